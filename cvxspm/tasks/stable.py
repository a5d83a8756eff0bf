"""The states that a fit finds if they are stable, as entries of the summary and as tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.inference.multiscale.features import Feature
from cvxspm.inference.stated.stable import StableState, may_have_states, towers_in
from cvxspm.pipeline import Fit

from .joint import add_stable_state

Table = dict[str, Any]
_ENERGIES = ("position", "low95", "low68", "high68", "high95", "error", "rest_above")
# The lowest state is also given for these multiples of what its gap exceeds 1 by.
_OTHER_GAPS = (0.5, 1.0, 2.0)


def _towers_of(fit: Fit, progress: Progress) -> list[list[StableState]]:
    settings, whitened, gap = fit.settings, fit.whitened, fit.settings.report.gap
    if gap and not may_have_states(whitened):
        raise InputError(
            f"{whitened.data.name}: stable states need a positive spectrum with one side, and "
            f"errors or at least {tuning.FEWEST_SAMPLES} samples. Drop --gap."
        )
    by_default = settings.resampling.errors != "none" and not settings.problem.preset
    is_wanted = (gap or by_default or fit.band) and may_have_states(whitened) and fit.usable
    return towers_in(whitened, gap, settings.resampling.seed, progress) if is_wanted else []


def states_in(tower: list[StableState], scale: float | None) -> list[Table]:
    return [
        energy_of(state, scale)
        | {"stable": True, "only_upper_limit": not state.is_fixed, "weight": _weight_of(state)}
        for state in tower
        if state.is_allowed
    ]


def energy_of(state: StableState, scale: float | None) -> Table:
    """With what it assumes."""
    (low95, high95), (low68, high68) = state.interval(0.95), state.interval(0.68)
    position, is_limit = state.position, not state.is_fixed
    error = np.nan if is_limit else (high68 - low68) / 2
    values = position, low95, low68, high68, high95, error, state.rest_above(position)
    entry = dict(zip(_ENERGIES, values, strict=True))
    entry |= {f"{name}_gev": scale * value for name, value in entry.items() if scale}
    return entry | {"gap": state.gap}


def _weight_of(state: StableState) -> Table:
    low, high = state.weight_interval
    return {"median": state.weight, "low95": low, "high95": high}


def gaps_of(lowest: StableState) -> list[Table]:
    """How its interval moves with the gap. All share the calibration of its own."""
    rise, rows = lowest.rise, []
    for factor in _OTHER_GAPS:
        gap = round(1 + factor * (lowest.gap - 1), 6)
        state = lowest if factor == 1 else replace(lowest, gap=gap)
        low, high = state.within(rise) if state.is_allowed else (np.nan, np.nan)
        rows.append(
            {"gap": gap, "chi2_cost": state.cost, "allowed": state.is_allowed}
            | {"position": state.position if state.is_allowed else np.nan}
            | {"low95": low, "high95": high, "only_upper_limit": state.is_only_limited(rise)}
        )
    return rows


def state_row(state: Table) -> Table:
    row = {name: value for name, value in state.items() if not isinstance(value, dict | list)}
    weight = state["weight"]
    ends = {f"weight_{end}": weight[end] for end in ("low95", "high95")}
    return row | {"weight": weight["median"]} | ends


def search_warnings(states: list[StableState]) -> list[str]:
    return [
        f"The search for the stable state at {state.position:.4g} did not converge, so its "
        "interval may be too short. Check it with `cvxspm profile --feature line`."
        for state in states
        if not state.is_settled
    ]


def make_room_in_the_band(spectrum: Table, state: StableState, fit: Fit) -> None:
    """Beside the line, rho would vanish up to the rest; unless a constraint forbids that."""
    if fit.expansion.structure.is_constrained or not state.is_allowed:
        return
    omega = spectrum["omega"]
    is_empty = (omega >= state.lowest.first) & (omega < state.rest_above(state.interval(0.95)[1]))
    own = {"rho_partner_low95"} if state.lowest.spectrum else {"rho_low95", "trace_low95"}
    for name in own & spectrum.keys():
        spectrum[name] = np.where(is_empty, 0.0, spectrum[name])


def _make_room_in_the_peak(
    peak: Table, feature: Feature, state: StableState, scale: float | None
) -> None:
    """A peak may be a tower that the data do not resolve. So its intervals hold its lowest state.

    That of the weight does so only if the data tell the state from the rest.
    """
    is_inside = feature.usual("start") < state.position < feature.usual("stop")
    matters = state.weight > tuning.LEAST_WEIGHT_OF_A_FORM * feature.usual("weight")
    if not (state.is_allowed and is_inside and matters):
        return
    _widen(peak, state.scan.interval(0, state.rise), scale)
    if state.is_fixed:
        _widen(peak["weight"], state.weight_interval, None)
        _widen(peak["width"], (0.0, 0.0), scale)
        peak["width"]["only_upper_limit"] = True


def _widen(entry: Table, ends: tuple[float, float], scale: float | None) -> None:
    wider = {"low95": min(entry["low95"], ends[0]), "high95": max(entry["high95"], ends[1])}
    entry |= wider | {f"{name}_gev": scale * value for name, value in wider.items() if scale}


def with_stable_states(
    summary: Table, tables: Table, fit: Fit, progress: Progress
) -> tuple[Table, Table]:
    """The summary's entries of a partner are within `partner`."""
    scale = fit.settings.scale.inverse_spacing
    for index, tower in enumerate(_towers_of(fit, progress)):
        if not tower:
            continue
        own, prefix = (summary["partner"], "partner_") if index else (summary, "")
        below = tower[0].lowest.below
        own |= {"states": states_in(tower, scale), "gaps": gaps_of(tower[0])}
        own["free_below"] = below[0][1] if below else None
        tables[f"{prefix}gaps"] = own["gaps"]
        if own["states"]:
            tables[f"{prefix}states"] = list(map(state_row, own["states"]))
        if own["multiscale"] and (first := fit.peaks[index].first):
            _make_room_in_the_peak(own["multiscale"]["peak"], first, tower[0], scale)
        for number, state in enumerate(tower, start=1):
            make_room_in_the_band(tables["spectrum"], state, fit)
            if fit.band and state.is_fixed:
                add_stable_state(tables["joint"], number, state, fit.band)
        summary["warnings"] += search_warnings(tower)
    return summary, tables
