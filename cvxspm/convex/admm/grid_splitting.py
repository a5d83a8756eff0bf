"""The splitting of the relaxed problem, whose unknowns are z = (r, e), in the model's units.

    f(z) = chi^2(V^T r, e) / 2 + gamma (|r|^2 - |V^T r|^2) / 2 + squared terms
    rows:  V^T r,  r,  e,  and those of the terms

`grid_system.py` solves its linear step.
"""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Point, Problem, Structure

from .finishes.newton import Support, solve_on_support
from .grid_system import GridSystem
from .splitting import Iterate, Minimiser


class GridSplitting:
    # At the edge of a narrow peak, rows switch between held and free. If those stiffen on average,
    # the iteration takes far fewer steps. The strict problem's rows are too alike for that.
    rise, fall = 2.0, 0.7

    def __init__(self, structure: Structure) -> None:
        self._structure, self.system = structure, GridSystem(structure)
        self.layout = self.system.layout
        self.working = np.arange(len(self.layout.lengths))

    def start(self, problem: Problem) -> Iterate:
        count = len(self.working)
        z = np.zeros(self.system.size)
        smooth = np.zeros(self.system.count - count)
        return Iterate(z, np.zeros(count), np.zeros(count), np.full(count, problem.gamma), smooth)

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        system, count = self.system, len(penalty)
        inverse_penalty, offset = np.ones(system.count), system.offset(problem)
        inverse_penalty[:count] = 1 / penalty
        solve = system.factorise(problem.gamma, inverse_penalty)

        def minimise(z: Array, target: Array) -> tuple[Array, Array, Array]:
            excess = system.product(z) - offset
            excess[:count] -= target
            step, multiplier = solve(
                system.imbalance(problem.gamma, z, np.zeros(system.count)), excess
            )
            return z + step, multiplier[:count], multiplier[count:]

        return minimise

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        return self.system.point(iterate.z, np.concatenate([iterate.nu, iterate.smooth]))

    def adopt(self, last: Support) -> Support:
        v = self._structure.v
        return Support.guess(v, last.signed @ v, last.signs)

    def finish(
        self, problem: Problem, iterate: Iterate | None, last: Support | None
    ) -> tuple[Point | None, Support | None, int]:
        v, start = self._structure.v, last
        if self._structure.rows or self._structure.n_extra:
            return None, None, 0
        if iterate is not None:
            signed = iterate.copy[self.layout.r] + iterate.nu[self.layout.r] / problem.gamma
            start = Support.guess(v, signed @ v, np.sign(iterate.copy[self.layout.x]))
        if start is None:
            return None, None, 0
        found, steps = solve_on_support(problem, start)
        return (found.point(problem.gamma) if found else None), found or last, steps


def support_at(solution: Solution) -> Support:
    """A start for Newton's finish at an answer that it did not find itself."""
    v, signed = (
        solution.problem.structure.v,
        solution.r - solution.point.mu / solution.problem.gamma,
    )
    return Support.guess(v, signed @ v, np.sign(solution.x))
