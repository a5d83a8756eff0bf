"""The CVXPY driver: compilation, parameters, and the first-order back ends."""

from dataclasses import replace

import cvxpy as cp
import pytest
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxspm.convex.isolated import IsolatedSolver
from cvxspm.convex.reference.powers import with_power_cones
from support import expansion_of, hot, public

import cvxspm
from cvxspm.common.errors import SolverError
from cvxspm.convex.reference.backends import backend_named
from cvxspm.convex.reference.conic_check import judge_conic
from cvxspm.solvers import solver_named


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
def test_path_and_resamples_compile_once(positivity, monkeypatch):
    compilations, original = [], CvxAttr2Constr.apply
    monkeypatch.setattr(
        CvxAttr2Constr, "apply", lambda *args: compilations.append(1) or original(*args)
    )
    expansion = expansion_of(hot(), positivity, omega_points=201, sum_rule=11.0)
    solver, target = solver_named("clarabel"), expansion.whitened.target
    solver.solve(expansion.problem(1e5))
    problem, first = solver.forms.stated[0].problem, len(compilations)
    for lam, shift in ((1e4, 0.0), (1e3, 0.0), (1e3, 0.1)):
        assert solver.solve(expansion.problem(lam, target + shift)).certificate.optimal
    assert problem.is_dpp()
    assert solver.forms.stated[0].problem is problem
    assert len(compilations) == first > 0


@pytest.mark.parametrize("name", ["clarabel", "osqp", "scs"])
def test_generated_constraints_certify_the_hot_strict_problem(name):
    problem = expansion_of(
        cvxspm.read(public("../reference/above_nt48_1e-2.txt")), "strict"
    ).problem(1e3)
    solver = solver_named(name)
    certificate = solver.solve(problem).certificate
    assert certificate.optimal
    assert certificate.objective == pytest.approx(466.86244, rel=1e-6)
    constraints = solver.forms.stated[0].problem.constraints
    assert sum(constraint.size for constraint in constraints) < 300


@pytest.mark.parametrize(
    "term",
    [cvxspm.terms.Monotonic(start=0.3, stop=2), cvxspm.terms.Smoothness(1.0)],
)
def test_long_terms_of_the_strict_model_are_shortened_exactly(term):
    terms = [term, cvxspm.terms.Transport([0.01])]
    problem = expansion_of(hot(), "strict", terms=terms).trial_problem()
    ours, theirs = (solver_named(name).solve(problem).certificate for name in ("admm", "clarabel"))
    assert (ours.optimal, theirs.optimal) == (True, True)
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-6)


@pytest.mark.parametrize("name", ["osqp", "scs"])
def test_warm_start_saves_iterations(name):
    problem = expansion_of(hot(), "relaxed", omega_points=201).problem(1e3)
    solver = solver_named(name)
    cold, warm = solver.solve(problem), solver.solve(replace(problem, lam=1.0001e3))
    assert warm.optimal
    assert warm.iterations < cold.iterations


def test_conic_check_does_not_believe_the_back_end():
    x = cp.Variable(3)
    problem, backend = (
        cp.Problem(cp.Minimize(cp.sum(cp.exp(x)) + cp.norm2(x - 2)), [x >= -1]),
        backend_named("clarabel"),
    )
    for tolerance, passes in ((1e-11, True), (1e-2, False)):
        data, raw = backend.run(
            problem,
            dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_ktratio"), tolerance),
            False,
        )
        assert problem.status == "optimal"
        assert judge_conic(data, backend.conic_point(raw), problem.value).optimal == passes


@pytest.mark.slow
def test_a_stalling_back_end_is_stopped():
    solver = IsolatedSolver(solver_named("highs"), time_limit=1e-3)
    with pytest.raises(SolverError, match="time limit"):
        solver.solve(expansion_of(hot(), "strict").problem(1e3))
    solver.close()


@pytest.mark.parametrize("method", ["sparse", "mem"])
def test_an_unknown_solver_is_told_of_ours_too(method):
    with pytest.raises(cvxspm.InputError, match="Available: admm,"):
        cvxspm.reconstruct(hot(), method=method, solver="absent")


def norm_bound(spectrum):
    return cp.norm2(spectrum.rho[spectrum.omega < 2]) <= 4.5


def roots_and_cubes(spectrum):
    return spectrum.integral(0.01 * spectrum.rho**3 - 0.1 * cp.sqrt(spectrum.rho))


def exact_power(spectrum):
    return 0.1 * spectrum.integral(cp.power(spectrum.rho, 1.5, approx=False))


@pytest.mark.parametrize("term", [norm_bound, roots_and_cubes, exact_power])
def test_terms_with_non_linear_cones_are_certified_along_a_path(term):
    expansion = expansion_of(hot(), "relaxed", omega_points=401, terms=[term])
    solver, typical = solver_named("clarabel"), expansion.trial_problem().lam
    for factor in (1.0, 0.3, 0.1, 0.03, 0.01):
        assert solver.solve(expansion.problem(factor * typical)).certificate.optimal


def test_power_cones_state_the_same_problem():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x**3) - 12 * x[0] - 3 * x[1]), [x[0] ** 1.5 <= 1])
    assert with_power_cones(problem).solve("CLARABEL") == pytest.approx(-13, rel=1e-6)
    assert with_power_cones(cp.Problem(cp.Minimize(cp.sum(x**2)))) is None
