"""The free Wilson spectral function at infinite volume, by quadrature over the energy surface.

With u_i = 1 - cos k_i and C = cosh(omega / 2), the surface omega = 2 E(k) is linear in each u_i:
alpha (u1 + u2 + u3) + u1 u2 + u1 u3 + u2 u3 = R. So the delta function fixes u3 in closed form,
and what is left is a smooth double integral, free of the noise of a histogram.
"""

from functools import cache

import numpy as np

from cvxspm.common.arrays import Array

QUARK_MASS = 0.073
_COLOURS = 3
_THRESHOLD = 2 * np.log(1 + QUARK_MASS)
_CEILING = 2 * np.log(7 + QUARK_MASS)


def free_wilson(omega: Array, nt: int, b1: float, b2: float) -> Array:
    """rho(omega) of two free Wilson quarks, in the channel with the coefficients b1 and b2."""
    roots, plain, momentum = _densities()
    root = np.sqrt(np.clip(omega - _THRESHOLD, 0.0, None))
    density = np.interp(root, roots, b1 * plain - b2 * momentum, right=0.0)
    return 4 * np.pi * _COLOURS * np.tanh(omega * nt / 4) * density


@cache
def _densities() -> tuple[Array, Array, Array]:
    """Both integrals on nodes in sqrt(omega - threshold), in which they start linearly."""
    roots = np.linspace(0, np.sqrt(_CEILING - _THRESHOLD), 1201)
    values = np.array([(0.0, 0.0), *(_surface(_THRESHOLD + root**2) for root in roots[1:])])
    return roots, values[:, 0], values[:, 1]


def _surface(omega: float) -> tuple[float, float]:
    """The mean over k of delta(omega - 2E) / (1 + M)^2, alone and times sum sin^2 k / sinh^2 E."""
    m, c = QUARK_MASS, np.cosh(omega / 2)
    alpha, level = 2 + m - c, (1 + m) * (c - 1) - m * m / 2
    k1_max = np.arccos(1 - min(2.0, level / alpha)) if alpha > 0 else np.pi
    u1 = (1 - np.cos(k1_max * _midpoints(128)))[:, None, None]

    # u3 = p / (p + q) * 2 lies in [0, 2] where p q > 0; p and q are linear in u2.
    p0, p1 = level - alpha * u1, -(alpha + u1)
    q0, q1 = 2 * (alpha + u1) - p0, 2 - p1
    edges = np.concatenate([0 * u1, 0 * u1 + 2, -p0 / p1, -q0 / q1], axis=1)
    edges = np.sort(np.clip(edges, 0.0, 2.0), axis=1)
    # The cosine map takes out the inverse square roots at both ends of each interval.
    angle, half = np.pi * _midpoints(24), np.diff(edges, axis=1) / 2
    u2 = edges[:, :-1] + half * (1 - np.cos(angle))
    p, q = p0 + p1 * u2, q0 + q1 * u2
    radicand = u2 * (2 - u2) * p * q
    valid = radicand > 0
    u3 = np.where(valid, 2 * p / np.where(valid, p + q, 1.0), 0.0)
    measure = np.where(valid, half * np.sin(angle) / np.sqrt(np.where(valid, radicand, 1.0)), 0.0)
    weight = measure / (1 + m + u1 + u2 + u3)
    sines = u1 * (2 - u1) + u2 * (2 - u2) + u3 * (2 - u3)
    factor = np.sinh(omega / 2) / 2 * (k1_max / u1.size) * (np.pi / angle.size) / np.pi**3
    return factor * weight.sum(), factor * (weight * sines).sum() / (c * c - 1)


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count
