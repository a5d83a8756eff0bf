"""The least chi^2 of one stated feature and any positive rest, proven at every frequency.

It is the problem of `convex/positive/`. The feature is a column beside the lines of the rest, or
any positive sum of a few. Any partner and any components are free. Each solve begins with the lines
of the last.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.convex.check import CLOSE_ENOUGH
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Point, PositiveProblem
from cvxspm.convex.positive.solver import TIGHT_BOUND, Bound, least_cost, own_backend
from cvxspm.inference.lines import AllLines
from cvxspm.model.every_frequency import EVERYWHERE, Range
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.features import Feature, Values, at_values
from cvxspm.physics.grid import logarithmic

# -------------------------------------------------------------------------------------------------
# A feature as one more column: a sum of lines, by Gauss and Legendre's rule.
#
# So it may be narrower than a step of the grid. It is cut wherever the terms allow no spectrum.

_NODES, _WEIGHTS = leggauss(8)
# So many panels are enough for the kernel. A user's function gets one for so many grid steps.
_PANELS, _STEPS_OF_A_PANEL = 60, 4
# With this share at one node, a user's function is about one step of the grid wide.
_UNRESOLVED = 0.3
# A frequency that is as good as zero, and the share of its height that rho may have there.
_ZERO, _AT_ZERO = 1e-12, 1e-3


class Column(NamedTuple):
    """The `vector` of a unit of weight, which has these `amplitudes` at these `places`."""

    vector: Array
    places: Array
    amplitudes: Array


# From the values of its parameters to the columns of a feature.
Columns = Callable[[Values], list[Column]]


class FeatureColumns:
    def __init__(self, whitened: WhitenedData, feature: Feature) -> None:
        self._feature, self._kernel = feature, whitened.kernel
        self._every = whitened.every_frequency
        self._is_odd = bool(self._kernel.lines.factors(np.zeros(1))[0] == 0)
        own = [one for one in self._every.frequencies.stretches if one.spectrum == 0]
        self._panels = [
            logarithmic(one.start, one.stop, _PANELS, 1 / whitened.resolution.last_time)
            for one in own
        ]
        self._rule = lru_cache(maxsize=1)(self._rule_between)

    def __call__(self, values: Values) -> list[Column]:
        """One; or none, if nothing of the feature is left."""
        return [column for column in self.of_each([values]) if column.amplitudes.any()]

    def of_each(self, each: Sequence[Values]) -> list[Column]:
        """They share their nodes, since the kernel there is what takes the time."""
        marks = [self._feature.landmarks(one) for one in each if not self._feature.is_line(one)]
        shared = tuple(sorted({at for own in marks for at in own or ()})) or None
        return [self._column(values, shared) for values in each]

    def _column(self, values: Values, landmarks: tuple[float, ...] | None) -> Column:
        if self._feature.is_line(values):
            omega = np.array([values["position"] or _ZERO])
            is_allowed = any(edges[0] <= omega[0] <= edges[-1] for edges in self._panels)
            amplitudes = is_allowed * np.abs(self._per_weight(omega))
            vectors = self._every.of_spectrum(0, omega)
        else:
            omega, factors, vectors = self._rule(landmarks)
            rho = self._feature.at(omega, values, self._is_odd)
            amplitudes = factors * rho
            if self._feature.is_users:
                self._require_usable(values, rho, amplitudes)
        return Column(vectors @ amplitudes, self._every.frequencies.place_of(omega), amplitudes)

    def _per_weight(self, omega: Array) -> Array:
        return 1 / (self._kernel.lines.factors(omega)[0] * self._kernel.lines.axes.step)

    def _rule_between(self, landmarks: tuple[float, ...] | None) -> tuple[Array, Array, Array]:
        """The nodes, the factors that take rho there to amplitudes, and their vectors."""
        marks = self._kernel.fine[::_STEPS_OF_A_PANEL] if landmarks is None else landmarks
        nodes, weights = [], []
        for panels in self._panels:
            edges = np.union1d(panels, np.clip([0.0, *marks], panels[0], panels[-1]))
            halves = np.diff(edges)[:, None] / 2
            nodes.append((edges[:-1, None] + halves * (1 + _NODES)).ravel())
            weights.append((halves * _WEIGHTS).ravel())
        omega = np.concatenate(nodes)
        factors = np.concatenate(weights) * self._per_weight(omega)
        return omega, factors, self._every.of_spectrum(0, omega)

    def _require_usable(self, values: Values, rho: Array, amplitudes: Array) -> None:
        which = f"{self._feature.name} {at_values(values)}"
        if amplitudes.min() < 0:
            raise InputError(f"{which} has the wrong sign for a spectrum. Clip it at zero.")
        if not amplitudes.max() < _UNRESOLVED * amplitudes.sum():
            raise InputError(
                f"{which} is zero, or narrower than a step of the grid. Narrow the scan, or raise "
                "--omega-points."
            )
        if self._is_odd and self._panels[0][0] <= 0:
            at_zero = self._feature.rho(np.array([_ZERO]), **values)[0]
            if abs(at_zero) > _AT_ZERO * np.abs(rho).max():
                raise InputError(
                    f"{which} does not vanish at omega = 0, so G would be infinite. Subtract its "
                    "value at -omega, or cut it off."
                )


# -------------------------------------------------------------------------------------------------
# The least chi^2 of one stated feature and any positive rest, proven at every frequency.

# The feature's columns have the multiples of this place, and so come after all others.
_FEATURE = 1e100
# A given weight counts as a measurement, this many times finer than any that the data could make.
_STIFFNESS = 100.0
_NOWHERE = np.zeros(0)
# Each further digit of a matrix's chi^2 costs another round of the interior-point method.
_GAP_OF_A_MATRIX = 4e-3
# A fit of a matrix passes on so many of its lines, which are those with the least slack. It also
# passes on its central path, as far as the products of x and z leave room for another chi^2.
_KEPT, _LEAST_MU = 40, 0.05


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
    """The rest lies within the rising `ranges`: of the first spectrum, or of each by its number.

    `near` has the places of lines that it is likely to need.
    """

    def __init__(
        self,
        lines: AllLines,
        ranges: Sequence[Range] | Mapping[int, Sequence[Range]] = (EVERYWHERE,),
        near: Array = _NOWHERE,
    ) -> None:
        self.lines, frequencies = lines, lines.frequencies
        allowed = frequencies.within(ranges if isinstance(ranges, Mapping) else {0: ranges})
        whole = lines.intervals if lines.constraints else lines.every.intervals
        pieces = np.vstack([whole.clip(*ends) for ends in allowed])
        isolated = np.append(allowed[np.ptp(allowed, axis=1) == 0, 0], frequencies.of_components)
        self.rest = Continuum(
            lines.problem, pieces[pieces[:, 0] < pieces[:, 1]], isolated, scale=1.0
        )
        first = lines.first_columns(near)
        is_allowed = ((first >= allowed[:, :1]) & (first <= allowed[:, 1:])).any(axis=0)
        self.spread = np.unique(np.r_[first[is_allowed], allowed.ravel(), isolated])
        self._last, self._path = _NOWHERE, cast(Sequence[Any], ())

    @property
    def is_of_a_matrix(self) -> bool:
        return len(self.lines.every.design.entry) > 1

    @property
    def tolerance(self) -> float:
        """The usual relative gap."""
        return _GAP_OF_A_MATRIX if self.is_of_a_matrix else TIGHT_BOUND

    def __call__(
        self,
        columns: Sequence[Column] = (),
        weight: float | None = None,
        tolerance: float | None = None,
    ) -> Outcome:
        """The weight is free unless it is given."""
        tolerance = tolerance or self.tolerance
        first = np.union1d(self.spread, self._last)
        family: Continuum | _WithFeature = self.rest
        if columns:
            family = _WithFeature(self.lines, self.rest, columns, weight)
            first = np.append(first, family.places)
        best = self.lines.best_of(family, first, tolerance, self._path)
        if self._path and not best.chi2 - best.proven < CLOSE_ENOUGH * max(best.proven, 2.0):
            best = self.lines.best_of(family, first, tolerance)  # the last fit was too far away
        point = best.point
        is_feature = point.used >= _FEATURE
        is_used = ~is_feature & (point.traces > 1e-9 * point.traces[~is_feature].max())
        if np.isfinite(best.chi2):
            self._last = point.used[is_used]
            if point.path and not self.lines.constraints:  # an interior point uses every line
                dips = family.take(point.used).dips(point)[is_used]
                early = [one for one in point.path if one.mu > _LEAST_MU]
                self._last, self._path = self._last[np.argsort(-dips)[:_KEPT]], early
        places, amplitudes = point.used[is_used], point.x[is_used]
        return Outcome(best.chi2, best.proven, places, amplitudes, point.x[is_feature])

    def least(self, cost_at: Callable[[Array], Array], chi2: float, at_best_fit: float) -> Bound:
        """The least sum of  cost_at(place) * amplitude  over all fits within this chi^2."""
        radius = np.sqrt(chi2 - self.lines.every.design.unreached)
        family = replace(
            self.rest, columns_at=lambda at: replace(self.lines.problem(at), radius=radius)
        )
        priced = family.costing(cost_at, 0, at_best_fit)
        return least_cost(priced, self.spread, [own_backend], TIGHT_BOUND / 10)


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
