"""The finish where many rows move at once: the steps of `interior_point.py`.

A long chain of tied rows, as in a monotonic stretch, can keep ADMM's penalties cycling. Here each
finite end of a multiplier's range gets a *slack* >= 0, so that t = slack above - slack below. The
multiplier's distance from that end is its dual slack, and Newton's method solves

    slack * dual_slack = mu,    as mu shrinks to zero.

A Newton step is ADMM's own linear step. The inverse penalty of each row is the sum of its
slack / dual_slack.

The optimum itself is a bad start for the next problem, since it leaves no space to move. So a solve
keeps its whole central path, and the next one joins that as far back as the two problems differ.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution, better, judge_with_zeros
from cvxspm.convex.interior_point import Orthant, mehrotra_step
from cvxspm.convex.problem import Problem

from .relaxed import GridSystem, Step
from .strict import ModeSystem

_COLD_STEPS, _WARM_STEPS = 200, 30
# The method's own relative gap, below which its points are judged; and how many of them are.
_WORTH_JUDGING, _MOST_JUDGED = 1e-9, 8
_TO_BOUNDARY = 0.999
# From multipliers below the optimal ones the steps crawl, so start far above what the data exert.
_FIRST_MULTIPLIER = 1e4
_STIFFEST = 1e22
# A term such as r <= 0 or r = 0 leaves no interior. So it is moved by this share of its offset, or
# of its value for an ordinary spectrum, which is far within the check's tolerance.
_LEEWAY = 1e-10
# The gap at which to join a central path, over the estimated cost of staying at its end.
_JOIN = 0.3
# A first step can widen the gap by this factor.
_FURTHEST = 100.0


@dataclass(frozen=True)
class Interior:
    """A point on the way. `cost` is about its objective."""

    z: Array
    nu: Array
    slack: Array
    dual_slack: Array
    cost: float = np.inf

    @property
    def gap(self) -> float:
        return float(self.slack @ self.dual_slack)


@dataclass(frozen=True)
class CentralPath:
    problem: Problem
    points: list[Interior]


class Barrier:
    """The steps for one problem."""

    def __init__(self, system: GridSystem | ModeSystem, problem: Problem) -> None:
        self._system, self._problem = system, problem
        low, high = system.layout.ranges(problem.lam)
        above, below = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low))
        # For each finite end: its row, its side and its value.
        self._row = np.concatenate([above, below])
        self._side = np.repeat([1.0, -1.0], [len(above), len(below)])
        self._end = np.concatenate([high[above], low[below]])
        self._inequalities = np.flatnonzero(np.isfinite(high) & np.isinf(low))
        scale = problem.structure.scale
        self._multiplier = max(float(problem.y @ problem.y) / scale, problem.lam)
        self._own_inverse_penalty = np.ones(system.count)
        self._own_inverse_penalty[: len(high)] = (
            np.isinf(high) * scale / (_STIFFEST * self._multiplier)
        )
        self._offset = system.offset(problem)
        terms = slice(system.layout.e.stop, len(high))
        offset, faint = self._offset[terms], _LEEWAY * system.ordinary[terms]
        looser = -np.where(offset == 0, np.abs(faint), _LEEWAY * np.abs(offset))
        offset += np.select(
            [high[terms] == 0, np.isinf(high[terms])], [looser, faint * (offset == 0)]
        )

    def from_cold(self) -> Iterator[Interior]:
        structure, nu = self._problem.structure, np.zeros(self._system.count)
        multiplier = _FIRST_MULTIPLIER * self._multiplier
        nu[self._inequalities] = -multiplier
        dual_slack = (self._side * (self._end - nu[self._row])).clip(1e-300)
        z = np.zeros(self._system.size)
        return islice(
            self._steps(Interior(z, nu, structure.scale * multiplier / dual_slack, dual_slack)),
            _COLD_STEPS,
        )

    def from_central_path(self, central_path: CentralPath) -> Iterator[Interior]:
        """No steps, if the central_path does not go back far enough."""
        problem, old, modes = self._problem, central_path.problem, self._system.layout.x
        factor, shift = problem.lam / old.lam, problem.y - old.y
        gap = _JOIN * (
            np.log(factor) ** 2 * problem.lam * problem.structure.scale + shift @ shift / 2
        )
        start = next(
            (p for p in reversed(central_path.points) if p.gap >= gap), central_path.points[0]
        )
        if gap > _FURTHEST * start.gap:
            return iter(())
        nu = start.nu.copy()
        nu[modes] *= factor
        dual_slack = np.where(self._row < modes.stop, factor * start.dual_slack, start.dual_slack)
        return islice(
            self._steps(replace(start, nu=nu, dual_slack=dual_slack), first_gap=gap), _WARM_STEPS
        )

    def follow(
        self, steps: Iterator[Interior], deadline: float
    ) -> tuple[Solution | None, CentralPath]:
        """Up to a certified point; else the best of those worth judging, if there are any."""
        central_path, best, judged = CentralPath(self._problem, []), None, 0
        with suppress(np.linalg.LinAlgError):
            for point in steps:
                central_path.points.append(point)
                late = time.perf_counter() > deadline
                if point.gap >= _WORTH_JUDGING * point.cost and not late:
                    continue
                found = judge_with_zeros(self._problem, self._system.point(point.z, point.nu))
                if found.optimal:
                    return replace(found, claim="converged"), central_path
                best, judged = replace(better(best, found), claim="stalled"), judged + 1
                if late:
                    return replace(best, claim="time limit"), central_path
                if judged == _MOST_JUDGED:
                    break
        return best, central_path

    def _steps(self, start: Interior, first_gap: float = 0.0) -> Iterator[Interior]:
        """With `first_gap`, the first step aims at that, and so renews the start of the path."""
        system, gamma, row = self._system, self._problem.gamma, self._row
        z, nu, ends, aim = (
            start.z,
            start.nu,
            Orthant(start.slack, start.dual_slack),
            first_gap or None,
        )
        while True:
            excess, imbalance = system.product(z) - self._offset, system.imbalance(gamma, z, nu)
            excess[system.smooth] -= nu[system.smooth]
            inverse_penalty = self._own_inverse_penalty + np.bincount(row, ends.ratio, system.count)
            solve = partial(
                self._newton, system.factorise(gamma, inverse_penalty), imbalance, excess, ends
            )
            (ends,), (dz, dnu), length = mehrotra_step([ends], solve, _TO_BOUNDARY, aim)
            z, nu, aim = z + length * dz, nu + length * dnu, None
            cost = nu[system.smooth] @ nu[system.smooth] / 2 + np.abs(self._end) @ ends.x
            yield Interior(z, nu, ends.x, ends.z, cost)

    def _newton(
        self, solve: Step, imbalance: Array, excess: Array, ends: Orthant, wanted: list[Array]
    ) -> tuple[list[Array], tuple[Array, Array]]:
        slacks = np.bincount(self._row, self._side * (ends.x + wanted[0]), len(excess))
        dz, dnu = solve(imbalance, excess - slacks)
        return [-self._side * dnu[self._row]], (dz, dnu)
