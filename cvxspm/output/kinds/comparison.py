"""Sparse modeling beside maximum entropy, as text and as a figure."""

from typing import TYPE_CHECKING

from cvxspm.output import band, panels
from cvxspm.output.text import Summary, Tables, peak_position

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


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
    axes, fits = figure.subplots(), s["fits"]
    curves = [tables[f"{name}_spectrum"]["rho"] for name in fits]
    if m := fits["sparse"].get("multiscale"):
        band.draw_band(axes, tables["sparse_spectrum"])
        curves.append(tables["sparse_spectrum"]["rho_high68"])
    for i, (name, title) in enumerate(_TITLES.items(), start=bool(m)):
        spectrum, peak = tables[f"{name}_spectrum"], fits[name]["peak"]
        label = f"{title}: χ² {fits[name]['chi2'] or 0:.3g}, " + (
            f"peak {peak_position(peak)}" if peak else "no peak"
        )
        panels.curve(
            axes,
            spectrum["omega"],
            spectrum["rho"],
            None if m else spectrum.get("rho_error"),
            label=label,
            **panels.style(i),
        )
    position = max((one["peak"]["position"] for one in fits.values() if one["peak"]), default=None)
    panels.frame_spectrum(
        axes,
        fits["sparse"],
        spectrum["omega"],
        curves,
        position,
    )
    if m:
        band.draw_marks(axes, m, spectrum["omega"], curves[0])
    axes.legend()
    panels.title(
        figure,
        fits["sparse"] | {"warnings": s["warnings"]},
        s["status"].replace("_", " "),
        s["status"] != "optimal",
    )


def row_counts(s: Summary) -> dict[str, int]:
    return {
        f"{name}_{table}": rows
        for name, one in s["fits"].items()
        for table, rows in fit.row_counts(one).items()
    }
