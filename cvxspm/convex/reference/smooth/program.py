"""The scaled statement, with parabolas in the place of its smooth sums, and tangents in the
place of its smooth limits.

CVXPY states such a sum with a cone at each frequency, and Clarabel often stalls on those. It does
solve the quadratic problem, and a few of them lead to the optimum; from a near start, one does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import cvxpy as cp
import numpy as np

from cvxspm import tuning
from cvxspm.convex.check import Solution, Verdict
from cvxspm.convex.problem import Declared, Model, Problem
from cvxspm.convex.reference.program import ConicCheck
from cvxspm.convex.reference.scaled import ScaledProgram

from .limits import SmoothLimit, split_off_limits
from .parabolas import Parabolas
from .sums import SmoothSum, split_off
from .tangent import Tangent


class NewtonProgram(ScaledProgram):
    def __init__(
        self,
        model: Model,
        sums: list[SmoothSum],
        limits: list[SmoothLimit],
        rest: Sequence[Declared],
    ) -> None:
        super().__init__(model, declared=rest)
        self._penalties = [Parabolas(smooth, model, self.r, self.e) for smooth in sums]
        self._tangents = [Tangent(limit, model, self.r, self.e) for limit in limits]
        self._parabolas = self._penalties + [part for t in self._tangents for part in t.parts]
        self._stand_ins = sum(part.bend for part in self._parabolas) + sum(
            part.slope for part in self._penalties
        )
        constraints = [constraint for part in self._parabolas for constraint in part.domain]
        constraints += [tangent.constraint for tangent in self._tangents]
        objective = cp.Minimize(self.problem.objective.expr + self._stand_ins)
        self.problem = cp.Problem(objective, self.problem.constraints + constraints)
        self._needs_step = False

    @classmethod
    def of(cls, model: Model) -> Self | None:
        """None if the model has no smooth sum."""
        sums, limits, rest = list[SmoothSum](), list[SmoothLimit](), list[Declared]()
        for term in model.declared:
            its_sums, term = split_off(term, model)
            its_limits, term = split_off_limits(term, model)
            sums, limits, rest = sums + its_sums, limits + its_limits, [*rest, term]
        return cls(model, sums, limits, rest) if sums or limits else None

    def start_from(self, near: Solution | None) -> None:
        r, e = self.model.ordinary, np.zeros(self.model.n_extra)
        if near and (near.r.shape, near.e.shape) == (r.shape, e.shape):
            r, e = near.r, near.e
        for part in self._parabolas:
            part.start_from(r, e)
        known = dict(enumerate(near.limit_multipliers if near else ()))
        for position, tangent in enumerate(self._tangents):
            tangent.multiplier = known.get(position, 0.0)
        self._expected = near.verdict.objective if near else 0.0

    def update(self, problem: Problem, unit: float) -> None:
        super().update(problem, unit)
        for part in self._penalties:
            part.update(1 / unit, 1 / unit)
        for tangent in self._tangents:
            tangent.update(unit, self._expected)

    def solution(self, problem: Problem, conic: ConicCheck) -> Solution:
        solution = super().solution(problem, conic)
        self._expected = solution.verdict.objective
        multipliers = tuple(tangent.latest_multiplier for tangent in self._tangents)
        return replace(solution, limit_multipliers=multipliers)

    def refill(self) -> bool:
        """Move the parabolas, if they are what keeps the answer from passing."""
        if self._needs_step:
            for part in self._penalties:
                part.step()
            for tangent in self._tangents:
                tangent.step()
        return self._needs_step

    def _conic_verdict(self, check: ConicCheck, objective: float) -> Verdict:
        of_penalties = [part.cost_and_gap() for part in self._penalties]
        of_limits = [tangent.gap_and_excess() for tangent in self._tangents]
        objective += sum(cost for cost, _ in of_penalties) / self._unit - self._stand_ins.value
        gap = sum(gap for _, gap in of_penalties) + sum(gap for gap, _ in of_limits)
        conic, gap = check(objective), gap / self._unit / max(abs(objective), 1e-300)
        are_met = all(excess < tuning.VIOLATION_TOLERANCE / 10 for _, excess in of_limits)
        self._needs_step = not (are_met and gap < max(conic.gap, tuning.GAP_TOLERANCE / 2))
        return replace(conic, gap=conic.gap + gap)
