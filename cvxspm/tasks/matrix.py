"""What the several operators of a matrix add to a result: its states, and the other entries."""

from itertools import pairwise
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.progress import Progress
from cvxspm.inference.multiscale.draws import quantiles
from cvxspm.inference.multiscale.statistics import PeakStatistics
from cvxspm.inference.states import State, states_of
from cvxspm.pipeline import Fit

from .first_peak import energies_in_gev
from .joint import add_stable_state
from .multiscale import band_columns, peak_of_draws
from .spectrum_table import table_of_spectra
from .stable import energy_of, make_room_in_the_band, search_warnings, state_row

Table = dict[str, Any]


def with_states(summary: Table, tables: Table, fit: Fit, progress: Progress) -> tuple[Table, Table]:
    """The states take the place of the peaks."""
    gap, options = fit.settings.report.gap, fit.settings.resampling
    found = [states_of(one, gap, options.seed, options.jobs, progress) for one in fit.peaks]
    if gap and not any(state.line for own in found for state in own):
        unused = (
            f"No state is taken as stable, so no result rests on --gap {gap:g}. In a matrix, that "
            "needs draws, no constraints, and lines that fit with this gap."
        )
        summary = summary | {"warnings": [unused, *summary["warnings"]]}
    if not found:
        return summary | {"kind": "matrix", "states": []}, tables
    statistics, scale = fit.peaks[0], fit.settings.scale.inverse_spacing
    states, *of_partner = found
    rows = [_state(state, statistics, scale) for state in states]
    peaks = {"peak": rows[0] if rows else None, "further_peaks": rows[1:]}
    summary = summary | {
        "kind": "matrix",
        "peak": _as_fit_peak(states[0], rows[0], scale) if states else None,
        "states": rows,
        "multiscale": summary["multiscale"] | peaks,
        "warnings": _warnings(states) + summary["warnings"],
    }
    tables = tables | {"spectrum": tables["spectrum"] | _other_spectra(fit)}
    each = {"states": rows}
    for own in of_partner:
        each["partner_states"] = [_state(state, fit.peaks[1], scale) for state in own]
        summary["partner"]["states"] = each["partner_states"]
    for own in found:
        for number, state in enumerate(own, start=1):
            if state.line:
                make_room_in_the_band(tables["spectrum"], state.line, fit)
                seen = statistics.draws.of_entry(state.entry)
                add_stable_state(tables["joint"], number, state.line, seen)
    labels = fit.whitened.entries.matrix.labels
    tables |= {name: [_row(row, labels) for row in own] for name, own in each.items() if own}
    return summary, tables


def _state(state: State, statistics: PeakStatistics, scale: float | None) -> Table:
    entry = peak_of_draws(state.feature, statistics, scale) | {"stable": state.line is not None}
    entry["error"] = state.feature.values("position").std(ddof=1)
    if state.line is not None:
        entry |= energy_of(state.line, scale)
    return entry | {
        "weight": quantiles(state.weights),
        "overlaps": [quantiles(one) | {"error": one.std(ddof=1)} for one in state.overlaps.T],
        "purity": np.median(state.purity),
    }


def _as_fit_peak(state: State, entry: Table, scale: float | None) -> Table:
    """With the keys that the first peak of a single correlator has."""
    widths = state.feature.values("width") * (not entry["stable"])
    peak = {
        "position": entry["position"],
        "error": entry["error"],
        "width": np.median(widths),
        "width_error": widths.std(),
        "weight": entry["weight"]["median"],
        "weight_error": state.weights.std(ddof=1),
    }
    return peak | energies_in_gev(peak, scale)


def _row(state: Table, labels: tuple[str, ...]) -> Table:
    row = state_row(state)
    for label, overlap in zip(labels, state["overlaps"], strict=True):
        row |= {f"Z_{label}": overlap["median"], f"Z_{label}_error": overlap["error"]}
    return row


def _other_spectra(fit: Fit) -> Table:
    entries, space = fit.whitened.entries, fit.expansion.space
    of_trace = band_columns(fit.peaks[0].draws)
    table = {name.replace("rho", "trace"): values for name, values in of_trace.items()}
    for a, b in entries.matrix.entries:
        unknowns = np.split(fit.amplitudes @ entries.entry(a, b), [space.spectra.size])
        table[f"rho_{a}_{b}"] = space.kernel.to_rho * space.reduced(*unknowns)
    return table_of_spectra(space.kernel, table)


def _warnings(states: list[State]) -> list[str]:
    found = search_warnings([state.line for state in states if state.line])
    for state in states:
        if (purity := np.median(state.purity)) < tuning.PURE_STATE:
            found.append(
                f"The peak at {state.position:.3g} holds more than one state: its "
                f"overlaps account for only {100 * purity:.0f} % of it."
            )
    for lower, upper in pairwise(states):
        if upper.line is None and lower.is_like(upper):
            found.append(
                f"The peaks at {lower.position:.3g} and {upper.position:.3g} "
                "have the same overlaps, so they may be parts of one broad peak."
            )
    return found
