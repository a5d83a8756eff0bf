"""The states of one or several correlators as estimates, and how they depend on our choices."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostics
from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.answers.states import GapFree, State, if_stable, without_a_gap
from cvxspm.common.arrays import single_thread
from cvxspm.data.correlator import Correlator

from .joint import JointLines
from .lines import LinesOfData
from .stated.gap_free import Proofs
from .stated.stable import LowestLine, StableState, tower_in

Row = dict[str, Any]
# The lowest state is also given for these multiples of what the gap, or a size limit, exceeds 1 by.
_FACTORS = (0.5, 1.0, 2.0)


class States(list[State]):
    """The states of one spectrum, from the lowest up.

    Attributes
    ----------
    gap_free : GapFree or None
        What holds of the lowest state whatever the gap, even if no single line fits.
    diagnostics : list of Diagnostic
    lines : list
        The fitted lines behind the states. A line that the data do not allow is no state.
    """

    def __init__(
        self,
        states: Iterable[State],
        lines: list[StableState],
        diagnostics: list[Diagnostic],
        gap_free: GapFree | None,
    ) -> None:
        super().__init__(states)
        self.lines, self.diagnostics, self.gap_free = lines, diagnostics, gap_free

    @property
    def free_below(self) -> float | None:
        """Where the room for a zero mode or a transport peak ends."""
        below = self.lines[0].lowest.below if self.lines else ()
        return below[0][1] if below else None

    @property
    def chi2(self) -> float:
        """That of the best spectrum with no gap."""
        return self.lines[0].lowest.lines.free_fit.chi2

    @property
    def size_limit(self) -> float | None:
        """None if all spectra are positive."""
        return self.lines[0].lowest.lines.size_limit

    def gaps(self) -> list[Row]:
        """The lowest state's interval for half the gap's span, the same, and twice that."""
        lowest = self.lines[0]
        gaps = (round(1 + factor * (lowest.gap - 1), 6) for factor in _FACTORS)
        return [{"gap": gap} | self.with_gap(gap) for gap in gaps]

    def with_gap(self, gap: float) -> Row:
        """The lowest state's interval for this gap, and its cost in chi^2."""
        return self._varied(gap=gap)

    def size_limits(self) -> list[Row]:
        """Likewise for the limit on the size of a signed spectrum. Empty if all are positive."""
        old = self.lines[0].lowest
        if old.lines.size_limit is None:
            return []
        rows = []
        for factor in _FACTORS:
            limit, lowest = 1 + factor * (old.lines.size_limit - 1), old
            if factor != 1:
                with single_thread():
                    lines = JointLines(old.lines.parts, old.lines.entries, limit)
                    lowest = LowestLine(lines, old.below, old.spectrum)
            rows.append({"size_limit": limit} | self._varied(lowest=lowest))
        return rows

    def in_other_data(self, lines: LinesOfData) -> Row:
        """Likewise from other times of the same data, with the same gap."""
        old = self.lines[0].lowest
        with single_thread():
            lowest = LowestLine(lines, old.below, old.spectrum)
        return self._varied(lowest=lowest)

    @property
    def correlator(self) -> Correlator:
        """Of a matrix: the combination of operators from which the lowest energy is taken."""
        return self.lines[0].lowest.lines.whitened.data

    def _varied(self, **changes: Any) -> Row:
        """With the calibration of the lowest state itself."""
        line, rise = self.lines[0], self.lines[0].delta_chi2_95
        with single_thread():
            if any(getattr(line, name) != value for name, value in changes.items()):
                # A search that began at the quoted energy would often stay there.
                line = replace(line, **changes, expected=line.scan.interval(0, rise))
            return _row(line, rise)


def _row(line: StableState, rise: float) -> Row:
    low, high = line.within(rise) if line.is_allowed else (np.nan, np.nan)
    return {
        "chi2_cost": line.cost,
        "allowed": line.is_allowed,
        "position": line.position if line.is_allowed else np.nan,
        "low95": low,
        "high95": high,
        "only_upper_limit": line.is_only_limited(rise),
    }


def states_in(
    of_data: LinesOfData,
    names: list[str],
    gap: float | None,
    seed: int,
    scale: float | None,
    main: States | None = None,
) -> States:
    """Those of the main spectrum; or of the partner, if the `main` ones are given.

    `names` are those of joint correlators.
    """
    # The data see less of a partner, so they would suggest too wide a gap for it.
    spans = [line.rest_above(line.position) - line.position for line in getattr(main, "lines", ())]
    lines = tower_in(of_data, int(main is not None), gap, seed, next(iter(spans), np.inf))
    proven = [gap_free_of(line, scale, line is lines[0]) for line in lines]
    each = zip(lines, proven, strict=True)
    states = (_state(line, names, own, scale) for line, own in each if line.is_allowed)
    return States(states, lines, unsettled(lines), next(iter(proven), None))


def _state(line: StableState, names: list[str], proven: GapFree, scale: float | None) -> State:
    energy, entries, weights = energy_of(line, scale), line.lowest.lines.entries, {}
    if line.is_fixed:
        energy = replace(
            energy, response=entries.response_along(line.energy_gradient(energy.error))
        )
    for part in line.lowest.parts:
        low, high = line.weight_interval(part)
        weights[part] = Estimate(
            line.weight(part),
            low,
            high,
            energy.assumes,
            has_low=line.is_fixed or low < 0,
            has_high=line.is_fixed or high > 0,
            response=entries.response_along(line.weight_gradient(part)) if line.is_fixed else None,
        )
    return State(
        energy,
        weights[line.lowest.parts[0]],
        gap=line.gap,
        rest_above=line.rest_above(line.position),
        gap_free=proven,
        weights={names[part]: one for part, one in weights.items()} if names else {},
    )


def energy_of(line: StableState, scale: float | None) -> Estimate:
    low68, high68 = line.interval(0.68)
    return Estimate(
        line.position,
        *line.interval(0.95),
        if_stable(line.rest_above(line.position), line.gap, line.lowest.lines.size_limit),
        units=ENERGY,
        has_low=line.is_fixed,
        low68=low68,
        high68=high68,
        inverse_spacing=scale,
    )


def gap_free_of(line: StableState, scale: float | None, is_lowest: bool) -> GapFree:
    proofs, lowest = Proofs(line), line.lowest
    low, high = proofs.window or (np.nan, np.nan)
    entry: Row = {"window_low": low, "window_high": high}
    if is_lowest:
        entry["upper_limit"] = proofs.upper_limit
        entry["fainter"] = [
            {"below": float(at), "weight": most} for at, most in proofs.fainter().items()
        ]
    entry["window_assumes"] = without_a_gap(lowest.lines.size_limit)
    return GapFree._of(entry, scale)


def unsettled(lines: list[StableState]) -> list[Diagnostic]:
    messages = (
        f"The search for the stable state at {line.position:.4g} did not converge, so its "
        "interval may be too short. Check it with `cvxspm profile --feature line`."
        for line in lines
        if not line.is_settled
    )
    return diagnostics("state_search", messages)
