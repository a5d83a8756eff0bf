"""The one interface of the solvers, and the lambda path, through the public names."""

import pickle

import numpy as np
import pytest
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from support import distance, hot, public

import cvxspm
from cvxspm.solvers import Admm, Cvxpy

SOLVERS = [Admm(), Admm(polish=False), Cvxpy("clarabel"), Cvxpy("osqp"), Cvxpy("scs")]
each_solver = pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.label)


@pytest.fixture(scope="module")
def problem():
    return cvxspm.Model(hot(seed=5)).problem()


@each_solver
def test_a_solver_has_no_state(solver, problem):
    first = solver.solve(problem)
    solver.solve(problem.at(30 * problem.lam), start=first)
    assert first.optimal and pickle.loads(pickle.dumps(solver)) == solver
    np.testing.assert_array_equal(solver.solve(problem).rho, first.rho)


@each_solver
def test_a_warm_start_is_not_used_up_and_leaves_the_optimum(solver, problem):
    start, near = solver.solve(problem), problem.at(1.05 * problem.lam)
    cold, warm = solver.solve(near), solver.solve(near, start=start)
    solver.solve(problem.at(100 * problem.lam), start=start)
    np.testing.assert_array_equal(solver.solve(near, start=start).rho, warm.rho)
    assert warm.optimal and warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert warm.iterations < cold.iterations or solver.label == "clarabel"


@each_solver
def test_a_start_from_elsewhere_does_no_harm(solver, problem):
    other = cvxspm.Model(hot(seed=6, nt=32)).problem(positivity="strict")
    starts = Cvxpy("clarabel").solve(problem), Admm().solve(problem), solver.solve(other)
    for start in starts:
        found = solver.solve(problem, start=start)
        assert found.optimal and found.objective == pytest.approx(starts[0].objective, rel=1e-6)


@pytest.mark.parametrize("name", ["clarabel", "osqp", "scs"])
def test_the_independent_optimum_of_the_papers_problem(name):
    data = cvxspm.read(public("../reference/above_nt48_1e-2.txt"))
    found = Cvxpy(name).solve(cvxspm.Model(data).problem(positivity="strict", lam=1e3))
    assert found.optimal
    # That optimum is for 8001 even points, whose L1 norm is larger by the root of their density.
    even = cvxspm.Model(data, grid="even").problem(positivity="strict", lam=1e3)
    assert Admm().solve(even).objective == pytest.approx(466.86244, rel=1e-6)
    assert found.objective == pytest.approx(Admm().solve(found.problem).objective, rel=1e-6)


@pytest.mark.parametrize("name", ["osqp", "scs"])
def test_first_order_solvers_certify_a_precise_cold_mock(name):
    problem = cvxspm.Model(cvxspm.mock_correlator("below", nt=64, noise=1e-5, seed=7)).problem()
    found, ours = Cvxpy(name).solve(problem), Admm().solve(problem)
    assert found.optimal and found.objective == pytest.approx(ours.objective, rel=1e-6)


def test_osqp_certifies_the_eta_s():
    model = cvxspm.Model(cvxspm.read(public("hpqcd/etas.data"), nt=64), tau_min=5)
    assert Cvxpy("osqp").solve(model.problem()).optimal


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
def test_a_path_compiles_once_and_agrees_with_ours(positivity, monkeypatch):
    compiled, original = [], CvxAttr2Constr.apply
    monkeypatch.setattr(CvxAttr2Constr, "apply", lambda *a: compiled.append(1) or original(*a))
    problem = cvxspm.Model(hot()).problem(positivity=positivity, sum_rule=11.0)
    Cvxpy("clarabel").solve(problem)
    once, lambdas = len(compiled), problem.lam * np.array([1.0, 30.0, 0.1, 3.0])
    theirs, ours = (problem.path(lambdas, solver=one) for one in (Cvxpy("clarabel"), Admm()))
    assert len(compiled) == 2 * once > 0
    assert theirs.optimal.all() and ours.optimal.all() and theirs.chosen == ours.chosen
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-6)
    assert theirs.chi2 == pytest.approx(ours.chi2, rel=1e-3)


def test_a_path_keeps_the_order_of_its_lambdas(problem):
    lambdas = problem.lam * np.array([1.0, 100.0, 0.01, 10.0, 1.0])
    path = problem.path(lambdas)
    np.testing.assert_array_equal(path.lam, lambdas)
    for lam, rho in zip(lambdas, path.rho, strict=True):
        assert distance(rho, Admm().solve(problem.at(lam)).rho) < 1e-4
    assert list(np.argsort(path.chi2[:4])) == [2, 0, 3, 1]


def test_the_path_chooses_the_lambda_of_a_fit(problem):
    path, fit = problem.path(), cvxspm.reconstruct(hot(seed=5), errors="none").summary
    assert path.lam[path.chosen] == problem.lam == pytest.approx(fit["lambda"])
    assert path.chi2[path.chosen] == pytest.approx(fit["chi2"], rel=1e-6)


def test_a_path_under_a_penalty_has_it_in_every_spectrum():
    model = cvxspm.Model(hot())
    plain, smooth = (model.problem(terms=terms) for terms in ([], [cvxspm.terms.Ridge(100.0)]))
    lambdas = plain.lam * np.geomspace(30, 0.03, 7)
    without, under = plain.path(lambdas), smooth.path(lambdas)
    assert under.chosen == without.chosen and np.all(under.objective > without.objective + 1)


@pytest.mark.parametrize("lambdas", [[], [0.0, 1.0], [[1.0, 2.0]], [np.nan], "many"])
def test_impossible_lambdas_are_refused(lambdas, problem):
    with pytest.raises(cvxspm.InputError, match="positive, finite"):
        problem.path(lambdas)


def test_a_fit_takes_a_solver_as_an_object():
    fit = cvxspm.reconstruct(hot(), solver=Cvxpy("clarabel"), lambda_points=8, errors="none")
    assert (fit.summary["solver"], fit.summary["settings"]["solver"]) == ("clarabel", "clarabel")


def test_a_penalty_can_be_added_to_the_scaled_statement(problem):
    import cvxpy as cp

    statement = problem.cvxpy(scaled=True)
    assert statement.problem.solve("CLARABEL") == pytest.approx(
        Admm().solve(problem).objective, rel=1e-6
    )
    more = statement.problem.objective.expr + problem.lam * cp.norm1(statement.x)
    value = cp.Problem(cp.Minimize(more), statement.problem.constraints).solve("CLARABEL")
    none = cvxspm.Model(hot(seed=5)).problem(lam=2 * problem.lam, kappa=50)  # the same gamma
    assert value == pytest.approx(Admm().solve(none).objective, rel=1e-4)
