"""Solves a few blocks by Mehrotra's interior-point method, in the scaling of Nesterov and Todd.

A matrix R for each block makes  R^-1 X R^-T = R^T Z R  diagonal. With A scaled by R, a step of g is

    (1 + A A^T) dg = what the data still lack,

which is as large as the data, however many blocks there are.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.symmetric import as_matrices, as_vectors, basis_of

from .problem import Blocks

_MOST_STEPS, _TO_BOUNDARY = 80, 0.98
# Where a pivot is below this share of its diagonal, Cholesky's method has lost too many digits.
_LEAST_PIVOT = 1e-11


def interior_point(blocks: Blocks, tolerance: float) -> tuple[Array, Array]:
    """x and g, with a gap of this share of the objective."""
    columns, target = blocks.columns(), blocks.target
    if blocks.cost.size >= len(target):
        return _solved(columns, target, blocks, tolerance)
    # Few blocks reach only some directions in the data.
    frame, triangle = np.linalg.qr(columns.reshape(blocks.cost.size, -1).T)
    reached = target @ frame
    x, g = _solved(triangle.T.reshape(*blocks.cost.shape, -1), reached, blocks, tolerance)
    return x, target + frame @ (g - reached)


def _solved(columns: Array, target: Array, blocks: Blocks, tolerance: float) -> tuple[Array, Array]:
    """Of the `blocks`, it takes the costs and the scales."""
    (count, entries, _), cost = columns.shape, blocks.cost
    flat, size = columns.reshape(count * entries, -1), as_matrices(cost).shape[-1]
    unit, order = np.eye(size), count * size
    # R begins as a multiple of 1, and is then only ever multiplied.
    height, mu = 1 / order, max(np.linalg.norm(target), np.abs(cost).max()) / order
    scaling = np.tile(unit * (height / np.sqrt(mu)) ** 0.5, (count, 1, 1))
    diagonal, g = np.full((count, size), np.sqrt(mu)), np.zeros(len(target))
    for _ in range(_MOST_STEPS):
        to_x = _congruence(scaling)
        middle = as_vectors(diagonal[:, :, None] * unit)
        x = (middle[:, None] @ to_x)[:, 0]
        lack = target - x.ravel() @ flat - g
        scaled = (to_x @ columns).reshape(flat.shape)
        slacks = cost - columns @ g
        drift = (to_x @ slacks[..., None])[..., 0] - middle
        gap, objective = (diagonal**2).sum(), g @ g / 2 + np.vdot(cost, x)
        allowed = tolerance * max(abs(objective), 1.0)
        if gap + lack @ lack <= allowed:
            least = np.linalg.eigvalsh(as_matrices(slacks))[:, 0] / blocks.scale
            if -least.min() <= allowed:
                break
        solve, wanted = _inverse(scaled), -middle
        for is_predictor in (True, False):
            dg = solve(lack - (wanted - drift).ravel() @ scaled)
            dz = drift - (scaled @ dg).reshape(drift.shape)
            steps = as_matrices(np.stack([wanted - dz, dz]))
            relative = steps / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
            length = 1 / max(-np.linalg.eigvalsh(relative).min(), 1e-300)
            if is_predictor:
                mu = gap / order * (1 - min(length, 1.0)) ** 3
                aim = 2 * mu * unit - steps[0] @ steps[1] - steps[1] @ steps[0]
                wanted = as_vectors(aim / (diagonal[:, :, None] + diagonal[:, None, :])) - middle
        length = min(_TO_BOUNDARY * length, 1.0)
        try:
            of_x, of_z = np.linalg.cholesky(diagonal[:, :, None] * unit + length * steps)
            _, diagonal, turn = np.linalg.svd(of_z.transpose(0, 2, 1) @ of_x)
        except np.linalg.LinAlgError as error:
            raise SolverError(f"the interior-point method: {error}") from error
        scaling = scaling @ of_x @ turn.transpose(0, 2, 1) / np.sqrt(diagonal)[:, None, :]
        g = g + length * dg
    return x, g


def _congruence(scaling: Array) -> Array:
    """For each block, the matrix of  Z -> R^T Z R  on vectors. Its transpose is X -> R X R^T."""
    count, size, _ = scaling.shape
    turned, basis = scaling.transpose(0, 2, 1), basis_of(size)
    product = turned[:, :, None, :, None] * turned[:, None, :, None, :]
    return np.asarray(basis @ product.reshape(count, size**2, size**2) @ basis.T)


def _inverse(scaled: Array) -> Callable[[Array], Array]:
    """Of 1 + A A^T, given A^T."""
    unit = np.eye(scaled.shape[1])
    gram = scaled.T @ scaled + unit
    triangle, failed = dpotrf(gram)
    if failed or (triangle.diagonal() ** 2 / gram.diagonal()).min() < _LEAST_PIVOT:
        triangle = np.asfortranarray(np.linalg.qr(np.vstack([scaled, unit]), mode="r"))
    return lambda lack: dpotrs(triangle, lack)[0]
