"""The answer to a problem of the user's own, as text and as a figure."""

from typing import TYPE_CHECKING

from cvxspm.output.figures import panels
from cvxspm.output.figures.spectrum import Spectrum, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.figures.zoom import frames_in
from cvxspm.output.text import Summary, Tables, data_lines, labelled, peak_position
from cvxspm.output.verdict import may_quote

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(s: Summary, tables: Tables) -> str:
    peak = s["peak"] and may_quote(s) and f"first peak at {peak_position(s['peak'])}"
    errors = f"are statistical, from {s['n_resamples']} resamples, and leave out the curve's bias"
    return labelled(
        ("problem", f"your own; {s['solver']} calls its answer {s['solver_status']}"),
        ("curve", f"chi^2 = {s['chi2']:.4g} for {s['n_data']} points"),
        ("", peak or ""),
        ("errors", errors if s["n_resamples"] else "none"),
        *data_lines(s),
    )


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    return [spectrum_in(s, tables["spectrum"], meaning="your own problem")]


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    (one,), grid = spectra(s, tables), figure.add_gridspec(2, 1, height_ratios=[2.5, 1])
    figure.set_size_inches(10, 7.5)
    frames = frames_in(figure, grid[0], view, [one])
    for frame in frames:
        frame.whole(one)
    frames[0].axes.legend()
    panels.pulls(figure.add_subplot(grid[1]), tables["correlator"], s)
    panels.title(figure, s, panels.chi2_of(s))


def row_counts(s: Summary) -> dict[str, int]:
    return {"spectrum": s["settings"]["omega_points"], "correlator": s["n_data"]}
