"""Peaks and integrals: groups of estimates, and their entries in a summary or a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .correlated import Response
from .estimate import ENERGY, Estimate

Entry = Mapping[str, Any]

OF_THE_DRAWS = "if rho is made of peaks, lines and thresholds"
OF_POSITIVITY = "for any positive spectrum that fits the data and obeys the constraints"
OF_A_CURVE = "with the statistical error only, and without the curve's bias, which is often larger"


def profile_assumption(given: Entry) -> str:
    below = "" if given["rest_below"] is None else f" and below {given['rest_below']:.4g}"
    return (
        f"if rho is one feature ({given['feature']}), and a positive rest above "
        f"{given['rest_above']:.4g}{below}"
    )


@dataclass(frozen=True)
class Peak:
    """A peak of rho / omega^2; or of rho, where frequencies may be negative.

    Attributes
    ----------
    position, width : Estimate
        In lattice units. The width is the full one at half height, and often only an upper limit.
    weight : Estimate
        The integral of rho between the valleys on either side.
    probability : float
        The share of the draws that have this peak. NaN for the peak of a single curve.
    """

    position: Estimate
    width: Estimate
    weight: Estimate
    probability: float = math.nan

    def _export(self) -> dict[str, Any]:
        others = {"width": self.width._export(), "weight": self.weight._export()}
        return self.position._export("position") | {"probability": self.probability} | others

    @classmethod
    def _of(cls, entry: Entry, scale: float | None, responses: Mapping[str, Response]) -> "Peak":
        energy: dict[str, Any] = {"units": ENERGY, "inverse_spacing": scale}
        return cls(
            Estimate._of(entry, "position", **energy, response=responses.get("position")),
            Estimate._of(entry["width"], **energy, response=responses.get("width")),
            Estimate._of(entry["weight"], response=responses.get("weight")),
            entry["probability"],
        )

    @classmethod
    def _of_a_curve(cls, entry: Entry, scale: float | None) -> "Peak":
        """From the values and the statistical errors in the summary's `peak`."""
        energy: dict[str, Any] = {"units": ENERGY, "inverse_spacing": scale}
        return cls(
            Estimate._normal(entry["position"], entry["error"], OF_A_CURVE, **energy),
            Estimate._normal(entry["width"], entry["width_error"], OF_A_CURVE, **energy),
            Estimate._normal(entry["weight"], entry["weight_error"], OF_A_CURVE),
        )

    def _responses(self) -> dict[str, Response | None]:
        return {name: getattr(self, name).response for name in ("position", "width", "weight")}


@dataclass(frozen=True, kw_only=True, repr=False)
class Integral(Estimate):
    """The estimate of a functional: the integral of a given function times rho.

    Attributes
    ----------
    name : str
        The kind of functional, such as "gaussian".
    centre, width : float
        Where it looks, in lattice units. NaN if it has no such place.
    """

    name: str
    centre: float = field(compare=False)
    width: float = field(compare=False)

    @classmethod
    def _of_draws(cls, row: Entry, response: Response | None = None) -> "Integral":
        """From a row with the quantiles of the draws."""
        return cls._of(row, assumes=OF_THE_DRAWS, response=response, **_place(row))


@dataclass(frozen=True, kw_only=True, repr=False)
class Bound(Integral):
    """An `Integral` whose `low` and `high` are proven. Its `value` is their midpoint.

    Attributes
    ----------
    status : str
        "optimal" if both bounds are tight. The manual explains the others.
    linear : Integral or None
        The linear estimate, with an interval that allows for its bias and its statistical error.
    draws : Integral or None
        The shorter interval of the draws, which assumes more.
    """

    status: str
    linear: Integral | None = None
    draws: Integral | None = None

    @classmethod
    def _of_row(
        cls,
        row: Entry,
        confidence: float,
        response: Response | None = None,
        of_draws: Response | None = None,
    ) -> "Bound":
        low, high, linear = row["lower"], row["upper"], None
        if "linear" in row and math.isfinite(row["bias_low"] + row["bias_high"]):
            noise = Estimate._normal(row["linear"], row["linear_error"], "")
            ends = noise.low + row["bias_low"], noise.high + row["bias_high"]
            linear = Integral(sum(ends) / 2, *ends, OF_POSITIVITY, response=response, **_place(row))
        return cls(
            (low + high) / 2,
            low,
            high,
            OF_POSITIVITY,
            confidence=confidence,
            has_low=math.isfinite(low),
            has_high=math.isfinite(high),
            response=response,
            status=row["status"],
            linear=linear,
            draws=Integral._of_draws(row, of_draws) if "median" in row else None,
            **_place(row),
        )


def _place(row: Entry) -> dict[str, Any]:
    name = row["functional"] if "functional" in row else row["quantity"]
    return {
        "name": name,
        "centre": row.get("centre", math.nan),
        "width": row.get("width", math.nan),
    }


def parameter_estimate(
    name: str,
    entry: Entry,
    confidence: float,
    scale: float | None,
    assumes: str,
    response: Response | None = None,
) -> Estimate:
    """From the entry of a scanned parameter. An interval that reaches the scan's end is a limit."""
    return Estimate(
        entry["best"],
        entry["low"],
        entry["high"],
        assumes,
        units=ENERGY if name in ("position", "width", "shift") else "",
        confidence=confidence,
        has_low=entry["low"] > entry["scanned"][0],
        has_high=not entry["high_is_open"],
        inverse_spacing=scale if "low_gev" in entry else None,
        response=response,
    )
