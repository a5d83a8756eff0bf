"""Matsubara data, from the file to the spectrum."""

import numpy as np
import pytest
from support import FIXTURES, public, refused

import cvxspm
from cvxspm import InputError, functionals

BETA, SMALL = 10.0, {"omega_points": 401, "lambda_points": 30, "refits": 0, "bootstrap_samples": 10}


def bump(omega, centre=0.8):
    return np.exp(-(((omega - centre) / 0.4) ** 2) / 2) / (0.4 * np.sqrt(2 * np.pi))


def greens(kernel, centre=0.8, count=20):
    """By a Fourier transform of G(tau). A boson's rho is omega times the bump."""
    omega, tau = np.linspace(-4, 4, 800), np.linspace(0, BETA, 2001)
    sign, rho = (
        (1, bump(omega, centre)) if kernel == "fermion" else (-1, omega * bump(omega, centre))
    )
    in_time = np.exp(-np.outer(tau, omega)) / (1 + sign * np.exp(-BETA * omega)) @ rho * (8 / 799)
    omega_n = (2 * np.arange(count) + (kernel == "fermion")) * np.pi / BETA
    simpson = np.r_[1, np.tile([4, 2], 1000)[:-1], 1] * tau[1] / 3
    return omega_n, -sign * np.exp(1j * np.outer(omega_n, tau)) @ (simpson * in_time)


@pytest.mark.parametrize("kernel", ["fermion", "boson"])
@pytest.mark.parametrize("convention", [1, -1])
def test_the_spectrum_and_its_bounds(kernel, convention):
    omega_n, values = greens(kernel)
    noise = 1e-4 * np.random.default_rng(0).standard_normal((200, 20, 2)) @ [1, 1j]
    table = np.column_stack([omega_n, (convention * values + noise).T])
    data = cvxspm.read(table, matsubara=True)
    result = cvxspm.reconstruct(data, kernel=kernel, **SMALL)
    omega = result.spectrum["omega"]
    truth = bump(omega) * (omega if kernel == "boson" else 1)
    assert (result.spectrum["rho_multiscale"] - truth).abs().sum() < 0.06 * truth.abs().sum()
    assert result.summary["chi2"] < 2 * result.summary["n_data"]
    wanted = functionals.gaussian(0.5, 0.3)
    row = (
        cvxspm.bounds(data, wanted, kernel=kernel, omega_points=401, draws=0)
        .tables["bounds"]
        .iloc[0]
    )
    assert row["lower"] < wanted[0].weight(omega) @ truth * 0.02 < row["upper"] < 1.5 * row["lower"]


