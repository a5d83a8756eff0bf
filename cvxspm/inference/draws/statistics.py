"""What the draws say together of each peak, and how any estimate moves with the data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm.answers.correlated import Response
from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.answers.quantities import OF_THE_DRAWS, Peak
from cvxspm.common.arrays import Array

from .peaks import NARROWEST_SEEN, Feature, Maximum, PeakFinder, features_of, first_of, matters
from .sample import Draws, quantiles

# -------------------------------------------------------------------------------------------------
# The peaks of all the draws together: how often each is there, and how much it varies.

# A few draws may split or merge a peak, so its position is not calibrated in that
# way. Its intervals are stretched by this factor. The data fix the centre of a peak, and not where
# its top lies, so the 95 % one also gets this share of the peak's width on each side.
_POSITION_STRETCH, _TOP_OVER_WIDTH = 1.3, 0.12
# Between two points of the grid, a peak's position is not known better than this share of a step.
_FINEST_POSITION = 0.05
# A width whose interval spans this ratio is given as an upper limit, since its lower end then
# follows the costs and not the data.
_WIDEST_RATIO = 2.5
# A draw's peak counts for that if it has this share of the feature's height.
_SUPPORTING_HEIGHT = 0.3


def calibrated_positions(feature: Feature) -> Array:
    """Those of its forms, which scatter too little, moved away from their median."""
    positions = feature.values("position")
    middle = quantiles(positions)["median"]
    return np.asarray(middle + _POSITION_STRETCH * (positions - middle))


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
        blur = NARROWEST_SEEN * axis.scale(axis.u(position))
        return float(max(blur, 2 * axis.kernel.cell_at(position)))

    def positions(self, feature: Feature) -> dict[str, float]:
        """The median and the calibrated intervals of the position."""
        levels = quantiles(calibrated_positions(feature), tail=0.025)
        found = {name: float(value) for name, value in levels.items()}
        middle, kernel = found["median"], self.finder.axis.kernel
        resolved = max(feature.usual("width") - self.narrowest(middle), 0.0)
        play = _TOP_OVER_WIDTH * resolved + _FINEST_POSITION * kernel.cell_at(middle)
        lowest = max(found["low95"] - play, kernel.omega[0])
        return found | {"low95": lowest, "high95": found["high95"] + play}

    def peak(
        self, feature: Feature, scale: float | None, responses: Callable[..., Response]
    ) -> Peak:
        """The feature's intervals. `responses` takes its values, and the draws that have it."""
        position, width = self.positions(feature), quantiles(feature.values("width"))
        narrowest = max(self.narrowest(position["median"]), width["high95"] / _WIDEST_RATIO)
        if width["low95"] < narrowest:
            width |= {"low95": 0.0, "only_upper_limit": True}

        def estimate(name: str, levels: dict[str, Any], **details: Any) -> Estimate:
            response = responses(feature.values(name), list(feature.forms))
            return Estimate._of(levels, assumes=OF_THE_DRAWS, response=response, **details)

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
        least = _SUPPORTING_HEIGHT * height
        has_one = (
            any(start <= peak.position <= stop and peak.height >= least for peak in peaks)
            for peaks in self.peaks
        )
        return sum(has_one) / len(self.draws)


# -------------------------------------------------------------------------------------------------
# How an estimate from the draws moves with the data.


@dataclass(frozen=True, eq=False)
class DrawResponses:
    """Each draw fits the data with other noise, so a regression over them gives a response.

    The regression is on their fitted correlators. Unlike the noise itself, those vary only in the
    few directions that a spectrum can follow, so a few hundred draws suffice.
    """

    draws: Draws

    @cached_property
    def _fitted(self) -> Array:
        """Whitened, with a row for each draw."""
        space, entries = self.draws.expansion.space, self.draws.expansion.whitened.entries
        matrix, size = space.spectra.matrix.times(space.weights), space.spectra.size
        basis = self.draws.dictionary.basis
        columns = matrix.left @ (matrix.right @ basis[:size]) + space.responses @ basis[size:]
        fitted = (columns @ self.draws.vectors).reshape(len(self.draws), -1)
        return np.asarray(entries.whitening((fitted - fitted.mean(axis=0)).T).T)

    def __call__(self, values: Array, which: list[int] | None = None) -> Response:
        """Of a quantity that has these values in the draws `which`; by default, in all."""
        entries = self.draws.expansion.whitened.entries
        fitted = self._fitted if which is None else self._fitted[which]
        values = values - values.mean()
        direction = values @ fitted
        along = fitted @ direction
        direction *= (along @ values) / (along.var() * len(along) or 1.0)
        return entries.response_along(direction)
