"""Maximum entropy by Newton's method on the dual, which has one unknown for each mode (Bryan).

At the optimum r = prior exp(V a), where a minimises the convex function
    lambda |a / s|^2 / 2 - a . y / s + sum r.
"""

from dataclasses import replace

import numpy as np

from cvxspm.common.arrays import Array

from .check import Solution, judge
from .problem import Point, Problem

_MOST_STEPS = 300
_LARGEST_STRIDE = 4.0


class EntropySolver:
    """Each solve starts from the last one, and walks there if lambda is far away."""

    name = "newton"

    def __init__(self) -> None:
        self._last: tuple[Problem, Array] | None = None
        self._anchored = False

    def anchor(self) -> None:
        self._anchored = True

    def solve(self, problem: Problem) -> Solution:
        model = problem.model
        if self._last is not None and self._last[0].model is model:
            lam, a = self._last[0].lam, self._last[1]
        else:
            lam, a = float(problem.y @ problem.y) / model.scale, np.zeros(len(model.s))
            self._anchored = False
        stops = int(np.ceil(abs(np.log(problem.lam / lam)) / np.log(_LARGEST_STRIDE))) + 1
        steps = 0
        with np.errstate(all="ignore"):
            for stop in [*np.geomspace(lam, problem.lam, stops)[1:-1], problem.lam]:
                a, r, taken = _newton(replace(problem, lam=stop), a)
                steps += taken
            solution = judge(
                problem, Point(r, a), "converged" if taken < _MOST_STEPS else "step limit", steps
            )
        if not self._anchored:
            self._last = (problem, a)
        return solution


def _newton(problem: Problem, a: Array) -> tuple[Array, Array, int]:
    s, v, lam = problem.model.s, problem.model.v, problem.lam
    exponent = np.log(problem.model.prior) + v @ a
    r = np.exp(exponent)
    for steps in range(_MOST_STEPS):
        imbalance = problem.y - s * (r @ v) - lam * a / s
        if imbalance @ imbalance < 1e-11 * (1 + lam * r.sum()) * min(1.0, problem.y @ problem.y):
            return a, r, steps
        weighted = v * np.sqrt(r)[:, None]
        hessian = weighted.T @ weighted + np.diag(lam / (s * s))
        unit = 1 / np.sqrt(hessian.diagonal())
        step = unit * np.linalg.solve(
            hessian * unit * unit[:, None] + 1e-15 * np.eye(len(s)), unit * imbalance / s
        )
        change, descent, length = v @ step, step @ (imbalance / s), 1.0
        while length > 1e-12:
            # The change of the dual beyond first order, free of cancellation.
            grown = np.where(
                length * change < 1,
                r * np.expm1(length * change),
                np.exp(exponent + length * change) - r,
            )
            curvature = (grown - length * r * change).sum() + lam * (
                (length * step / s) ** 2
            ).sum() / 2
            if curvature <= 0.9 * length * descent:
                break
            length /= 2
        else:
            return a, r, steps
        # Adding the change is more accurate than recomputing V a, whose terms cancel.
        a, exponent = a + length * step, exponent + length * change
        r = np.exp(exponent)
    return a, r, _MOST_STEPS
