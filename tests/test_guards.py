"""Hard cases for rules that seldom act. The study `rules` shows that each needs its rule."""

import numpy as np
import pytest
from scipy import signal
from support import whitened_of

import cvxspm
from cvxspm import Correlator
from cvxspm.data.covariance import fixed_by_the_others, whiten_entries
from cvxspm.data.diagnostics import asymmetry, skew_warnings
from cvxspm.data.independent import as_independent
from cvxspm.inference.lambda_path import kink

QUICK = {"omega_points": 401, "errors": "none"}
TAU = np.arange(1.0, 13)
TRUTH = np.exp(-0.3 * TAU) + np.exp(-0.9 * TAU)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def warnings_of(result):
    return " ".join(result.warnings)


def test_two_samples_are_fitted():
    data = Correlator(TRUTH * (1 + 0.01 * normal(2, 12)), TAU)
    result = cvxspm.reconstruct(data, kernel="exp", **QUICK)
    assert result.summary["usable"] and result.summary["chi2"] > 0


@pytest.mark.parametrize(("count", "is_short"), [(400, True), (8000, False)])
def test_a_short_history_is_pointed_out(count, is_short):
    slow = signal.lfilter([0.3], [1, -0.95], normal(count, 12), axis=0)
    notes = " ".join(as_independent(Correlator(TRUTH * (1 + 0.01 * slow), TAU)).notes)
    assert "autocorrelation" in notes and ("history is too short" in notes) == is_short


def test_noise_of_few_sources_costs_no_times():
    samples = TRUTH * (1 + 0.01 * normal(200, 8) @ normal(8, 12, seed=1))
    assert not fixed_by_the_others(Correlator(samples, TAU)).any()


def test_chance_is_no_skew():
    assert sum(bool(skew_warnings(normal(21, 7, seed=seed))) for seed in range(500)) <= 2


def test_a_skew_that_the_mean_has_lost_is_harmless():
    assert not skew_warnings(np.exp(0.3 * normal(5000, 12)))


@pytest.mark.parametrize(("mass", "relative", "absolute"), [(0.05, 0.02, 0.0), (0.6, 0.0, 3e-4)])
def test_noise_without_errors_is_no_asymmetry(mass, relative, absolute):
    exact = np.cosh(mass * (np.arange(32) - 16)) / np.cosh(mass * 16)
    mean = exact + (relative * exact + absolute) * normal(32)
    assert asymmetry(Correlator.from_mean(mean, nt=32)) is None


def test_a_level_correlator_keeps_its_absolute_noise():
    tau = np.arange(17.0)
    for seed in range(6):
        mean = np.cosh(0.1 * (tau - 16)) + 1e-3 * normal(17, seed=seed)
        whitened = whitened_of(Correlator.from_mean(mean, tau, 32), covariance="none")
        assert "at every time" in " ".join(whitened.data.notes)


@pytest.mark.slow
def test_an_exact_insulator_is_solved():
    tau, omega = np.linspace(0, 100, 101), np.linspace(0.5, 1.5, 200)
    exact = (np.exp(-np.outer(tau, omega)) + np.exp(-np.outer(100 - tau, omega))).mean(axis=1) / 2
    data = Correlator.from_mean(exact, tau, 100)
    result = cvxspm.reconstruct(data, kernel="fermion", covariance="none", omega_points=2001)
    omega, rho = result.spectrum["omega"], result.spectrum["rho"]
    assert result.verdict == "quote"
    assert np.mean(np.abs(rho - 0.5 * omega.abs().between(0.5, 1.5))) * 8 < 0.15


def test_faint_noise_may_be_smooth():
    tau = np.arange(1.0, 61)
    data = Correlator.from_mean(np.exp(-0.1 * tau) * (1 + 1e-3 * np.sin(tau / 3)), tau)
    notes = " ".join(whitened_of(data, kernel="exp", covariance="none").data.notes)
    assert "comes near" not in notes


