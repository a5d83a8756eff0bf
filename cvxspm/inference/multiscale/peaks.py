"""The peaks of one spectrum: a draw, the IR curve, or a known truth.

The curve is rho / omega^2, or rho if the grid reaches below zero. It is first blurred by 2.5 % of
omega, so that atoms which stand together for one line count as one. A *peak* is then a maximum from
which the curve falls on both sides, and soon. It is *clear* if it stands well above the noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.model.multiscale.axis import Axis
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import Kernel

_PROBES_IN_THE_BLUR = 4
_FULL_WIDTH = np.sqrt(8 * np.log(2))


class Maximum(NamedTuple):
    """`width` is the full one at half height, and `weight` the integral of rho between the valleys
    at `start` and `stop`. `share` is the most of G that its core makes up at any time."""

    position: float
    width: float
    weight: float
    height: float
    start: float
    stop: float
    is_clear: bool
    share: float


@dataclass(frozen=True, eq=False)
class PeakFinder:
    """`blur` takes the curve from the axis' points to the even `probes`.

    A peak's share of G is taken at the `rows`. `to_noise` whitens the kernel's right factor.
    """

    whitened: WhitenedData
    axis: Axis
    probes: Array
    blur: "sparse.csr_array"
    to_height: Array
    rows: Indices
    to_noise: Array

    @classmethod
    def of(cls, whitened: WhitenedData, axis: Axis) -> "PeakFinder":
        kernel, (low, high), size = whitened.kernel, axis.ends, tuning.PEAK_BLUR
        if not kernel.has_both_sides:
            lowest = (kernel.origin + whitened.resolution.first_seen) / 2
            low = np.clip(axis.u(lowest), low, (low + high) / 2)
        probes = np.arange(low, high, size / _PROBES_IN_THE_BLUR)
        apart = (probes[:, None] - axis.points) / size
        near, blur = np.abs(apart) < 5, np.zeros(apart.shape)
        blur[near] = np.exp(-(apart[near] ** 2) / 2)
        blur *= np.gradient(axis.points)
        blur = sparse.csr_array(blur / blur.sum(axis=1, keepdims=True))
        early = 0 if axis.is_two_sided else min(tuning.EARLY_TIMES, len(kernel.rows) // 2)
        to_noise = whitened.whitening(kernel.matrix.left) / whitened.noise
        return cls(
            whitened, axis, probes, blur, height_factor(kernel), kernel.rows[early:], to_noise
        )

    @property
    def _span(self) -> int:
        """The probes within which a peak must fall."""
        if self.whitened.kernel.has_both_sides:
            return len(self.probes)
        return round(tuning.PEAK_SPAN / tuning.PEAK_BLUR * _PROBES_IN_THE_BLUR)

    def curve(self, reduced: Array) -> Array:
        """The blurred curve, at the `probes`."""
        points, omega = self.axis.omega(self.axis.points), self.whitened.kernel.omega
        return np.asarray(self.blur @ np.interp(points, omega, reduced * self.to_height))

    def __call__(self, reduced: Array) -> list[Maximum]:
        """From the lowest frequency up."""
        kernel, probes, span = self.whitened.kernel, self.probes, self._span
        curve = self.curve(reduced)
        tops = [
            top
            for top in maxima(curve)
            if curve[top] > 1e-12 * curve.max() * kernel.has_both_sides
            and self.axis.omega(probes[top]) <= self.whitened.resolution.reach
            and _prominence(curve, top, span) >= tuning.PEAK_FALL
        ]
        fences = [0, *tops, len(probes) - 1]
        return [
            self._measured(reduced, curve, top, max(before, top - span), min(after, top + span))
            for before, top, after in zip(fences, tops, fences[2:], strict=False)
        ]

    def _measured(self, reduced: Array, curve: Array, top: int, first: int, last: int) -> Maximum:
        axis, probes, kernel = self.axis, self.probes, self.whitened.kernel
        # A valley is reached where the curve is all but at its least.
        sides = [curve[first : top + 1][::-1], curve[top : last + 1]]
        down, up = (int(np.argmax(side <= side.min() + 1e-3 * curve[top])) for side in sides)
        start, stop = axis.omega(probes[[top - down, top + up]])
        before, at, after = np.log(curve[top - 1 : top + 2].clip(1e-300))
        u = probes[top] + (probes[1] - probes[0]) * (after - before) / (
            4 * at - 2 * (after + before)
        )

        between = slice(top - down, top + up + 1)
        blurred = full_width(probes[between], curve[between], down)
        width = np.sqrt(max(blurred**2 - (_FULL_WIDTH * tuning.PEAK_BLUR) ** 2, 0.0))

        where = slice(*np.searchsorted(kernel.omega, [start, stop]))
        weight = float((reduced[where] * kernel.cells[where]) @ kernel.to_rho[where])
        # Without its flanks, the hump of a continuum at the cutoff does not pass for a peak.
        is_core = np.abs(kernel.omega[where] - axis.omega(u)) <= tuning.PEAK_CORE * axis.distance(u)
        part = kernel.matrix.right[:, where] @ (reduced[where] * (is_core | axis.is_two_sided))
        is_alone = len(self.whitened.spectra) == 1  # if not, only its own spectrum's part counts
        whole = (
            self.whitened.magnitude if is_alone else np.abs(kernel.matrix @ reduced).clip(1e-300)
        )
        share = (np.abs(kernel.matrix.left @ part) / whole)[self.rows].max()
        significance = np.linalg.norm(self.to_noise @ part)
        is_seen = axis.omega(u) > self.whitened.resolution.first_seen
        is_clear = bool(is_seen and significance >= tuning.LEAST_SIGNIFICANCE)
        numbers = axis.omega(u), width * axis.scale(u), weight, curve[top], start, stop
        return Maximum(*numbers, is_clear, share)


@dataclass(frozen=True, eq=False)
class PeakWindow:
    """The grid points between the valleys of a peak, in which each resample's is measured."""

    kernel: Kernel
    where: slice
    to_height: Array

    @classmethod
    def between(cls, kernel: Kernel, start: float, stop: float) -> "PeakWindow":
        """With a point to spare on each side, so that a peak on a coarse grid has neighbours."""
        first, last = np.searchsorted(kernel.omega, [start, stop])
        # Below zero, a boson has the peak's mirror image, with the other sign.
        lowest = np.searchsorted(kernel.omega, 0.0) if kernel.kind.odd else 0
        where = slice(max(first - 2, lowest), last + 2)
        return cls(kernel, where, height_factor(kernel)[where])

    def measure(self, reduced: Array) -> Array:
        """Position, full width at half height, and integral of rho. NaN if the peak has left.

        The curve is not blurred, so that these follow the data smoothly, as a jackknife needs.
        """
        reduced, omega = reduced[self.where], self.kernel.omega[self.where]
        height = reduced * self.to_height
        if not (tops := maxima(height)).size:
            return np.full(3, np.nan)
        top = int(tops[height[tops].argmax()])
        # The slopes on either side of the top hold half way to its neighbours.
        near = omega[top - 1 : top + 2]
        rise, fall = np.diff(height[top - 1 : top + 2]) / np.diff(near)
        position = (near[0] + near[1] + (near[2] - near[0]) * rise / (rise - fall or 1.0)) / 2
        weight = (reduced * self.kernel.cells[self.where]) @ self.kernel.to_rho[self.where]
        return np.array([position, full_width(omega, height, top), weight])


