"""The peaks of a campaign, as text and as a figure."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm import tuning
from cvxspm.output import band, changes, heated_state, stable
from cvxspm.output.figures import panels
from cvxspm.output.figures.alone import band_heading, draw_several
from cvxspm.output.figures.frame import Frame
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.scale import Scale, physical_units, with_units
from cvxspm.output.figures.spectrum import Spectrum, bands_in
from cvxspm.output.figures.view import View
from cvxspm.output.peak_table import CURVES
from cvxspm.output.text import (
    Summary,
    Tables,
    counted,
    labelled,
    percent,
    tabulated,
    with_error,
)
from cvxspm.output.verdict import may_bound, may_quote, trouble_in_a_figure, trouble_with

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_PEAKS = f"^(stable|{'|'.join(CURVES)})_|peak_probability$|_(median|low95|high95)(_gev)?$"
_OF_THE_DRAWS = (
    "the first peak of the draws with its 95 % interval, and the share of the draws that have it. "
    "One peak may hold several states."
)
_IF_STABLE = "the lowest state at 95 %, if it has no width. peaks.csv has the gap that is assumed."
_OF_A_CURVE = (
    "a run has only the peak of its single curve. The error is statistical, and the curve's bias "
    "is often many times larger. For an interval to quote, give `draws`."
)
_LEFT_FROM_ITS_BASE = 8  # Matplotlib's CARETLEFTBASE


def describe(s: Summary, tables: Tables) -> str:
    peaks = _as_shown(tables["peaks"])
    shown, rows = peaks[["name", "kernel", "status"]].copy(), peaks.to_dict("records")
    columns = [
        ("first peak [95 %]", list(map(_of_the_draws, rows)), ("to quote", _OF_THE_DRAWS)),
        ("if stable", list(map(_if_stable, rows)), ("if stable", _IF_STABLE)),
        *(
            (f"{name}'s peak", [_of_a_curve(row, curve) for row in rows], ("no draws", _OF_A_CURVE))
            for curve, name in CURVES.items()
        ),
    ]
    meanings = {}
    for title, cells, (label, meaning) in columns:
        if any(cells):
            shown[title], meanings[label] = [cell or "-" for cell in cells], meaning
    if "change" in s:
        for title, column in (("p, same", "p_same"), ("with transport", "p_same_with_transport")):
            shown[title] = [
                "-" if math.isnan(p) else changes.p_value(p).lstrip("= ") for p in peaks[column]
            ]
    shown["chi^2/point"] = peaks["chi2"] / peaks["n_data"] if "chi2" in peaks else math.nan
    shown["warnings"] = [
        _trouble_of(row) or ("yes" if row["warnings"] else "") for row in peaks.to_dict("records")
    ]
    kept = s["runs"] - s["computed"] - s["failed"]
    return (
        labelled(
            ("runs", f"{s['computed']} computed, {kept} up to date, {s['failed']} failed"),
            *meanings.items(),
        )
        + "\n"
        + tabulated(shown, **{"chi^2/point": ".3g"})
    )


def _summary_of(row: Summary) -> Summary:
    """As much of a run's summary as its verdict needs."""
    found = [{"code": row["trouble"], "severity": "error", "message": row["warnings"]}]
    return {"verdict": row["verdict"], "diagnostics": found if row["trouble"] else []}


def _trouble_of(row: Summary) -> str:
    return trouble_with(_summary_of(row))


def _as_shown(peaks: Any) -> Any:
    """Without the numbers that a run's verdict forbids."""
    each, shown = list(map(_summary_of, peaks.to_dict("records"))), peaks.copy()
    for may, columns in ((may_quote, _OF_PEAKS), (may_bound, "^p_same|_lower$|_upper$")):
        shown.loc[[not may(one) for one in each], shown.filter(regex=columns).columns] = np.nan
    return shown


def _has_peak(row: Any) -> bool:
    return bool(row.get("peak_probability", 0) >= tuning.SUPPORTED)


