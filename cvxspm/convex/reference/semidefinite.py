"""The problem of a correlator matrix in CVXPY, for the back ends that have semidefinite cones.

minimise  |g|^2 / 2 + sum of <C_j, X_j>    subject to    g = b - A x,    X_j >= 0,    G x >= h
"""

import warnings
from functools import partial

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.symmetric import as_matrices, as_vectors, basis_of
from cvxspm.convex.draws.problem import Limits
from cvxspm.convex.semidefinite.limits import WEIGHT, Step
from cvxspm.convex.semidefinite.problem import Blocks

_TIGHT = {
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
}


def reference_step(name: str) -> Step:
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    solver = SOLVER_MAP_CONIC.get(name.upper())
    cones = [cone.__name__ for cone in getattr(solver, "SUPPORTED_CONSTRAINTS", ())]
    if name.upper() not in cp.installed_solvers() or not any("PSD" in cone for cone in cones):
        raise InputError(
            f"The solver {name} has no semidefinite cones, or is not installed. For a matrix, "
            "drop --solver, or give clarabel or scs."
        )
    return partial(_solved, name.upper())


def _solved(
    name: str, blocks: Blocks, limits: Limits, tolerance: float
) -> tuple[Array, Array, Array]:
    columns, size = blocks.columns(), as_matrices(blocks.cost).shape[-1]
    amplitudes = [cp.Variable((size, size), PSD=True) for _ in columns]
    x = cp.hstack([basis_of(size) @ cp.vec(one, order="C") for one in amplitudes])
    # Data that no block reaches are left out of the problem, which is far quicker so.
    frame, s, vt = np.linalg.svd(columns.reshape(x.size, -1).T, full_matrices=False)
    kept = s > 1e-12 * s[0]
    frame, g = frame[:, kept], cp.Variable(np.count_nonzero(kept))
    reached, lengths = blocks.target @ frame, np.maximum(s[kept], 1.0)
    link = (s[kept] / lengths)[:, None] * vt[kept] @ x + g / lengths == reached / lengths
    objective, constraints = cp.sum_squares(g) / 2 + blocks.cost.ravel() @ x, [link]
    if count := len(limits.offset):
        miss, slack = cp.Variable(count), cp.Variable(count, nonneg=True)
        rows = np.kron(limits.matrix, blocks.entry) @ x + miss / WEIGHT - limits.offset
        constraints.append(rows - cp.multiply(1.0 * ~limits.is_equality, slack) == 0)
        objective += cp.sum_squares(miss) / 2
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # our own check says how accurate the answer is
            problem.solve(name, **_TIGHT.get(name, {}))
    except cp.SolverError as error:
        raise SolverError(f"{name.lower()} failed") from error
    if g.value is None:
        raise SolverError(f"{name.lower()} ended as {problem.status}")
    values, vectors = np.linalg.eigh(np.array([one.value for one in amplitudes]))
    positive = vectors * values.clip(0)[:, None] @ vectors.transpose(0, 2, 1)
    misfit = blocks.target + frame @ (-link.dual_value / lengths - reached)
    return as_vectors(positive), misfit, -constraints[1].dual_value if count else np.zeros(0)
