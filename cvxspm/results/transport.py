"""The result of `transport`: bounds on transport coefficients."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import Bound
from cvxspm.physics.units import normalisation

from .bounds import bounds_in
from .figures import panels
from .figures.frame import Frame
from .figures.panels import COLOURS
from .figures.spectrum import Spectrum, spectrum_in
from .figures.view import View
from .result import Result
from .text import Lines, Summary, data_lines, labelled, name_of_curve, number
from .verdict import may_bound, may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SYMBOLS = {"2 pi T D": "2πTD", "sigma/T": "σ / T", "kappa/T^3": "κ / T³"}
_NO_ESTIMATE = "The height at ω = 0 is no estimate:\nonly the bounds hold."


class TransportResult(Result, kind="transport"):
    """What `transport` returns."""

    @cached_property
    def coefficients(self) -> dict[str, Bound]:
        """The bounds on "2 pi T D" and "sigma/T", or on "kappa/T^3"; and on the peak's "weight".

        One that the data do not determine is an upper limit.
        """
        assumed, rows = self.summary["assumptions"], self.tables["transport"].to_dict("records")
        assumes = (
            f"if rho/omega has no structure narrower than {assumed['narrowest']:.3g} below "
            f"{assumed['low_omega']:.3g}"
        )
        return {
            one.name: replace(one, assumes=assumes, has_low=row["determined"])
            for one, row in zip(bounds_in(self, rows), rows, strict=False)
        }

    @cached_property
    def heights(self) -> dict[float, dict[str, Estimate]]:
        """The coefficients if the peak is a Lorentzian, for each allowed half width over T."""
        s, found = self.summary, dict[float, dict[str, Estimate]]()
        if not (may_bound(s) and s["lorentzian"] and s["lorentzian"]["finding"] == "allowed"):
            return found
        for row in self.tables["heights"].query("allowed").itertuples():
            assumes = f"if rho/omega is a Lorentzian of the half width {row.width_over_t:.3g} T"
            found.setdefault(row.width_over_t, {})[row.quantity] = Estimate(
                row.best,
                row.low,
                row.high,
                assumes,
                confidence=s["confidence"],
                has_low=row.low > 0,
            )
        return found

    def _row_counts(self) -> dict[str, int]:
        return {"spectrum": self.summary["settings"]["omega_points"]}

    def _verdict_line(self) -> tuple[str, str]:
        return verdict_line(self.summary, "the bounds are proven")

    def _answer(self, verbose: bool) -> str:
        s, lines = self.summary, Lines()
        if self.coefficients:
            narrowest, end = s["assumptions"]["narrowest"], s["assumptions"]["low_omega"]
            assumed = (
                f"that up to omega = {end:.3g} ({end * s['nt']:.3g} T), rho/omega has no structure "
                f"narrower than {narrowest:.3g} ({narrowest * s['nt']:.3g} T; --narrowest). "
                f"{_normalisation(s)}"
            )
            more = (
                "A peak half as wide could be about twice as high, so without that assumption "
                "there is no upper limit. The weight is the integral of rho/omega up to "
                f"{end:.3g}. The draws give a median and a 95 % interval; they assume more, and "
                "are no guarantee."
            )
            lines = [(name, _statement(one)) for name, one in self.coefficients.items()]
            lines += [("assuming", assumed), ("", more * verbose), *self._lorentzian_lines(verbose)]
        return labelled(*lines, *data_lines(s, verbose))

    def _lorentzian_lines(self, verbose: bool) -> Lines:
        s = self.summary
        if not (found := s["lorentzian"]):
            return []
        others = "".join(f", the component {name}" for name in found["components"])
        rest = f"{found['rest_above']:.3g} ({found['rest_above'] * s['nt']:.3g} T)"
        assumed = f"If rho/omega is a Lorentzian{others} and any positive spectrum above {rest}"
        if found["finding"] == "not_converged":
            return [("Lorentzian", f"{assumed}: the search did not converge.")]
        if found["finding"] == "rejected":
            chi2 = (
                f"chi^2 = {number(found['chi2'])}, against {number(found['chi2_free'])} when free"
            )
            return [("Lorentzian", f"{assumed}, nothing fits ({chi2}). Lower --rest-above.")]
        lines = [("Lorentzian", f"{assumed}, then at {100 * s['confidence']:g} %:")]
        for width, own in self.heights.items() if verbose else ():
            each = "; ".join(f"{name} {one}" for name, one in own.items())
            lines.append(("", f"  half width {width:.3g} T: {each}"))
        table, hulls = self.tables["heights"], []
        for name, rows in table.query("allowed").groupby("quantity", sort=False):
            low, high = rows["low"].min(), rows["high"].max()
            hulls.append(f"{name} {f'{low:.3g} to' if low else 'below'} {high:.3g}")
        refused = "" if table["allowed"].all() else " The data refuse some widths."
        return [*lines, ("", f"  for any width: {'; '.join(hulls)}.{refused}")]

    def _spectra(self) -> list[Spectrum]:
        """The region of the transport peak. The table has rho / (omega T), also at zero."""
        s, table = self.summary, self.spectrum
        omega = table["omega"].clip(lower=1e-6 * table["omega"].iloc[1])
        own = table.filter(like="rho_over_omega_t").mul(omega / s["nt"], axis=0)
        own.columns = own.columns.str.replace("_over_omega_t", "").str.replace(
            "median", "multiscale"
        )
        one = spectrum_in(s, own.assign(omega=omega), meaning=name_of_curve(s))
        meaning = one.meaning.replace("mean", "median")
        seen, end = (0.0, one.seen[1]), 2 * s["assumptions"]["low_omega"]
        return [replace(one, meaning=meaning, seen=seen, end=end, quantity="rho/(omega T)")]

    def _draw(self, figure: "Figure", view: View) -> None:
        s, (one,) = self.summary, self._spectra()
        shown = [bound for name, bound in self.coefficients.items() if name in _SYMBOLS]
        figure.set_size_inches(12, 6)
        ratios = [4, *[1] * len(shown), *[3] * bool(self.heights)]
        first, *others = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]
        if self.heights:
            _draw_heights(others.pop(), self, shown[0].name)
        frame = Frame(first, view, [one], units="T")
        frame.whole(one)
        if one.ir_curve is not None:
            frame.curve(one, one.ir_curve, color=COLOURS[1], label="IR curve")
        if not may_quote(s):
            first.text(0.97, 0.95, _NO_ESTIMATE, ha="right", va="top", transform=first.transAxes)
        panels.legend_below(figure, first)
        for axes, bound in zip(others, shown, strict=True):
            axes.vlines(0, bound.low, bound.high, color=COLOURS[0], alpha=0.3, linewidth=40)
            if bound.draws:
                panels.draw_estimate(axes, bound.draws, 0, vertical=True)
            meaning = "bar: the bounds" + "\npoint: the draws" * bool(bound.draws)
            axes.set(xticks=[], ylabel=_SYMBOLS[bound.name], xlabel=meaning)
            axes.set_title("not determined" * bound.is_limit)
        width = s["assumptions"]["narrowest"] * s["nt"]
        panels.title(figure, s, f"if nothing is narrower than {width:.3g} T")


def _statement(bound: Bound) -> str:
    drawn = f" The draws give {bound.draws}." if bound.draws else ""
    at = f"at {100 * bound.confidence:g} %"
    if not bound.is_limit:
        return f"between {bound.low:.3g} and {bound.high:.3g}, {at}.{drawn}"
    above = f", and above {bound.low:.2g}" if bound.low > 1e-3 * bound.high else ""
    return f"not determined by these data. It is below {bound.high:.3g}{above}, {at}.{drawn}"


def _normalisation(s: Summary) -> str:
    assumed = s["assumptions"]
    if assumed["electric"]:
        excess = normalisation("electric", s["anisotropy"])
        return "G is renormalised, and is the mean over the three components of the field." + (
            f" It is in units of (a_s a_t)^-2, so it is divided by {excess:.4g}." * (excess != 1)
        )
    chi = assumed["susceptibility"]
    in_units = chi and chi * s["nt"] ** 2 / normalisation("current", s["settings"]["anisotropy"])
    of_chi = chi and f"chi = {chi:.4g} ({in_units:.3g} T^2) is taken as exact."
    return (
        f"G is renormalised, and is a sum over the spatial sites and over {assumed['components']} "
        f"of the 3 spatial components. C_em = {assumed['charges']:g}. "
        + (of_chi or "For D, give --susceptibility.")
    )


def _draw_heights(axes: Any, result: TransportResult, quantity: str) -> None:
    s, tables, symbol = result.summary, result.tables, _SYMBOLS[quantity]
    rows = tables["heights"][tables["heights"]["quantity"] == quantity]
    widths, low, high = rows["width_over_t"], rows["low"], rows["high"].where(rows["allowed"])
    floor = max(low[rows["allowed"]].min() / 2, high.min() / 30)
    low = np.maximum(low, floor)
    axes.fill_between(widths, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    panels.logarithmic(axes, "xy")
    for width, own in result.heights.items():
        shown = replace(own[quantity], low=max(own[quantity].low, 1.2 * floor))
        panels.draw_estimate(axes, shown, width, vertical=True, color=COLOURS[0])
    axes.set(xlabel="half width / T", ylabel=symbol)
    axes.set(xlim=(widths.min() / 1.3, widths.max() * 1.3), ylim=(floor, 2 * high.max()))
    axes.set_title(f"a Lorentzian, at {100 * s['confidence']:g} %")
