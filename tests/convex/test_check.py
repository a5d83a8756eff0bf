from dataclasses import replace

import numpy as np
import pytest
from support import expansion_of, hot, random_problem

from cvxspm import terms
from cvxspm.convex.check import judge
from cvxspm.convex.problem import Point, Problem
from cvxspm.solvers import Admm


def optimum(problem):
    solution = Admm().solve(problem)
    assert solution.optimal
    return solution.point


@pytest.fixture(scope="module")
def strict():
    return expansion_of(hot(noise=1e-2), "strict").problem(1e3)


def test_slightly_infeasible_point_is_rejected_though_it_looks_better(strict):
    point = optimum(strict)
    best = judge(strict, point).certificate
    # The optimum of the problem that lets every row dip a little: V (x + shift) >= 0.
    structure = strict.structure
    inner = np.linalg.lstsq(
        structure.v[point.mu > 0], structure.row_norms[point.mu > 0], rcond=None
    )[0]
    cheat = judge(strict, replace(point, unknown=point.unknown - 1e-8 * inner)).certificate
    assert best.optimal
    assert 0 < best.objective - cheat.objective < 1e-4 * best.objective
    assert not cheat.optimal


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
def test_slightly_suboptimal_point_is_rejected(positivity):
    problem = expansion_of(hot(noise=1e-2), positivity).problem(1e3)
    best, nearby = (
        judge(problem, optimum(problem)).certificate,
        optimum(replace(problem, lam=1.02e3)),
    )
    worse = judge(problem, nearby).certificate
    assert worse.violation < 1e-12
    assert 0 < worse.objective - best.objective < 1e-3 * best.objective
    assert not worse.optimal


def test_missing_constraint_is_caught_without_its_multiplier(strict):
    free = Problem(replace(strict.structure, positivity="none"), strict.y, strict.lam)
    certificate = judge(
        strict, Point(optimum(free).unknown, np.zeros(len(strict.structure.v)))
    ).certificate
    assert certificate.violation > 1e-6
    assert not certificate.optimal


@pytest.mark.parametrize("seed", range(20))
def test_gap_bounds_the_distance_from_the_optimum(seed):
    problem, random = random_problem(seed, "relaxed"), np.random.default_rng(seed)
    point = optimum(problem)
    best = judge(problem, point).certificate.objective
    moved = Point(
        point.unknown * (1 + 1e-4 * random.normal(size=point.mu.size)),
        point.mu * random.uniform(0.5, 2),
    )
    certificate = judge(problem, moved).certificate
    assert 0 < certificate.objective - best <= certificate.gap * certificate.objective * (1 + 1e-6)


def test_nan_is_never_optimal(strict):
    point = optimum(strict)
    assert not judge(strict, replace(point, mu=point.mu * np.nan)).certificate.optimal


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
@pytest.mark.parametrize("lam", [1e3, 1e7, 1e12])
@pytest.mark.parametrize("term", [terms.Constant(), terms.Transport([0.02, 0.05]), terms.Tail(1.0)])
def test_gap_is_a_bound_where_a_component_is_left_out(positivity, lam, term):
    """The optimum without the component is small, and says nothing of how large that may be."""
    problem = expansion_of(hot(), positivity, terms=term, omega_points=401).problem(lam)
    best, structure = Admm().solve(problem).certificate, problem.structure
    bare = replace(structure, extra=np.zeros((0, 0)), beyond=np.zeros((0, 0)))
    point = optimum(Problem(bare, problem.y, lam))
    certificate = judge(problem, replace(point, e=np.zeros(structure.n_extra))).certificate
    assert best.optimal
    assert (
        certificate.objective - best.objective <= (certificate.gap + 1e-12) * certificate.objective
    )
