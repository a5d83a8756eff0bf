"""Noisy correlators of known spectra, as in the paper.

    G(tau) = integral of rho(omega) cosh(omega (tau - nt/2)) / sinh(omega nt/2) d omega

Each sample adds Gaussian noise of the size  noise * tau * G(tau).  The paper's is not correlated in
time. Real noise is, by 0.9 to 0.99 from one time to the next.
"""

from collections.abc import Callable

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import MOST_SAMPLES, Correlator

from .mock_spectra import mock_spectrum

_MOST_NT = 2048
# Cell centres, so that the integrand is never asked for its limit at zero.
_STEP = 1e-4
_OMEGA = np.arange(_STEP / 2, 4.0, _STEP)


def exact_correlator(rho: Callable[[Array], Array], nt: int) -> Array:
    """G(tau) for tau = 0..nt/2, by quadrature of rho over 0 < omega < 4."""
    weight = rho(_OMEGA) * _STEP / -np.expm1(-_OMEGA * nt)
    return np.array(
        [
            (np.exp(-_OMEGA * tau) + np.exp(-_OMEGA * (nt - tau))) @ weight
            for tau in range(nt // 2 + 1)
        ]
    )


def mock_correlator(
    spectrum: str | Callable[[Array], Array] = "above",
    *,
    nt: int = 48,
    noise: float = 5e-3,
    samples: int = 300,
    seed: int = 0,
    correlation: float = 0.0,
) -> Correlator:
    """Samples of G(tau), tau = 0..nt/2, each with Gaussian noise of size `noise` * tau * G(tau).

    `spectrum` is the name of a mock spectrum, or a function rho(omega). `correlation` is that of
    the noise at neighbouring times.

    >>> cvxspm.mock_correlator("below", nt=64, samples=100).samples.shape
    (100, 33)
    """
    if not (4 <= nt <= _MOST_NT and nt % 2 == 0):
        raise InputError(f"nt is {nt}. Give an even number from 4 to the limit of {_MOST_NT}.")
    if not 2 <= samples <= MOST_SAMPLES:
        raise InputError(f"samples is {samples}. Give from 2 to the limit of {MOST_SAMPLES}.")
    if not (0 < noise < np.inf and seed >= 0):
        raise InputError(f"noise is {noise} and seed {seed}. Give noise > 0 and seed >= 0.")
    if not 0 <= correlation < 1:
        raise InputError(f"correlation is {correlation}. Give at least 0, and less than 1.")
    rho = mock_spectrum(spectrum, nt) if isinstance(spectrum, str) else spectrum
    exact, tau = exact_correlator(rho, nt), np.arange(nt // 2 + 1.0)
    draws = np.random.default_rng(seed).standard_normal((samples, len(tau)))
    draws = draws @ np.linalg.cholesky(correlation ** np.abs(tau[:, None] - tau)).T
    name = spectrum if isinstance(spectrum, str) else "custom"
    recipe = {"spectrum": name, "nt": nt, "noise": noise, "samples": samples, "seed": seed}
    recipe["correlation"] = correlation
    return Correlator(
        exact * (1 + noise * tau * draws), tau, nt, name=f"mock {name}", origin={"mock": recipe}
    )
