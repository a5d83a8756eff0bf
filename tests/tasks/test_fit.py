from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import QUICK, distance, hot, public, refused
from threadpoolctl import threadpool_limits

import cvxspm
from cvxspm import Correlator

MOCKS = st.builds(
    cvxspm.mock_correlator,
    st.sampled_from(["below", "above"]),
    nt=st.sampled_from([48, 96]),
    noise=st.sampled_from([1e-5, 5e-3]),
    seed=st.integers(0, 99),
)


def assert_invariant(correlator, is_autocorrelated=False, **fitting):
    def rho(samples):
        return cvxspm.reconstruct(
            replace(correlator, samples=samples), errors="none", **fitting
        ).spectrum["rho"]

    samples, base = correlator.samples, rho(correlator.samples)
    for factor in (1e-12, 1e9):
        assert distance(rho(samples * factor) / factor, base) < 1e-3
    # Shuffling would hide an autocorrelation, which is the same in both directions.
    others = samples[::-1] if is_autocorrelated else np.random.default_rng(0).permutation(samples)
    assert distance(rho(others), base) < 1e-3
    with threadpool_limits(4):
        assert distance(rho(samples), base) < 1e-3


@pytest.mark.slow
@settings(max_examples=5)
@given(MOCKS)
def test_scale_order_and_threads_do_not_matter(correlator):
    assert_invariant(correlator)


@pytest.mark.slow
def test_nor_do_they_on_real_data():
    assert_invariant(cvxspm.read(public("hpqcd/etas.data")), tau_min=5)
    assert_invariant(cvxspm.read(public("bielefeld/corr_pure.dat")), is_autocorrelated=True)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 99), st.sampled_from([1e-5, 5e-3]))
def test_doubling_the_grid_keeps_the_peak(seed, noise):
    correlator = cvxspm.mock_correlator("below", nt=96, noise=noise, seed=seed)
    coarse, fine = (
        cvxspm.reconstruct(correlator, draws=0).summary["peak"],
        cvxspm.reconstruct(correlator, omega_points=16001, errors="none").summary["peak"],
    )
    assert abs(fine["position"] - coarse["position"]) < max(coarse["error"], 5e-4)


def test_auto_takes_strict_where_it_makes_no_difference_and_relaxed_on_cold_data():
    smooth = cvxspm.mock_correlator(lambda w: w * w * np.exp(-w), noise=1e-3)
    assert cvxspm.reconstruct(smooth, kernel="k1", **QUICK).summary["positivity"] == "strict"
    cold = cvxspm.mock_correlator("below", nt=96, noise=1e-5)
    automatic, strict = (
        cvxspm.reconstruct(cold, positivity=name, **QUICK) for name in ("auto", "strict")
    )
    assert automatic.summary["positivity"] == "relaxed"
    assert "strict would bend" in automatic.summary["positivity_reason"]
    assert not automatic.warnings
    assert strict.warnings[0].startswith("Poor fit")


def test_chi2_and_the_fitted_correlator_follow_from_the_reported_spectrum():
    data = hot().window(1)
    result = cvxspm.reconstruct(data, **QUICK)
    omega, slope = (result.spectrum[c].to_numpy() for c in ("omega", "rho_over_omega"))
    omega = np.maximum(omega, 1e-12)
    fitted = np.cosh(np.outer(data.tau - 24, omega)) * omega / np.sinh(24 * omega) @ slope * 0.005
    residual = data.mean - fitted
    np.testing.assert_allclose(result.tables["correlator"]["G_fit"], fitted, rtol=1e-9)
    assert result.summary["chi2"] == pytest.approx(
        residual @ np.linalg.solve(np.cov(data.samples.T) / 300, residual), rel=1e-5
    )


LINEAR = {"positivity": "none", "lam": 1e-6, "sv_cut": 1e-3, "omega_points": 201, "refits": 0}


