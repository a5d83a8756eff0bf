"""An estimate as an object of pyerrors or gvar, or as one value for each sample.

    object = value + coefficients . (G - mean G) + an independent error

The second term is the estimate's response to the noise, to first order. It keeps whatever G knows
of its correlations, so pyerrors and gvar do all of the propagation. The third term brings the error
up to that of the estimate's interval, which also allows for its bias.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator, CorrelatorMatrix, variance_factor
from cvxspm.data.joint import JointCorrelators
from cvxspm.readers.objects import has_own_errors, is_corr

_REMEDY = "Give the data that were analysed, with the same times and normalisation."
# All estimates from one mean must be made of the same gvars, or they would be independent.
_GVARS_OF_MEANS: WeakKeyDictionary[Correlator, Any] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Response:
    """How an estimate moves with the data as they were given, before folding and cutting.

    `coefficients` has a row of times for each matrix element in `elements`. `mean` is their product
    with the mean of the data, by which other data are recognised.
    """

    coefficients: Array
    elements: tuple[tuple[int, int], ...]
    mean: float

    def __mul__(self, factor: float) -> "Response":
        return replace(self, coefficients=factor * self.coefficients, mean=factor * self.mean)

    @property
    def name(self) -> str:
        """The same for every multiple of one estimate, in any process."""
        shape = np.round(self.coefficients / (np.abs(self.coefficients).max() or 1.0), 6) + 0.0
        return "cvxspm_" + hashlib.sha256(shape.tobytes()).hexdigest()[:12]


def correlated_with(data: Any, response: Response, value: float, error: float) -> Any:
    moved = _product(data, response)
    if isinstance(moved, np.ndarray):
        first = next(iter(_parts_of(data)), getattr(data, "_first", data))
        factor = variance_factor(len(moved), getattr(first, "resampled", None))
        mean, noise = moved.mean(), np.sqrt(factor * moved.var() * len(moved))
        unit = _unit_samples(moved - mean, response.name) / np.sqrt(factor)
    elif hasattr(moved, "gamma_method"):
        import pyerrors

        moved.gamma_method()
        mean, noise, unit = moved.value, moved.dvalue, pyerrors.cov_Obs(0.0, 1.0, response.name)
    else:
        mean, noise, unit = moved.mean, moved.sdev, _unit_gvar(response.name)
    # Binning may drop a few samples, which moves a mean by far less than its error.
    if not abs(mean - response.mean) <= noise + 1e-9 * abs(mean):
        raise InputError(f"These are other data than the estimate was made from. {_REMEDY}")
    share = min(error / noise, 1.0) if noise else 1.0
    found = value + share * (moved - mean) + np.sqrt(max(error**2 - noise**2, 0.0)) * unit
    if hasattr(found, "gamma_method"):
        found.gamma_method()
    return found


def _product(data: Any, response: Response) -> Any:
    total: Any = 0.0
    for element, coefficients in zip(response.elements, response.coefficients, strict=True):
        if not (used := coefficients != 0).any():
            continue
        by_time = _by_time(data, element)
        if by_time.shape[-1:] != used.shape:
            raise InputError(
                f"The data have the shape {by_time.shape}, and the estimate was made from "
                f"{len(used)} times. {_REMEDY}"
            )
        try:
            total = total + by_time[..., used] @ coefficients[used]
        except TypeError as error:
            raise InputError(f"Some times of the data are missing. {_REMEDY}") from error
    if isinstance(total, float) or np.shape(total) == (1,):
        raise InputError(f"These numbers have neither samples nor errors. {_REMEDY}")
    return total


def _by_time(data: Any, element: tuple[int, int]) -> Any:
    """One element of the data, as an array whose last axis is time."""
    a, b = element
    if parts := _parts_of(data):
        return np.concatenate([_by_time(part, element) for part in parts], axis=-1)
    if isinstance(data, JointCorrelators):
        data = data._whole
    if isinstance(data, CorrelatorMatrix):
        data = data.entries[a, b]
    if isinstance(data, Correlator):
        return data.samples if data.covariance is None else _gvars_of(data)
    if is_corr(data):
        data = (data.item(a, b) + data.item(b, a)) / 2 if data.N > 1 else data
        return np.array([None if entry is None else entry[0] for entry in data.real.content])
    array = np.asarray(data)
    return (array[..., a, b] + array[..., b, a]) / 2 if array.ndim > 2 else array


def _parts_of(data: Any) -> list[Any]:
    """The correlators of a joint fit, if they are given as a dict or a list."""
    if isinstance(data, Mapping):
        return list(data.values())
    is_list = isinstance(data, list | tuple) and len(data) > 0
    if is_list and (isinstance(data[0], Correlator) or has_own_errors(data[0])):
        return list(data)
    return []


def _gvars_of(mean: Correlator) -> Any:
    try:
        import gvar
    except ImportError as error:
        raise InputError(
            "A mean has no samples, so its estimates are gvars. Install gvar."
        ) from error
    if mean not in _GVARS_OF_MEANS:
        is_matrix = mean.covariance is not None and mean.covariance.ndim == 2
        _GVARS_OF_MEANS[mean] = gvar.gvar(mean.mean, mean.covariance if is_matrix else mean.errors)
    return _GVARS_OF_MEANS[mean]


@cache
def _unit_gvar(name: str) -> Any:
    import gvar

    return gvar.gvar(0.0, 1.0)


def _unit_samples(deviations: Array, name: str) -> Array:
    """Random numbers of zero mean and unit norm, which are uncorrelated with these deviations."""
    noise = np.random.default_rng(list(name.encode())).standard_normal(len(deviations))
    frame = np.linalg.qr(np.column_stack([np.ones(len(noise)), deviations, noise]))[0]
    return np.asarray(frame[:, -1] * np.sign(frame[:, -1] @ noise))
