"""Advice for a correlator matrix, and for a file that holds one."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.model.misfit import reasons_to_reject
from cvxspm.model.window import places_of
from cvxspm.readers.matrix_keys import patterns_in
from cvxspm.readers.reading import read
from cvxspm.toolkit.preparation import before_adapting

from .advice import Advice, advise
from .guess_kernel import Guess, guess_kernels


def advise_matrix(
    matrix: CorrelatorMatrix, guesses: list[Guess], tau_min: float | None, tau_max: float | None
) -> Advice:
    """That for its first entry, with the first time at which the whole matrix fits."""
    advice = advise(matrix._first, guesses, tau_min, tau_max)
    entries = {p: replace(one, nt=advice.correlator.nt) for p, one in matrix.entries.items()}
    matrix, size = replace(matrix, entries=entries), len(matrix.labels)
    times = np.unique(places_of(advice.whitened.data, advice.whitened.kernel.kind))
    for first in times[: max(len(times) // 3, 1)]:
        whitened = before_adapting(matrix, settings := advice.settings.changed(tau_min=first))
        if fits := not whitened.fit_test.rejects(tuning.POOR):
            break
    remarks = (
        f"This is a {size} x {size} matrix. The numbers above the advice are of its entry 0,0.",
        *([] if fits else reasons_to_reject(whitened) or ["No window fits well."]),
        *advice.remarks,
    )
    return replace(advice, settings=settings, whitened=whitened, fits=fits, remarks=remarks)


def matrix_remarks(correlator: Correlator) -> list[str]:
    options = correlator.origin.get("options", {})
    if options.get("matrix"):
        return []
    if options.get("element"):
        if _as_matrix(correlator, element=None) is None:
            return []
        return ["This is one entry of a matrix. --matrix fits all of them, which tells more."]
    return [
        f"This key is an entry of a matrix. --matrix --key '{pattern}' fits all of them, which "
        "tells more."
        for pattern in patterns_in(correlator.origin.get("keys", []))
        if any(key.startswith(pattern[:-1]) for key in options.get("key", []))
        and _is_a_matrix(correlator, pattern)
    ]


def _is_a_matrix(entry: Correlator, pattern: str) -> bool:
    """Whether these keys fit as one. Mesons of several quark masses are only named alike."""
    if (matrix := _as_matrix(entry, key=pattern)) is None:
        return False
    try:
        return advise_matrix(matrix, guess_kernels(matrix._first), None, None).fits
    except InputError:
        return False


def _as_matrix(entry: Correlator, **changes: Any) -> CorrelatorMatrix | None:
    """What --matrix reads from the same files, or None if it is refused."""
    files = [file["path"] for file in entry.origin["files"]]
    options = entry.origin["options"] | changes
    del options["matrix"]
    try:
        return read(files, matrix=True, **options)
    except InputError:
        return None
