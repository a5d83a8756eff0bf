"""The axis on which atoms are laid out:  u = arsinh((omega - origin) / bend).

Above the bend it is ln(omega), so a width in u is relative. An atom is a cubic spline on this axis.
Its *control values* are few, and the sparse `lift` takes them to the user's grid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import interpolate, sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.physics.kernels.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Axis:
    """Around each of the `lines`, which are values of u, the knots are as close as the grid is."""

    kernel: Kernel
    bend: float
    highest: float  # the frequency of the cutoff
    lines: tuple[float, ...] = ()

    @property
    def is_two_sided(self) -> bool:
        """If not, the spectrum is thought of as rho / omega^2, with a threshold and a continuum."""
        return self.kernel.kind.two_sided

    def u(self, omega: Any) -> Any:
        return np.arcsinh((omega - self.kernel.origin) / self.bend)

    def omega(self, u: Any) -> Any:
        return self.kernel.origin + self.distance(u)

    def distance(self, u: Any) -> Any:
        """From the kernel's origin. That is omega itself, unless energies are negative."""
        return self.bend * np.sinh(u)

    def scale(self, u: Any) -> Any:
        """d omega / d u."""
        return self.bend * np.cosh(u)

    def cell(self, u: Any) -> Any:
        """The spacing of the user's grid, in u."""
        return self.kernel.cell_at(self.omega(u)) / self.scale(u)

    @property
    def ends(self) -> tuple[float, float]:
        return self.u(self.kernel.omega[0]), self.u(self.kernel.omega[-1])

    @property
    def cutoff(self) -> float:
        return float(self.u(self.highest))

    @cached_property
    def _knots(self) -> Array:
        (low, high), step = self.ends, tuning.KNOT_STEP
        knots = np.arange(low - 3.5 * step, high + 4.5 * step, step)
        parts = np.ones(len(knots), dtype=np.intp)
        for line in self.lines:
            closer = step / max(self.cell(line) / 2, tuning.FINEST_WIDTH)
            parts[np.abs(knots - line) < tuning.LINE_REACH] = np.ceil(closer)
        return np.interp(np.arange(parts[:-1].sum() + 1), np.cumsum(parts) - parts, knots)

    @cached_property
    def points(self) -> Array:
        """The u at which a curve is sampled for its control values (Greville's points)."""
        knots = self._knots
        return (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3

    @cached_property
    def of_unit_height(self) -> Array:
        """The control values of rho / omega^2 = 1; if two-sided, they are 1 themselves."""
        distance = self.distance(self.points)
        return np.ones(len(distance)) if self.is_two_sided else np.abs(distance)

    @cached_property
    def lift(self) -> Any:
        """From control values to the reduced spectrum.

        They are values of rho / omega; or of rho, where that is two-sided and has no zero at zero.
        """
        kernel = self.kernel
        of_rho = self.is_two_sided and not kernel.kind.odd
        to_slope = kernel.to_slope
        if kernel.origin:
            to_slope = kernel.to_rho / (kernel.omega - kernel.origin)
        to_reduced = np.nan_to_num(1 / (kernel.to_rho if of_rho else to_slope))
        splines = interpolate.BSpline.design_matrix(self.u(kernel.omega), self._knots, 3)
        return sparse.diags_array(to_reduced) @ splines
