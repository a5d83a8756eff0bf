"""A linear cost over linear limits and a ball, by Mehrotra's interior-point method.

    minimise  cost . u   subject to   rows u - soft w = target,   L u >= b,   |w| <= 1.

The rows are few, so a step costs one small Gram matrix. They have the multipliers y. Each limit
has a distance d and a multiplier z, and the ball has (rho, q), with q = soft y and rho >= |q|.
Newton's method solves

    d z = mu,      rho + w . q = weight * mu,      q + rho w = 0,      as mu shrinks to zero.

A smooth constraint is a row that *bends*: each step takes its tangent.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from cvxspm.common.arrays import Array

from .limits import Limits

_TO_BOUNDARY = 0.9
# The ball weighs this share of all the limits. With less, the steps creep along its surface.
_WEIGHT_OF_BALL = 0.1


class Program(NamedTuple):
    """It is scaled so that the optimum is of order one.

    It begins at `start`, with the distances `apart`. Those are positive, and need not be its own.
    If any rows bend, `bend` gives the rows and the target anew, from u and z.
    """

    cost: Array
    rows: Array
    soft: Array
    target: Array
    limits: Limits
    start: Array
    apart: Array
    bend: Callable[[Array, Array], tuple[Array, Array]] | None = None


class Estimate(NamedTuple):
    u: Array
    y: Array
    z: Array
    gap: float  # the method's own, which is true once the rows are met


def interior_steps(program: Program, first_gap: float) -> Iterator[Estimate]:
    cost, rows, soft, target, limits, u, d, bend = program
    (count, n), drift = rows.shape, d - limits.distances(u)
    z, weight = first_gap / n / d, _WEIGHT_OF_BALL * len(d)
    z[:n] += np.maximum(cost, 0.0)
    y, w, rho = np.zeros(count), np.zeros(count), _WEIGHT_OF_BALL * float(d @ z)
    force = -cost
    while True:
        q, products, per_d = soft * y, d * z, 1 / d
        gap = float(products.sum() + rho + w @ q)
        if not np.isfinite(gap):  # as where nothing fits
            return
        yield Estimate(u, y, z, gap)

        if bend:
            rows, target = bend(u, z)
            force = y @ rows - cost
        matrix = np.zeros((2 * count + 1,) * 2)  # for dy, dw and d rho
        try:
            matrix[:count, :count] = limits.factorise(z * per_d, rows)
        except np.linalg.LinAlgError:
            return
        matrix[:count, count:-1] = -np.diag(soft)
        matrix[count:-1] = np.column_stack([np.diag(soft), rho * np.eye(count), w])
        matrix[-1] = np.concatenate([soft * w, q, [1.0]])
        row_sizes = np.abs(matrix).max(axis=1)
        lu, order, _ = dgetrf(matrix / row_sizes[:, None])

        wanted, aim = drift, np.zeros(0)
        of_ball = -np.append(q + rho * w, rho + w @ q)
        for is_predictor in (True, False):
            push = limits.move(force, wanted)
            miss = target + soft * w - rows @ (u + push[:n])
            answer = dgetrs(lu, order, np.concatenate([miss, of_ball]) / row_sizes)[0]
            dy, dw, drho, dq = answer[:count], answer[count:-1], answer[-1], soft * answer[:count]
            turn = dy @ rows
            move = push + limits.move_along(dy, turn)
            # The steps of d and z, relative to themselves.
            dd = (limits.change(move, wanted) - drift) * per_d
            dz = -1 - dd if is_predictor else aim / products - 1 - dd
            primal = min(1 / max(-dd.min(), 1e-300), _stride_in_cone(1.0, w, 0.0, dw))
            dual = min(1 / max(-dz.min(), 1e-300), _stride_in_cone(rho, q, drho, dq))
            if is_predictor:
                primal, dual, both = min(primal, 1.0), min(dual, 1.0), products * dd * dz
                left = products @ (1 + primal * dd + dual * dz) + primal * dual * both.sum()
                left += rho + dual * drho + (w + primal * dw) @ (q + dual * dq)
                mu, length = max(left, 0.01 * gap) / (len(d) + weight), min(primal, dual)
                aim = mu - length * both
                of_ball += np.append(-length * drho * dw, weight * mu - length * dw @ dq)
                wanted = drift + aim / z
        primal, dual = min(_TO_BOUNDARY * primal, 1.0), min(_TO_BOUNDARY * dual, 1.0)
        if bend:  # the curvature ties the forces to u
            primal = dual = min(primal, dual)
        d, w = d * (1 + primal * dd), w + primal * dw
        y, z, rho = y + dual * dy, z * (1 + dual * dz), rho + dual * drho
        u, drift, force = u + primal * move[:n], (1 - primal) * drift, force + dual * turn


def _stride_in_cone(height: float, vector: Array, rise: float, step: Array) -> float:
    """The longest that keeps |vector| below `height`."""
    room = height**2 - vector @ vector
    half, square = height * rise - vector @ step, rise**2 - step @ step
    root = np.sqrt(max(float(half**2 - room * square), 0.0))
    return float(room / max(root - half, 1e-300))
