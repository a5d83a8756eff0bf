"""The allowed parameters of one stated feature, beside any positive rest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import parameter_estimate, profile_assumption
from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, option, require_order
from cvxspm.common.progress import Progress
from cvxspm.inference.under_terms import UnderTerms
from cvxspm.model.frequencies import Range
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.features import feature_of

from .allowed import allowed_by, missing_correlations, require_errors
from .column import FeatureColumns
from .fit import StatedFit
from .lowest import zero_mode_end
from .profile import Profile
from .scan_options import axes_of, require_suitable

Table = dict[str, Any]
# A figure draws each curve, which therefore gets so many more points.
_FOR_A_CURVE = 12


@dataclass(frozen=True, kw_only=True)
class ProfileOptions(Options):
    rest_above: float | None = option(
        None, float, "Above this frequency, rho is free but positive.", is_energy=True
    )
    rest_below: float | None = option(
        None,
        float,
        "It is also free below this one, as for a transport peak or a second side. Default: T for "
        "the kernel k0, unless the feature is the transport peak.",
        is_energy=True,
    )
    weight: float | None = option(
        None, float, "Hold the feature's weight at this value. Default: free.", positive=True
    )


class FeatureProfile:
    """The result of ``model.profile``.

    Attributes
    ----------
    parameters : dict of Estimate
        Each scanned parameter, with all others and the rest of the spectrum free.
    chi2 : float
        That of the best point.
    diagnostics : list of Diagnostic
        With the code "poor_fit" if the data reject the feature.
    summary, tables : dict
        The details, under the names that a result folder has for them.
    """

    def __init__(
        self,
        whitened: WhitenedData,
        feature: str | Callable[..., Any],
        scan: Mapping[str, Any] | Iterable[str],
        given: ProfileOptions,
        confidence: float,
        scale: float | None,
        solver: Any,
        seed: int,
        progress: Progress,
    ) -> None:
        stated, axes = feature_of(feature), axes_of(scan, given.weight, scale)
        require_suitable(axes, stated, whitened.kernel)
        require_errors(whitened)
        lines = UnderTerms(whitened, solver)
        for name in lines.penalties:
            raise InputError(
                f"The term {name!r} is a penalty, and a profile obeys only constraints. Drop it."
            )
        if given.rest_below is None and stated.name != "transport":
            given = replace(given, rest_below=zero_mode_end(whitened))
        fit = StatedFit(lines, _ranges(given, whitened), whitened.best_fit.places)
        found = Profile(fit, FeatureColumns(whitened, stated), axes, seed, progress)
        if not np.isfinite(found.scan.least):
            raise InputError(
                f"{whitened.data.name}: at no point of the scan can the feature and the rest meet "
                "the constraints. They speak of the sum of the two. Loosen them."
            )
        self._scale: float | None = None if stated.is_users else scale
        summary, self.tables = allowed_by(found, confidence, self._scale, progress, _FOR_A_CURVE)
        assumed = {"feature": stated.name, "meaning": stated.meaning} | given.values()
        self.summary: Table = {"assumptions": assumed} | summary | _best_fit(found, lines)
        self.chi2 = float(found.best.chi2)
        self.diagnostics = _diagnostics(found, lines, self.summary)

    @property
    def parameters(self) -> dict[str, Estimate]:
        s = self.summary
        for found in (found for found in self.diagnostics if found.severity == "error"):
            raise InputError(f"This profile must not be used. {found.message}")
        assumes = profile_assumption(s["assumptions"])
        return {
            name: parameter_estimate(name, entry, s["confidence"], self._scale, assumes)
            for name, entry in s["parameters"].items()
        }


def _ranges(given: ProfileOptions, whitened: WhitenedData) -> list[Range]:
    end = whitened.kernel.omega[whitened.support[-1]]
    if given.rest_above is None or given.rest_above >= end:
        raise InputError(f"Give --rest-above a frequency below {end:g}, where the range ends.")
    require_order(rest_below=given.rest_below, rest_above=given.rest_above)
    below = [] if given.rest_below is None else [(-np.inf, given.rest_below)]
    return [*below, (given.rest_above, np.inf)]


def _best_fit(found: Profile, lines: UnderTerms) -> Table:
    """With the fits that it is compared with."""
    best = found.best
    entry, places = lines.whitened.entries.chosen, lines.frequencies.of_components
    return {
        "chi2": best.chi2,
        "chi2_free": min(lines.best_fit.chi2, best.chi2),
        "chi2_without": found.fit().chi2,
        "weight": best.residue @ entry,
        "components": [
            {"name": one.name, "weight": best.amplitudes[best.places == place].sum(axis=0) @ entry}
            for one, place in zip(lines.whitened.components, places, strict=True)
        ],
    }


def _diagnostics(found: Profile, lines: UnderTerms, s: Table) -> list[Diagnostic]:
    whitened, cost, said = lines.whitened, s["chi2"] - s["chi2_free"], []
    if cost > tuning.TERM_REFUSED * found.inflation or whitened.fit_test.exceeds(
        s["chi2"], tuning.POOR
    ):
        message = (
            f"Poor fit: the best point of the scan has chi^2 = {s['chi2']:.4g} for "
            f"{whitened.entries.count} points, and a free spectrum has {s['chi2_free']:.4g}. Widen "
            "the scan, lower --rest-above, give --rest-below, or state another feature."
        )
        said.append(diagnostic("poor_fit", message))
    if s["status"] != "optimal":
        message = (
            f"At {s['undecided']} of {s['points']} points, which may be allowed, chi^2 is not "
            "proven. The region may be too small."
            if s["undecided"]
            else "The search for the intervals did not settle. Scan a narrower range, with more "
            "points."
        )
        said.append(diagnostic("not_converged", message))
    if "weight" not in found.axes and s["chi2_without"] < s["chi2"] + s["rise"]:
        message = (
            "The data do not require the feature. With a small enough weight it may be anywhere, "
            "so give --weight, or scan the weight for its upper limit."
        )
        said.append(diagnostic("feature_not_required", message))
    for name, one in s["parameters"].items():
        if ends := [f"{one[end]:.4g}" for end in ("low", "high") if one[f"{end}_is_open"]]:
            message = (
                f"The allowed {name} reaches the end of its scan, at {' and '.join(ends)}. Every "
                "interval assumes that it lies within the scan."
            )
            said.append(diagnostic("end_of_scan", message))
    return said + diagnostics("guarantee", missing_correlations(whitened) + lines.grid_warnings())
