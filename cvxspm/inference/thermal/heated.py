"""What becomes of the cold state: a line in the cold data, and a Gaussian in the hot ones.

Each of the two data has a positive rest of its own. The cold position is not scanned. A few lines
span all that the cold data allow, and any positive sum of those will do, so each shift and width is
one convex problem. If the weight is *tied*, each of those lines makes one column with its Gaussian,
and both data are fitted at once. If it is free, the cold data have no more to say.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, congruence
from cvxspm.common.progress import Progress
from cvxspm.inference.lines import AllLines, LinesOfData
from cvxspm.inference.stated.fit import Column, Columns, FeatureColumns, StatedFit
from cvxspm.inference.stated.profile import Profile
from cvxspm.inference.stated.stable import zero_mode_end
from cvxspm.model.every_frequency import Design, EveryFrequency, Frequencies, Stretch
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.features import FEATURES, Values

from .pair import Pair, lorentzians

_MOST_COLD_LINES = 12
# The first shifts and widths, over the distance from the cold state to the rest.
_SHIFTS, _WIDTHS = np.arange(-2, 3) / 2, np.arange(5) / 4


@dataclass(frozen=True, eq=False)
class HeatedState:
    """The cold state lies between the two `ends`, and both rests begin at `rest_above`.

    The hot data may also have a transport contribution, as in `Pair.least_chi2`.
    """

    pair: Pair
    ends: tuple[float, float]
    rest_above: float
    transport_below: float | None

    def problem(self, is_tied: bool, solver: Any) -> tuple[StatedFit, Columns]:
        """The fit, and the columns that it takes for a shift and a width."""
        hot = _Rest(self.pair.hot, self.rest_above, self.transport_below, solver)
        if not is_tied:
            return StatedFit(hot), self._free
        cold = _Rest(self.pair.cold, self.rest_above, None, solver)
        return StatedFit(_BothRests(cold, hot, self.pair.to_hot, solver)), self._tied

    def profile(self, is_tied: bool, solver: Any, seed: int, progress: Progress) -> Profile:
        room = self.rest_above - self.ends[1]
        lowest = min(self.pair.hot.kernel.omega[0] - self.ends[0], 0.0)
        axes = {"shift": np.unique((room * _SHIFTS).clip(lowest)), "width": room * _WIDTHS}
        return Profile(*self.problem(is_tied, solver), axes, seed, progress)

    @cached_property
    def _cold_lines(self) -> dict[float, Array]:
        """Their vectors, by their positions. Between any two, the data could tell no third."""
        cold, (low, high) = self.pair.cold, self.ends
        step = np.sqrt((cold.sigma / cold.magnitude).min()) / cold.resolution.last_time
        positions = np.linspace(low, high, min(2 + int((high - low) / step), _MOST_COLD_LINES))
        line = FeatureColumns(cold, FEATURES["line"])
        return {at: column.vector for at in positions for column in line({"position": at})}

    @cached_property
    def _gaussian(self) -> FeatureColumns:
        return FeatureColumns(self.pair.hot, FEATURES["gaussian"])

    def _heated(self, values: Values) -> list[tuple[Array, Column]]:
        """The vector of each cold line, and its Gaussian, if anything is left of that."""
        shift, width = values["shift"], values["width"]
        hots = self._gaussian.of_each(
            [{"position": position + shift, "width": width} for position in self._cold_lines]
        )
        pairs = zip(self._cold_lines.values(), hots, strict=True)
        return [(cold, hot) for cold, hot in pairs if hot.amplitudes.any()]

    def _free(self, values: Values) -> list[Column]:
        return [hot for _, hot in self._heated(values)]

    def _tied(self, values: Values) -> list[Column]:
        return [hot._replace(vector=np.r_[cold, hot.vector]) for cold, hot in self._heated(values)]


class _Rest(LinesOfData):
    """The first spectrum above a frequency, a zero mode or transport peak, and any partner."""

    def __init__(
        self, whitened: WhitenedData, above: float, transport_below: float | None, solver: Any
    ) -> None:
        every = whitened.every_frequency
        ranges = [
            (0.0, max(transport_below or 0.0, zero_mode_end(whitened) or 0.0)),
            (above, np.inf),
        ]
        stretches = [
            part
            for one in every.frequencies.stretches
            for part in (_parts_of(one, ranges) if one.spectrum == 0 else [one])
        ]
        components = np.hstack([every.of_components, lorentzians(whitened, transport_below)])
        frequencies = Frequencies(stretches, components.shape[1])
        rest = replace(every, frequencies=frequencies, of_components=components)
        super().__init__(whitened, solver, rest)


class _BothRests(AllLines):
    """A vector is that in the cold data and then that in the hot ones, and so are the spectra."""

    def __init__(self, cold: _Rest, hot: _Rest, to_hot: Array, solver: Any) -> None:
        self._cold, self._hot, self._to_hot = cold, hot, to_hot
        both = _side_by_side(cold.every, hot.every, to_hot)
        super().__init__(both, min(cold.dfd, hot.dfd), solver)

    def simulated(self, truth: Array, count: int, seed: int) -> Iterator[Design]:
        of_cold, of_hot = np.split(truth, [len(self._cold.every.design.to_modes)])
        colds = self._cold.simulated(of_cold, count, seed)
        hots = self._hot.simulated(of_hot @ congruence(self._to_hot).T, count, seed + 1)
        return (cold.block_diag(hot, self._to_hot) for cold, hot in zip(colds, hots, strict=False))


def _side_by_side(cold: EveryFrequency, hot: EveryFrequency, to_hot: Array) -> EveryFrequency:
    count, first_hot = 1 + cold.frequencies.stretches[-1].spectrum, len(cold.of_components)
    of_hot = [replace(one, spectrum=count + one.spectrum) for one in hot.frequencies.stretches]
    components = linalg.block_diag(cold.of_components, hot.of_components)

    def of_spectrum(index: int, omega: Array) -> Array:
        vectors = np.zeros((len(components), len(omega)))
        if index < count:
            vectors[:first_hot] = cold.of_spectrum(index, omega)
        else:
            vectors[first_hot:] = hot.of_spectrum(index - count, omega)
        return vectors

    return replace(
        cold,
        frequencies=Frequencies([*cold.frequencies.stretches, *of_hot], components.shape[1]),
        design=cold.design.block_diag(hot.design, to_hot),
        of_spectrum=of_spectrum,
        of_components=components,
        radius=cold.radius + hot.radius,
    )


def _parts_of(stretch: Stretch, ranges: list[tuple[float, float]]) -> Iterator[Stretch]:
    for low, high in ranges:
        if (start := max(low, stretch.start)) < (stop := min(high, stretch.stop)):
            yield Stretch(stretch.spectrum, np.unique(stretch.omega.clip(start, stop)), start, stop)
