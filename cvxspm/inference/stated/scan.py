"""chi^2 over a feature's parameters: on the user's grid, and then along cuts through it.

The allowed region may be a strip that passes between all points of the grid. So each row of the
grid is searched for its least chi^2, and the region is traced from the floor of that valley.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from math import isclose

import numpy as np
from scipy import optimize

from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.convex.check import CLOSE_ENOUGH

from .fit import Outcome

# -------------------------------------------------------------------------------------------------
# chi^2 along one parameter: where it is least, and where it passes a limit.
#
# Both searches stop by chi^2 and not by the parameter, since a valley can be of any thinness.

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
        self,
        chi2_at: Callable[[float], float],
        low: float,
        high: float,
        first: Iterable[float],
        accuracy: float = SETTLED,
    ) -> None:
        self._chi2_at, self._ends, self._accuracy = chi2_at, (low, high), accuracy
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
                and curvature * (vertex - middle) ** 2 > self._accuracy + excess / 20
            ):
                found.append(vertex)
        near_rise = _NEAR * np.sqrt(self._accuracy / SETTLED)
        for other in sorted(values[near], key=self.at, reverse=True):
            if (rise := self.at(other) - chi2[best]) > near_rise + excess / 2:
                share = np.sqrt((1 + excess / 8) / rise) if rise < HUGE / 2 else 0.5
                found.append(middle + share * (other - middle))
        return found

    def _beyond(self, side: int) -> float:
        """Further out than all values so far, by twice the last step."""
        values = self.curve[0][::side]
        step = max(np.ptp(values[-2:]), _LEAST_STEP * np.ptp(self._ends))
        return float(values[-1] + 2 * side * step)

    def end(self, limit: float, side: int, accuracy: float | None = None) -> float:
        """The last value on this side (-1 or 1) at which chi^2 is within the limit."""
        accuracy = accuracy or self._accuracy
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


# -------------------------------------------------------------------------------------------------
# chi^2 over a feature's parameters: on the user's grid, and then along cuts through it.

Place = tuple[float, ...]
# The values at which some of the parameters are held, by their numbers.
Held = dict[int, float]

# No point that lies this far above the best is likely to be allowed.
_OF_INTEREST = 30.0
_SLICES = 15
# The accuracy and the slices where fits are costly. A length is then still right to 2 %.
_ROUGH = (0.2, 7)
# Two searches may disagree by this multiple of their accuracy.
_CONSISTENT = 10


class Scan:
    """`axes` has the rising values of each parameter. `points` has all that were tried.

    A least chi^2 far above `hopeless` is found only roughly.
    """

    def __init__(
        self,
        fit_at: Callable[[Place], Outcome],
        axes: Sequence[Array],
        progress: Progress,
        is_rough: bool = False,
        hopeless: float = np.inf,
    ) -> None:
        self._fit_at, self.axes, self._hopeless = fit_at, axes, hopeless
        self.accuracy, self._slices = _ROUGH if is_rough else (SETTLED, _SLICES)
        self.points: dict[Place, Outcome] = {}
        self._cuts: dict[tuple[int, ...], dict[Place, Cut]] = {}
        self._least, grid = np.inf, list(itertools.product(*axes))
        for done, place in enumerate(grid):
            self._chi2(dict(enumerate(place)))
            progress("scan", done + 1, len(grid))
        # The second parameter comes first, since the region is traced at fixed values of that.
        for index in reversed(range(len(axes))):
            self.cut(index, {}).least(self._of_interest)

    @property
    def best(self) -> Place:
        return min(self.points, key=lambda place: self.points[place].chi2)

    @property
    def least(self) -> float:
        return self._least

    @property
    def _of_interest(self) -> float:
        return min(self._least, self._hopeless) + _OF_INTEREST

    def _chi2(self, held: Held) -> float:
        """The least over all parameters that are not held."""
        if free := [index for index in range(len(self.axes)) if index not in held]:
            return self.cut(free[0], held).least(self._of_interest)
        if (place := tuple(float(held[index]) for index in sorted(held))) not in self.points:
            self.points[place] = self._fit_at(place)
            self._least = min(self._least, self.points[place].chi2)
        return self.points[place].chi2

    def cut(self, index: int, held: Held) -> Cut:
        """Along one parameter. At each value, those that are not held take their best."""
        parallel = self._cuts.setdefault((index, *sorted(held)), {})
        if (where := tuple(held[other] for other in sorted(held))) not in parallel:
            axis = self.axes[index]
            is_on_grid = all(value in self.axes[other] for other, value in held.items())
            first = axis if is_on_grid or not parallel else self._guess(parallel, where, held)
            parallel[where] = Cut(
                lambda value: self._chi2(held | {index: value}),
                axis[0],
                axis[-1],
                [*self._best_value(index, held), *first],
                self.accuracy,
            )
        return parallel[where]

    def _best_value(self, index: int, held: Held) -> list[float]:
        """Of the points so far that lie on this cut, if there are any."""
        on_it = [place for place in self.points if all(place[i] == v for i, v in held.items())]
        return [min(on_it, key=lambda place: self.points[place].chi2)[index]] if on_it else []

    def _guess(self, parallel: dict[Place, Cut], where: Place, held: Held) -> Array:
        """The bracket of the nearest cut, moved along the valley."""
        ranges, cuts = [np.ptp(self.axes[other]) for other in sorted(held)], list(parallel.values())
        offsets = (np.array(list(parallel)) - where) / ranges
        nearest, other = np.argsort(np.linalg.norm(offsets, axis=1))[[0, min(1, len(cuts) - 1)]]
        between = offsets[other] - offsets[nearest]
        share = np.clip(-offsets[nearest] @ between / (between @ between + 1e-300), -2, 1)
        bracket = cuts[nearest].bracket
        return np.asarray(bracket + share * (cuts[other].bracket[1] - bracket[1]))

    def interval(self, index: int, rise: float) -> tuple[float, float]:
        """The extent of all points within this rise of the least chi^2."""
        cut, least = self.cut(index, {}), np.inf
        while self._least < least - self.accuracy:  # the search may come upon a better point
            least = self._least
            allowed = [at[index] for at, one in self.points.items() if one.chi2 <= least + rise]
            for value in (min(allowed), max(allowed)):
                cut.at(value)
            ends = cut.end(least + rise, -1), cut.end(least + rise, 1)
        return ends

    def is_settled(self, index: int, rise: float) -> bool:
        """Whether the search along this parameter agrees with all other points."""
        (low, high), slack = (
            self.interval(index, rise),
            _CONSISTENT * np.sqrt(SETTLED * self.accuracy),
        )
        limit = self._least + rise - slack
        are_inside = all(
            low <= at[index] <= high for at, one in self.points.items() if one.chi2 < limit
        )
        return are_inside and self.cut(index, {}).at(self.best[index]) <= self._least + slack

    def undecided(self, rise: float) -> int:
        """The number of points that may lie within this rise, and whose chi^2 is not proven."""
        return sum(
            one.proven < self.least + rise
            and not one.chi2 - one.proven <= CLOSE_ENOUGH * max(one.proven, 2.0)
            for one in self.points.values()
        )

    def outline(self, rise: float, progress: Progress) -> Array:
        """Rows of the second parameter, and the least and the most of the first."""
        low, high = self.interval(1, rise)
        limit, rows = self._least + rise, []
        # They lie closer at the tips, where the outline turns.
        for value in np.interp(np.cos(np.linspace(np.pi, 0, self._slices)), [-1, 1], [low, high]):
            cut = self.cut(0, {1: value})
            if cut.least(limit) <= limit + 2 * self.accuracy:
                rows.append((value, cut.end(limit, -1), cut.end(limit, 1)))
            else:
                rows.append((value, np.nan, np.nan))
            progress("region", len(rows), self._slices)
        return np.array(rows)