def test_errors_that_are_too_small_are_no_oscillation():
    data = Correlator.from_mean(TRUTH * (1 + 0.01 * normal(12)), TAU, errors=1e-3 * TRUTH)
    warnings = warnings_of(cvxspm.reconstruct(data, kernel="exp", **QUICK))
    assert "No positive spectrum" in warnings and "oscillat" not in warnings


def test_a_slight_bend_is_no_kink():
    chi2 = 20 + 2 * np.geomspace(1, 1e-8, 81)
    assert "nearly straight" in kink(np.geomspace(1e6, 1e-2, 81), chi2).warning


def test_a_heavy_state_lies_within_the_reach():
    tau = np.arange(10.0, 24)
    data = Correlator(np.exp(-1.2 * tau) * (1 + 0.01 * normal(100, 14)), tau)
    peak = cvxspm.reconstruct(data, kernel="exp", draws=40, **QUICK).summary["multiscale"]["peak"]
    assert peak["low95"] < 1.2 < peak["high95"]


def test_a_faint_contact_term_is_left_out_of_the_window():
    tau = np.arange(1.0, 41)
    noise = 0.01 * normal(400, 40)
    samples = np.exp(-0.3 * tau) * (1 + noise - noise.mean(axis=0) - 0.0025 * (tau == 1))
    assert cvxspm.inspect(Correlator(samples, tau)).summary["advice"]["tau_min"] == 2


def test_a_slight_change_of_weight_is_no_fault():
    cold = cvxspm.mock_correlator(lambda w: w * w * np.exp(-4 * w), nt=64, noise=1e-4)
    hot = cvxspm.mock_correlator(lambda w: 1.003 * w * w * np.exp(-4 * w), nt=32, noise=1e-4)
    result = cvxspm.thermal(cold, hot, cvxspm.functionals.gaussian(0.5, 0.2), draws=0, **QUICK)
    assert result.summary["p_same"] < 0.05 and "normalisation" not in warnings_of(result)


def test_a_partner_that_is_not_seen_is_not_ruled_out():
    noise = 0.01 * normal(100, 12)
    data = Correlator(TRUTH * (1 + noise - noise.mean(axis=0)), TAU)
    result = cvxspm.reconstruct(data, kernel="exp", oscillating=True, draws=40, **QUICK)
    spectrum = result.spectrum
    assert spectrum["rho_partner_high95"].sum() > 1e-4 * spectrum["rho"].sum()


def test_two_close_states_are_not_taken_for_one():
    tau, overlaps = np.arange(12)[:, None], np.array([[1.0, 0.5], [0.5, -1.0]])
    exact = np.einsum("tn,na,nb->tab", np.exp(-tau * [0.5, 0.505]), overlaps, overlaps)
    noise = 0.01 * normal(100, 12, 2, 2) * exact[:, :1, :1]
    matrix = cvxspm.read(exact + noise + noise.transpose(0, 1, 3, 2), matrix=True)
    result = cvxspm.reconstruct(matrix, kernel="exp", omega_points=401, draws=8)
    assert "more than one state" in warnings_of(result)


def test_more_entries_than_samples_can_be_weighted():
    whitening = whiten_entries(Correlator(1 + 0.01 * normal(10, 4 * 45)), 45, "full")
    assert np.mean(whitening(0.01 * normal(4 * 45, seed=1) / np.sqrt(10)) ** 2) < 3


@pytest.mark.slow
def test_an_operator_that_adds_only_noise_hides_no_state():
    tau, overlaps = np.arange(14)[:, None], np.array([[1.0, 0.5, 0.5], [0.6, -1.0, -1.0]])
    exact = np.einsum("tn,na,nb->tab", np.exp(-tau * [0.4, 0.8]), overlaps, overlaps)
    noise = 0.01 * normal(100, 14, 3, 3) * exact[:, :1, :1]
    matrix = cvxspm.read(exact + noise + noise.transpose(0, 1, 3, 2), matrix=True)
    states = cvxspm.reconstruct(matrix, kernel="exp", omega_points=401, draws=8).summary["states"]
    assert [state["position"] for state in states] == pytest.approx([0.4, 0.8], rel=0.02)
