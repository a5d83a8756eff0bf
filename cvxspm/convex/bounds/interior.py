"""A linear cost over a box and a ball, by Mehrotra's interior-point method.

    minimise  cost . u   subject to   rows u - soft w = target,   0 <= u <= most,   |w| <= 1.

The rows are few, so a step costs one small Gram matrix. They have the multipliers y. Each limit of
u has a distance d and a multiplier z, and the ball has (rho, q), with q = soft y and rho >= |q|.
Newton's method solves

    d z = mu,      rho + w . q = weight * mu,      q + rho w = 0,      as mu shrinks to zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from cvxspm.common.arrays import Array

_TO_BOUNDARY = 0.95
_FIRST_GAP = 10.0
# The ball weighs this share of all the limits. With less, the steps creep along its surface.
_WEIGHT_OF_BALL = 0.3


class Program(NamedTuple):
    """It is scaled so that the optimum is of order one. `start` lies inside the box."""

    cost: Array
    rows: Array
    soft: Array
    target: Array
    most: Array
    start: Array


class Estimate(NamedTuple):
    u: Array
    y: Array
    gap: float  # the method's own, which is true once the rows are met


def interior_steps(program: Program) -> Iterator[Estimate]:
    cost, rows, soft, target, most, start = program
    (count, n), boxed = rows.shape, np.flatnonzero(np.isfinite(most))
    d = np.concatenate([start, most[boxed] - start[boxed]])  # its first n entries are u
    z, weight = _FIRST_GAP / n / d, _WEIGHT_OF_BALL * len(d)
    z[:n] += np.maximum(cost, 0.0)
    y, w, rho = np.zeros(count), np.zeros(count), _WEIGHT_OF_BALL * float(d @ z)
    while True:
        q, ratio = soft * y, z / d
        gap = float(d @ z + rho + w @ q)
        yield Estimate(d[:n], y, gap)

        stiffness = ratio[:n].copy()
        stiffness[boxed] += ratio[n:]
        weighted = rows / np.sqrt(stiffness)
        matrix = np.zeros((2 * count + 1,) * 2)  # for dy, dw and d rho
        matrix[:count, :count], matrix[:count, count:-1] = weighted @ weighted.T, -np.diag(soft)
        matrix[count:-1] = np.column_stack([np.diag(soft), rho * np.eye(count), w])
        matrix[-1] = np.concatenate([soft * w, q, [1.0]])
        row_sizes = np.abs(matrix).max(axis=1)
        lu, order, _ = dgetrf(matrix / row_sizes[:, None])

        miss, slope = target + soft * w - rows @ d[:n], cost - y @ rows
        pull, of_ball = np.zeros(len(d)), -np.append(q + rho * w, rho + w @ q)
        for is_predictor in (True, False):
            push = pull[:n] - slope
            push[boxed] -= pull[n:]
            push /= stiffness
            answer = dgetrs(lu, order, np.concatenate([miss - rows @ push, of_ball]) / row_sizes)[0]
            dy, dw, drho = answer[:count], answer[count:-1], answer[-1]
            du = push + dy @ rows / stiffness
            dd = np.concatenate([du, -du[boxed]])
            dz, dq = pull - z - ratio * dd, soft * dy
            primal = min(_stride(d, dd), _stride_in_cone(1.0, w, 0.0, dw))
            dual = min(_stride(z, dz), _stride_in_cone(rho, q, drho, dq))
            if is_predictor:
                primal, dual = min(primal, 1.0), min(dual, 1.0)
                left = (d + primal * dd) @ (z + dual * dz)
                left += rho + dual * drho + (w + primal * dw) @ (q + dual * dq)
                mu, length = max(left, 0.01 * gap) / (len(d) + weight), min(primal, dual)
                pull = (mu - length * dd * dz) / d
                of_ball += np.append(-length * drho * dw, weight * mu - length * dw @ dq)
        primal, dual = min(_TO_BOUNDARY * primal, 1.0), min(_TO_BOUNDARY * dual, 1.0)
        d, w = d + primal * dd, w + primal * dw
        y, z, rho = y + dual * dy, z + dual * dz, rho + dual * drho


def _stride(values: Array, step: Array) -> float:
    """The longest that keeps `values` positive."""
    return float(1 / max(-(step / values).min(), 1e-300))


def _stride_in_cone(height: float, vector: Array, rise: float, step: Array) -> float:
    """The longest that keeps |vector| below `height`."""
    room = height**2 - vector @ vector
    half, square = height * rise - vector @ step, rise**2 - step @ step
    root = np.sqrt(max(float(half**2 - room * square), 0.0))
    return float(room / max(root - half, 1e-300))
