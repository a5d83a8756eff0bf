"""The first peak of the reported curve, as an entry of the summary."""

from typing import Any

import numpy as np

from cvxspm.inference.peak import PeakWindow
from cvxspm.pipeline import Fit

from .systematics import Varied, spread

_ENERGIES = ("position", "error", "width", "width_error", "systematic_up", "systematic_down")


def peak_summary(
    fit: Fit, window: PeakWindow | None, observable: str, varied: Varied | None = None
) -> dict[str, Any] | None:
    if window is None or not fit.usable or np.isnan((values := fit.values()[observable])[0]):
        return None
    errors, held = fit.errors(), fit.errors(held=True)
    peak: dict[str, Any] = {}
    for i, (name, error) in enumerate(
        (("position", "error"), ("width", "width_error"), ("weight", "weight_error"))
    ):
        peak |= {name: values[i], error: errors and errors[observable][i]}
    peak |= {"error_held": held and held[observable][0], "chi2_without": window.cost}
    if varied:
        peak |= spread(values[0], varied)
    return peak | energies_in_gev(peak, fit.settings.scale.inverse_spacing)


def energies_in_gev(peak: dict[str, Any], scale: float | None) -> dict[str, Any]:
    names = [name for name in _ENERGIES if name in peak]
    return {f"{name}_gev": peak[name] and scale * peak[name] for name in names} if scale else {}
