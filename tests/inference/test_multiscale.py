"""The band and the intervals, against spectra that are known and that no atom matches."""

import numpy as np
import pytest
from support import QUICK, distance, holds, hot, public, whitened_of

import cvxspm
from cvxspm import functionals, terms
from cvxspm.inference.draws.atoms import Axis
from cvxspm.inference.draws.peaks import PeakFinder, features_of, first_of
from cvxspm.inference.draws.sample import SIMPLICITY, quantiles, weights_by_simplicity

FEW = QUICK | {"draws": 40}
BAND = ["rho_low95", "rho_low68", "rho_high68", "rho_high95"]


def parabola(omega, centre, half):
    return np.clip(1 - ((omega - centre) / half) ** 2, 0, None)


def continuum(omega, threshold=0.5):
    return (
        0.2
        * omega**2
        * np.tanh(np.clip(omega / threshold - 1, 0, None) * 3)
        * parabola(omega, 0, 4)
    )


def with_peak(omega):
    return continuum(omega) + 0.6 * omega**2 * parabola(omega, 0.3, 0.05)


def inside(spectrum, rho, level, start, stop):
    part = spectrum[spectrum["omega"].between(start, stop)]
    truth = rho(part["omega"].to_numpy())
    return np.mean((part[f"rho_low{level}"] <= truth) & (truth <= part[f"rho_high{level}"]))


def test_a_further_value_falls_within_the_quantiles_as_often_as_they_say():
    values = np.random.default_rng(0).exponential(size=(40, 20_000))
    edges, last = quantiles(values[:-1], tail=0.025), values[-1]
    assert np.mean((edges["low95"] < last) & (last < edges["high95"])) == pytest.approx(
        0.95, abs=0.01
    )
    assert np.mean((edges["low68"] < last) & (last < edges["high68"])) == pytest.approx(
        0.68, abs=0.03
    )


def test_a_simple_curve_outweighs_one_with_ripples_in_any_units():
    u = np.linspace(0, 3, 400)
    step = 1 / (1 + np.exp(-8 * (u - 1)))
    curves = step * (1 + np.outer([0.0, 0.1, 0.1, 0.3], np.sin(15 * u)))
    weights = weights_by_simplicity(curves, np.ones(4))
    assert weights[0] > 2 * weights[1] == 2 * weights[2]
    assert weights_by_simplicity(1e-9 * curves, np.full(4, 7.0)) == pytest.approx(weights)


@pytest.mark.slow
def test_the_weights_bring_the_mean_of_a_smooth_continuum_nearer(monkeypatch):
    def error(seed):
        data = cvxspm.mock_correlator(continuum, nt=64, noise=1e-3, seed=seed)
        fit = cvxspm.reconstruct(data, **FEW | {"draws": 100})
        assert fit.tables["draws"]["share_of_mean"].sum() == pytest.approx(1)
        part = fit.spectrum[fit.spectrum["omega"].between(0.25, 2)]
        miss = part["rho_multiscale"] - continuum(part["omega"].to_numpy())
        return np.linalg.norm(miss / part["omega"] ** 2.5)

    weighted = sum(map(error, range(3)))
    monkeypatch.setattr("cvxspm.inference.draws.sample.SIMPLICITY", dict.fromkeys(SIMPLICITY, 0.0))
    assert weighted < 0.95 * sum(map(error, range(3)))


def test_a_peak_is_measured_through_the_blur():
    whitened = whitened_of(cvxspm.mock_correlator(with_peak, nt=64, noise=1e-4))
    kernel, sigma = whitened.kernel, 0.012
    finder = PeakFinder.of(whitened, Axis(kernel, 1 / 32, 4.0))
    rho = kernel.omega**2 * np.exp(-0.5 * ((kernel.omega - 0.3) / sigma) ** 2)
    [peak] = finder(kernel.reduce(rho))
    assert peak.position == pytest.approx(0.3, abs=5e-4)
    assert peak.width == pytest.approx(2.3548 * sigma, rel=0.02)
    assert peak.weight == pytest.approx(np.sqrt(2 * np.pi) * sigma * (0.09 + sigma**2), rel=0.01)
    features = features_of([finder(kernel.reduce(continuum(kernel.omega)))], finder.axis)
    assert first_of(features, whitened) is None


@pytest.mark.parametrize(("samples", "tau_min"), [(300, 1), (300, 5), (20, 2)])
@pytest.mark.slow
def test_the_band_holds_what_the_statistical_one_misses(samples, tau_min):
    fits = [
        cvxspm.reconstruct(
            cvxspm.mock_correlator(with_peak, nt=64, noise=3e-4, samples=samples, seed=seed),
            **FEW | {"tau_min": tau_min, "seed": seed},
        )
        for seed in range(4)
    ]
    assert np.mean([inside(fit.spectrum, with_peak, 95, 0.15, 1.0) for fit in fits]) > 0.8
    found = [fit.summary["multiscale"] for fit in fits]
    assert min(one["peak_probability"] for one in found) > 0.9
    weight = 0.6 * 4 / 3 * 0.05 * (0.3**2 + 0.05**2 / 5)
    assert sum(holds(one["peak"]["weight"], weight) for one in found) >= 3
    assert sum(holds(one["peak"], 0.3) for one in found) >= 3
    assert max(one["peak"]["high95"] - one["peak"]["low95"] for one in found) < 0.08
    assert all(one["left_out"] == 0 for one in found)


