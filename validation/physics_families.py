"""Random spectra as lattices hold them. Each is a sum of lines, even where it is a continuum.

The correlators are plain sums, and use no code of the package.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array
from cvxspm.physics.mocks import smooth_step

from .stated_cases import between, noisy, periodic

_STEP = 2e-4
_OMEGA = np.arange(_STEP / 2, 4, _STEP)
_CUTOFF = 1 - smooth_step(_OMEGA, 3.0, 0.3)
# The radial Schroedinger equation is solved at these distances, in 1 / GeV.
_RADII = 0.06 * np.arange(1, 301)


@dataclass(frozen=True)
class Spectrum:
    """It begins at about `onset`. If it `is_stable`, its first line is a state."""

    energies: Array
    weights: Array
    onset: float
    data: Any
    is_stable: bool = False
    kappa: float = np.nan  # over T^3


def _measured(
    random: np.random.Generator, energies: Array, weights: Array, nt: int, growth: float = 0.0
) -> Any:
    """The relative noise has a further factor exp(growth * tau)."""
    exact = periodic(nt, energies) @ weights
    samples = noisy(random, exact, (60, 600), exact * np.exp(growth * np.arange(len(exact))))
    return cvxspm.Correlator(samples, nt=nt).window(int(random.integers(1, 5)))


def _poles(random: np.random.Generator, quark: float, heat: float) -> tuple[Array, Array]:
    """Of G(0, 0; E), and their residues. A temperature screens the potential, and damps."""
    r, step = _RADII, _RADII[0]
    coupling, tension = random.uniform(0.3, 0.5), random.uniform(0.16, 0.22)
    screening = max(heat * random.uniform(1.0, 2.5), 1e-6)
    potential = (
        -coupling * np.exp(-screening * r) / r - tension * np.expm1(-screening * r) / screening
    )
    potential = potential + 1j * coupling * heat * np.expm1(-((screening * r) ** 1.5) / 3)
    kinetic = (2 * np.eye(len(r)) - np.eye(len(r), k=1) - np.eye(len(r), k=-1)) / (quark * step**2)
    energies, waves = np.linalg.eig(kinetic + np.diag(potential if heat else potential.real))
    residues = waves[0] ** 2 / (waves**2).sum(axis=0) / step**3
    order = energies.real.argsort()
    return 2 * quark + energies[order], residues[order]


def _quarkonium(random: np.random.Generator, is_hot: bool) -> Spectrum:
    quark = random.uniform(1.3, 1.6) if random.uniform() < 0.6 else random.uniform(4.6, 4.9)
    spacing = between(random, 0.15, 0.5) / (2 * quark) * (1 if quark < 2 else 2)
    if is_hot:
        nt = 2 * round(0.5 / spacing / random.uniform(0.2, 0.45))
    else:
        nt = int(random.choice([64, 96, 128]))
    poles, residues = _poles(random, quark, is_hot / (nt * spacing))
    poles, mass = poles * spacing, poles[0].real * spacing
    join = mass + random.uniform(1.2, 2.0) * spacing
    # The continuum goes on with the mean height of the states below the join.
    near = (poles.real > mass + 0.5 * spacing) & (poles.real < join)
    height = abs(residues[near].real.sum()) / (join - mass - 0.5 * spacing)
    continuum = height * (_OMEGA / join) ** 2 * _CUTOFF * _STEP
    if is_hot:
        rho = (residues / (poles - _OMEGA[:, None])).imag.sum(axis=1).clip(0) / np.pi * _STEP
        rho *= mass + 4 * poles[0].imag < _OMEGA  # its tail would rule the late times
        share, width = smooth_step(_OMEGA, join, 0.2 * spacing), between(random, 0.1, 1) / nt
        weights = rho * (1 - share) + continuum * share
        transport = _OMEGA * np.exp(-((_OMEGA / width) ** 2) / 2)
        late = periodic(nt, _OMEGA)[-1]
        weights += transport * between(random, 0.02, 0.5) * (late @ weights) / (late @ transport)
        energies = _OMEGA
    else:
        states = poles.real < join
        energies = np.r_[poles[states].real, _OMEGA]
        weights = np.r_[residues[states].real, continuum * (join < _OMEGA)]
    return Spectrum(energies, weights, mass, _measured(random, energies, weights, nt), not is_hot)


def _finite_volume(random: np.random.Generator) -> Spectrum:
    """Two particles in a box: the levels are ever denser, and their weights scatter."""
    mass, nt = between(random, 0.06, 0.25), int(random.choice([64, 96, 128]))
    momentum = 2 * np.pi * mass / random.uniform(3.5, 7)
    levels = np.arange(random.integers(0, 2), random.integers(20, 61))
    energies = 2 * np.sqrt(mass**2 + momentum**2 * levels)
    energies = energies[energies < 3.5]
    weights = energies**2 * np.gradient(energies) * random.lognormal(0, 0.7, len(energies))
    return Spectrum(energies, weights, energies[0], _measured(random, energies, weights, nt), True)


def _r_ratio(random: np.random.Generator) -> Spectrum:
    """Two pions through the rho meson, and then the quarks."""
    spacing, nt = 1 / random.uniform(1.6, 3.5), int(random.choice([48, 64, 96]))
    pion, meson, omega = random.uniform(0.135, 0.28), random.uniform(0.75, 0.85), _OMEGA / spacing

    def velocity(energy: Any) -> Any:
        return np.sqrt(np.clip(1 - (2 * pion / energy) ** 2, 0, None))

    width = 0.19 * omega * velocity(omega) ** 3 / 0.82
    form_factor = meson**4 / ((meson**2 - omega**2) ** 2 + (meson * width) ** 2)
    quarks = 1.5 * smooth_step(omega, random.uniform(1.2, 1.6), random.uniform(0.05, 0.2))
    weights = (velocity(omega) ** 3 * form_factor / 4 + quarks) * _OMEGA**2 * _CUTOFF * _STEP
    growth = random.uniform(0.3, 0.6) * (meson - pion) * spacing
    data = _measured(random, _OMEGA, weights, nt, growth)
    return Spectrum(_OMEGA, weights, 0.7 * meson * spacing, data)


def ultraviolet(omega: Array, nt: float) -> Array:
    """omega^3, with a coupling that runs."""
    return np.asarray(omega**3 / (1 + 0.1 * np.log1p(omega * nt / 6)))


def _colour_electric(random: np.random.Generator) -> Spectrum:
    """kappa omega / 2T, joined to omega^3."""
    nt = int(random.choice([24, 32, 36, 48]))
    slope = (kappa := random.uniform(1, 4)) / nt**2 / 2 * _OMEGA
    cubic = random.uniform(0.1, 0.25) * ultraviolet(_OMEGA, nt)
    weights = (
        (np.hypot if random.uniform() < 0.5 else np.maximum)(slope, cubic) * _CUTOFF * _STEP / np.pi
    )
    return Spectrum(_OMEGA, weights, 4 / nt, _measured(random, _OMEGA, weights, nt), kappa=kappa)


FAMILIES: dict[str, Callable[[np.random.Generator], Spectrum]] = {
    "Cold quarkonium": lambda random: _quarkonium(random, is_hot=False),
    "Hot quarkonium": lambda random: _quarkonium(random, is_hot=True),
    "A finite volume": _finite_volume,
    "The R-ratio": _r_ratio,
    "Colour-electric": _colour_electric,
}


def spectrum_of(name: str, seed: int) -> Spectrum:
    return FAMILIES[name](np.random.default_rng([list(FAMILIES).index(name), seed]))
