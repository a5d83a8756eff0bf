"""Bounds with no regulariser: the least and the most of  integral weight(omega) rho(omega)  over

    rho >= 0 at every frequency,      chi^2(rho) <= its quantile,      and any constraints.

The true spectrum lies in that region with that confidence, so all bounds over it hold together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError, SolverError
from cvxspm.convex.make_solver import backends_for
from cvxspm.convex.positive.bounds import Bound, least_cost
from cvxspm.convex.positive.constraints import Constraints
from cvxspm.convex.positive.continuum import DEGREE, Continuum
from cvxspm.convex.positive.problem import Point, PositiveProblem
from cvxspm.convex.positive.solver import solve
from cvxspm.convex.problem import Declared, names_of_penalties
from cvxspm.convex.rows import Rows
from cvxspm.data.chi2_law import Chi2Law
from cvxspm.functionals import Functional
from cvxspm.model.averaged_rows import averaged
from cvxspm.model.every_frequency import BestFit, EveryFrequency
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.working_grid.groups import edges
from cvxspm.physics.kernels.kernel import over_power
from cvxspm.terms.base import Term, evaluate
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import Space

INFEASIBLE = {"lower": np.nan, "upper": np.nan, "gap": np.nan, "status": "infeasible"}
# A cost for each place of `model/frequencies.py`.
Cost = Callable[[Array], Array]

# Under constraints a solve is dear, so it begins with so many more lines that one will often do.
_UNDER_ROWS = 2400
# The nodes between which a long constraint is averaged: about one for each per cent of omega.
_AVERAGES = 600


class Region:
    """The spectra that fit at this `confidence`, under the data's own terms or the given ones.

    `limit` is that on chi^2, and `warnings` say where the guarantee ends. Terms speak of the
    unknowns of `space`, each of which is its share of the most that the data allow.
    """

    def __init__(
        self,
        whitened: WhitenedData,
        confidence: float,
        solver: Any = "admm",
        terms: Sequence[Term] | None = None,
    ) -> None:
        self.whitened, self._every = whitened, whitened.every_frequency
        self.frequencies, self._on_grid = self._every.frequencies, self._capacity_on_grid()
        points, kernel = whitened.spectra.size, whitened.kernel
        cells = kernel.relative_cells[np.concatenate(whitened.spectra.supports)]
        self.space = whitened.space(
            1 / (cells * self._on_grid[:points]), 1 / self._on_grid[points:], None
        )
        rows, declared = pieces_of(whitened.terms if terms is None else terms, self.space)
        ordinary = whitened.decline(self.space) * np.linalg.norm(whitened.entries.chosen) / points
        self._unknowns = _nodes_for(self._every, rows, declared)
        nodes = self._every.spread(_AVERAGES)
        self._constraints = terms_of = Constraints.of(
            [averaged(block, nodes) for block in rows],
            sparse.diags_array(self._on_grid),
            ordinary,
            declared,
        )
        self._backends = backends_for(solver, bool(terms_of and terms_of.declared))
        self.limit, self.warnings = _limit(
            whitened, len(terms_of.values) if terms_of else 0, confidence
        )
        self._radius = max(self._every.radius, np.sqrt(self.limit))
        if penalties := names_of_penalties(rows, declared):
            self.warnings.append(
                f"Penalties ({', '.join(penalties)}) shape the reconstruction only; bounds "
                "obey constraints."
            )
        if terms_of and whitened.resolves_the_grid:
            self.warnings.append(
                "The data place a line more finely than the grid does, and the terms know only the "
                "grid. The bounds hold if the spectrum meets them once it is averaged over each "
                "step. Raise --omega-points to see whether that matters."
            )

    def _capacity_on_grid(self) -> Array:
        every = self._every
        kernel = every.design.to_modes @ every.vectors(every.frequencies.of_grid)
        if not np.all((capacity := every.design.capacity(kernel, every.radius)) > 0):
            raise InputError(
                f"{self.whitened.data.name}: in this window the spectra can cancel each other, so "
                "nothing is bounded. Widen the window, or drop any component."
            )
        return capacity

    def _problem(self, places: Array) -> PositiveProblem:
        problem = self._every.design.problem(self._every.vectors(places), self._radius)
        if self._constraints is None:
            return problem
        return replace(
            problem,
            target=np.concatenate([problem.target, self._constraints.values]),
            constraints=self._constraints.on(self.frequencies.shares(places)),
        )

    @cached_property
    def _intervals(self) -> Array:
        """Their nodes are as close as the grid's points, where a term may have a kink."""
        return self.frequencies.intervals(1 if self._constraints else DEGREE)

    @cached_property
    def best_fit(self) -> BestFit:
        """Under the constraints. Its chi^2 is infinite if it could not meet them."""
        if self._constraints is None:
            return self.whitened.best_fit
        family = Continuum(
            self._problem, self._intervals, self.frequencies.of_components, scale=1.0
        )
        first = self._first_columns(self.whitened.best_fit.point)
        try:
            answer = solve(family, first, self._backends[0], tuning.TIGHT_BOUND, all_rows=True)
        except SolverError as error:  # a back end's word is all that we have for its own terms
            proven = np.inf if "infeasible" in str(error) else 0.0
            return self.whitened.best_fit._replace(chi2=np.inf, proven=proven)
        is_met = answer.verdict.violation <= tuning.CLOSE_ENOUGH
        best = BestFit.of(answer, self._every.design.unreached)
        return best if is_met else best._replace(chi2=np.inf)

    def _first_columns(self, near: Point) -> Array:
        return np.union1d(self.frequencies.of_grid[self._unknowns], near.used[near.traces > 0])

    @property
    def is_empty(self) -> bool:
        return max(self.best_fit.proven, self.whitened.best_fit.proven) > self.limit

    @cached_property
    def _family(self) -> Continuum:
        # The margin is for the modes that were left out, which is far more than they could add.
        radius = np.sqrt(self.limit - self._every.design.unreached) * (1 + self._every.tolerance)

        def within_limit(places: Array) -> PositiveProblem:
            return replace(self._problem(places), radius=float(radius))

        return Continuum(within_limit, self._intervals, self.frequencies.of_components)

    def extremes(self, cost: Cost) -> tuple[Bound, Bound] | None:
        """The minima of the cost and of its negative. None if no spectrum fits."""
        if self.is_empty:
            return None
        upper = self._minimum(lambda places: -cost(places), 0.0)
        return self._minimum(cost, upper.scale), upper

    def _minimum(self, cost: Cost, scale: float) -> Bound:
        first, tolerance = self._first_columns(self.best_fit.point), self._every.tolerance
        if self._constraints and self._constraints.limits_anything:
            tolerance = max(tolerance, tuning.TIGHT_BOUND / 2)
        point = self.best_fit.point
        at_best_fit = float(cost(point.used) @ point.x @ self.whitened.entries.chosen)
        family = self._family.costing(cost, scale, at_best_fit)
        return least_cost(family, first, self._backends, tolerance)

    def on_unknowns(self, row: Array) -> Cost:
        """The cost that is `row` @ (r, e)."""
        return lambda places: self.frequencies.shares(places) @ (row * self._on_grid)

    def integral(self, functional: Functional) -> Cost:
        """Where its weight is infinite, it counts as zero."""
        space = self.space.about(functional.spectrum)
        of_grid = space.integral(np.nan_to_num(factor_of(functional, space)))

        def of_spectrum(index: int, omega: Array) -> Array:
            if index != functional.spectrum:
                return np.zeros(len(omega))
            return (
                np.nan_to_num(_factor_at(functional, space, omega)) * space.kernel.lines.axes.step
            )

        of_components = of_grid.extra[0] * self._on_grid[space.spectra.size :]
        return lambda places: self.frequencies.gather(places, of_spectrum, of_components)

    def bounds(self, functional: Functional) -> dict[str, Any]:
        cost, space = self.integral(functional), self.space.about(functional.spectrum)
        if self._is_unbounded(functional, space) and not self.is_empty:
            lower = self._minimum(cost, 0.0) if _is_diagonal(self.whitened) else Bound(-np.inf)
            return {"lower": lower.proven, "upper": np.inf, "gap": np.nan, "status": "unbounded"}
        row = row_of(found := self.extremes(cost))
        if found and row["status"] == "optimal" and self._is_at_cutoff(found[1], cost, space):
            row["status"] = "grid_limited"
        return row

    def _is_unbounded(self, functional: Functional, space: Space) -> bool:
        own = [one for one in self.frequencies.stretches if one.spectrum == functional.spectrum]
        has_zero = any(one.start <= 0 <= one.stop for one in own)
        return has_zero and bool(np.isnan(_factor_at(functional, space, np.zeros(1))))

    def _is_at_cutoff(self, upper: Bound, cost: Cost, space: Space) -> bool:
        """Whether the last step of the grid makes up a fair share of the upper bound."""
        if upper.point is None or space.support[-1] < len(space.kernel.omega) - 1:
            return False
        before, last = self.frequencies.of_grid[space.spectra.place][-2:]
        places, amplitudes = upper.point.used, upper.point.x @ self.whitened.entries.chosen
        is_last = (places > before) & (places <= last)
        return bool(cost(places) @ (amplitudes * is_last) > 0.01 * upper.size)


