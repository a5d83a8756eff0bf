"""Estimates: how they print and convert, survive a folder, and go on into an analysis."""

import gvar
import numpy as np
import pyerrors as pe
import pytest
from scipy import stats

import cvxspm
from cvxspm import Estimate, InputError, functionals

NT, TAU = 32, np.arange(32)
ENERGIES, WEIGHTS = np.array([0.4137, 0.9311, 1.6]), np.array([1.0, 0.8, 2.0])
SMEARED = functionals.gaussian(0.45, 0.2)


def samples(energies=ENERGIES, seed=0, count=200):
    root = np.linalg.cholesky(0.95 ** np.abs(TAU[:, None] - TAU))
    noise = np.random.default_rng(seed).standard_normal((count, NT)) @ root.T
    kernel = np.cosh(np.outer(TAU - NT / 2, energies)) / np.sinh(energies * NT / 2)
    return kernel @ WEIGHTS * (1 + 0.01 * noise)


DATA = cvxspm.Correlator(samples(), nt=NT)


@pytest.fixture(scope="module")
def fit():
    return cvxspm.reconstruct(DATA, tau_min=2, inverse_spacing=2, functionals=SMEARED, draws=60)


@pytest.fixture(scope="module")
def bounded():
    return cvxspm.bounds(DATA, SMEARED, tau_min=2, draws=0)


@pytest.fixture(scope="module")
def estimates(fit, bounded):
    state = fit.states[0]
    return {
        "energy": state.energy,
        "weight": state.weight,
        "peak": fit.first_peak.position,
        "draws": fit.functionals[0],
        "linear": bounded.bounds[0].linear,
    }


@pytest.mark.parametrize(
    ("details", "text"),
    [
        ({}, "0.4162 [0.4121, 0.4209]"),
        (
            {"units": "1/a", "inverse_spacing": 2.0},
            "0.4162 [0.4121, 0.4209] = 0.832 [0.824, 0.842] GeV",
        ),
        ({"has_low": False}, "below 0.421 (only an upper limit)"),
        ({"has_high": False}, "above 0.412 (only a lower limit)"),
        ({"has_low": False, "has_high": False}, "not determined"),
    ],
)
def test_an_estimate_prints_as_what_it_is(details, text):
    assert str(Estimate(0.4162, 0.4121, 0.4209, "if so", **details)) == text


def test_only_an_energy_with_a_scale_converts(fit):
    state = fit.states[0]
    assert state.energy.to("MeV").high == pytest.approx(2000 * state.energy.high)
    with pytest.raises(InputError, match="no energy"):
        state.weight.to("GeV")
    with pytest.raises(InputError, match="inverse_spacing"):
        cvxspm.Model(DATA, tau_min=2).states()[0].energy.to("GeV")


def test_they_hold_the_truth_and_agree_with_the_export(fit, estimates):
    smeared = SMEARED[0].weight(ENERGIES) @ WEIGHTS
    truths = ENERGIES[0], WEIGHTS[0], ENERGIES[0], smeared, smeared
    for one, truth in zip(estimates.values(), truths, strict=True):
        assert one.low < truth < one.high and one.assumes
    assert fit.first_peak.position.low == fit.summary["multiscale"]["peak"]["low95"]
    assert fit.states[0].energy.value == fit.tables["states"]["position"][0]
    assert fit.states == cvxspm.Model(DATA, tau_min=2, inverse_spacing=2).states()
    assert fit.ir_curve.peak.position.value == fit.summary["peak"]["position"]
    assert "bias" in fit.ir_curve.peak.position.assumes
    assert not hasattr(fit, "peak") and not hasattr(fit, "linear")


def test_a_folder_gives_back_the_same_objects(fit, bounded, tmp_path):
    fit.save(tmp_path / "fit"), bounded.save(tmp_path / "bounds")
    loaded = cvxspm.load(tmp_path / "fit")
    assert type(loaded) is cvxspm.FitResult and str(loaded) == str(fit)
    assert (loaded.first_peak, loaded.states) == (fit.first_peak, fit.states)
    assert loaded.functionals == fit.functionals
    assert loaded.states[0].energy.correlated(DATA) == pytest.approx(
        fit.states[0].energy.correlated(DATA)
    )
    assert cvxspm.load(tmp_path / "bounds").bounds == bounded.bounds


def test_a_fit_that_must_not_be_used_has_no_estimates():
    spoilt = cvxspm.reconstruct(DATA, kernel="exp", tau_max=30, draws=40, errors="none")
    assert spoilt.diagnostics[0].severity == "error" and spoilt.verdict == "do_not_quote"
    assert (spoilt.first_peak, spoilt.states, spoilt.ir_curve) == (None, [], None)


