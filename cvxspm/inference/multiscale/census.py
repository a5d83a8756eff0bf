"""The peaks of all the draws together: how often each is there, and how much it varies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.inference.peak import Support

from .draws import Draws, quantiles
from .peaks import Peak, PeakFinder


@dataclass(frozen=True, eq=False)
class Census:
    """`peaks` has a list for each draw."""

    draws: Draws
    peaks: list[list[Peak]]

    @classmethod
    def of(cls, draws: Draws) -> "Census":
        return cls(draws, [draws.finder(draws.expansion.space.reduced(r, e)) for r, e in draws])

    @classmethod
    def of_each(cls, draws: Draws) -> list["Census"]:
        """One for each spectrum."""
        partners = range(1, len(draws.expansion.space.spectra))
        return [cls.of(draws), *(cls.of(draws.about(index)) for index in partners)]

    @property
    def finder(self) -> PeakFinder:
        return self.draws.finder

    @cached_property
    def first(self) -> list[Peak | None]:
        """Each draw's own first peak, wherever that lies."""
        return [self.finder.first(peaks) for peaks in self.peaks]

    def further(self) -> list[list[Peak]]:
        """For each other peak of the mean that most draws have too, its form in those draws."""
        found, firsts = [], [peak.position for peak in self.first if peak]
        middle = np.quantile(firsts, 0.5, method="lower") if firsts else np.nan
        end = self.finder.whitened.last_peak
        for place in self.finder(self.draws.expansion.space.reduced(*self.draws.mean)):
            is_first = place.start <= middle <= place.stop
            if place.is_clear and place.position < end and not is_first:
                found.append(self._between(place.start, place.stop, place.height))
        return [peaks for peaks in found if len(peaks) >= tuning.SUPPORTED * len(self.draws)]

    def narrowest(self, position: float) -> float:
        """A width below this cannot be told from zero."""
        axis = self.finder.axis
        return float(tuning.NARROWEST_SEEN * axis.scale(axis.u(position)))

    def positions(self, peaks: list[Peak]) -> dict[str, float]:
        """The median and the calibrated intervals of the position, given a peak's many forms."""
        plain = quantiles(np.array([peak.position for peak in peaks]), tail=0.025)
        middle, kernel = float(plain["median"]), self.finder.axis.kernel
        found = {
            name: middle + tuning.POSITION_STRETCH * float(value - middle)
            for name, value in plain.items()
        }
        resolved = max(np.median([peak.width for peak in peaks]) - self.narrowest(middle), 0.0)
        play = tuning.TOP_OVER_WIDTH * resolved + tuning.FINEST_POSITION * kernel.cell_at(middle)
        lowest = max(found["low95"] - play, kernel.omega[0])
        return found | {"low95": lowest, "high95": found["high95"] + play}

    def support_for(self, reduced: Array) -> Support:
        """The share of the draws with a peak in a range, about as high as this spectrum or more.

        The draws' peaks are those of a blurred curve, so this one is blurred too.
        """
        omega, blurred = self.finder.axis.omega(self.finder.probes), self.finder.curve(reduced)

        def share(start: float, stop: float, top: float) -> float:
            height = float(np.interp(top, omega, blurred))
            return len(self._between(start, stop, height)) / len(self.draws)

        return share

    def _between(self, start: float, stop: float, height: float) -> list[Peak]:
        least = tuning.SUPPORTING_HEIGHT * height
        inside = (
            [peak for peak in peaks if start <= peak.position <= stop and peak.height >= least]
            for peaks in self.peaks
        )
        return [max(peaks, key=lambda peak: peak.height) for peaks in inside if peaks]
