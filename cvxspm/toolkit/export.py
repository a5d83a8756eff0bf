"""What a result folder holds of a model and a curve."""

import hashlib
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.inference.curves import Curve
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import places_of
from cvxspm.physics.spectra import table_of_spectra
from cvxspm.settings import Settings
from cvxspm.terms.catalogue import as_term
from cvxspm.version import __version__

# -------------------------------------------------------------------------------------------------
# A curve as the tables and the entries that a result folder holds.

Table = dict[str, Any]
_ENERGIES = ("position", "error", "width", "width_error", "systematic_up", "systematic_down")


def peak_summary(curve: Curve, name: str, more: Table | None = None) -> Table | None:
    """The curve's "peak" or "partner_peak", with `more` entries, and with a scale in GeV too."""
    if (peak := curve.peak_entry(name)) is None:
        return None
    return with_gev(peak | (more or {}), curve.inverse_spacing)


def with_gev(peak: Table, scale: float | None) -> Table:
    names = [name for name in _ENERGIES if name in peak and scale]
    return peak | {f"{name}_gev": peak[name] and scale * peak[name] for name in names}


def spectrum_table(settings: Settings, curve: Curve, more: dict[str, Array] | None = None) -> Table:
    """``spectrum.csv``, with `more` columns that are given on the model's grid."""
    whitened = curve.expansion.whitened
    kernel, errors, held = whitened.kernel, curve.errors(), curve.errors(held=True)
    factors = {"rho": kernel.to_rho, "rho_over_omega": kernel.to_slope}
    if kernel.kind.thermal:
        factors["rho_over_omega_t"] = kernel.to_slope * whitened.data.nt
    table = {}
    for name, factor in factors.items():
        table[name] = factor * curve.reduced[0]
        if errors:
            table[f"{name}_error"] = np.abs(factor) * errors["reduced"]
    if held:
        table["rho_error_held"] = np.abs(kernel.to_rho) * held["reduced"]
    for partner in whitened.spectra.kernels[1:]:
        table["rho_partner"] = partner.to_rho * curve.reduced[1]
        if errors:
            table["rho_partner_error"] = np.abs(partner.to_rho) * errors["partner"]
    entries, space = whitened.entries, curve.expansion.space
    for a, b in entries.matrix.entries if entries.size > 1 else ():
        unknowns = np.split(curve.amplitudes @ entries.entry(a, b), [space.spectra.size])
        table[f"rho_{a}_{b}"] = kernel.to_rho * space.reduced(*unknowns)
    table = table_of_spectra(kernel, table | (more or {}))
    if not (kernel.is_even or kernel.is_subset):
        table["d_omega"] = kernel.cells
    if scale := settings.scale.inverse_spacing:
        table["omega_gev"] = kernel.fine * scale
    if channel := settings.free.free:
        table["rho_free"] = settings.free_spectrum(channel, whitened.data.nt)(kernel.fine)
    return table


def correlator_table(curve: Curve) -> Table:
    """``correlator.csv``: the data and the fit, for one entry of a matrix after the other."""
    whitened, space = curve.expansion.whitened, curve.expansion.space
    entries = whitened.entries
    places, each = np.array(list(entries.matrix.entries)), entries.matrix.entries.values()
    combined = space.correlator(*np.split(curve.amplitudes, [space.spectra.size]))
    fitted = np.concatenate([combined @ entries.entry(a, b) for a, b in places])
    tau, mean = np.tile(whitened.data.tau, len(places)), np.concatenate([one.mean for one in each])
    table: Table = {"tau": tau}
    if whitened.kernel.kind.matsubara:
        table = {"omega_n": np.abs(tau), "part": np.where(tau < 0, "Im", "Re")}
    sigma = whitened.sigma
    if entries.size > 1:
        table["row"], table["column"] = np.repeat(places, len(whitened.data.tau), axis=0).T
        sigma = np.concatenate([one.errors for one in each])
    table |= {
        "G": mean,
        "G_error": sigma if whitened.has_errors else np.nan,
        "G_fit": fitted,
        "pull": (mean - fitted) / sigma,
    }
    if entries.whitening.description.startswith(("full", "modelled")):
        table["decorrelated_pull"] = entries.decorrelated(combined).T.ravel()
    if curve.observables.low_omega:
        table["low_ratio"] = curve.values["low_ratio"]
        if errors := curve.errors():
            table["low_ratio_error"] = errors["low_ratio"]
    return table


# -------------------------------------------------------------------------------------------------
# The part of a summary that every task has: what was asked, of which data, with which software.

_PACKAGES = ("numpy", "scipy", "pandas", "cvxpy", "clarabel", "osqp", "scs")


def versions() -> dict[str, str]:
    found = {"cvxspm": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found


def record(whitened: WhitenedData, settings: Settings) -> dict[str, Any]:
    data, table = whitened.data, settings.with_range_of(whitened.kernel).table()
    places = places_of(data, whitened.kernel.kind)
    fitted = hashlib.sha256(data.samples.tobytes()).hexdigest()
    entries = whitened.entries
    operators = {"operators": entries.matrix.labels, "element": entries.matrix.element}
    return (operators if entries.size > 1 else {}) | {
        "name": data.name,
        "kernel": settings.grid.kind.name,
        "matsubara": whitened.kernel.kind.matsubara,
        "nt": data.nt,
        "scale": settings.scale.summary(data.nt if whitened.kernel.kind.thermal else None),
        "tau_min": places.min(),
        "tau_max": places.max(),
        "n_data": entries.count,
        "n_samples": data._provenance.rows if data._provenance else len(data.samples),
        "n_independent": len(data.samples) if len(data.samples) > 1 else data.sample_count,
        "bin_size": data.origin.get("bin_size", 1),
        "covariance": entries.whitening.description,
        "chi2_floor": whitened.fit_test.least_chi2,
        "chi2_expected": whitened.law.scale if whitened.has_errors else None,
        "grid_points": len(whitened.kernel.omega),
        "omega_reach": whitened.resolution.reach,
        "settings": table,
        "terms": [as_term(term)._table() for term in settings.terms],
        "input": data.origin | {"fitted_samples_sha256": fitted},
        "versions": versions(),
    }