@pytest.mark.parametrize("name", ["energy", "weight", "peak", "draws", "linear"])
def test_each_kind_of_object_has_the_whole_error_and_the_same_correlation(estimates, name):
    one, rows = estimates[name], samples()
    each = one.correlated(DATA)
    assert (each.mean(), stats.sem(each)) == pytest.approx((one.value, one.error))
    correlation = np.corrcoef(each, rows[:, 8])[0, 1]

    variable = one.correlated(given := gvar.dataset.avg_data(rows, unbias=True))
    assert (variable.mean, variable.sdev) == pytest.approx((one.value, one.error))
    assert gvar.corr(variable, given[8]) == pytest.approx(correlation, abs=0.15)

    observable = one.correlated(corr := pe.Corr([pe.Obs([column], ["A"]) for column in rows.T]))
    assert (observable.value, observable.dvalue) == pytest.approx((one.value, one.error))
    (apart := observable / one.error - corr[8] / stats.sem(rows[:, 8])).gamma_method()
    assert 1 - apart.dvalue**2 / 2 == pytest.approx(correlation, abs=0.15)


def test_the_noise_of_one_ensemble_cancels_in_a_mass_splitting():
    def mass(energies, seed):
        data = cvxspm.Correlator(samples(energies, seed), nt=NT)
        return cvxspm.Model(data, tau_min=2, gap=2).states()[0].energy.correlated(data)

    light = mass(ENERGIES, 0)
    same, other = (mass(ENERGIES + 0.02, seed) - light for seed in (0, 1))
    assert stats.sem(same) < 0.95 * stats.sem(other)
    assert same.mean() == pytest.approx(0.02, abs=2 * stats.sem(same))


def test_a_mean_with_errors_gives_a_gvar_that_covers_the_bias():
    mean = cvxspm.Correlator.from_mean(
        DATA.mean, TAU, NT, covariance=np.cov(samples().T) / 200, sample_count=200
    )
    variable = cvxspm.bounds(mean, SMEARED, tau_min=2, draws=0).bounds[0].linear.correlated(mean)
    assert abs(variable.mean - SMEARED[0].weight(ENERGIES) @ WEIGHTS) < 2 * variable.sdev


def test_jackknife_means_give_jackknife_means(estimates):
    rows = samples()
    means = cvxspm.read((rows.sum(axis=0) - rows) / 199, nt=NT, resampled="jackknife")
    each = estimates["energy"].correlated(means)
    assert np.sqrt(199 * each.var()) == pytest.approx(estimates["energy"].error)


@pytest.mark.parametrize(
    ("other", "message"), [(samples()[:, :17], "from 32 times"), (2 * samples(), "other data")]
)
def test_other_data_are_refused(estimates, other, message):
    with pytest.raises(InputError, match=message):
        estimates["linear"].correlated(other)


def test_a_limit_has_no_object(fit):
    assert fit.first_peak.width.is_limit
    with pytest.raises(InputError, match="one-sided limit"):
        fit.first_peak.width.correlated(DATA)


def test_python_names_the_keyword_and_the_command_the_flag(command, tmp_path):
    with pytest.raises(InputError, match=r"^`lam` is -1.0"):
        cvxspm.reconstruct(DATA, lam=-1.0)
    with pytest.raises(InputError, match="with `method='mem'`"):
        cvxspm.reconstruct(DATA, method="mem", kappa=3.0)
    np.savetxt(tmp_path / "g.txt", DATA.samples)
    assert (
        "--lambda is -1.0"
        in command("fit", tmp_path / "g.txt", "--lambda", -1, "--out", tmp_path / "a")[2]
    )


def test_the_truth_can_be_drawn(fit):
    axes = fit.plot(truth=lambda omega: omega**2, spectrum_only=True).axes[0]
    (truth,) = (line for line in axes.lines if line.get_label() == "truth")
    assert truth.get_ydata()[1:] == pytest.approx(1.0)


def test_a_profiles_parameter_follows_its_interval_in_subsamples(tmp_path):
    def rho(omega):
        return 1.0 * (abs(omega - 0.3) < 1e-4) + 0.01 * omega**2 * (omega > 0.5)

    data = cvxspm.mock_correlator(rho, nt=48, noise=1e-3, correlation=0.8, samples=600)
    given = {"feature": "line", "scan": {"position": (0.25, 0.35, 5)}, "rest_above": 0.45}
    cvxspm.profile(data, **given).save(tmp_path / "saved")
    each = cvxspm.load(tmp_path / "saved").parameters["position"].correlated(data)
    expected, found = [], []
    for half in np.random.default_rng(0).random((10, 600)) < 0.5:
        model = cvxspm.Model(cvxspm.Correlator(data.samples[half], nt=48))
        expected.append(each[half].mean())
        position = model.profile(**given).parameters["position"]
        found.append((position.low + position.high) / 2)
    assert np.corrcoef(expected, found)[0, 1] > 0.7
