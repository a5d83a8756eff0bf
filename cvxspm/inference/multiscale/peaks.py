"""The peaks of one spectrum, as the draws count them.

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
from cvxspm.inference.peak import (
    core_of,
    full_width,
    height_factor,
    later_rows,
    maxima,
    prominence,
    whole_of,
)
from cvxspm.model.multiscale.axis import Axis
from cvxspm.model.whitened_data import WhitenedData

_PROBES_IN_THE_BLUR = 4
_FULL_WIDTH = np.sqrt(8 * np.log(2))


class Peak(NamedTuple):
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
            lowest = (kernel.origin + whitened.first_seen) / 2
            low = np.clip(axis.u(lowest), low, (low + high) / 2)
        probes = np.arange(low, high, size / _PROBES_IN_THE_BLUR)
        apart = (probes[:, None] - axis.points) / size
        near, blur = np.abs(apart) < 5, np.zeros(apart.shape)
        blur[near] = np.exp(-(apart[near] ** 2) / 2)
        blur *= np.gradient(axis.points)
        blur = sparse.csr_array(blur / blur.sum(axis=1, keepdims=True))
        rows = kernel.rows if axis.is_two_sided else later_rows(kernel)
        to_noise = whitened.whitening(kernel.matrix.left) / whitened.noise
        return cls(whitened, axis, probes, blur, height_factor(kernel), rows, to_noise)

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

    def __call__(self, reduced: Array) -> list[Peak]:
        """From the lowest frequency up."""
        kernel, probes, span = self.whitened.kernel, self.probes, self._span
        curve = self.curve(reduced)
        tops = [
            top
            for top in maxima(curve)
            if curve[top] > 1e-12 * curve.max() * kernel.has_both_sides
            and self.axis.omega(probes[top]) <= self.whitened.reach
            and prominence(curve, top, span) >= tuning.PEAK_FALL
        ]
        fences = [0, *tops, len(probes) - 1]
        return [
            self._measured(reduced, curve, top, max(before, top - span), min(after, top + span))
            for before, top, after in zip(fences, tops, fences[2:], strict=False)
        ]

    def _measured(self, reduced: Array, curve: Array, top: int, first: int, last: int) -> Peak:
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
        is_core = core_of(kernel, where, axis.omega(u))
        part = kernel.matrix.right[:, where] @ (reduced[where] * (is_core | axis.is_two_sided))
        whole = whole_of(self.whitened, reduced, self.whitened.magnitude)
        share = (np.abs(kernel.matrix.left @ part) / whole)[self.rows].max()
        significance = np.linalg.norm(self.to_noise @ part)
        is_seen = axis.omega(u) > self.whitened.first_seen
        is_clear = bool(is_seen and significance >= tuning.LEAST_SIGNIFICANCE)
        numbers = axis.omega(u), width * axis.scale(u), weight, curve[top], start, stop
        return Peak(*numbers, is_clear, share)
