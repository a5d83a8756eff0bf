"""Data that pass the test of chi^2, and would still give a wrong number if taken at face value."""

import numpy as np
import pytest
from scipy import optimize, stats

import cvxspm
from cvxspm import functionals

QUICK = {"draws": 0, "omega_points": 401, "lambda_points": 10, "refits": 0}
CHARMONIUM = np.array([0.516, 0.614, 0.69, 1.0, 1.6]), np.array([0.008, 0.006, 0.005, 0.05, 0.1])


def periodic(nt, omega):
    tau = np.arange(nt // 2 + 1)
    return np.cosh(np.outer(tau - nt / 2, omega)) / np.sinh(np.multiply(omega, nt / 2))


def noise(seed, count, times, correlation=0.9):
    apart = np.abs(np.subtract.outer(np.arange(times), np.arange(times)))
    white = np.random.default_rng(seed).normal(size=(count, times))
    return white @ np.linalg.cholesky(correlation**apart).T


def ensemble(exact, nt, seed, error=3e-4, count=200):
    """`error` is the relative error of the mean."""
    samples = exact * (1 + error * np.sqrt(count) * noise(seed, count, len(exact)))
    return cvxspm.Correlator(samples, nt=nt)


def lowest_state(data, **settings):
    result = cvxspm.reconstruct(data, **QUICK | settings)
    assert result.verdict == "quote", result.summary["warnings"]
    return result.summary["states"][0]


def holds(state, energy):
    return state["low95"] < energy < state["high95"]


def text_of(result):
    return " ".join(str(result).split())


def with_zero_mode(share, width_over_t, nt=32):
    """The zero mode makes up this share of G(Ntau / 2)."""
    exact = periodic(nt, CHARMONIUM[0]) @ CHARMONIUM[1]
    omega = np.linspace(1e-3, 3, 300) * width_over_t / nt
    mode = periodic(nt, omega) @ (omega * np.exp(-((omega * nt / width_over_t) ** 2) / 2))
    return exact + share * exact[-1] * mode / mode[-1]


@pytest.mark.parametrize(("share", "width_over_t"), [(0.01, 1e-3), (0.05, 1e-3), (0.03, 0.5)])
def test_a_zero_mode_does_not_lower_the_mass(share, width_over_t):
    exact = with_zero_mode(share, width_over_t)
    states = [lowest_state(ensemble(exact, 32, seed), tau_min=2) for seed in range(3)]
    assert all(holds(state, 0.516) for state in states)
    assert all(state["high95"] < 0.6 for state in states)


def test_a_profile_leaves_room_for_a_zero_mode_unless_the_kernel_has_none():
    data = ensemble(with_zero_mode(0.03, 1e-3, nt=48), 48, seed=3, error=1e-4)

    def profile(**settings):
        scan = {"position": (0.48, 0.55, 5)}
        return cvxspm.profile(data, "line", scan, rest_above=0.6, omega_points=401, **settings)

    found = profile(confidence=0.99).summary["parameters"]["position"]
    assert 0.505 < found["low"] < 0.516 < found["high"] < 0.53
    assert profile(kernel="k1").verdict == "do_not_quote"


def smeared_local(step, seed):
    """The second state lies `step` above the first, at 0.5, and has a negative amplitude."""
    return ensemble(periodic(96, [0.5, 0.5 + step, 2.0]) @ [1, -0.2, 0.1], 96, seed, 1e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_late_window_does_not_hide_a_negative_amplitude(seed):
    data = smeared_local(0.1, seed)
    inspection = cvxspm.inspect(data)
    assert inspection.advice["either_sign"] and "amplitudes are negative" in text_of(inspection)
    late = cvxspm.reconstruct(data, tau_min=32, **QUICK)
    assert late.verdict == "do_not_quote" and "rises from below" in text_of(late)


def test_a_negative_amplitude_that_has_died_away_does_no_harm():
    data = smeared_local(0.6, seed=2)
    state = lowest_state(data, tau_min=20)
    assert abs(state["position"] - 0.5) < 3 * state["error"] < 1e-3


def moduli(seed, is_complex):
    exact = periodic(48, [0.45, 1.1]) @ [1, 1.5]
    size = 0.03 * np.exp(-0.2 * np.arange(25))
    real, imaginary = (size * noise([seed, part], 200, 25, 0.5) for part in (0, 1))
    return cvxspm.Correlator(np.hypot(exact + real, is_complex * imaginary), nt=48)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_noise_floor_of_absolute_values_is_left_out(is_complex):
    result = cvxspm.reconstruct(moduli(0, is_complex), **QUICK)
    assert holds(result.summary["states"][0], 0.45) and result.summary["tau_max"] < 10
    assert "absolute values" in text_of(result)
    with pytest.raises(cvxspm.InputError, match="real part"):
        cvxspm.reconstruct(moduli(0, is_complex), tau_min=12, **QUICK)


def test_a_noisy_pion_that_is_always_positive_has_no_noise_floor():
    scatter = np.linspace(0.02, 0.8, 25)
    factors = np.exp(scatter * noise(0, 300, 25) - scatter**2 / 2)
    data = cvxspm.Correlator(periodic(48, [0.2, 0.8]) @ [1, 1] * factors, nt=48)
    assert cvxspm.reconstruct(data, **QUICK).summary["tau_max"] == 24


def as_mean(data, **count):
    covariance = np.cov(data.samples.T) / len(data.samples)
    return cvxspm.Correlator.from_mean(data.mean, nt=data.nt, covariance=covariance, **count)


def as_bootstrap(data):
    picks = np.random.default_rng(0).integers(len(data.samples), size=(1000, len(data.samples)))
    return cvxspm.Correlator(data.samples[picks].mean(axis=1), nt=data.nt, resampled="bootstrap")


@pytest.mark.parametrize("form", [as_mean, as_bootstrap])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_covariance_without_its_count_is_not_taken_as_exact(form, seed):
    data = ensemble(periodic(64, [0.3, 0.7, 1.4]) @ [1, 2, 3], 64, seed, count=90)
    result = cvxspm.bounds(form(data), functionals.gaussian(0.3, 0.1), **QUICK)
    hotelling = 32 * 89 / 58 * stats.f.ppf(0.95, 32, 58)
    assert 0.85 * hotelling < result.summary["chi2_limit"] < 1.5 * hotelling
    assert "--sample-count" in text_of(result)


def test_an_exact_covariance_needs_no_count():
    exact = periodic(32, [0.3, 0.8]) @ [1, 1]
    apart = np.abs(np.subtract.outer(np.arange(17), np.arange(17)))
    covariance = 1e-6 * np.outer(exact, exact) * 0.9**apart
    data = cvxspm.Correlator.from_mean(exact, nt=32, covariance=covariance)
    result = cvxspm.bounds(data, functionals.gaussian(0.3, 0.1), **QUICK)
    assert result.summary["chi2_limit"] == pytest.approx(stats.chi2.ppf(0.95, 16))


@pytest.mark.parametrize(("of_mean", "of_covariance"), [(11, 4), (4, 4), (6, 6), (5, 17)])
def test_rounded_numbers_are_not_blamed_on_the_first_times(of_mean, of_covariance):
    def rounded(values, digits):
        return np.vectorize(lambda value: float(f"{value:.{digits - 1}e}"))(values)

    exact = periodic(32, [0.3, 0.8]) @ [1, 1]
    common = 0.05 * np.random.default_rng(1).normal(size=(500, 1))
    data = as_mean(cvxspm.Correlator(exact * (1 + common + 2e-4 * noise(2, 500, 17)), nt=32))
    mean, covariance = rounded(data.mean, of_mean), rounded(data.covariance, of_covariance)
    state = lowest_state(
        cvxspm.Correlator.from_mean(mean, nt=32, covariance=covariance, sample_count=500)
    )
    assert abs(state["position"] - 0.3) < 3 * state["error"] < 3e-3


def test_bounds_do_not_shrink_where_the_best_fit_is_only_just_allowed():
    exact = periodic(32, [0.4, 0.9]) @ [1, 2]
    errors, omega = 1e-3 * exact, np.linspace(0.2, 4, 2000)
    columns = (periodic(32, omega) / errors[:, None])[1:]
    sizes = np.linalg.norm(columns, axis=0)
    zigzag, quantile = errors * (-1.0) ** np.arange(17), stats.chi2.ppf(0.95, 16)

    def excess(amount):
        target = ((exact + amount * zigzag) / errors)[1:]
        return optimize.nnls(columns / sizes, target)[1] ** 2 - (quantile - 0.05)

    def length(amount):
        data = cvxspm.Correlator.from_mean(exact + amount * zigzag, nt=32, errors=errors)
        result = cvxspm.bounds(data, functionals.gaussian(0.4, 0.3), omega_min=0.2, **QUICK)
        (row,) = result.tables["bounds"].to_dict("records")
        return row["upper"] - row["lower"], result.summary

    (unlucky, summary), (usual, _) = length(optimize.brentq(excess, 0, 3)), length(0)
    assert summary["chi2_limit"] == pytest.approx(quantile + stats.chi2.ppf(0.95, 1), abs=0.2)
    assert unlucky > 0.25 * usual
