"""A closure test, as text and as a figure."""

from typing import TYPE_CHECKING

from cvxspm.output import band, panels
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
        *(_of_the_draws(m) if (m := s.get("multiscale")) else ()),
    )


def _of_the_draws(m: Summary) -> list[tuple[str, str]]:
    (start, stop), peak = (
        m["range"],
        f"their probability of a peak is {100 * m['peak_probability']:.0f} % on average",
    )
    if m["true_peak"] is not None:
        peak += (
            f"; the trial's, at {m['true_peak']:.5g}, is inside their 95 % interval in "
            f"{m['peaks_inside']} of {m['ensembles']} ensembles"
        )
    bands = (
        f"the trial is inside their 68 % band over {100 * m['inside68']:.0f} %, and inside their "
        f"95 % band over {100 * m['inside95']:.0f} % of omega = {start:.3g}..{stop:.3g}"
    )
    return [("draws", bands), ("", peak)]


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
    axes, spectrum = figure.subplots(), tables["spectrum"]
    curves, has_band = [spectrum["rho"], spectrum["rho_true"]], "rho_multiscale" in spectrum
    if has_band:
        band.draw_band(axes, spectrum, "mean of the draws; bands are averaged over the ensembles")
        curves.append(spectrum["rho_high68"])
    panels.curve(
        axes,
        spectrum["omega"],
        spectrum["rho"],
        spectrum["rho_scatter"],
        color=COLOURS[has_band],
        label="recovered: mean and scatter",
    )
    panels.truth(axes, spectrum["omega"], spectrum["rho_true"], "trial spectrum")
    panels.frame_spectrum(
        axes,
        s,
        spectrum["omega"],
        curves,
        s["true_peak"] or s["mean_peak"],
    )
    axes.legend()
    panels.title(
        figure, s, f"closure test over {s['ensembles']} ensembles", s["status"] != "optimal"
    )


def row_counts(s: Summary) -> dict[str, int]:
    return {"spectrum": s["settings"]["omega_points"], "ensembles": s["ensembles"]}
