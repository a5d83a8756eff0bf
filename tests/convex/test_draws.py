"""The problem of one draw: our solver against plain CVXPY, and the check against wrong points."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from support import expansion_of, hot

from cvxspm import terms
from cvxspm.convex.draws.problem import Constraints, Draw, judge_draw
from cvxspm.convex.draws.solver import solve_draw
from cvxspm.convex.reference.draw import solve_by_backend
from cvxspm.convex.rows import Rows
from cvxspm.model.multiscale.problems import RandomProblems

POINTS, ATOMS = 60, 40


def small_draw(seed, constrained):
    """Bumps on a line, seen through exponentials. The constraints: rising, and a sum rule."""
    random, grid = np.random.default_rng(seed), np.linspace(0, 1, POINTS)
    centres, widths = random.uniform(size=(ATOMS, 1)), random.uniform(0.05, 0.4, (ATOMS, 1))
    atoms = np.exp(-(((grid - centres) / widths) ** 2))
    kernel = 3 * np.exp(-np.outer(np.arange(8), grid))
    target = kernel @ atoms[:3].sum(axis=0) + random.normal(size=8)
    rising = sparse.csr_array(np.diff(np.eye(POINTS), axis=0)[10:45])
    blocks = (
        Rows("rising", "nonnegative", rising, np.zeros((35, 0)), np.zeros(35)),
        Rows("sum", "zero", np.ones((1, POINTS)), np.zeros((1, 0)), np.array([50.0])),
    )
    constraints = Constraints.of(blocks, sparse.eye_array(POINTS), atoms, np.ones(POINTS))
    cost, kept = random.uniform(0.5, 5, ATOMS), np.arange(ATOMS)
    draw = Draw(kernel @ atoms.T, target, cost, kept, constraints if constrained else None)
    return draw, atoms


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_that_of_a_direct_transcription(seed, constrained):
    draw, atoms = small_draw(seed, constrained)
    a = cp.Variable(ATOMS, nonneg=True)
    conditions = [cp.diff(a @ atoms)[10:45] >= 0, cp.sum(a @ atoms) == 50] * constrained
    objective = cp.sum_squares(draw.target - draw.columns @ a) / 2 + draw.cost @ a
    expected = cp.Problem(cp.Minimize(objective), conditions).solve("CLARABEL")
    for solve in (solve_draw, solve_by_backend):
        verdict = solve(draw)[1]
        assert verdict.optimal
        assert verdict.objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_gap_of_a_wrong_point_bounds_its_excess(seed):
    draw, random = small_draw(seed, constrained=False)[0], np.random.default_rng(seed)
    point, best = solve_draw(draw)
    for size in (1e-3, 1e-1, 1.0):
        a = point.amplitudes + size * random.uniform(size=ATOMS) / ATOMS
        for g in (point.g, draw.target - draw.columns @ a, 0 * point.g):
            verdict = judge_draw(draw, point._replace(amplitudes=a, g=g))
            assert not verdict.optimal
            assert verdict.gap * verdict.objective >= 0.999 * (verdict.objective - best.objective)


def test_an_answer_that_ignores_the_constraints_fails():
    free, bound = (small_draw(0, constrained)[0] for constrained in (False, True))
    assert judge_draw(bound, solve_draw(free)[0]).violation > 1e-3


@pytest.mark.parametrize("term", [(), terms.Monotonic(of="rho/omega^2", start=0.4, stop=2)])
def test_clarabel_agrees_on_precise_data_and_the_default_grid(term):
    expansion = expansion_of(hot(noise=1e-5), "relaxed", terms=term, tau_min=3)
    draw = RandomProblems.of(expansion, None).draw(seed=0, index=0)
    ours, theirs = solve_draw(draw)[1], solve_by_backend(draw)[1]
    assert (ours.optimal, theirs.optimal) == (True, True)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
