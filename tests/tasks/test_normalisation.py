"""A wrong factor between two temperatures is refused, and a thermal change is not."""

import numpy as np
import pytest

import cvxspm

pytestmark = pytest.mark.slow

SMALL = {"omega_points": 401, "lambda_points": 10, "errors": "none", "draws": 0, "tau_min": 2}
GAUSSIAN = cvxspm.functionals.gaussian(0.5, 0.2)
OMEGA = np.arange(0.0005, 4, 0.001)
LOCAL, SMEARED = np.ones_like(OMEGA), np.exp(-4 * (OMEGA - 0.5).clip(0))


def state(mass=0.5, width=0.002):
    return 0.004 * np.exp(-(((OMEGA - mass) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))


def continuum(threshold=0.7):
    return 0.038 * OMEGA**2 * (threshold < OMEGA)


COLD = state() + continuum()
HOT = {
    "shifted": (1.15 * state(0.475, 0.03) + continuum(), 16),
    "very short": (state(0.48, 0.03) + continuum(0.58), 8),
    "melted": (continuum(0.52), 32),
    "lighter": (0.8 * state() + continuum(), 24),
}


def samples_of(rho, nt):
    tau = np.arange(nt // 2 + 1)[:, None]
    exact = np.cosh(OMEGA * (tau - nt / 2)) / np.sinh(OMEGA * nt / 2) @ rho * 0.001
    return exact * (1 + 0.01 * np.random.default_rng(nt).normal(size=(300, len(tau))))


def compared(hot, nt, operator, factor=1.0, **settings):
    cold = cvxspm.Correlator(samples_of(COLD * operator**2, 64), nt=64)
    warm = cvxspm.Correlator(factor * samples_of(hot * operator**2, nt), nt=nt)
    return cvxspm.thermal(cold, warm, GAUSSIAN, **SMALL | settings)


@pytest.mark.parametrize("name", HOT)
def test_a_smeared_operator_may_see_the_heat_at_the_first_time(name):
    result = compared(*HOT[name], SMEARED)
    assert abs(result.tables["ratios"]["ratio"][0] - 1) > 0.1
    assert result.verdict != "do_not_quote" and "has changed" in str(result)


@pytest.mark.parametrize(
    ("name", "operator", "factor"),
    [
        ("shifted", SMEARED, 0.5),
        ("very short", SMEARED, 3),
        ("melted", LOCAL, 2),
        ("lighter", LOCAL, 24**3),
    ],
)
def test_a_real_mistake_is_refused_on_top_of_a_change(name, operator, factor):
    result = compared(*HOT[name], operator, factor)
    assert result.verdict == "do_not_quote" and "--same-normalisation" in result.warnings[0]


def test_a_small_factor_is_refused_only_where_the_data_can_tell():
    assert compared(COLD, 32, LOCAL, 1.1).verdict == "do_not_quote"
    result = compared(COLD, 32, SMEARED, 1.1)
    assert result.verdict != "do_not_quote" and "divided by 1.1." in result.warnings[0]


def test_one_operator_of_a_matrix():
    def matrix(nt, factor):
        tau, overlaps = np.arange(nt // 2 + 1)[:, None], np.array([[1, factor], [1, -0.3 * factor]])
        lines = np.cosh([0.5, 0.9] * (tau - nt / 2)) / np.sinh(np.array([0.5, 0.9]) * nt / 2)
        exact = np.einsum("tn,na,nb->tab", lines, overlaps, overlaps)
        noise = np.random.default_rng(nt).normal(size=(300, *exact.shape)) * exact[:, :1, :1]
        return cvxspm.read(exact + 0.01 * (noise + noise.swapaxes(2, 3)), matrix=True, nt=nt)

    result = cvxspm.thermal(matrix(24, 1), matrix(12, 2), GAUSSIAN, omega_points=201, draws=4)
    assert result.verdict == "do_not_quote" and "of the operator 1 is" in result.warnings[0]


def test_a_smeared_operator_may_melt_beside_a_local_one_that_stays():
    def matrix(nt, energy, weight):
        tau, energies = np.arange(nt // 2 + 1)[:, None], np.array([energy, 1.0, 2.5])
        lines = np.cosh(energies * (tau - nt / 2)) / np.sinh(energies * nt / 2) * [weight, 1, 1]
        overlaps = np.array([[1, 1], [1, -0.2], [12, 0.1]])
        exact = np.einsum("tn,na,nb->tab", lines, overlaps, overlaps)
        sizes = np.sqrt(np.einsum("tii->ti", exact))
        noise = np.random.default_rng(nt).normal(size=(300, *exact.shape))
        noise = (noise + noise.swapaxes(2, 3)) * sizes[:, None] * sizes[:, :, None]
        return cvxspm.read(exact + 0.005 * noise, matrix=True, nt=nt)

    result = cvxspm.thermal(matrix(32, 0.5, 1), matrix(16, 0.52, 0.35), GAUSSIAN, draws=0)
    assert [one.code for one in result.diagnostics] == ["assumed_normalisation"]


def test_the_user_can_overrule_it(command, tmp_path):
    np.savetxt(tmp_path / "cold", samples_of(state(), 64))
    np.savetxt(tmp_path / "hot", samples_of(0.4 * state(), 32))
    flags = [
        "--nt-cold",
        "64",
        "--nt-hot",
        "32",
        "--omega-points",
        "401",
        "--errors",
        "none",
        "--gaussian",
        "0.5,0.2",
    ]
    for out, more, status in (("a", [], 4), ("b", ["--same-normalisation"], 0)):
        files = tmp_path / "cold", tmp_path / "hot"
        assert command("thermal", *files, *flags, *more, "--out", tmp_path / out)[0] == status
    row = cvxspm.load(tmp_path / "b").tables["bounds"].iloc[0]
    assert row["lower"] < -0.6 * 0.004 / (0.2 * np.sqrt(2 * np.pi)) < row["upper"] < 0
