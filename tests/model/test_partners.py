"""Two spectra in one fit, and the sinh kernel."""

import cvxpy as cp
import numpy as np
import pytest
from support import FIXTURES, distance, holds, public

import cvxspm
from cvxspm import InputError, functionals, terms
from cvxspm.data.covariance import ScaledF

SMALL = {"omega_points": 801, "lambda_points": 30, "refits": 0}
OSCILLATING, BARYON = {"oscillating": True}, {"kernel": "baryon"}
TAU = np.arange(24)


def case(name):
    return cvxspm.read(FIXTURES / "cases" / name, nt=32)


def kernels(settings, tau, omega, nt=24):
    """Of the spectrum and of its partner, as the docs state them."""
    if settings is BARYON:
        return np.exp(-np.outer(tau, omega)), np.exp(-np.outer(nt - tau, omega))
    even = np.cosh(np.outer(tau - nt / 2, omega)) / np.sinh(omega * nt / 2)
    return even, (-1.0) ** tau[:, None] * even


def two_states(settings, sign, masses=(0.5, 0.7), weight=0.6, noise=3e-3):
    own, other = kernels(settings, TAU, np.array(masses))
    parts = own[:, 0], sign * weight * other[:, 1]
    scatter = noise * np.random.default_rng(1).standard_normal((2, 200, 24))
    return cvxspm.Correlator(parts[0] * (1 + scatter[0]) + parts[1] * (1 + scatter[1]), nt=24)


@pytest.mark.parametrize(
    ("name", "settings", "mass", "sign", "partner", "weight"),
    [("staggered.dat", OSCILLATING, 0.4, 1, 0.6, 0.3), ("nucleon.dat", BARYON, 0.5, -1, 0.8, 1.0)],
)
@pytest.mark.slow
def test_the_cases_on_the_default_grid(name, settings, mass, sign, partner, weight):
    result = cvxspm.reconstruct(case(name), errors="none", draws=40, **settings)
    found = result.summary["partner"]
    assert (result.status, found["sign"], result.warnings) == ("optimal", sign, [])
    assert holds(result.summary["multiscale"]["peak"], mass)
    assert holds(found["multiscale"]["peak"], partner)
    assert found["peak"]["position"] == pytest.approx(partner, rel=0.01)
    assert result.spectrum["rho_partner"].sum() * 5e-4 == pytest.approx(weight, rel=0.03)


def test_the_sinh_case():
    result = cvxspm.reconstruct(case("sinh.dat"), kernel="sinh", **SMALL)
    assert holds(result.summary["multiscale"]["peak"], 0.3)
    table, spectrum = result.tables["correlator"], result.spectrum[1:]
    omega = spectrum["omega"].to_numpy()
    kernel = np.sinh(np.outer(16 - table["tau"], omega)) / np.sinh(16 * omega)
    at_zero = result.spectrum["rho"][0] * (1 - table["tau"] / 16)
    assert distance((kernel @ spectrum["rho"] + at_zero) * 0.005, table["G_fit"]) < 1e-10


@pytest.mark.slow
def test_the_d_s():
    data = cvxspm.read(public("hpqcd/etas-Ds.h5"), key="Ds", nt=64)
    result = cvxspm.reconstruct(data, oscillating=True, tau_min=3, errors="none", draws=40)
    assert result.summary["chi2"] < 2 * result.summary["n_data"]
    assert result.summary["peak"]["position"] == pytest.approx(1.20165, rel=0.003)
    assert result.summary["partner"]["sign"] == -1
    # From earlier times, the partner merges with the states above it, and comes out too high.
    later = cvxspm.reconstruct(data, oscillating=True, tau_min=5, errors="none", draws=200)
    assert holds(later.summary["partner"]["multiscale"]["peak"], 1.445)
    assert "Give --tau-min 2" in cvxspm.reconstruct(data, oscillating=True, **SMALL).warnings[0]