def maxima(height: Array) -> Indices:
    return np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1


def _prominence(height: Array, top: int, span: int) -> float:
    """The lesser fall on the way to higher ground, within `span` points, relative to the height.

    scipy.signal has this too, but importing that would make a whole fit a sixth slower.
    """
    valleys = []
    for side in (height[top::-1][:span], height[top:][:span]):
        higher = side > height[top]
        valleys.append(side[: higher.argmax() if higher.any() else None].min())
    return float(1 - max(valleys) / height[top])


def height_factor(kernel: Kernel) -> Array:
    """What turns a reduced spectrum into the curve whose peaks we seek. Zero at omega = 0."""
    omega = kernel.omega
    if omega[0] < 0 or kernel.kind.own:
        return kernel.to_rho * (omega > 0 if kernel.kind.odd else 1.0)
    return kernel.to_rho / np.where(omega == 0, np.inf, omega) ** 2


def full_width(omega: Array, height: Array, top: int) -> float:
    """At half height. Where the continuum holds one side up, the other side gives it."""
    sides = _half_width(omega[top::-1], height[top::-1]), _half_width(omega[top:], height[top:])
    found = [side for side in sides if side is not None]
    return 2 * sum(found) / len(found) if found else float(omega[-1] - omega[0])


def _half_width(omega: Array, side: Array) -> float | None:
    """The distance at which `side` has fallen to half of its first value."""
    below = side <= side[0] / 2
    i = int(below.argmax())
    if not (below[i] and i):
        return None
    share = (side[0] / 2 - side[i]) / (side[i - 1] - side[i])
    return float(abs(omega[i] + share * (omega[i - 1] - omega[i]) - omega[0]))