@pytest.mark.parametrize(
    ("errors", "bin_size", "tolerance"),
    [("jackknife", 1, 1e-5), ("jackknife", 4, 1e-5), ("bootstrap", 1, 0.15)],
)
def test_errors_of_a_linear_fit_are_the_propagated_ones(errors, bin_size, tolerance):
    """Without positivity or penalty, each mode's x has the error 1 / s."""
    result = cvxspm.reconstruct(hot(), errors=errors, bin_size=bin_size, **LINEAR)
    omega, kept = result.spectrum["omega"][1:], result.tables["singular_values"].query("kept")
    to_reduced = np.cosh(23 * omega) / np.sinh(24 * omega) / np.sqrt(200)
    at_zero = result.spectrum["rho_over_omega_error"][0] / 24 / np.sqrt(200)
    total = np.hypot(np.linalg.norm(result.spectrum["rho_error"][1:] * to_reduced), at_zero)
    assert total == pytest.approx(np.linalg.norm(1 / kept["s"]), rel=tolerance)
    assert result.summary["n_resamples"] == 300 // bin_size


def test_every_form_of_the_same_data_gives_the_same_band():
    data = hot()
    covariance, random = np.cov(data.samples.T) / 300, np.random.default_rng(0)
    jackknife = Correlator(
        (data.samples.sum(axis=0) - data.samples) / 299, nt=48, resampled="jackknife"
    )
    bootstrap = Correlator(
        random.choice(data.samples, (1500, 300)).mean(axis=1), nt=48, resampled="bootstrap"
    )
    forms = [
        (jackknife, 1e-6),
        (bootstrap, 0.1),
        (Correlator.from_mean(data.mean, nt=48, covariance=covariance), 0.15),
        (Correlator.from_mean(data.mean, nt=48, errors=data.errors), 0.2),
    ]
    base = cvxspm.reconstruct(data, **LINEAR).spectrum
    for form, tolerance in forms:
        assert (
            distance(cvxspm.reconstruct(form, **LINEAR).spectrum["rho_error"], base["rho_error"])
            < tolerance
        )


@pytest.mark.slow
def test_errors_match_the_scatter_of_independent_ensembles():
    fits = [
        cvxspm.reconstruct(
            cvxspm.mock_correlator("below", nt=64, noise=1e-4, samples=150, seed=seed),
            **QUICK
            | {"lambda_points": 60, "draws": 0, "errors": "jackknife" if seed < 10 else "none"},
        )
        for seed in range(40)
    ]
    ratio = np.median([fit.summary["peak"]["error"] for fit in fits[:10]]) / np.std(
        [fit.summary["peak"]["position"] for fit in fits], ddof=1
    )
    assert 1 / 1.5 < ratio < 1.5
    assert all(
        fit.summary["peak"]["error"] > fit.summary["peak"]["error_held"] for fit in fits[:10]
    )


@pytest.mark.slow
def test_jobs_do_not_change_the_result():
    one, two = (
        cvxspm.reconstruct(
            hot(samples=70), jobs=jobs, **QUICK | {"errors": "jackknife", "draws": 12}
        )
        for jobs in (1, 2)
    )
    assert two.tables["draws"].equals(one.tables["draws"])
    np.testing.assert_allclose(
        two.spectrum["rho_error"], one.spectrum["rho_error"], rtol=1e-9, atol=1e-15
    )


@pytest.mark.parametrize("rule", ["averaged", "discrepancy", "kink"])
def test_lambda_can_be_chosen_anew_in_every_resample(rule):
    common = QUICK | {"errors": "jackknife", "refits": 0, "lambda_rule": rule, "omega_points": 201}
    held, anew = (
        cvxspm.reconstruct(hot(samples=50), reselect_lambda=flag, **common)
        for flag in (False, True)
    )
    assert held.summary["lambda_error"] is None
    assert 0 < anew.summary["lambda_error"] < 10 * anew.summary["lambda"]
    np.testing.assert_array_equal(anew.spectrum["rho"], held.spectrum["rho"])
    assert distance(anew.spectrum["rho_error"], held.spectrum["rho_error"]) > 1e-3


def test_systematic_error_spans_the_variations():
    data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    result = cvxspm.reconstruct(data, systematics=True, inverse_spacing=20.0, **QUICK)
    positions, peak = (
        result.tables["systematics"].set_index("variation")["position"],
        result.summary["peak"],
    )
    assert (
        positions["tau_min = 3"]
        == cvxspm.reconstruct(data, tau_min=3, **QUICK).summary["peak"]["position"]
    )
    assert peak["systematic_up"] == pytest.approx(max(positions.max() - peak["position"], 0))
    assert peak["position_gev"] == pytest.approx(20 * peak["position"])


