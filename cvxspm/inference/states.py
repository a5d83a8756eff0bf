"""The states of each spectrum, as estimates."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.answers.diagnostics import Diagnostic, diagnostics
from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.answers.quantities import OF_THE_DRAWS, State, if_stable
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.model.entries import Entries
from cvxspm.model.whitened_data import WhitenedData

from .matrix_states import MatrixState, state_of, states_of
from .multiscale.draws import quantiles
from .multiscale.statistics import PeakStatistics
from .responses import DrawResponses, response_of
from .stated.stable import StableState, towers_in

# The lowest state is also given for these multiples of what its gap exceeds 1 by.
_OTHER_GAPS = (0.5, 1.0, 2.0)


@dataclass(frozen=True, eq=False)
class Tower:
    """The `states` of one spectrum from the lowest up, and the fitted `lines` behind them.

    A line that the data do not allow is no state.
    """

    states: list[State]
    lines: list[StableState]
    diagnostics: list[Diagnostic]

    @property
    def free_below(self) -> float | None:
        """Where the room for a zero mode or a transport peak ends."""
        below = self.lines[0].lowest.below
        return below[0][1] if below else None

    def gaps(self) -> list[dict[str, Any]]:
        """How the lowest state's interval moves with the gap. All share its own calibration."""
        lowest, rows = self.lines[0], []
        for factor in _OTHER_GAPS:
            gap = round(1 + factor * (lowest.gap - 1), 6)
            line = lowest if factor == 1 else replace(lowest, gap=gap)
            low, high = line.within(lowest.delta_chi2_95) if line.is_allowed else (np.nan, np.nan)
            rows.append(
                {"gap": gap, "chi2_cost": line.cost, "allowed": line.is_allowed}
                | {"position": line.position if line.is_allowed else np.nan}
                | {"low95": low, "high95": high}
                | {"only_upper_limit": line.is_only_limited(lowest.delta_chi2_95)}
            )
        return rows


def towers_of_correlator(
    whitened: WhitenedData, gap: float | None, seed: int, scale: float | None, progress: Progress
) -> list[Tower]:
    return [
        Tower(
            [_state(line, whitened.entries, scale) for line in lines if line.is_allowed],
            lines,
            _unsettled(lines),
        )
        for lines in towers_in(whitened, gap, seed, progress)
    ]


def _state(line: StableState, entries: Entries, scale: float | None) -> State:
    energy = _energy(line, entries, np.ones(1), scale)
    response = response_of(entries, line.responses[1], np.ones(1)) if line.is_fixed else None
    weight = Estimate(
        line.weight, *line.weight_interval, energy.assumes, has_low=line.is_fixed, response=response
    )
    return State(energy, weight, True, line.gap, line.rest_above(line.position))


def _energy(line: StableState, entries: Entries, entry: Array, scale: float | None) -> Estimate:
    """`line` was fitted to this `entry` of the matrix."""
    low68, high68 = line.interval(0.68)
    return Estimate(
        line.position,
        *line.interval(0.95),
        if_stable(line.rest_above(line.position), line.gap),
        units=ENERGY,
        has_low=line.is_fixed,
        low68=low68,
        high68=high68,
        inverse_spacing=scale,
        response=response_of(entries, line.responses[0], entry) if line.is_fixed else None,
    )


def _unsettled(lines: list[StableState]) -> list[Diagnostic]:
    messages = (
        f"The search for the stable state at {line.position:.4g} did not converge, so its "
        "interval may be too short. Check it with `cvxspm profile --feature line`."
        for line in lines
        if not line.is_settled
    )
    return diagnostics("state_search", messages)


def tower_of_matrix(
    statistics: PeakStatistics,
    gap: float | None,
    seed: int,
    jobs: int,
    scale: float | None,
    progress: Progress,
) -> Tower:
    """A state is a peak of the draws, and is taken as a line if the data allow that."""
    found = states_of(statistics, gap, seed, jobs, progress)
    lines, responses = [one.line for one in found if one.line], DrawResponses(statistics.draws)
    states = [_matrix_state(one, statistics, responses, scale) for one in found]
    return Tower(states, lines, _unsettled(lines) + diagnostics("mixed_states", _mixed(found)))


def _matrix_state(
    found: MatrixState, statistics: PeakStatistics, responses: DrawResponses, scale: float | None
) -> State:
    peak, line = statistics.peak(found.feature, scale, responses), found.line
    energy = _energy(line, found.entries, found.entry, scale) if line else peak.position
    assumes = energy.assumes if line else OF_THE_DRAWS
    # The simulated fits of a line keep no noise to regress on, but its peak in the draws does.
    drawn, which = state_of(statistics.draws, found.feature), list(found.feature.forms)

    def estimate(values: Array, in_draws: Array) -> Estimate:
        return Estimate.of(quantiles(values), assumes=assumes, response=responses(in_draws, which))

    return State(
        energy,
        estimate(found.weights, drawn.weights),
        line is not None,
        line.gap if line else np.nan,
        line.rest_above(line.position) if line else np.nan,
        tuple(map(estimate, found.overlaps.T, drawn.overlaps.T)),
        float(np.median(found.purity)),
        peak,
    )


def _mixed(states: list[MatrixState]) -> list[str]:
    found = [
        f"The peak at {state.position:.3g} holds more than one state: its overlaps account for "
        f"only {100 * purity:.0f} % of it."
        for state in states
        if (purity := np.median(state.purity)) < tuning.PURE_STATE
    ]
    return found + [
        f"The peaks at {lower.position:.3g} and {upper.position:.3g} have the same overlaps, so "
        "they may be parts of one broad peak."
        for lower, upper in pairwise(states)
        if upper.line is None and lower.is_like(upper)
    ]