@pytest.mark.parametrize("seed", range(3))
def test_a_threshold_is_no_peak(seed):
    def step(omega):
        return 0.2 * omega**2 * (omega > 0.3) * parabola(omega, 0, 4)

    fit = cvxspm.reconstruct(cvxspm.mock_correlator(step, nt=64, noise=1e-4, seed=seed), **FEW)
    assert fit.summary["multiscale"]["peak_probability"] < 0.9


def test_the_ringing_of_the_ir_curve_is_called_ripples():
    fit = cvxspm.reconstruct(cvxspm.mock_correlator("below", nt=96, noise=1e-5), **FEW)
    ripples = [ripple["position"] for ripple in fit.summary["multiscale"]["ripples"]]
    assert ripples
    assert min(ripples) > 0.22  # the true spectrum has no maximum from here to the cutoff
    assert not fit.summary["multiscale"]["further_peaks"]
    assert "ripples     at " in fit.details()


def test_the_default_fit_has_the_band_and_keeps_the_ir_solution(monkeypatch):
    monkeypatch.undo()  # the true default number of draws
    data = cvxspm.mock_correlator("below", nt=64, noise=1e-4, samples=100)
    fit, plain = cvxspm.reconstruct(data, inverse_spacing=20), cvxspm.reconstruct(data, draws=0)
    assert fit.spectrum[plain.spectrum.columns].equals(plain.spectrum)
    assert plain.summary["peak"].items() <= fit.summary["peak"].items()
    assert (fit.summary["multiscale"]["draws"], plain.summary["multiscale"]) == (200, None)
    assert (np.diff(fit.spectrum[BAND], axis=1) >= 0).all()
    peak = fit.summary["multiscale"]["peak"]
    assert holds(peak, 0.155)
    assert peak["high95_gev"] == pytest.approx(20 * peak["high95"])
    assert "\nto quote    first peak at 0.1" in str(fit)
    truth = cvxspm.mock_spectrum("below", 64)(omega := fit.spectrum["omega"][160:1600])
    errors = [
        distance(fit.spectrum[c][160:1600] / omega**2, truth / omega**2)
        for c in ("rho_multiscale", "rho")
    ]
    assert errors[0] < errors[1]


@pytest.mark.slow
def test_only_the_seed_changes_the_draws():
    data = hot(samples=30)  # so few that the covariance is singular
    shuffled = np.random.default_rng(0).permutation(data.samples)

    def band(correlator, **more):
        return (
            cvxspm.reconstruct(correlator, **FEW | more)
            .spectrum[["rho_multiscale", *BAND]]
            .to_numpy()
        )

    usual = band(data)
    assert distance(band(cvxspm.Correlator(1e-17 * shuffled, nt=48)), 1e-17 * usual) < 1e-5
    in_fermi = cvxspm.Correlator(data.samples, 0.05 * data.tau, 0.05 * 48)
    assert distance(band(in_fermi, omega_max=4 / 0.05, tau_min=0.05), 0.05 * usual) < 1e-5
    assert distance(band(data, solver="clarabel"), usual) == 0
    assert distance(band(data, seed=1), usual) > 1e-3


@pytest.mark.parametrize("kernel", ["fermion", "boson"])
def test_two_sided_spectra(kernel):
    def rho(omega):
        density = parabola(omega, -1.2, 0.8) + 2 * parabola(omega, 0.9, 0.6)
        return density * (omega if kernel == "boson" else 1)

    tau, omega = np.linspace(0, 20, 41), np.linspace(-3, 3, 6000)
    statistics = 1 + np.exp(-20 * omega) * (1 if kernel == "fermion" else -1)
    exact = np.trapezoid(np.exp(-np.outer(tau, omega)) / statistics * rho(omega), omega)
    mean = exact + 1e-4 * np.random.default_rng(0).normal(size=41)
    data = cvxspm.Correlator.from_mean(mean, tau, 20, errors=np.full(41, 1e-4))
    fit = cvxspm.reconstruct(data, kernel=kernel, **FEW)
    assert (np.diff(fit.spectrum[BAND], axis=1) >= 0).all()
    assert inside(fit.spectrum, rho, 95, -2.5, 2.5) > 0.75
    found = fit.summary["multiscale"]
    assert found["peak"]["position"] == pytest.approx(omega[rho(omega).argmax()], abs=0.15)
    if kernel == "fermion":
        assert any(holds(peak, -1.2) for peak in found["further_peaks"])


