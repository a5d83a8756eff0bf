"""The energies and weights of the lowest states alone, and their part in the result of a fit."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from cvxspm.answers.correlated import Response
from cvxspm.answers.diagnostics import diagnostic
from cvxspm.answers.quantities import Peak
from cvxspm.answers.states import State, scalars
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import CorrelatorMatrix, Data, as_matrix
from cvxspm.data.joint import JointCorrelators
from cvxspm.inference.states import States
from cvxspm.keywords import FitKeywords
from cvxspm.results.result import build_result
from cvxspm.results.states import StatesResult
from cvxspm.toolkit.joint import NoFit
from cvxspm.toolkit.model import Model

Table = dict[str, Any]
Responses = dict[str, Response | None]
PREFIXES = ("", "partner_")


def states(
    correlators: Data | JointCorrelators | Any,
    *,
    size_limit: float | None = None,
    each: Mapping[str, Mapping[str, Any]] | None = None,
    stability: bool = True,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> StatesResult:
    """The energies and weights of the lowest states, without a spectrum.

    This is ``Model(correlators, each=each, **keywords).states(size_limit=size_limit)``, with a
    verdict, tables and a figure. A failed fit raises no error, so check ``result.verdict``.

    Parameters
    ----------
    correlators : Correlator, matrix of them, or several with common energies
        Several are a list or a dict, or what ``read(..., combine="joint")`` gives.
    size_limit : float, optional
        See `Model.states`.
    each : dict, optional
        For several correlators: by name, the keywords in which one differs from the others.
    stability : bool
        Also find how the lowest energy moves with the gap, the size limit and the first time.
    progress : callable, optional
    **keywords
        Those of `Model`. ``positivity="none"`` allows amplitudes of either sign, and `gap` is
        that of `Model.states`.

    Returns
    -------
    StatesResult

    Examples
    --------
    >>> data = cvxspm.mock_correlator("tower", nt=64, noise=1e-4)
    >>> result = cvxspm.states(data, inverse_spacing=6, stability=False)
    >>> window = result.gap_free.window.to("GeV")
    >>> window.low < 3.1 < window.high
    True
    """
    model = Model(correlators, each=each, **keywords)
    summary: Table = {"kind": "states", "status": "optimal", "states": [], "partner": None}
    tables, responses, found = Table(), Responses(), model.diagnostics
    has_partner = any(one.partner_kernel is not None for one in model.parts.values() or [model])
    try:
        towers = [
            model.states(size_limit=size_limit, partner=partner, progress=progress)
            for partner in (False, True)[: 1 + has_partner]
        ]
    except NoFit as error:
        towers = []
        if all(one.severity == "warning" for one in found):
            found.append(diagnostic("unusable_data", error.with_flags))
    for prefix, tower in zip(PREFIXES, towers, strict=False):
        entries, own, more = exported(tower, prefix, model, stability)
        summary |= {"partner": entries} if prefix else entries
        tables, responses, found = tables | own, responses | more, found + tower.diagnostics
    if towers and (lowest := towers[0]).lines:
        if not isinstance(model.data, CorrelatorMatrix):
            summary |= {"chi2": lowest.chi2, "size_limit": lowest.size_limit}
        if not lowest and lowest.gap_free:  # the window holds all the same
            tables["states"] = [scalars(lowest.gap_free._export())]
        if stability:
            tables["first_times"] = model.energy_against_first_time(lowest)
            tables |= {"size_limits": rows} if (rows := lowest.size_limits()) else {}
    tables |= {"effective_mass": rows} if (rows := model.effective_masses()) else {}
    return build_result(summary | model.record(), tables, found, responses, _given_times(model))


def exported(
    tower: States, prefix: str, model: Model, with_gaps: bool
) -> tuple[Table, Table, Responses]:
    """The states of one spectrum: their entries in a summary, their tables, and their responses."""
    entries: Table = {"states": [state._export() for state in tower]}
    entries["gap_free"] = tower.gap_free and tower.gap_free._export()
    labels = model.data.labels if isinstance(model.data, CorrelatorMatrix) else ()
    tables = {f"{prefix}states": [state._row(labels) for state in tower]} if tower else {}
    if tower.lines:
        entries |= {"assumed_gap": tower.lines[0].gap, "free_below": tower.free_below}
    if tower.lines and with_gaps:
        tables[f"{prefix}gaps"] = entries["gaps"] = tower.gaps()
    return entries, tables, responses_of(f"{prefix}state", tower)


def responses_of(prefix: str, items: Iterable[Peak | State]) -> Responses:
    return {
        f"{prefix}_{number}_{name}": response
        for number, item in enumerate(items, start=1)
        for name, response in item._responses().items()
    }


def _given_times(model: Model) -> list[float]:
    parts = model.data.parts.values() if model.parts else [as_matrix(model.data)._first]
    return [tau for part in parts for tau in part.tau]
