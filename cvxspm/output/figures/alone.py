"""Spectra without the panels that check them: one for a paper, or several overlaid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cvxspm.common.errors import InputError, listing

from . import panels
from .frame import Frame, usual_end
from .spectrum import Band, Spectrum
from .view import View


def draw_alone(axes: Any, view: View, spectra: Sequence[Spectrum], owns_figure: bool) -> None:
    spectra = [_as_far_as_seen(one, view) for one in _named(spectra, view)]
    frame = Frame(axes, view, spectra, units=None)
    if len(spectra) == 1:
        _draw_one(frame, spectra[0], is_named=bool(view.label))
    else:
        draw_several(frame, spectra)
    if view.title is not None:
        axes.set_title(view.title, parse_math=True)
    if not axes.get_legend_handles_labels()[1]:
        return
    heading = band_heading(spectra) if len(spectra) > 1 else None
    if owns_figure:  # where it can cover nothing
        legend = panels.legend_below(axes.figure, axes, heading)
    else:
        legend = axes.legend(loc="best", title=heading, alignment="left")
    for text in legend.get_texts():
        text.set_parse_math(text.get_text().startswith(view.label))


def _draw_one(frame: Frame, one: Spectrum, is_named: bool) -> None:
    frame.whole(replace(one, meaning=_in_a_legend(replace(one, trouble=""))) if is_named else one)
    if one.ir_curve is not None:
        look = {"color": panels.COLOURS[1], "linewidth": panels.thin()}
        frame.curve(one, one.ir_curve, label="IR curve", **look)
    if one.trouble:
        frame.axes.set_title(one.trouble, loc="right", color=panels.ALARM)


def draw_several(frame: Frame, spectra: Sequence[Spectrum]) -> None:
    """Each with its narrowest band alone, or they would hide each other."""
    for index, one in enumerate(spectra):
        look = panels.style(index)
        frame.curve(one, label=_in_a_legend(one), **look)
        frame.bands(one, look["color"], most=1, labelled=False)
        if one.ir_curve is not None:
            frame.curve(one, one.ir_curve, color=look["color"], linewidth=panels.thin() / 2)


def _in_a_legend(one: Spectrum) -> str:
    # Matplotlib leaves a label out if it starts with an underscore.
    name = f" {one.name}" if one.name.startswith("_") else one.name
    return f"{name} ({one.trouble})" if one.trouble else name


def band_heading(spectra: Sequence[Spectrum]) -> str | None:
    kinds = dict.fromkeys(one.bands[0].label for one in spectra if one.bands)
    return "shaded: " + "; ".join(kinds) if kinds else None


def _named(spectra: Sequence[Spectrum], view: View) -> list[Spectrum]:
    names = [one.name for one in spectra]
    if view.label and len(view.label) != len(names):
        raise InputError(
            f"There are {len(view.label)} labels for {len(names)} spectra ({listing(names)}). Give "
            "--label once for each."
        )
    names = list(view.label) or [
        f"{name} ({names[: index + 1].count(name)})" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]
    return [replace(one, name=name) for one, name in zip(spectra, names, strict=True)]


def _as_far_as_seen(one: Spectrum, view: View) -> Spectrum:
    """Nothing in such a figure would say that the rest of the curve has no meaning."""
    part = slice(one.omega.searchsorted(max(one.seen[1], usual_end(one))) + 1)
    return replace(
        one,
        omega=one.omega[part],
        rho=one.rho[part],
        bands=tuple(Band(band.label, band.low[part], band.high[part]) for band in one.bands),
        ir_curve=one.ir_curve[part] if view.ir_curve and one.ir_curve is not None else None,
        known={label: rho[part] for label, rho in one.known.items()},
    )
