"""The components' part of the duality gap.

The Lagrangian is linear in their weights e >= 0. At the optimum its slope vanishes where e > 0, and
is nowhere negative. A slope that is left over costs

    |slope| . e  +  (its most negative entry) * (the most that the sum of e can be).
"""

from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array

from .problem import Problem


class Dual(NamedTuple):
    shift: Array  # the dual misfit less the primal one
    subgradient: Array  # of lambda |x|_1, as the dual point has it
    slope: Array  # of the Lagrangian in e


def component_gap(problem: Problem, x: Array, e: Array, dual: Dual, objective: float) -> float:
    """The least of three valid prices of the slope.

    Rounding in the misfit, times a large component, leaves a slope. But the dual misfit of a mode
    with x = 0 is nearly free to move, and moving it can level some of the slope at less cost.
    """
    structure, slope, radius = problem.structure, dual.slope, objective / problem.lam
    most = _most_components(problem, objective)
    columns, padding = np.vstack([structure.extra, structure.beyond]), (0, len(structure.beyond))
    # A move of the dual misfit costs `rate`, and more once the subgradient has no `dual_slack` left.
    dual_slack = np.maximum(problem.lam - np.abs(dual.subgradient), 0.0)
    rate = np.pad(structure.s * np.abs(x) + np.abs(dual.shift), padding)
    ease = 1 / (
        rate + np.pad(radius * structure.s * (dual_slack < 1e-3 * problem.lam), padding) + 1e-3
    )
    prices = []
    for levelled in (np.zeros(len(e), dtype=bool), slope < 0, (slope < 0) | (e > 1e-6 * e.max())):
        move = np.zeros(len(rate))
        if levelled.any() and np.isfinite(ease).all() and np.isfinite(slope).all():
            move = ease * np.linalg.lstsq(columns[:, levelled].T * ease, slope[levelled])[0]
        left, move = slope - move @ columns, np.abs(move)
        price = (
            move @ (rate + move / 2)
            + radius * np.maximum(structure.s * move[: len(x)] - dual_slack, 0.0).sum()
        )
        fall = most * -left.min() if left.min() < 0 else 0.0
        prices.append(price + np.abs(left) @ np.abs(e) + fall)
    return float(np.min(prices))


def _most_components(problem: Problem, objective: float) -> float:
    """A bound on the sum of e, for every point that is better than `objective`.

    Such a point has |x|_1 <= objective / lambda and a misfit no longer than sqrt(2 objective).
    Along a direction in which every component adds to the data, that leaves e only so much room.
    """
    structure = problem.structure
    direction, least = structure.shared_direction
    if not least > 0:
        return np.inf
    from_modes = np.abs(direction[: len(structure.s)] * structure.s).max() * objective / problem.lam
    along = direction @ np.r_[problem.y, problem.y_beyond]
    return float(max(along + np.sqrt(2 * objective) + from_modes, 0.0) / least)
