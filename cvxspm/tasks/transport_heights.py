"""The transport coefficients against the width of a Lorentzian, as an entry and as a table."""

from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.inference.stated.allowed import missing_correlations
from cvxspm.inference.stated.transport_peak import TransportPeak
from cvxspm.inference.under_terms import UnderTerms
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.settings import Settings
from cvxspm.terms.components import Background
from cvxspm.terms.smooth_at_zero import SmoothAtZero

Table = dict[str, Any]


def heights_against_width(
    whitened: WhitenedData,
    settings: Settings,
    smooth: SmoothAtZero,
    rest_above: float | None,
    factors: dict[str, float],
    confidence: float,
    progress: Progress,
) -> tuple[Table | None, list[Table], list[str]]:
    """The summary's entry, the rows and the warnings. `factors` make coefficients of a height."""
    terms, temperature = settings.all_terms(), 1 / (whitened.data.nt or 1)
    stops = [term.stop for term in terms if isinstance(term, Background) and term.stop]
    end = whitened.kernel.omega[-1]
    if rest_above and rest_above >= end:
        raise InputError(f"Give --rest-above a frequency below {end:g}, where the range ends.")
    row, column = whitened.entries.matrix.element
    # A term may rule out a peak at zero, and an entry off the diagonal may have either sign.
    if not whitened.knows_its_noise or whitened.support[0] > 0 or row != column:
        return None, [], []
    rest_above = rest_above or min(max(stops, default=2 * smooth.stop), end)
    usual = temperature * np.array(tuning.WIDTHS_OVER_T)
    widths = [smooth.width, *usual[usual > 1.01 * smooth.width]]
    lines = UnderTerms(whitened, settings.problem.solver, terms)
    peak = TransportPeak(lines, rest_above, widths, settings.resampling.seed, progress)
    chi2, free = peak.best.scan.least, lines.best_fit.chi2
    entry: Table = {"rest_above": rest_above, "chi2": chi2, "chi2_free": min(free, chi2)}
    entry["components"] = [component.name for component in whitened.components]
    if not (np.isfinite(chi2) and chi2 - free < tuning.TERM_REFUSED * peak.best.inflation):
        return entry | {"finding": "rejected"}, [], []
    rise = peak.best.laws[0].limit(confidence)
    heights = peak.heights(rise)
    if not all(one.is_settled for one in heights if one.chi2 < chi2 + rise):
        return entry | {"finding": "not_converged"}, [], []
    rows = [
        {"quantity": name, "width": one.width, "width_over_t": one.width / temperature}
        | {"best": factor * one.best, "low": factor * one.low, "high": factor * one.high}
        | {"chi2": one.chi2, "allowed": one.chi2 < chi2 + rise, "settled": one.is_settled}
        for name, factor in factors.items()
        for one in heights
    ]
    return entry | {"finding": "allowed", "rise": rise}, rows, missing_correlations(whitened)
