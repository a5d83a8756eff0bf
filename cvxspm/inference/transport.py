"""The height of rho / omega at zero, from which Kubo's formulas give the transport coefficients.

The data fix at best the area under rho / omega near zero. So the height has bounds only if the
peak has a least width, and an interval only if it has a stated shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cvxspm import functionals
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress, silent
from cvxspm.physics.features import FEATURES
from cvxspm.terms.space import Space

from .band import Band
from .bounds import Region, row_of
from .draws.sample import quantiles
from .lines import UnderTerms
from .stated.fit import FeatureColumns, StatedFit
from .stated.profile import Profile

Row = dict[str, Any]


def height_at_zero(region: Region, band: Band | None) -> Row:
    """Its bounds over the `region`, and its quantiles over the draws if there are any."""
    row = row_of(region.extremes(region.on_unknowns(_slope_at_zero(region.space))))
    if band is None:
        return row
    on_coefficients = _slope_at_zero(band.draws.expansion.space) @ band.draws.dictionary.basis
    return row | quantiles(band.draws.coefficients @ on_coefficients)


def area_below(stop: float, region: Region, band: Band | None) -> Row:
    """The same for the integral of rho / omega up to `stop`."""
    [area] = functionals.transport_weight(stop)
    return region.bounds(area) | (quantiles(band.values_of(area)) if band else {})


def _slope_at_zero(space: Space) -> Array:
    """The row that takes the unknowns to rho / omega at omega = 0."""
    slope = space.times(space.factor(1))
    return np.r_[slope.grid[[0]].toarray()[0], slope.extra[0]]


class Height(NamedTuple):
    """That of a Lorentzian of this half `width`. `chi2` is the least at that width."""

    width: float
    best: float
    low: float
    high: float
    chi2: float
    is_allowed: bool
    is_settled: bool


@dataclass(frozen=True)
class Lorentzian:
    """What the data allow if rho / omega is a Lorentzian below the rest of the spectrum.

    Attributes
    ----------
    finding : str
        "allowed", "rejected" or "not_converged". Only the first has a `rise` and `heights`.
    chi2, chi2_free : float
        The least over all widths, and the least with any spectrum.
    rise : float
        The rise in chi^2 that limits the intervals.
    heights : list of Height
    """

    finding: str
    chi2: float
    chi2_free: float
    rise: float = np.nan
    heights: Sequence[Height] = ()

    @classmethod
    def fitted(
        cls,
        lines: UnderTerms,
        rest_above: float,
        widths: Sequence[float],
        confidence: float,
        seed: int,
        progress: Progress,
    ) -> "Lorentzian":
        """A profile of the weight at each of the half `widths`."""
        fit = StatedFit(lines, [(rest_above, np.inf)], lines.whitened.best_fit.places)
        columns, design = FeatureColumns(lines.whitened, FEATURES["transport"]), lines.every.design
        profiles, free = [], lines.best_fit.chi2
        for width in widths:
            vectors = np.column_stack([column.vector for column in columns({"width": width})])
            capacity = design.capacity(design.to_modes @ vectors, lines.radius)[0]
            most = np.linalg.norm(design.entry) / capacity
            axes = {"width": np.array([width]), "weight": np.array([0.0, most])}
            profiles.append(Profile(fit, columns, axes, seed, silent, free))
            progress("widths", len(profiles), len(widths))
        # The distribution of delta chi^2 hardly depends on the width, so only one is simulated.
        best = min(profiles, key=lambda one: one.scan.least)
        both = (chi2 := best.scan.least), min(free, chi2)
        if best.is_rejected:
            return cls("rejected", *both)
        rise = best.laws[0].limit(confidence)
        heights = [_height(one, rise, chi2) for one in profiles]
        if not all(one.is_settled for one in heights if one.is_allowed):
            return cls("not_converged", *both)
        return cls("allowed", *both, rise, heights)


def _height(profile: Profile, rise: float, least: float) -> Height:
    scan, width = profile.scan, float(profile.axes["width"][0])
    ends = scan.interval(0, rise)
    is_settled = scan.is_settled(0, rise) and not scan.undecided(rise)
    best, low, high = 2 / (np.pi * width) * np.array([scan.best[0], *ends])
    return Height(width, best, low, high, scan.least, scan.least < least + rise, is_settled)