@pytest.mark.parametrize("settings", [OSCILLATING, BARYON])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("overall", [1, -1])
def test_both_signs_come_from_the_data_even_where_the_partner_rules(settings, sign, overall):
    data = two_states(settings, sign, masses=(0.7, 0.5), weight=2.0)
    data = cvxspm.Correlator(overall * data.samples, nt=24)
    result = cvxspm.reconstruct(data, errors="none", tau_min=2, **SMALL | settings)
    assert result.summary["partner"]["sign"] == sign
    table, spectrum = result.tables["correlator"], result.spectrum[1:]
    own, other = kernels(settings, table["tau"].to_numpy(), spectrum["omega"].to_numpy())
    fitted = (own @ spectrum["rho"] + sign * other @ spectrum["rho_partner"]) * 0.005
    assert np.abs((fitted - table["G"]) / table["G_error"]).max() < 4
    assert result.summary["peak"]["position"] == pytest.approx(0.7, rel=0.03)


def test_a_partner_that_is_not_there_is_reported_so():
    result = cvxspm.reconstruct(two_states(OSCILLATING, 1, weight=0), oscillating=True, **SMALL)
    assert "do not require the partner" in result.warnings[0]
    assert result.summary["partner"]["multiscale"]["peak_probability"] < 0.5


@pytest.mark.parametrize("settings", [OSCILLATING, BARYON])
@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_equal_a_direct_transcription(settings, sign):
    data, wanted = two_states(settings, sign, noise=0.03), functionals.gaussian(0.5, 0.1)
    grid = {"omega_min": 0.1, "omega_max": 1.5, "omega_points": 141, "tau_min": 1}
    row = cvxspm.bounds(data, wanted, draws=0, **grid | settings).tables["bounds"].iloc[0]
    data = (data if settings is BARYON else data.fold()).window(1)
    omega, rho = np.linspace(0.1, 1.5, 141), cp.Variable((2, 141), nonneg=True)
    own, other = kernels(settings, data.tau, omega)
    whitener = np.linalg.inv(np.linalg.cholesky(np.cov(data.samples.T) / 200))
    misfit = whitener @ (own @ rho[0] + sign * other @ rho[1] - data.mean)
    fits = [cp.norm2(misfit) <= np.sqrt(ScaledF.exact(len(data.tau), 200).limit(0.95))]
    value = wanted[0].weight(omega) @ rho[0]
    ends = [
        cp.Problem(sense(value), fits).solve("CLARABEL") for sense in (cp.Minimize, cp.Maximize)
    ]
    assert [row["lower"], row["upper"]] == pytest.approx(ends, rel=1e-3)


def test_the_solvers_agree_and_maximum_entropy_finds_both():
    data = two_states(OSCILLATING, -1)
    assert (
        cvxspm.crosscheck(
            data, solvers=["admm", "clarabel"], oscillating=True, omega_points=401
        ).status
        == "optimal"
    )
    entropy = cvxspm.reconstruct(data, method="mem", errors="none", oscillating=True, **SMALL)
    assert entropy.summary["peak"]["position"] == pytest.approx(0.5, rel=0.02)
    assert entropy.summary["partner"]["peak"]["position"] == pytest.approx(0.7, rel=0.03)


@pytest.mark.slow
def test_terms_speak_of_either_spectrum_on_the_adapted_grid():
    def partner_weight(spectrum):
        return spectrum.integral(spectrum.rho_partner) == 0.61

    assumed = [terms.ZeroBelow(0.3), terms.Monotonic(start=1.0, stop=2.0), partner_weight]
    result = cvxspm.reconstruct(
        two_states(BARYON, -1), terms=assumed, errors="none", draws=10, **BARYON
    )
    spectrum = result.spectrum
    assert result.summary["grid_points"] < 1000
    for column in ("rho_partner", "rho_partner_multiscale"):
        assert spectrum[column].sum() * 5e-4 == pytest.approx(0.61, rel=1e-6)
    assert not spectrum["rho"][spectrum["omega"] < 0.3].any()


