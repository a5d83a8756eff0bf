"""Random spectra with their noisy correlators. A seed fixes the class, the shapes and the noise.

Seeds below `FRESH` are for tuning. From there on, shapes are drawn as well that the costs of
the atoms were never tuned on.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.data.correlator import Correlator
from cvxspm.physics.mocks import exact_correlator, smooth_step, transport_peak

Curve = Callable[[Array], Array]
FRESH = 500_000
LATTICE = (
    "narrow peak",
    "wide peak",
    "close pair",
    "two peaks",
    "peakless, soft",
    "peakless, sharp",
    "transport",
    "few samples",
    "smeared",
)
TWO_SIDED = ("fermion", "boson")

# Each has its top of 1 at z = 0, and about the width of a Gaussian with sigma = 1.
PEAKS: dict[str, Curve] = {
    "gaussian": lambda z: np.exp(-z * z / 2),
    "lorentzian": lambda z: 1 / (1 + (z / 1.18) ** 2),
    "sech": lambda z: 1 / np.cosh(np.clip(1.12 * z, -300, 300)),
    "semicircle": lambda z: np.sqrt(np.clip(1 - (z / 1.6) ** 2, 0, None)),
    "triangle": lambda z: np.clip(1 - np.abs(z) / 2.36, 0, None),
    "cusp": lambda z: np.exp(-np.abs(z) / 1.2),
    "skewed": lambda z: np.exp(1 - z - np.exp(-np.clip(z, -30, None))),
}
UNSEEN_PEAKS: dict[str, Curve] = {
    "lopsided": lambda z: np.exp(-((z / np.where(z < 0, 1.4, 0.6)) ** 2) / 2),
    "blunt": lambda z: np.exp(-(np.abs(z / 1.33) ** 3)),
    "on a pedestal": lambda z: (
        0.7 * np.exp(-((z / 1.1) ** 2)) + 0.3 * np.clip(1 - (z / 3) ** 2, 0, None)
    ),
}
# Functions of omega over the threshold.
SHARP_EDGES: dict[str, Curve] = {
    "root": lambda x: np.sqrt(np.clip(1 - x**-2, 0, None)),
    "vector": lambda x: np.sqrt(np.clip(1 - x**-2, 0, None)) * (1 + 0.5 / np.maximum(x, 1) ** 2),
    "steep": lambda x: smooth_step(x, 1.0, 0.06),
    "ramp": lambda x: np.clip((x - 0.85) / 0.5, 0, 1),
    "p wave": lambda x: np.clip(1 - (x / 0.85) ** -2, 0, None) ** 1.5,
}
UNSEEN_EDGES: dict[str, Curve] = {
    "two steps": lambda x: 0.6 * smooth_step(x, 1.0, 0.08) + 0.4 * smooth_step(x, 1.5, 0.15),
    "saturating": lambda x: -np.expm1(-np.clip(x - 0.9, 0, None) / 0.25),
}


@dataclass(frozen=True, eq=False)
class Case:
    """`omega` are the frequencies at which a result is scored: even in ln(omega) on a lattice.

    `peak` is the position of the first peak, or of the highest if two-sided; None without any.
    """

    kind: str
    rho: Curve
    correlator: Correlator
    omega: Array
    peak: float | None
    settings: dict[str, Any] = field(default_factory=dict)
    unseen: bool = False
    width: float | None = None  # of the first peak, in full at half height

    def height(self, rho: Array) -> Array:
        """The curve that is scored, from rho at `omega`."""
        return rho if self.kind in TWO_SIDED else rho / self.omega**2


class _Dice:
    def __init__(self, seed: int) -> None:
        self.random, self._is_fresh, self.unseen = np.random.default_rng(seed), seed >= FRESH, False

    def even(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def shape(self, seen: dict[str, Curve], unseen: dict[str, Curve]) -> Curve:
        shapes = seen | unseen if self._is_fresh else seen
        name = list(shapes)[self.random.integers(len(shapes))]
        self.unseen |= name in unseen
        return shapes[name]

    def noise(self, count: int, times: int) -> Array:
        """Unit noise, with neighbouring times correlated by up to 0.95."""
        apart = np.abs(np.subtract.outer(np.arange(times), np.arange(times)))
        root = np.linalg.cholesky(self.even(0, 0.95) ** apart)
        return self.random.standard_normal((count, times)) @ root.T


def lattice_case(seed: int) -> Case:
    dice, kind = _Dice(seed), LATTICE[seed % len(LATTICE)]
    nt = int(dice.random.choice([32, 48, 64, 96]))
    lowest = dice.scale(max(0.15, 8 / nt), 0.55)
    peaks = _peaks_of(kind, dice)
    start = dice.even(1.25, 2.0) * max(at for at, _, _ in peaks) if peaks else 1.0
    continuum, level = _continuum(kind, dice, lowest * start), dice.scale(0.03, 0.4)
    shapes = [dice.shape(PEAKS, UNSEEN_PEAKS) for _ in peaks]
    smearing = dice.even(1.2, 3.0) * lowest if kind == "smeared" else np.inf
    has_transport = kind == "transport" or (kind != "smeared" and dice.even(0, 1) < 0.2)
    strength, width = has_transport * dice.scale(0.002, 0.05), dice.scale(0.02, 0.12) * lowest

    def rho(omega: Array) -> Array:
        x, height = np.maximum(omega / lowest, 1e-9), continuum(np.maximum(omega, 1e-9))
        for shape, (at, relative_width, top) in zip(shapes, peaks, strict=True):
            # A tail must end on both sides, or it would rule the last and the first times.
            ends = smooth_step(x, 0.55 * at, 0.08 * at) * (1 - smooth_step(x, 3 * at, at))
            height = height + top * shape((x / at - 1) / relative_width) * ends
        smeared = omega**2 * height * np.exp(-((omega / smearing) ** 2))
        return level * (smeared + transport_peak(omega, strength * lowest**2, width))

    exact = exact_correlator(rho, nt)
    count = int(dice.scale(15, 70) if kind == "few samples" else dice.scale(150, 600))
    growth = np.linspace(1, dice.scale(1, 4), len(exact))
    size = dice.scale(3e-5, 3e-3) * np.sqrt(count) * growth / growth.mean()
    samples = exact * (1 + size * dice.noise(count, len(exact)))
    omega = np.geomspace(lowest / 2, 5 * lowest, 400)
    peak = full_width = None
    if peaks:
        near = lowest * (1 + peaks[0][1] * np.linspace(-1, 1, 201))
        peak = float(near[np.argmax(rho(near) / near**2)])
        z = np.linspace(-4, 4, 8001)
        full_width = lowest * peaks[0][1] * float(np.ptp(z[shapes[0](z) >= 0.5]))
    return Case(kind, rho, Correlator(samples, nt=nt), omega, peak, {}, dice.unseen, full_width)


def _peaks_of(kind: str, dice: _Dice) -> list[tuple[float, float, float]]:
    """Position over the lowest scale, sigma over the position, and height over the continuum."""

    def peak(at: float, least: float, most: float) -> tuple[float, float, float]:
        width = dice.scale(least, most)
        return at, width, dice.scale(1.0, 5.0) * (0.1 / width) ** 0.5

    if kind.startswith("peakless") or (kind == "transport" and dice.even(0, 1) < 0.4):
        return []
    if kind == "close pair":
        return [peak(1.0, 0.02, 0.06), peak(dice.even(1.18, 1.4), 0.02, 0.06)]
    if kind == "two peaks":
        return [peak(1.0, 0.03, 0.12), peak(dice.even(1.5, 2.2), 0.04, 0.15)]
    if kind == "smeared":
        return [peak(1.0, 0.015, 0.1), peak(dice.even(1.4, 2.0), 0.04, 0.15)]
    widths = {"narrow peak": (0.015, 0.06), "wide peak": (0.07, 0.22)}
    return [peak(1.0, *widths.get(kind, (0.03, 0.18)))]


def _continuum(kind: str, dice: _Dice, threshold: float) -> Curve:
    """rho / omega^2: an edge, a slope, and the lattice's cutoff."""
    sharp = kind == "peakless, sharp" or (kind != "peakless, soft" and dice.even(0, 1) < 0.4)
    softness, slope = dice.scale(0.12, 0.6), dice.even(-0.25, 0.4)
    edge = dice.shape(SHARP_EDGES, UNSEEN_EDGES) if sharp else None
    cutoff, fading = dice.even(2.6, 3.5), dice.even(0.15, 0.5)

    def height(omega: Array) -> Array:
        x = omega / threshold
        rise = edge(x) if edge else smooth_step(x, 1.0, softness)
        return rise * np.maximum(x, 0.5) ** slope * (1 - smooth_step(omega, cutoff, fading))

    return height


