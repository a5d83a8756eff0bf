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
from .multiscale import band_columns, peak_of_draws

Table = dict[str, Any]


def with_states(summary: Table, tables: Table, fit: Fit, progress: Progress) -> tuple[Table, Table]:
    """The states take the place of the peaks."""
    if not fit.peaks:
        return summary | {"kind": "matrix", "states": []}, tables
    statistics, scale = fit.peaks[0], fit.settings.scale.inverse_spacing
    states = states_of(statistics, fit.settings.resampling.seed, progress)
    rows = [_state(state, statistics, scale) for state in states]
    peaks = {"peak": rows[0] if rows else None, "further_peaks": rows[1:]}
    summary = summary | {
        "kind": "matrix",
        "peak": _as_fit_peak(states[0], rows[0], scale) if states else None,
        "states": rows,
        "multiscale": summary["multiscale"] | peaks,
        "warnings": _warnings(states, len(statistics.draws)) + summary["warnings"],
    }
    tables = tables | {"spectrum": tables["spectrum"] | _other_spectra(fit)}
    if states:
        tables["states"] = [_row(row, fit.whitened.entries.matrix.labels) for row in rows]
    return summary, tables


def _state(state: State, statistics: PeakStatistics, scale: float | None) -> Table:
    entry = peak_of_draws(state.feature, statistics, scale) | {"stable": state.line is not None}
    if state.line is not None:
        energy: Table = {"position": state.line, **quantiles(state.energies)}
        del energy["median"]
        entry |= energy | {f"{name}_gev": scale * value for name, value in energy.items() if scale}
    return entry | {
        "error": state.energies.std(ddof=1),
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
    row = {name: value for name, value in state.items() if not isinstance(value, dict | list)}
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
    return table


def _warnings(states: list[State], count: int) -> list[str]:
    stable, found = [state for state in states if state.line is not None], []
    if stable and (unsettled := count - len(stable[0].energies)):
        found.append(
            f"In {unsettled} of {count} bootstrap samples the lines did not settle, so the "
            "intervals of the stable states may be too narrow."
        )
    for state in states:
        if (purity := np.median(state.purity)) < tuning.PURE_STATE:
            found.append(
                f"The peak at {np.median(state.energies):.3g} holds more than one state: its "
                f"overlaps account for only {100 * purity:.0f} % of it."
            )
    for lower, upper in pairwise(states):
        if upper.line is None and lower.is_like(upper):
            found.append(
                f"The peaks at {np.median(lower.energies):.3g} and {np.median(upper.energies):.3g} "
                "have the same overlaps, so they may be parts of one broad peak."
            )
    return found
