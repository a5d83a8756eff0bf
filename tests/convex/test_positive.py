"""Each solver against plain CVXPY, and the certificate against wrong points."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from support import expansion_of, hot

from cvxspm import terms
from cvxspm.common.arrays import as_matrices, as_vectors, basis_of, identity_of
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Constraints, Point, PositiveProblem, Whitener, certify
from cvxspm.convex.positive.solver import own_backend, solve
from cvxspm.convex.problem import Rows
from cvxspm.convex.reference.positive import CvxpyBackend
from cvxspm.inference.draws.problems import RandomProblems

POINTS, ATOMS, FIRST = 60, 40, np.arange(0, 40, 8)


def small_problem(seed, size=1, constrained=False):
    """Bumps on a line, seen through exponentials. The constraints: rising, and a sum rule."""
    random, grid, entries = (
        np.random.default_rng(seed),
        np.linspace(0, 1, POINTS),
        size * (size + 1) // 2,
    )
    centres, widths = random.uniform(size=(ATOMS, 1)), random.uniform(0.05, 0.4, (ATOMS, 1))
    atoms = np.exp(-(((grid - centres) / widths) ** 2))
    kernel = np.exp(-np.outer(np.arange(6), grid)) @ atoms.T
    whitener = 3 * (np.eye(6 * entries) + 0.1 * random.standard_normal((6 * entries,) * 2))
    overlaps = random.uniform(0.5, 1.5, (3, size))
    truth = kernel[:, :3] @ as_vectors(overlaps[:, :, None] * overlaps[:, None])
    target = whitener @ truth.ravel() + random.standard_normal(6 * entries)
    rising = sparse.csr_array(np.diff(np.eye(POINTS), axis=0)[10:45])
    rows = (
        Rows("rising", "nonnegative", rising, np.zeros((35, 0)), np.zeros(35)),
        Rows("sum", "zero", np.ones((1, POINTS)), np.zeros((1, 0)), np.array([50.0])),
    )
    constraints = Constraints.of(rows, sparse.eye_array(POINTS), np.ones(POINTS)).on(atoms)
    prices, entry = random.uniform(0.5, 5, ATOMS), np.eye(entries)[0]
    problem = PositiveProblem(kernel, Whitener(whitener), target, prices, prices, entry=entry)
    return replace(problem.priced(prices), constraints=constraints if constrained else None), atoms


def transcribed(problem, atoms):
    size = as_matrices(problem.entry).shape[0]
    amplitudes = [cp.Variable((size, size), PSD=True) for _ in range(ATOMS)]
    x = cp.vstack([basis_of(size) @ cp.vec(a, order="C") for a in amplitudes])
    misfit = problem.target - problem.whitener.matrix @ cp.vec(problem.kernel @ x, order="C")
    rho, cost = x[:, 0] @ atoms, cp.sum(cp.multiply(problem.cost, x))
    conditions = [cp.diff(rho)[10:45] >= 0, cp.sum(rho) == 50] * bool(problem.constraints)
    if problem.radius:
        stated = cp.Problem(cp.Minimize(cost), [cp.norm2(misfit) <= problem.radius, *conditions])
    else:
        stated = cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + cost), conditions)
    return stated.solve("CLARABEL")


def judged(problem, point):
    return certify(problem.take(point.used), point, problem.dips(point).max())


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 1), (2, 1), (3, 1), (4, 2), (5, 3), (6, 4)])
def test_a_draw_is_the_optimum_of_a_direct_transcription(seed, size, constrained):
    problem, atoms = small_problem(seed, size, constrained)
    expected = transcribed(problem, atoms)
    for backend in (own_backend, CvxpyBackend("clarabel")):
        certificate = solve(problem, FIRST, backend).certificate
        assert certificate.optimal
        assert certificate.objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 1), (4, 2), (5, 3)])
def test_a_bound_is_that_of_a_direct_transcription(seed, size, constrained):
    problem, atoms = small_problem(seed, size, constrained)
    radius = 1.2 * np.sqrt(2 * solve(problem, FIRST).certificate.objective)
    cost = np.outer(atoms @ np.sin(np.arange(POINTS) / 5), problem.entry)
    capacity = problem.kernel[0] / np.abs(problem.target).sum()
    problem = replace(problem, cost=cost, capacity=capacity, radius=radius, is_priced=False)
    expected = transcribed(problem, atoms)
    for backend in (own_backend, CvxpyBackend("clarabel")):
        _, certificate, proven = solve(problem, np.arange(ATOMS), backend, 1e-6, all_rows=True)
        assert certificate.violation < 1e-6
        assert expected - 1e-5 * abs(expected) < proven < expected + 1e-7 * abs(expected)


@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 1), (2, 1), (3, 2), (4, 3)])
def test_a_wrong_point_proves_only_what_is_true(seed, size):
    problem, random = small_problem(seed, size)[0], np.random.default_rng(seed)
    point, best, _ = solve(problem, np.arange(ATOMS))
    for step in (1e-3, 1e-1, 1.0):
        x = (
            point.x
            + step * np.outer(random.uniform(size=ATOMS), identity_of(len(problem.entry))) / ATOMS
        )
        for g in (point.g, problem.misfit(x), 0 * point.g, 1.1 * point.g):
            _, certificate, proven = judged(problem, point._replace(x=x, g=g))
            assert not certificate.optimal
            assert proven <= best.objective * (1 + 1e-14)


def test_the_certificate_refuses_what_is_not_the_optimum():
    problem, constrained = (small_problem(0, 3, constrained)[0] for constrained in (False, True))
    best = solve(problem, FIRST).point
    of_few = solve(problem.take(FIRST), np.arange(len(FIRST))).point._replace(used=FIRST)
    indefinite = best._replace(x=best.x - 1e-5 * identity_of(6))
    assert not any(judged(problem, point).certificate.optimal for point in (of_few, indefinite))
    assert judged(constrained, best).certificate.violation > 1e-3


@pytest.mark.parametrize("term", [(), terms.Monotonic(of="rho/omega^2", start=0.4, stop=2)])
def test_clarabel_agrees_on_precise_data_and_the_default_grid(term):
    expansion = expansion_of(hot(noise=1e-5), "relaxed", terms=term, tau_min=3)
    draw = RandomProblems.of(expansion, None).draw(seed=0, index=0)
    ours, theirs = (
        solve(draw.problem, draw.first, backend).certificate
        for backend in (own_backend, CvxpyBackend("clarabel"))
    )
    assert (ours.optimal, theirs.optimal) == (True, True)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("slack", "deepest"),
    [
        (lambda w: 1e6 * (w - 0.123456) ** 2 - 1, 1.0),
        (lambda w: 1e12 * ((w - 0.5) ** 2 - 1e-6) ** 2 - 0.01 - 10 * (w - 0.5), 0.02),
        (lambda w: np.where(w < 0.7001, 0.6 - w, 1.0), 0.1001),
        (lambda w: 1 - 1.5 * np.sin(200 * w) ** 2, 0.5),
    ],
)
def test_no_dip_hides_between_the_nodes(slack, deepest):
    def columns_at(places):
        ones = np.ones(len(places))
        return PositiveProblem(ones[None], Whitener(np.eye(1)), np.zeros(1), ones[:, None], ones)

    edges = np.linspace(0, 1, 8)
    family = Continuum(columns_at, np.column_stack([edges[:-1], edges[1:]]), np.zeros(0), slack)
    found, bound = family.search(Point(edges, np.zeros((8, 1)), np.zeros(1)), allowed=1e-6)
    assert deepest * (1 - 1e-6) <= bound < 1.3 * deepest
    assert -slack(found).min() > 0.75 * deepest
