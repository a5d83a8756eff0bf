"""The tables of a campaign, gathered from the results of its runs.

`peaks` has a row for each run, `spectra` a thinned copy of each curve, and `surfaces` the chi^2 of
any heated state. `runs/campaign_file.py` names the columns, since no label may take their names.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxspm.runs.campaign_file import (
    CURVES,
    DRAW_COLUMNS,
    ENERGIES,
    INTERVAL_COLUMNS,
    PEAK_COLUMNS,
    SERIES_COLUMNS,
    STATE_COLUMNS,
    Item,
)

from .figures.view import Scale
from .heated import WEIGHTS, assumption_of, surface_points
from .result import Result
from .text import Summary, has_ir_curve, place_of

Row = dict[str, Any]
_CURVE_POINTS = 2000
_OF_A_SPECTRUM = (
    *("omega", "rho", "rho_multiscale", "rho_reference"),
    *("rho_low68", "rho_high68", "rho_low95", "rho_high95", "omega_gev", "omega_over_t"),
)
_OF_A_FIT = ("kernel", "positivity", "lambda", "chi2", "n_data")
_OF_A_CHANGE = ("lower", "upper", "median", "low95", "high95")
_OF_A_STABLE_STATE = ("position", "low95", "high95", "only_upper_limit", "gap")


class CampaignTables:
    """Each run is added in turn, so that only one result is in memory at a time."""

    def __init__(self) -> None:
        self.labels: dict[str, None] = {}
        self.change: str | None = None  # what the columns `change_*` are of
        self._rows: list[Row] = []
        self._parts: dict[str, list[Any]] = {"spectra": [], "surfaces": []}

    def add(self, item: Item, result: Result) -> None:
        s = result.summary
        fit = s["fits"]["hot"] if item.reference else s
        row = _of_a_fit(fit) | (_of_two_temperatures(result) if item.reference else {})
        if scale := fit["settings"]["inverse_spacing"]:
            row |= {f"{name}_gev": scale * row[name] for name in ENERGIES if name in row}
        trouble = next((one.code for one in result.diagnostics if one.severity != "warning"), "")
        row |= {"status": result.status, "verdict": result.verdict, "trouble": trouble}
        self._add_row(item, row | {"folder": f"runs/{item.folder}"}, " ".join(result.warnings))
        self._parts["spectra"].append(_curve(result.spectrum, fit).assign(name=item.name))
        for weight in WEIGHTS if s.get("state") else ():
            points = surface_points(s["state"], result.tables, weight)
            self._parts["surfaces"].append(points.assign(weight=weight, name=item.name))
        if item.reference and "bounds" in result.tables and not self.change:
            first = result.tables["bounds"].iloc[0]
            place = place_of(first["functional"], first["centre"], first["width"], scale or 1.0)
            self.change = f"{first['functional']} {place}{' GeV' if scale else ''}"

    def add_failure(self, item: Item, reason: str) -> None:
        row = {"status": "failed", "verdict": "do_not_quote", "trouble": "run_failed"}
        self._add_row(item, row, reason)

    def _add_row(self, item: Item, row: Row, warnings: str) -> None:
        self.labels |= dict.fromkeys(item.labels)
        labels = {key: str(value) for key, value in item.labels.items()}
        self._rows.append({"name": item.name} | labels | row | {"warnings": warnings})

    def tables(self) -> dict[str, Any]:
        import pandas as pd

        peaks = pd.DataFrame(self._rows)
        text = ["name", *self.labels, "kernel", "status", "verdict", "trouble", "positivity"]
        known = ["lambda", "chi2", "n_data", *DRAW_COLUMNS]
        known += [f"stable_{key}" for key in _OF_A_STABLE_STATE]
        known += [*(f"{name}_gev" for name in ENERGIES), *SERIES_COLUMNS]
        known += [f"{curve}_{name}" for curve in CURVES for name in PEAK_COLUMNS]
        numbers = [name for name in known if name in peaks and name not in text]
        peaks = peaks.reindex(columns=[*text, *numbers, "warnings", "folder"])
        peaks = peaks.astype(dict.fromkeys([*text, "warnings", "folder"], object))
        parts = {
            name: pd.concat(own, ignore_index=True) for name, own in self._parts.items() if own
        }
        return {"peaks": peaks.fillna(dict.fromkeys([*text, "folder"], ""))} | parts


def _columns(prefix: str, entry: Mapping[str, Any], keys: tuple[str, ...]) -> Row:
    return {f"{prefix}_{key}": entry[key] for key in keys if entry.get(key) is not None}


def _of_a_fit(fit: Summary) -> Row:
    row = {key: fit[key] for key in _OF_A_FIT if key in fit} | _of_the_draws(fit)
    if fit["peak"] and has_ir_curve(fit):
        curve = {"mem": "mem", "multiscale": "mean"}.get(fit["method"], "ir")
        row |= _columns(curve, fit["peak"], PEAK_COLUMNS)
    if (states := fit.get("states")) and states[0]["stable"]:
        lowest = states[0] | {"only_upper_limit": float(states[0]["only_upper_limit"])}
        row |= _columns("stable", lowest, _OF_A_STABLE_STATE)
    return row


def _of_the_draws(fit: Summary, prefix: str = "") -> Row:
    if (draws := fit["multiscale"]) is None:
        return {}
    peak = draws["peak"] or {}
    entry = peak | {"probability": draws["peak_probability"], "median": peak.get("position")}
    return _columns(f"{prefix}peak", entry, ("probability", "median", "low95", "high95"))


def _of_two_temperatures(result: Result) -> Row:
    s, fits = result.summary, result.summary["fits"]
    row = {key: s[key] for key in ("p_same", "p_same_with_transport")} | {"nt": fits["hot"]["nt"]}
    row |= _of_the_draws(fits["cold"], "cold_") | _of_the_draws(fits["seen"], "seen_")
    row |= _columns("weight_change", s["peak_weight"] or {}, _OF_A_CHANGE)
    if "bounds" in result.tables:
        row |= _columns("change", dict(result.tables["bounds"].iloc[0]), _OF_A_CHANGE)
    if fits["hot"]["scale"]:
        row["temperature_mev"] = fits["hot"]["scale"]["temperature_mev"]
    if s["state"]:
        scale = fits["hot"]["settings"]["inverse_spacing"]
        row |= _of_the_state(s["state"]) | {"state_assumes": assumption_of(s["state"], scale)}
        row |= {"inverse_spacing_gev": scale, "state_confidence": s["confidence"]}
        row["n_operators"] = len(fits["hot"].get("operators") or [0])
    return row


def _of_the_state(state: Summary) -> Row:
    """The shift and the width are NaN unless their finding is "allowed"."""
    entries = {"survival": state["survival"] | {"low_is_open": False}}
    for weight in (name for name in WEIGHTS if state[name]["finding"] == "allowed"):
        entries |= {f"{weight}_{name}": one for name, one in state[weight]["parameters"].items()}
    return dict.fromkeys(STATE_COLUMNS, np.nan) | {
        f"{name}_{column}": float(entry[key])
        for name, entry in entries.items()
        for key, column in INTERVAL_COLUMNS.items()
    }


def _curve(spectrum: Any, fit: Summary) -> Any:
    """As far as the data reach. In a scan: the hot spectrum, and the cold one at the hot times."""
    spectrum = spectrum.rename(columns=lambda name: name.replace("rho_hot", "rho"))
    if "rho_seen" in spectrum:
        spectrum["rho_reference"] = spectrum.get("rho_seen_multiscale", spectrum["rho_seen"])
    if nt := Scale.of(fit).nt:
        spectrum["omega_over_t"] = nt * spectrum["omega"]
    seen = spectrum[spectrum["omega"] <= fit["omega_reach"]]
    return seen.filter(_OF_A_SPECTRUM).iloc[:: len(seen) // _CURVE_POINTS + 1]
