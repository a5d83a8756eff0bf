"""What the draws add to a result: its entry `multiscale`, columns and tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.convex.problem import names_of_penalties
from cvxspm.functionals import Functional
from cvxspm.inference.integrals import row_of_integral
from cvxspm.inference.multiscale.draws import Draws, quantiles
from cvxspm.inference.multiscale.features import Feature
from cvxspm.inference.multiscale.statistics import PeakStatistics
from cvxspm.inference.peak import ripples_of
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.pipeline import Fit
from cvxspm.settings import Settings

from .bounds_table import named

Table = dict[str, Any]
_SINGLE_DRAWS = 4


def multiscale_summary(fit: Fit) -> dict[str, Any] | None:
    if (draws := fit.band) is None or not fit.usable:
        return None
    statistics, scale, curve = fit.peaks[0], fit.settings.scale.inverse_spacing, fit.beside or fit
    units = fit.whitened.component_units(fit.expansion.basis.s[0])
    peaks = peaks_summary(statistics, scale)
    every = (peaks["peak"], *peaks["further_peaks"])
    supported = [p for p in every if p and p["probability"] >= tuning.SUPPORTED]
    support = statistics.support_for(curve.reported)
    ripples = ripples_of(fit.whitened, curve.reported, support) if fit.curve else []
    return {
        "draws": len(draws),
        "left_out": draws.tried - len(draws),
        "chi2": draws.chi2,
        **peaks,
        "ripples": [
            {"position": position, "probability": share}
            for position, share in ripples
            # The IR curve may make a spike of a peak that is broad in the draws.
            if not any(p["low68"] <= position <= p["high68"] for p in supported)
        ],
        "components": [
            {"name": component.name} | quantiles(unit * weights)
            for component, unit, weights in zip(
                fit.whitened.components, units, draws.e.T, strict=True
            )
        ],
        "unseen": unseen_by(fit.whitened),
        "ignored_penalties": ignored_penalties(fit.expansion),
    }


def peaks_summary(statistics: PeakStatistics, scale: float | None) -> dict[str, Any]:
    first = statistics.first
    return {
        "peak_probability": first.probability if first else 0.0,
        "peak": first and peak_of_draws(first, statistics, scale),
        "further_peaks": [peak_of_draws(one, statistics, scale) for one in statistics.further],
        "lower_peaks": [peak_of_draws(one, statistics, scale) for one in statistics.lower],
    }


def peak_of_draws(
    feature: Feature, statistics: PeakStatistics, scale: float | None
) -> dict[str, Any]:
    position = statistics.positions(feature)
    width, weight = quantiles(feature.values("width")), quantiles(feature.values("weight"))
    narrowest = max(statistics.narrowest(position["median"]), width["high95"] / tuning.WIDEST_RATIO)
    if is_limit := width["low95"] < narrowest:
        width["low95"] = 0 * width["low95"]
    position = {"position": position.pop("median")} | position
    if scale:
        position |= {f"{name}_gev": scale * value for name, value in position.items()}
        width |= {f"{name}_gev": scale * value for name, value in width.items()}
    return position | {
        "probability": feature.probability,
        "weight": weight,
        "width": width | {"only_upper_limit": is_limit},
    }


def unseen_by(whitened: WhitenedData) -> list[list[float]]:
    """The ranges of omega in which the data say nothing of the shape of rho."""
    omega = whitened.kernel.omega
    lowest = min(whitened.first_seen, omega[-1])
    ranges = [[omega[0], lowest], [whitened.reach, omega[-1]]]
    return [[start, stop] for start, stop in ranges if start < stop]


def ignored_penalties(expansion: Expansion) -> list[str]:
    return names_of_penalties(expansion.structure.rows, expansion.structure.declared)


def band_columns(draws: Draws) -> Table:
    space = draws.expansion.space
    to_rho = space.kernel.to_rho
    columns = {"rho_multiscale": to_rho * space.reduced(*draws.mean)}
    for level in ("68", "95"):
        # A boson's rho is negative below zero, and there the two edges change places.
        edges = np.sort([to_rho * draws.band[side + level] for side in ("low", "high")], axis=0)
        columns |= {f"rho_low{level}": edges[0], f"rho_high{level}": edges[1]}
    return columns


def draw_tables(statistics: PeakStatistics, draws: Draws) -> dict[str, Any]:
    """A row for each draw; and the first few whole, at as many frequencies as their atoms need."""
    axis = statistics.finder.axis
    space, forms = draws.expansion.space, statistics.first.forms if statistics.first else {}
    peaks = [forms.get(index) for index in range(len(draws))]
    rows = [
        {"draw": number, "share_of_mean": share, "objective": certificate.objective}
        | {"gap": certificate.gap, "violation": certificate.violation}
        | {name: getattr(peak, name, np.nan) for name in ("position", "width", "weight")}
        for number, share, certificate, peak in zip(
            draws.numbers, draws.shares_of_mean, draws.certificates, peaks, strict=True
        )
    ]
    omega = space.kernel.omega
    shown = np.unique(np.searchsorted(omega, axis.omega(axis.points)).clip(0, len(omega) - 1))
    singles = {
        f"rho_{number}": (space.kernel.to_rho * space.reduced(r, e))[shown]
        for number, (r, e) in zip(draws.numbers[:_SINGLE_DRAWS], draws, strict=False)
    }
    return {"draws": rows, "single_draws": {"omega": omega[shown]} | singles}


def checked_functionals(functionals: Any, settings: Settings) -> list[Functional]:
    """In lattice units."""
    groups = functionals if isinstance(functionals, Iterable) else [functionals]
    items = [one for group in groups for one in (group if isinstance(group, list) else [group])]
    if not all(isinstance(item, Functional) for item in items):
        raise InputError(
            "`functionals` holds something else. Give a list of those of cvxspm.functionals."
        )
    scale = settings.scale.inverse_spacing
    items = [one for item in items for one in (item.at_scale(scale) if item.at_scale else [item])]
    if any(item.spectrum for item in items) and not settings.grid.kind.partner:
        raise InputError(
            "There is a partner only with --oscillating or --kernel baryon. Give one of them, or "
            "drop --partner."
        )
    return items


def value_of(functional: Functional, fit: Fit) -> float:
    """For the reported spectrum."""
    row = row_of_integral(functional, fit.expansion.space)
    return float(row @ np.r_[fit.solution.r, fit.solution.e])


def over_draws(functional: Functional, draws: Draws, with_towers: bool = False) -> Array:
    return draws.integrals(row_of_integral(functional, draws.expansion.space), with_towers)


def interval_of(functional: Functional, draws: Draws) -> dict[str, Array]:
    """The median and the intervals of a functional over the draws, and over towers of lines."""
    return quantiles(over_draws(functional, draws, with_towers=True))


def functional_rows(functionals: Sequence[Functional], draws: Draws) -> list[Table]:
    return [named(item) | interval_of(item, draws) for item in functionals]
