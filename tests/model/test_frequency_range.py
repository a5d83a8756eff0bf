import numpy as np
import pytest
from support import hot

import cvxspm
from cvxspm import Correlator


def fermion(centre, unit=1.0):
    """One Gaussian of width 0.8, with frequencies in units of `unit`."""
    omega, tau = np.linspace(-20, 20, 4001), np.linspace(0, 5, 101)
    rho = np.exp(-0.5 * ((omega - centre) / 0.8) ** 2) / np.sqrt(2 * np.pi * 0.64)
    exact = np.exp(-np.outer(tau, omega) - np.logaddexp(0, -5 * omega)) @ rho * 0.01
    noisy = exact + 1e-5 * np.random.default_rng(0).normal(size=101)
    return Correlator.from_mean(noisy, tau / unit, 5 / unit, errors=np.full(101, 1e-5))


@pytest.mark.parametrize(("centre", "unit"), [(5, 1), (-9, 1), (1, 1000)])
def test_the_range_follows_the_spectrum(centre, unit):
    result = cvxspm.reconstruct(fermion(centre, unit), kernel="fermion", errors="none")
    assert result.summary["peak"]["position"] == pytest.approx(centre * unit, abs=0.3 * unit)
    assert any("widened" in warning for warning in result.warnings)


def test_a_lower_end_that_was_given_is_blamed():
    result = cvxspm.reconstruct(fermion(-1), kernel="fermion", omega_min=-1, errors="none")
    assert result.spectrum["omega"].iloc[[0, -1]].tolist() == [-1, 4]
    assert "--omega-min" in result.warnings[0]


def test_a_heavy_state_on_the_lattice():
    samples = np.exp(-4.6 * np.arange(8)) * np.random.default_rng(0).normal(1, 0.01, (100, 8))
    result = cvxspm.reconstruct(Correlator(samples), kernel="exp", errors="none")
    assert result.summary["peak"]["position"] == pytest.approx(4.6, rel=0.01)


@pytest.mark.parametrize("noise", [1e-5, 1e-2])
def test_lattice_data_that_fit_keep_their_grid(noise):
    """The mock's spectrum reaches the very end of it."""
    for covariance in ("full", "none"):
        result = cvxspm.reconstruct(hot(noise=noise), covariance=covariance, errors="none")
        assert result.spectrum["omega"].max() == 4
        assert not any("--omega-max" in warning for warning in result.warnings)
