"""The ADMM iteration alone."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import distance, expansion_of, hot, public, random_problem

import cvxspm
from cvxspm.convex.admm.paper import PaperSolver
from cvxspm.convex.admm.relaxed import GridSplitting
from cvxspm.convex.admm.strict import ModeSplitting
from cvxspm.solvers import Admm, solver_named


def agrees_with_clarabel(problem):
    plain, reference = Admm(polish=False).solve(problem), solver_named("clarabel").solve(problem)
    assert plain.optimal
    assert plain.objective == pytest.approx(reference.objective, rel=1e-6)
    assert distance(plain.r, reference.r) < 1e-3


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
@given(seed=st.integers(0, 10_000), sum_rule=st.booleans())
def test_random_problems(positivity, seed, sum_rule):
    agrees_with_clarabel(random_problem(seed, positivity, sum_rule))


@pytest.mark.parametrize("positivity", ["strict", "relaxed"])
def test_the_default_grid_with_no_finish(positivity, monkeypatch):
    problem = expansion_of(hot(noise=1e-2), positivity).problem(1e3)
    for splitting in (GridSplitting, ModeSplitting):
        monkeypatch.delattr(splitting, "finish")
    agrees_with_clarabel(problem)


def test_a_narrow_state_from_a_late_first_time():
    data = cvxspm.read(public("hpqcd/etas.data"), nt=64)
    solution = Admm(polish=False).solve(expansion_of(data, "relaxed", tau_min=5).problem(1.0))
    assert solution.optimal
    assert solution.iterations < 1500


def test_with_a_fixed_penalty_it_is_the_papers_iteration():
    problem = expansion_of(hot(), "strict", omega_points=401).problem(1e3)
    last = Admm(polish=False, mu=1e4, max_steps=300).solve(problem).history[-1]
    papers = PaperSolver(1e4, 1e4, 300, 0.0).solve(problem).certificate
    assert (last.step, last.certificate.optimal) == (300, False)
    assert last.certificate.objective == pytest.approx(papers.objective, rel=1e-8)
    assert last.certificate.violation == pytest.approx(papers.violation, rel=1e-6)


def test_a_solver_that_runs_out_of_time_says_so():
    solution = Admm(polish=False, time_limit=1e-9).solve(expansion_of(hot(), "strict").problem(1e2))
    assert (solution.claim, solution.certificate.status) == ("time limit", "not_converged")


def test_a_whole_fit_is_that_of_the_default_solver():
    settings = {"omega_points": 401, "lambda_points": 20, "refits": 3}
    default, plain = (
        cvxspm.reconstruct(hot(samples=60), solver=name, **settings)
        for name in ("admm", "admm-plain")
    )
    assert plain.warnings == default.warnings
    assert distance(plain.spectrum["rho"], default.spectrum["rho"]) < 1e-4
    assert distance(plain.spectrum["rho_error"], default.spectrum["rho_error"]) < 1e-2
    assert "admm: ADMM, then an exact method" in default.details()
    assert "admm-plain: the ADMM iteration alone" in plain.details()
