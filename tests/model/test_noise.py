"""The noise, where it is estimated or stated, and the law of chi^2 that follows from it."""

import numpy as np
import pytest
from support import QUICK, hot, refused, whitened_of

import cvxspm
from cvxspm import Correlator, InputError, functionals
from cvxspm.data.covariance import correlation_matrix, law_of, whiten
from cvxspm.tasks import closure as closure_task

TAU = np.arange(1.0, 33)
TRUTH = np.cosh(0.3 * (TAU - 32)) + np.cosh(0.8 * (TAU - 32)) * np.exp(-16)


def correlated(count, random, strength=0.999, distortion=0.0):
    root = np.linalg.cholesky(strength ** np.abs(TAU[:, None] - TAU))
    noise = 0.01 * random.normal(size=(count, 32)) @ root.T
    return Correlator(TRUTH * (1 + noise + distortion * np.sin(1.3 * TAU)), TAU, 64)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "count"), [("full", 12), ("full", 40), ("diagonal", 100)])
def test_the_law_is_that_of_the_covariance_in_use(kind, count):
    random, ratios, alarms = np.random.default_rng(0), [], []
    for _ in range(300):
        data = correlated(count, random)
        whitening = whiten(data, kind)
        chi2, law = np.sum(whitening(data.mean - TRUTH) ** 2), law_of(data, whitening)
        ratios.append(chi2 / law.scale)
        alarms.append(chi2 > law.limit(0.9))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)
    assert 0.02 < np.mean(alarms) < 0.13


@pytest.mark.parametrize("count", [12, 25, 63, 64])
def test_contamination_is_seen_with_any_number_of_samples(count):
    random = np.random.default_rng(count)
    spoilt = cvxspm.reconstruct(correlated(count, random, 0.99999, distortion=2e-4), **QUICK)
    assert spoilt.warnings[0].startswith("No positive spectrum fits")
    for _ in range(10):
        clean = correlated(count, random, 0.99999)
        assert whitened_of(clean).fit_test.misfit is None


@pytest.mark.parametrize(("count", "kind"), [(20, "full"), (200, "diagonal")])
def test_closure_draws_the_datas_own_correlations(monkeypatch, count, kind):
    data, mocks, run_fit = correlated(count, np.random.default_rng(0)), [], closure_task.run_fit
    monkeypatch.setattr(closure_task, "run_fit", lambda one: mocks.append(one.data) or run_fit(one))
    cvxspm.closure(data, "below", ensembles=5, covariance=kind, **QUICK)
    pooled = Correlator(np.vstack([mock.samples for mock in mocks]))
    own, drawn = (1 - correlation_matrix(c).diagonal(1) for c in (data, pooled))
    assert np.median(drawn / own) == pytest.approx(1, abs=0.4)


def test_bounds_warn_of_every_diagonal_covariance():
    data = hot().window(1)
    full = Correlator.from_mean(data.mean, data.tau, 48, covariance=np.cov(data.samples.T) / 300)
    for correlator, kind, warns in (
        (Correlator.from_mean(data.mean, data.tau, 48, errors=data.errors), "full", True),
        (full, "diagonal", True),
        (data, "diagonal", True),
        (full, "full", False),
    ):
        result = cvxspm.bounds(correlator, functionals.gaussian(0.3, 0.1), covariance=kind, **QUICK)
        assert any("not guaranteed" in warning for warning in result.warnings) == warns


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("unit", [1e-15, 1e4])
@pytest.mark.parametrize(("absolute", "relative"), [(1.0, 0), (1e-2, 0), (0, 0.03), (0, 1e-4)])
def test_the_noise_is_estimated(seed, unit, absolute, relative):
    sigma = unit * (absolute + relative * TRUTH)
    mean = unit * TRUTH + sigma * np.random.default_rng(seed).normal(size=32)
    found = whitened_of(Correlator(mean, TAU, 64), covariance="none", omega_points=2001).sigma
    assert np.all(np.abs(np.log(found / sigma)) < np.log(1.6))


def test_a_gross_misfit_shows_without_errors_too():
    data = Correlator(TRUTH * np.random.default_rng(0).normal(1, 1e-4, 32), TAU, 64)
    for positivity, is_poor in (("strict", True), ("relaxed", False)):
        result = cvxspm.reconstruct(data, covariance="none", positivity=positivity, errors="none")
        assert any(warning.startswith("Poor fit") for warning in result.warnings) == is_poor


@pytest.mark.slow
def test_the_noise_can_be_stated(tmp_path, command):
    np.savetxt(tmp_path / "g.txt", np.column_stack([TAU, TRUTH]))
    np.savetxt(tmp_path / "noise.txt", np.column_stack([TAU, 0.1 * TAU]))
    for flags, errors in (
        (["--absolute-noise", 0.5], np.full(32, 0.5)),
        (["--absolute-noise", 0.5, "--relative-noise", 0.01], np.hypot(0.5, 0.01 * TRUTH)),
        (["--noise-file", tmp_path / "noise.txt"], 0.1 * TAU),
    ):
        quick = ["--nt", 64, "--omega-points", 401, "--bootstrap-samples", 20, "--refits", 0]
        command("fit", tmp_path / "g.txt", *flags, *quick, "--out", tmp_path / "a", "--overwrite")
        command("fit", "--run", tmp_path / "a" / "run.toml", "--out", tmp_path / "b", "--overwrite")
        result = cvxspm.load(tmp_path / "b")
        np.testing.assert_allclose(result.tables["correlator"]["G_error"], errors)
        assert result.summary["peak"]["error"] > 0
    with refused("would ignore --relative-noise"):
        cvxspm.reconstruct(
            cvxspm.read(tmp_path / "g.txt", nt=64, relative_noise=0.1), covariance="none"
        )
    with pytest.raises(InputError, match="their own errors"):
        cvxspm.read(hot().samples, relative_noise=0.1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("errors", [None, np.full(41, 1e-4)])
def test_the_noise_in_a_gap_does_not_decide_the_sign(errors, sign):
    tau = np.linspace(0, 50, 41)
    mean = np.exp(-1.3 * tau) + np.exp(-1.3 * (50 - tau)) - 1e-4
    assert np.median(mean) < 0
    data = Correlator.from_mean(sign * mean, tau, 50, errors=errors)
    covariance = "none" if errors is None else "diagonal"
    assert whitened_of(data, kernel="boson", covariance=covariance).data.mean[0] > 0
