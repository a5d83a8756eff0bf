"""Axes for spectra. They take omega and rho in lattice units, and show what the view asks for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.answers.estimate import Estimate
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from . import panels
from .spectrum import Spectrum
from .view import QUANTITIES, View, physical_units, with_units

_OPACITIES = (0.35, 0.17)
_KNOWN_LOOKS: dict[str, dict[str, Any]] = {
    "free quarks": {"color": panels.COLOURS[2], "linestyle": "-."}
}
_TRUE_LOOK = {"color": "k", "linestyle": "--"}
_DECADES = 4  # of a logarithmic height
# A needle is cut off at so many times the height of what follows, but keeps this share of its own.
_ABOVE_THE_REST, _LEAST_OF_A_NEEDLE = 2.5, 1e-3


class Frame:
    """Its limits show the peaks of `spectra`: not the rise at zero, nor what the data do not see.

    `units` holds unless the view names others. None means GeV, where all the scales are known.
    If it `crops`, it leaves out the points to its right, which would only cost time.
    """

    def __init__(
        self,
        axes: Any,
        view: View,
        spectra: Sequence[Spectrum],
        units: str | None = "lattice",
        crops: bool = True,
    ) -> None:
        self.axes, self._view, self._spectra, self._crops = axes, view, spectra, crops
        self._scales = [one.scale.completed_by(view) for one in spectra]
        natural = {one.quantity for one in spectra}
        self.quantity = view.quantity or (natural.pop() if len(natural) == 1 else "rho")
        self.units = view.units or units or physical_units(self._scales)
        axes.set_xlim(view.xlim or self._x_limits())
        self._norms: dict[Spectrum, float] = {}
        if view.normalise:
            self._norms = {
                one: np.abs(self._deciding(one, one.rho)).max(initial=0.0) or 1.0 for one in spectra
            }
        axes.set_ylim(view.ylim or self._y_limits())
        panels.logarithmic(axes, view.log or "")
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        self._label_axes()

    def x(self, one: Spectrum, omega: Any) -> Array:
        factor = one.scale.completed_by(self._view).factor(self.units)
        return factor * np.asarray(omega, dtype=float)

    def y(self, one: Spectrum, omega: Any, rho: Any) -> Array:
        omega, power = np.asarray(omega, dtype=float), QUANTITIES[self.quantity][0]
        height = np.asarray(rho, dtype=float) / np.where(omega == 0, np.nan, omega) ** power
        height = height / self._norms.get(one, 1.0)
        return height * one.scale.period() if self.quantity == "rho/(omega T)" else height

    def curve(self, one: Spectrum, rho: Any = None, omega: Any = None, **look: Any) -> None:
        """The spectrum's own curve, or another in its units."""
        omega = one.omega if omega is None else omega
        self.axes.plot(*self._drawable(one, omega, one.rho if rho is None else rho), **look)

    def bands(self, one: Spectrum, colour: str, most: int = 2, labelled: bool = True) -> None:
        single = min(0.25, 0.8 / len(self._spectra))  # many would add up to grey
        opacities = _OPACITIES if len(one.bands[:most]) > 1 else (single,)
        for band, alpha in zip(one.bands, opacities, strict=False):
            look = {"color": colour, "alpha": alpha, "label": band.label if labelled else None}
            drawable = self._drawable(one, one.omega, band.low, band.high)
            self.axes.fill_between(*drawable, linewidth=0, **look)

    def whole(self, one: Spectrum) -> None:
        """The curve, its bands, and the truth or the free spectrum if it has them."""
        self.curve(one, color=panels.COLOURS[0], label=one.meaning, zorder=4)
        self.bands(one, panels.COLOURS[0])
        self.known_curves(one)
        self.lines(one)

    def lines(self, one: Spectrum) -> None:
        """A stable state has no height, so it is an arrow that is labelled with its weight."""
        (left, right), up_the_frame = self.axes.get_xlim(), self.axes.get_xaxis_transform()
        for index, (position, weight) in enumerate(one.lines):
            if not left < (x := float(self.x(one, position))) < right:
                continue
            tip, label = 0.84 - 0.1 * (index % 4), None if index else "if isolated, with ∫ρ"
            look = {"color": "k", "linewidth": panels.thin(), "markevery": [1], "markersize": 4}
            self.axes.plot(
                [x, x], [0, tip], "-^", label=label, transform=up_the_frame, zorder=6, **look
            )
            self.axes.annotate(
                f"{weight:#.3g}",
                (x, tip),
                (6, -2),
                xycoords=up_the_frame,
                textcoords="offset points",
                fontsize="small",
                bbox={"facecolor": "w", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
                zorder=6,
            )

    def position(self, one: Spectrum, energy: Estimate, label: str | None) -> None:
        """The interval of a peak's or a state's position, along the top."""
        factor, along_the_top = float(self.x(one, 1.0)), self.axes.get_xaxis_transform()
        panels.draw_estimate(self.axes, energy, 0.97, factor, label=label, transform=along_the_top)

    def known_curves(self, one: Spectrum) -> None:
        for label, rho in one.known.items():
            look = _KNOWN_LOOKS.get(label, _TRUE_LOOK)
            self.curve(one, rho, label=label, zorder=5, linewidth=panels.thin(), **look)

    def second_axis(self) -> None:
        """GeV along the top, if omega is in lattice units below."""
        if self.units == "lattice":
            panels.axis_in_gev(self.axes, self._scales[0].inverse_spacing)

    def _drawable(self, one: Spectrum, omega: Any, *curves: Any) -> list[Array]:
        """Heights are cut off far outside the frame, since values of 1e18 break PDF viewers."""
        (left, right), (bottom, top) = self.axes.get_xlim(), self.axes.get_ylim()
        x, far = self.x(one, omega), 1e4 * max(abs(bottom), abs(top))
        shown = slice(np.searchsorted(x, 2 * right - left) + 1 if self._crops else None)
        return [x[shown], *(np.clip(self.y(one, omega, rho), -far, far)[shown] for rho in curves)]

    def _x_limits(self) -> tuple[float, float]:
        starts, stops = [], []
        for one in self._spectra:
            stop = one.usual_end
            start = one.omega[0] if abs(one.omega[0]) > 1e-3 * abs(stop) else 0.0
            if self._view.is_log("x"):
                if stop <= 0:
                    raise InputError(f"{one.scale.name}: it has no omega above zero. Drop --log x.")
                start = max(one.omega[one.omega > 0][0], min(one.seen[0], stop / 10), stop / 1000)
            starts.append(float(self.x(one, start)))
            stops.append(float(self.x(one, stop)))
        return min(starts), max(stops)

    def _y_limits(self) -> tuple[float, float]:
        values = np.concatenate([[0.0], *self._heights()])
        size = np.abs(values).max() or 1.0
        if self._view.is_log("y"):
            return 2 * size / 10**_DECADES, 2 * size
        return min(1.1 * values.min(), -0.02 * size), 1.25 * max(values.max(), 0.1 * size)

    def _heights(self) -> Iterator[Array]:
        for one in self._spectra:
            edges = one.bands[0][1:] if one.bands else ()
            for rho in (one.rho, *edges, one.ir_curve, one.known.get("truth")):
                if rho is not None:
                    yield self._deciding(one, rho)

    def _deciding(self, one: Spectrum, rho: Array) -> Array:
        """The heights of a curve that are to decide that of the frame."""
        (left, right), x = self.axes.get_xlim(), self.x(one, one.omega)
        inside, start = (x >= left) & (x <= right), self.x(one, one.seen[0])
        if self.quantity == one.quantity and start < left + 0.75 * (right - left):
            inside &= x >= start

        def shown(curve: Array) -> Array:
            return np.nan_to_num(self.y(one, one.omega, curve)[inside], posinf=0.0, neginf=0.0)

        omega, own, values, limit = one.omega[inside], shown(one.rho), shown(rho), np.inf
        needle = one.needle((right - left) / self.x(one, 1.0))
        if needle and not self._view.is_log("y") and (rest := own[omega > needle[1]]).size:
            # The needle would flatten all else, and its height means nothing.
            limit = max(_ABOVE_THE_REST * rest.max(), _LEAST_OF_A_NEEDLE * own.max())
        is_usual = not {"xlim", "log", "quantity"} & {*self._view.given()}
        if one.peak and is_usual and one.omega[0] >= 0:  # nothing further up may dwarf the peak
            top = np.abs(values[omega < 1.5 * one.peak]).max(initial=0.0)
            limit = min(limit, 3 * top or np.inf)
        return np.clip(values, -limit, limit)

    def _label_axes(self) -> None:
        height = QUANTITIES[self.quantity][1]
        if all(one.is_smeared for one in self._spectra):
            height = f"smeared {height}"
        if self._view.normalise:
            height = f"{height}, each normalised"
        elif self.units != "lattice" and self.quantity in ("rho", "rho/omega"):
            height = with_units(height, "lattice", self._scales)
        self.axes.set(xlabel=with_units("ω", self.units, self._scales), ylabel=height)
        if self._view.xlabel is not None:
            self.axes.set_xlabel(self._view.xlabel, parse_math=True)
        if self._view.ylabel is not None:
            self.axes.set_ylabel(self._view.ylabel, parse_math=True)


# -------------------------------------------------------------------------------------------------
# The spectrum panel of an overview, with a second panel for a peak that is too narrow for it.


def frames_in(
    figure: Any, place: Any, view: View, spectra: Sequence[Spectrum], zoom_at: float | None = None
) -> list[Frame]:
    """One or two frames at this `place` of a grid. The caller draws the same in each."""
    first = spectra[0]
    ends = None if view.xlim else first.needle(first.usual_end - first.omega[0], zoom_at)
    if ends is None:
        frames = [Frame(figure.add_subplot(place), view, spectra)]
    else:
        gap = None if figure.get_layout_engine() else 0.16
        left, right = place.subgridspec(1, 2, width_ratios=[7, 3], wspace=gap)
        whole = Frame(figure.add_subplot(left), view, spectra)
        zoom = replace(view, xlim=tuple(whole.x(first, ends)), ylim=None, log=None, ylabel="")
        frames = [whole, Frame(part := figure.add_subplot(right), zoom, spectra)]
        part.locator_params("x", nbins=3)
        part.text(0.04, 0.9, "zoom", transform=part.transAxes, color="0.35")
    for frame in frames:
        frame.second_axis()
    return frames
