"""Small synthetic files with known answers, each of a kind that is easy to get wrong."""

import shlex

import numpy as np
import pytest
from support import FIXTURES, integral, public, refused

import cvxspm

pytestmark = pytest.mark.slow

CASES = FIXTURES / "cases"
CLEAN = np.loadtxt(CASES / "clean.txt")
Q = {"columns": "tau,value,error"}


def fit(name, reading, **settings):
    result = cvxspm.reconstruct(cvxspm.read(CASES / name, **reading), **settings)
    assert result.status == "optimal"
    return result


def highest(result, start=-np.inf, stop=np.inf):
    part = result.spectrum[result.spectrum["omega"].between(start, stop)]
    return part["omega"][part["rho"].idxmax()]


def centre_of_weight(result, side=None):
    """The data fix this far better than the top of a broad peak."""
    omega = result.spectrum["omega"]
    inside = 1.0 if side is None else side * omega > 0
    return integral(result, omega * inside) / integral(result, inside)


@pytest.mark.parametrize(
    "name",
    [
        "mean_dC.txt",
        "mean_std_error.csv",
        "mean_re_im.txt",
        "mean_meff.txt",
        "mean_brackets.txt",
        "mean_plus_minus.txt",
    ],
)
def test_a_mean_and_its_error(name):
    data = cvxspm.read(CASES / name, nt=16)
    assert data.samples.shape == (1, 9)
    np.testing.assert_allclose(data.mean, CLEAN.mean(axis=0)[:9], atol=6e-6)
    np.testing.assert_allclose(data.errors, CLEAN.std(axis=0, ddof=1)[:9] / 40**0.5, rtol=0.08)


@pytest.mark.parametrize("name", ["average_rows.csv", "mean_columns_last.txt", "times_from_1.csv"])
@pytest.mark.parametrize("nt", [None, 16])
def test_the_samples_and_nothing_else(name, nt):
    data = cvxspm.read(CASES / name, nt=nt)
    np.testing.assert_array_equal(data.samples, CLEAN)
    assert (data.tau[0], data.nt) == (0, 16)
    assert any("Left out" in note or "taken as 0..15" in note for note in data.notes)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("gvar_brackets.txt", ["C[0,0]", "C[1,1]"]), ("gvar_numeric_keys.txt", ["000", "100"])],
)
def test_two_keys_are_two_channels(name, keys):
    with refused("Choose with --key"):
        cvxspm.read(CASES / name)
    for key, mass in zip(keys, (0.3, 0.6), strict=True):
        result = fit(name, {"key": key}, kernel="exp", errors="none")
        assert result.summary["peak"]["position"] == pytest.approx(mass, rel=0.005)


def test_folding_copies_gains_nothing():
    stated = np.loadtxt(CASES / "symmetrised.txt")[:16, 2]
    table = fit("symmetrised.txt", {"nt": 32}, errors="none").tables["correlator"]
    np.testing.assert_allclose(table["G_error"], stated)


@pytest.mark.parametrize(
    ("name", "reading", "samples"),
    [
        ("qmc_bins_transposed.dat", {"layout": "transposed"}, 6),
        ("qmc_bins.dat", {"tau_step": 0.25}, 100),
        ("qmc_bins.dat", {}, 100),
    ],
)
def test_qmc_bins(name, reading, samples):
    result = fit(name, reading | {"nt": 10}, kernel="fermion", errors="none")
    assert [result.summary[k] for k in ("n_samples", "tau_min", "tau_max")] == [samples, 0, 10]
    assert result.summary["peak"]["position"] == pytest.approx(1, abs=0.1)
    assert centre_of_weight(result) == pytest.approx(1, rel=0.02)


def test_times_in_fermi():
    data = cvxspm.read(CASES / "transposed_fm.dat", layout="transposed", nt=32)
    assert data.samples.shape == (200, 32)
    np.testing.assert_array_equal(data.tau, np.arange(32))
    assert any("0.05, which was taken as the lattice spacing" in note for note in data.notes)
    in_fermi = fit("transposed_fm.dat", {}, errors="none").summary["peak"]["position"]
    assert 0.05 * in_fermi == pytest.approx(
        cvxspm.reconstruct(data).summary["peak"]["position"], rel=0.01
    )


@pytest.mark.parametrize(
    ("name", "tolerance"), [("wide_fermion.dat", 0.5), ("wide_precise.dat", 0.2)]
)
def test_a_wide_spectrum_gets_a_wider_range(name, tolerance):
    result = fit(name, Q | {"nt": 10}, kernel="fermion", errors="none")
    assert result.summary["settings"]["omega_max"] == result.spectrum["omega"].max() >= 6
    assert [highest(result, stop=0), highest(result, start=0)] == pytest.approx(
        [-3, 3], abs=tolerance
    )
    assert [centre_of_weight(result, side) for side in (-1, 1)] == pytest.approx([-3, 3], rel=0.05)
    [warning] = result.warnings
    assert "widened" in warning


