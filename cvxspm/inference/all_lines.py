"""Lines at every frequency, as problems of `convex/positive/`, and the best fit of any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.convex.positive.constraints import Constraints
from cvxspm.convex.positive.continuum import DEGREE
from cvxspm.convex.positive.problem import Point, PositiveProblem
from cvxspm.convex.positive.solver import Family, solve
from cvxspm.model.design import Design
from cvxspm.model.every_frequency import BestFit, EveryFrequency
from cvxspm.model.held_out import simulated_designs
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.solvers import backends_for


class AllLines(ABC):
    """No fit worth having lies beyond `radius`. `spare` is that of the data's `ScaledF`."""

    def __init__(self, every: EveryFrequency, spare: float, solver: Any) -> None:
        self.every, self.frequencies = every, every.frequencies
        self.radius, self.dfd = every.radius, spare
        self.constraints: Constraints | None = None
        self._unknowns, self._backends = every.spread(), backends_for(solver)

    @abstractmethod
    def simulated(self, truth: Array, count: int, seed: int) -> Iterator[Design]:
        """Up to so many other data that this truth could have given. It has a row for each mode."""

    def problem(self, places: Array) -> PositiveProblem:
        return self.problem_of(self.every.vectors(places), lambda: self.frequencies.shares(places))

    def problem_of(self, vectors: Array, shares: Callable[[], Any]) -> PositiveProblem:
        """For any columns. `shares` gives a row for each, with its amounts of the unknowns."""
        problem = self.every.design.problem(vectors, self.radius)
        if self.constraints is None:
            return problem
        return replace(
            problem,
            target=np.concatenate([problem.target, self.constraints.values]),
            constraints=self.constraints.on(shares()),
        )

    @cached_property
    def intervals(self) -> Array:
        """Their nodes are as close as the grid's points, where a term may have a kink."""
        return self.frequencies.intervals(1 if self.constraints else DEGREE)

    def first_columns(self, near: Array) -> Array:
        return np.union1d(self.frequencies.of_grid[self._unknowns], near)

    def best_of(self, family: Family, first: Array, tolerance: float) -> BestFit:
        """Its chi^2 is infinite if it could not meet the constraints."""
        try:
            answer = solve(family, first, self._backends[0], tolerance, all_rows=True)
        except SolverError as error:  # a back end's word is all that we have for its own terms
            nothing = np.zeros((len(first), len(self.every.design.entry)))
            proven = np.inf if "infeasible" in str(error) else 0.0
            return BestFit(Point(first, nothing, np.zeros(0)), np.inf, proven)
        is_met = answer.certificate.violation <= tuning.CLOSE_ENOUGH
        best = BestFit.of(answer, self.every.design.unreached)
        return best if is_met else best._replace(chi2=np.inf)


class LinesOfData(AllLines):
    """At all the frequencies of these data, unless `every` has others."""

    def __init__(
        self, whitened: WhitenedData, solver: Any = "admm", every: EveryFrequency | None = None
    ) -> None:
        super().__init__(every or whitened.every_frequency, whitened.law.dfd, solver)
        self.whitened = whitened

    @cached_property
    def intervals(self) -> Array:
        """A functional may have features as narrow as the steps of the fine grid."""
        fine = self.whitened.kernel.fine[::DEGREE] if self.whitened.kernel.is_subset else None
        return self.frequencies.intervals(1 if self.constraints else DEGREE, fine)

    def simulated(self, truth: Array, count: int, seed: int) -> Iterator[Design]:
        return simulated_designs(self.whitened.entries, self.every, truth, count, seed)
