"""The table `joint`: all functionals, peaks and stable states in each draw.

Its columns vary together, so that ratios and differences get intervals. Towers of lines come last,
and have no peaks.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from cvxspm.common.arrays import Array
from cvxspm.functionals import Functional
from cvxspm.inference.multiscale.draws import Draws
from cvxspm.inference.multiscale.features import Feature
from cvxspm.inference.multiscale.statistics import PeakStatistics, calibrated_positions
from cvxspm.inference.stated.stable import StableState
from cvxspm.inference.states import state_of
from cvxspm.pipeline import Fit

from .bounds_table import column_names
from .multiscale import over_draws

Table = dict[str, Any]


def joint_table(functionals: Sequence[Functional], fit: Fit) -> dict[str, Table]:
    if fit.band is None:
        return {}
    values = [over_draws(item, fit.band, with_towers=True) for item in functionals]
    count = len(values[0]) if values else len(fit.band)
    numbers = np.r_[fit.band.numbers, fit.band.tried + np.arange(count - len(fit.band))]
    table = {"draw": numbers} | dict(zip(column_names(functionals), values, strict=True))
    for prefix, statistics in zip(("", "partner_"), fit.peaks, strict=False):
        features = [statistics.first, *statistics.further] if statistics.first else []
        for number, feature in enumerate(features, start=1):
            for name, own in _position_and_weight(feature, statistics).items():
                table[column := f"{prefix}peak_{number}_{name}"] = np.full(count, np.nan)
                table[column][list(feature.forms)] = own
    return {"joint": table}


def _position_and_weight(feature: Feature, statistics: PeakStatistics) -> dict[str, Array]:
    """In each draw that has it. A matrix's peaks are the trace's, but weigh in its chosen entry."""
    draws = statistics.draws
    is_single = draws.expansion.whitened.entries.size == 1
    weight = feature.values("weight") if is_single else state_of(draws, feature).weights
    return {"position": calibrated_positions(feature), "weight": weight}


def add_stable_state(table: Table, number: int, state: StableState, draws: Draws) -> None:
    """`draws` speak of the correlator in which it was found.

    The state's own interval says how far it may move, and a fit to each draw says which way and
    how much. A matrix's weights rest on all its entries, and so it gets the energy alone.
    """
    name = f"{'partner_' if state.lowest.spectrum else ''}state_{number}"
    with_towers = len(table["draw"]) > len(draws)
    of_position, of_weight = (
        draws.integrals(draws.expansion.space.row_on_correlator(row), with_towers)
        for row in state.responses
    )
    table[f"{name}_position"] = _spread(of_position, state.position, *state.interval(0.95))
    if draws.expansion.whitened.entries.size == 1:
        table[f"{name}_weight"] = _spread(of_weight, state.weight, *state.weight_interval).clip(0)


def _spread(scores: Array, middle: float, low95: float, high95: float) -> Array:
    """Values in the order of the `scores`, with this median and interval: normal on either side."""
    deviations = special.ndtri((scores.argsort().argsort() + 0.5) / len(scores))
    reach = np.where(deviations < 0, middle - low95, high95 - middle)
    return np.asarray(middle + reach * deviations / special.ndtri(0.975))
