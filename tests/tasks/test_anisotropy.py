"""Physical quantities do not depend on the anisotropy, the convention or how the scale is given.

The correlators are made in GeV, and only then put on a lattice.
"""

import numpy as np
import pytest
from scipy import integrate

import cvxspm
from cvxspm import functionals

HBAR_C, ALPHA, MUON = 0.1973269804, 1 / 137.035999, 0.1056583755
SMALL = {"omega_points": 801, "lambda_points": 10}
NT, SCALE = 96, 4.0
ENERGY = np.arange(0.5, 14, 0.002)
R = 2 + 6 * np.exp(-(((ENERGY - 1) / 0.1) ** 2) / 2)
TRUE_R = 0.002 * R @ np.exp(-(((ENERGY - 2) / 0.6) ** 2) / 2) / (0.6 * np.sqrt(2 * np.pi))


def samples_of(rho, energy, nt, noise, seed=0):
    """G(t) = integral of K rho dE, in powers of GeV."""
    times = np.arange(nt // 2 + 1)[:, None] / SCALE
    kernel = np.cosh(energy * (times - nt / SCALE / 2)) / np.sinh(energy * nt / SCALE / 2)
    deviations = np.random.default_rng(seed).normal(size=(200, len(times)))
    return kernel @ rho * (energy[1] - energy[0]) * (1 + noise * (deviations - deviations.mean(0)))


def vector(anisotropy):
    in_gev = samples_of(ENERGY**2 * R / (12 * np.pi**2), ENERGY, NT, 0.01)
    return cvxspm.Correlator(in_gev * (anisotropy / SCALE) ** 3, nt=NT)


def true_a_mu():
    """The dispersion integral, with the textbook kernel."""
    x = np.linspace(0, 1, 4001)[:, None]
    kernel = integrate.simpson(
        x**2 * (1 - x) / (x**2 + (1 - x) * (ENERGY / MUON) ** 2), x=x, axis=0
    )
    return ALPHA**2 / (3 * np.pi**2) * 0.002 * (2 / ENERGY * R) @ kernel


@pytest.mark.parametrize(
    ("anisotropy", "settings"),
    [
        (1.0, {"inverse_spacing": SCALE}),
        (2.0, {"spacing": 2 * HBAR_C / SCALE, "convention": "pi"}),
        (3.5, {"temperature": 1000 * SCALE / NT, "convention": "2pi"}),
    ],
)
def test_the_r_ratio_and_a_mu(anisotropy, settings):
    wanted = [functionals.a_mu(name) for name in ("total", "short", "intermediate", "long")]
    wanted.append(functionals.r_ratio("2GeV", "0.6GeV"))
    data = vector(anisotropy)
    settings = SMALL | settings | {"anisotropy": anisotropy, "omega_min": "0.45GeV", "draws": 0}
    result = cvxspm.bounds(data, wanted, **settings)
    rows = result.tables["bounds"]
    for index, truth in ((0, true_a_mu()), (4, TRUE_R)):
        row = rows.iloc[index]
        assert 0.7 * truth < row["lower"] < truth < row["upper"] < 1.3 * truth
        assert row[["linear", "reconstruction"]].tolist() == pytest.approx([truth] * 2, rel=0.05)
    assert rows["linear"][1:4].sum() == pytest.approx(true_a_mu(), rel=0.02)
    coefficients = result.tables["coefficients"].drop(columns="tau").to_numpy()
    assert data.mean @ coefficients == pytest.approx(rows["linear"].to_numpy())


@pytest.mark.slow
def test_the_draws_of_a_fit_and_of_its_run_file(command, tmp_path):
    np.savetxt(tmp_path / "g.txt", vector(3.0).samples)
    flags = f"--nt {NT} --anisotropy 3 --inverse-spacing {SCALE} --omega-min 0.45GeV --refits 0"
    flags += " --r-ratio 2GeV,0.6GeV --a-mu total --omega-points 801"
    assert command("fit", tmp_path / "g.txt", *flags.split(), "--out", tmp_path / "a")[0] == 0
    assert command("fit", "--run", tmp_path / "a/run.toml", "--out", tmp_path / "b")[0] == 0
    for name in "ab":
        medians = (
            cvxspm.load(tmp_path / name).tables["functionals"].set_index("functional")["median"]
        )
        assert medians["r_ratio"] == pytest.approx(TRUE_R, rel=0.05)
        assert medians["a_mu"] == pytest.approx(true_a_mu(), rel=0.05)


@pytest.mark.slow
def test_the_cold_r_ratio_of_two_temperatures():
    hot = samples_of(ENERGY**2 * R / (12 * np.pi**2), ENERGY, 48, 0.01, seed=1) * (3 / SCALE) ** 3
    settings = SMALL | {"anisotropy": 3, "inverse_spacing": SCALE, "omega_min": 0.11, "draws": 0}
    wanted = functionals.r_ratio("2GeV", "0.6GeV")
    result = cvxspm.thermal(vector(3.0), cvxspm.Correlator(hot, nt=48), wanted, **settings)
    row = result.tables["bounds"].iloc[0]
    assert row["cold"] == pytest.approx(TRUE_R, rel=0.05)
    assert -TRUE_R < row["lower"] < 0 < row["upper"] < TRUE_R


@pytest.mark.slow
@pytest.mark.parametrize(("anisotropy", "convention"), [(2.0, "plain"), (3.5, "2pi")])
def test_transport_coefficients(anisotropy, convention):
    nt, energy, slope = 32, np.arange(0.001, 14, 0.002), 0.01
    temperature, a_s, a_t = SCALE / nt, anisotropy / SCALE, 1 / SCALE
    rho = slope * energy / (1 + (energy / (4 * temperature)) ** 2) + 0.002 * energy**2 * (
        energy > 2
    )
    in_gev, chi = samples_of(rho, energy, nt, 1e-4), 0.3 * temperature**2
    settings = SMALL | {"anisotropy": anisotropy, "convention": convention, "draws": 0}
    settings |= {"narrowest": 4 / nt, "low_omega": 6 / nt, "grid": "log"}
    current = cvxspm.transport(
        cvxspm.Correlator(in_gev * a_s**3, nt=nt), chi * a_s**3 / a_t, **settings
    )
    field = cvxspm.transport(
        cvxspm.Correlator(in_gev * (a_s * a_t) ** 2, nt=nt), electric=True, **settings
    )
    for result, name, truth in (
        (current, "sigma/T", np.pi / 3 * slope / temperature),
        (current, "2 pi T D", 2 * np.pi * temperature * np.pi / 3 * slope / chi),
        (field, "kappa/T^3", 2 * np.pi * slope / temperature**2),
    ):
        row = result.tables["transport"].set_index("quantity").loc[name]
        assert truth / 2 < row["lower"] < truth < row["upper"] < 2 * truth
        heights = result.tables["heights"].query("quantity == @name and width_over_t == 4")
        assert heights["best"].item() == pytest.approx(truth, rel=0.05)
    assert "(0.3 T^2)" in " ".join(str(current).split())


@pytest.mark.parametrize("quarks", ["continuum", "wilson"])
@pytest.mark.parametrize("anisotropy", [1.0, 3.5])
def test_free_quarks_carry_the_same_factor(quarks, anisotropy):
    omega = 0.05 / anisotropy
    (rho,) = cvxspm.free_spectrum("vector", quarks=quarks, anisotropy=anisotropy)([omega])
    assert 12 * np.pi**2 * rho / 3 / omega**2 / anisotropy**3 == pytest.approx(3, rel=0.06)
