"""Brings the results and run files of earlier releases to today's form, as they are loaded.

No other code knows of those releases. The migration of a result only adds keys and columns, so all
that was written can still be read.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, beside_bounds, diagnostic, judgement
from cvxspm.answers.quantities import OF_THE_DRAWS
from cvxspm.answers.states import if_stable

Summary = dict[str, Any]
Tables = dict[str, Any]

# Up to version 1.3, the kind of a warning was told by these words in its text.
_CODE_OF_WORDS = {
    "Do not use": "unusable_data",
    "No positive spectrum": "poor_data_fit",
    "No spectrum fits the": "poor_data_fit",
    "operators and normalisation": "normalisation",
    "is too short: the data need": "short_range",
    "Poor fit": "poor_fit",
    "The draws fit poorly": "poor_draws",
    "too few for a 95 % band": "few_draws",
    "The paper's recipe has not converged": "paper_recipe",
}
_OF_A_STATUS = {
    "not_converged": ("not_converged", "A solver did not converge."),
    "infeasible": ("infeasible", "No positive spectrum fits both the data and the constraints."),
    "disagree": ("solvers_disagree", "The solvers disagree."),
    "not_compared": ("not_compared", "The solvers could not be compared."),
    "incomplete": ("run_failed", "Some of the runs failed."),
}

# The keys that later releases added, with what their absence meant.
_OF_ANY_DATA = {"chi2_expected": None, "matsubara": False, "n_independent": None, "scale": None}
_OF_A_FIT: Summary = {"constraints": [], "components": [], "term_effects": [], "functionals": []}
_OF_A_FIT |= {"multiscale": None, "partner": None, "solver_description": None}
_ADDED: dict[str, Summary] = {
    "fit": _OF_A_FIT,
    "matrix": _OF_A_FIT | {"method": "multiscale"},
    "bounds": {"held_out": False},
    "thermal": {"state": None, "same_normalisation": False, "functionals": []},
    "transport": {"anisotropy": 1.0, "lorentzian": None},
    "crosscheck": {"draws": None, "fixed_mu": None},
    "inspection": {"matsubara": False, "n_independent": None},
    "closure": dict.fromkeys(("multiscale", "true_height", "true_width", "true_weight")),
}
_SETTINGS = {"convention": "plain", "anisotropy": 1.0, "grid": "even", "grid_file": None}
_OF_THE_DRAWS: Summary = {
    "lower_peaks": [],
    "ripples": [],
    "components": [],
    "ignored_penalties": [],
}
_OF_A_HEATED_STATE = "if a cold line becomes a Gaussian, beside the rest that its run names"
_ENERGIES = "^((cold_|seen_)?peak_median|stable_position|((cold_|seen_)?peak|stable)_(low|high)95)$"
_UNLABELLED = "^(position|error|width|weight|systematic_(up|down))(_error|_gev)?$"


def migrated_settings(fitting: Any) -> Any:
    """The table [fit] of a run file. In releases 1.2 and 1.3, this key marked the default grid."""
    if not (isinstance(fitting, dict) and "working_grid" in fitting):
        return fitting
    fitting = dict(fitting)
    is_even = fitting.get("grid", "even") == "even" and "grid_file" not in fitting
    was_default = fitting.pop("working_grid") == "adapted" and "preset" not in fitting
    return fitting | ({"grid": "auto" if was_default else "even"} if is_even else {})


def migrated(summary: Summary, tables: Tables) -> tuple[Summary, Tables]:
    if "diagnostics" in summary:
        return summary, tables
    if summary["kind"] == "campaign":
        tables = _campaign_tables(tables, "change" in summary)
    return _summary(summary, tables), tables


def _summary(s: Summary, tables: Tables) -> Summary:
    s = _ADDED.get(s["kind"], {}) | s
    if "fits" in s:
        s["fits"] = {name: _summary(fit, {}) for name, fit in s["fits"].items()}
    if "settings" in s:
        reach = 8 / max(s["tau_min"], 1e-9)
        s = _OF_ANY_DATA | {"omega_reach": reach} | s | {"settings": _SETTINGS | s["settings"]}
    if s["kind"] == "thermal" and s["state"]:
        s["state"] = _heated_state(s["state"])
    if s["kind"] == "transport":
        s["assumptions"] = {"electric": False} | s["assumptions"]
    if s["kind"] in ("fit", "matrix"):
        s = _with_assumptions(s) | {"partner": s["partner"] and _with_assumptions(s["partner"])}
    return s | judgement(_diagnostics(s, tables)) | {"warnings": s["warnings"]}


def _heated_state(state: Summary) -> Summary:
    """It was a Gaussian, and its survival was not sought."""
    shift, width = (state["tied"]["parameters"][name]["scanned"][1] for name in ("shift", "width"))
    added = {"shape": "gaussian", "max_shift": shift, "max_width": width, "survival": None}
    # The rise of two parameters has this confidence in the textbook law.
    for name in ("tied", "free"):
        usual = -2 * np.log(1 - state[name]["confidence"])
        added[name] = state[name] | {"inflation": state[name]["rise"] / usual}
    return state | added


def _with_assumptions(own: Summary) -> Summary:
    """The entries for one spectrum, in which each estimate says what it assumes."""
    if draws := own.get("multiscale"):
        draws = _OF_THE_DRAWS | draws
        draws["peak"] = draws["peak"] and _feature(draws["peak"])
        draws |= {key: list(map(_feature, draws[key])) for key in ("further_peaks", "lower_peaks")}
    states = {"states": list(map(_feature, own["states"]))} if "states" in own else {}
    gap = {"assumed_gap": own["gaps"][1]["gap"]} if own.get("gaps") else {}
    return own | states | gap | {"multiscale": draws}


def _feature(entry: Summary) -> Summary:
    """A peak or a state."""
    assumes = if_stable(entry["rest_above"], entry["gap"]) if "gap" in entry else OF_THE_DRAWS
    known = {"assumes": assumes, "only_upper_limit": entry.get("only_upper_limit", False)}
    parts = {name: known | entry[name] for name in ("weight", "width") if name in entry}
    overlaps = {"overlaps": [known | z for z in entry["overlaps"]]} if "overlaps" in entry else {}
    return known | entry | parts | overlaps


def _diagnostics(s: Summary, tables: Tables) -> list[Diagnostic]:
    # Version 1.3 gave the paper's recipe the verdict of a failed solve, which stays.
    found = _of_one(s["warnings"], s["status"], s.get("verdict") != "do_not_quote")
    if s["kind"] == "campaign" and s["status"] != "incomplete":
        found = _of_one(s["warnings"], "optimal")
        for name, status, text in tables["peaks"][["name", "status", "warnings"]].to_numpy():
            found += [one.about(name) for one in _of_one([text] if text else [], status)]
    if s["kind"] in ("bounds", "thermal", "transport") or "change" in s:
        found = beside_bounds(found)
    if "transport" in tables and not tables["transport"]["determined"].iloc[0]:
        found.append(Diagnostic("undetermined", "partial", "The data give only limits."))
    return found


def _of_one(warnings: list[str], status: str, allows_recipe: bool = True) -> list[Diagnostic]:
    found = [
        diagnostic(next((c for words, c in _CODE_OF_WORDS.items() if words in text), "data"), text)
        for text in warnings
    ]
    if allows_recipe and any("The paper's recipe has not converged" in text for text in warnings):
        recipe: Any = {"code": "paper_recipe", "severity": "warning"}
        return [replace(one, **recipe) if one.code == "poor_fit" else one for one in found]
    return [*found, diagnostic(*_OF_A_STATUS[status])] if status in _OF_A_STATUS else found


def _campaign_tables(tables: Tables, have_bounds: bool) -> Tables:
    """The single curve's columns had no prefix, and no other column was in GeV."""
    peaks, spectra = _with_verdicts(tables["peaks"], have_bounds), tables.get("spectra")
    if "temperature_mev" in peaks:  # it was stored as text where it was empty
        peaks["temperature_mev"] = peaks["temperature_mev"].replace("", np.nan).astype(float)
    if "tied_shift_lower" in peaks:
        scale = peaks.get("temperature_mev", np.nan) * peaks["nt"] / 1000
        peaks = peaks.assign(inverse_spacing_gev=scale, state_confidence=0.95)
        peaks["state_assumes"] = np.where(peaks["p_same"].notna(), _OF_A_HEATED_STATE, "")
    if "position" not in peaks or spectra is None:
        return tables | {"peaks": peaks}
    if "omega_gev" not in spectra:
        of_peak = peaks.get("position_gev", np.nan) / peaks["position"]
        factors = spectra["name"].map(dict(zip(peaks["name"], of_peak, strict=True)))
        spectra = spectra.assign(omega_gev=factors * spectra["omega"])
    last = spectra.groupby("name").last()
    scale = peaks["name"].map(last["omega_gev"] / last["omega"])
    in_gev = peaks.filter(regex=_ENERGIES).columns if scale.notna().any() else []
    added = {f"{name}_gev": scale * peaks[name] for name in in_gev}
    if "stable_low95" in peaks:
        is_limit = (peaks["stable_low95"] <= 0).astype(float)
        added["stable_only_upper_limit"] = is_limit.where(peaks["stable_low95"].notna())
    # A matrix has no lambda and no single curve, and these columns repeated its lowest state.
    has_curve, old = (
        peaks.reindex(columns=["lambda"])["lambda"].notna(),
        peaks.filter(regex=_UNLABELLED),
    )
    is_entropy = peaks["positivity"] == "entropy"
    for prefix, rows in (("ir", has_curve & ~is_entropy), ("mem", is_entropy)):
        added |= {f"{prefix}_{name}": old[name].where(rows) for name in old if rows.any()}
    return tables | {"peaks": peaks.assign(**added), "spectra": spectra}


def _with_verdicts(peaks: Any, have_bounds: bool) -> Any:
    verdicts, troubles = [], []
    for status, text in peaks[["status", "warnings"]].to_numpy():
        found = _of_one([text], "incomplete" if status == "failed" else status)
        judged = judgement(beside_bounds(found) if have_bounds else found)
        worst = judged["diagnostics"][0]
        verdicts.append(judged["verdict"])
        troubles.append("" if worst["severity"] == "warning" else worst["code"])
    return peaks.assign(verdict=verdicts, trouble=troubles)
