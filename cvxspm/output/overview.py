"""The text and the figure of a result of any kind."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from cvxspm.common.errors import InputError
from cvxspm.common.options import flag

from .figures.alone import draw_alone
from .figures.panels import size_of_title
from .figures.spectrum import Spectrum
from .figures.view import COLUMN_MM, PAGE_MM, View
from .kinds import KINDS
from .peak_table import in_current_form
from .text import Summary, Tables, labelled
from .verdict import as_shown, heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
# These say themselves what is wrong, and with which fit.
_ABOUT_OTHER_FITS = ("inspection", "crosscheck", "campaign")
_OF_A_SPECTRUM = ("quantity", "xlim", "ylim", "log", "xlabel", "ylabel", "normalise")


class Content(NamedTuple):
    """A result as its verdict lets it be shown, and the name of its folder, if any."""

    summary: Summary
    tables: Tables
    name: str | None = None

    @classmethod
    def of(cls, summary: Summary, tables: Tables, name: str | None = None) -> "Content":
        return cls(*as_shown(summary, in_current_form(tables)), name)

    def spectra(self) -> list[Spectrum]:
        return list(KINDS[self.summary["kind"]].spectra(self.summary, self.tables))


def describe(
    summary: Summary, tables: Tables, with_warnings: bool = True, in_brief: bool = False
) -> str:
    summary, tables, _ = Content.of(summary, tables)
    label, reason = ("", "") if summary["kind"] in _ABOUT_OTHER_FITS else heading(summary)
    warnings = [text for text in summary["warnings"] if with_warnings and text != reason]
    kind = KINDS[summary["kind"]]
    text_of = getattr(kind, "brief", kind.describe) if in_brief else kind.describe
    parts = [
        labelled((label, reason)),
        text_of(summary, tables),
        labelled(*(("WARNING", text) for text in warnings)),
    ]
    if "command" in summary:
        parts.append(f"\nStart from:\n{summary['command']}")
    return "\n".join(filter(None, parts)).rstrip()


def draw(results: Sequence[Content], view: View, axes: Any = None) -> "Figure":
    """The overview of one result; or spectra alone, in a figure of their own or on these axes."""
    # Matplotlib is slow to import, so all of this package imports it only to draw.
    import matplotlib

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


def _overview(result: Content, view: View) -> "Figure":
    from matplotlib.figure import Figure

    if view.label:
        raise InputError("--label names spectra that are drawn alone. Add --spectrum-only.")
    for name in view.given():
        if name in _OF_A_SPECTRUM and not result.spectra():
            raise InputError(f"{_no_spectrum(result)} Drop {flag(name)}.")
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    KINDS[result.summary["kind"]].draw(figure, result.summary, result.tables, view)
    if view.title is not None:  # the verdict stays
        title = figure.suptitle(figure.get_suptitle().replace("$", r"\$"), parse_math=True)
        title.set_text(f"{view.title}  |  {title.get_text()}")
        title.set_fontsize(size_of_title(figure, title.get_text()))
    return figure


def _for_a_paper(results: Sequence[Content], view: View) -> "Figure":
    from matplotlib.figure import Figure

    width = (view.width or (COLUMN_MM if view.spectrum_only else PAGE_MM)) / _MM_PER_INCH
    figure = Figure(figsize=(width, 0.45 * width + 1.0), layout="constrained")
    draw_alone(figure.subplots(), view, _spectra_of(results), owns_figure=True)
    return figure


def _spectra_of(results: Sequence[Content]) -> list[Spectrum]:
    found = []
    for result in results:
        if not (spectra := result.spectra()):
            raise InputError(f"{_no_spectrum(result)} Draw it by itself, with no options.")
        if result.name and len(results) > 1:
            names = (
                [f"{result.name}: {one.name}" for one in spectra] if spectra[1:] else [result.name]
            )
            spectra = [replace(one, name=name) for one, name in zip(spectra, names, strict=True)]
        found += spectra
    return found


def _no_spectrum(result: Content) -> str:
    place = f"{result.name}: this" if result.name else "This"
    return f"{place} result ({result.summary['kind']}) holds no spectrum to draw."
