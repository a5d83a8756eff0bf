"""The linear estimates of a result, applied to the user's own objects.

A sum of coefficients times G keeps whatever G knows of its correlations, so pyerrors and gvar do
all of the propagation.
"""

from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.readers.objects import is_corr

from .text import Summary, Tables
from .verdict import heading, may_bound

# Binning may drop a few samples, which moves a mean by far less than so many errors.
_SAME_DATA = 1.0
_REMEDY = "Give the data that `bounds` had, with the same times and normalisation."


def applied(s: Summary, tables: Tables, data: Any) -> Any:
    if "coefficients" not in tables:
        raise InputError("This result has no linear estimates. Make one with cvxspm.bounds.")
    if not may_bound(s):
        raise InputError(f"This result must not be used. {heading(s)[1]}")
    coefficients = tables["coefficients"].drop(columns="tau").to_numpy()
    by_time, used = _by_time(data, s.get("element", (0, 0))), coefficients.any(axis=1)
    if by_time.shape[-1:] != used.shape:
        raise InputError(
            f"The data have the shape {by_time.shape}, and the result has coefficients for "
            f"{len(used)} times. {_REMEDY}"
        )
    try:
        values = by_time[..., used] @ coefficients[used]
        means = np.vectorize(_mean, otypes=[float])(values).reshape(-1, values.shape[-1])
    except TypeError as error:
        raise InputError(f"Some times of the data are missing, or no numbers. {_REMEDY}") from error
    _require_same(means.mean(axis=0), tables["bounds"])
    return values


def _by_time(data: Any, element: tuple[int, int]) -> Any:
    """An array whose last axis is time."""
    if isinstance(data, CorrelatorMatrix):
        data = data.entries[min(element), max(element)]
    if isinstance(data, Correlator):
        return data.samples
    if not is_corr(data):
        return np.asarray(data)
    if data.N > 1:
        data = (data.item(*element) + data.item(*reversed(element))) / 2
    return np.array([None if entry is None else entry[0] for entry in data.real.content])


def _mean(value: Any) -> float:
    """Of an Obs, a gvar or a number."""
    if isinstance(value, float | np.number):
        return float(value)
    return float(value.value if hasattr(value, "value") else value.mean)


def _require_same(means: Array, table: Any) -> None:
    linear, errors = table["linear"].to_numpy(), table["linear_error"].to_numpy()
    for row in np.flatnonzero(
        ~(np.abs(means - linear) <= _SAME_DATA * errors + 1e-9 * abs(linear))
    ):
        raise InputError(
            f"These data give {means[row]:.5g} for row {row}, where the result has "
            f"{linear[row]:.5g}, so its bias would not be theirs. {_REMEDY}"
        )
