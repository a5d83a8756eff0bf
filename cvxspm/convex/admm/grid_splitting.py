"""The splitting of the relaxed model, whose unknowns are z = (r, e), in the model's units.

    f(z) = chi^2(V^T r, e) / 2 + gamma (|r|^2 - |V^T r|^2) / 2 + squared terms
    rows:  V^T r,  r,  e,  and those of the terms

`grid_system.py` solves its linear step.
"""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Model, Point, Problem

from .finishes.newton import Support, solve_on_support
from .grid_system import GridSystem
from .splitting import Iterate, Minimiser


class GridSplitting:
    """`near` is the support of a similar model, from which the first finish may start."""

    # At the edge of a narrow peak, rows switch between held and free. If those stiffen on average,
    # the iteration takes far fewer steps. The strict model's rows are too alike for that.
    rise, fall = 2.0, 0.7

    def __init__(self, model: Model, near: Support | None = None) -> None:
        self._model, self.system = model, GridSystem(model)
        self.layout = self.system.layout
        self.working = np.arange(len(self.layout.lengths))
        self.last = near and Support.guess(model.v, near.signed @ model.v, near.signs)

    def start(self, problem: Problem) -> Iterate:
        count = len(self.working)
        z = np.zeros(self.system.size)
        smooth = np.zeros(self.system.count - count)
        return Iterate(z, np.zeros(count), np.zeros(count), np.full(count, problem.gamma), smooth)

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        system, count = self.system, len(penalty)
        softness, offset = np.ones(system.count), system.offset(problem)
        softness[:count] = 1 / penalty
        solve = system.factorise(problem.gamma, softness)

        def minimise(z: Array, target: Array) -> tuple[Array, Array, Array]:
            excess = system.product(z) - offset
            excess[:count] -= target
            step, force = solve(system.imbalance(problem.gamma, z, np.zeros(system.count)), excess)
            return z + step, force[:count], force[count:]

        return minimise

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        return self.system.point(iterate.z, np.concatenate([iterate.nu, iterate.smooth]))

    def resume_from(self, problem: Problem, solution: Solution) -> None:
        """Let the next finish start at an answer that it did not find itself."""
        v, signed = self._model.v, solution.r - solution.point.mu / problem.gamma
        self.last = Support.guess(v, signed @ v, np.sign(solution.x))

    def finish(self, problem: Problem, iterate: Iterate | None) -> tuple[Point | None, int]:
        model, start = self._model, self.last
        if model.rows or model.n_extra:
            return None, 0
        if iterate is not None:
            signed = iterate.copy[self.layout.r] + iterate.nu[self.layout.r] / problem.gamma
            start = Support.guess(model.v, signed @ model.v, np.sign(iterate.copy[self.layout.x]))
        if start is None:
            return None, 0
        found, steps = solve_on_support(problem, start)
        self.last = found or self.last
        return (found.point(problem.gamma) if found else None), steps
