"""The CVXPY driver: compilation, parameters, and the first-order back ends."""

from dataclasses import replace

import cvxpy as cp
import pytest
from support import expansion_of, hot, public

import cvxspm
from cvxspm.convex.reference.backends import backend_named, judge_conic
from cvxspm.solvers import solver_named


@pytest.mark.parametrize(
    "term",
    [cvxspm.terms.Monotonic(start=0.3, stop=2), cvxspm.terms.Smoothness(1.0)],
)
def test_long_terms_of_the_strict_model(term):
    terms = [term, cvxspm.terms.Transport([0.01])]
    problem = expansion_of(hot(), "strict", terms=terms).trial_problem()
    ours, theirs = (solver_named(name).solve(problem).certificate for name in ("admm", "clarabel"))
    assert (ours.optimal, theirs.optimal) == (True, True)
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-6)


def test_conic_check_does_not_believe_the_back_end():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(x)) + cp.norm2(x - 2)), [x >= -1])
    for tolerance, passes in ((1e-11, True), (1e-2, False)):
        options = dict.fromkeys(
            ("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_ktratio"), tolerance
        )
        answer = next(replace(backend_named("clarabel"), options=options).answers(problem))
        assert problem.status == "optimal"
        assert judge_conic(answer.data, answer.point, problem.value).optimal == passes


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


def test_a_limit_on_a_norm_is_certified_beside_a_sharp_state():
    data = cvxspm.read(public("hpqcd/etas.data"), nt=64)
    problem = cvxspm.problem(
        data, tau_min=5, lam=1.0, terms=lambda s: cp.norm2(s.rho[s.omega < 2]) <= 26
    )
    assert problem.path([3.0, 1.0, 0.3]).optimal.all()


@pytest.mark.parametrize("power", [1.5, 3])
def test_a_penalty_on_a_power_is_certified_beside_a_sharp_state(power):
    data, strength = cvxspm.read(public("hpqcd/etas.data"), nt=64), 0.1
    model = cvxspm.Model(data, tau_min=5, lam=1.0, positivity="relaxed")
    problem = model.problem(terms=lambda s: strength * s.integral(cp.power(s.rho, power)))
    penalised = cvxspm.solvers.Cvxpy("clarabel").solve(problem)
    assert penalised.optimal
    # Our ADMM's answer without the penalty limits the optimum from both sides.
    plain = cvxspm.solvers.Admm().solve(model.problem())
    most = plain.objective + strength * model.d_omega @ plain.rho.clip(0) ** power
    assert plain.objective < penalised.objective < most
