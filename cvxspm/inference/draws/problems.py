"""The random problems: noise on the data, a part of the dictionary, and random costs."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm.common.arrays import Array, Columns, Indices
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import in_order
from cvxspm.convex.positive.problem import Constraints, Point, PositiveProblem
from cvxspm.convex.positive.solver import find_floor, rough_fit, solve_once
from cvxspm.convex.problem import Rows
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData

from .atoms import all_atoms
from .costs import Costs, run_pilots
from .dictionary import Dictionary, Samples

# The costs may raise the chi^2 of a typical draw by this many of its standard deviations. Smooth
# spectra need about 0.6, and seldom more than this limit. From about 3, the mean is a poor fit.
_MOST_MISFIT = 1.5
# That rise is measured on so many draws, and the costs are lowered at most so many times.
_TRIAL_DRAWS, _MOST_REDUCTIONS = 12, 4
# The trial fits have this relative gap, and costs of this share stand for none.
_TRIAL_GAP, _NEGLIGIBLE_COST = 0.005, 1e-3
# The number of atoms that are spread over all the axis.
_ATOMS = 2000
# The share of the atoms that a draw keeps. With more, the draws are too much alike.
_ATOMS_KEPT = 0.125


@dataclass(frozen=True, eq=False)
class Draw:
    """Its `problem` has the columns `kept`. A solver may begin with the `first` of them."""

    problem: PositiveProblem
    kept: Indices
    first: Array


@dataclass(frozen=True, eq=False)
class RandomProblems:
    """`shaping` are the linear constraints that can affect a spectrum which fits the data.

    All costs are multiplied by `cost_factor`.
    """

    dictionary: Dictionary
    costs: tuple[Costs, ...]  # for each spectrum
    samples: Samples
    constraints: Constraints | None
    shaping: tuple[Rows, ...]
    cost_factor: float = 1.0

    @classmethod
    def of(cls, expansion: Expansion, feasible: Array | None, jobs: int = 1) -> "RandomProblems":
        """`feasible` is an r that meets the constraints, if one is known."""
        whitened, structure, pilots = expansion.whitened, expansion.structure, run_pilots(expansion)
        offered = [
            (p.axis, all_atoms(p.axis, _ATOMS, p.axis.kernel.times[-1], p.found)) for p in pilots
        ]
        shaping = _within_reach(expansion)
        is_shaped = shaping or any(term.constrains for term in structure.declared)
        dictionary = Dictionary.of(expansion, offered, feasible if is_shaped else None)
        if not is_shaped and _is_too_smooth(dictionary, whitened):
            lines = whitened.floor.weights[: len(structure.v)] / expansion.space.weights
            dictionary = Dictionary.of(expansion, offered, lines)
        # In the units of the chosen entry of a matrix.
        ordinary = structure.ordinary * np.linalg.norm(whitened.entries.chosen)
        constraints = Constraints.of(structure.rows, dictionary.basis, ordinary, structure.declared)
        constraints = constraints and constraints.on(np.asfortranarray(dictionary.rows))
        costs = tuple(map(Costs, dictionary.blocks, pilots))
        problems = cls(dictionary, costs, Samples(whitened), constraints, shaping)
        return problems._yielding_to_data(jobs)

    def _yielding_to_data(self, jobs: int) -> "RandomProblems":
        """With the costs lowered, if they would keep the draws from fitting the data.

        Narrow atoms are expensive. Where precise data demand several lines, a draw would give up
        much chi^2 to avoid them, and all draws would err in the same direction.
        """
        problems, limit = self, _MOST_MISFIT * np.sqrt(2 * self.samples.whitened.entries.count)
        for _ in range(_MOST_REDUCTIONS):
            if (misfit := problems._misfit_due_to_costs(jobs)) <= limit:
                break
            # The square takes a large misfit well below the limit, and leaves a marginal one alone.
            problems = replace(problems, cost_factor=problems.cost_factor * (limit / misfit) ** 2)
        return problems

    def _misfit_due_to_costs(self, jobs: int) -> float:
        """The typical rise in a draw's chi^2 over that of the same draw without costs."""
        trials = in_order(self._rise_in_trial, range(_TRIAL_DRAWS), jobs)
        rises = [rise for rise in trials if rise is not None]
        # Averaging the residuals' lengths keeps one odd draw from deciding.
        return float(np.mean(np.sqrt(rises)) ** 2) if rises else 0.0

    def _rise_in_trial(self, index: int) -> float | None:
        """The rise in chi^2 that its costs cause in one trial draw. None if a solve fails."""
        try:
            priced = self.draw(0, index).problem
            free = priced.priced(_NEGLIGIBLE_COST * priced.capacity)
            with_costs, without = (solve_once(one, _TRIAL_GAP).g for one in (priced, free))
        except SolverError:
            return None
        return max(float(with_costs @ with_costs - without @ without), 0.0)

    def draw(self, seed: int, index: int, is_tower: bool = False) -> Draw:
        """It depends on no other. In a tower, only lines are cheap."""
        values = self.constraints.values if self.constraints else np.zeros(0)
        sample, noise = self.samples(seed, index, len(values))
        kept, prices = self._offer(seed, index, is_tower)
        problem = self.dictionary.problem(
            sample, self.samples.whitened.entries.chosen, kept, prices
        )
        if self.constraints:
            target = np.concatenate([problem.target, values + noise])
            problem = replace(problem, target=target, constraints=self.constraints.take(kept))
        shares, first = rough_fit(problem)
        return Draw(problem.priced(prices * self.discount(kept, shares)), kept, first)

    def coefficients(self, draw: Draw, point: Point) -> Array:
        """Those of an answer, with a column for each entry."""
        used = np.flatnonzero(point.traces)
        return np.asarray(self.dictionary.rows[draw.kept[point.used[used]]].T @ point.x[used])

    def _offer(self, seed: int, index: int, is_tower: bool) -> tuple[Indices, Array]:
        """The columns that a draw keeps, and their costs."""
        random, fixed = np.random.default_rng([seed, 1, index]), self.dictionary.fixed_costs
        kept, prices, count = [], [], self.dictionary.kernel.shape[1]
        for costs in self.costs:
            own = np.flatnonzero(random.uniform(size=len(costs.block.heights)) < _ATOMS_KEPT)
            kept.append(costs.block.first + own)
            prices.append(costs.random(own, is_tower, random))
        others = np.arange(count - len(fixed), count)
        return np.concatenate([*kept, others]), self.cost_factor * np.concatenate([*prices, fixed])

    def discount(self, kept: Indices, shares: Array) -> Array:
        """The factors on those costs, given the `shares` of a first answer."""
        factors = np.ones(len(kept))
        for costs in self.costs:
            own = slice(*np.searchsorted(kept, [costs.block.place.start, costs.block.place.stop]))
            factors[own] = costs.discount(kept[own] - costs.block.first, shares[own])
        return factors


