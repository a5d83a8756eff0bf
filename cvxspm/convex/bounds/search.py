"""What our solvers of bounds share: follow the interior-point steps, and judge the last."""

from abc import ABC, abstractmethod
from itertools import islice
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array, Mask

from .ball import IDLE, Ball
from .interior import Estimate, Program, interior_steps
from .region import EMPTY, Bound, Region

_MOST_STEPS = 150
_DOUBTFUL_STEPS = range(30, _MOST_STEPS, 5)
# The first gap, and the share of the radius that is left unused. A small gap is quick, but may
# close before the rows are met; and on precise data, rounding can put f just outside the ball.
_TRIES = ((10.0, IDLE), (1e5, 3e-4))


class Cost(NamedTuple):
    """cost . f = on_u . u + constant."""

    on_u: Array
    constant: float = 0.0


class Search(ABC):
    """A subclass sets `_program`, apart from its cost, and says what its unknowns u mean."""

    _region: Region
    _ball: Ball
    _program: Program
    _gap: float  # the relative gap at which it stops
    _most_judged = 3  # steps that are within that gap by their own account

    def minimum(self, cost: Array, scale: float) -> Bound:
        """It is always valid. It is loose where this solver does not suit."""
        bound = Bound(0.0 if cost.min() >= 0 else -np.inf)
        if self._is_hopeless:
            return bound
        region, program, (on_u, constant) = self._region, self._program, self._cost(cost)
        on_u = np.pad(on_u, (0, len(program.start) - len(on_u)))  # slacks cost nothing
        size = scale or float(np.abs(on_u) @ program.start)

        def is_close(estimate: Estimate) -> bool:
            value = max(abs(float(on_u @ estimate.u) + constant), scale)
            return bool(2 * estimate.gap * size <= self._gap * value)

        for first_gap, margin in _TRIES:
            posed = program._replace(cost=on_u / size, soft=program.soft * (1 - margin))
            judged = 0
            for step, estimate in enumerate(islice(interior_steps(posed, first_gap), _MOST_STEPS)):
                if not is_close(estimate):
                    # Where nothing fits, the multipliers grow until they prove that 0 > 0.
                    if step in _DOUBTFUL_STEPS and self._proven(0 * cost, estimate, size) > 0:
                        return EMPTY
                    continue
                proven, f = self._proven(cost, estimate, size), self._spectrum(estimate.u)
                kept = np.maximum(f, 0.0)
                found = Bound(proven, float(cost @ kept), kept)
                bound = bound.joined(found if region.contains(kept) else Bound(proven))
                if bound.gap(scale) <= self._gap or self._is_beyond_us(f):
                    return bound
                if (judged := judged + 1) == self._most_judged:
                    break
        return bound

    def _proven(self, cost: Array, estimate: Estimate, size: float) -> float:
        of_modes, of_dense = np.split(size * estimate.y, [len(self._ball.rows)])
        g = self._ball.on_data(of_modes)
        region = self._region.straightened_at(self._spectrum(estimate.u))
        return region.proven(cost, g, self._multipliers(cost, g, of_dense, size * estimate.z))

    @property
    def _is_hopeless(self) -> bool:
        return self._ball.is_empty

    def _is_beyond_us(self, f: Array) -> bool:
        """Whether f breaks a row that the program leaves out."""
        return False

    @abstractmethod
    def _cost(self, cost: Array) -> Cost:
        """The cost as a function of u."""

    @abstractmethod
    def _spectrum(self, u: Array) -> Array:
        """f."""

    @abstractmethod
    def _multipliers(self, cost: Array, g: Array, of_dense: Array, z: Array) -> tuple[Array, ...]:
        """Those of each term, from those of the data, the dense rows and the limits."""


def with_dense_rows(
    ball: Ball, rows: Array, target: Array, is_equality: Mask
) -> tuple[Array, Array, Array]:
    """The `rows`, `soft` and `target` of a program. Each inequality adds an unknown slack."""
    count = len(ball.rows) + len(rows)
    slacks = -np.eye(count)[:, len(ball.rows) + np.flatnonzero(~is_equality)]
    return (
        np.hstack([np.vstack([ball.rows, rows]), slacks]),
        np.pad(ball.soft, (0, len(rows))),
        np.concatenate([ball.target, target]),
    )
