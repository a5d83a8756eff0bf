"""A state, what is proven of it without a gap, and their entries in a summary or a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .correlated import Response
from .estimate import ENERGY, Estimate
from .quantities import Entry, Peak


def of_limited_size(size_limit: float) -> str:
    return f"the absolute amplitudes sum to at most {size_limit:g} times the least that fits"


def if_stable(rest_above: float, gap: float, size_limit: float | None = None) -> str:
    text = f"if it is one isolated state, and the rest begins above {rest_above:.3g} (gap {gap:g})"
    return f"{text}, and {of_limited_size(size_limit)}" if size_limit else text


def without_a_gap(size_limit: float | None) -> str:
    return f"if {of_limited_size(size_limit)}" if size_limit else "if rho is positive"


def scalars(entry: Entry) -> dict[str, Any]:
    """The part of a summary's entry that suits a row of a table."""
    return {key: one for key, one in entry.items() if not isinstance(one, dict | list | str)}


@dataclass(frozen=True)
class GapFree:
    """What the data prove at 95 %, with no assumption on any gap.

    Attributes
    ----------
    window : Estimate or None
        The shortest range of energies, from `low` to `high`, that must hold a state. It may hold
        several, and a fainter one may lie below it.
    upper_limit : Estimate or None
        On the lowest energy, apart from a zero mode or a transport peak.
    fainter : dict
        For a few energies, the most weight that can lie below each. In a matrix, its ratio to the
        state's weight holds for the combination of operators that sees the state best.
    """

    window: Estimate | None
    upper_limit: Estimate | None = None
    fainter: dict[float, float] = field(default_factory=dict)

    def _export(self) -> dict[str, Any]:
        window, limit = self.window, self.upper_limit
        entry: dict[str, Any] = {
            "window_low": window.low if window else math.nan,
            "window_high": window.high if window else math.nan,
            "upper_limit": limit.high if limit else math.nan,
        }
        if (known := window or limit) and (scale := known.inverse_spacing):
            entry |= {f"{name}_gev": scale * value for name, value in entry.items()}
        fainter = [{"below": at, "weight": most} for at, most in self.fainter.items()]
        return entry | {"fainter": fainter, "window_assumes": known.assumes if known else ""}

    @classmethod
    def _of(cls, entry: Entry, scale: float | None) -> "GapFree":
        def energy(low: float | None, high: float | None) -> Estimate | None:
            if high is None or math.isnan(high):
                return None
            ends = (high, -math.inf, high) if low is None else ((low + high) / 2, low, high)
            details: Any = {"units": ENERGY, "inverse_spacing": scale, "has_low": low is not None}
            return Estimate(*ends, entry["window_assumes"], **details)

        return cls(
            energy(entry["window_low"], entry["window_high"]),
            energy(None, entry.get("upper_limit")),
            {one["below"]: one["weight"] for one in entry.get("fainter", ())},
        )


@dataclass(frozen=True)
class State:
    """A state of the spectrum.

    Attributes
    ----------
    energy : Estimate
        In lattice units. It is only an upper limit if a fainter state could lie anywhere below.
    weight : Estimate
        The integral of rho over the state: of a matrix, in the chosen element, and of joint
        correlators, in the first.
    is_stable : bool
        Whether it is taken as a line. If not, it is a peak of a matrix's draws.
    gap, rest_above : float
        A line assumes that the rest of the spectrum begins at `gap` times its energy.
    overlaps : tuple of Estimate
        Of a matrix: Z for each operator, so that the weight in the element a,b is Z_a Z_b.
    purity : float
        Of a matrix: the share of the weight that those overlaps account for.
    peak : Peak or None
        Of a matrix: the peak of the draws that holds the state.
    gap_free : GapFree or None
        What holds even if the state is not isolated. `window` is short for its window.
    weights : dict of Estimate
        Of joint correlators: the weight in each, by its name.
    """

    energy: Estimate
    weight: Estimate
    is_stable: bool = True
    gap: float = math.nan
    rest_above: float = math.nan
    overlaps: tuple[Estimate, ...] = field(default=(), repr=False)
    purity: float = field(default=math.nan, repr=False)
    peak: Peak | None = field(default=None, repr=False, compare=False)
    gap_free: GapFree | None = field(default=None, repr=False)
    weights: dict[str, Estimate] = field(default_factory=dict, repr=False)

    @property
    def window(self) -> Estimate | None:
        return self.gap_free.window if self.gap_free else None

    def _export(self) -> dict[str, Any]:
        entry = (self.peak._export() if self.peak else {}) | self.energy._export("position")
        entry |= {"stable": self.is_stable, "weight": self.weight._export()}
        if self.is_stable:
            entry |= {"gap": self.gap, "rest_above": self.rest_above}
        if self.is_stable and (scale := self.energy.inverse_spacing):
            entry["rest_above_gev"] = scale * self.rest_above
        if self.overlaps:
            entry |= {"overlaps": [one._export() for one in self.overlaps], "purity": self.purity}
        if self.weights:
            entry["weights"] = {name: one._export() for name, one in self.weights.items()}
        return entry | (self.gap_free._export() if self.gap_free else {})

    @classmethod
    def _of(cls, entry: Entry, scale: float | None, responses: Mapping[str, Response]) -> "State":
        energy: dict[str, Any] = {
            "units": ENERGY,
            "inverse_spacing": scale,
            "response": responses.get("position"),
        }
        overlaps = enumerate(entry.get("overlaps", ()))
        return cls(
            Estimate._of(entry, "position", **energy),
            Estimate._of(entry["weight"], response=responses.get("weight")),
            entry["stable"],
            entry.get("gap", math.nan),
            entry.get("rest_above", math.nan),
            tuple(Estimate._of(one, response=responses.get(f"Z_{a}")) for a, one in overlaps),
            entry.get("purity", math.nan),
            Peak._of(entry, scale, responses) if "width" in entry else None,
            GapFree._of(entry, scale) if "window_low" in entry else None,
            {
                name: Estimate._of(one, response=responses.get(f"weight_{number}"))
                for number, (name, one) in enumerate(entry.get("weights", {}).items())
            },
        )

    def _responses(self) -> dict[str, Response | None]:
        overlaps = {f"Z_{a}": one.response for a, one in enumerate(self.overlaps)}
        weights = {f"weight_{n}": one.response for n, one in enumerate(self.weights.values())}
        return (
            {"position": self.energy.response, "weight": self.weight.response} | overlaps | weights
        )

    def _row(self, labels: tuple[str, ...] = ()) -> dict[str, Any]:
        """Its row in ``states.csv``."""
        row = scalars(self._export())
        weight = self.weight
        row |= {"weight": weight.value, "weight_low95": weight.low, "weight_high95": weight.high}
        for name, one in self.weights.items():
            ends = {"": one.value, "_low95": one.low, "_high95": one.high}
            row |= {f"weight_{name}{suffix}": value for suffix, value in ends.items()}
        for label, overlap in zip(labels, self.overlaps, strict=False):
            row |= {f"Z_{label}": overlap.value, f"Z_{label}_error": overlap._export()["error"]}
        return row
