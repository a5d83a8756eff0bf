"""The result of a campaign: the peaks of many fits, or of a series of temperatures."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.answers.quantities import OF_THE_DRAWS
from cvxspm.inference.draws.peaks import SUPPORTED
from cvxspm.runs.campaign_file import CURVES

from .figures import panels
from .figures.frame import Frame
from .figures.page import band_heading, draw_several
from .figures.panels import COLOURS
from .figures.spectrum import Spectrum, bands_in
from .figures.view import Scale, View, physical_units, with_units
from .result import Result
from .scan import Scan, Temperature
from .text import Summary, counted, in_a_cell, labelled, p_value, percent, tabulated, with_error
from .verdict import may_bound, may_quote, trouble_with

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_OF_PEAKS = f"^(stable|{'|'.join(CURVES)})_|peak_probability$|_(median|low95|high95)(_gev)?$"
_OF_THE_DRAWS = (
    "the first peak of the draws with its 95 % interval, and the share of the draws that have it. "
    "One peak may hold several states."
)
_IF_ISOLATED = "the lowest state at 95 %, if it has no width. peaks.csv has the assumed gap."
_OF_A_CURVE = (
    "a run has only the peak of its single curve. The error is statistical, and the curve's bias "
    "is often many times larger. For an interval to quote, give `draws`."
)


class CampaignResult(Result, kind="campaign"):
    """What `run_campaign` returns. Each run also has a result folder of its own."""

    @property
    def runs(self) -> "DataFrame":
        """The table ``peaks``: a row for each run, with its verdict and its `folder`."""
        return self.tables["peaks"]

    @property
    def first_peaks(self) -> dict[str, Estimate]:
        """The position of the first peak, for each run that has one to quote."""
        return {row["name"]: one for row in self._rows if (one := _position(row, "peak"))}

    @property
    def lowest_states(self) -> dict[str, Estimate]:
        """The energy of the lowest state if it is stable, for each run that has one to quote."""
        return {row["name"]: one for row in self._rows if (one := _lowest_state(row))}

    @property
    def temperatures(self) -> list[Temperature]:
        """With ``state = true`` in the reference: the heated state at each, the coldest first."""
        return self._scan.temperatures if self._scan else []

    @property
    def melting(self) -> Estimate | None:
        """The range of temperatures in which the state melts, if the data show one."""
        return self._scan.melting if self._scan else None

    @cached_property
    def _scan(self) -> Scan | None:
        has_state = "state_assumes" in self.runs
        return Scan(self._rows, self.tables.get("surfaces")) if has_state else None

    @cached_property
    def _rows(self) -> list[Summary]:
        return list(_as_shown(self.runs).to_dict("records"))

    def _row_counts(self) -> dict[str, int]:
        return {"peaks": self.summary["runs"]}

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        kept = s["runs"] - s["computed"] - s["failed"]
        good = sum(may_quote(row) for row in self._rows)
        return "runs", (
            f"{s['computed']} computed, {kept} up to date, {s['failed']} failed; {good} of "
            f"{s['runs']} may be quoted"
        )

    def _warnings(self, verbose: bool) -> list[str]:
        """The table says which runs have warnings, so only their errors are spelt out."""
        of_runs = tuple(f"{name}: " for name in self.runs["name"])
        return [
            one.message
            for one in self.diagnostics
            if verbose or one.severity != "warning" or not one.message.startswith(of_runs)
        ]

    def _answer(self, verbose: bool) -> str:
        if not (scan := self._scan):
            return self._table_of_runs(verbose)
        has_survival = any(one.survival for one in scan.temperatures)
        parts = [labelled(("finding", scan.finding() * has_survival)), scan.text()]
        warned = ", ".join(row["name"] for row in self._rows if row["warnings"])
        hint = ("warnings", f"{warned}. Read them with --verbose." * bool(warned))
        parts.append(self._table_of_runs(verbose) if verbose else labelled(hint))
        return "\n".join(filter(None, parts))

    def _table_of_runs(self, verbose: bool) -> str:
        peaks, rows = _as_shown(self.runs), self._rows
        shown = peaks[["name", "kernel", "status"] if verbose else ["name"]].copy()
        columns = [
            ("first peak [95 %]", list(map(_of_the_draws, rows)), ("to quote", _OF_THE_DRAWS)),
            (
                "if isolated",
                [_energy_cell(_lowest_state(row)) for row in rows],
                ("if isolated", _IF_ISOLATED),
            ),
            *(
                (
                    f"{name}'s peak",
                    [_of_a_curve(row, curve) for row in rows],
                    ("no draws", _OF_A_CURVE),
                )
                for curve, name in CURVES.items()
            ),
        ]
        meanings = {}
        for title, cells, (label, meaning) in columns:
            if any(cells):
                shown[title], meanings[label] = [cell or "-" for cell in cells], meaning
        if "p_same" in peaks:
            for title, name in (("p, same", "p_same"), ("with transport", "p_same_with_transport")):
                shown[title] = [
                    "-" if math.isnan(p) else p_value(p).lstrip("= ") for p in peaks[name]
                ]
        shown["chi^2/point"] = peaks["chi2"] / peaks["n_data"] if "chi2" in peaks else math.nan
        shown["warnings"] = [
            trouble_with(_summary_of(row)) or "yes" * bool(row["warnings"]) for row in rows
        ]
        return f"{tabulated(shown, **{'chi^2/point': '.3g'})}\n{labelled(*meanings.items())}".strip(
            "\n"
        )

    def _spectra(self) -> list[Spectrum]:
        tables = self.tables
        curves = dict(list(tables["spectra"].groupby("name"))) if "spectra" in tables else {}
        rows = tables["peaks"].to_dict("records")
        return [_spectrum_of(row, curves[row["name"]]) for row in rows if row["name"] in curves]

    def _draw(self, figure: "Figure", view: View) -> None:
        if self._scan and not (view.verbose and "change" in self.summary):
            self._scan.draw(figure)
            return
        s, peaks, every = self.summary, _as_shown(self.runs), self._spectra()
        scales = {one.scale.name: one.scale.completed_by(view) for one in every}
        units = view.units or physical_units(list(scales.values()))
        if "change" in s:
            figure.set_size_inches(12, 8.5)
            *others, of_spectra = figure.subplots(2, 2).ravel()
            _draw_series(others, s, peaks)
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


def _summary_of(row: Summary) -> Summary:
    """As much of a run's summary as its verdict needs."""
    found = [{"code": row["trouble"], "severity": "error", "message": row["warnings"]}]
    return {"verdict": row["verdict"], "diagnostics": found if row["trouble"] else []}


