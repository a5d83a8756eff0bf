"""Whole figures: the overview of a result, or spectra alone at a journal's size."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.common.options import flag
from cvxspm.output.figures.alone import draw_alone
from cvxspm.output.figures.panels import size_of_title
from cvxspm.output.figures.spectrum import Spectrum
from cvxspm.output.figures.view import COLUMN_MM, PAGE_MM, View
from cvxspm.physics.mock_spectra import SPECTRA, mock_spectrum
from cvxspm.readers.curves import read_curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cvxspm.output.result import Result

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
_IN_PRINT = _PLAIN_TEXT | {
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
_MM_PER_INCH = 25.4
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
        with matplotlib.rc_context(_IN_PRINT):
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

    width = (view.width or (COLUMN_MM if view.spectrum_only else PAGE_MM)) / _MM_PER_INCH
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
