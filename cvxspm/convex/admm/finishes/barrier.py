"""The finish for the relaxed model with terms: Mehrotra's interior-point method.

A long chain of tied rows, as in a monotonic stretch, can keep ADMM's penalties cycling. Here
each row is written as t = above - below, with two *slacks* >= 0, and Newton's method solves

    above (high - nu) = below (nu - low) = mu,    as mu shrinks to zero.

high - nu and nu - low are the multiplier's *room*. A Newton step is ADMM's own linear step, with
the penalty 1 / (above / room + below / room).
"""

from collections.abc import Iterator

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.admm.splitting import Iterate, Splitting
from cvxspm.convex.problem import Problem

_TO_BOUNDARY = 0.995
_STIFFEST = 1e13


def barrier_steps(problem: Problem, split: Splitting, iterate: Iterate) -> Iterator[None]:
    """Advance a cold `iterate` by one step each time."""
    low, high = split.layout.ranges(problem.lam)
    ends, sides = np.array([high, low]), np.array([[1.0], [-1.0]])
    finite, lam, scale = np.isfinite(ends), problem.lam, problem.model.scale
    # From multipliers below the optimal ones the steps crawl, so start at the most the data exert.
    strongest = max(float(problem.y @ problem.y) / scale, lam)
    iterate.nu = np.where(finite[0] & ~finite[1], -strongest, 0.0)
    slack = scale * strongest / (sides * (ends - iterate.nu)).clip(1e-300)
    equality = ~finite[0]
    while True:
        room = np.where(finite, np.maximum(sides * (ends - iterate.nu), 1e-300), 1.0)
        softness = (slack / room).sum(axis=0) + equality * scale / (_STIFFEST * strongest)
        mean = (slack * room)[finite].mean()
        wanted = np.zeros(slack.shape)
        minimise = split.minimiser(problem, 1 / softness)
        for is_predictor in (True, False):
            target = (sides * wanted / room).sum(axis=0) - iterate.nu * softness
            z, nu, smooth = minimise(iterate.z, target)
            room_step = -sides * (nu - iterate.nu) * finite
            slack_step = (wanted - slack * room_step) / room - slack
            length = min(_room_for(slack, slack_step), _room_for(room, room_step))
            if is_predictor:
                reached = ((slack + length * slack_step) * (room + length * room_step))[
                    finite
                ].mean()
                wanted = finite * (
                    mean * max(reached / mean, 0.1) ** 3 - length * slack_step * room_step
                )
        length *= _TO_BOUNDARY if length < 1 else 1.0
        iterate.z = iterate.z + length * (z - iterate.z)
        iterate.nu = iterate.nu + length * (nu - iterate.nu)
        iterate.smooth = iterate.smooth + length * (smooth - iterate.smooth)
        slack = slack + length * slack_step
        yield


def _room_for(values: Array, step: Array) -> float:
    """The longest stride, up to 1, that keeps `values` non-negative."""
    falling = step < 0
    return float((-values[falling] / step[falling]).min(initial=1.0))
