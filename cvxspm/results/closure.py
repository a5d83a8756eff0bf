"""The result of `closure`: what data like these recover of a known spectrum."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .figures import panels
from .figures.frame import frames_in
from .figures.panels import COLOURS
from .figures.spectrum import Band, Spectrum, spectrum_in
from .figures.view import View
from .result import Result
from .text import (
    Lines,
    Summary,
    counted,
    data_lines,
    has_ir_curve,
    labelled,
    name_of_curve,
    number,
    percent,
    tabulated,
)
from .verdict import verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class ClosureResult(Result, kind="closure"):
    """What `closure` returns. It describes the method, and says nothing of the true spectrum."""

    @property
    def ensembles(self) -> "DataFrame":
        """A row for each mock ensemble, with the peak that was found in it."""
        return self.tables["ensembles"]

    @property
    def candidates(self) -> "DataFrame | None":
        """A row for each set of terms or method that was compared, with its error and coverage."""
        return self.tables.get("candidates")

    def _row_counts(self) -> dict[str, int]:
        s = self.summary
        return {"spectrum": s["settings"]["omega_points"], "ensembles": s["ensembles"]}

    def _verdict_line(self) -> tuple[str, str]:
        count = counted(self.summary["ensembles"], "mock ensemble")
        return verdict_line(self.summary, f"{count} with the noise of these data were fitted")

    def _answer(self, verbose: bool) -> str:
        s, lines = self.summary, Lines()
        if verbose or self.candidates is None:
            found = f"a peak in {s['peaks_found']} of {s['ensembles']} ensembles"
            if s["peaks_found"]:
                scatter = number(s["peak_scatter"], ".2g")
                found += (
                    f", at {s['mean_peak']:.5g} in the {_curve(s)}, with a scatter of {scatter}"
                )
            has_peak = s["true_peak"] is not None
            trial = f"{s['true_peak']:.5g}" if has_peak else "none that these data could show"
            lines = [("trial peak", trial), ("recovered", found)]
            lines.append(("bias", _bias(s) if has_peak and s["peaks_found"] else ""))
            lines += _of_the_draws(s["multiscale"]) if s["multiscale"] else ()
            lines.append(("", _height_of_the_draws(s) * verbose))
        table = "" if self.candidates is None else _candidates(self.candidates) + "\n"
        return table + labelled(*lines, *data_lines(s, verbose))

    def _spectra(self) -> list[Spectrum]:
        s, table = self.summary, self.spectrum
        one = spectrum_in(s, table, meaning="recovered, on average")
        scatter = _scatter(table)
        return [replace(one, peak=s["true_peak"] or s["mean_peak"], bands=one.bands or (scatter,))]

    def _draw(self, figure: "Figure", view: View) -> None:
        s, tables, (one,) = self.summary, self.tables, self._spectra()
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
    return f"{tabulated(shown)}\n{labelled(('meaning', meaning))}"


def _share(value: float) -> str:
    return number(100 * value, ".1f") + ("" if math.isnan(value) else " %")


def _bias(s: Summary) -> str:
    parts = [f"position {s['mean_peak'] - s['true_peak']:+.2g}"] + [
        f"{name} {_off(s[f'mean_{name}'], s[f'true_{name}'])}"
        for name in ("height", "width", "weight")
        if s[f"true_{name}"]
    ]
    return f"of the peak of the {_curve(s)}: " + ", ".join(parts)


def _curve(s: Summary) -> str:
    method = s["settings"]["method"]
    if method == "multiscale" or not has_ir_curve(s):
        return "mean of the draws"
    return name_of_curve(s)


def _height_of_the_draws(s: Summary) -> str:
    if not (found := s.get("mean_height_multiscale")):
        return ""
    return f"the peak of their mean is off by {_off(found, s['true_height'])} in height"


def _off(found: float, true: float) -> str:
    return percent(found / true - 1, "+")


def _of_the_draws(m: Summary) -> Lines:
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


def _scatter(table: Any) -> Band:
    rho, scatter = table["rho"].to_numpy(), table["rho_scatter"].to_numpy()
    return Band("its scatter", rho - scatter, rho + scatter)
