"""The scaled statement, with parabolas in the place of the smooth sums in its penalties.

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

from .parabolas import Parabolas
from .sums import SmoothSum, split_off


class NewtonProgram(ScaledProgram):
    def __init__(self, model: Model, sums: list[SmoothSum], rest: Sequence[Declared]) -> None:
        super().__init__(model, declared=rest)
        self._parabolas = [Parabolas(smooth, model, self.r, self.e) for smooth in sums]
        self._stand_ins = sum(part.cost for part in self._parabolas)
        domains = [constraint for part in self._parabolas for constraint in part.domain]
        objective = cp.Minimize(self.problem.objective.expr + self._stand_ins)
        self.problem = cp.Problem(objective, self.problem.constraints + domains)
        self._needs_step = False

    @classmethod
    def of(cls, model: Model) -> Self | None:
        """None if the model has no smooth sum."""
        parts = [split_off(term, model) for term in model.declared]
        sums = [smooth for its_sums, _ in parts for smooth in its_sums]
        return cls(model, sums, [rest for _, rest in parts]) if sums else None

    def start_from(self, near: Solution | None) -> None:
        r, e = self.model.ordinary, np.zeros(self.model.n_extra)
        if near and (near.r.shape, near.e.shape) == (r.shape, e.shape):
            r, e = near.r, near.e
        for part in self._parabolas:
            part.start_from(r, e)

    def update(self, problem: Problem, unit: float) -> None:
        super().update(problem, unit)
        for part in self._parabolas:
            part.update(unit)

    def refill(self) -> bool:
        """Move the parabolas, if they are what keeps the answer from passing."""
        for part in self._parabolas if self._needs_step else ():
            part.step()
        return self._needs_step

    def _conic_verdict(self, check: ConicCheck, objective: float) -> Verdict:
        cost, gap = np.sum([part.cost_and_gap() for part in self._parabolas], axis=0) / self._unit
        objective += cost - self._stand_ins.value
        conic, gap = check(objective), gap / max(abs(objective), 1e-300)
        self._needs_step = not gap < max(conic.gap, tuning.GAP_TOLERANCE / 2)
        return replace(conic, gap=conic.gap + gap)