def row_of(extremes: tuple[Bound, Bound] | None) -> dict[str, Any]:
    """The second of the `extremes` is the minimum of minus the cost."""
    if extremes is None:
        return dict(INFEASIBLE)
    lower, upper = extremes
    gap = max(upper.gap(0.0), lower.gap(upper.size), 0.0)
    status = "optimal" if gap <= tuning.TIGHT_BOUND else "loose"
    return {"lower": lower.proven, "upper": -upper.proven, "gap": gap, "status": status}


def _nodes_for(
    every: EveryFrequency, rows: Sequence[Rows], declared: Sequence[Declared]
) -> Indices:
    """The unknowns with which a solve begins. They must be able to meet the constraints."""
    if any(term.constrains for term in declared):
        return np.arange(len(every.frequencies.of_grid))
    if not (constraints := [block.grid for block in rows if block.is_constraint]):
        return every.spread()
    tied = [edges(grid) for grid in constraints if sparse.issparse(grid)]
    count = max(_UNDER_ROWS // len(every.design.entry), _AVERAGES)
    return np.unique(np.concatenate([every.spread(count), every.spread(_AVERAGES), *tied]))


def _is_diagonal(whitened: WhitenedData) -> bool:
    return len(set(whitened.entries.matrix.element)) == 1


def _limit(whitened: WhitenedData, measured: int, confidence: float) -> tuple[float, list[str]]:
    """On chi^2 with so many further measurements, and a warning if it is not guaranteed."""
    entries, description = whitened.entries, whitened.entries.whitening.description
    count, numbers = len(entries.flat.samples), entries.count + measured
    if description == "full" and (count == 1 or count > numbers + 1):
        return Chi2Law.exact(numbers, count if count > 1 else None).limit(confidence), []
    known, alone = (Chi2Law.exact(n).limit(confidence) for n in (numbers, entries.count))
    remedy = (
        "the full covariance: give samples or --covariance-file, and no --covariance diagonal"
        if description == "diagonal"
        else f"twice as many samples as points, not {count} for {entries.count}: narrow the window"
    )
    # An estimated law may widen the region, but is not trusted to narrow it.
    return max(known, whitened.law.limit(confidence) + known - alone), [
        f"The covariance is {description}, so the confidence is not guaranteed. That takes "
        f"{remedy}."
    ]


def _factor_at(functional: Functional, space: Space, omega: Array) -> Array:
    try:
        weight = evaluate(functional.weight, omega)
    except InputError as error:
        raise InputError(f"The functional {functional.name!r}: {error}") from error
    factor = over_power(omega, *space.kernel.lines.factors(omega), functional.power)
    return np.where(weight == 0, 0.0, weight * factor)


def factor_of(functional: Functional, space: Space) -> Array:
    """The functional's weight on its reduced spectrum, on the grid; NaN where that is infinite."""
    space = space.about(functional.spectrum)
    omega, factor = space.kernel.omega, _factor_at(functional, space, space.kernel.omega)
    is_narrow = functional.width < 2 * space.kernel.cell_at(functional.centre)
    if not factor.any() or is_narrow or functional.centre > omega[-1]:
        raise InputError(
            f"The functional {functional.name!r} is outside the grid {omega[0]:g}..{omega[-1]:g}, "
            "or narrower than two of its steps. Move or widen it, or raise --omega-points."
        )
    return factor
