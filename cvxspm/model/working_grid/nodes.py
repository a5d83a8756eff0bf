"""Where frequencies are needed: where the modes oscillate, and where a *pilot* spectrum bends."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.admm.accelerated import AcceleratedAdmm
from cvxspm.convex.problem import Model, Problem
from cvxspm.model.expansion import Expansion

from .groups import edges


def is_worth_thinning(model: Model) -> bool:
    return model.is_lasso and len(model.v) > 2 * tuning.WORKING_POINTS[-1]


def pilots_of(expansion: Expansion) -> list[Array]:
    """r at a typical lambda and at a small one, without the terms' rows and components.

    That takes milliseconds on any grid.
    """
    problem, none, solver = expansion.trial_problem(), np.zeros((0, 0)), AcceleratedAdmm()
    plain = replace(problem.model, rows=(), declared=(), extra=none, beyond=none)
    lambdas = (problem.lam, tuning.SHARP_PILOT * problem.lam)
    return [solver.solve(Problem(plain, problem.y, lam)).r for lam in lambdas]


def wanted_spacing(model: Model, pilots: Sequence[Array], count: int) -> Array:
    """At each grid point, the distance between nodes, in points, for about `count` of them."""
    size = len(model.v)
    # The sum of the squared modes is the density of their zeros. Straight lines follow a curve
    # best, in the mean square, with a density that goes as its second derivative to the 2/5.
    bends = [np.pad(np.abs(np.diff(r / model.level, 2)) ** 0.4, 1, "edge") for r in pilots]
    parts = [np.ones(size), model.row_norms**2, np.sum(list(map(_normalised, bends)), axis=0)]
    density = np.array(tuning.NODE_SHARES) @ list(map(_normalised, parts))
    spacing, growth = 1 / (count * density), tuning.NODE_GROWTH * np.arange(size)
    from_below = np.minimum.accumulate(spacing - growth) + growth
    from_above = np.minimum.accumulate((spacing + growth)[::-1])[::-1] - growth
    return np.minimum(from_below, from_above)


def _normalised(density: Array) -> Array:
    return density / (density.sum() or 1.0)


def place_nodes(model: Model, pilots: Sequence[Array], count: int) -> Indices:
    """About `count` grid points, and those at which a term or a spectrum begins or ends."""
    passed = np.cumsum(1 / np.maximum(wanted_spacing(model, pilots, count), 1))
    nodes = np.searchsorted(passed, np.linspace(passed[0], passed[-1], int(passed[-1]) + 1))
    banded = [rows.grid for rows in model.rows if sparse.issparse(rows.grid)]
    for term in model.declared:
        from .expressions import StatedTerm  # importing CVXPY takes longer than a whole fit

        banded += StatedTerm(term, model).banded_parts()
    return np.unique(np.concatenate([nodes, model.seams, *map(edges, banded)]))
