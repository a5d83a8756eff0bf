"""Advice for a correlator matrix, and for a file that holds one."""

from dataclasses import replace

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.matrix_pipeline import set_up_matrix
from cvxspm.readers.matrix_keys import patterns_in
from cvxspm.readers.reading import read
from cvxspm.tasks.matrix.record import misfit_of

from .advice import Advice, advise
from .guess_kernel import guess_kernels

_PARITIES = (
    "The two halves hold different states, as a baryon's two parities do. A matrix is fitted one "
    "half at a time, and this is the first. --backward, with --nt, swaps the two."
)


def advise_matrix(matrix: CorrelatorMatrix, tau_min: float | None, tau_max: float | None) -> Advice:
    """That for its first entry, with the first time at which the whole matrix fits."""
    guesses = guess_kernels(matrix._first)
    for_a_matrix = [guess for guess in guesses if guess.kernel != "baryon"]
    if for_a_matrix != guesses:
        for_a_matrix = [
            replace(guess, nt=guesses[0].nt, remark=_PARITIES) for guess in for_a_matrix
        ]
    advice = advise(matrix._first, for_a_matrix, tau_min, tau_max)
    entries = {
        place: replace(one, nt=advice.correlator.nt) for place, one in matrix.entries.items()
    }
    matrix, size, times = (
        replace(matrix, entries=entries),
        len(matrix.labels),
        advice.whitened.data.tau,
    )
    remark = f"This is a {size} x {size} matrix. The numbers above the advice are of its entry 0,0."
    for first in times[: max(len(times) // 3, 1)]:
        settings = advice.settings.changed(tau_min=first, errors="jackknife")
        model = set_up_matrix(matrix, settings)
        if fits := model.floor <= model.noise.law.limit(tuning.POOR):
            break
    found = (model.floor, len(model.flat.tau))
    remarks = (remark, *([] if fits else [misfit_of(model) or "No window fits well."]))
    remarks += advice.remarks
    return replace(
        advice, settings=settings, whitened=model.trace, fits=fits, remarks=remarks, of_matrix=found
    )


def matrix_remarks(correlator: Correlator) -> list[str]:
    options = correlator.origin.get("options", {})
    if options.get("matrix"):
        return []
    if options.get("element"):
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
    files = [file["path"] for file in entry.origin["files"]]
    try:
        matrix = read(files, **entry.origin["options"] | {"matrix": True, "key": pattern})
        return advise_matrix(matrix, None, None).fits
    except InputError:
        return False