@pytest.mark.parametrize("kernel", ["exp", "k1"])
def test_two_lines_get_an_upper_limit_to_their_width(kernel):
    tau, random = np.arange(33.0), np.random.default_rng(0)
    decay = np.exp(-np.outer([0.4137, 0.9], tau))
    decay += np.exp(-np.outer([0.4137, 0.9], 64 - tau)) * (kernel == "k1")
    samples = [0.05, 0.04] @ decay * (1 + 5e-3 * random.normal(size=(200, 33)))
    data = cvxspm.Correlator(samples, nt=64 if kernel == "k1" else None)
    fit = cvxspm.reconstruct(data, kernel=kernel, errors="none", draws=80, lambda_points=20)
    peak = fit.summary["multiscale"]["peak"]
    assert holds(peak, 0.4137)
    assert holds(peak["weight"], 0.05)
    assert peak["high95"] - peak["low95"] < 1e-3
    assert peak["width"]["only_upper_limit"]
    assert "only an upper limit" in str(fit.first_peak.width)
    assert holds(fit.summary["multiscale"]["further_peaks"][0], 0.9)


@pytest.mark.parametrize(
    ("file", "reading", "settings", "mass"),
    [
        ("hpqcd/etas.data", {"nt": 64}, {"tau_min": 3}, 0.4162),
        ("hadron/samplecf.txt", {"nt": 48}, {"tau_min": 6, "bin_size": 44}, 0.14439),
        (
            "jpsi/matrix_correlator_V2V2.json.gz",
            {"nt": 64, "element": "0,0"},
            {"tau_min": 7},
            1.0209,
        ),
    ],
)
def test_known_masses_are_inside(file, reading, settings, mass):
    data = cvxspm.read(public(file), **reading)
    fit = cvxspm.reconstruct(data, errors="none", draws=200, lambda_points=20, **settings)
    assert holds(peak := fit.summary["multiscale"]["peak"], mass)
    assert peak["width"]["only_upper_limit"]


@pytest.mark.slow
def test_every_draw_obeys_the_constraints():
    truth = cvxspm.mock_spectrum("above", 48)
    wanted = [
        terms.Monotonic(start=0.4, stop=2),
        terms.SumRule(8.0),
        terms.Envelope(lower=lambda w: 0.5 * truth(w), upper=lambda w: 2 * truth(w), start=0.5),
    ]
    fit = cvxspm.reconstruct(hot(), terms=wanted, functionals=functionals.window(0, 4.1), **FEW)
    spectrum, singles = fit.spectrum, fit.tables["single_draws"]
    rising = singles[singles["omega"].between(0.4, 2)].drop(columns="omega")
    assert (rising.diff()[1:] > -1e-7).all(axis=None)
    above = spectrum[spectrum["omega"] >= 0.5]
    assert (above["rho_low95"] >= 0.5 * truth(above["omega"]) - 1e-6).all()
    assert (above["rho_high95"] <= 2 * truth(above["omega"]) + 1e-6).all()
    assert fit.tables["functionals"].loc[0, ["low95", "high95"]].tolist() == pytest.approx([8, 8])


def test_components_and_the_transport_weight():
    data, weight = hot(noise=1e-5, nt=64), functionals.transport_weight(0.05)
    true = 5e-5 * np.arctan(0.05 / 0.006)
    free = cvxspm.reconstruct(data, functionals=weight, **FEW | {"omega_points": 4001})
    assert holds(free.tables["functionals"].iloc[0], true)
    assumed = [terms.ZeroBelow(0.05), terms.Transport([0.006])]
    fit = cvxspm.reconstruct(data, terms=assumed, **FEW | {"omega_points": 4001})
    [component] = fit.summary["multiscale"]["components"]
    assert component["median"] == pytest.approx(5e-5 * np.pi / 2, rel=0.1)
    low = fit.spectrum[fit.spectrum["omega"].between(0.001, 0.04)]
    shape = low["rho_multiscale"] * (low["omega"] ** 2 + 0.006**2) / low["omega"]
    assert np.ptp(shape) < 1e-6 * shape.mean()


@pytest.mark.slow
def test_the_draws_are_solved_under_a_piecewise_linear_constraint():
    import cvxpy as cp

    def below(limit):
        return lambda s: cp.sum_largest(s.rho[40:80] / s.omega[40:80] ** 2, 1) <= limit

    settings = FEW | {"solver": "clarabel", "lam": 1e3, "lambda_points": 100}
    fit = cvxspm.reconstruct(hot(), terms=below(0.6), **settings)
    assert fit.summary["multiscale"]["left_out"] == 0
    highest = (fit.spectrum["rho_high95"] / fit.spectrum["omega"] ** 2)[40:80].max()
    assert 0.59 < highest <= 0.6 + 1e-7


def test_there_is_no_band_under_a_constraint_that_the_data_reject():
    fit = cvxspm.reconstruct(hot(), terms=terms.Envelope(upper=0.01), lam=100.0, **FEW)
    assert fit.summary["multiscale"] is None
    assert "rho_low68" not in fit.spectrum
    assert any("no band" in warning for warning in fit.warnings)
