"""The spectrum panel of an overview, with a second panel for a peak that is too narrow for it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .frame import Frame
from .spectrum import Spectrum
from .view import View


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
