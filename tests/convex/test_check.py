from dataclasses import replace

import numpy as np
import pytest
from support import expansion_of, hot, random_problem

from cvxspm import terms
from cvxspm.convex.admm.accelerated import AcceleratedAdmm
from cvxspm.convex.check import judge
from cvxspm.convex.problem import Point, Problem


def optimum(problem):
    solution = AcceleratedAdmm().solve(problem)
    assert solution.verdict.optimal
    return solution.point


@pytest.fixture(scope="module")
def strict():
    return expansion_of(hot(noise=1e-2), "strict").problem(1e3)


def test_slightly_infeasible_point_is_rejected_though_it_looks_better(strict):
    point = optimum(strict)
    best = judge(strict, point).verdict
    # The optimum of the problem that lets every row dip a little: V (x + shift) >= 0.
    model = strict.model
    inner = np.linalg.lstsq(model.v[point.mu > 0], model.row_norms[point.mu > 0], rcond=None)[0]
    cheat = judge(strict, replace(point, unknown=point.unknown - 1e-8 * inner)).verdict
    assert best.optimal
    assert 0 < best.objective - cheat.objective < 1e-4 * best.objective
    assert not cheat.optimal


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
def test_slightly_suboptimal_point_is_rejected(positivity):
    problem = expansion_of(hot(noise=1e-2), positivity).problem(1e3)
    best, nearby = judge(problem, optimum(problem)).verdict, optimum(replace(problem, lam=1.02e3))
    worse = judge(problem, nearby).verdict
    assert worse.violation < 1e-12
    assert 0 < worse.objective - best.objective < 1e-3 * best.objective
    assert not worse.optimal


def test_missing_constraint_is_caught_without_its_multiplier(strict):
    free = Problem(replace(strict.model, positivity="none"), strict.y, strict.lam)
    verdict = judge(strict, Point(optimum(free).unknown, np.zeros(len(strict.model.v)))).verdict
    assert verdict.violation > 1e-6
    assert not verdict.optimal


@pytest.mark.parametrize("seed", range(20))
def test_gap_bounds_the_distance_from_the_optimum(seed):
    problem, random = random_problem(seed, "relaxed"), np.random.default_rng(seed)
    point = optimum(problem)
    best = judge(problem, point).verdict.objective
    moved = Point(
        point.unknown * (1 + 1e-4 * random.normal(size=point.mu.size)),
        point.mu * random.uniform(0.5, 2),
    )
    verdict = judge(problem, moved).verdict
    assert 0 < verdict.objective - best <= verdict.gap * verdict.objective * (1 + 1e-6)


def test_nan_is_never_optimal(strict):
    point = optimum(strict)
    assert not judge(strict, replace(point, mu=point.mu * np.nan)).verdict.optimal


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
@pytest.mark.parametrize("lam", [1e3, 1e7, 1e12])
@pytest.mark.parametrize("term", [terms.Constant(), terms.Transport([0.02, 0.05]), terms.Tail(1.0)])
def test_gap_is_a_bound_where_a_component_is_left_out(positivity, lam, term):
    """The optimum without the component is small, and says nothing of how large that may be."""
    problem = expansion_of(hot(), positivity, terms=term, omega_points=401).problem(lam)
    best, model = AcceleratedAdmm().solve(problem).verdict, problem.model
    bare = replace(model, extra=np.zeros((0, 0)), beyond=np.zeros((0, 0)))
    point = optimum(Problem(bare, problem.y, lam))
    verdict = judge(problem, replace(point, e=np.zeros(model.n_extra))).verdict
    assert best.optimal
    assert verdict.objective - best.objective <= (verdict.gap + 1e-12) * verdict.objective
