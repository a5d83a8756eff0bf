"""Every frequency as a column, and the proof that the slack dips no further between any two.

The axis is cut into *intervals*. On each, the slack is a polynomial to within its last Chebyshev
coefficients, and a polynomial lies above the least of its Bernstein coefficients. That also holds
for the least eigenvalue of a matrix. An interval is split until that bound is as good as the values
at its own nodes. A jump in the cost, as at the edge of a window, is closed in on in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial import chebyshev

from cvxspm.common.arrays import Array, least_eigenvalues

from .problem import Point, PositiveProblem, deepest

DEGREE = 6
_NODES = (1 + chebyshev.chebpts2(DEGREE + 1)) / 2
_TO_BERNSTEIN = np.linalg.inv(
    [[comb(DEGREE, k) * t**k * (1 - t) ** (DEGREE - k) for k in range(DEGREE + 1)] for t in _NODES]
)
_TO_LAST_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, DEGREE))[-2:]
_PARTS = np.linspace(0, 1, 9)
# After so many splits an interval is a point, for all that the data can tell.
_MOST_SPLITS = 9
# Only so many of the worst intervals are split at once. The others keep the bound that they have.
_MOST_OPEN = 2000
# A bound is good enough if it exceeds a dip that was seen by this factor.
_CLOSE = 1.25
_MOST_CLOSED_IN = 20


@dataclass(frozen=True, eq=False)
class Continuum:
    """A column is named by its *place* on an axis: in one of the `intervals`, or `isolated`.

    `columns_at` gives the problem on any places, and `cost_at` its costs.
    """

    columns_at: Callable[[Array], PositiveProblem]
    intervals: Array
    isolated: Array
    cost_at: Callable[[Array], Array] = np.zeros_like
    scale: float = 0.0
    at_best_fit: float = 0.0

    def costing(
        self, cost_at: Callable[[Array], Array], scale: float, at_best_fit: float
    ) -> "Continuum":
        """The cost is  cost_at(place) * entry . x.  See `PositiveProblem` for the others."""
        other = replace(self, cost_at=cost_at, scale=scale, at_best_fit=at_best_fit)
        vars(other)["at_nodes"] = other._priced(self.at_nodes, self.places)
        return other

    def take(self, which: Array) -> PositiveProblem:
        return self._priced(self.columns_at(which), which)

    def _priced(self, problem: PositiveProblem, places: Array) -> PositiveProblem:
        cost = np.outer(self.cost_at(places), problem.entry)
        return replace(problem, cost=cost, scale=self.scale, at_best_fit=self.at_best_fit)

    @cached_property
    def places(self) -> Array:
        """The nodes of all intervals, and then the isolated places."""
        return np.concatenate([_spread(self.intervals, _NODES).ravel(), self.isolated])

    @cached_property
    def at_nodes(self) -> PositiveProblem:
        return self.take(self.places)

    def search(self, point: Point, allowed: float) -> tuple[Array, float]:
        intervals, problem, places = self.intervals, self.at_nodes, self.places
        seen, worst = [], -np.inf
        for splits in range(_MOST_SPLITS + 1):
            slacks = problem.slacks(point)
            dips = -least_eigenvalues(slacks) / problem.capacity
            seen.append((places, dips))
            highest = dips[: len(intervals) * len(_NODES)].reshape(-1, len(_NODES)).max(axis=1)
            bounds = highest if splits == _MOST_SPLITS else _bounds(slacks, problem, len(intervals))
            is_open = ~(bounds <= _CLOSE * np.maximum(highest, 0.0) + allowed)
            is_open[np.flatnonzero(is_open)[np.argsort(-bounds[is_open])[_MOST_OPEN:]]] = False
            worst = max(worst, dips.max(), bounds[~is_open].max(initial=-np.inf))
            if not is_open.any():
                break
            edges = _spread(intervals[is_open], _PARTS)
            intervals = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
            places = _spread(intervals, _NODES).ravel()
            problem = self.take(places)
        places, dips = map(np.concatenate, zip(*seen, strict=True))
        places, first = np.unique(places, return_index=True)
        found = places[deepest(dips[first], allowed, most=_MOST_OPEN)]
        return np.setdiff1d(
            np.append(found, self._around(found[:_MOST_CLOSED_IN], point.used)), point.used
        ), float(worst)

    def _around(self, found: Array, used: Array) -> Array:
        """Places toward the neighbours of each, since the next dip will lie between those."""
        after = np.searchsorted(used, found).clip(1, len(used) - 1)
        toward = [
            found + share * (used[after - side] - found) for side in (0, 1) for share in (0.2, 0.5)
        ]
        places = np.concatenate(toward)
        interval = np.searchsorted(self.intervals[:, 0], places, side="right") - 1
        is_inside = (interval >= 0) & (places <= self.intervals[interval, 1])
        return np.asarray(places[is_inside])


def _spread(intervals: Array, shares: Array) -> Array:
    return intervals[:, :1] * (1 - shares) + intervals[:, 1:] * shares


def _bounds(slacks: Array, problem: PositiveProblem, count: int) -> Array:
    """On the dip within each of so many intervals. It is infinite where nothing is proven."""
    size = count * len(_NODES)
    by_node = slacks[:size].reshape(count, len(_NODES), len(problem.entry)).transpose(1, 0, 2)
    capacity = _TO_BERNSTEIN @ problem.capacity[:size].reshape(count, len(_NODES)).T
    errors = np.linalg.norm(np.tensordot(_TO_LAST_CHEBYSHEV, by_node, 1), axis=2).sum(axis=0)
    least = least_eigenvalues(np.tensordot(_TO_BERNSTEIN, by_node, 1)) - errors
    return np.asarray(np.where(capacity > 0, -least / capacity, np.inf).max(axis=0))
