"""From a correlator matrix as it was read to the data that are fitted; see `window.py`."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.diagnostics import lopsidedness
from cvxspm.data.independent import as_independent
from cvxspm.data.matrix import CorrelatorMatrix, flattened
from cvxspm.physics.kernels.kernel import KernelType

from .window import DataOptions, in_window

_MOST_DATA = 3000


def select_entries(
    matrix: CorrelatorMatrix, options: DataOptions, kind: KernelType
) -> CorrelatorMatrix:
    """Every entry folded, cut and binned alike, and with a positive diagonal."""
    name, labels, kind = matrix._first.name, matrix.labels, replace(kind, either_sign=False)
    if (
        len(matrix._first.samples) // options.bin_size < tuning.FEWEST_BINS
        or options.covariance == "none"
    ):
        raise InputError(
            f"{name}: a matrix is weighted by the covariance of {tuning.FEWEST_BINS} samples or "
            "more. Give those, lower --bin-size, or drop --covariance none."
        )
    if (
        kind.symmetric
        and (halves := lopsidedness(matrix._first, kind.antisymmetric))
        and halves.is_gross
    ):
        raise InputError(f"{name}: {halves.message}")
    entries = matrix.entries
    if matrix.nt and not (kind.thermal or kind.own):  # the first entry decides whether all fold
        folds = lopsidedness(matrix._first, False) is None
        entries = {p: one.fold() if folds else replace(one, nt=None) for p, one in entries.items()}
    entries = {place: in_window(one, options, kind, False) for place, one in entries.items()}
    diagonal = [entries[a, a] for a in range(len(labels))]
    signs = [np.sign(one.mean[0]) for one in diagonal]
    if np.ptp(signs):
        raise InputError(
            f"{name}: the diagonal entries {labels[np.argmax(signs)]} and "
            f"{labels[np.argmin(signs)]} differ in sign, so the matrix is not positive. Check the "
            "operators' phases, or raise --tau-min."
        )
    if len(entries) * len(diagonal[0].tau) > _MOST_DATA:
        raise InputError(
            f"{name}: {len(entries)} entries at {len(diagonal[0].tau)} times exceed the limit of "
            f"{_MOST_DATA} data. Narrow the window, or keep fewer operators."
        )
    # Most entries would repeat the doubts of the first, in other numbers.
    notes = max((one.notes for one in diagonal), key=len)
    if signs[0] < 0:
        notes += ("The matrix is negative overall, so its sign was flipped.",)
    entries = {place: replace(one._times(signs[0]), notes=notes) for place, one in entries.items()}
    return replace(matrix, entries=_as_independent(entries))


def _as_independent(entries: dict[Any, Correlator]) -> dict[Any, Correlator]:
    """All entries at once, so that they keep their correlations."""
    first, each = entries[0, 0], list(entries.values())
    whole = flattened(first, np.hstack([one.samples for one in each]))
    if first._error_factors is not None:
        whole = whole._with_errors(np.concatenate([one.errors for one in each]))
    whole = as_independent(whole)
    parts = np.split(whole.samples, len(each), axis=1)
    return {
        place: replace(whole, samples=part, tau=one.tau, nt=one.nt, _of_input=one._of_input)
        for (place, one), part in zip(entries.items(), parts, strict=True)
    }
