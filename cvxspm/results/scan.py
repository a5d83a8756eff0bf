"""A heated state against the temperature: the table, the range of melting, and the figure."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.runs.campaign_file import INTERVAL_COLUMNS

from .figures import panels
from .figures.page import IN_PRINT, MM_PER_INCH
from .figures.view import PAGE_MM
from .heated import (
    LABELS,
    WEIGHTS,
    Chi2Surface,
    at_least,
    fate_of,
    in_mev,
    loss_of,
    shift_or_width,
    surface_of,
    survival_estimate,
    what_would_help,
)
from .text import Summary, in_a_cell, labelled, tabulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A state counts as melting where no more than this share of its weight can be left.
_MELTING = 0.9


class Temperature(NamedTuple):
    """One run of a scan. What its data or its verdict do not allow is None.

    Attributes
    ----------
    name : str
    temperature : float
        In MeV; without a scale, 1 / Ntau. It is NaN if Ntau was not given.
    survival : Estimate or None
        The hot state's weight over the cold one's.
    shift, width : Estimate or None
        If the state keeps its weight. They are in lattice units, and ``.to("MeV")`` converts them.
    free_shift, free_width : Estimate or None
        The same with any weight.
    surface, free_surface : Chi2Surface or None
        chi^2 over the shift and the width, for a law in T of your own.
    """

    name: str
    temperature: float
    survival: Estimate | None
    shift: Estimate | None
    width: Estimate | None
    free_shift: Estimate | None
    free_width: Estimate | None
    surface: Chi2Surface | None
    free_surface: Chi2Surface | None


class Scan:
    """From the `rows` of a campaign's table, and its table of `surfaces` if it has one."""

    def __init__(self, rows: Sequence[Summary], surfaces: Any) -> None:
        rows = [
            row for row in rows if isinstance(row["state_assumes"], str) and row["state_assumes"]
        ]
        self._rows, self._surfaces = rows, surfaces
        self._has_scale = all((row["inverse_spacing_gev"] or 0) > 0 for row in rows)
        self._unit = "MeV" if self._has_scale else "lattice units"
        self.temperatures = sorted(map(self._of, rows), key=lambda one: one.temperature)

    def _of(self, row: Summary) -> Temperature:
        assumes, confidence = row["state_assumes"], row["state_confidence"]
        scale = row["inverse_spacing_gev"] if self._has_scale else None

        def entry_of(prefix: str) -> Summary | None:
            found = {k: row.get(f"{prefix}_{end}", math.nan) for k, end in INTERVAL_COLUMNS.items()}
            return None if math.isnan(found["low"]) else found

        def energy(weight: str, name: str) -> Estimate | None:
            entry = entry_of(f"{weight}_{name}")
            return (
                shift_or_width(name, entry, weight, assumes, confidence, scale) if entry else None
            )

        def surface(weight: str) -> Chi2Surface | None:
            if (table := self._surfaces) is None or math.isnan(row["p_same"]):
                return None
            return surface_of(table[(table["name"] == row["name"]) & (table["weight"] == weight)])

        survival = entry_of("survival")
        return Temperature(
            row["name"],
            (1000 * scale if scale else 1) / (row["nt"] or math.nan),
            survival_estimate(survival, assumes, confidence) if survival else None,
            energy("tied", "shift"),
            energy("tied", "width"),
            energy("free", "shift"),
            energy("free", "width"),
            surface("tied"),
            surface("free"),
        )

    def _around_the_melting(self) -> tuple[Any, Any]:
        """The last temperature at which the state survives, and the first at which it melts."""
        last, first = None, None
        for one in self.temperatures:
            if one.survival and fate_of(one.survival) == "survives":
                last, first = one, None
            elif one.survival and one.survival.high < _MELTING:
                first = first or one
        return last, first

    @property
    def melting(self) -> Estimate | None:
        last, first = self._around_the_melting()
        if not first or math.isnan(first.temperature):
            return None
        details: Summary = {"units": "MeV" if self._has_scale else ENERGY, "has_low": bool(last)}
        low, survival = last.temperature if last else 0.0, first.survival
        details["confidence"] = survival.confidence
        return Estimate(math.nan, low, first.temperature, survival.assumes, **details)

    def finding(self) -> str:
        last, first = self._around_the_melting()

        def at(one: Temperature) -> str:
            if math.isnan(one.temperature):
                return one.name
            return f"T = {one.temperature:.3g}{' MeV' * self._has_scale}"

        kept = last and f"at {at(last)} it keeps {at_least(last.survival.low)} of its weight"
        if first and last:
            lost = f"at {at(first)} it {loss_of(first.survival)}"
            return f"the state melts between two of these temperatures: {kept}, and {lost}."
        if first:
            return (
                f"at {at(first)} the state {loss_of(first.survival)}. No colder run shows it whole."
            )
        if last:
            return f"the data show no melting of the state: {kept}."
        advice = what_would_help(all(row.get("n_operators", 1) > 1 for row in self._rows))
        return f"these data cannot tell whether the state survives. {advice}"

    def text(self) -> str:
        import pandas as pd

        def cell(one: Estimate | None) -> str:
            text = in_a_cell(in_mev(one) or "-").removesuffix(" MeV")
            return " " + text.replace("not determined", "any")

        titles = {
            "shift": "shift",
            "width": "width",
            "free_shift": "shift*",
            "free_width": "width*",
        }
        table = pd.DataFrame(
            {"name": one.name, "T": one.temperature}
            | {title: cell(getattr(one, name)) for name, title in titles.items()}
            | {"survival": cell(one.survival)}
            | {"state": f" {fate_of(one.survival)}" if one.survival else "-"}
            for one in self.temperatures
        )
        assumed = list(dict.fromkeys(row["state_assumes"] for row in self._rows))
        level = 100 * self._rows[0]["state_confidence"]
        meaning = (
            f"are in {self._unit}, at {level:g} %. The shift and the "
            "width hold if the state keeps its weight, and those with * for any weight. The "
            "survival is the hot weight over the cold one. A dash means that nothing can be quoted."
        )
        others = " Other runs have other ranges: see peaks.csv." * (len(assumed) > 1)
        notes = ("energies", meaning), ("assuming", f"{assumed[0].removeprefix('if ')}.{others}")
        return f"{tabulated(table, T='.3g')}\n{labelled(*notes)}"

    def draw(self, figure: "Figure") -> None:
        """As wide as a journal's page."""
        import matplotlib

        figure.set_size_inches(PAGE_MM / MM_PER_INCH, 2.6)
        with matplotlib.rc_context(IN_PRINT):
            of_shift, of_width, of_survival = every = figure.subplots(1, 3, sharex=True)
            where = np.array([one.temperature for one in self.temperatures])
            has_t = not np.isnan(where).any()
            where = where if has_t else np.arange(1.0, 1 + len(where))
            apart = 0.02 * (np.ptp(where) or where.max())
            for name, axes in (("shift", of_shift), ("width", of_width)):
                axes.axhline(0, color="0.7", linewidth=0.6)
                for weight, prefix, offset in (("tied", "", -apart), ("free", "free_", apart)):
                    look = {"color": WEIGHTS[weight][1]}
                    self._draw_each(axes, prefix + name, where + offset, LABELS[weight], look)
                axes.set_ylabel(f"{name} ({self._unit})")
            of_survival.axhline(1, color="0.7", linewidth=0.6)
            self._draw_each(of_survival, "survival", where, None, {})
            of_survival.set(ylabel="hot weight / cold weight", ylim=(0, None))
            if (melting := self.melting) and melting.has_low:
                of_survival.axvspan(melting.low, melting.high, color="0.9", label="melting")
            for axes in every:
                axes.set_xlabel(f"T ({self._unit})" if has_t else "run")
                axes.margins(x=0.08)
                axes.locator_params("x", nbins=5)
                panels.legend_above(axes)

    def _draw_each(self, axes: Any, name: str, where: Any, label: str | None, look: Any) -> None:
        look |= {"linewidth": 1.0, "markersize": 4, "clip_on": False}
        for place, one in zip(where, self.temperatures, strict=True):
            if (estimate := getattr(one, name)) and (estimate.has_low or estimate.has_high):
                panels.draw_estimate(axes, in_mev(estimate), place, 1.0, True, label, **look)
                label = None
