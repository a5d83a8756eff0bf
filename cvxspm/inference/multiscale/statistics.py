"""The peaks of all the draws together: how often each is there, and how much it varies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.answers.correlated import Response
from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.answers.quantities import OF_THE_DRAWS, Peak
from cvxspm.common.arrays import Array

from .draws import Draws, quantiles
from .features import Feature, features_of, first_of, matters
from .peaks import Maximum, PeakFinder


def calibrated_positions(feature: Feature) -> Array:
    """Those of its forms, which scatter too little, moved away from their median."""
    positions = feature.values("position")
    middle = quantiles(positions)["median"]
    return np.asarray(middle + tuning.POSITION_STRETCH * (positions - middle))


@dataclass(frozen=True, eq=False)
class PeakStatistics:
    """`peaks` has a list for each draw."""

    draws: Draws
    peaks: list[list[Maximum]]

    @classmethod
    def of(cls, draws: Draws) -> "PeakStatistics":
        return cls(draws, [draws.finder(draws.expansion.space.reduced(r, e)) for r, e in draws])

    @classmethod
    def of_each(cls, draws: Draws) -> list["PeakStatistics"]:
        """One for each spectrum."""
        partners = range(1, len(draws.expansion.space.spectra))
        return [cls.of(draws), *(cls.of(draws.in_focus(index)) for index in partners)]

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
        end = self.finder.whitened.resolution.last_peak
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

    def peak(
        self, feature: Feature, scale: float | None, responses: Callable[..., Response]
    ) -> Peak:
        """The feature's intervals. `responses` takes its values, and the draws that have it."""
        position, width = self.positions(feature), quantiles(feature.values("width"))
        narrowest = max(self.narrowest(position["median"]), width["high95"] / tuning.WIDEST_RATIO)
        if width["low95"] < narrowest:
            width |= {"low95": 0.0, "only_upper_limit": True}

        def estimate(name: str, levels: dict[str, Any], **details: Any) -> Estimate:
            response = responses(feature.values(name), list(feature.forms))
            return Estimate.of(levels, assumes=OF_THE_DRAWS, response=response, **details)

        energy = {"units": ENERGY, "inverse_spacing": scale}
        return Peak(
            estimate("position", position, **energy),
            estimate("width", width, **energy),
            estimate("weight", quantiles(feature.values("weight"))),
            feature.probability,
        )

    def support(self, feature: Feature) -> float:
        """The share of the draws with a peak like this one of another spectrum, or a higher one."""
        start, stop, height = map(feature.usual, ("start", "stop", "height"))
        least = tuning.SUPPORTING_HEIGHT * height
        has_one = (
            any(start <= peak.position <= stop and peak.height >= least for peak in peaks)
            for peaks in self.peaks
        )
        return sum(has_one) / len(self.draws)
