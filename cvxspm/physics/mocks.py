"""Mock spectral functions, and noisy correlators of known spectra."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, suggest
from cvxspm.data.correlator import MOST_SAMPLES, Correlator, CorrelatorMatrix

from .free_spectra import free_wilson

# -------------------------------------------------------------------------------------------------
# Mock spectral functions: those of Takahashi, Ohno and Tomiya, and a tower of states.

QUARK_MASS = 0.073


def smooth_step(omega: Array, edge: float, width: float) -> Array:
    """The modified theta function: 0 at omega = 0, 1/2 at `edge`, and 1 far above."""
    exponent = (edge**2 - omega**2) / (np.maximum(omega, 1e-300) * width)
    return 0.5 * (1 - np.tanh(exponent / 2))


def resonance(omega: Array, strength: float, mass: float, width: float) -> Array:
    """A relativistic Breit-Wigner peak."""
    return strength * width * mass * omega**2 / ((omega**2 - mass**2) ** 2 + (mass * width) ** 2)


def transport_peak(omega: Array, strength: float, width: float) -> Array:
    """A Lorentzian in rho / omega, centred on zero."""
    return strength * omega * width / (omega**2 + width**2)


def _continuum(omega: Array, nt: int, b1: float, b2: float) -> Array:
    """The paper's coefficients are half those of `free_spectra.py`."""
    return np.tanh(omega * nt / 4) * free_wilson(omega, 2 * b1, 2 * b2, QUARK_MASS)


def _below_peakless(omega: Array, nt: int) -> Array:
    return smooth_step(omega, 0.225, 0.05) * 0.5 * _continuum(omega, nt, b1=2, b2=1)


def _above_peakless(omega: Array, nt: int) -> Array:
    return smooth_step(omega, 0.35, 0.2) * _continuum(omega, nt, b1=3, b2=1)


def _below(omega: Array, nt: int) -> Array:
    window = smooth_step(omega, 0.145, 0.01) * (1 - smooth_step(omega, 0.155, 0.05))
    return window * resonance(omega, 0.08 / 7, 0.155, 0.05) + _below_peakless(omega, nt)


def _above(omega: Array, nt: int) -> Array:
    step = smooth_step(omega, 0.225, 0.15)
    peak = step * (1 - step) * resonance(omega, 0.06, 0.225, 0.15)
    return transport_peak(omega, 5e-5, 0.006) + peak + _above_peakless(omega, nt)


def _two_peaks(omega: Array, nt: int) -> Array:
    """The cold spectrum with a second narrow state. The paper gives no numbers for this one."""
    return _below(omega, nt) + 0.012 * np.exp(-0.5 * ((omega - 0.22) / 0.012) ** 2)


