"""The least chi^2 of one stated feature and any positive rest, proven at every frequency.

It is the problem of `convex/positive/`. The feature is a column beside the lines of the rest, or
any positive sum of a few. Any partner and any components are free. Each solve begins with the lines
of the last.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Point, PositiveProblem
from cvxspm.inference.all_lines import AllLines
from cvxspm.model.frequencies import EVERYWHERE, Range

from .column import Column

# The feature's columns have the multiples of this place, and so come after all others.
_FEATURE = 1e100
# A given weight counts as a measurement, this many times finer than any that the data could make.
_STIFFNESS = 100.0
_NOWHERE = np.zeros(0)


class Outcome(NamedTuple):
    """`chi2` is reached, and nothing gets below `proven`.

    The lines of the rest lie at `places`, and `amplitudes` has a row for each. `of_feature` has one
    for each of the feature's columns.
    """

    chi2: float
    proven: float
    places: Array
    amplitudes: Array
    of_feature: Array

    @property
    def residue(self) -> Array:
        """The feature's weight in all entries."""
        return np.asarray(self.of_feature.sum(axis=0))


class StatedFit:
    """The rest of one `spectrum` lies within the rising `ranges`.

    `near` has the places of lines that it is likely to need.
    """

    def __init__(
        self,
        lines: AllLines,
        ranges: Sequence[Range] = (EVERYWHERE,),
        near: Array = _NOWHERE,
        spectrum: int = 0,
    ) -> None:
        self.lines, frequencies = lines, lines.frequencies
        allowed = frequencies.within(ranges, spectrum)
        whole = lines.intervals if lines.constraints else lines.every.intervals
        pieces = np.vstack([whole.clip(*ends) for ends in allowed])
        isolated = np.append(allowed[np.ptp(allowed, axis=1) == 0, 0], frequencies.of_components)
        self.rest = Continuum(
            lines.problem, pieces[pieces[:, 0] < pieces[:, 1]], isolated, scale=1.0
        )
        first = lines.first_columns(near)
        is_allowed = ((first >= allowed[:, :1]) & (first <= allowed[:, 1:])).any(axis=0)
        self.spread = np.unique(np.r_[first[is_allowed], allowed.ravel(), isolated])
        self._last = _NOWHERE

    def __call__(
        self,
        columns: Sequence[Column] = (),
        weight: float | None = None,
        tolerance: float = tuning.TIGHT_BOUND,
    ) -> Outcome:
        """The weight is free unless it is given."""
        first = np.union1d(self.spread, self._last)
        if columns:
            both = _WithFeature(self.lines, self.rest, columns, weight)
            best = self.lines.best_of(both, np.append(first, both.places), tolerance)
        else:
            best = self.lines.best_of(self.rest, first, tolerance)
        point = best.point
        is_feature = point.used >= _FEATURE
        is_used = ~is_feature & (point.traces > 1e-9 * point.traces[~is_feature].max())
        if np.isfinite(best.chi2):
            self._last = point.used[is_used]
        places, amplitudes = point.used[is_used], point.x[is_used]
        return Outcome(best.chi2, best.proven, places, amplitudes, point.x[is_feature])


@dataclass(frozen=True, eq=False)
class _WithFeature:
    """A `Family` of columns, of which the feature's are always the last."""

    lines: AllLines
    rest: Continuum
    columns: Sequence[Column]
    weight: float | None

    @property
    def places(self) -> Array:
        return _FEATURE * np.arange(1.0, 1 + len(self.columns))

    def take(self, which: Array) -> PositiveProblem:
        places, frequencies = which[which < _FEATURE], self.lines.frequencies

        def shares() -> Any:
            own = [one.amplitudes @ frequencies.shares(one.places) for one in self.columns]
            return sparse.vstack([frequencies.shares(places), sparse.csr_array(own)], "csr")

        own = (column.vector for column in self.columns)
        vectors = np.column_stack([self.lines.every.vectors(places), *own])
        problem = replace(self.lines.problem_of(vectors, shares), scale=self.rest.scale)
        if self.weight is None:
            return problem
        whitened = problem.whitener.matrix @ np.kron(problem.kernel[:, -1], problem.entry)
        stiffness = _STIFFNESS * np.linalg.norm(whitened) / (problem.entry @ problem.entry)
        return replace(
            problem,
            target=np.append(problem.target, stiffness * self.weight),
            measure=stiffness * (which >= _FEATURE),
        )

    def search(self, point: Point, allowed: float) -> tuple[Array, float]:
        # A measurement of the weight is the last datum, and does not speak of the rest.
        data = len(self.rest.at_nodes.target)
        of_rest = point._replace(used=point.used[point.used < _FEATURE], g=point.g[:data])
        more, worst = self.rest.search(of_rest, allowed)
        return more, max(worst, self.take(self.places).dips(point).max())
