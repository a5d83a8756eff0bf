"""The optimality check for terms that exist only in CVXPY.

We cannot form the dual of an arbitrary expression, so the check moves to the conic program that
CVXPY compiled: minimise u.P u / 2 + c.u with A u + slack = b and the slack in a cone. The
residuals, the cones and the gap are all recomputed here; the back end's status plays no part.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.check import Certificate


def judge_conic(
    data: dict[str, Any], point: tuple[Any, Any, Any] | None, objective: float
) -> Certificate:
    """Judge (u, slack, multipliers). Without them, or with a cone unknown to us, nothing passes."""
    dims = data["dims"]
    if point is None or dims.psd or getattr(dims, "pnd", None):
        return Certificate(objective, np.inf, np.inf)
    matrix, bound, linear = data["A"], data["b"], data["c"] if "c" in data else data["q"]
    if data.get("F") is not None:  # the form for QP solvers lists the inequalities apart
        matrix, bound = sparse.vstack([matrix, data["F"]]), np.r_[bound, data["G"]]
    u, dual = np.asarray(point[0]), np.array(point[2])
    exact_slack = bound - matrix @ u
    slack = exact_slack.copy() if point[1] is None else np.array(point[1])
    slack[: dims.zero] = 0.0
    orthant = slice(dims.zero, dims.zero + dims.nonneg)
    slack[orthant], dual[orthant] = np.maximum(slack[orthant], 0.0), np.maximum(dual[orthant], 0.0)
    # In a second-order cone, the back end's slack drifts away from that of u, which alone counts.
    second_order = slice(orthant.stop, orthant.stop + sum(dims.soc))
    slack[second_order] = exact_slack[second_order]
    tips, radii = _tips_and_radii(slack[second_order], dims.soc)
    slack[second_order][tips] = np.maximum(slack[second_order][tips], radii)

    infeasibility = np.abs(slack - exact_slack)
    stationarity = linear + matrix.T @ dual + (data["P"] @ u if "P" in data else 0.0)
    gap = abs(slack @ dual) + np.abs(dual) @ infeasibility
    gap += np.abs(stationarity) @ (np.abs(u) + np.abs(u).mean())
    lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    sizes = lengths * np.linalg.norm(u) + np.abs(bound)
    # A row of zeros, such as rho at omega = 0, is measured against the other slacks.
    violation = (infeasibility / np.where(sizes > 0, sizes, np.abs(slack).max())).max()
    outside = _outside_cones(dims, slack[orthant.stop :], dual[orthant.stop :])
    return Certificate(
        objective, float(gap / max(abs(objective), 1e-300)), float(max(violation, outside))
    )


def _tips_and_radii(vector: Array, sizes: list[int]) -> tuple[Indices, Array]:
    """Where each second-order cone begins in `vector`, and the length of its other entries."""
    lengths = np.array(sizes, dtype=int)
    tips, squares = np.cumsum(lengths) - lengths, vector**2
    squares[tips] = 0.0
    return tips, np.sqrt(np.add.reduceat(squares, tips))


def _outside_cones(dims: Any, slack: Array, dual: Array) -> float:
    """How far the slack lies outside its non-linear cones, or the multipliers outside theirs."""
    worst, start = 0.0, sum(dims.soc)
    for vector in (slack[:start], dual[:start]):
        tips, radii = _tips_and_radii(vector, dims.soc)
        worst = (radii / np.maximum(vector[tips], 1e-300) - 1).max(initial=worst)
    slack, dual = slack[start:].reshape(-1, 3), dual[start:].reshape(-1, 3)
    # Both dual cones are linear images of the primal ones.
    a, b, c = dual[: dims.exp].T
    exponential = np.vstack([slack[: dims.exp], np.column_stack([a - b, -a, c])])
    alpha = np.asarray(dims.p3d, dtype=float)
    shares = np.column_stack([alpha, 1 - alpha, np.ones(len(alpha))])
    power, alpha = np.vstack([slack[dims.exp :], dual[dims.exp :] / shares]), np.tile(alpha, 2)
    x, y, z = exponential.T
    y = np.maximum(y, 1e-300)
    excess = np.minimum(y * np.exp(x / y) - z, np.where(z > 0, x - y * np.log(z / y), np.inf))
    excess = np.r_[np.maximum(excess, -exponential[:, 1]), -power[:, :2].min(axis=1)]
    x, y, z = np.abs(power).T
    excess = np.r_[excess, z - x**alpha * y ** (1 - alpha)]
    size = np.abs(np.vstack([exponential, power])).max(initial=1e-300)
    return float(max(worst, excess.max(initial=0.0) / size))
