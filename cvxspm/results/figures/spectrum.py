"""One spectrum as it is drawn. Each kind of result makes its own from its tables."""

from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.inference.draws.peaks import SUPPORTED, full_width
from cvxspm.results.text import Summary, has_ir_curve, has_own_kernel
from cvxspm.results.verdict import may_quote, trouble_with

from .view import Scale

_KNOWN = {"rho_true": "truth", "rho_free": "free quarks"}
_NARROW = 0.04  # as a share of the axis


class Band(NamedTuple):
    label: str
    low: Array
    high: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    """Everything is in lattice units.

    `name` tells it from other spectra, and `meaning` says what its curve `rho` is. `bands` go from
    the narrowest to the widest. The data constrain it over the range `seen`. `quantity` is what
    is drawn unless the user says otherwise, and `end` is how far, if not as usual. `lines` has
    the position and the weight of each state, if it is stable. A hot spectrum's `reference` is the
    cold one, as the hot lattice would see it.
    """

    name: str
    meaning: str
    omega: Array
    rho: Array
    scale: Scale
    seen: tuple[float, float]
    quantity: str
    bands: tuple[Band, ...] = ()
    peak: float | None = None
    ir_curve: Array | None = None
    reference: Array | None = None
    known: dict[str, Array] = field(default_factory=dict)
    trouble: str = ""
    is_smeared: bool = False
    end: float | None = None
    lines: tuple[tuple[float, float], ...] = ()

    @property
    def usual_end(self) -> float:
        """Well beyond the peak, but no further than the data see."""
        if self.end or self.omega[0] < 0 or not self.peak:
            return self.end or self.seen[1]
        return float(min(max(self.seen[1], 1.5 * self.peak), 5 * self.peak, self.omega[-1]))

    def needle(self, span: float, peak: float | None = None) -> tuple[float, float] | None:
        """The range around its peak, or this one, if an axis of this span shows it as a needle."""
        if not (peak := peak or self.peak) or self.omega[0] < 0:
            return None
        near = np.flatnonzero(np.abs(self.omega - peak) <= 0.05 * peak)
        if len(near) < 3:
            return None
        height = self.rho / np.where(self.omega > 0, self.omega, np.inf) ** 2
        width = full_width(self.omega, height, int(near[height[near].argmax()]))
        if width >= _NARROW * span:
            return None
        half = min(max(3 * width, 8 * np.diff(self.omega[near]).max()), peak / 2)
        return peak - half, peak + half


def spectrum_in(s: Summary, table: Any, column: str = "rho", meaning: str = "fit") -> Spectrum:
    """The mean of the draws, if the table has them. If not, `column` itself, with that meaning."""
    omega, ir_curve = table["omega"].to_numpy(float), None
    rho = table.get(f"{column}_ir", table.get(column))
    if bands := bands_in(table, column):
        ir_curve = rho if has_ir_curve(s) else None
        meaning, rho = "mean of the draws", table[f"{column}_multiscale"]
    elif (error := table.get(f"{column}_error")) is not None:
        bands = (Band("1σ, statistical", np.asarray(rho - error), np.asarray(rho + error)),)
    return Spectrum(
        name=PurePath(s["name"]).name,
        meaning=meaning,
        omega=omega,
        rho=rho.to_numpy(float),
        scale=Scale.of(s),
        seen=_seen(s, omega),
        quantity="rho" if omega[0] < 0 or has_own_kernel(s) else "rho/omega^2",
        bands=bands,
        peak=peak_in(s),
        ir_curve=None if ir_curve is None else ir_curve.to_numpy(float),
        known={label: table[key].to_numpy(float) for key, label in _KNOWN.items() if key in table},
        trouble=trouble_with(s),
        lines=lines_in(s) if column == "rho" and "states" in s and may_quote(s) else (),
    )


def lines_in(s: Summary) -> tuple[tuple[float, float], ...]:
    fixed = (one for one in s.get("states", ()) if one["stable"] and not one["only_upper_limit"])
    return tuple((one["position"], one["weight"]["median"]) for one in fixed)


def bands_in(table: Any, column: str = "rho") -> tuple[Band, ...]:
    return tuple(
        Band(f"{level} % band", *(table[name].to_numpy(float) for name in (low, high)))
        for level in ("68", "95")
        for low, high in [(f"{column}_low{level}", f"{column}_high{level}")]
        if low in table and table[low].notna().any()
    )


def peak_in(s: Summary) -> float | None:
    """The first peak of the draws; failing that, of the curve."""
    draws, peak = s.get("multiscale"), s.get("peak")
    is_supported = draws and "peak" in draws and draws["peak_probability"] >= SUPPORTED
    of_draws = draws["peak"]["position"] if draws and is_supported else None
    return of_draws or (peak and peak["position"]) or None


def _seen(s: Summary, omega: Array) -> tuple[float, float]:
    if omega[0] < 0 or has_own_kernel(s):
        return omega[0], omega[-1]
    return 1 / s["tau_max"], min(s["omega_reach"], omega[-1])