def _as_shown(peaks: Any) -> Any:
    """Without the numbers that a run's verdict forbids."""
    each, shown = list(map(_summary_of, peaks.to_dict("records"))), peaks.copy()
    for may, columns in ((may_quote, _OF_PEAKS), (may_bound, "^p_same|_lower$|_upper$")):
        shown.loc[[not may(one) for one in each], shown.filter(regex=columns).columns] = np.nan
    return shown


def _has_peak(row: Any) -> bool:
    return bool(row.get("peak_probability", 0) >= SUPPORTED)


def _has_draws(row: Summary) -> bool:
    return not math.isnan(row.get("peak_probability", math.nan))


def _entry(row: Summary, prefix: str) -> Summary:
    """The columns with this prefix that are filled, under the keys that a summary has."""
    own = {name.removeprefix(prefix): v for name, v in row.items() if name.startswith(prefix)}
    return {name: v for name, v in own.items() if isinstance(v, float | int) and not math.isnan(v)}


def _energy(row: Summary, columns: list[str], assumes: str, **details: Any) -> Estimate | None:
    """From the columns of a value and of its two ends."""
    value, low, high = (row.get(name, math.nan) for name in columns)
    if math.isnan(low + high):
        return None
    scale = row.get(f"{columns[2]}_gev", math.nan) / high
    details |= {"units": ENERGY, "inverse_spacing": None if math.isnan(scale) else scale}
    return Estimate(value, low, high, assumes, **details)


def _position(row: Summary, prefix: str) -> Estimate | None:
    """That of a peak that most draws have."""
    if not row.get(f"{prefix}_probability", 0) >= SUPPORTED:
        return None
    return _energy(row, [f"{prefix}_{end}" for end in ("median", "low95", "high95")], OF_THE_DRAWS)


def _lowest_state(row: Summary) -> Estimate | None:
    columns = [f"stable_{end}" for end in ("position", "low95", "high95")]
    assumes = f"if it is stable (gap {row.get('stable_gap', math.nan):g})"
    return _energy(row, columns, assumes, has_low=not row.get("stable_only_upper_limit"))


def _energy_cell(energy: Estimate | None) -> str:
    if energy is None:
        return ""
    return in_a_cell(energy.to("GeV") if energy.inverse_spacing else energy)


def _of_the_draws(row: Summary) -> str:
    if not _has_draws(row):
        return ""
    return (
        f"{_energy_cell(_position(row, 'peak')) or 'none'}, in {percent(row['peak_probability'])}"
    )


def _of_a_curve(row: Summary, curve: str) -> str:
    """As in a fit, it is shown only where there are no draws."""
    if _has_draws(row) or "position" not in (peak := _entry(row, f"{curve}_")):
        return ""
    suffix, unit = ("_gev", " GeV") if "position_gev" in peak else ("", "")
    return with_error(peak[f"position{suffix}"], peak.get(f"error{suffix}")) + unit


