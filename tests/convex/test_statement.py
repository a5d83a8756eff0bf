"""The statement with no scaling at all has the optimum of the scaled one, and that of ADMM."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import distance, random_problem

from cvxspm.convex.problem import Rows
from cvxspm.convex.reference.programs import UnscaledProgram
from cvxspm.solvers import solver_named


def well_conditioned(seed, positivity, extras):
    """Singular values from 30 to 3, and data that no positive spectrum fits."""
    problem, random = random_problem(seed, positivity, sum_rule=extras), np.random.default_rng(seed)
    points, modes = problem.structure.v.shape
    model = replace(problem.structure, s=np.geomspace(30, 3, modes))
    if extras:
        steps, none = np.diff(np.eye(points), axis=0)[:5], np.zeros((5, 1))
        rows = [replace(model.rows[0], extra=np.ones((1, 1)))]
        rows += [Rows(kind, kind, steps, none, np.zeros(5)) for kind in ("absolute", "square")]
        component = {"extra": 10 * random.uniform(size=(modes, 1)), "beyond": np.array([[8.0]])}
        model = replace(model, rows=tuple(rows), **component)
    y = model.s * random.normal(size=modes)
    return replace(problem, structure=model, y=y, lam=2.0, y_beyond=np.array([5.0] * extras))


@pytest.mark.parametrize("extras", [False, True], ids=["alone", "with terms and a component"])
@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_scaling_does_not_move_the_optimum(seed, positivity, extras):
    problem = well_conditioned(seed, positivity, extras)
    unscaled = UnscaledProgram(problem.structure)
    assert unscaled.problem.is_dpp()
    for lam in (2.0, 0.2):
        unscaled.update(problem := replace(problem, lam=lam), unit=1.0)
        optimum = unscaled.problem.solve(cp.CLARABEL)
        for name in ("clarabel", "admm"):
            solution = solver_named(name).solve(problem)
            assert solution.optimal
            assert solution.objective == pytest.approx(optimum, rel=1e-6)
            assert distance(solution.r + 1, unscaled.r.value + 1) < 1e-3
