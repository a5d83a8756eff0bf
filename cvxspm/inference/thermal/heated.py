"""What becomes of the cold state: a line in the cold data, and a peak of a stated shape when hot.

Each of the two data has a positive rest of its own. The cold position is not scanned. A few lines
span all that the cold data allow, and any positive sum of those will do, so each shift and width is
one convex problem. If the weight is *tied*, each of those lines makes one column with its hot peak,
and both data are fitted at once. If it is free, the cold data have no more to say.

The *survival* s is the hot weight over the cold one. For a given s, each cold line makes a column
with s times each of many hot peaks. Any positive sum of those will do, so that is convex too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, congruence
from cvxspm.common.progress import Progress
from cvxspm.inference.lines import AllLines, LinesOfData
from cvxspm.inference.stated.fit import Column, Columns, FeatureColumns, StatedFit
from cvxspm.inference.stated.profile import Profile
from cvxspm.inference.stated.scan import Cut
from cvxspm.inference.stated.stable import zero_mode_end
from cvxspm.model.every_frequency import EVERYWHERE, Design, EveryFrequency, Frequencies, Stretch
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.features import FEATURES, Feature, Values

from .pair import Pair, lorentzians

_MOST_COLD_LINES = 12
# The hot peaks of the survival have so many shifts and widths, which span their ranges evenly.
_SHIFTS, _WIDTHS = 7, 3
# The survival is sought up to this value, and to this accuracy in chi^2.
MOST_SURVIVAL, _ACCURACY = 4.0, 0.3
# The threshold of a continuum can imitate some of the state. So a lower limit must exceed this.
IMITATED = 0.5
# A continuum that heat has lowered begins at one of so many thresholds. It may fall by a factor e
# over the last of these lengths, as a smeared operator's does. Both lengths are in units of the
# distance from the cold state to the rest.
_THRESHOLDS, _LOWEST_THRESHOLD, _FASTEST_FALL = 11, -4.0, 2.0


@dataclass(frozen=True, eq=False)
class HeatedLine:
    """The cold state lies between the two `ends`, and both rests begin at `rest_above`.

    The hot state has this `shape`, with a shift of up to `max_shift` either way, and a width of up
    to `max_width`. The hot data may also have a transport contribution, as in `Pair.least_chi2`.
    """

    pair: Pair
    ends: tuple[float, float]
    rest_above: float
    transport_below: float | None
    shape: Feature
    max_shift: float
    max_width: float
    solver: Any = "admm"

    @property
    def _least_shift(self) -> float:
        return max(-self.max_shift, min(self.pair.hot.kernel.omega[0] - self.ends[0], 0.0))

    def problem(self, is_tied: bool) -> tuple[StatedFit, Columns]:
        """The fit, and the columns that it takes for a shift and a width."""
        if is_tied:
            return self._with_the_cold(self.rest_above), self._tied
        hot = _Rest(self.pair.hot, self.rest_above, self.transport_below, self.solver)
        return StatedFit(hot), lambda values: [hot for _, hot in self._heated(values)]

    def _with_the_cold(self, hot_above: float, more: Sequence[Array] = ()) -> StatedFit:
        cold = _Rest(self.pair.cold, self.rest_above, None, self.solver)
        hot = _Rest(self.pair.hot, hot_above, self.transport_below, self.solver, more)
        return StatedFit(_BothRests(cold, hot, self.pair.to_hot, self.solver))

    def profile(
        self,
        is_tied: bool,
        chi2_cold: float,
        seed: int,
        progress: Progress,
        similar: Profile | None = None,
    ) -> Profile:
        """`chi2_cold` is that of the cold line alone. `similar` is as for a `Profile`."""
        free = is_tied * chi2_cold + self.pair.hot.best_fit.chi2
        axes = {
            "shift": [self._least_shift, 0, self.max_shift],
            "width": [0, self.max_width / 2, self.max_width],
        }
        unique = {name: np.unique(np.array(values, float)) for name, values in axes.items()}
        return Profile(*self.problem(is_tied), unique, seed, progress, free, similar)

    def survival_cuts(self, likely: Sequence[Values]) -> tuple[Cut, Cut]:
        """chi^2 against the survival: for its lower limit, and for its upper one.

        For the first, the hot spectrum below the rest is the state and a smooth continuum, so that
        a lowered threshold is not taken for the state. For the second, it may be anything.
        Precise data need the `likely` shifts and widths beside the evenly spread ones.
        """
        shifts = np.linspace(self._least_shift, self.max_shift, _SHIFTS)
        widths = np.unique(np.linspace(0, self.max_width, _WIDTHS))
        shapes = {*product(shifts, widths), *((one["shift"], one["width"]) for one in likely)}
        pairs = [pair for s, w in sorted(shapes) for pair in self._heated({"shift": s, "width": w})]

        def cut(fit: StatedFit) -> Cut:
            def chi2_at(survival: float) -> float:
                columns = [
                    hot._replace(vector=np.r_[cold, survival * hot.vector]) for cold, hot in pairs
                ]
                return fit(columns).chi2

            return Cut(chi2_at, 0.0, MOST_SURVIVAL, [0.0, 1.0], _ACCURACY)

        smooth = self._with_the_cold(self.rest_above, self._continua())
        return cut(smooth), cut(self._with_the_cold(-np.inf))

    def _continua(self) -> list[Array]:
        """Each goes from its threshold to the rest. Their sums may rise in any way."""
        room, lowest = self.rest_above - self.ends[1], self.pair.hot.resolution.first_seen

        def rho(omega: Array, position: float, width: float) -> Array:
            above = (omega - position).clip(0)
            return np.asarray((above > 0) * (above < width) * np.exp(-above / room / _FASTEST_FALL))

        columns = FeatureColumns(self.pair.hot, Feature("", "", rho, ("position", "width")))
        starts = self.ends[1] + room * np.linspace(_LOWEST_THRESHOLD, 1, _THRESHOLDS)[:-1]
        return [
            column.vector
            for at in np.unique(starts.clip(min(lowest, self.ends[0])))
            for column in columns({"position": at, "width": self.rest_above - at})
        ]

    @cached_property
    def _cold_lines(self) -> dict[float, Array]:
        """Their vectors, by their positions. Between any two, the data could tell no third."""
        cold, (low, high) = self.pair.cold, self.ends
        step = np.sqrt((cold.sigma / cold.magnitude).min()) / cold.resolution.last_time
        positions = np.linspace(low, high, min(2 + int((high - low) / step), _MOST_COLD_LINES))
        line = FeatureColumns(cold, FEATURES["line"])
        return {at: column.vector for at in positions for column in line({"position": at})}

    @cached_property
    def _peaks(self) -> FeatureColumns:
        return FeatureColumns(self.pair.hot, self.shape)

    def _heated(self, values: Values) -> list[tuple[Array, Column]]:
        """The vector of each cold line, and its hot peak, if anything is left of that."""
        shift, width = values["shift"], values["width"]
        hots = self._peaks.of_each(
            [{"position": position + shift, "width": width} for position in self._cold_lines]
        )
        pairs = zip(self._cold_lines.values(), hots, strict=True)
        return [(cold, hot) for cold, hot in pairs if hot.amplitudes.any()]

    def _tied(self, values: Values) -> list[Column]:
        return [hot._replace(vector=np.r_[cold, hot.vector]) for cold, hot in self._heated(values)]


class _Rest(LinesOfData):
    """The first spectrum above a frequency, a zero mode or transport peak, and any partner.

    `more` has the vectors of further components.
    """

    def __init__(
        self,
        whitened: WhitenedData,
        above: float,
        transport_below: float | None,
        solver: Any,
        more: Sequence[Array] = (),
    ) -> None:
        every = whitened.every_frequency
        low = max(transport_below or 0.0, zero_mode_end(whitened) or 0.0)
        ranges = [(0.0, low), (above, np.inf)] if np.isfinite(above) else [EVERYWHERE]
        stretches = [
            part
            for one in every.frequencies.stretches
            for part in (_parts_of(one, ranges) if one.spectrum == 0 else [one])
        ]
        components = np.column_stack(
            [every.of_components, lorentzians(whitened, transport_below), *more]
        )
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
