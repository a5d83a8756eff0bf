"""Rows of bounds as a result, with the warnings that their statuses earn."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.troubles import Trouble
from cvxspm.convex.positive.problem import Point
from cvxspm.functionals import Functional
from cvxspm.inference import low_end
from cvxspm.inference.bounds import Region, row_of
from cvxspm.inference.integrals import cost_of
from cvxspm.inference.multiscale.draws import Draws
from cvxspm.inference.signed_bounds import Unlimited
from cvxspm.output.result import Result, finished
from cvxspm.settings import Settings

Row = dict[str, Any]
CONFIDENCE = Option(float, "", positive=True, most=1 - 1e-12)
_THRESHOLD = (
    "set by weight at the low end of the range, which the data do not constrain. A threshold is "
    "needed: give the energy at which the spectrum begins, such as two pion masses, as --omega-min."
)
_STATUS_WARNINGS = {
    "unbounded": (
        "the functional is unbounded: the data do not limit it at omega = 0. If the spectrum "
        "begins at a threshold, give that as --omega-min."
    ),
    "needs_threshold": f"the bounds are {_THRESHOLD}",
    "grid_limited": (
        "the upper bound is set by --omega-max, not by the data; without that cutoff the "
        "functional is unbounded."
    ),
    "loose": "the bounds are valid, but no spectrum was found that comes close to them.",
    "infeasible": "no positive spectrum fits both the data and the constraints.",
}


def require_noise(settings: Settings) -> None:
    if settings.data.covariance == "none":
        raise InputError(
            "Bounds rest on the noise. Drop --covariance none, and state the noise if the file "
            "has none, such as with --relative-noise."
        )


def require_noise_and_positivity(settings: Settings) -> None:
    require_noise(settings)
    if not settings.method.assumptions.positive:
        raise InputError("These bounds rest on positivity. Drop --positivity none.")


def named(functional: Functional) -> Row:
    return {"functional": functional.name, "centre": functional.centre, "width": functional.width}


def bounds_of(functional: Functional, region: Region | Unlimited) -> tuple[Row, list[Point]]:
    """Its row, and any spectra that reach the bounds."""
    row, spectra = region.bounds_and_spectra(functional)
    if isinstance(region, Region) and low_end.sets_the_bounds(
        functional, region, spectra, row["upper"] - row["lower"]
    ):
        # The lower bound was only made tight on the scale of the upper one, which is far larger.
        cost = cost_of(functional, region.whitened)
        of_negative = row_of(region.extremes(lambda places: -cost(places)))
        row |= {"lower": max(row["lower"], -of_negative["upper"]), "status": "needs_threshold"}
    return row, spectra


def threshold_warnings(functionals: Sequence[Functional], draws: Draws) -> list[str]:
    names = dict.fromkeys(one.name for one in functionals if low_end.sets_the_draws(one, draws))
    return [f"The interval of {name} is {_THRESHOLD}" for name in names]


def column_names(functionals: Sequence[Functional]) -> list[str]:
    """A different one for each, such as gaussian_0.3_0.1."""
    names: list[str] = []
    for item in functionals:
        place = "" if np.isnan(item.centre) else f"_{item.centre:.6g}_{item.width:.6g}"
        name = item.name + place
        names.append(f"{name}_row_{len(names)}" if name in (*names, "tau", "draw") else name)
    return names


def _with_places(table: Any, inverse_spacing: float | None) -> Any:
    """The ends of each window; and with a scale, all places in GeV too."""
    is_window = table["functional"].str.fullmatch("(partner_)?(window|transport)")
    if is_window.any():
        centre, half = table["centre"].where(is_window), table["width"]
        table = table.assign(start=(centre - half).round(12), stop=(centre + half).round(12))
    if not inverse_spacing:
        return table
    places = table.filter(["centre", "width", "start", "stop"])
    return table.join((inverse_spacing * places).add_suffix("_gev"))


def status_of(rows: list[Row]) -> str:
    found = {row["status"] for row in rows}
    converged = "not_converged" if "loose" in found else "optimal"
    return "infeasible" if "infeasible" in found else converged


def status_warnings(rows: list[Row]) -> list[str]:
    counts = {status: sum(row["status"] == status for row in rows) for status in _STATUS_WARNINGS}
    return [
        f"In {count} of {len(rows)} rows, {_STATUS_WARNINGS[status]}"
        for status, count in counts.items()
        if count
    ]


def bounds_result(
    rows: list[Row],
    region: Region | Unlimited,
    warnings: list[str],
    record: Row,
    tables: dict[str, Any],
) -> Result:
    import pandas as pd

    if region.no_fit is not None:
        warnings = [
            f"{Trouble.NOTHING_FITS} fits the data at {region.confidence:.4g} confidence: the best "
            f"has chi^2 = {region.no_fit:.4g}, above {region.limit:.4g}. There are no bounds.",
            *warnings,
        ]
    elif not isinstance(region, Unlimited):
        warnings = [*warnings, *status_warnings(rows)]
    summary = {
        "kind": "bounds",
        "status": status_of(rows),
        "confidence": region.confidence,
        "chi2_limit": region.limit,
        "warnings": warnings,
    }
    table = _with_places(pd.DataFrame(rows), record["settings"]["inverse_spacing"])
    return finished(summary | record, {"bounds": table} | tables)
