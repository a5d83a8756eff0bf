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
    """The scan point chosen. `position` is the same between points, so it moves smoothly."""

    index: int
    position: float
    warning: str | None = None


def choose(
    rule: str,
    lambdas: Array,
    chi2: Callable[[int], float],
    floor: float,
    spread: float,
    start: int = 0,
) -> Choice:
    """`chi2(index)` is asked only where it is needed, which is near `start` if that is close."""
    if rule == "kink":
        return kink(lambdas, np.array([chi2(index) for index in range(len(lambdas))]))
    if rule == "averaged":
        return averaged(chi2, len(lambdas), floor, spread, start)
    return discrepancy(chi2, len(lambdas), floor + spread, start)


def kink(lambdas: Array, chi2: Array) -> Choice:
    """The paper's rule: where chi^2 lies furthest below the log-log chord between its ends."""
    logs = np.log(np.maximum(chi2, 1e-300))
    depth = np.linspace(logs[0], logs[-1], len(logs)) - logs
    index = int(depth.argmax())
    if index in (0, len(logs) - 1):
        return Choice(index, index, _no_kink("the choice sits at an end of the scan"))
    before, at, after = depth[index - 1 : index + 2]
    position = index + 0.5 * (before - after) / min(before - 2 * at + after, -1e-300)
    tail = max(len(logs) // 10, 1)
    slope = (logs[-1 - tail] - logs[-1]) / np.log(lambdas[-1 - tail] / lambdas[-1])
    if at < np.log(tuning.LEAST_KINK):
        return Choice(index, position, _no_kink("the curve is nearly straight"))
    if slope > tuning.STEEPEST_PLATEAU:
        return Choice(index, position, _no_kink("chi^2 has not levelled off"))
    return Choice(index, position)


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
    return Choice(round(position), position, choices[len(choices) // 2].warning)
