"""Sparse modeling beside maximum entropy, as text and as a figure."""

from dataclasses import replace
from typing import TYPE_CHECKING

from cvxspm.output.figures import draws, panels
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.spectrum import Spectrum, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.figures.zoom import frames_in
from cvxspm.output.text import Summary, Tables, name_of_curve, peak_position
from cvxspm.output.verdict import may_quote

from . import fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TITLES = {"sparse": "sparse modeling", "mem": "maximum entropy"}


def describe(s: Summary, tables: Tables) -> str:
    texts = (
        _TITLES[name].capitalize()
        + "\n"
        + fit.describe(one, {"spectrum": tables[f"{name}_spectrum"]})
        for name, one in s["fits"].items()
    )
    return "\n\n".join(texts)


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    """The draws, if there are any, and the curve of each method."""
    found = []
    for name, title in _TITLES.items():
        one = spectrum_in(s["fits"][name], tables[f"{name}_spectrum"])
        if one.ir_curve is not None:
            found.append(replace(one, name=one.meaning, ir_curve=None))
            one = replace(one, rho=one.ir_curve, bands=(), ir_curve=None)
        found.append(replace(one, name=title))
    return found


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    every, fits = spectra(s, tables), s["fits"]
    m = fits["sparse"].get("multiscale")
    figure.set_size_inches(11, 6)
    frames = frames_in(figure, figure.add_gridspec(1, 1)[0], view, every)
    for frame in frames:
        if m:
            frame.whole(every[0])
        for index, (one, result) in enumerate(zip(every[-2:], fits.values(), strict=True), bool(m)):
            peak = f"peak {peak_position(result['peak'])}" if result["peak"] else "no peak"
            peak += f" in the {name_of_curve(result)}"
            label = f"{one.name}: χ² {result['chi2'] or 0:.3g}" + (
                f", {peak}" if may_quote(s) else ""
            )
            frame.curve(one, label=label, **panels.style(index))
            if not m:
                frame.bands(one, COLOURS[index], labelled=False)
        if m:
            draws.draw_marks(frame, replace(every[0], ir_curve=every[1].rho), fits["sparse"])
    panels.legend_below(figure, frames[0].axes)
    panels.title(figure, s | {"name": fits["sparse"]["name"]}, "two methods")


def row_counts(s: Summary) -> dict[str, int]:
    return {
        f"{name}_{table}": rows
        for name, one in s["fits"].items()
        for table, rows in fit.row_counts(one).items()
    }
