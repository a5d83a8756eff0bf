"""The paper's ADMM, exactly: fixed penalties, a zero start and a cap on the steps.

    x   <-  (s^2 / lambda + mu + mu')^-1  (s y / lambda + mu' (z' - u') + mu V^T (z - u))
    z'  <-  soft threshold of x + u' at 1 / mu',      u'  <-  u' + x - z'
    z   <-  max(V x + u, 0),                          u   <-  u + V x - z

z' and z are copies of x and V x, and u' and u their multipliers. A sum rule adds one Lagrange
multiplier to the first line. This does not converge on our problems, and is kept so that published
analyses can be repeated. Several problems advance together, as the rows of one matrix.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError
from cvxspm.convex.check import Solution, judge
from cvxspm.convex.problem import Point, Problem, Structure
from cvxspm.convex.solver import Solver

_LOOK_AHEAD = 30
_SCREEN_EVERY = 100
_BATCH = 20


@dataclass(frozen=True)
class PaperSolver(Solver):
    """`mu` is the penalty of z = V x, and `mu_prime` that of z' = x."""

    mu: float
    mu_prime: float
    most_steps: int
    tolerance: float

    aims_at_optimum = False

    @property
    def label(self) -> str:
        return "paper"

    def solve(self, problem: Problem, start: Solution | None = None) -> Solution:
        return self.solve_together([problem])[0]

    def solve_path(self, problems: Sequence[Problem]) -> Iterator[Solution]:
        for first in range(0, len(problems), _BATCH):
            yield from self.solve_together(problems[first : first + _BATCH])

    def solve_each(self, problems: Sequence[Problem], start: Solution) -> Iterator[Solution]:
        return self.solve_path(problems)

    def solve_together(self, problems: Sequence[Problem]) -> list[Solution]:
        structure, mu, mu_prime = problems[0].structure, self.mu, self.mu_prime
        s, v, sum_rule = structure.s, structure.v, _sum_rule(structure)
        lam = np.array([[problem.lam] for problem in problems])
        inverse = 1 / (s * s / lam + mu + mu_prime)
        data = s * np.array([problem.y for problem in problems]) / lam
        x, z_prime, u_prime, projected_u, projected_z_minus_u = np.zeros((5, *data.shape))
        screen = _Screen(structure, len(problems))
        running = np.arange(len(problems))
        solutions: dict[int, Solution] = {}
        for step in range(1, self.most_steps + 1):
            x = inverse * (data + mu_prime * (z_prime - u_prime) + mu * projected_z_minus_u)
            nu = np.zeros(len(x))
            if sum_rule:
                row, total = sum_rule
                nu = (total - x @ row) / (inverse @ row**2)
                x += nu[:, None] * inverse * row
            shifted = x + u_prime
            u_prime = np.clip(shifted, -1 / mu_prime, 1 / mu_prime)
            z_prime = shifted - u_prime
            # z = max(V x + u, 0) and u <- u + V x - z leave u = min(V x + u, 0), so z need not be
            # stored: V^T (z - u) follows from the old and the new u.
            screen.follow(x, anew=step % _SCREEN_EVERY == 1)
            old_u = screen.u
            screen.u = u = x @ screen.v.T
            u += old_u
            np.minimum(u, 0.0, out=u)
            previous, projected_u = projected_u, u @ screen.v
            projected_z_minus_u = x + previous - 2 * projected_u

            old_u -= u  # this is z - V x
            residual = np.abs(old_u, out=old_u).sum(axis=1) / len(v)
            # The residual is exactly zero until positivity first binds, which is no convergence.
            met = (residual < self.tolerance) & (residual > 0)
            done = met | (step == self.most_steps)
            for i in np.flatnonzero(done):
                multipliers = np.zeros(len(v))
                multipliers[screen.rows] = -mu * lam[i] * u[i]
                point = Point(x[i], multipliers, nu=(-lam[i] * nu[i],) if sum_rule else ())
                claim = "residual below tolerance" if met[i] else "step limit"
                solutions[running[i]] = judge(problems[running[i]], point, claim, step)
            if done.all():
                break
            if done.any():
                running, lam, inverse, data = (a[~done] for a in (running, lam, inverse, data))
                z_prime, u_prime, projected_u, projected_z_minus_u = (
                    a[~done] for a in (z_prime, u_prime, projected_u, projected_z_minus_u)
                )
                screen.drop(done)
        return [solutions[i] for i in range(len(problems))]


class _Screen:
    """The grid rows where u can be non-zero. Leaving out the others changes no iterate.

    A row whose unit-length product with x was d stays positive until x has moved by d.
    """

    def __init__(self, structure: Structure, count: int) -> None:
        self._structure = structure
        self._anchor, self._previous = np.zeros((2, count, len(structure.s)))
        self._margin = np.zeros(count)
        self.rows: Indices = np.zeros(0, dtype=np.intp)
        self.v, self.u = structure.v[self.rows], np.zeros((count, 0))

    def follow(self, x: Array, anew: bool) -> None:
        previous, self._previous = self._previous, x
        if not anew and (np.linalg.norm(x - self._anchor, axis=1) <= self._margin).all():
            return
        self._anchor, self._margin = x, _LOOK_AHEAD * np.linalg.norm(x - previous, axis=1)
        depth = x @ self._structure.v.T / self._structure.row_norms
        near: Array = np.asarray((depth < self._margin[:, None]).any(axis=0))
        near[self.rows] |= (self.u < 0).any(axis=0)
        u = np.zeros(depth.shape)
        u[:, self.rows] = self.u
        self.rows = np.flatnonzero(near)
        self.v, self.u = self._structure.v[self.rows], np.ascontiguousarray(u[:, self.rows])

    def drop(self, done: Array) -> None:
        self._anchor, self._previous = self._anchor[~done], self._previous[~done]
        self._margin, self.u = self._margin[~done], self.u[~done]


def _sum_rule(structure: Structure) -> tuple[Array, float] | None:
    """The one equality that the paper's updates allow, as a row on x and its value."""
    if not (structure.rows or structure.declared or structure.n_extra):
        return None
    shapes = [(rows.kind, len(rows.offset)) for rows in structure.rows]
    if shapes != [("zero", 1)] or structure.declared or structure.n_extra:
        raise InputError("The paper preset takes one exact sum rule and no other term.")
    return (structure.rows[0].grid @ structure.v)[0], float(structure.rows[0].offset[0])
