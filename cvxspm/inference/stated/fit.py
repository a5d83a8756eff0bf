"""The least chi^2 of one stated feature and any positive rest, proven at every frequency.

It is the problem of `convex/positive/`. The feature is a column beside the lines of the rest, and
any partner and any components are free. Each solve begins with the lines of the last.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Point, PositiveProblem
from cvxspm.inference.under_terms import UnderTerms

from .column import Column

# The feature's place, after all others.
_FEATURE = np.inf
# A given weight counts as a measurement, this many times finer than any that the data could make.
_STIFFNESS = 100.0


class Outcome(NamedTuple):
    """`chi2` is reached, and nothing gets below `proven`.

    The lines of the rest lie at `places`, and `amplitudes` has a row for each. `residue` is the
    feature's weight in all entries.
    """

    chi2: float
    proven: float
    places: Array
    amplitudes: Array
    residue: Array


class StatedFit:
    """The first spectrum has no rest between the frequencies `below` and `above`."""

    def __init__(self, lines: UnderTerms, below: float, above: float) -> None:
        self.lines, frequencies = lines, lines.frequencies
        self._gap = frequencies.place_of(np.array([below, above]))
        whole = lines.intervals if lines.constraints else lines.every.intervals
        pieces = np.vstack([whole.clip(max=self._gap[0]), whole.clip(min=self._gap[1])])
        intervals = pieces[pieces[:, 0] < pieces[:, 1]]
        self._rest = Continuum(lines.problem, intervals, frequencies.of_components, scale=1.0)
        first = lines.first_columns(lines.whitened.best_fit.point)
        ends = np.intersect1d(self._gap, intervals)
        self.spread = np.union1d(first[(first < self._gap[0]) | (first > self._gap[1])], ends)
        self._last = np.zeros(0)

    def __call__(self, column: Column | None, weight: float | None = None) -> Outcome:
        """The weight is free unless it is given."""
        first = np.union1d(self.spread, self._last)
        if column is None:
            best = self.lines.best_of(self._rest, first)
        else:
            both = _WithFeature(self.lines, self._rest, column, weight)
            best = self.lines.best_of(both, np.append(first, _FEATURE))
        point = best.point
        is_feature = point.used == _FEATURE
        is_used = ~is_feature & (point.traces > 1e-9 * point.traces[~is_feature].max())
        if np.isfinite(best.chi2):
            self._last = point.used[is_used]
        residue = point.x[is_feature].sum(axis=0)
        return Outcome(best.chi2, best.proven, point.used[is_used], point.x[is_used], residue)


@dataclass(frozen=True, eq=False)
class _WithFeature:
    """A `Family` of columns, of which the feature is always the last."""

    lines: UnderTerms
    rest: Continuum
    column: Column
    weight: float | None

    def take(self, which: Array) -> PositiveProblem:
        places, column, frequencies = which[:-1], self.column, self.lines.frequencies

        def shares() -> Any:
            own = column.amplitudes @ frequencies.shares(column.places)
            return sparse.vstack([frequencies.shares(places), sparse.csr_array(own[None])], "csr")

        vectors = np.column_stack([self.lines.every.vectors(places), column.vector])
        problem = replace(self.lines.problem_of(vectors, shares), scale=self.rest.scale)
        if self.weight is None:
            return problem
        whitened = problem.whitener.matrix @ np.kron(problem.kernel[:, -1], problem.entry)
        stiffness = _STIFFNESS * np.linalg.norm(whitened) / (problem.entry @ problem.entry)
        return replace(
            problem,
            target=np.append(problem.target, stiffness * self.weight),
            measure=stiffness * (which == _FEATURE),
        )

    def search(self, point: Point, allowed: float) -> tuple[Array, float]:
        # A measurement of the weight is the last datum, and does not speak of the rest.
        data = len(self.rest.at_nodes.target)
        more, worst = self.rest.search(
            point._replace(used=point.used[:-1], g=point.g[:data]), allowed
        )
        return more, max(worst, self.take(point.used[-1:]).dips(point)[0])
