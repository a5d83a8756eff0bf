"""Noise as simulations make it: with autocorrelation, few configurations, skew and sum rules."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from support import refused, whitened_of

import cvxspm
from cvxspm import Correlator
from cvxspm.data.covariance import law_of, whiten
from cvxspm.data.independent import as_independent
from cvxspm.functionals import window
from cvxspm.inference.thermal.pair import Pair

TAU = np.arange(1.0, 13)
TRUTH = np.exp(-0.3 * TAU) + np.exp(-0.9 * TAU)
ROOT = np.linalg.cholesky(0.9 ** np.abs(TAU - TAU[:, None]))


def fast_noise(random, count):
    return random.standard_normal((count, len(TAU))) @ ROOT.T


def history(random, count, tau_exp, columns=1):
    """Of variance 1, with the autocorrelation exp(-lag / tau_exp)."""
    keeps = np.exp(-1 / tau_exp)
    white = random.standard_normal((count + 500, columns))
    return signal.lfilter([np.sqrt(1 - keeps**2)], [1, -keeps], white, axis=0)[500:]


def with_slow_mode(seed, share=0.07):
    random = np.random.default_rng(seed)
    noise = np.sqrt(1 - share) * fast_noise(random, 1000)
    noise += np.sqrt(share) * history(random, 1000, 25) * np.cos(TAU / 20)
    return Correlator(TRUTH * (1 + 0.01 * noise), TAU)


def misses(data):
    """Whether the truth lies outside the 95 % region."""
    data = as_independent(data)
    whitening = whiten(data)
    return (whitening(data.mean - TRUTH) ** 2).sum() > law_of(data, whitening).limit(0.95)


def test_a_weak_slow_mode_widens_the_errors_to_the_true_scatter():
    each = [with_slow_mode(seed) for seed in range(100)]
    # 2 tau_int of the slow mode is 50.
    scatter = 0.01 * TRUTH * np.sqrt((0.93 + 0.07 * 50 * np.cos(TAU / 20) ** 2) / 1000)
    found = [as_independent(data) for data in each]
    assert np.mean([data.errors / scatter for data in each]) < 0.6
    assert np.mean([data.errors / scatter for data in found]) == pytest.approx(1, abs=0.15)
    assert sum("autocorrelation" in " ".join(data.notes) for data in found) >= 80
    assert sum(map(misses, each)) <= 13


@pytest.mark.parametrize(("count", "tau_exp"), [(1000, 2), (1000, 10), (200, 4)])
def test_the_region_holds_if_all_of_the_noise_is_slow(count, tau_exp):
    random = np.random.default_rng(1)
    noises = (history(random, count, tau_exp, len(TAU)) @ ROOT.T for _ in range(100))
    assert sum(misses(Correlator(TRUTH * (1 + 0.01 * noise), TAU)) for noise in noises) <= 10


@pytest.mark.parametrize("count", [25, 60, 1000])
def test_independent_gaussian_samples_are_left_alone(count):
    random = np.random.default_rng(2)
    each = [Correlator(TRUTH + fast_noise(random, count), TAU) for _ in range(100)]
    assert sum(bool(as_independent(data).notes) for data in each) <= 3


def corr_of(data, **analysis):
    pyerrors = pytest.importorskip("pyerrors")
    corr = pyerrors.Corr([pyerrors.Obs([column], ["A"]) for column in data.samples.T])
    corr.gamma_method(**analysis)
    return corr, np.array([entry[0].dvalue for entry in corr.content])


@pytest.mark.parametrize("analysis", [{"tau_exp": 25}, {}, {"tau_exp": 100}])
@pytest.mark.parametrize("bin_size", [1, 4])
def test_an_object_of_pyerrors_keeps_its_errors(analysis, bin_size):
    data = with_slow_mode(3)
    corr, errors = corr_of(data, **analysis)
    read = cvxspm.read(corr, tau_first=1)
    np.testing.assert_allclose(read.samples, data.samples)
    np.testing.assert_allclose(read.errors, errors)
    fitted = whitened_of(read, kernel="exp", bin_size=bin_size)
    assert np.mean(fitted.sigma / errors) == pytest.approx(1, abs=0.05)
    assert fitted.fit_test.misfit is None


def test_errors_of_pyerrors_that_miss_the_slow_mode_get_a_warning():
    corr, _ = corr_of(with_slow_mode(3), S=0)
    assert "tau_exp" in as_independent(cvxspm.read(corr)).notes[0]


def mean_of(samples, **more):
    covariance = np.cov(samples.T) / len(samples)
    return Correlator.from_mean(samples.mean(axis=0), TAU, covariance=covariance, **more)


@pytest.mark.parametrize("count", [8, 15, 30])
def test_an_estimated_covariance_is_as_good_as_its_samples(count):
    random = np.random.default_rng(4)
    each = [TRUTH * (1 + 0.01 * fast_noise(random, count)) for _ in range(150)]
    means = [mean_of(samples, sample_count=count) for samples in each]
    assert sum(map(misses, means)) <= 14
    stand_ins = as_independent(means[0])
    np.testing.assert_allclose(stand_ins.mean, means[0].mean, rtol=1e-12)
    np.testing.assert_allclose(np.cov(stand_ins.samples.T), np.cov(each[0].T), rtol=1e-7)


@pytest.mark.parametrize("count", [15, 40])
def test_a_covariance_without_its_count_still_gives_a_region_that_holds(count):
    random = np.random.default_rng(5)
    each = [TRUTH * (1 + 0.01 * fast_noise(random, count)) for _ in range(200)]
    assert sum(misses(mean_of(samples)) for samples in each) <= 20
    assert whitened_of(mean_of(each[0], sample_count=40), kernel="exp").data.notes == ()


def test_samples_take_no_count():
    with refused("Drop --sample-count"):
        cvxspm.read(with_slow_mode(0).samples, sample_count=50)


def test_p_same_of_gvars_gives_no_more_false_alarms_than_it_says():
    gvar = pytest.importorskip("gvar")
    random, alarms = np.random.default_rng(6), 0

    def side(nt):
        tau = np.arange(nt // 2 + 1)
        exact = sum(np.cosh(m * (tau - nt / 2)) / np.sinh(m * nt / 2) for m in (0.3, 0.7, 1.5))
        average = gvar.dataset.avg_data(exact * (1 + 0.01 * random.standard_normal((70, len(tau)))))
        return whitened_of(cvxspm.read(average, nt=nt, sample_count=70), omega_points=401)

    for _ in range(40):
        pair = Pair(side(64), side(32))
        alarms += pair.p_value(pair.least_chi2()) < 0.05
    assert alarms <= 4


@pytest.mark.slow
def test_bootstrap_means_of_a_matrix_get_the_limit_of_their_configurations():
    random, tau = np.random.default_rng(7), np.arange(1.0, 8)
    exact = sum(
        np.exp(-mass * tau)[:, None, None] * np.outer(v, v)
        for mass, v in ((0.4, [1, 0.5]), (0.9, [0.6, -1]))
    )
    noise = random.standard_normal((30, 7, 2, 2)) * 0.01 * exact[:, :1, :1]
    configurations = exact + noise + noise.transpose(0, 1, 3, 2)
    means = configurations[random.integers(30, size=(500, 30))].mean(axis=1)

    def summary(**count):
        data = cvxspm.read(means, matrix=True, resampled="bootstrap", tau_first=1, **count)
        return cvxspm.bounds(data, window(0.2, 0.6), kernel="exp", omega_points=201).summary

    hotelling = 21 * 29 / 9 * stats.f.ppf(0.95, 21, 9)
    assert summary(sample_count=30)["chi2_limit"] == pytest.approx(hotelling)
    assert any("--sample-count" in warning for warning in summary()["warnings"])


def test_skewed_samples_get_a_warning_or_a_region_that_holds():
    random = np.random.default_rng(8)
    each = [TRUTH * np.exp(0.5 * fast_noise(random, 60) - 0.5**2 / 2) for _ in range(100)]
    each = [Correlator(samples, TAU) for samples in each]
    is_warned = ["skewed" in " ".join(as_independent(data).notes) for data in each]
    assert sum(is_warned) > 60
    assert sum(misses(d) and not w for d, w in zip(each, is_warned, strict=True)) <= 5


def normalised_bins(count):
    tau = np.linspace(0, 10, 21)
    exact = sum(0.5 * np.exp(-w * tau) / (1 + np.exp(-10 * w)) for w in (-1.2, 1.2))
    bins = exact + 1e-3 * np.random.default_rng(9).standard_normal((count, len(tau)))
    bins[:, -1] = 1 - bins[:, 0]
    return Correlator(bins, tau, 10)


@pytest.mark.parametrize("form", ["samples", "few samples", "covariance"])
def test_a_time_that_the_others_fix_is_left_out(form):
    data = normalised_bins(15 if form == "few samples" else 400)
    if form == "covariance":
        data = replace(data, samples=data.mean, covariance=np.cov(data.samples.T) / 400)
    fitted = whitened_of(data, kernel="fermion", omega_points=401)
    assert list(fitted.data.tau) == list(data.tau[:-1])
    assert "fix G(10) exactly" in fitted.data.notes[0]
    assert (fitted.whitening.description == "full") == (form != "few samples")
    assert fitted.fit_test.misfit is None