def test_low_frequency_share_sees_the_transport_peak():
    data = hot(noise=1e-5, nt=96, samples=200)
    table = cvxspm.reconstruct(data, low_omega=0.075, **QUICK | {"errors": "jackknife"}).tables[
        "correlator"
    ]
    rho = cvxspm.mock_spectrum("above", 96)
    low = cvxspm.mock_correlator(lambda w: rho(w) * (w < 0.075), nt=96, noise=1e-9).mean
    assert table["low_ratio"].iloc[-1] == pytest.approx(low[-1] / data.mean[-1], rel=0.05)
    assert 0 < table["low_ratio_error"].iloc[-1] < 0.1


@pytest.mark.parametrize("kernel", ["fermion", "boson"])
def test_two_sided_kernels_recover_a_peak(kernel):
    omega, tau = np.linspace(-4, 4, 4000), np.linspace(0, 10, 81)
    rho = np.exp(-0.5 * ((omega - 1) / 0.3) ** 2) * (omega if kernel == "boson" else 1)
    exact = (
        np.exp(-np.outer(tau, omega))
        / (1 + (-1 if kernel == "boson" else 1) * np.exp(-10 * omega))
        @ rho
        * 0.002
    )
    noisy = exact * (1 + 1e-5 * np.random.default_rng(0).normal(size=81))
    result = cvxspm.reconstruct(
        Correlator.from_mean(noisy, tau, 10, errors=1e-5 * exact), kernel=kernel, **QUICK
    )
    assert result.status == "optimal"
    assert result.summary["chi2"] < 2 * 81
    assert result.summary["peak"]["position"] == pytest.approx(omega[rho.argmax()], abs=0.1)
    assert result.summary["peak"]["weight"] == pytest.approx(rho.sum() * 0.002, rel=0.1)


def test_maximum_entropy_returns_a_default_model_that_fits(tmp_path):
    omega, truth = np.linspace(0, 4, 801), cvxspm.mock_spectrum("below", 48)
    np.savetxt(tmp_path / "model.txt", np.column_stack([omega, truth(omega)]))
    data = cvxspm.mock_correlator("below", nt=48)
    result = cvxspm.compare(data, default_model=str(tmp_path / "model.txt"), **QUICK)
    assert result.status == "optimal"
    errors = [
        distance(result.tables[f"{name}_spectrum"]["rho"], truth(omega))
        for name in ("mem", "sparse")
    ]
    assert errors[0] < 0.01 < errors[1]


def test_closure_shows_the_bias_that_real_ensembles_have():
    ensembles = [cvxspm.mock_correlator("below", nt=96, seed=seed) for seed in range(12)]
    result = cvxspm.closure(ensembles[0], "below", ensembles=12, **QUICK)
    positions = [
        cvxspm.reconstruct(data, **QUICK).summary["peak"]["position"] for data in ensembles
    ]
    assert result.summary["true_peak"] == pytest.approx(0.1555, abs=1e-3)
    assert result.summary["mean_peak"] == pytest.approx(np.mean(positions), abs=np.std(positions))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kernal": "k1"}, "Did you mean 'kernel'"),
        ({"lam": -1}, "--lambda is -1"),
        ({"omega_points": 10**8}, "limit of 1000001"),
        ({"omega_points": 100.5}, "whole number"),
        ({"tau_min": 9, "tau_max": 3}, "not below"),
        ({"tau_min": 23}, "at least 3"),
        ({"tau_min": 0}, "zero variance"),
        ({"mu": 10.0}, "--mu does not apply"),
        ({"preset": "paper", "solver": "scs"}, "--solver does not apply"),
        ({"method": "mem", "terms": ["constant"]}, "A term does not apply"),
        ({"solver": "guesswork"}, "not installed"),
        ({"bin_size": 200}, "fewer than two"),
    ],
)
def test_impossible_settings(keywords, message):
    with refused(message):
        cvxspm.reconstruct(hot(), **{"omega_points": 101} | keywords)
