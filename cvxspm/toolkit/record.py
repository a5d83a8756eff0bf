"""The part of a summary that every task has: what was asked, of which data, with which software."""

import hashlib
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import places_of
from cvxspm.settings import Settings
from cvxspm.terms.catalogue import as_term
from cvxspm.version import __version__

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