@pytest.mark.slow
def test_a_run_file_repeats_a_baryon(command, tmp_path):
    flags = ["--nt", 32, "--kernel", "baryon", "--tau-max", 12, "--draws", 40]
    assert command("fit", FIXTURES / "cases/nucleon.dat", *flags, "--out", tmp_path / "a")[0] == 0
    assert command("fit", "--run", tmp_path / "a/run.toml", "--out", tmp_path / "b")[0] == 0
    first, again = cvxspm.load(tmp_path / "a"), cvxspm.load(tmp_path / "b")
    assert list(first.tables["correlator"]["tau"]) == [*range(1, 13), *range(20, 32)]
    assert again.spectrum.equals(first.spectrum)


@pytest.mark.parametrize(
    ("name", "settings", "remedy"),
    [
        ("staggered.dat", {}, "--oscillating"),
        ("sinh.dat", {}, "--kernel sinh"),
        ("sinh.dat", {"kernel": "exp"}, "--kernel sinh"),
        ("nucleon.dat", {}, "--kernel baryon"),
        ("nucleon.dat", {"kernel": "exp"}, "--kernel baryon"),
        ("nucleon.dat", {"kernel": "sinh"}, "--kernel baryon"),
        ("staggered.dat", {"kernel": "sinh"}, "--kernel k0"),
    ],
)
def test_the_wrong_kernel_points_to_the_right_one(name, settings, remedy):
    result = cvxspm.reconstruct(case(name), errors="none", **SMALL | settings)
    assert not result.summary["usable"]
    assert remedy in result.warnings[0]


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (case("staggered.dat"), {"oscillating": True, "kernel": "fermion"}, "does not apply"),
        (case("nucleon.dat"), {"oscillating": True, "kernel": "baryon"}, "does not apply"),
        (case("staggered.dat").fold(), BARYON, "no backward half"),
        (cvxspm.Correlator(case("sinh.dat").samples[:, :31], nt=31), OSCILLATING, "even Ntau"),
        (
            cvxspm.Correlator(case("sinh.dat").samples, np.arange(32) / 2, 16),
            OSCILLATING,
            "whole times",
        ),
    ],
)
def test_contradictions_are_refused(data, settings, cause):
    with pytest.raises(InputError, match=cause):
        cvxspm.reconstruct(data, **settings)


@pytest.mark.parametrize("settings", [OSCILLATING, BARYON])
def test_functionals_of_the_partner(settings):
    """A line of the weight w at omega_0 gives w times the Gaussian at omega_0."""
    smeared = functionals.gaussian("1.4GeV", 0.15)
    given = SMALL | settings | {"inverse_spacing": 2.0, "draws": 20}
    both = smeared + functionals.of_partner(smeared)
    table = cvxspm.bounds(two_states(settings, -1), both, **given).tables["bounds"]
    truth = np.array([np.exp(-((0.2 / 0.15) ** 2) / 2), 0.6]) / (0.15 * np.sqrt(2 * np.pi))
    assert list(table["functional"]) == ["gaussian", "partner_gaussian"]
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert (table["upper"] - table["lower"] < 0.25).all()
    for column in ("reconstruction", "median"):
        assert list(table[column]) == pytest.approx(truth, rel=0.05)


@pytest.mark.slow
def test_the_partner_flag(command, tmp_path):
    given = [FIXTURES / "cases/nucleon.dat", "--nt", 32, "--window", "0.6,1", "--partner"]
    given += ["--draws", 40, "--omega-points", 401]
    assert command("fit", *given, "--kernel", "baryon", "--out", tmp_path / "a")[0] == 0
    assert "partner_window 0.6..1:" in str(result := cvxspm.load(tmp_path / "a"))
    assert result.tables["functionals"]["median"][0] == pytest.approx(1.0, rel=0.05)
    status, _, error = command("bounds", *given, "--kernel", "exp", "--out", tmp_path / "b")
    assert status
    assert "drop --partner" in error