def _has_draws(row: Summary) -> bool:
    return not math.isnan(row.get("peak_probability", math.nan))


def _entry(row: Summary, prefix: str) -> Summary:
    """The columns with this prefix that are filled, under the keys that a summary has."""
    own = {name.removeprefix(prefix): v for name, v in row.items() if name.startswith(prefix)}
    return {name: v for name, v in own.items() if isinstance(v, float | int) and not math.isnan(v)}


def _unit_of(entry: Summary, key: str) -> tuple[str, str]:
    """The suffix of the keys to show, and their unit."""
    return ("_gev", " GeV") if f"{key}_gev" in entry else ("", "")


def _of_the_draws(row: Summary) -> str:
    if not _has_draws(row):
        return ""
    peak = _entry(row, "peak_")
    suffix, unit = _unit_of(peak, "median")
    where = band.interval(peak, suffix=suffix) + unit if _has_peak(row) else "none"
    return f"{where}, in {percent(peak['probability'])}"


def _if_stable(row: Summary) -> str:
    if not {"low95", "high95"} <= (state := _entry(row, "stable_")).keys():
        return ""
    suffix, unit = _unit_of(state, "position")
    return stable._interval(state, "position", state["only_upper_limit"], suffix) + unit


def _of_a_curve(row: Summary, curve: str) -> str:
    """As in a fit, it is shown only where there are no draws."""
    if _has_draws(row) or "position" not in (peak := _entry(row, f"{curve}_")):
        return ""
    suffix, unit = _unit_of(peak, "position")
    return with_error(peak[f"position{suffix}"], peak.get(f"error{suffix}")) + unit


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    curves = dict(list(tables["spectra"].groupby("name"))) if "spectra" in tables else {}
    rows = tables["peaks"].to_dict("records")
    return [_spectrum_of(row, curves[row["name"]]) for row in rows if row["name"] in curves]


def _spectrum_of(row: Summary, table: Any) -> Spectrum:
    omega, bands, last = table["omega"].to_numpy(), bands_in(table), table.iloc[-1]
    curve = next(filter(None, (_entry(row, f"{prefix}_") for prefix in CURVES)), {})
    of_curve = curve.get("position", np.nan)
    # Folders of earlier versions tell the spacing only by the peak, and the period not at all.
    of_peak = curve.get("position_gev", np.nan) / (of_curve or np.nan)
    factors = last.get("omega_gev", of_peak * omega[-1]), last.get("omega_over_t", np.nan)
    in_gev, nt = (None if np.isnan(value) else value / omega[-1] for value in factors)
    peak = row["peak_median"] if _has_peak(row) else of_curve
    if row.get("cold_peak_probability", 0) >= tuning.SUPPORTED:  # a series is framed by that
        peak = row["cold_peak_median"]
    return Spectrum(
        name=row["name"][:50],
        meaning="mean of the draws" if bands else "IR curve",
        omega=omega,
        rho=table["rho_multiscale" if bands else "rho"].to_numpy(),
        scale=Scale(row["name"], in_gev, nt, is_lattice=omega[0] >= 0),
        seen=(omega[0] if omega[0] < 0 else np.nan_to_num(peak / 2, nan=omega[-1] / 20), omega[-1]),
        quantity="rho" if omega[0] < 0 else "rho/omega^2",
        bands=bands,
        peak=None if np.isnan(peak) else peak,
        trouble=trouble_in_a_figure(_summary_of(row)),
    )


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    peaks, every = _as_shown(tables["peaks"]), spectra(s, tables)
    scales = {one.scale.name: one.scale.completed_by(view) for one in every}
    units = view.units or physical_units(list(scales.values()))
    if "change" in s:
        has_state = "tied_shift_lower" in peaks
        figure.set_size_inches(12, 12.5 if has_state else 8.5)
        *others, of_spectra = figure.subplots(3 if has_state else 2, 2).ravel()
        changes.draw_series(others[-3:], s, peaks)
        if has_state:
            heated_state.draw_series(others[:2], peaks)
        finding = f"{counted(s['runs'], 'temperature')} against one reference"
    else:
        figure.set_size_inches(12, min(max(5, 0.3 * len(peaks)), 40))
        first, of_spectra = figure.subplots(1, 2, width_ratios=[2, 3])
        _draw_peaks(first, peaks, scales, units)
        finding = counted(s["runs"], "run")
    if shown := every[: len(COLOURS)]:
        _draw_spectra(of_spectra, shown, view, units, are_alike="change" in s)
        panels.legend_below(figure, of_spectra, band_heading(shown))
    if shown != every:
        finding += f" (spectra of the first {len(shown)})"
    panels.title(figure, s, finding)


