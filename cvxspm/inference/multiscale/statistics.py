"""The peaks of all the draws together: how often each is there, and how much it varies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.inference.peak import PeakWindow, Support

from .draws import Draws, quantiles
from .features import Feature, features_of, first_of, matters
from .peaks import Peak, PeakFinder


def calibrated_positions(feature: Feature) -> Array:
    """Those of its forms, which scatter too little, moved away from their median."""
    positions = feature.values("position")
    middle = quantiles(positions)["median"]
    return np.asarray(middle + tuning.POSITION_STRETCH * (positions - middle))


@dataclass(frozen=True, eq=False)
class PeakStatistics:
    """`peaks` has a list for each draw."""

    draws: Draws
    peaks: list[list[Peak]]

    @classmethod
    def of(cls, draws: Draws) -> "PeakStatistics":
        return cls(draws, [draws.finder(draws.expansion.space.reduced(r, e)) for r, e in draws])

    @classmethod
    def of_each(cls, draws: Draws) -> list["PeakStatistics"]:
        """One for each spectrum."""
        partners = range(1, len(draws.expansion.space.spectra))
        return [cls.of(draws), *(cls.of(draws.about(index)) for index in partners)]

    @property
    def finder(self) -> PeakFinder:
        return self.draws.finder

    @cached_property
    def features(self) -> list[Feature]:
        return features_of(self.peaks, self.finder.axis)

    @cached_property
    def first(self) -> Feature | None:
        return first_of(self.features, self.finder.whitened)

    @property
    def further(self) -> list[Feature]:
        """The others that most draws have, short of the cutoff."""
        end = self.finder.whitened.last_peak
        others = (one for one in self.features if one is not self.first and one.is_supported)
        return [one for one in others if not one.reaches(end)]

    @property
    def lower(self) -> list[Feature]:
        """Those that would be the first peak, if more of the draws had them."""
        whitened = self.finder.whitened
        if self.first is None or whitened.kernel.has_both_sides:
            return []
        below = (one for one in self.features if one.usual("position") < self.first.usual("start"))
        return [one for one in below if matters(one, whitened)]

    def first_window(self) -> PeakWindow | None:
        """The grid points between the valleys of the first peak, if most draws have it."""
        if not (self.first and self.first.is_supported):
            return None
        kernel, valleys = self.finder.axis.kernel, map(self.first.usual, ("start", "stop"))
        first, last = np.searchsorted(kernel.omega, list(valleys))
        where = slice(first, last + 1)
        return PeakWindow(kernel, where, self.finder.to_height[where], np.nan)

    def first_in(self, reduced: Array) -> Feature | None:
        """Of another spectrum, such as a known truth, by the same rules."""
        return first_of(features_of([self.finder(reduced)], self.finder.axis), self.finder.whitened)

    def narrowest(self, position: float) -> float:
        """A width below this cannot be told from zero."""
        axis = self.finder.axis
        blur = tuning.NARROWEST_SEEN * axis.scale(axis.u(position))
        return float(max(blur, 2 * axis.kernel.cell_at(position)))

    def positions(self, feature: Feature) -> dict[str, float]:
        """The median and the calibrated intervals of the position."""
        levels = quantiles(calibrated_positions(feature), tail=0.025)
        found = {name: float(value) for name, value in levels.items()}
        middle, kernel = found["median"], self.finder.axis.kernel
        resolved = max(feature.usual("width") - self.narrowest(middle), 0.0)
        play = tuning.TOP_OVER_WIDTH * resolved + tuning.FINEST_POSITION * kernel.cell_at(middle)
        lowest = max(found["low95"] - play, kernel.omega[0])
        return found | {"low95": lowest, "high95": found["high95"] + play}

    def support_for(self, reduced: Array) -> Support:
        """The share of the draws with a peak in a range, about as high as this spectrum or more.

        The draws' peaks are those of a blurred curve, so this one is blurred too.
        """
        omega, blurred = self.finder.axis.omega(self.finder.probes), self.finder.curve(reduced)

        def share(start: float, stop: float, top: float) -> float:
            least = tuning.SUPPORTING_HEIGHT * np.interp(top, omega, blurred)
            has_one = (
                any(start <= peak.position <= stop and peak.height >= least for peak in peaks)
                for peaks in self.peaks
            )
            return sum(has_one) / len(self.draws)

        return share
