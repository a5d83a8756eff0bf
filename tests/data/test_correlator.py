"""Folding, windows, bins, the covariance and the warnings about samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, signal, stats
from support import hot

from cvxspm import Correlator, InputError
from cvxspm.common.arrays import Columns
from cvxspm.convex.positive.solver import find_floor
from cvxspm.data.covariance import ScaledF, whiten
from cvxspm.model.window import DataOptions, select_data
from cvxspm.physics.kernels import KERNELS


def selected(correlator, **options):
    return select_data(correlator, DataOptions(**options), KERNELS["k0"])


def periodic(count=400, nt=16, seed=0):
    noise = np.random.default_rng(seed).normal(size=(count, nt))
    return Correlator(np.cosh(0.5 * (np.arange(nt) - nt / 2)) * (1 + 0.01 * noise), nt=nt)


def test_fold_and_window_commute():
    data = periodic()
    expected = (data.samples[:, 3:7] + data.samples[:, 13:9:-1]) / 2
    for result in (data.fold().window(3, 6), data.window(3, 6).fold()):
        np.testing.assert_array_equal(result.tau, [3, 4, 5, 6])
        np.testing.assert_allclose(result.samples, expected)


@pytest.mark.parametrize("diagonal", [False, True])
def test_folding_a_mean_propagates_its_covariance(diagonal):
    data = periodic()
    covariance = np.cov(data.samples.T) / 400
    mean = Correlator.from_mean(
        data.mean, nt=16, covariance=covariance.diagonal() if diagonal else covariance
    )
    np.testing.assert_allclose(
        mean.fold().errors, data.fold().errors, rtol=0.1 if diagonal else 1e-12
    )


def test_bins_of_jackknife_means_are_bins_of_the_samples():
    data = periodic(count=23)
    means = Correlator((data.samples.sum(axis=0) - data.samples) / 22, nt=16, resampled="jackknife")
    np.testing.assert_allclose(means.errors, stats.sem(data.samples))
    np.testing.assert_allclose(
        means.bin(5).samples, data.samples[:20].reshape(4, 5, 16).mean(axis=1)
    )
    assert "last 3 of 23" in data.bin(5).notes[0]


def test_whitening_survives_thirty_orders():
    random = np.random.default_rng(1)
    samples = random.normal(size=(200, 12)).cumsum(axis=1) * np.geomspace(1, 1e-15, 12)
    white = whiten(Correlator(samples))(samples.T)
    np.testing.assert_allclose(np.cov(white) / 200, np.eye(12), atol=1e-10)


@pytest.mark.parametrize("count", [2, 3, 10])
def test_too_few_samples_are_shrunk(count):
    whitening = whiten(periodic(count))
    assert 0 < whitening.shrinkage <= 1
    assert np.isfinite(whitening.matrix).all()


def test_floor_is_plain_nonnegative_least_squares():
    data = hot().window(1)
    columns = np.exp(-np.outer(data.tau, np.linspace(0, 4, 3000))) / data.errors[:, None]
    target = data.mean / data.errors
    assert find_floor(Columns.of(columns), target).chi2 == pytest.approx(
        optimize.nnls(columns, target, maxiter=10**5)[1] ** 2, rel=1e-5
    )


def test_chi2_limit_covers_with_an_estimated_covariance():
    samples = np.random.default_rng(0).normal(size=(4000, 20, 8))
    chi2 = [20 * s.mean(axis=0) @ np.linalg.solve(np.cov(s.T), s.mean(axis=0)) for s in samples]
    assert np.mean(np.less(chi2, ScaledF.exact(8, 20).limit(0.9))) == pytest.approx(0.9, abs=0.015)
    assert np.mean(np.less(chi2, ScaledF.exact(8).limit(0.9))) < 0.7


def spoil(kind):
    data = periodic()
    samples = data.samples.copy()
    if kind == "Duplicated":
        samples[7] = samples[3]
    elif kind == "Outliers":
        samples[11, 5] *= 2
    elif kind == "negative overall":
        samples *= -1
    elif kind == "not symmetric":
        samples = np.roll(samples, 1, axis=1)
    elif kind == "autocorrelation":
        samples = data.mean + signal.lfilter([1], [1, -0.7], samples - data.mean, axis=0)
    return replace(data, samples=samples)


@pytest.mark.parametrize(
    "kind", ["Duplicated", "Outliers", "negative overall", "not symmetric", "autocorrelation"]
)
def test_each_flaw_gets_its_own_warning(kind):
    first, *others = selected(spoil(kind)).notes
    assert kind in first
    assert all(kind == "Outliers" and "heavy tails" in note for note in others)


def test_bins_cure_the_autocorrelation_too():
    assert selected(spoil("autocorrelation"), bin_size=20).notes == ()


@pytest.mark.parametrize("seed", range(10))
def test_clean_data_get_no_warning(seed):
    assert selected(periodic(seed=seed)).notes == ()


def test_a_gap_matters_only_inside_the_window():
    data = periodic()
    data.samples[4, 14] = np.nan
    assert len(selected(data, tau_min=3).tau) == 6
    with pytest.raises(InputError, match=r"sample 5: G\(2\)"):
        selected(data)
