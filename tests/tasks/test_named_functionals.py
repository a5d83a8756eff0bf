"""The R-ratio, the smooth step and a_mu, each against a source."""

import numpy as np
import pytest
from scipy import integrate
from support import public, refused

import cvxspm
from cvxspm import functionals

SMALL = {"omega_points": 801, "lambda_points": 10, "draws": 0}
TAU = np.arange(1, 25)
ALPHA, MUON = 1 / 137.035999, 0.1056583755


def rows_for(exact, wanted, **settings):
    data = cvxspm.Correlator.from_mean(exact, TAU, covariance=np.diag((1e-6 * exact) ** 2))
    return cvxspm.bounds(data, wanted, kernel="exp", **SMALL | settings).tables["bounds"]


@pytest.mark.parametrize(("convention", "divisor"), [("plain", 1), ("pi", np.pi)])
def test_free_quarks_have_three_times_their_squared_charges(convention, divisor):
    """Massless ones have G = 1 / (2 pi^2 t^3) for each component (Bernecker and Meyer)."""
    omega = np.arange(0.1005, 4, 0.001)
    exact = np.exp(-np.outer(TAU, omega)) @ omega**2 * 0.001 / (4 * np.pi**2)
    assert exact[2] == pytest.approx(1 / (2 * np.pi**2 * 27), rel=0.01)
    wanted = functionals.r_ratio(0.7, 0.15, charges=5 / 9)
    row = rows_for(exact, wanted, omega_min=0.1, convention=convention).iloc[0]
    assert row["lower"] < 5 / 3 < row["upper"] < 1.5 * row["lower"]
    assert row["linear"] == pytest.approx(5 / 3, rel=0.03)


def test_a_step_counts_the_states_below_it():
    exact = np.exp(-0.4 * TAU) + 3 * np.exp(-1.6 * TAU)
    wanted = [functionals.step(1.0, 0.05, power) for power in (0, 2)]
    assert list(rows_for(exact, wanted)["reconstruction"]) == pytest.approx([1, 0.36], rel=0.02)


def test_a_mu_of_a_narrow_state_is_the_dispersion_integral():
    """a_mu = alpha^2 / (3 pi^2) * integral of ds K(s) R(s) / s, with the textbook K."""
    scale, mass, weight = 2.0, 0.5, 0.01

    def integrand(x):
        return x**2 * (1 - x) / (x**2 + (1 - x) * (mass * scale / MUON) ** 2)

    r_ds_over_s = 12 * np.pi**2 * weight / mass**2 * 2 / mass
    expected = ALPHA**2 / (3 * np.pi**2) * integrate.quad(integrand, 0, 1)[0] * r_ds_over_s
    wanted = [functionals.a_mu(name) for name in ("total", "short", "intermediate", "long")]
    rows = rows_for(weight * np.exp(-mass * TAU), wanted, inverse_spacing=scale, omega_min=0.2)
    assert rows["linear"][0] == pytest.approx(expected, rel=2e-3)
    assert rows["linear"][1:].sum() == pytest.approx(expected, rel=2e-3)
    # The intermediate window, as arXiv:1801.07224 defines it, by its small-t kernel pi^2 t^4 / 9.
    t = np.arange(1, 200) * 0.19733 / scale
    window = (np.tanh((t - 0.4) / 0.15) - np.tanh((t - 1.0) / 0.15)) / 2
    times = np.arange(1, 200)
    leading = ALPHA**2 / 9 * (MUON / scale) ** 2 * times**4 * weight * np.exp(-mass * times)
    assert 0.85 < rows["linear"][2] / (leading @ window) < 1


def test_a_mu_needs_the_scale():
    with refused("--inverse-spacing"):
        rows_for(np.exp(-0.4 * TAU), functionals.a_mu())


@pytest.mark.slow
def test_the_strange_a_mu_with_its_partner(command, tmp_path):
    flags = ["--nt", 64, "--oscillating", "--inverse-spacing", 1.628, "--draws", 0]
    flags += ["--a-mu", "total", "--charges", (0.9938 / 3) ** 2, "--out", tmp_path / "a"]
    assert command("bounds", public("g2/phi_vector.txt"), *flags)[0] == 0
    row = cvxspm.load(tmp_path / "a").tables["bounds"].iloc[0]
    assert row["lower"] < 5.412e-9 < row["upper"] < 5.469e-9
    assert row["linear"] == pytest.approx(5.412e-9, abs=0.057e-9)
