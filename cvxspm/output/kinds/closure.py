"""A closure test, as text and as a figure."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cvxspm.output.figures import panels
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.spectrum import Band, Spectrum, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.figures.zoom import frames_in
from cvxspm.output.text import (
    Summary,
    Tables,
    counted,
    data_lines,
    has_ir_curve,
    labelled,
    name_of_curve,
    number,
    percent,
    tabulated,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(s: Summary, tables: Tables) -> str:
    found = f"a peak in {s['peaks_found']} of {s['ensembles']} ensembles"
    if s["peaks_found"]:
        scatter = number(s["peak_scatter"], ".2g")
        found += f", at {s['mean_peak']:.5g} in the {_curve(s)}, with a scatter of {scatter}"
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
        ("bias", _bias(s) if both else ""),
        *(_of_the_draws(m) if (m := s.get("multiscale")) else ()),
        ("", _height_of_the_draws(s)),
    ) + (_candidates(tables["candidates"]) if "candidates" in tables else "")


def _candidates(table: Any) -> str:
    shown = table[["candidate"]].assign(
        **{
            "error": table["error"].map(_share),
            "less the first": [
                f"{100 * change:+.1f} +- {100 * error:.1f} %" if error else ""
                for change, error in table[["error_change", "error_change_error"]].to_numpy()
            ],
            "within scatter": table["inside_scatter"].map(_share),
            "error of draws": table["error_of_draws"].map(_share),
            "in 95 % band": table["inside95"].map(_share),
        }
    )
    meaning = (
        "The error is the relative L2 distance of the curve from the trial. 'within scatter' is "
        "the share of the range over which the trial lies within 1.96 standard deviations of the "
        "curve, and 'in 95 % band' that over which the band holds it."
    )
    return f"\n{labelled(('candidates', meaning))}{tabulated(shown)}"


def _share(value: float) -> str:
    return number(100 * value, ".1f") + ("" if math.isnan(value) else " %")


def _bias(s: Summary) -> str:
    """Folders of earlier versions have that of the position alone."""
    parts = [f"position {s['mean_peak'] - s['true_peak']:+.2g}"] + [
        f"{name} {_off(s[f'mean_{name}'], s[f'true_{name}'])}"
        for name in ("height", "width", "weight")
        if s.get(f"true_{name}")
    ]
    return f"of the peak of the {_curve(s)}: " + ", ".join(parts)


def _curve(s: Summary) -> str:
    method = s["settings"]["method"]
    if method == "multiscale" or not has_ir_curve(s):
        return "mean of the draws"
    return name_of_curve({"method": method})


def _height_of_the_draws(s: Summary) -> str:
    if not (found := s.get("mean_height_multiscale")):
        return ""
    return f"the peak of their mean is off by {_off(found, s['true_height'])} in height"


def _off(found: float, true: float) -> str:
    return percent(found / true - 1, "+")


def _of_the_draws(m: Summary) -> list[tuple[str, str]]:
    (start, stop), peak = (
        m["range"],
        f"their probability of a peak is {percent(m['peak_probability'])} on average",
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


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    table = tables["spectrum"]
    one = spectrum_in(s, table, meaning="recovered, on average")
    scatter = _scatter(table)
    return [replace(one, peak=s["true_peak"] or s["mean_peak"], bands=one.bands or (scatter,))]


def _scatter(table: Any) -> Band:
    rho, scatter = table["rho"].to_numpy(), table["rho_scatter"].to_numpy()
    return Band("its scatter", rho - scatter, rho + scatter)


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    (one,) = spectra(s, tables)
    figure.set_size_inches(11, 6)
    frames = frames_in(figure, figure.add_gridspec(1, 1)[0], view, [one])
    for frame in frames:
        frame.whole(one)
        if one.ir_curve is not None:
            frame.curve(one, one.ir_curve, color=COLOURS[1], label="IR curve")
            frame.bands(replace(one, bands=(_scatter(tables["spectrum"]),)), COLOURS[1])
        for index, name in enumerate(
            tables["candidates"]["candidate"] if "candidates" in tables else ()
        ):
            if index:  # the first is the fit itself
                rho = tables["candidate_spectra"][f"rho_{index}"].to_numpy()
                frame.curve(one, rho, label=name, **panels.style(index + 1))
    panels.legend_below(figure, frames[0].axes, "averaged over the ensembles")
    panels.title(figure, s, f"closure test over {counted(s['ensembles'], 'ensemble')}")


def row_counts(s: Summary) -> dict[str, int]:
    return {"spectrum": s["settings"]["omega_points"], "ensembles": s["ensembles"]}