def two_sided_case(seed: int) -> Case:
    """One to four bands, and sometimes a narrow one at zero. A boson's bands are rho / omega."""
    dice, kind = _Dice(seed), TWO_SIDED[seed % 2]
    beta, bands = dice.scale(5, 60), []
    for _ in range(dice.random.integers(1, 5)):
        at = dice.even(-2.2, 2.2) if kind == "fermion" else dice.even(0.3, 2.2)
        width = dice.scale(0.1, 0.45) * (0.7 + 0.3 * abs(at))
        bands.append((dice.shape(PEAKS, UNSEEN_PEAKS), at, width, dice.scale(0.3, 1) / width))
    if dice.even(0, 1) < 0.35:
        width = dice.scale(0.05, 0.2)
        bands.append((dice.shape(PEAKS, UNSEEN_PEAKS), 0.0, width, dice.scale(0.1, 0.5) / width))
    mirrored = dice.even(0.3, 1) * (kind == "boson")

    def density(omega: Array) -> Array:
        def one_side(w: Array) -> Array:
            return np.sum([top * shape((w - at) / s) for shape, at, s, top in bands], axis=0)

        fading = np.exp(-((omega / 3.3) ** 12))
        return (one_side(omega) + mirrored * one_side(-omega)) * fading

    fine, step = np.linspace(-4, 4, 4000, retstep=True)
    norm = density(fine).sum() * step

    def rho(omega: Array) -> Array:
        return density(omega) / norm * (omega if kind == "boson" else 1)

    tau = np.linspace(0, beta, int(dice.random.choice([41, 65, 101])))
    sign = 1 if kind == "fermion" else -1
    exact = np.exp(-np.outer(tau, fine)) / (1 + sign * np.exp(-beta * fine)) @ rho(fine) * step
    count = 400
    size = dice.scale(1e-5, 1e-3) * np.sqrt(count) * exact.max()
    correlator = Correlator(exact + size * dice.noise(count, len(tau)), tau, beta)
    peak = float(fine[np.argmax(rho(fine) * ((fine > 0) | (kind == "fermion")))])
    omega = np.linspace(-3, 3, 400)
    return Case(kind, rho, correlator, omega, peak, {"kernel": kind}, dice.unseen)
