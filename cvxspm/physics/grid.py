"""The grid of frequencies: even, logarithmic, adapted to the data, or a list of the user's own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, flag, option, require_order

from .kernels import KERNELS, own
from .kernels.kernel import DEFAULT_OMEGA_MAX, KernelType

_USUAL_FIRST = {name: KERNELS[name] for name in ("k0", "k1", "exp", *KERNELS)}
FEWEST_POINTS, MOST_POINTS = 11, 1_000_001
# The paper's number of even points. Well placed, far fewer resolve as much.
_EVEN_POINTS, _UNEVEN_POINTS, _AUTO_POINTS = 8001, 1001, 350
_DIVISORS = {"plain": 1.0, "pi": np.pi, "2pi": 2 * np.pi}
# Below this over tau_max the kernel is nearly flat, and a logarithmic grid becomes even.
LOG_BEND = 2.0


@dataclass(frozen=True, kw_only=True)
class GridOptions(Options):
    kernel: Any = option(
        "k0",
        str,
        " ".join(f"{name}: {kind.help}." for name, kind in _USUAL_FIRST.items())
        + " Or your own function K(x, omega), as MODULE:FUNCTION.",
        choices=tuple(_USUAL_FIRST),
        or_object=True,
    )
    oscillating: bool = option(
        False, bool, "Add a staggered partner, (-1)^tau times a second spectrum, of either sign."
    )
    convention: str = option(
        "plain",
        str,
        "G is the integral of K rho d(omega), or of that over pi or 2 pi.",
        choices=tuple(_DIVISORS),
    )
    reference_time: float | None = option(
        None, float, "The kernel is normalised here. Default: the first time used.", least=0
    )
    omega_min: float | None = option(
        None,
        float,
        "Lowest frequency. Default: 0; minus the highest if two-sided; a step for your kernel.",
        is_energy=True,
    )
    omega_max: float | None = option(
        None,
        float,
        "Highest frequency, such as 4 or 12GeV. Default: 4, or more if the data need it.",
        is_energy=True,
        positive=True,
    )
    omega_points: int | None = option(
        None,
        int,
        f"Points of the grid. Default: {_EVEN_POINTS}; {_UNEVEN_POINTS} if log or adapted.",
        least=FEWEST_POINTS,
        most=MOST_POINTS,
    )
    grid: Any = option(
        None,
        str,
        "How the frequencies are spaced. adapted: closely where a first fit has structure. auto: "
        "even in tables, but solved on an adapted subset. Default: auto, or even if you give "
        "--omega-points.",
        choices=("auto", "even", "log", "adapted"),
        or_numbers=True,
    )
    grid_file: str | None = option(
        None, str, "Your own frequencies: the first column, or `omega`.", metavar="FILE"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.grid is None:
            is_named = self.omega_points or self.grid_file
            object.__setattr__(self, "grid", "even" if is_named else "auto")
        if self.grid_file and self.grid != "even":
            raise InputError("--grid does not apply with --grid-file. Drop one of the two.")
        if isinstance(self.grid, tuple):
            self._check_own_frequencies()
        elif not self.grid_file:
            require_order(omega_min=self.omega_min, omega_max=self._highest)
        if self.oscillating and ((plain := self._plain_kind).two_sided or plain.partner):
            raise InputError(
                f"--oscillating does not apply with --kernel {plain.name}. Drop one of the two."
            )
        if self._is_one_sided and (self.omega_min or 0) < 0:
            raise InputError(
                f"The kernel {self.kernel} has no negative frequencies. Drop --omega-min."
            )

    def _check_own_frequencies(self) -> None:
        omega = self.grid
        if not FEWEST_POINTS <= len(omega) <= MOST_POINTS or np.any(np.diff(omega) <= 0):
            raise InputError(f"Give a grid of {FEWEST_POINTS} to {MOST_POINTS} rising frequencies.")
        if omega[-1] <= 0 or (self._is_one_sided and omega[0] < 0):
            raise InputError(
                f"The grid spans {omega[0]:g}..{omega[-1]:g}, but the kernel {self.kind.name} "
                + ("has no negative frequencies." if omega[-1] > 0 else "needs positive ones.")
                + " Give another range."
            )
        implied = {"omega_min": omega[0], "omega_max": omega[-1], "omega_points": len(omega)}
        for name, value in implied.items():
            if getattr(self, name) not in (None, value):
                raise InputError(f"Your own grid sets {flag(name)} to {value:g}. Drop it.")

    @property
    def _plain_kind(self) -> KernelType:
        is_named = isinstance(self.kernel, str) and self.kernel in KERNELS
        return KERNELS[self.kernel] if is_named else own.kind_of(self.kernel)

    @property
    def kind(self) -> KernelType:
        kind = replace(self._plain_kind, divisor=_DIVISORS[self.convention])
        return kind.oscillating() if self.oscillating else kind

    @property
    def _is_one_sided(self) -> bool:
        return self.kind.symmetric or self.kind.partner is not None

    @property
    def is_own(self) -> bool:
        return bool(self.grid_file) or isinstance(self.grid, tuple)

    @property
    def _highest(self) -> float:
        return self.omega_max or DEFAULT_OMEGA_MAX

    @property
    def adapted_points(self) -> int | None:
        """The number of points to aim at, if the grid is to be adapted to the data."""
        if self.grid == "adapted":
            return self.omega_points or _UNEVEN_POINTS
        return _AUTO_POINTS if self.grid == "auto" else None

    def frequencies(self, tau_max: float) -> Array:
        """The grid, or the even one from which it is adapted. A file must have been read by now."""
        if isinstance(self.grid, tuple):
            return np.array(self.grid)
        is_even, lowest = self.grid != "log", self.omega_min
        points = self.omega_points or (_EVEN_POINTS if is_even else _UNEVEN_POINTS)
        points = max(points, _EVEN_POINTS) if self.grid == "adapted" else points
        if lowest is None and self.kind.own:  # most kernels vanish or diverge at zero
            lowest = self._highest / points
        elif lowest is None:
            lowest = -self._highest if self.kind.two_sided else 0.0
        if is_even:
            omega = np.linspace(lowest, self._highest, points)
        else:
            omega = logarithmic(lowest, self._highest, points, LOG_BEND / tau_max)
        omega[np.abs(omega) < 1e-9 * np.diff(omega).min()] = 0.0
        return omega


def logarithmic(lowest: float, highest: float, points: int, bend: float) -> Array:
    """Even in log omega; or, where the range holds zero, in arsinh(omega / bend)."""
    if lowest > 0:
        return np.geomspace(lowest, highest, points)
    first, last = np.arcsinh(lowest / bend), np.arcsinh(highest / bend)
    omega: Array = bend * np.sinh(np.linspace(first, last, points))
    omega[[0, -1]] = lowest, highest
    return omega
