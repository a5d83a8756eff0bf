"""Maximum entropy as a convex problem: the model, its check, and Newton's method for it.

    minimise  |y - s V^T r|^2 / 2  +  lambda sum ( r log(r / prior) - r + prior )

At the optimum r = prior exp(V a), with one unknown a for each mode (Bryan). It minimises the dual,

    lambda |a / s|^2 / 2  -  a . y / s  +  sum r.

In a `Point`, `unknown` is r and `mu` is a.
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from cvxspm.common.arrays import Array

from .check import Certificate, Solution
from .problem import Point, Problem, Structure

_MOST_STEPS = 300
# The largest factor in lambda from one Newton solve to the next.
_LARGEST_STRIDE = 4.0


@dataclass(frozen=True, eq=False)
class EntropyStructure(Structure):
    """`prior` is the default model for r, and `scale` its sum."""

    prior: Array = field(kw_only=True)

    is_lasso = False

    @classmethod
    def like(cls, structure: Structure, prior: Array) -> "EntropyStructure":
        shared = {item.name: getattr(structure, item.name) for item in fields(structure)}
        return cls(**shared | {"scale": float(prior.sum())}, prior=prior)


def prior_of(structure: Structure) -> Array:
    assert isinstance(structure, EntropyStructure)
    return structure.prior


def judge_entropy(problem: Problem, point: Point, claim: str = "", iterations: int = 0) -> Solution:
    """As `check.judge`. The gap is the imbalance of the data, plus a divergence of r."""
    structure, prior, lam = problem.structure, prior_of(problem.structure), problem.lam
    r = np.maximum(point.unknown, 0.0)
    x, exponent = r @ structure.v, structure.v @ point.mu
    misfit = problem.misfit(x, point.e)
    logarithm = np.log(np.maximum(r, 1e-300) / prior)
    objective = 0.5 * misfit @ misfit + lam * (r @ (logarithm - 1) + prior.sum())
    imbalance = misfit - lam * point.mu / structure.s
    divergence = r @ (logarithm - exponent - 1) + prior @ np.exp(exponent)
    gap = (0.5 * imbalance @ imbalance + lam * abs(divergence)) / objective
    violation = max(-point.unknown.min(), 0.0) / np.linalg.norm(r)
    certificate = Certificate(float(objective), float(gap), float(violation))
    return Solution(problem, point, x, point.unknown, certificate, claim, iterations)


def solve_entropy(problem: Problem, start: Solution | None) -> Solution:
    """Newton's method. If the lambda of the start is far away, it walks from there in steps."""
    structure = problem.structure
    if start is not None and start.problem.structure is structure:
        lam, a = start.problem.lam, start.point.mu
    else:
        lam, a = float(problem.y @ problem.y) / structure.scale, np.zeros(len(structure.s))
    stops = int(np.ceil(abs(np.log(problem.lam / lam)) / np.log(_LARGEST_STRIDE))) + 1
    steps = 0
    with np.errstate(all="ignore"):
        for stop in [*np.geomspace(lam, problem.lam, stops)[1:-1], problem.lam]:
            a, r, taken = _newton(replace(problem, lam=stop), a)
            steps += taken
        claim = "converged" if taken < _MOST_STEPS else "step limit"
        return judge_entropy(problem, Point(r, a), claim, steps)


def _newton(problem: Problem, a: Array) -> tuple[Array, Array, int]:
    s, v, lam = problem.structure.s, problem.structure.v, problem.lam
    exponent = np.log(prior_of(problem.structure)) + v @ a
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
