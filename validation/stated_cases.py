"""Random spectra that hold one stated feature, with what a profile of each is told.

The correlators are plain sums, and use no code of the package. Neighbouring times are correlated by
0.9 to 0.99, and the relative noise grows with time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array
from cvxspm.physics.mocks import smooth_step

from .matrix_mocks import matrix_of, states_of

_STEP = 2e-4
_OMEGA = np.arange(_STEP / 2, 4, _STEP)


@dataclass(frozen=True)
class Stated:
    """`truth` has the scanned parameters, and `given` the keywords of `cvxspm.profile`."""

    data: Any
    truth: dict[str, float]
    given: dict[str, Any]


def between(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def periodic(nt: int, omega: Array) -> Array:
    tau = np.arange(nt // 2 + 1)[:, None]
    return (np.exp(-omega * tau) + np.exp(-omega * (nt - tau))) / -np.expm1(-omega * nt)


def noisy(
    random: np.random.Generator, exact: Array, counts: tuple[int, int], size: Array | None = None
) -> Array:
    """The first time has errors of 1e-4 to 3e-3 of `size`, and the last up to ten times that."""
    count, tau = int(between(random, *counts)), np.arange(len(exact))
    root = np.linalg.cholesky(random.uniform(0.9, 0.99) ** np.abs(np.subtract.outer(tau, tau)))
    errors = between(random, 1e-4, 3e-3) * between(random, 1, 10) ** (tau / tau[-1])
    noise = random.standard_normal((count, len(tau))) @ root.T
    return exact + (exact if size is None else size) * errors * np.sqrt(count) * noise


def _continuum(random: np.random.Generator, start: float) -> Array:
    rise = np.sqrt(np.clip(1 - (start / _OMEGA) ** 2, 0, None))
    return between(random, 0.05, 0.3) * _OMEGA**2 * rise * (1 - smooth_step(_OMEGA, 3.0, 0.3))


def _near(random: np.random.Generator, value: float, reach: float) -> tuple[float, float, int]:
    """A coarse scan, whose centre says nothing of the value."""
    first = value - random.uniform(0.2, 0.8) * reach
    return first, first + reach, 5


def tower(random: np.random.Generator, nt: int) -> tuple[Array, Array, Array]:
    """Five lines, ever closer, and a continuum: their energies and weights, and the correlator."""
    mass, gap = between(random, max(0.15, 8 / nt), 0.9), random.uniform(0.2, 0.8)
    energies = mass * (1 + gap * np.arange(5) ** 0.7)
    weights = 0.05 * mass**3 * np.r_[1, random.uniform(0.3, 1.5, 4)]
    rest = periodic(nt, _OMEGA) @ _continuum(random, energies[-1]) * _STEP
    return energies, weights, periodic(nt, energies) @ weights + rest


def _of_line(random: np.random.Generator, data: Any, energies: Array, **settings: Any) -> Stated:
    mass, gap = energies[0], energies[1] - energies[0]
    given = {"feature": "line", "scan": {"position": _near(random, mass, gap / 2)}}
    rest_above = mass + gap * random.uniform(0.7, 1.0)
    return Stated(data, {"position": mass}, given | {"rest_above": rest_above} | settings)


def _line(counts: tuple[int, int]) -> Callable[[np.random.Generator], Stated]:
    def case(random: np.random.Generator) -> Stated:
        energies, _, exact = tower(random, nt := int(random.choice([48, 64, 96])))
        data = cvxspm.Correlator(noisy(random, exact, counts), nt=nt)
        return _of_line(random, data, energies, tau_min=int(random.integers(1, 8)))

    return case


def _with_partner(random: np.random.Generator) -> Stated:
    energies, _, exact = tower(random, nt := 64)
    partner = periodic(nt, energies[:3] * random.uniform(1.1, 1.4)).sum(axis=1)
    partner *= 0.05 * energies[0] ** 3 * random.uniform(0.1, 0.5)
    samples = noisy(random, exact - (-1.0) ** np.arange(len(exact)) * partner, (70, 600), exact)
    return _of_line(
        random, cvxspm.Correlator(samples, nt=nt), energies, oscillating=True, tau_min=2
    )


def _of_matrix(random: np.random.Generator) -> Stated:
    seed, count = int(random.integers(1000, 10**9)), int(between(random, 30, 200))
    return _of_line(random, matrix_of(seed, 2, count), states_of(seed, 2)[0], kernel="exp")


def _hot_peak(random: np.random.Generator) -> Stated:
    """A Breit-Wigner peak between a transport peak and a continuum."""
    nt, mass = int(random.choice([48, 64, 96])), random.uniform(0.25, 0.6)
    width, start = mass * between(random, 0.01, 0.2), mass * random.uniform(1.3, 1.8)
    squares = (_OMEGA**2 - mass**2 - width**2 / 4) ** 2 + (_OMEGA * width) ** 2
    peak = 0.05 * mass**3 * 2 / np.pi * mass * width * _OMEGA / squares
    transport = between(random, 1e-4, 1e-2) * _OMEGA * np.clip(1 - _OMEGA * nt, 0, None)
    exact = periodic(nt, _OMEGA) @ (peak + transport + _continuum(random, start)) * _STEP
    scan = {"position": _near(random, mass, 0.3 * mass), "width": (0, 0.4 * mass, 5)}
    given = {"feature": "breit-wigner", "scan": scan, "rest_above": start, "rest_below": 1 / nt}
    data = cvxspm.Correlator(noisy(random, exact, (100, 600)), nt=nt)
    return Stated(data, {"position": mass, "width": width}, given)


def _nrqcd(random: np.random.Generator) -> Stated:
    """A Gaussian of known weight, at an energy of either sign."""
    energy, width = random.uniform(-0.1, 0.2), between(random, 0.003, 0.03)
    tau, start = np.arange(int(random.choice([24, 32, 48]))), energy + random.uniform(0.08, 0.15)
    above = start + _OMEGA[_OMEGA < 1.5]
    rest = np.exp(-np.outer(tau, above)) @ np.sqrt(above - start) * _STEP * between(random, 5, 30)
    exact = np.exp(-energy * tau + (width * tau) ** 2 / 2) + rest
    scan = {"position": _near(random, energy, 0.06), "width": (0, 0.05, 5)}
    given = {"feature": "gaussian", "scan": scan, "weight": 1.0, "rest_above": start}
    data = cvxspm.Correlator(noisy(random, exact, (30, 600)))
    settings = {"kernel": "exp", "omega_min": -0.5, "omega_max": 2.5}
    return Stated(data, {"position": energy, "width": width}, given | settings)


CLASSES = {
    "A line below a tower, 100 to 600 samples": _line((100, 600)),
    "The same, 15 to 100 samples": _line((15, 100)),
    "The same with a partner, 70 to 600": _with_partner,
    "A line of a 2 x 2 matrix, 30 to 200": _of_matrix,
    "A Gaussian of known weight in NRQCD, 30 to 600": _nrqcd,
    "A Breit-Wigner above a transport peak, 100 to 600": _hot_peak,
}
