"""The choice of lambda from chi^2 along a falling, logarithmic scan.

    discrepancy   the largest lambda with  chi^2 <= floor + spread
    averaged      the mean log lambda of that rule, over several multiples of the spread
    kink          where log chi^2 lies furthest below its chord, against log lambda (the paper's)

The floor is the chi^2 of the best positive spectrum, and the spread is chi^2's standard deviation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array


@dataclass(frozen=True)
class Choice:
    """The scan point chosen. `position` is the same between points, so it moves smoothly.

    The rule looked at the curve over `span` points. `rivals` are other points that it nearly chose.
    """

    index: int
    position: float
    warning: str | None = None
    span: float = 0.0
    rivals: tuple[int, ...] = ()


def choose(rule: str, lambdas: Array, chi2: Array, floor: float, spread: float) -> Choice:
    if rule == "kink":
        return kink(lambdas, chi2)
    return _by_limit(rule, chi2.__getitem__, len(lambdas), floor, spread)


def _by_limit(
    rule: str, chi2: Callable[[int], float], count: int, floor: float, spread: float, start: int = 0
) -> Choice:
    if rule == "averaged":
        return averaged(chi2, count, floor, spread, start)
    return discrepancy(chi2, count, floor + spread, start)


def position_near(
    old: Choice,
    rule: str,
    count: int,
    chi2: Callable[[int], float],
    floor: Callable[[], float],
    spread: float,
) -> float:
    """The rule's position on a curve like the one that gave `old`, from the few points it needs."""
    if rule != "kink":
        return _by_limit(rule, chi2, count, floor(), spread, old.index).position

    def log(index: int) -> float:
        return float(np.log(max(chi2(index), 1e-300)))

    def depth(index: int) -> float:
        return log(0) + (log(count - 1) - log(0)) * index / (count - 1) - log(index)

    def climb(index: int) -> int:
        for way in (1, -1):
            while 0 <= index + way < count and depth(index + way) > depth(index):
                index += way
        return index

    return _deepest(depth, max(map(climb, (old.index, *old.rivals)), key=depth), count)


def kink(lambdas: Array, chi2: Array) -> Choice:
    """The paper's rule: where chi^2 lies furthest below the log-log chord between its ends."""
    logs = np.log(np.maximum(chi2, 1e-300))
    steps = np.log(lambdas[0] / lambdas)
    depth = np.interp(steps, steps[[0, -1]], logs[[0, -1]]) - logs
    index, warning = int(depth.argmax()), None
    tail = max(len(logs) // 10, 1)
    slope = (logs[-1 - tail] - logs[-1]) / np.log(lambdas[-1 - tail] / lambdas[-1])
    if index in (0, len(logs) - 1):
        warning = _no_kink("the choice sits at an end of the scan")
    elif depth[index] < np.log(tuning.LEAST_KINK):
        warning = _no_kink("the curve is nearly straight")
    elif slope > tuning.STEEPEST_PLATEAU:
        warning = _no_kink("chi^2 has not levelled off")
    summits = 1 + np.flatnonzero((depth[1:-1] > depth[:-2]) & (depth[1:-1] > depth[2:]))
    rivals = summits[
        (depth[summits] > depth[index] - np.log(tuning.RIVAL_KINK)) & (summits != index)
    ]
    position = _deepest(depth.__getitem__, index, len(depth))
    return Choice(index, position, warning, rivals=tuple(rivals.tolist()))


def _deepest(depth: Callable[[int], float], index: int, count: int) -> float:
    """The top of the parabola through the point `index` and its neighbours."""
    if index in (0, count - 1):
        return index
    before, at, after = map(depth, (index - 1, index, index + 1))
    return index + 0.5 * (before - after) / min(before - 2 * at + after, -1e-300)


def _no_kink(reason: str) -> str:
    return f"chi^2(lambda) has no clear kink: {reason}. Widen the range, or set --lambda."


def discrepancy(chi2: Callable[[int], float], count: int, limit: float, start: int = 0) -> Choice:
    """The largest lambda whose chi^2 is at most `limit`.

    chi^2 falls along the scan, so it is asked only on the way from `start` to the crossing.
    """
    index = start
    while index > 0 and chi2(index) <= limit:
        index -= 1
    while index < count - 1 and chi2(index) > limit:
        index += 1
    position = float(index)
    if index > 0 and chi2(index) <= limit:
        position -= (limit - chi2(index)) / (chi2(index - 1) - chi2(index))
    if index in (0, count - 1):
        advice = "the data may hold no signal" if index == 0 else "lower --lambda-min"
        return Choice(index, position, f"The chosen lambda sits at an end of the scan; {advice}.")
    return Choice(index, position)


def averaged(
    chi2: Callable[[int], float], count: int, floor: float, spread: float, start: int = 0
) -> Choice:
    """The mean log lambda of the discrepancy rule, over several limits above the `floor`.

    chi^2 falls in steps, one for each mode, so a single crossing leaps when the noise moves a step.
    """
    limits = floor + spread * np.linspace(*tuning.AVERAGED_LIMITS, 9)
    choices = [discrepancy(chi2, count, limit, start) for limit in limits]
    position = float(np.mean([choice.position for choice in choices]))
    span = choices[0].position - choices[-1].position
    return Choice(round(position), position, choices[len(choices) // 2].warning, span)
