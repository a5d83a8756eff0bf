"""The mock and real data sets that the studies share."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.data.correlator import Correlator
from cvxspm.physics.mocks import SPECTRA, mock_correlator, resonance, smooth_step, transport_peak
from cvxspm.readers.reading import read

DATA = Path(os.environ.get("CVXSPM_DATA", Path(__file__).parents[2] / "shared" / "data"))
REFERENCE = DATA.parent / "reference"
NTS, NOISES = (48, 64, 96), (1e-5, 5e-3, 1e-2)


def _bump(omega: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((omega - centre) / width) ** 2)


def _gaussian(omega: Array, nt: int) -> Array:
    continuum = smooth_step(omega, 0.45, 0.1) * (1 - smooth_step(omega, 2.5, 0.5))
    return 0.02 * _bump(omega, 0.25, 0.04) + 0.1 * omega**2 * continuum


def _shoulder(omega: Array, nt: int) -> Array:
    band = smooth_step(omega, 0.2, 0.08) * (1 - smooth_step(omega, 3.0, 0.5))
    return band * omega**2 * (0.15 + 0.1 * _bump(omega, 0.5, 0.15))


def _heavy_state(omega: Array, nt: int) -> Array:
    continuum = smooth_step(omega, 0.55, 0.15) * (1 - smooth_step(omega, 3.2, 0.4))
    peak = smooth_step(omega, 0.25, 0.05) * resonance(omega, 0.02, 0.36, 0.1)
    return (peak + 0.2 * omega**2 * continuum) * (1 - smooth_step(omega, 3.6, 0.2))


def _wide_transport(omega: Array, nt: int) -> Array:
    threshold = np.sqrt(np.clip(1 - (0.22 / np.maximum(omega, 1e-9)) ** 2, 0.0, None))
    rho = transport_peak(omega, 2e-4, 0.025) + 0.3 * omega**2 * threshold
    return rho * (1 - smooth_step(omega, 2.8, 0.6))


TUNING_SHAPES = {"gaussian": _gaussian, "shoulder": _shoulder}
HELD_OUT_SHAPES = {"heavy-state": _heavy_state, "wide-transport": _wide_transport}
_SHAPES = SPECTRA | TUNING_SHAPES | HELD_OUT_SHAPES


@dataclass(frozen=True)
class Mock:
    spectrum: str
    kernel: str
    nt: int
    noise: float

    def __str__(self) -> str:
        return f"{self.spectrum} {self.kernel} {self.nt} {self.noise:g}"

    @property
    def rho(self) -> Callable[[Array], Array]:
        return partial(_SHAPES[self.spectrum], nt=self.nt)

    def correlator(self, seed: int) -> Correlator:
        return mock_correlator(self.rho, nt=self.nt, noise=self.noise, seed=seed)

    def error(self, omega: Array, rho: Array) -> float:
        """The relative L2 distance of rho / omega^2 from the truth, over 0.08 < omega < 0.8."""
        inside = (omega > 0.08) & (omega < 0.8)
        omega, truth = omega[inside], self.rho(omega[inside])
        return float(
            np.linalg.norm((rho[inside] - truth) / omega**2) / np.linalg.norm(truth / omega**2)
        )


PAPER_GRID = [
    Mock(spectrum, kernel, nt, noise)
    for spectrum, kernel in (("below", "k0"), ("below", "k1"), ("above", "k0"))
    for nt in NTS
    for noise in NOISES
]
PEAKLESS = [
    Mock("below-peakless", "k0", 96, 1e-5),
    Mock("above-peakless", "k0", 48, 1e-5),
    Mock("below-peakless", "k0", 64, 5e-3),
    Mock("above-peakless", "k0", 64, 5e-3),
]
TWO_PEAKS = Mock("two-peaks", "k1", 96, 5e-3)
OTHER_SHAPES = [
    Mock(name, "k0", 64, noise)
    for name in TUNING_SHAPES | HELD_OUT_SHAPES
    for noise in (1e-4, 5e-3)
]
# The default was tuned on seeds below 100.
FRESH_SEEDS = range(1000, 1010)


@dataclass(frozen=True)
class Real:
    """A public file with its input options, and the mass that its source gives."""

    name: str
    file: str
    reading: dict[str, Any]
    fitting: dict[str, Any]
    mass: float
    tolerance: float | None

    def __str__(self) -> str:
        return self.name

    def correlator(self) -> Correlator:
        return read(DATA / self.file, **self.reading)


REAL = [
    *(
        Real(
            f"J/psi V{i}",
            f"jpsi/matrix_correlator_V{i}V{i}.json.gz",
            {"element": "0,0", "nt": 64},
            {"tau_min": 4},
            1.0209,
            0.02,
        )
        for i in (1, 2, 3)
    ),
    Real("eta_s", "hpqcd/etas.data", {"nt": 64}, {"tau_min": 5}, 0.4162, 0.005),
    Real(
        "eta_b",
        "hpqcd/etab.h5",
        {"key": "1s0.ll", "tau_first": 1},
        {"tau_min": 3, "kernel": "exp"},
        0.25616,
        0.015,
    ),
    Real("Bielefeld", "bielefeld/corr_pure.dat", {"nt": 64}, {}, 0.2940, 0.015),
    Real("D_s", "hpqcd/etas-Ds.h5", {"key": "Ds", "nt": 64}, {"tau_min": 5}, 1.20165, None),
]
