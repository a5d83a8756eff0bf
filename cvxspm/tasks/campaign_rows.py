"""What a campaign gathers from each of its results: a row of the table of peaks, and a curve."""

from typing import Any

import numpy as np

from cvxspm.output.figures.scale import Scale
from cvxspm.output.result import Result
from cvxspm.output.text import has_ir_curve, place_of
from cvxspm.runs.campaign_file import (
    CURVES,
    DRAW_COLUMNS,
    ENERGIES,
    PEAK_COLUMNS,
    SERIES_COLUMNS,
    STATE_COLUMNS,
)

Row = dict[str, Any]
_CURVE_POINTS = 2000
_CURVES = (
    "omega",
    "rho",
    "rho_multiscale",
    "rho_low68",
    "rho_high68",
    "rho_low95",
    "rho_high95",
    "omega_gev",
    "omega_over_t",
)
_OF_A_CHANGE = ("lower", "upper", "median", "low95", "high95")
_OF_A_STABLE_STATE = ("position", "low95", "high95", "only_upper_limit", "gap")


def _own_fit(result: Result) -> Row:
    """Of two temperatures, the hot one."""
    fit: Row = result.summary["fits"]["hot"] if "fits" in result.summary else result.summary
    return fit


def row_of(result: Result) -> Row:
    fit = _own_fit(result)
    row: Row = {
        key: fit[key] for key in ("kernel", "positivity", "lambda", "chi2", "n_data") if key in fit
    }
    if fit["peak"] and has_ir_curve(fit):
        curve = {"mem": "mem", "multiscale": "mean"}.get(fit["method"], "ir")
        row |= {f"{curve}_{k}": v for k in PEAK_COLUMNS if (v := fit["peak"].get(k)) is not None}
    row |= _of_the_draws(fit) | (_of_two_temperatures(result) if "fits" in result.summary else {})
    if (states := fit.get("states")) and states[0]["stable"]:
        state = states[0] | {"only_upper_limit": float(states[0]["only_upper_limit"])}
        row |= {f"stable_{key}": state[key] for key in _OF_A_STABLE_STATE if state[key] is not None}
    if scale := fit["settings"]["inverse_spacing"]:
        row |= {f"{name}_gev": scale * row[name] for name in ENERGIES if name in row}
    return row | {
        "status": result.status,
        "verdict": result.verdict,
        "trouble": next((one.code for one in result.diagnostics if one.severity != "warning"), ""),
        "warnings": " ".join(result.warnings),
    }


def _of_the_draws(fit: Row, prefix: str = "") -> Row:
    if (multiscale := fit["multiscale"]) is None:
        return {}
    peak = multiscale["peak"]
    places = [peak[key] for key in ("position", "low95", "high95")] if peak else []
    names = [prefix + name for name in DRAW_COLUMNS]
    return dict(zip(names, [multiscale["peak_probability"], *places], strict=False))


def _of_two_temperatures(result: Result) -> Row:
    s, fits = result.summary, result.summary["fits"]
    row = {key: s[key] for key in ("p_same", "p_same_with_transport")} | {"nt": fits["hot"]["nt"]}
    if scale := fits["hot"]["scale"]:
        row["temperature_mev"] = scale["temperature_mev"]
    changes = {
        "change": dict(result.tables["bounds"].iloc[0]),
        "weight_change": s["peak_weight"] or {},
    }
    for prefix, change in changes.items():
        row |= {
            f"{prefix}_{key}": change[key] for key in _OF_A_CHANGE if change.get(key) is not None
        }
    if s["state"]:
        row |= _of_the_state(s["state"])
    return row | _of_the_draws(fits["cold"], "cold_") | _of_the_draws(fits["seen"], "seen_")


def _of_the_state(state: Row) -> Row:
    """Its columns are empty where the data allow no shift and width, or any."""
    row = dict.fromkeys(STATE_COLUMNS, np.nan)
    for weight in ("tied", "free"):
        if state[weight]["finding"] != "allowed":
            continue
        for parameter, one in state[weight]["parameters"].items():
            for column, end in (("lower", "low"), ("upper", "high")):
                row[f"{weight}_{parameter}_{column}"] = one[end]
                row[f"{weight}_{parameter}_{column}_is_open"] = float(one[f"{end}_is_open"])
    return row


def change_in(result: Result) -> str:
    """What the columns `change_*` are of."""
    row = dict(result.tables["bounds"].iloc[0])
    scale = _own_fit(result)["settings"]["inverse_spacing"]
    unit = " GeV" if scale else ""
    place = place_of(row["functional"], row["centre"], row["width"], scale or 1.0)
    return f"{row['functional']} {place}{unit}"


def curve_of(result: Result) -> Any:
    spectrum = result.spectrum.rename(columns=lambda name: name.replace("rho_hot", "rho"))
    fit = _own_fit(result)
    if nt := Scale.of(fit).nt:
        spectrum = spectrum.assign(omega_over_t=nt * spectrum["omega"])
    seen = spectrum[spectrum["omega"] <= fit["omega_reach"]]
    return seen.filter(_CURVES).iloc[:: len(seen) // _CURVE_POINTS + 1]


def ordered(peaks: Any, labels: list[str]) -> Any:
    text = ["name", *labels, "kernel", "status", "verdict", "trouble", "positivity"]
    known = ["lambda", "chi2", "n_data", *DRAW_COLUMNS]
    known += [f"stable_{key}" for key in _OF_A_STABLE_STATE] + [f"{name}_gev" for name in ENERGIES]
    known += [*SERIES_COLUMNS, *(f"{curve}_{name}" for curve in CURVES for name in PEAK_COLUMNS)]
    numbers = [c for c in known if c not in text and c in peaks]
    peaks = peaks.reindex(columns=[*text, *numbers, "warnings", "folder"])
    return peaks.astype(dict.fromkeys([*text, "warnings", "folder"], object)).fillna(
        dict.fromkeys([*text, "folder"], "")
    )