def _state(omega: Array, mass: float, weight: float, width: float = 1e-3) -> Array:
    """By default, so narrow that no mock data tell it from a line."""
    return weight * np.exp(-0.5 * ((omega - mass) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def _tower(omega: Array, nt: int) -> Array:
    """Our own, like charmonium at 1/a = 6 GeV: states at 3.1, 3.7 and 4.1 GeV, and a continuum."""
    states = ((3.1, 0.01), (3.7, 0.005), (4.1, 0.004))
    lines = sum(_state(omega, mass / 6, weight) for mass, weight in states)
    return lines + smooth_step(omega, 4.5 / 6, 0.02) * _continuum(omega, nt, b1=2, b2=1)


def _heated_tower(omega: Array, nt: int) -> Array:
    """The lowest state has moved by -60 MeV, and is 120 MeV wide. The others have melted."""
    continuum = smooth_step(omega, 3.9 / 6, 0.02) * _continuum(omega, nt, b1=2, b2=1)
    return _state(omega, 3.04 / 6, 0.01, width=0.12 / 6) + continuum


SPECTRA: dict[str, Callable[[Array, int], Array]] = {
    "below": _below,
    "above": _above,
    "below-peakless": _below_peakless,
    "above-peakless": _above_peakless,
    "two-peaks": _two_peaks,
    "tower": _tower,
    "heated-tower": _heated_tower,
}


def mock_spectrum(name: str, nt: int) -> Callable[[Array], Array]:
    """A named mock spectral function.

    Parameters
    ----------
    name : str
        The paper's "below" and "above" (Tc), each also with "-peakless" after it; "two-
        peaks"; or "tower" and "heated-tower", which have sharp states as a real lattice
        does.
    nt : int
        One over the temperature.

    Returns
    -------
    callable
        rho(omega), with both in lattice units.

    Examples
    --------
    >>> rho = cvxspm.mock_spectrum("below", nt=96)
    >>> bool(rho(0.155) > rho(0.2))  # the J/psi stands above the threshold
    True
    """
    if name not in SPECTRA:
        raise InputError(f"There is no mock spectrum {name!r}. {suggest(name, SPECTRA)}")
    return lambda omega: SPECTRA[name](np.asarray(omega, dtype=float), nt)


# -------------------------------------------------------------------------------------------------
# Noisy correlators of known spectra, as in the paper.
#
#     G(tau) = integral of rho(omega) cosh(omega (tau - nt/2)) / sinh(omega nt/2) d omega
#
# Each sample adds Gaussian noise of the size  noise * tau * G(tau).  The paper's is not correlated
# in time. Real noise is, by 0.9 to 0.99 from one time to the next.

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
    smeared: bool = False,
) -> Any:
    """Noisy samples of the periodic correlator of a known spectrum, at tau = 0..nt/2.

    Parameters
    ----------
    spectrum : str or callable
        The name of a `mock_spectrum`, or a function rho(omega) in lattice units.
    nt : int
        The period.
    noise : float
        Each sample has Gaussian noise of the size ``noise * tau * G(tau)``, as in the
        paper.
    samples, seed : int
        The number of configurations, and the seed of their noise.
    correlation : float
        Between the noise at neighbouring times. Real data have 0.9 to 0.99.
    smeared : bool
        Add a smeared operator, and return the 2 x 2 matrix. Its overlap is that of the local one
        times a factor that falls with omega, and changes sign near 0.6.

    Returns
    -------
    Correlator, or a matrix of them

    Examples
    --------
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
    tau, random = np.arange(nt // 2 + 1.0), np.random.default_rng(seed)
    in_time = np.linalg.cholesky(correlation ** np.abs(tau[:, None] - tau)).T
    name = spectrum if isinstance(spectrum, str) else "custom"
    recipe = {"spectrum": name, "nt": nt, "noise": noise, "samples": samples, "seed": seed}
    origin = {"mock": recipe | {"correlation": correlation}}
    exact, draws = exact_correlator(rho, nt), random.standard_normal((samples, len(tau))) @ in_time
    local = Correlator(
        exact * (1 + noise * tau * draws), tau, nt, name=f"mock {name}", origin=origin
    )
    if not smeared:
        return local
    mixed = exact_correlator(lambda omega: _smearing(omega) * rho(omega), nt)
    # The second term stands for the continuum's other states, which keep the matrix regular.
    both = exact_correlator(lambda omega: (_smearing(omega) ** 2 + _spread(omega)) * rho(omega), nt)
    entries = {(0, 0): local}
    for place, mean, size in (((0, 1), mixed, np.sqrt(exact * both)), ((1, 1), both, both)):
        own = 0.8 * draws + 0.6 * random.standard_normal(draws.shape) @ in_time
        entries[place] = replace(local, samples=mean + noise * tau * size * own)
    return CorrelatorMatrix(entries, ("local", "smeared"))


def _smearing(omega: Array) -> Array:
    """It is 1 over the lowest state of the towers, so that heat leaves its overlaps alone."""
    return 1 - (1 + 0.3 * np.exp(-omega)) * special.expit((omega - 0.6) / 0.006)


def _spread(omega: Array) -> Array:
    return 0.05 * special.expit((omega - 0.7) / 0.01) * np.exp(-4 * (omega - 0.7))