def _spectrum_of(row: Summary, table: Any) -> Spectrum:
    omega, bands, last = table["omega"].to_numpy(), bands_in(table), table.iloc[-1]
    curve = next(filter(None, (_entry(row, f"{prefix}_") for prefix in CURVES)), {})
    of_curve = curve.get("position", np.nan)
    factors = last.get("omega_gev", np.nan), last.get("omega_over_t", np.nan)
    in_gev, nt = (None if np.isnan(value) else value / omega[-1] for value in factors)
    peak = row["peak_median"] if _has_peak(row) else of_curve
    if row.get("cold_peak_probability", 0) >= SUPPORTED:  # a series is framed by that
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
        reference=table["rho_reference"].to_numpy() if "rho_reference" in table else None,
        peak=None if np.isnan(peak) else peak,
        trouble=trouble_with(_summary_of(row)),
    )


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
    if position := _position(row, "peak"):
        panels.draw_estimate(axes, position, index - 0.1, factor, color=colour, linewidth=4)
        yield "coloured: first peak of the draws, 95 %"
    if energy := _lowest_state(row):
        # An upper limit needs no line down to zero.
        short = replace(energy, low=0.9 * energy.high) if energy.is_limit else energy
        panels.draw_estimate(axes, short, index + 0.1, factor)
        yield "black: stable state, 95 %; an arrow is a limit"
    for curve, name in CURVES.items():
        if _of_a_curve(row, curve):
            peak = _entry(row, f"{curve}_")
            middle, error = factor * peak["position"], factor * peak.get("error", np.nan)
            axes.errorbar(middle, index, xerr=error, fmt="o", color=colour, capsize=3)
            yield f"point: {name}'s peak, 1σ without its bias"


def _temperatures_of(rows: Any) -> tuple[Any, Any, str]:
    """Those of a series; the factors that take its frequencies to GeV, if known; and a label."""
    if "temperature_mev" in rows and rows["temperature_mev"].notna().all():
        return rows["temperature_mev"], rows["temperature_mev"] * rows["nt"] / 1000, "T (MeV)"
    return 1 / rows["nt"], None, "T (lattice units)"


def _draw_series(every: Any, s: Summary, peaks: Any) -> None:
    """The peak and the two changes against the temperature, on three axes."""
    rows = peaks.dropna(subset="p_same").replace([np.inf, -np.inf], np.nan)
    where, to_gev, xlabel = _temperatures_of(rows)
    scale, unit = (1.0, "lattice units") if to_gev is None else (to_gev, "GeV")
    of_peak, of_change, of_weight = every
    _draw_cold_peak(of_peak, rows, scale)
    wide = {"color": COLOURS[2], "linewidth": 9, "alpha": 0.5, "solid_capstyle": "butt"}
    _intervals(of_peak, where, rows, "seen_peak", scale, wide | {"label": "cold, as seen"})
    _intervals(of_peak, where, rows, "peak", scale, {"color": COLOURS[1], "label": "hot"})
    of_peak.set_ylabel(f"first peak ({unit}), at 95 %")
    if (cold := (scale * rows.get("cold_peak_median", np.nan * where)).max()) > 0:
        # A doubtful peak may have an interval that spans all of the grid.
        of_peak.set_ylim(max(of_peak.get_ylim()[0], 0), min(of_peak.get_ylim()[1], 2.5 * cold))
    for axes, prefix, title in (
        (of_change, "change", s["change"]),
        (of_weight, "weight_change", "weight of the cold peak"),
    ):
        axes.axhline(0, color="0.7", linewidth=0.8)
        if f"{prefix}_lower" in rows:
            look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": 12, "label": "bounds"}
            axes.vlines(where, rows[f"{prefix}_lower"], rows[f"{prefix}_upper"], **look)
        _intervals(axes, where, rows, prefix, 1.0, {"color": "k", "label": "draws"})
        axes.set_ylabel(f"hot - cold:\n{title}", fontsize=11)
    for axes in every:
        axes.set_xlabel(xlabel)
        axes.margins(x=0.12)
        panels.legend_above(axes)


def _draw_cold_peak(axes: Any, rows: Any, scale: Any) -> None:
    """As a band, since it belongs to none of these temperatures."""
    if "cold_peak_median" in rows and (rows["cold_peak_probability"] >= SUPPORTED).any():
        low, high = ((scale * rows[f"cold_peak_{end}"]).median() for end in ("low95", "high95"))
        axes.axhspan(low, high, color=COLOURS[0], alpha=0.3, label="cold")


def _intervals(axes: Any, where: Any, rows: Any, prefix: str, scale: Any, look: Any) -> None:
    columns = [f"{prefix}_{end}" for end in ("median", "low95", "high95")]
    each = zip(where, np.broadcast_to(scale, len(rows)), rows.to_dict("records"), strict=True)
    for place, factor, row in each:
        estimate = _energy(row, columns, OF_THE_DRAWS)
        if estimate and row.get(f"{prefix}_probability", 1.0) >= SUPPORTED:
            panels.draw_estimate(axes, estimate, place, factor, vertical=True, **look)
            look = look | {"label": None}
