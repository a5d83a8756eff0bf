"""What ADMM needs to know of a problem: a smooth part, and rows that carry everything else.

Every non-smooth piece is a row t_i(z), linear in the unknowns, at the cost
max { nu t_i : low_i <= nu <= high_i }. The range [-w, w] gives w |t_i|, (-inf, 0] gives t_i >= 0,
and the whole line gives t_i = 0.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.problem import Model, Point, Problem
from cvxspm.convex.rows import MULTIPLIER_RANGE


@dataclass
class Iterate:
    """ADMM's state: the unknowns, and each row's copy of t, multiplier and penalty.

    `smooth` are the multipliers of the smooth part, where the linear step gives them.
    """

    z: Array
    copy: Array
    nu: Array
    penalty: Array
    smooth: Array = field(default_factory=lambda: np.zeros(0))


class Splitting(Protocol):
    """One model, laid out for ADMM, with the exact finish that suits it."""

    layout: "Layout"
    can_finish: bool
    last: Any  # the state of the last exact finish, which is never changed in place
    working: Indices  # the rows of the layout that the iteration sees

    def start(self, problem: Problem) -> Iterate:
        """A cold start."""

    def minimise(
        self, problem: Problem, z: Array, penalty: Array, target: Array
    ) -> tuple[Array, Array, Array]:
        """The minimiser of the smooth part plus sum penalty (t - target)^2 / 2, found from z.

        With it come each row's force, penalty (t - target), and the smooth part's multipliers.
        """

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        """The iterate in the problem's own terms."""

    def finish(self, problem: Problem, iterate: Iterate | None) -> tuple[Point | None, int]:
        """Try an exact solve from `iterate`, or else from the last one. Also count its steps."""


class Layout:
    """The order of the rows: x, then r >= 0, then e >= 0, then each term that is not a square.

    All rows are scaled to unit length; `lengths` are their lengths before that.
    """

    def __init__(self, model: Model, grid_lengths: Array) -> None:
        self.terms = [rows for rows in model.rows if rows.kind != "square"]
        pieces = [np.ones(len(model.s)), grid_lengths, model.extra_units]
        pieces += [model.lengths[rows] for rows in self.terms]
        ends = np.cumsum([len(piece) for piece in pieces]).tolist()
        self.x, self.r, self.e, *self.of_terms = map(slice, [0, *ends], ends)
        self.lengths = np.concatenate(pieces)
        self._low, self._high = np.full(ends[-1], -np.inf), np.zeros(ends[-1])
        for rows, where in zip(self.terms, self.of_terms, strict=True):
            low, high = MULTIPLIER_RANGE[rows.kind]
            self._low[where] = low * self.lengths[where]
            self._high[where] = high * self.lengths[where]

    def ranges(self, lam: float) -> tuple[Array, Array]:
        """The ends of each multiplier's range, valid until the next call."""
        self._low[self.x], self._high[self.x] = -lam, lam
        return self._low, self._high

    def term_multipliers(
        self, model: Model, nu: Array, squares: Iterable[Array]
    ) -> tuple[Array, ...]:
        """The multipliers of `model.rows`, in their order."""
        of_squares, places = iter(squares), iter(self.of_terms)
        return tuple(
            next(of_squares) if rows.kind == "square" else nu[next(places)] / model.lengths[rows]
            for rows in model.rows
        )
