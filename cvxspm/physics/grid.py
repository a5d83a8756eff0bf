"""The even grid of frequencies, and the kernel on it."""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, option, require_order

from .kernels import KERNELS
from .kernels.kernel import Kernel, KernelType

MOST_POINTS = 1_000_001


@dataclass(frozen=True, kw_only=True)
class GridOptions(Options):
    kernel: str = option(
        "k0",
        str,
        " ".join(f"{name}: {kind.help}." for name, kind in KERNELS.items()),
        choices=tuple(KERNELS),
    )
    reference_time: float | None = option(
        None, float, "The kernel is normalised here. Default: the first time used.", least=0
    )
    omega_min: float | None = option(
        None, float, "Lowest frequency. Default: 0; minus the highest for a two-sided kernel."
    )
    omega_max: float | None = option(
        None,
        float,
        "Highest frequency, in lattice units. Default: 4, or more if the data need it.",
        positive=True,
    )
    omega_points: int = option(8001, int, "Points of the grid.", least=11, most=MOST_POINTS)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order(omega_min=self.omega_min, omega_max=self._highest)
        if self.kind.symmetric and (self.omega_min or 0) < 0:
            raise InputError(
                f"The kernel {self.kernel} has no negative frequencies. Drop --omega-min."
            )

    @property
    def kind(self) -> KernelType:
        return KERNELS[self.kernel]

    @property
    def _highest(self) -> float:
        return self.omega_max or tuning.DEFAULT_OMEGA_MAX

    def frequencies(self) -> Array:
        lowest = self.omega_min
        if lowest is None:
            lowest = -self._highest if self.kind.two_sided else 0.0
        omega = np.linspace(lowest, self._highest, self.omega_points)
        omega[np.abs(omega) < 1e-9 * (omega[1] - omega[0])] = 0.0
        return omega

    def kernel_at(self, tau: Array, nt: float | None) -> Kernel:
        reference = tau[0] if self.reference_time is None else self.reference_time
        if reference > tau[-1]:
            raise InputError(f"--reference-time {reference:g} is after the last time, {tau[-1]:g}.")
        return self.kind.at(tau, nt, self.frequencies(), reference)
