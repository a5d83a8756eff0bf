"""The allowed parameters of one stated feature, beside any positive rest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import single_thread
from cvxspm.common.energies import in_lattice_units
from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, option, require_order
from cvxspm.common.progress import Progress, silent
from cvxspm.common.troubles import Trouble
from cvxspm.data.matrix import Data
from cvxspm.inference.lambda_path import ScanOptions
from cvxspm.inference.stated.column import FeatureColumns
from cvxspm.inference.stated.fit import StatedFit
from cvxspm.inference.stated.lowest import zero_mode_end
from cvxspm.inference.stated.profile import Profile
from cvxspm.inference.under_terms import UnderTerms
from cvxspm.methods import METHODS
from cvxspm.model.frequencies import Range
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import period_of
from cvxspm.output.result import Result, finished
from cvxspm.physics.features import feature_of
from cvxspm.pipeline import prepare
from cvxspm.settings import Settings

from .allowed import allowed_by, missing_correlations, require_errors
from .bounds_table import CONFIDENCE
from .interface import PRESET, RESAMPLING, task
from .record import record
from .scan_options import axes_of, require_suitable
from .warnings import data_warnings

Table = dict[str, Any]
# A profile has no IR curve and no draws.
UNUSED = (
    *("method", "draws", "free", *PRESET, *RESAMPLING, *ScanOptions.declared()),
    *(name for method in METHODS for name in method.declared()),
)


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


# The figure draws each curve, which therefore gets so many more points.
_FOR_A_CURVE = 12


@task(*UNUSED, own=ProfileOptions.declared())
def profile(
    correlator: Data,
    feature: str | Callable[..., Any],
    scan: Mapping[str, Any] | Iterable[str],
    *,
    rest_above: float | str,
    rest_below: float | str | None = None,
    weight: float | None = None,
    confidence: float = 0.95,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """The parameters of one feature that the data allow, if the rest is free but positive.

    `feature` is `line`, `gaussian`, `breit-wigner`, `transport`, or a function of omega and of its
    parameters. `scan` gives each parameter (first, last, count), an array of values, or one value
    at which it is held. The first three features have a `position`, and the last three a `width`.

    >>> def rho(omega):  # a state at 0.3, and a continuum from 0.5 on
    ...     return 1.0 * (abs(omega - 0.3) < 1e-4) + 0.01 * omega**2 * (omega > 0.5)
    >>> data = cvxspm.mock_correlator(rho, nt=64, noise=1e-2)
    >>> scan = {"position": (0.2, 0.4, 5)}
    >>> result = cvxspm.profile(data, "line", scan, rest_above=0.5, confidence=0.99)
    >>> found = result.summary["parameters"]["position"]
    >>> result.verdict, found["low"] < 0.3 < found["high"]
    ('quote', True)
    """
    confidence, stated = CONFIDENCE.checked("confidence", confidence), feature_of(feature)
    chosen = Settings.for_period(period_of(correlator), settings)
    scale = chosen.scale.inverse_spacing
    above, below = (in_lattice_units(value, scale) for value in (rest_above, rest_below))
    given = ProfileOptions(rest_above=above, rest_below=below, weight=weight)
    axes = axes_of(scan, given.weight, scale)
    with single_thread():
        whitened = prepare(correlator, chosen)
        require_suitable(axes, stated, whitened.kernel)
        lines = _lines(whitened, chosen)
        if given.rest_below is None and stated.name != "transport":
            given = replace(given, rest_below=zero_mode_end(whitened))
        fit = StatedFit(lines, _ranges(given, whitened), whitened.best_fit.places)
        found = Profile(
            fit, FeatureColumns(whitened, stated), axes, chosen.resampling.seed, progress
        )
        if not np.isfinite(found.scan.least):
            raise InputError(
                f"{whitened.data.name}: at no point of the scan can the feature and the rest meet "
                "the constraints. They speak of the sum of the two. Loosen them."
            )
        summary, tables = allowed_by(
            found, confidence, None if stated.is_users else scale, progress, _FOR_A_CURVE
        )
        summary |= _fit_of(found, lines)
    summary["warnings"] = _warnings(found, lines, summary)
    assumed = {"feature": stated.name, "meaning": stated.meaning} | given.values()
    return finished(
        {"kind": "profile", "assumptions": assumed} | summary | record(whitened, chosen), tables
    )


def _lines(whitened: WhitenedData, settings: Settings) -> UnderTerms:
    require_errors(whitened)
    lines = UnderTerms(whitened, settings.problem.solver)
    for name in lines.penalties:
        raise InputError(
            f"The term {name!r} is a penalty, and a profile obeys only constraints. Drop it."
        )
    return lines


def _ranges(given: ProfileOptions, whitened: WhitenedData) -> list[Range]:
    end = whitened.kernel.omega[whitened.support[-1]]
    if given.rest_above is None or given.rest_above >= end:
        raise InputError(f"Give --rest-above a frequency below {end:g}, where the range ends.")
    require_order(rest_below=given.rest_below, rest_above=given.rest_above)
    below = [] if given.rest_below is None else [(-np.inf, given.rest_below)]
    return [*below, (given.rest_above, np.inf)]


def _fit_of(found: Profile, lines: UnderTerms) -> Table:
    """The best fit, and those that it is compared with."""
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


def _warnings(found: Profile, lines: UnderTerms, s: Table) -> list[str]:
    whitened = lines.whitened
    warnings, cost = data_warnings(whitened), s["chi2"] - s["chi2_free"]
    if cost > tuning.TERM_REFUSED * found.inflation or whitened.exceeds(s["chi2"], tuning.POOR):
        warnings.append(
            f"{Trouble.POOR_FIT}: the best point of the scan has chi^2 = {s['chi2']:.4g} for "
            f"{whitened.entries.count} points, and a free spectrum has {s['chi2_free']:.4g}. Widen "
            "the scan, lower --rest-above, give --rest-below, or state another feature."
        )
    if s["undecided"]:
        warnings.append(
            f"At {s['undecided']} of {s['points']} points, which may be allowed, chi^2 is not "
            "proven. The region may be too small."
        )
    elif s["status"] != "optimal":
        warnings.append(
            "The search for the intervals did not settle. Scan a narrower range, with more points."
        )
    if "weight" not in found.axes and s["chi2_without"] < s["chi2"] + s["rise"]:
        warnings.append(
            "The data do not require the feature. With a small enough weight it may be anywhere, "
            "so give --weight, or scan the weight for its upper limit."
        )
    for name, one in s["parameters"].items():
        if ends := [f"{one[end]:.4g}" for end in ("low", "high") if one[f"{end}_is_open"]]:
            warnings.append(
                f"The allowed {name} reaches the end of its scan, at {' and '.join(ends)}. Every "
                "interval assumes that it lies within the scan."
            )
    return warnings + missing_correlations(whitened) + lines.grid_warnings()
