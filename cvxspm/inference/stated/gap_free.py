"""What the data prove about a state without any gap, from positivity or the limit on the size.

The true spectrum fits within a known limit on chi^2, with a probability of 95 %. So if no spectrum
without weight in some range fits within that limit, the true one has weight there. That holds for
all ranges at once, and so the search for the shortest one costs no confidence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxspm.convex.check import CLOSE_ENOUGH
from cvxspm.model.every_frequency import Range

from .fit import StatedFit
from .scan import Cut
from .stable import StableState

_CONFIDENCE = 0.95
# A search ends within this share of the rise in chi^2, which puts a length within about 1 %.
_ACCURACY = 0.03
# A window is moved by these shares of its half length, wherever it can then be shortened by 2 %.
_MOVES, _SHORTER = (-0.4, 0.4, -0.15, 0.15), 0.98
# The weight below a frequency is kept apart from that above it by this share of the range.
_APART = 1e-6


@dataclass(frozen=True, eq=False)
class Proofs:
    """The `state` says only where to look."""

    state: StableState

    @cached_property
    def _limit(self) -> float:
        """As for bounds: the quantile of chi^2, but never less than a profile interval allows."""
        lines = self.state.lowest.lines
        law, least = lines.entries.law, lines.free_fit.chi2
        return max(law.limit(_CONFIDENCE), least + law.delta_chi2(least, _CONFIDENCE))

    def _first_excluded(self, cut: Cut) -> float | None:
        """The least value along a cut of proven chi^2 at which that exceeds the limit."""
        accuracy = _ACCURACY * (self._limit - self.state.lowest.lines.free_fit.proven)
        cut.end(self._limit + accuracy, 1, accuracy)
        values, chi2 = cut.curve
        return next(iter(values[chi2 > self._limit]), None)

    @cached_property
    def upper_limit(self) -> float | None:
        """Some weight lies below this frequency, apart from any that is left free near zero."""
        return self._first_excluded(self.state.lowest.starts)

    @cached_property
    def window(self) -> Range | None:
        """The shortest range around the state that must hold some weight."""
        lowest = self.state.lowest
        if self.upper_limit is None:
            return None
        centre = self.state.position
        # Two lines at +-h differ from one by a variance of h^2, and so resemble a shifted one.
        shift = max(self.upper_limit - centre, _APART * (lowest.last - lowest.first))
        if (
            half := self._half_length(centre, np.sqrt(4 * shift / lowest.lines.every.last_time))
        ) is None:
            return None
        low, high = self._ends(centre, half)
        centre, half = (low + high) / 2, (high - low) / 2
        for move in _MOVES:
            while self._chi2_without(centre + move * half, _SHORTER * half) > self._limit:
                centre += move * half
                half = self._half_length(centre, _SHORTER * half) or half
        return self._ends(centre, half)

    def _ends(self, centre: float, half: float) -> Range:
        return max(centre - half, self.state.lowest.first), centre + half

    def _chi2_without(self, centre: float, half: float) -> float:
        lowest, (low, high) = self.state.lowest, self._ends(centre, half)
        if not (half and low < self.state.lowest.threshold):
            return lowest.lines.free_fit.proven
        outside = dict.fromkeys(lowest.blocks, ((-np.inf, low), (min(high, lowest.last), np.inf)))
        fit = StatedFit(lowest.lines, outside, self.state.best.places)
        return fit(tolerance=CLOSE_ENOUGH).proven

    def _half_length(self, centre: float, guess: float) -> float | None:
        most = (self.state.lowest.last - centre) ** 2
        cut = Cut(
            lambda square: self._chi2_without(centre, np.sqrt(square)), 0, most, [0, guess**2]
        )
        square = self._first_excluded(cut)
        return None if square is None else float(np.sqrt(square))

    def fainter(self) -> dict[float, float]:
        """The most weight below the window, and below one gap under the state.

        It is the weight in the first correlator. If that is signed, it has the state's sign.
        """
        state, lowest = self.state, self.state.lowest
        if self.window is None:
            return {}
        a_gap_below = state.origin + (state.position - state.origin) / state.gap
        edges = sorted({self.window[0], min(a_gap_below, self.window[0])}, reverse=True)
        apart = _APART * (lowest.last - lowest.first)
        found = {at: self._most_below(at, apart) for at in edges if at > lowest.first + apart}
        # A negative limit proves only that the data need weight at the very end of the range.
        return {at: most for at, most in found.items() if most >= 0}

    def _most_below(self, edge: float, apart: float) -> float:
        state, lowest = self.state, self.state.lowest
        part, rest = lowest.parts[0], state.rest_above(state.position)
        leading = [(lowest.first + apart, edge), (edge + apart, rest)]
        fit = lowest.fit((rest, np.inf), leading=leading, near=state.best.places)
        sign = lowest.signs[part]
        return -fit.least(lambda at: -sign * state.weights(at, edge, part), self._limit, 0.0).proven
