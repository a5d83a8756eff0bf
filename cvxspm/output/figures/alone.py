"""Spectra without the panels that check them: one for a paper, or several overlaid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cvxspm.common.errors import InputError, listing

from . import panels
from .frame import Frame
from .spectrum import Band, Spectrum
from .view import View

# The curves carry their units, so that a later call on the same axes can follow them.
_MARK = "cvxspm:"


def draw_alone(axes: Any, view: View, spectra: Sequence[Spectrum], owns_figure: bool) -> None:
    spectra = [_as_far_as_seen(one, view) for one in _named(spectra, view)]
    earlier = [line.get_gid() for line in axes.lines if str(line.get_gid()).startswith(_MARK)]
    frame = (
        _frame_beside(earlier[0], axes, view, spectra) if earlier else _frame(axes, view, spectra)
    )
    if len(spectra) > 1 or earlier:
        draw_several(frame, spectra, first=len(earlier))
    else:
        _draw_one(frame, spectra[0], is_named=bool(view.label) or not owns_figure)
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
        text.set_parse_math(True)


def _frame(axes: Any, view: View, spectra: Sequence[Spectrum]) -> Frame:
    return Frame(axes, view, spectra, units=None, crops=False)


def _frame_beside(mark: str, axes: Any, view: View, spectra: Sequence[Spectrum]) -> Frame:
    """On axes that hold a spectrum already: in its units, and with room for it."""
    _, units, quantity, _ = mark.split(":")
    for name, wanted, present in (
        ("units", view.units, units),
        ("quantity", view.quantity, quantity),
    ):
        if wanted not in (None, present):
            raise InputError(f"These axes already show {name} {present}. Drop `{name}`.")
    before, labels = (axes.get_xlim(), axes.get_ylim()), (axes.get_xlabel(), axes.get_ylabel())
    log = "".join(axis for axis in "xy" if getattr(axes, f"get_{axis}scale")() == "log")
    view = replace(view, units=units, quantity=quantity, log=view.log or log or None)
    view = replace(view, xlabel=view.xlabel or labels[0], ylabel=view.ylabel or labels[1])
    frame = _frame(axes, view, spectra)
    x, y = (
        (*old, *new) for old, new in zip(before, (axes.get_xlim(), axes.get_ylim()), strict=True)
    )
    axes.set(xlim=view.xlim or (min(x), max(x)), ylim=view.ylim or (min(y), max(y)))
    return frame


def _mark(frame: Frame, index: int) -> str:
    return f"{_MARK}{frame.units}:{frame.quantity}:{index}"


def _draw_one(frame: Frame, one: Spectrum, is_named: bool) -> None:
    label = _in_a_legend(one) if is_named else one.meaning
    frame.curve(one, color=panels.COLOURS[0], label=label, zorder=4, gid=_mark(frame, 0))
    frame.bands(one, panels.COLOURS[0])
    frame.known_curves(one)
    frame.lines(one)
    if one.ir_curve is not None:
        look = {"color": panels.COLOURS[1], "linewidth": panels.thin()}
        frame.curve(one, one.ir_curve, label="IR curve", **look)
    if one.trouble and not is_named:
        frame.axes.set_title(one.trouble, loc="right", color=panels.ALARM)


def draw_several(frame: Frame, spectra: Sequence[Spectrum], first: int = 0) -> None:
    """Each with its narrowest band alone, or they would hide each other."""
    for index, one in enumerate(spectra, start=first):
        look = panels.style(index)
        frame.curve(one, label=_in_a_legend(one), gid=_mark(frame, index), **look)
        frame.bands(one, look["color"], most=1, labelled=False)
        if one.ir_curve is not None:
            frame.curve(one, one.ir_curve, color=look["color"], linewidth=panels.thin() / 2)


def _in_a_legend(one: Spectrum) -> str:
    # Matplotlib leaves a label out if it starts with an underscore.
    name = f" {one.name}" if one.name.startswith("_") else one.name
    return f"{name}, {one.trouble}" if one.trouble else name


def band_heading(spectra: Sequence[Spectrum]) -> str | None:
    kinds = dict.fromkeys(one.bands[0].label for one in spectra if one.bands)
    return "shaded: " + "; ".join(kinds) if kinds else None


def _named(spectra: Sequence[Spectrum], view: View) -> list[Spectrum]:
    """The user's labels are typeset. Names of files are not, so their dollar signs are escaped."""
    names = [one.name.replace("$", r"\$") for one in spectra]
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
    part = slice(one.omega.searchsorted(max(one.seen[1], one.usual_end)) + 1)
    return replace(
        one,
        omega=one.omega[part],
        rho=one.rho[part],
        bands=tuple(Band(band.label, band.low[part], band.high[part]) for band in one.bands),
        ir_curve=one.ir_curve[part] if view.ir_curve and one.ir_curve is not None else None,
        known={label: rho[part] for label, rho in one.known.items()},
    )
