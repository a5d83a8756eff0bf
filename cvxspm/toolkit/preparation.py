"""From the data and the settings to the whitened data, and what is wrong with those."""

from dataclasses import replace
from functools import partial

from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.data.correlator import CorrelatorMatrix, Data
from cvxspm.model.adapted_grid import adapted_frequencies
from cvxspm.model.misfit import reasons_to_reject
from cvxspm.model.preparation import whiten_data, whiten_matrix
from cvxspm.model.whitened_data import TERM_REFUSED, WhitenedData
from cvxspm.settings import Settings


def prepare(data: Data, settings: Settings) -> WhitenedData:
    """The data and the kernel, on the grid on which everything is solved."""
    whitened, grid = before_adapting(data, settings), settings.grid
    if not grid.adapted_points:
        return whitened
    is_subset, marks = grid.grid == "auto", list(filter(None, [settings.report.low_omega]))
    omega = adapted_frequencies(whitened, grid.adapted_points, marks, is_subset)
    return whitened.on_grid(omega, is_subset)


def before_adapting(data: Data, settings: Settings) -> WhitenedData:
    """As `prepare`, but a grid that is to be adapted is still the fine, even one."""
    if isinstance(data, CorrelatorMatrix):
        binned = replace(settings, data=replace(settings.data, bin_size=1))
        of_trace = partial(before_adapting, settings=binned)
        return whiten_matrix(data, settings.data, settings.grid.kind, of_trace)
    terms, assumptions = settings.all_terms(), settings.method.assumptions
    return whiten_data(data, settings.data, settings.grid, terms, assumptions)


def data_diagnostics(whitened: WhitenedData) -> list[Diagnostic]:
    """What every analysis must say of the data, the worst first."""
    smooth = whitened.assumed_noise.smooth_residual
    return [
        *diagnostics("unusable_data", reasons_to_reject(whitened)),
        *diagnostics("poor_data_fit", smooth),
        *_about_the_range(whitened),
        *_about_the_partner(whitened),
        *diagnostics("data", (note for note in whitened.data.notes if note not in smooth)),
    ]


def _about_the_range(whitened: WhitenedData) -> list[Diagnostic]:
    if (shortfall := whitened.shortfall) is None:
        return []
    omega = whitened.kernel.omega
    remedy = "Lower --omega-min." if shortfall.below else f"Give --omega-max {shortfall.enough:g}."
    if shortfall.below and omega[0] == -omega[-1]:
        remedy = f"Give --omega-max {shortfall.enough:g}, and no --omega-min."
    message = (
        f"The range {omega[0]:g}..{omega[-1]:g} is too short: the data need weight near or beyond "
        f"its {'lower' if shortfall.below else 'upper'} end, which distorts the rest. {remedy}"
    )
    return [diagnostic("short_range", message)]


def _about_the_partner(whitened: WhitenedData) -> list[Diagnostic]:
    evidence = whitened.evidence
    if evidence is None or not whitened.positive:
        return []
    if whitened.fit_test.misfit or evidence.other_sign >= TERM_REFUSED:
        return []
    message = (
        "The data do not require the partner, and do not tell its sign: the other one fits as well "
        f"(chi^2 higher by {evidence.other_sign:.1f}). All results assume the sign that was taken."
    )
    return [diagnostic("partner_not_required", message)]
