"""The spectrum panel of an overview, with a second panel for a peak that is too narrow for it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.inference.peak import full_width

from .frame import Frame
from .spectrum import Spectrum
from .view import View

_NARROW = 0.04  # as a share of the axis
_ROOM = 8  # beside a zoom, the frame is at most this many times as high as the rest of the curve


def frames_in(
    figure: Any, place: Any, view: View, spectra: Sequence[Spectrum], zoom_at: float | None = None
) -> list[Frame]:
    """One or two frames at this `place` of a grid. The caller draws the same in each."""
    first = spectra[0]
    ends = None if view.xlim else _around(first, zoom_at or first.peak)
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
        if not (view.ylim or view.is_log("y")):
            _lower_the_top(whole, first, ends[1])
    for frame in frames:
        frame.second_axis()
    return frames


def _around(one: Spectrum, peak: float | None) -> tuple[float, float] | None:
    """The range that shows this peak; None if the usual frame does."""
    if not peak or one.omega[0] < 0:
        return None
    near = np.flatnonzero(np.abs(one.omega - peak) <= 0.05 * peak)
    if len(near) < 3:
        return None
    height = one.rho / np.where(one.omega > 0, one.omega, np.inf) ** 2
    width = full_width(one.omega, height, int(near[height[near].argmax()]))
    if width >= _NARROW * (one.usual_end - one.omega[0]):
        return None
    half = min(max(3 * width, 8 * np.diff(one.omega[near]).max()), peak / 2)
    return peak - half, peak + half


def _lower_the_top(frame: Frame, one: Spectrum, start: float) -> None:
    """The zoom shows the peak, so its height need not flatten all that comes after `start`."""
    bottom, top = frame.axes.get_ylim()
    rest = frame.y(one, one.omega, one.rho)[(one.omega > start) & (one.omega <= one.usual_end)]
    share = np.clip(_ROOM * rest.max(initial=0.0) / top, 0.01, 1.0)
    frame.axes.set_ylim(share * bottom, share * top)
