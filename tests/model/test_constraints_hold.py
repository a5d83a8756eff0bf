"""What is called optimal obeys its constraints, by plain arithmetic on the reported rho."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import expansion_of

import cvxspm
from cvxspm import Correlator, terms
from cvxspm.solvers import Admm

COLD = cvxspm.mock_correlator("below", nt=64, noise=1e-4, samples=200)
SOLVERS = ["admm", "clarabel"]


def total(omega, rho):
    return rho.sum() * (omega[1] - omega[0])


def capped(value):
    return lambda spectrum: spectrum.integral(spectrum.rho) <= value


def fall(rho):
    """The largest step down, relative to the values on its two sides."""
    return np.max(-np.diff(rho) / (rho[1:] + rho[:-1] + 1e-3))


# Each is the term for data in units of `u`, and its relative miss given omega and rho / u.
CONSTRAINTS = {
    "sum": (lambda u: terms.SumRule(2.35 * u), lambda w, rho: abs(total(w, rho) / 2.35 - 1)),
    "moment": (
        lambda u: terms.SumRule(5 * u, power=2),
        lambda w, rho: abs(total(w, w * w * rho) / 5 - 1),
    ),
    "cap": (lambda u: capped(0.01 * u), lambda w, rho: total(w, rho) / 0.01 - 1),
    "lower": (
        lambda u: terms.Envelope(lower=0.01 * u, start=1),
        lambda w, rho: 1 - rho[w >= 1].min() / 0.01,
    ),
    "upper": (lambda u: terms.Envelope(upper=0.05 * u), lambda w, rho: rho.max() / 0.05 - 1),
    "rising": (lambda u: terms.Monotonic(start=0.6), lambda w, rho: fall(rho[w >= 0.6])),
    "falling": (
        lambda u: terms.Monotonic(start=2, decreasing=True),
        lambda w, rho: fall(rho[w >= 2][::-1]),
    ),
    "tail and sum": (
        lambda u: [terms.Tail(2.0), terms.SumRule(2.35 * u)],
        lambda w, rho: abs(total(w, rho) / 2.35 - 1),
    ),
}


def miss_of(name, result, unit=1.0):
    omega, rho = (result.spectrum[column].to_numpy() for column in ("omega", "rho"))
    return CONSTRAINTS[name][1](omega, rho / unit)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("name", "tau_min"), [("sum", 10), ("lower", 8), ("cap", 8)])
def test_a_late_window_is_solved(name, tau_min, solver):
    result = cvxspm.reconstruct(
        COLD,
        terms=CONSTRAINTS[name][0](1.0),
        tau_min=tau_min,
        solver=solver,
        omega_points=201,
        lambda_points=10,
        errors="none",
    )
    assert result.status == "optimal"
    assert miss_of(name, result) < 1e-7
    assert result.summary["constraints"][0]["relative_miss"] < 1e-8


def data_for(kernel):
    if kernel != "fermion":
        return COLD
    omega, tau = np.linspace(-4, 4, 2001), np.linspace(0, 32, 65)
    rho = 0.04 * np.exp(-0.5 * (omega - 0.5) ** 2)
    exact = np.exp(-np.outer(tau, omega) - np.logaddexp(0, -32 * omega)) @ rho * 0.004
    return Correlator(exact * np.random.default_rng(0).normal(1, 1e-3, (200, 65)), tau, 32)


@pytest.mark.slow
@settings(max_examples=80)
@given(
    name=st.sampled_from(list(CONSTRAINTS)),
    tau_min=st.integers(1, 16),
    kernel=st.sampled_from(["k0", "k1", "exp", "fermion"]),
    unit=st.sampled_from([1e-12, 1.0, 1e9]),
    solver=st.sampled_from(SOLVERS),
)
def test_any_term_window_kernel_units_and_solver(name, tau_min, kernel, unit, solver):
    data = replace(data_for(kernel), samples=data_for(kernel).samples * unit)
    common = {"tau_min": tau_min, "kernel": kernel, "omega_points": 161, "omega_max": 4.0}
    usual_lambda = 100 / expansion_of(data, "relaxed", **common).structure.scale
    result = cvxspm.reconstruct(
        data,
        terms=CONSTRAINTS[name][0](unit),
        positivity="relaxed",
        solver=solver,
        lam=usual_lambda,
        errors="none",
        **common,
    )
    assert result.status == "optimal"
    assert miss_of(name, result, unit) < 1e-7


@pytest.mark.parametrize("tau_min", [1, 10])
def test_a_nonlinear_constraint_holds_too(tau_min):
    result = cvxspm.reconstruct(
        COLD,
        terms=lambda spectrum: cp.norm2(spectrum.rho) <= 0.2,
        positivity="relaxed",
        solver="clarabel",
        tau_min=tau_min,
        lam=1e6,
        omega_points=161,
        errors="none",
    )
    assert result.status == "optimal"
    assert np.linalg.norm(result.spectrum["rho"]) == pytest.approx(0.2, rel=1e-6)


def test_what_the_strict_model_cannot_hold_is_not_optimal():
    """There rho is 1e15 times a difference of modes, which no arithmetic resolves."""
    result = cvxspm.reconstruct(
        COLD,
        terms=terms.Envelope(upper=0.05),
        positivity="strict",
        solver="clarabel",
        tau_min=8,
        lam=1e6,
        omega_points=161,
        errors="none",
    )
    assert result.status == "not_converged"
    assert miss_of("upper", result) > 1e-3
    assert any("breaks the constraint 'envelope'" in warning for warning in result.warnings)


def test_the_reported_spectrum_is_verified_whatever_the_solver_says(monkeypatch):
    honest = Admm.solve
    monkeypatch.setattr(Admm, "solve", lambda *a: replace(s := honest(*a), r=1.001 * s.r))
    result = cvxspm.reconstruct(COLD, sum_rule=3.0, lam=1e3, omega_points=161, errors="none")
    assert result.status == "not_converged"
    assert result.summary["constraints"][0]["miss"] == pytest.approx(0.003)
