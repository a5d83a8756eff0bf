"""Any solver, put to work on the nodes alone."""

from typing import Self

from cvxspm.common.arrays import Indices
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Problem
from cvxspm.convex.solver import Solver

from .coarse_model import CoarseModel


class WorkingGridSolver(Solver):
    """It takes a problem on the full grid, and returns the optimum of its coarse form."""

    def __init__(self, solver: Solver, nodes: Indices) -> None:
        super().__init__()
        self.name, self.nodes, self._solver = solver.name, nodes, solver
        self._coarse: CoarseModel | None = None

    def solve(self, problem: Problem) -> Solution:
        if self._coarse is None or self._coarse.full is not problem.model:
            self._coarse = CoarseModel.of(problem.model, self.nodes)
        return self._coarse.lifted(self._solver.solve(self._coarse.problem(problem)))

    def anchor(self) -> None:
        self._solver.anchor()

    def fork(self) -> Self:
        fork = super().fork()
        fork._solver = self._solver.fork()
        return fork
