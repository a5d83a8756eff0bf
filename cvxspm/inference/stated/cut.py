"""chi^2 along one parameter: where it is least, and where it passes a limit.

Both searches stop by chi^2 and not by the parameter, since a valley can be of any thinness.
"""

from collections.abc import Callable, Iterable
from math import isclose

import numpy as np
from scipy import optimize

from cvxspm.common.arrays import Array

# chi^2 is wanted to this accuracy. A parabola is trusted over a rise of less than this.
SETTLED, _NEAR = 0.02, 4.0
_MOST_STEPS = 40
# Values closer than this share of their size are the same. The data may limit a width to far less
# than any share of its range.
_SAME = 1e-12
# A step beyond all values so far is at least this share of the range.
_LEAST_STEP = 1e-3
# It stands for an infinite chi^2, where the constraints cannot be met.
HUGE = 1e30


class Cut:
    """It begins with the values `first`, and stays between `low` and `high`."""

    def __init__(
        self, chi2_at: Callable[[float], float], low: float, high: float, first: Iterable[float]
    ) -> None:
        self._chi2_at, self._ends = chi2_at, (low, high)
        self._seen: dict[float, float] = {}
        for value in first:
            self.at(value)

    def at(self, value: float) -> float:
        value = min(max(value, self._ends[0]), self._ends[1])
        known = (*self._ends, *self._seen)
        value = float(next((one for one in known if isclose(one, value, rel_tol=_SAME)), value))
        if value not in self._seen:
            self._seen[value] = min(self._chi2_at(value), HUGE)
        return self._seen[value]

    @property
    def curve(self) -> Array:
        """The values so far, in order, and their chi^2."""
        return np.array(sorted(self._seen.items())).T

    @property
    def bracket(self) -> Array:
        """The best value so far, between its neighbours. At an end it is its own neighbour."""
        values, chi2 = self.curve
        return np.asarray(values[(chi2.argmin() + np.array([-1, 0, 1])).clip(0, len(values) - 1)])

    def least(self, of_interest: float) -> float:
        """Far above the chi^2 that is `of_interest`, it is found only roughly."""
        for step in range(_MOST_STEPS):
            count, excess = len(self._seen), max(min(self._seen.values()) - of_interest, 0.0)
            # A parabola through a far point crawls, so every other step brings that point in.
            for value in self._trials(excess)[:: -1 if step % 2 else 1]:
                self.at(value)
                if len(self._seen) > count:
                    break
            else:
                break
        return min(self._seen.values())

    def _trials(self, excess: float) -> list[float]:
        """The vertices of parabolas, and nearer neighbours; as far as any is still needed."""
        values, chi2 = self.curve
        best, found = int(chi2.argmin()), []
        if len(values) == 1:
            return [self._beyond(-1), self._beyond(1)]
        if best in (0, len(values) - 1) and values[best] not in self._ends:
            return [self._beyond(-1 if best == 0 else 1)]
        before, middle, after = self.bracket
        if len(values) < 3:
            return [(before + after) / 2]
        near = np.arange(3) + min(max(best - 1, 0), len(values) - 3)
        # In a lopsided valley, the three lowest points say more than those around the best.
        for three in (np.sort(chi2.argsort()[:3]), near):
            vertex, curvature = _parabola(values[three], chi2[three])
            if (
                before < vertex < after
                and curvature * (vertex - middle) ** 2 > SETTLED + excess / 20
            ):
                found.append(vertex)
        for other in sorted(values[near], key=self.at, reverse=True):
            if (rise := self.at(other) - chi2[best]) > _NEAR + excess / 2:
                share = np.sqrt((1 + excess / 8) / rise) if rise < HUGE / 2 else 0.5
                found.append(middle + share * (other - middle))
        return found

    def _beyond(self, side: int) -> float:
        """Further out than all values so far, by twice the last step."""
        values = self.curve[0][::side]
        step = max(np.ptp(values[-2:]), _LEAST_STEP * np.ptp(self._ends))
        return float(values[-1] + 2 * side * step)

    def end(self, limit: float, side: int, accuracy: float = SETTLED) -> float:
        """The last value on this side (-1 or 1) at which chi^2 is within the limit."""
        while True:
            values, chi2 = self.curve[:, ::side]
            last = np.flatnonzero(chi2 <= max(limit, chi2.min()))[-1]
            if last < len(values) - 1:
                break
            if values[-1] == self._ends[side > 0]:
                return float(values[-1])
            self.at(self._beyond(side))
        least = min(chi2.min(), limit)

        def distance(value: float) -> float:
            """It is about linear in the value."""
            if abs((found := self.at(value)) - limit) <= accuracy:
                return 0.0
            return float(np.sqrt(max(found - least, 0.0)) - np.sqrt(limit - least))

        if distance(values[last]) >= 0:
            return float(values[last])
        inside, outside = values[last : last + 2]
        return float(
            optimize.brentq(distance, inside, outside, xtol=1e-300, rtol=_SAME, disp=False)
        )


def _parabola(values: Array, chi2: Array) -> tuple[float, float]:
    """The vertex and the curvature of that through three points. No vertex unless it is convex."""
    (a, b, c), slopes = values, np.diff(chi2) / np.diff(values)
    curvature = (slopes[1] - slopes[0]) / (c - a)
    return ((a + b - slopes[0] / curvature) / 2 if curvature > 0 else np.nan), curvature
