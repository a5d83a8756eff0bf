"""The ratios and the spectra of two temperatures, as tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.data.correlator import Correlator
from cvxspm.inference.thermal.pair import Pair
from cvxspm.inference.thermal.ratios import Estimate, combinations, measured, ratio_of, summed
from cvxspm.model.window import select_data
from cvxspm.output.result import Result
from cvxspm.pipeline import Fit

from .changes import Side

Table = dict[str, Any]


def reconstructed_by(pair: Pair, cold: Fit) -> Estimate:
    """From the draws of the cold fit. Without any, from its curve, and with no errors."""
    matrix = pair.reconstructed(cold.expansion.space)
    if cold.census is None:
        mean = matrix @ np.r_[cold.solution.r, cold.solution.e]
        return Estimate(mean, np.full((1, len(mean)), np.nan))
    draws = cold.census.draws
    each = draws.coefficients @ (matrix @ draws.dictionary.basis).T
    return Estimate(each.mean(axis=0), (each - each.mean(axis=0)) / np.sqrt(max(len(each) - 1, 1)))


def ratio_table(
    pair: Pair, cold: Correlator, side: Side, fitted: Estimate, progress: Progress
) -> tuple[Table, bool]:
    """Also whether G_rec is a sum of the cold data. If not, it is `fitted`, and has bounds."""
    hot, settings = pair.hot.data, side.fit.settings
    try:
        exact = summed(
            select_data(cold, replace(settings.data, tau_max=None), settings.grid.kind), hot
        )
    except InputError:  # a time beyond the window is missing
        exact = None
    reconstructed, observed = exact or fitted, measured(hot)
    table = {"tau": hot.tau, "G": hot.mean, "G_error": hot.errors, "G_rec": reconstructed.mean}
    table["G_rec_error"] = reconstructed.errors_of(np.eye(len(hot.tau)))
    for suffix, rows in combinations(hot):
        ratio, errors = ratio_of(rows, observed, reconstructed)
        table |= {f"ratio{suffix}": ratio, f"ratio{suffix}_error": errors}
        if not exact:
            table |= _bounded(suffix, rows @ pair.reconstructed(side.space), side, progress)
    return table, exact is not None


def _bounded(suffix: str, costs: Any, side: Side, progress: Progress) -> Table:
    ends = np.full((len(costs), 2), np.nan)
    for index in np.flatnonzero(costs.any(axis=1)):
        if found := side.bounder.extremes(costs[index]):
            ends[index] = found[0].proven, -found[1].proven
        progress("G_rec", int(index) + 1, len(costs))
    return {f"G_rec{suffix}_lower": ends[:, 0], f"G_rec{suffix}_upper": ends[:, 1]}


def spectrum_table(results: dict[str, Result]) -> Table:
    """The columns of each fit, as rho_cold, rho_cold_low68 and so on."""
    first = results["cold"].spectrum
    table = {name: first[name] for name in ("omega", "d_omega", "omega_gev") if name in first}
    for name, result in results.items():
        own = result.spectrum.filter(regex="^rho(?!_over|_error_held)")
        table |= {column.replace("rho", f"rho_{name}"): own[column] for column in own}
    return table
