"""A splitting: one model laid out as ADMM needs it, as a smooth part f(z) and rows t(z).

All that is not smooth has one form. Row i costs

    g_i(t) = max { nu t : low_i <= nu <= high_i },

so the range of its multiplier nu says what it is: [-w, w] is the penalty w |t|, (-inf, 0] the
constraint t >= 0, and the whole line the constraint t = 0.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError
from cvxspm.convex.problem import Point, Problem, Structure
from cvxspm.convex.rows import MULTIPLIER_RANGE

# (z, target) -> the z that minimises f(z) + sum penalty (t - target)^2 / 2; each row's multiplier
# there, penalty (t - target); and the multipliers of the smooth part, if there are any.
Minimiser = Callable[[Array, Array], tuple[Array, Array, Array]]


@dataclass
class Iterate:
    """ADMM's state: the unknowns z, and each row's copy of t, multiplier and penalty.

    `smooth` are the multipliers of the smooth part. `before` is (copy, nu, penalty) a step ago.
    """

    z: Array
    copy: Array
    nu: Array
    penalty: Array
    smooth: Array = field(default_factory=lambda: np.zeros(0))
    before: tuple[Array, Array, Array] | None = None

    def residuals(self) -> tuple[float, float]:
        """Primal, |t - copy| / |z|; and dual, |penalty (copy - its last value)| / |nu|."""
        if self.before is None:
            return np.nan, np.nan
        (copy, nu, penalty), norm = self.before, np.linalg.norm
        primal, dual = (self.nu - nu) / penalty, penalty * (self.copy - copy)
        return float(norm(primal) / norm(self.z)), float(norm(dual) / norm(self.nu))


class Splitting(Protocol):
    """The linear step of one model, and the exact finish that suits it."""

    layout: "Layout"
    working: Indices  # the rows of the layout that the iteration sees
    rise: float  # the factor on the penalty of a held row, at each step
    fall: float  # and on that of a free one

    def start(self, problem: Problem) -> Iterate:
        """A cold start."""

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        """Factorise the linear step for these penalties."""

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        """The iterate in the problem's own terms."""

    def finish(
        self, problem: Problem, iterate: Iterate | None, last: Any
    ) -> tuple[Point | None, Any, int]:
        """Try an exact solve from `iterate`, or else from the state of the `last` finish.

        Returns the point if it succeeds, the state to go on from, and the number of steps.
        """

    def adopt(self, last: Any) -> Any:
        """The state of a finish in a similar basis, as one to start from in this basis."""


def require_splittable(structure: Structure) -> None:
    for term in structure.declared:
        raise InputError(
            f"ADMM cannot handle the term {term.name!r}, which is not linear. Drop "
            "--solver, or give clarabel."
        )


class Layout:
    """The order of the rows: x, then r >= 0, then e >= 0, then each term that is not a square.

    All rows are scaled to unit length; `lengths` are their lengths before that.
    """

    def __init__(self, structure: Structure, grid_lengths: Array) -> None:
        self.terms = [rows for rows in structure.rows if rows.kind != "square"]
        pieces = [np.ones(len(structure.s)), grid_lengths, structure.extra_units]
        pieces += [structure.lengths[rows] for rows in self.terms]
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
        self, structure: Structure, nu: Array, squares: Iterable[Array]
    ) -> tuple[Array, ...]:
        """The multipliers of `structure.rows`, in their order."""
        of_squares, places = iter(squares), iter(self.of_terms)
        return tuple(
            next(of_squares)
            if rows.kind == "square"
            else nu[next(places)] / structure.lengths[rows]
            for rows in structure.rows
        )
