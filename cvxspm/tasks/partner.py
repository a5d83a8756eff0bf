"""What a second spectrum, oscillating or backward, adds to a result."""

from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.pipeline import Fit

from .first_peak import peak_summary
from .multiscale import band_columns, peaks_summary


def partner_summary(fit: Fit) -> dict[str, Any] | None:
    if (evidence := fit.whitened.evidence) is None:
        return None
    kind, scale = fit.whitened.about(1).kernel.kind, fit.settings.scale.inverse_spacing
    has_band = fit.usable and fit.peaks
    return {
        "kind": "backward" if kind.backward else "oscillating",
        "sign": kind.sign,
        "chi2_without": evidence.without,
        "chi2_other_sign": evidence.other_sign,
        "peak": peak_summary(fit, fit.observables.partner_peak, "partner_peak"),
        "multiscale": peaks_summary(fit.peaks[1], scale) if has_band else None,
    }


def partner_columns(fit: Fit) -> dict[str, Any]:
    if len(fit.whitened.spectra) == 1:
        return {}
    to_rho = fit.whitened.about(1).kernel.to_rho
    columns = {"rho": to_rho * fit.each_reported[1]}
    if errors := fit.errors():
        columns["rho_error"] = np.abs(to_rho) * errors["partner"]
    if fit.band:
        columns |= band_columns(fit.band.about(1))
    return {name.replace("rho", "rho_partner"): values for name, values in columns.items()}


def partner_warnings(whitened: WhitenedData) -> list[str]:
    evidence = whitened.evidence
    if evidence is None or whitened.misfit or evidence.other_sign >= tuning.PEAK_REQUIRED:
        return []
    return [
        "The data do not require the partner, and do not tell its sign: the other one fits as well "
        f"(chi^2 higher by {evidence.other_sign:.1f}). All results assume the sign that was taken."
    ]