@pytest.mark.parametrize("name", ["wide_fermion.dat", "wide_precise.dat"])
@pytest.mark.parametrize("omega_max", [4, 5])
def test_a_range_that_was_given_is_kept_and_blamed(name, omega_max):
    result = fit(name, Q | {"nt": 10}, kernel="fermion", omega_max=omega_max, errors="none")
    assert result.spectrum["omega"].max() == omega_max
    assert "--omega-max" in result.warnings[0]
    assert "staggered" not in str(result)


def test_breit_wigner():
    result = fit("breit_wigner.dat", Q | {"nt": 50}, errors="none")
    assert highest(result) == pytest.approx(2, abs=0.1)
    assert result.plot().axes[0].get_xlim()[1] > 4


def test_the_bosons_weight():
    peak = fit("boson_sym.dat", Q | {"nt": 10}, kernel="boson", errors="none").summary["peak"]
    assert (peak["position"], peak["weight"]) == pytest.approx((0.5, 0.2), rel=0.02)


def test_a_fermion_has_its_sign_without_positivity_too():
    result = fit(
        "doped_fermion.dat", Q | {"nt": 10}, kernel="fermion", positivity="none", errors="none"
    )
    assert integral(result) == pytest.approx(1, abs=0.005)
    assert result.summary["peak"]["position"] == pytest.approx(1, abs=0.05)
    assert result.warnings == []


def test_a_mean_with_a_late_window():
    peak = fit("late_window.dat", Q | {"nt": 64}).summary["peak"]
    assert peak["position"] == pytest.approx(0.3, rel=0.01)
    assert 0.003 < peak["error"] / 0.3 < 0.02
    assert peak["weight_error"] < 0.1 * peak["weight"]


def test_a_bare_mean():
    result = fit("bare_mean.dat", {"nt": 64}, covariance="none")
    assert result.summary["peak"]["position"] == pytest.approx(0.25, rel=0.04)
    assert any("estimated as 4.4 % of G" in warning for warning in result.warnings)


def test_exact_data():
    result = fit("exact_semicircle.dat", {"nt": 40}, kernel="fermion", covariance="none")
    omega, rho = result.spectrum["omega"], result.spectrum["rho"]
    truth = 2 / np.pi * np.sqrt(np.clip(1 - omega**2, 0, None))
    assert (rho - truth).abs().sum() < 0.04 * truth.sum()
    assert (rho - truth)[omega.abs() < 0.8].abs().max() < 0.05 * truth.max()
    assert any("look exact" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("empty_column.csv", "line 2: the column 're' is empty"),
        ("matsubara.dat", "Matsubara frequencies (fermionic, beta = 10)"),
        ("clean.txt --nt 10", "--nt 16 (a whole period)"),
        ("cov_ij.dat", "--covariance-file"),
    ],
    ids=lambda value: value.split()[0],
)
def test_a_refusal_names_the_cause(command, tmp_path, flags, cause):
    name, *rest = shlex.split(flags)
    status, _, error = command("fit", CASES / name, *rest, "--out", tmp_path / "out")
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error


@pytest.mark.parametrize(
    ("name", "cause"),
    [("staggered.dat", "oscillate"), ("sinh.dat", "antisymmetric"), ("nucleon.dat", "baryon")],
)
def test_a_fit_that_must_not_be_used_says_so_first(name, cause):
    result = fit(name, {"nt": 32}, errors="none")
    assert (result.summary["peak"], result.summary["usable"]) == (None, False)
    assert cause in result.warnings[0]
    assert str(result).startswith("DO NOT USE")
    assert "DO NOT USE" in result.plot().get_suptitle()


