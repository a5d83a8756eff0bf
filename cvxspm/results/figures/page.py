"""Whole figures: the overview of a result, or spectra alone at a journal's size."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.common.errors import InputError, listing
from cvxspm.common.options import flag
from cvxspm.physics.mocks import SPECTRA, mock_spectrum
from cvxspm.readers.curves import read_curve

from . import panels
from .frame import Frame
from .panels import size_of_title
from .spectrum import Band, Spectrum
from .view import COLUMN_MM, PAGE_MM, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cvxspm.results.result import Result


# -------------------------------------------------------------------------------------------------
# Spectra without the panels that check them: one for a paper, or several overlaid.

# The curves carry their units, so that a later call on the same axes can follow them.
_MARK = "cvxspm:"


def draw_alone(axes: Any, view: View, spectra: Sequence[Spectrum], owns_figure: bool) -> None:
    spectra = [_as_far_as_seen(one, view) for one in _named(spectra, view)]
    earlier = [line.get_gid() for line in axes.lines if str(line.get_gid()).startswith(_MARK)]
    frame = (
        _frame_beside(earlier[0], axes, view, spectra) if earlier else _frame(axes, view, spectra)
    )
    are_several = len(spectra) > 1 or spectra[0].reference is not None
    if are_several or earlier:
        draw_several(frame, spectra, first=len(earlier))
    else:
        _draw_one(frame, spectra[0], is_named=bool(view.label) or not owns_figure)
    if view.title is not None:
        axes.set_title(view.title, parse_math=True)
    if not axes.get_legend_handles_labels()[1]:
        return
    heading = band_heading(spectra) if are_several else None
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
        look = panels.style(index) | ({} if one.reference is None else {"linestyle": "-"})
        frame.curve(one, label=_in_a_legend(one), gid=_mark(frame, index), **look)
        frame.bands(one, look["color"], most=1, labelled=False)
        if one.reference is not None:
            frame.curve(
                one, one.reference, color=look["color"], linewidth=panels.thin(), linestyle=":"
            )
        if one.ir_curve is not None:
            frame.curve(one, one.ir_curve, color=look["color"], linewidth=panels.thin() / 2)


def _in_a_legend(one: Spectrum) -> str:
    # Matplotlib leaves a label out if it starts with an underscore.
    name = f" {one.name}" if one.name.startswith("_") else one.name
    return f"{name}, {one.trouble}" if one.trouble else name


def band_heading(spectra: Sequence[Spectrum]) -> str | None:
    kinds = dict.fromkeys(one.bands[0].label for one in spectra if one.bands)
    parts = ["shaded: " + "; ".join(kinds)] if kinds else []
    if any(one.reference is not None for one in spectra):
        parts.append("dotted: the cold spectrum as that lattice would see it")
    return "\n".join(parts) or None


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
        reference=None if one.reference is None else one.reference[part],
        known={label: rho[part] for label, rho in one.known.items()},
    )


# -------------------------------------------------------------------------------------------------
# Whole figures: the overview of a result, or spectra alone at a journal's size.

# Names are the user's text, and must not be read as formulas.
_PLAIN_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}
_OVERVIEW = _PLAIN_TEXT | {
    "font.size": 12,
    "axes.titlesize": 12,
    "legend.fontsize": 11,
    "legend.title_fontsize": 11,
    "lines.linewidth": 1.8,
}
IN_PRINT = _PLAIN_TEXT | {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "lines.linewidth": 1.1,
    "axes.linewidth": 0.6,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    "xtick.top": True,
    "ytick.right": True,
}
MM_PER_INCH = 25.4
_OF_A_SPECTRUM = ("quantity", "xlim", "ylim", "log", "xlabel", "ylabel", "normalise")


def draw(results: Sequence["Result"], view: View, axes: Any = None) -> "Figure":
    """The overview of one result; or spectra alone, in a figure of their own or on these axes."""
    # Matplotlib is slow to import, so all of this package imports it only to draw.
    import matplotlib

    if view.truth is not None:
        results = [_with_truth(results[0], view.truth), *results[1:]]
    if axes is not None:
        if view.width:
            raise InputError("`width` does not apply with `ax`. Size your own figure.")
        with matplotlib.rc_context({"text.parse_math": False}):
            draw_alone(axes, view, _spectra_of(results), owns_figure=False)
        return axes.figure
    if len(results) > 1 or view.spectrum_only or view.width:
        with matplotlib.rc_context(IN_PRINT):
            return _for_a_paper(results, view)
    with matplotlib.rc_context(_OVERVIEW):
        return _overview(results[0], view)


def _overview(result: "Result", view: View) -> "Figure":
    from matplotlib.figure import Figure

    if view.label:
        raise InputError("--label names spectra that are drawn alone. Add --spectrum-only.")
    for name in view.given():
        if name in _OF_A_SPECTRUM and not result._spectra():
            raise InputError(f"{_no_spectrum(result)} Drop {flag(name)}.")
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    result._draw(figure, view)
    if view.title is not None:  # the verdict stays
        title = figure.suptitle(figure.get_suptitle().replace("$", r"\$"), parse_math=True)
        title.set_text(f"{view.title}  |  {title.get_text()}")
        title.set_fontsize(size_of_title(figure, title.get_text()))
    return figure


def _for_a_paper(results: Sequence["Result"], view: View) -> "Figure":
    from matplotlib.figure import Figure

    width = (view.width or (COLUMN_MM if view.spectrum_only else PAGE_MM)) / MM_PER_INCH
    figure = Figure(figsize=(width, 0.45 * width + 1.0), layout="constrained")
    draw_alone(figure.subplots(), view, _spectra_of(results), owns_figure=True)
    return figure


def _spectra_of(results: Sequence["Result"]) -> list[Spectrum]:
    found = []
    for result in results:
        if not (spectra := result._spectra()):
            raise InputError(f"{_no_spectrum(result)} Draw it by itself, with no options.")
        if result._label and len(results) > 1:
            names = (
                [f"{result._label}: {one.name}" for one in spectra]
                if spectra[1:]
                else [result._label]
            )
            spectra = [replace(one, name=name) for one, name in zip(spectra, names, strict=True)]
        found += spectra
    return found


def _no_spectrum(result: "Result") -> str:
    place = f"{result._label}: this" if result._label else "This"
    return f"{place} result ({result.summary['kind']}) holds no spectrum to draw."


def _with_truth(result: "Result", truth: Any) -> "Result":
    if result.summary["kind"] not in ("fit", "matrix", "spectrum"):
        raise InputError("The truth is drawn beside the spectrum of a fit. Drop --truth.")
    omega = result.spectrum["omega"].to_numpy()
    if isinstance(truth, str) and truth in SPECTRA:
        truth = mock_spectrum(truth, round(result.summary["nt"] or 0))
    rho = truth(omega) if callable(truth) else np.interp(omega, *read_curve(Path(truth)), 0, 0)
    return replace(
        result, tables=result.tables | {"spectrum": result.spectrum.assign(rho_true=rho)}
    )


# -------------------------------------------------------------------------------------------------
# Figures as the contents of files.

FORMATS = ("pdf", "svg", "png")
# Journals refuse the Type 3 fonts that Matplotlib embeds by default.
_FOR_JOURNALS: Any = {"pdf.fonttype": 42}


def image_of(figure: Any, form: str, dpi: int) -> bytes:
    import matplotlib

    stream = io.BytesIO()
    quick = {"pil_kwargs": {"compress_level": 3}} if form == "png" else {}
    with warnings.catch_warnings(), matplotlib.rc_context(_FOR_JOURNALS):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(stream, format=form, dpi=dpi, **quick)
    return stream.getvalue()
