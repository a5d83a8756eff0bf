"""The convex problem that every solver takes, and the point that every solver returns.

With IR coefficients x, grid values r and the weights e >= 0 of any extra components:

    minimise  |y - s x - E e|^2 / 2 + |y' - E' e|^2 / 2 + lambda |x|_1 + terms(r, e)

    strict    r = V x >= 0
    relaxed   x = V^T r, r >= 0, and gamma |r - V x|^2 / 2 is added
    none      r = V x
    entropy   x = V^T r, and sum r log(r / prior) - r + prior takes the place of |x|_1

y' and E' are the parts of the data and of the components that the basis cannot reach.
Nothing here knows what the numbers mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .arrays import Array

Positivity = Literal["strict", "relaxed", "none", "entropy"]
RowKind = Literal["zero", "nonnegative", "absolute", "square"]

MULTIPLIER_RANGE: dict[RowKind, tuple[float, float]] = {
    "zero": (-np.inf, np.inf),
    "nonnegative": (-np.inf, 0.0),
    "absolute": (-1.0, 1.0),
    "square": (-np.inf, np.inf),
}


@dataclass(frozen=True, eq=False)
class Rows:
    """A term in t = grid @ r + extra @ e - offset: t = 0, t >= 0, |t|_1 or |t|^2 / 2.

    `grid` is a sparse banded matrix, or a dense one of few rows.
    """

    name: str
    kind: RowKind
    grid: Any
    extra: Array
    offset: Array
    measured: bool = False  # a square that is a measurement with unit error, not a preference

    def residual(self, r: Any, e: Any) -> Any:
        """t, for arrays and CVXPY expressions alike."""
        t = self.grid @ r - self.offset
        return t + self.extra @ e if self.extra.shape[1] else t

    @property
    def is_constraint(self) -> bool:
        return self.kind in ("zero", "nonnegative")


@dataclass(frozen=True, eq=False)
class Declared:
    """A term that exists only in CVXPY. `build(r, x, e)` gives its penalties and constraints."""

    name: str
    build: Callable[[Any, Any, Any], tuple[list[Any], list[Any]]]
    penalises: bool = True
    constrains: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """What stays fixed along a lambda path and over resamples.

    `scale` is the expected size of |x|_1, and gamma = `stiffness` * lambda. The columns of `extra`
    (E) and `beyond` (E') have the norm s[0], so that e and x are of one size.
    """

    s: Array
    v: Array
    positivity: Positivity
    scale: float
    stiffness: float = 0.0
    extra: Array = field(default_factory=lambda: np.zeros((0, 0)))
    beyond: Array = field(default_factory=lambda: np.zeros((0, 0)))
    rows: tuple[Rows, ...] = ()
    declared: tuple[Declared, ...] = ()
    prior: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def n_extra(self) -> int:
        return self.extra.shape[1]

    @cached_property
    def row_norms(self) -> Array:
        return np.maximum(np.linalg.norm(self.v, axis=1), 1e-300)

    @cached_property
    def lengths(self) -> dict[Rows, Array]:
        """The length of each term's rows, as functions of the unknowns."""
        lengths = {}
        for rows in self.rows:
            matrix = rows.grid if self.positivity == "relaxed" else rows.grid @ self.v
            squares = np.asarray((matrix * matrix).sum(axis=1)) + (rows.extra**2).sum(axis=1)
            lengths[rows] = np.where(squares > 0, np.sqrt(squares), 1.0)
        return lengths


@dataclass(frozen=True, eq=False)
class Problem:
    """A model with its data and its lambda."""

    model: Model
    y: Array
    lam: float
    y_beyond: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def gamma(self) -> float:
        return self.model.stiffness * self.lam

    def misfit(self, x: Array, e: Array) -> Array:
        """y - s x - E e."""
        misfit = self.y - self.model.s * x
        return misfit - self.model.extra @ e if e.size else misfit

    def misfit_beyond(self, e: Array) -> Array:
        """y' - E' e."""
        return self.y_beyond - self.model.beyond @ e


@dataclass(frozen=True, eq=False)
class Point:
    """A primal-dual point.

    `unknown` is r in the relaxed model and x otherwise. `mu` >= 0 are the multipliers of r >= 0,
    and `nu` those of each block of rows, in the sense of a term nu . t in the Lagrangian.
    Under the entropy, `unknown` is r and `mu` is the short vector a with r = prior exp(V a).
    """

    unknown: Array
    mu: Array
    e: Array = field(default_factory=lambda: np.zeros(0))
    nu: tuple[Array, ...] = ()


def measured_coefficients(s: Array, y: Array) -> Array:
    """y / s over the leading modes, as far as they stand clear of the noise (of size 1)."""
    weak = np.abs(y) < 5
    # One small y may be an accidental zero; two in a row end the signal.
    ends = np.flatnonzero(weak[:-1] & weak[1:])
    count = max(int(ends[0]) if ends.size else len(y), 1)
    return np.where(weak & (np.arange(len(y)) > 0), 0.0, y / s)[:count]