def follow_advice(command, tmp_path, monkeypatch, file, flags, *more):
    """Run the last line of `inspect`. Return all that it printed, and the fit."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "result").write_text("taken")
    status, out, _ = command("inspect", file, *flags.split(), "--out", "look")
    words = shlex.split(out.splitlines()[-1])
    assert status == 0
    assert command(*words[1:], "--errors", "none", *more)[0] == 0
    result = cvxspm.load(words[-1])
    assert result.summary["usable"]
    assert "Poor fit" not in str(result)
    return " ".join(out.split()), result


@pytest.mark.parametrize(
    ("name", "words", "position", "tolerance"),
    [
        ("clean.txt", "--nt 16", 0.5, 0.002),
        ("mean_meff.txt", "--nt 16", 0.5, 0.002),
        ("userblock.h5", "--nt 16", 0.5, 0.01),
        ("boson_sym.dat", "either a fermion's or a boson's", 0.5, 0.01),
        ("doped_fermion.dat", "--nt 10 --kernel fermion", 1, 0.1),
        ("qmc_bins_transposed.dat", "--nt 10 --kernel fermion", 1, 0.1),
        ("qmc_bins.dat", "Times count steps here", 0.25, 0.025),
        ("breit_wigner.dat", "--nt 50", 2, 0.1),
        ("folded_pion.dat", "--nt 48", 0.144, 0.005),
        ("bare_mean.dat", "--nt 64 --tau-min 1 --covariance none", 0.25, 0.01),
        ("g_dat_cov", "--nt 10 --kernel fermion", 1, 0.1),
        ("milc.corr", "--nt 16", 0.5, 0.01),
        ("counts_first.dat", "--nt 16", 0.5, 0.01),
        ("nucleon.dat", "--nt 32 --kernel baryon", 0.5, 0.01),
        ("sinh.dat", "--nt 32 --kernel sinh", 0.3, 0.01),
        ("staggered.dat", "--nt 32 --oscillating", 0.4, 0.01),
    ],
)
def test_advice_works(command, tmp_path, monkeypatch, name, words, position, tolerance):
    out, result = follow_advice(command, tmp_path, monkeypatch, CASES / name, "")
    assert words in out
    assert result.summary["peak"]["position"] == pytest.approx(position, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "flags", "mass"),
    [
        ("hpqcd/etas.data", "", 0.4162),
        ("hpqcd/etas-Ds.h5", "--key Ds", 1.20165),
        ("hpqcd/etab.h5", "--key 1s0.ll --tau-first 1", 0.25616),
        ("jpsi/matrix_correlator_V2V2.json.gz", "--element 0,0", 1.0209),
        ("bielefeld/corr.dat", "", 0.294),
        ("bielefeld/corr_pure.dat", "", 0.294),
    ],
)
def test_advice_finds_real_masses(command, tmp_path, monkeypatch, name, flags, mass):
    _, result = follow_advice(command, tmp_path, monkeypatch, public(name), flags)
    assert result.summary["peak"]["position"] == pytest.approx(mass, rel=0.01)
    assert result.summary["settings"]["omega_max"] == 4


@pytest.mark.parametrize(
    ("name", "flags", "widened"),
    [
        ("cqmp/G_tau", "", True),
        ("triqs/srvo3_G_tau.dat", "", True),
        ("smoqy/greens.jld2", "--key Gτ --layout transposed --tau-step 0.1", True),
        ("triqs/g_tau_semicircular.dat", "", False),
        ("qmc/Gtau.in", "--columns tau,value", False),
    ],
)
def test_advice_fits_real_fermions(command, tmp_path, monkeypatch, name, flags, widened):
    _, result = follow_advice(
        command, tmp_path, monkeypatch, public(name), flags, "--omega-points", 801
    )
    assert result.summary["kernel"] == "fermion"
    assert integral(result) == pytest.approx(1, abs=0.01)
    assert (result.summary["settings"]["omega_max"] > 4) == widened


def test_an_asymmetry_outside_the_window_is_only_a_warning():
    data = cvxspm.Correlator(CLEAN * np.where(np.arange(16) == 1, 3, 1), nt=16)
    assert not cvxspm.reconstruct(data, errors="none").summary["usable"]
    assert cvxspm.reconstruct(data, tau_min=2, errors="none").summary["peak"][
        "position"
    ] == pytest.approx(0.5, abs=0.002)


def test_advice_for_a_very_late_window(command, tmp_path, monkeypatch):
    samples = np.exp(-0.1 * np.arange(100, 130)) * np.random.default_rng(0).normal(
        1, 0.01, (99, 30)
    )
    np.savetxt(tmp_path / "g.txt", samples)
    _, result = follow_advice(command, tmp_path, monkeypatch, "g.txt", "--tau-first 100")
    assert result.summary["peak"]["position"] == pytest.approx(0.1, rel=0.05)


def test_advice_admits_that_nothing_fits():
    clean = cvxspm.read(CASES / "clean.txt").fold()
    wavy = cvxspm.Correlator(clean.samples * (1 + 0.3 * np.cos(2 * clean.tau)), nt=16)
    result = cvxspm.inspect(wavy)
    assert not result.summary["advice"]["fits"]
    assert "No window was found" in result.warnings[0]


def test_advice_keeps_the_forward_part_if_no_kernel_fits_both():
    data = cvxspm.read(CASES / "nucleon.dat", nt=32)
    bent = np.where(data.tau > 20, 1 + 0.3 * np.cos(2 * data.tau), 1)
    advice = cvxspm.inspect(cvxspm.Correlator(data.samples * bent, nt=32)).summary["advice"]
    assert advice["fits"]
    assert (advice["kernel"], advice["tau_max"] < 20) == ("exp", True)


def test_advice_rounds_nothing_away(command, tmp_path, monkeypatch):
    tau = np.linspace(0, 100 / 3, 61)
    exact = np.exp(-0.2 * tau) / (1 + np.exp(-0.2 * tau[-1]))
    noisy = exact + 1e-4 * np.random.default_rng(0).normal(size=61)
    np.savetxt(tmp_path / "g.txt", np.column_stack([tau, noisy, np.full(61, 1e-4)]))
    _, result = follow_advice(command, tmp_path, monkeypatch, "g.txt", "--tau-min 0.5555555")
    assert (result.summary["nt"], result.summary["tau_min"]) == (tau[-1], tau[1])
    assert result.summary["n_data"] == 60