def _is_too_smooth(dictionary: Dictionary, whitened: WhitenedData) -> bool:
    """Whether the data need lines on single points of the grid, which no atom can form."""
    if not (whitened.has_ir_curve and whitened.positive):
        return False
    columns = Columns(whitened.whitening(dictionary.modes), dictionary.kernel)
    return (
        find_floor(columns, whitened.target).chi2
        > whitened.floor.chi2 + whitened.fit_test.chi2_spread / 2
    )


def _within_reach(expansion: Expansion) -> tuple[Rows, ...]:
    """The linear constraints, without limits that not even the lines of the best fit come up to.

    The draws obey those limits too, but are otherwise made as if there were none.
    """
    whitened, structure = expansion.whitened, expansion.structure
    constraints = tuple(rows for rows in structure.rows if rows.is_constraint)
    if not (constraints and whitened.positive):
        return constraints
    best = whitened.best_fit.point
    lines = whitened.every_frequency.frequencies.shares(best.used).T @ best.x
    size = np.abs(lines @ whitened.entries.chosen) / expansion.line_units
    # The data say nothing of the height of a line beyond their reach.
    is_seen = [one.kernel.omega[one.support] <= one.resolution.reach for one in whitened.each()]
    size[: len(structure.v)] = (
        size[: len(structure.v)] * np.concatenate(is_seen) + structure.ordinary
    )
    return tuple(
        rows
        for rows in constraints
        if rows.kind == "zero" or np.any(rows.matrix.minimum(0) @ size < rows.offset)
    )
