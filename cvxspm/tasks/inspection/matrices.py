"""Advice for a correlator matrix, and for a file that holds one."""

from dataclasses import replace

from cvxspm import tuning
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.matrix_pipeline import set_up_matrix
from cvxspm.readers.matrix_keys import patterns_in

from .advice import Advice, advise


def advise_matrix(matrix: CorrelatorMatrix, tau_min: float | None, tau_max: float | None) -> Advice:
    """That for its first entry, with the first time at which the whole matrix fits."""
    advice = advise(matrix._first, tau_min, tau_max)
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
    remarks = (remark, *advice.remarks)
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
    ]
