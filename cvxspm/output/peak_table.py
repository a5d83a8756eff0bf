"""The columns of a campaign's table of peaks, also for the tables of earlier releases."""

from typing import Any

import numpy as np

from .text import Tables

# The prefix of the columns for the peak of a run's single curve, and the name of that curve.
CURVES = {"ir": "IR curve", "mem": "maximum entropy curve", "mean": "mean of the draws"}
# The energies that have a second column in GeV.
ENERGIES = (
    *(
        f"{which}peak_{name}"
        for which in ("", "cold_", "seen_")
        for name in ("median", "low95", "high95")
    ),
    *(f"stable_{name}" for name in ("position", "low95", "high95")),
)
_UNLABELLED = "^(position|error|width|weight|systematic_(up|down))(_error|_gev)?$"


def in_current_form(tables: Tables) -> Tables:
    """Up to release 1.3, the single curve's columns had no prefix, and no other was in GeV."""
    if "position" not in (peaks := tables.get("peaks", ())):
        return tables
    scale = _scales_of(tables)
    old = peaks.filter(regex=_UNLABELLED)
    added = {
        f"{name}_gev": scale * peaks[name]
        for name in ENERGIES
        if name in peaks and scale.notna().any()
    }
    if "stable_low95" in peaks:
        is_limit = (peaks["stable_low95"] <= 0).astype(float)
        added["stable_only_upper_limit"] = is_limit.where(peaks["stable_low95"].notna())
    # A matrix has no lambda and no single curve, and these columns repeated its lowest state.
    has_curve = peaks.reindex(columns=["lambda"])["lambda"].notna()
    is_entropy = peaks["positivity"] == "entropy"
    for prefix, rows in (("ir", has_curve & ~is_entropy), ("mem", is_entropy)):
        added |= {f"{prefix}_{name}": old[name].where(rows) for name in old if rows.any()}
    return tables | {"peaks": peaks.drop(columns=old.columns).assign(**added)}


def _scales_of(tables: Tables) -> Any:
    """1 / a in GeV for each run, or NaN."""
    peaks, spectra = tables["peaks"], tables.get("spectra", ())
    if "omega_gev" in spectra:
        last = spectra.groupby("name").last()
        return peaks["name"].map(last["omega_gev"] / last["omega"])
    return peaks.get("position_gev", np.nan) / peaks["position"]
