"""chi^2 over a feature's parameters: on the user's grid, and then along cuts through it.

The allowed region may be a strip that passes between all points of the grid. So each row of the
grid is searched for its least chi^2, and the region is traced from the floor of that valley.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress

from .cut import SETTLED, Cut
from .fit import Outcome

Place = tuple[float, ...]
# The values at which some of the parameters are held, by their numbers.
Held = dict[int, float]

# No point that lies this far above the best is likely to be allowed.
_OF_INTEREST = 30.0
_SLICES = 15
# Two searches may disagree by this multiple of their accuracy.
_CONSISTENT = 10


class Scan:
    """`axes` has the rising values of each parameter. `points` has all that were tried."""

    def __init__(
        self, fit_at: Callable[[Place], Outcome], axes: Sequence[Array], progress: Progress
    ) -> None:
        self._fit_at, self.axes = fit_at, axes
        self.points: dict[Place, Outcome] = {}
        self._cuts: dict[tuple[int, ...], dict[Place, Cut]] = {}
        self._least, grid = np.inf, list(itertools.product(*axes))
        for done, place in enumerate(grid):
            self._chi2(dict(enumerate(place)))
            progress("scan", done + 1, len(grid))
        # The second parameter comes first, since the region is traced at fixed values of that.
        for index in reversed(range(len(axes))):
            self.cut(index, {}).least(self._least + _OF_INTEREST)

    @property
    def best(self) -> Place:
        return min(self.points, key=lambda place: self.points[place].chi2)

    @property
    def least(self) -> float:
        return self._least

    def _chi2(self, held: Held) -> float:
        """The least over all parameters that are not held."""
        if free := [index for index in range(len(self.axes)) if index not in held]:
            return self.cut(free[0], held).least(self._least + _OF_INTEREST)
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
        while self._least < least - SETTLED:  # the search may come upon a better point
            least = self._least
            allowed = [at[index] for at, one in self.points.items() if one.chi2 <= least + rise]
            for value in (min(allowed), max(allowed)):
                cut.at(value)
            ends = cut.end(least + rise, -1), cut.end(least + rise, 1)
        return ends

    def is_settled(self, index: int, rise: float) -> bool:
        """Whether the search along this parameter agrees with all other points."""
        (low, high), slack = self.interval(index, rise), _CONSISTENT * SETTLED
        limit = self._least + rise - slack
        are_inside = all(
            low <= at[index] <= high for at, one in self.points.items() if one.chi2 < limit
        )
        return are_inside and self.cut(index, {}).at(self.best[index]) <= self._least + slack

    def undecided(self, rise: float) -> int:
        """The number of points that may lie within this rise, and whose chi^2 is not proven."""
        return sum(
            one.proven < self.least + rise
            and not one.chi2 - one.proven <= tuning.CLOSE_ENOUGH * max(one.proven, 2.0)
            for one in self.points.values()
        )

    def outline(self, rise: float, progress: Progress) -> Array:
        """Rows of the second parameter, and the least and the most of the first."""
        low, high = self.interval(1, rise)
        limit, rows = self._least + rise, []
        # They lie closer at the tips, where the outline turns.
        for value in np.interp(np.cos(np.linspace(np.pi, 0, _SLICES)), [-1, 1], [low, high]):
            cut = self.cut(0, {1: value})
            if cut.least(limit) <= limit + 2 * SETTLED:
                rows.append((value, cut.end(limit, -1), cut.end(limit, 1)))
            else:
                rows.append((value, np.nan, np.nan))
            progress("region", len(rows), _SLICES)
        return np.array(rows)
