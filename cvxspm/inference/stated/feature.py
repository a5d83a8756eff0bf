"""The allowed parameters of one stated feature, beside any positive rest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.answers.correlated import Response
from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import parameter_estimate, profile_assumption
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, listing
from cvxspm.common.options import Options, in_lattice_units, option, require_order, values_in
from cvxspm.common.progress import Progress
from cvxspm.inference.lines import UnderTerms
from cvxspm.model.every_frequency import Range
from cvxspm.model.whitened_data import POOR_FIT, TERM_REFUSED, WhitenedData
from cvxspm.physics.features import Feature, feature_of
from cvxspm.physics.kernels.kernel import Kernel

from .fit import FeatureColumns, StatedFit
from .profile import Profile, allowed_by, missing_correlations, require_errors
from .stable import zero_mode_end

# -------------------------------------------------------------------------------------------------
# From what the user wrote of a scan, to the values of each parameter.

MOST_SCANNED, MOST_POINTS = 3, 100_000
_FORM = "NAME=FIRST:LAST:COUNT, or NAME=VALUE to hold it"


def axes_of(
    scan: Mapping[str, Any] | Iterable[str] | str, weight: float | None, scale: float | None
) -> dict[str, Array]:
    """The rising values of each parameter, in lattice units. A held one has a single value."""
    if isinstance(scan, Mapping):
        pairs = list(scan.items())
    else:
        texts = [scan] if isinstance(scan, str) else scan
        pairs = [(name.strip(), rest) for name, _, rest in (str(t).partition("=") for t in texts)]
    axes: dict[str, Array] = {}
    for name, given in pairs + [("weight", weight)] * (weight is not None):
        if name in axes:
            raise InputError(f"The {name} is given twice. Drop one of the two.")
        axes[name] = _values(name, given, scale)
    counts = [len(values) for values in axes.values() if len(values) > 1]
    if not 1 <= len(counts) <= MOST_SCANNED or np.prod(counts) > MOST_POINTS:
        raise InputError(
            f"Scan from 1 to {MOST_SCANNED} parameters, with at most {MOST_POINTS} points in all. "
            f"Give --scan {_FORM}."
        )
    return axes


def _values(name: str, given: Any, scale: float | None) -> Array:
    try:
        text = ":".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = given if isinstance(given, np.ndarray) else values_in(text)
        values = np.unique(np.asarray(in_lattice_units(found, scale), dtype=float))
    except InputError as error:
        raise InputError(f"--scan {name}: {error.with_flags}") from error
    except ValueError:
        values = np.zeros(0)
    if not (values.size and np.isfinite(values).all()):
        raise InputError(f"--scan {name} is {given!r}. Give {_FORM}.")
    return values


def require_suitable(axes: Mapping[str, Array], feature: Feature, kernel: Kernel) -> None:
    known = (*feature.needs, *feature.may_have, "weight")
    for name in axes.keys() - set(known):
        raise InputError(f"{feature.name} has no parameter {name!r}. It has {listing(known)}.")
    for name in (name for name in feature.needs if name not in axes):
        raise InputError(f"{feature.name} needs its {name}. Give --scan {_FORM}.")
    for name in axes.keys() & ({"weight"} if feature.is_users else {"weight", "width"}):
        if axes[name][0] < 0:
            raise InputError(f"The {name} cannot be {axes[name][0]:g}. Begin at 0 or above.")
    if feature.is_users:
        return
    low, high = kernel.omega[[0, -1]]
    if feature.is_peak and not low <= axes["position"][0] <= axes["position"][-1] <= high:
        raise InputError(
            f"The position must lie in {low:g}..{high:g}, the range of frequencies. Narrow the "
            "scan, or give --omega-min or --omega-max."
        )
    if not feature.is_peak and not np.isfinite(kernel.to_slope).all():
        raise InputError(f"The kernel {kernel.kind.name} has no transport peak. Use k0 or boson.")
    if not feature.is_peak and axes["width"][0] == 0:
        raise InputError(
            "A transport peak of no width is a constant in G. Begin the scan above 0, or give "
            "--term constant."
        )


# -------------------------------------------------------------------------------------------------
# The allowed parameters of one stated feature, beside any positive rest.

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
        self.responses = {
            name: _response(found, whitened, index, entry["low"], entry["high"])
            for index, (name, entry) in enumerate(summary["parameters"].items())
        }

    @property
    def parameters(self) -> dict[str, Estimate]:
        s = self.summary
        for found in (found for found in self.diagnostics if found.severity == "error"):
            raise InputError(f"This profile must not be used. {found.message}")
        assumes = profile_assumption(s["assumptions"])
        return {
            name: parameter_estimate(
                name, entry, s["confidence"], self._scale, assumes, self.responses[name]
            )
            for name, entry in s["parameters"].items()
        }


def _response(
    found: Profile, whitened: WhitenedData, index: int, low: float, high: float
) -> Response:
    """How one parameter moves with the whitened data b:  (high - low) u . b / |u|^2.

    u is the difference of the whitened fits at the two ends of its interval.
    """
    change = found.fitted_at(index, high) - found.fitted_at(index, low)
    u = whitened.entries.whitening((whitened.every_frequency.left @ change).ravel())
    return whitened.entries.response_along((high - low) * u / (u @ u or 1.0))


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
    if cost > TERM_REFUSED * found.inflation or whitened.fit_test.exceeds(s["chi2"], POOR_FIT):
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
