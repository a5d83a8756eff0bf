"""The ratios and the spectra of two temperatures, as tables."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.data.matrix import CorrelatorMatrix, Data
from cvxspm.inference.bounds import Region
from cvxspm.inference.thermal.pair import Pair
from cvxspm.inference.thermal.ratios import Uncertain, combinations, measured, ratio_of, summed
from cvxspm.model.matrix_window import select_entries
from cvxspm.model.window import select_data
from cvxspm.output.result import Result
from cvxspm.settings import Settings
from cvxspm.tasks.fitting import Fit

Table = dict[str, Any]


def reconstructed_by(pair: Pair, cold: Fit) -> tuple[Array, Uncertain]:
    """G_rec of all entries, and of the reported one with its errors.

    It is that of the cold draws. Without any it is that of the fit, and has no errors.
    """
    places, chosen = cold.whitened.every_frequency.frequencies.of_grid, cold.whitened.entries.chosen
    matrix = pair.reconstructed(places) * cold.curve.expansion.line_units
    if cold.band is None:
        mean = matrix @ cold.curve.amplitudes
        return mean, Uncertain(mean @ chosen, np.full((1, len(mean)), np.nan))
    each = matrix @ cold.band.draws.dictionary.basis @ cold.band.draws.vectors
    mean = each.mean(axis=0)
    return mean, Uncertain(mean @ chosen, (each - mean) @ chosen / np.sqrt(len(each) - 1))


def summed_from(cold: Data, settings: Settings, pair: Pair) -> Uncertain | None:
    """G_rec from the cold data themselves, at all the times that they have."""
    options, kind = replace(settings.data, tau_max=None), settings.grid.kind
    with suppress(InputError):  # a time beyond the window is missing
        if isinstance(cold, CorrelatorMatrix):
            return summed(select_entries(cold, options, kind)._chosen, pair.hot.data, kind)
        return summed(select_data(cold, options, kind), pair.hot.data, kind)
    return None


def ratio_table(
    pair: Pair, reconstructed: Uncertain, region: Region | None, progress: Progress
) -> Table:
    """With the cold `region`, G_rec also gets bounds."""
    hot = pair.hot.entries.matrix._chosen
    table = {"tau": hot.tau, "G": hot.mean, "G_error": hot.errors, "G_rec": reconstructed.mean}
    table["G_rec_error"] = reconstructed.errors_of(np.eye(len(hot.tau)))
    for suffix, rows in combinations(hot):
        ratio, errors = ratio_of(rows, measured(hot), reconstructed)
        table |= {f"ratio{suffix}": ratio, f"ratio{suffix}_error": errors}
        if region is None:
            continue
        ends = np.full((len(rows), 2), np.nan)
        for index in np.flatnonzero(rows.any(axis=1)):
            if found := region.extremes(partial(_combination, pair, rows[index])):
                ends[index] = found[0].proven, -found[1].proven
            progress("G_rec", int(index) + 1, len(rows))
        table |= {f"G_rec{suffix}_lower": ends[:, 0], f"G_rec{suffix}_upper": ends[:, 1]}
    return table


def _combination(pair: Pair, row: Array, places: Array) -> Array:
    return row @ pair.reconstructed(places)


def spectrum_table(results: Mapping[str, Result]) -> Table:
    """The columns of each fit, as rho_cold, rho_cold_low68 and so on."""
    first = results["cold"].spectrum
    table = {name: first[name] for name in ("omega", "d_omega", "omega_gev") if name in first}
    for name, result in results.items():
        own = result.spectrum.filter(regex="^rho(?!_over|_error_held)")
        table |= {column.replace("rho", f"rho_{name}"): own[column] for column in own}
    return table
