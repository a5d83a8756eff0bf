import numpy as np
import pytest
from scipy import integrate, linalg

from cvxspm.model.expansion import Basis
from cvxspm.physics.kernels import KERNELS

TAU, NT = np.arange(1.0, 9), 16
TEXTBOOK = {
    "k0": lambda t, w: np.cosh(w * (t - NT / 2)) / np.sinh(w * NT / 2),
    "exp": lambda t, w: np.exp(-w * t),
    "fermion": lambda t, w: np.exp(-w * t) / (1 + np.exp(-NT * w)),
    "boson": lambda t, w: np.exp(-w * t) / (1 - np.exp(-NT * w)),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_kernel_and_conversion_give_the_textbook_kernel(name):
    omega = np.linspace(-2 if name in ("fermion", "boson") else 0.01, 2, 40)
    kernel = KERNELS[name].at(TAU, NT, omega, reference=3.0)
    np.testing.assert_allclose(
        kernel.matrix.right / kernel.to_rho / kernel.cells,
        TEXTBOOK[name](TAU[:, None], omega),
        rtol=1e-12,
    )
    np.testing.assert_allclose(kernel.to_slope * omega, kernel.to_rho, rtol=1e-13)


@pytest.mark.parametrize("name", ["k0", "boson"])
def test_slope_is_continuous_at_zero(name):
    kernel = KERNELS[name].at(TAU, NT, np.linspace(0, 1e-6, 11), 1.0)
    assert kernel.to_rho[0] == 0
    assert kernel.to_slope[0] == pytest.approx(kernel.to_slope[1], rel=1e-5)
    assert kernel.reduce(3 * kernel.omega)[0] * kernel.to_slope[0] == pytest.approx(3)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_no_overflow_at_huge_periods(name):
    omega = np.linspace(-50 if name in ("fermion", "boson") else 0, 50, 101)
    kernel = KERNELS[name].at(np.arange(1.0, 5001), 10_000, omega, 1.0)
    assert np.isfinite(kernel.matrix @ np.eye(101)).all()
    assert np.isfinite(kernel.to_rho).all()


@pytest.mark.parametrize("name", TEXTBOOK)
def test_thousands_of_times_are_compressed_without_loss(name):
    tau = np.linspace(1, NT / 2, 2000) if name in ("k0", "k1") else np.linspace(0, NT, 2000)
    omega = np.linspace(-3 if name in ("fermion", "boson") else 0.01, 3, 600)
    weights = np.exp(1.5 * tau) * np.random.default_rng(0).uniform(1, 30, len(tau))
    kernel = KERNELS[name].at(tau, NT, omega, tau[0], weights)
    exact = weights[:, None] * TEXTBOOK[name](tau[:, None], omega)
    found = weights[:, None] * (kernel.matrix @ np.diag(1 / (kernel.to_rho * kernel.cells)))
    assert len(kernel.matrix.right) < 100
    assert (np.linalg.norm(found - exact, axis=0) < 1e-11 * np.linalg.norm(exact, axis=0)).all()


@pytest.mark.parametrize("name", TEXTBOOK)
def test_an_uneven_grid_integrates(name):
    def rho(omega):
        return np.exp(-30 * (omega - 1) ** 2)

    kernel = KERNELS[name].at(TAU, NT, np.geomspace(0.05, 3, 400), reference=3.0)
    exact = integrate.quad_vec(lambda w: TEXTBOOK[name](TAU, w) * rho(w), 0.05, 3)[0]
    np.testing.assert_allclose(kernel.matrix @ kernel.reduce(rho(kernel.omega)), exact, rtol=1e-4)


def test_basis_is_the_truncated_svd():
    matrix = KERNELS["k0"].at(np.arange(1.0, 25), 48, np.linspace(0, 4, 500), 1.0).matrix
    whitener = np.geomspace(1, 1e4, 24)
    basis, plain = (
        Basis.decompose(matrix, whitener, 1e-8),
        linalg.svdvals(whitener[:, None] * matrix.right),
    )
    np.testing.assert_allclose(basis.s, plain[plain >= 1e-8 * plain[0]], rtol=1e-6)
    np.testing.assert_allclose(basis.v.T @ basis.v, np.eye(len(basis.s)), atol=1e-13)
    np.testing.assert_allclose(
        basis.u * basis.s @ basis.v.T, whitener[:, None] * matrix.right, atol=1e-8 * plain[0]
    )
