"""A closure test, as text and as a figure."""

from typing import TYPE_CHECKING

from cvxspm.output import panels
from cvxspm.output.panels import COLOURS
from cvxspm.output.text import Summary, Tables, data_lines, labelled, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(s: Summary, tables: Tables) -> str:
    found = f"a peak in {s['peaks_found']} of {s['ensembles']} ensembles"
    if s["peaks_found"]:
        found += f", at {s['mean_peak']:.5g} with a scatter of {number(s['peak_scatter'], '.2g')}"
    both = s["peaks_found"] and s["true_peak"] is not None
    return labelled(
        *data_lines(s),
        (
            "trial peak",
            "none that these data could show"
            if s["true_peak"] is None
            else f"{s['true_peak']:.5g}",
        ),
        ("recovered", found),
        ("bias", f"{s['mean_peak'] - s['true_peak']:+.2g}" if both else ""),
    )


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
    axes, spectrum = figure.subplots(), tables["spectrum"]
    panels.curve(
        axes,
        spectrum["omega"],
        spectrum["rho"],
        spectrum["rho_scatter"],
        color=COLOURS[0],
        label="recovered: mean and scatter",
    )
    panels.truth(axes, spectrum["omega"], spectrum["rho_true"], "trial spectrum")
    panels.frame_spectrum(
        axes,
        s,
        spectrum["omega"],
        [spectrum["rho"], spectrum["rho_true"]],
        s["true_peak"] or s["mean_peak"],
    )
    axes.legend()
    panels.title(
        figure, s, f"closure test over {s['ensembles']} ensembles", s["status"] != "optimal"
    )


def row_counts(s: Summary) -> dict[str, int]:
    return {"spectrum": s["settings"]["omega_points"], "ensembles": s["ensembles"]}