def _draw_spectra(
    axes: Any, shown: list[Spectrum], view: View, units: str, are_alike: bool
) -> None:
    """Unless the runs `are_alike` in their normalisation, each is divided by its own height."""
    if not (are_alike or {"quantity", "ylim", "ylabel"} & {*view.given()}):
        view, shown = replace(view, normalise=True), list(map(_closely_framed, shown))
    draw_several(Frame(axes, view, shown, units), shown)


def _closely_framed(one: Spectrum) -> Spectrum:
    return (
        replace(one, end=min(2.5 * one.peak, one.seen[1]))
        if one.peak and one.omega[0] >= 0
        else one
    )


def _draw_peaks(axes: Any, peaks: Any, scales: dict[str, Scale], units: str) -> None:
    names, marks = [], dict[str, None]()
    for index, row in enumerate(peaks.to_dict("records")):
        status = "" if row["status"] == "optimal" else f" ({row['status'].replace('_', ' ')})"
        names.append(row["name"][:50] + status + (" *" if row["warnings"] else ""))
        if row["name"] not in scales:
            continue
        factor, place = scales[row["name"]].factor(units), list(scales).index(row["name"])
        colour = COLOURS[place] if place < len(COLOURS) else "k"
        marks |= dict.fromkeys(_draw_row(axes, row, index, factor, colour))
    axes.set_yticks(range(len(peaks)), names, fontsize=11)
    xlabel = with_units("first peak", units, list(scales.values()))
    if any(peaks["warnings"]):
        xlabel += "\n* has warnings"
    axes.set(xlabel=xlabel, ylim=(len(peaks) - 0.5, -0.5))
    axes.locator_params("x", nbins=4)
    axes.set_title("\n".join(marks), fontsize=11)


def _draw_row(axes: Any, row: Summary, index: int, factor: float, colour: Any) -> Iterator[str]:
    """Draw what the text gives for one run, and yield the meaning of each mark."""
    if _has_peak(row):
        low, middle, high = (factor * row[f"peak_{end}"] for end in ("low95", "median", "high95"))
        axes.hlines(index, low, high, color=colour, alpha=0.3, linewidth=12)
        axes.plot(middle, index, "|", color=colour, markersize=12)
        yield "bar: first peak of the draws, 95 %"
    if _if_stable(row):
        low, high = factor * row["stable_low95"], factor * row["stable_high95"]
        if row["stable_only_upper_limit"]:
            axes.plot(high, index, marker=_LEFT_FROM_ITS_BASE, color="k", markersize=8)
            yield "arrow: upper limit on a stable state, 95 %"
        else:
            axes.plot([low, high], [index, index], "|-k", linewidth=1.2)
            yield "black line: stable state, 95 %"
    for curve, name in CURVES.items():
        if _of_a_curve(row, curve):
            peak = _entry(row, f"{curve}_")
            position, error = factor * peak["position"], factor * peak.get("error", np.nan)
            axes.errorbar(position, index, xerr=error, fmt="o", color=colour, capsize=3)
            yield f"point: {name}'s peak, 1σ without its bias"


def row_counts(s: Summary) -> dict[str, int]:
    return {"peaks": s["runs"]}
