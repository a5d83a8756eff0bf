"""Our ADMM against the CVXPY reference and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import distance, expansion_of, hot, random_problem

import cvxspm
from cvxspm.solvers import Admm, solver_named


def both(problem):
    ours, reference = (solver_named(name).solve(problem) for name in ("admm", "clarabel"))
    assert ours.optimal
    assert reference.optimal
    assert ours.objective == pytest.approx(reference.objective, rel=1e-6)
    return ours, reference


@pytest.mark.parametrize("positivity", ["strict", "relaxed", "none"])
@given(seed=st.integers(0, 10_000), sum_rule=st.booleans())
def test_random_problems(positivity, seed, sum_rule):
    ours, reference = both(random_problem(seed, positivity, sum_rule))
    assert distance(ours.r, reference.r) < 1e-3


@pytest.mark.parametrize("positivity", ["strict", "relaxed"])
def test_cold_mock_at_full_size(positivity):
    expansion = expansion_of(cvxspm.mock_correlator("below", nt=96), positivity, kernel="k1")
    ours, reference = both(expansion.problem(100 / expansion.structure.scale))
    assert distance(ours.r, reference.r) < 1e-3


@pytest.mark.parametrize("positivity", ["strict", "none"])
def test_thousands_of_absolute_values_on_the_modes(positivity):
    terms = [cvxspm.terms.TotalVariation(1.0), cvxspm.terms.Transport([0.02])]
    expansion = expansion_of(hot(), positivity, terms=terms, omega_points=2001)
    ours, _ = both(expansion.trial_problem())
    assert ours.iterations < 100


def test_without_positivity_it_is_soft_thresholding():
    problem = random_problem(3, "none")
    s, y = problem.structure.s, problem.y
    exact = np.sign(y) * np.maximum(np.abs(s * y) - problem.lam, 0) / s**2
    for solution in both(problem):
        np.testing.assert_allclose(solution.x, exact, atol=1e-7 * np.abs(exact).max())


def test_relaxed_tends_to_strict():
    objectives = [
        Admm()
        .solve(
            expansion_of(
                hot(), name, weights="paper", sv_cut=1e-7, kappa=kappa, omega_points=401
            ).problem(1e4)
        )
        .certificate.objective
        for name, kappa in (("relaxed", 1e2), ("relaxed", 1e5), ("relaxed", 1e8), ("strict", 1))
    ]
    assert objectives == sorted(objectives)
    assert objectives[2] == pytest.approx(objectives[3], rel=1e-3)


def test_maximum_entropy_agrees_with_its_reference():
    ours, reference = (
        cvxspm.reconstruct(
            hot(), method="mem", lam=200.0, solver=name, errors="none", omega_points=801
        )
        for name in ("admm", "clarabel")
    )
    assert ours.status == reference.status == "optimal"
    assert ours.summary["objective"] == pytest.approx(reference.summary["objective"], rel=1e-6)
    assert distance(ours.spectrum["rho"], reference.spectrum["rho"]) < 1e-3