@pytest.mark.parametrize("kernel", ["fermion", "boson"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("layout", "header"),
    [
        ("w re im a", ""),
        ("w re a im b", ""),
        ("w re im a b", ""),
        ("n w re im a b", ""),
        ("w im b re a", "omega_n ImG err_im ReG err_re"),
    ],
)
def test_layouts_of_a_mean(tmp_path, kernel, sign, layout, header):
    omega_n, values = greens(kernel)
    values, ones = sign * values, np.ones(20)
    columns = {"n": np.arange(20), "w": omega_n.round(4), "re": values.real, "im": values.imag}
    columns |= {"a": 1e-4 * ones, "b": 2e-4 * ones}
    np.savetxt(tmp_path / "g", np.column_stack([columns[c] for c in layout.split()]), header=header)
    data = cvxspm.read(tmp_path / "g", matsubara=True)
    assert data.nt == BETA
    np.testing.assert_allclose(data.tau[-20:], omega_n, rtol=1e-14)
    np.testing.assert_allclose(data.mean[-20:], values.real)
    np.testing.assert_allclose(data.mean[:19], values.imag[:0:-1])
    np.testing.assert_allclose(data.errors[[-1, 0]], [1e-4, 2e-4 if "b" in layout else 1e-4])


@pytest.mark.parametrize(("kernel", "part"), [("fermion", np.imag), ("boson", np.real)])
def test_one_part_alone_means_a_symmetric_spectrum(kernel, part):
    omega_n, values = greens(kernel, centre=0.0)
    data = cvxspm.read(np.column_stack([omega_n, part(values), 1e-5 + 0 * omega_n]), matsubara=True)
    result = cvxspm.reconstruct(data, kernel=kernel, errors="none", **SMALL)
    curve = result.spectrum["rho" if kernel == "fermion" else "rho_over_omega"]
    assert (curve - bump(result.spectrum["omega"], 0.0)).abs().sum() * 0.02 < 0.05
    assert any("taken as zero" in warning for warning in result.warnings)


@pytest.mark.parametrize("kernel", ["fermion", "boson"])
def test_values_without_frequencies_and_negative_frequencies(kernel):
    omega_n, values = greens(kernel)
    samples = values + 1e-4 * np.random.default_rng(0).standard_normal((30, 20, 2)) @ [1, 1j]
    both = np.r_[-omega_n[:0:-1], omega_n], np.hstack([samples[:, :0:-1].conj(), samples]).T
    expected = cvxspm.read(np.column_stack([omega_n, samples.T]), matsubara=True)
    for source in (samples, samples.T, np.column_stack(both)):
        data = cvxspm.read(source, matsubara=True, nt=BETA)
        np.testing.assert_allclose(data.tau, expected.tau)
        np.testing.assert_array_equal(data.samples, expected.samples)


@pytest.mark.slow
def test_the_case_from_the_command_line(command, tmp_path):
    file, flags = FIXTURES / "cases/matsubara.dat", ["--omega-points", 401, "--refits", 0]
    advice = command("inspect", file, "--out", tmp_path / "look")[1].splitlines()[-1]
    assert "--matsubara --nt 10 --kernel fermion" in advice
    assert (
        command(
            "fit",
            file,
            "--matsubara",
            "--kernel",
            "fermion",
            "--tau-max",
            9,
            *flags,
            "--out",
            tmp_path / "a",
        )[0]
        == 0
    )
    assert command("fit", "--run", tmp_path / "a/run.toml", "--out", tmp_path / "b")[0] == 0
    first, again = cvxspm.load(tmp_path / "a"), cvxspm.load(tmp_path / "b")
    assert again.spectrum.equals(first.spectrum)
    assert len(first.tables["correlator"]) == 28
    omega, rho = first.spectrum["omega"], first.spectrum["rho_multiscale"]
    assert (omega @ rho * 0.02, (omega - 0.5) ** 2 @ rho * 0.02) == pytest.approx(
        (0.5, 1), abs=0.02
    )


@pytest.mark.parametrize("method", ["sparse", "mem"])
def test_data_without_errors_and_closure(method):
    omega_n, values = greens("fermion")
    values += 1e-5 * np.random.default_rng(0).standard_normal((20, 2)) @ [1, 1j]
    table, settings = np.column_stack([omega_n, values]), {"kernel": "fermion", "method": method}
    result = cvxspm.reconstruct(
        cvxspm.read(table, matsubara=True), covariance="none", **SMALL | settings
    )
    assert result.summary["peak"]["position"] == pytest.approx(0.8, abs=0.06)
    data = cvxspm.read(table, matsubara=True, absolute_noise=1e-5)
    closed = cvxspm.closure(
        data, lambda w: bump(w, -1), ensembles=2, draws=0, omega_points=401, **settings
    )
    assert closed.summary["mean_peak"] == pytest.approx(-1, abs=0.06)


@pytest.mark.parametrize(
    ("in_time", "in_frequency"),
    [
        (("cqmp/G_tau", {"nt": 2}), ("cqmp/Gomegain", {})),
        (
            ("smoqy/greens.jld2", {"key": "Gτ", "nt": 5, "tau_step": 0.1}),
            ("smoqy/greens.jld2", {"key": "Gω", "nt": 5}),
        ),
    ],
    ids=["cqmp", "smoqy"],
)
def test_public_files_agree_within_their_bands(in_time, in_frequency):
    settings = {
        "kernel": "fermion",
        "omega_max": 12,
        "omega_points": 601,
        "errors": "none",
        "draws": 80,
    }
    one, other = (
        cvxspm.reconstruct(
            cvxspm.read(public(name), matsubara=bool(i), **options), **settings
        ).spectrum
        for i, (name, options) in enumerate((in_time, in_frequency))
    )
    seen = one["rho_multiscale"] > 0.02 * one["rho_multiscale"].max()
    overlap = (one["rho_low95"] <= other["rho_high95"]) & (other["rho_low95"] <= one["rho_high95"])
    assert overlap[seen].all()
    assert (one["rho_multiscale"] - other["rho_multiscale"]).abs().sum() * 0.04 < 0.25


@pytest.mark.parametrize(
    ("reading", "settings", "cause"),
    [
        ({}, {}, "Give --kernel fermion"),
        ({}, {"kernel": "boson"}, "are fermionic"),
        ({"nt": 12}, {}, "Their spacing gives --nt 10"),
        ({"tau_step": 0.1}, {}, "does not apply"),
        ({"columns": "a,b,c"}, {}, "lacks omega"),
    ],
)
def test_contradictions_are_refused(reading, settings, cause):
    with refused(cause):
        cvxspm.reconstruct(
            cvxspm.read(FIXTURES / "cases/matsubara.dat", matsubara=True, **reading), **settings
        )


def test_a_rounded_column_that_rises_is_not_taken_for_the_frequency():
    omega_n, values = greens("fermion")
    real = 1e-6 * np.cumsum(np.arange(20, 0, -1)) - 1e-3
    data = cvxspm.read(np.column_stack([omega_n, real, values.imag]), matsubara=True)
    assert (data.nt, data.mean[-1]) == (BETA, real[-1])


def test_times_are_not_taken_for_frequencies():
    tau = np.linspace(0.1, 5, 50)
    with pytest.raises(InputError, match="Matsubara frequencies of beta = 5"):
        cvxspm.read(np.column_stack([tau, np.exp(-tau), 0.01 + 0 * tau]), matsubara=True, nt=5)
