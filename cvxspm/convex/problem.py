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
from scipy import optimize, sparse

from cvxspm.common.arrays import Array

from .rows import Rows, units_for

Positivity = Literal["strict", "relaxed", "none", "entropy"]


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

    The terms speak of a spectrum that can be 1e18 times r at one end of the grid. `decline` <= 1
    says how r falls along the grid if that spectrum keeps an ordinary size.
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
    decline: Array | float = 1.0

    @property
    def n_extra(self) -> int:
        return self.extra.shape[1]

    @cached_property
    def row_norms(self) -> Array:
        return np.maximum(np.linalg.norm(self.v, axis=1), 1e-300)

    @cached_property
    def shared_direction(self) -> tuple[Array, float]:
        """A unit vector in the data along which every component adds, and the least one adds."""
        columns = np.vstack([self.extra, self.beyond])
        # The shortest average of the columns, found as in Lawson and Hanson's least distance.
        stacked = np.vstack([columns / np.abs(columns).max(), np.ones(self.n_extra)])
        direction = columns @ optimize.nnls(stacked, np.eye(len(stacked))[-1])[0]
        direction /= max(np.linalg.norm(direction), 1e-300)
        return direction, float((direction @ columns).min())

    @cached_property
    def ordinary(self) -> Array:
        """The size of r at each grid point, for a spectrum of ordinary size."""
        return np.full(len(self.v), self.scale / np.sqrt(len(self.v))) * self.decline

    @cached_property
    def _units(self) -> Array:
        """The relaxed model is solved for r and e in these units: 1, or less if a term limits."""
        free = np.r_[np.full(len(self.v), self.ordinary.max()), [self.scale] * self.n_extra]
        return units_for(self.rows if self.positivity == "relaxed" else (), free, self.ordinary)

    @property
    def grid_units(self) -> Array:
        return self._units[: len(self.v)]

    @property
    def extra_units(self) -> Array:
        return self._units[len(self.v) :]

    @cached_property
    def lengths(self) -> dict[Rows, Array]:
        """The length of each term's rows, as functions of the unknowns that are solved for."""
        lengths, relaxed = {}, self.positivity == "relaxed"
        for rows in self.rows:
            matrix = rows.grid @ (sparse.diags_array(self.grid_units) if relaxed else self.v)
            extra = rows.extra * self.extra_units
            squares = np.asarray((matrix * matrix).sum(axis=1)) + (extra**2).sum(axis=1)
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

    In the relaxed model, mu and the terms' forces can cancel to the last digit. `on_modes` is
    V^T times their sum, if the solver knows it apart from them.
    """

    unknown: Array
    mu: Array
    e: Array = field(default_factory=lambda: np.zeros(0))
    nu: tuple[Array, ...] = ()
    on_modes: Array | None = None


def measured_coefficients(s: Array, y: Array) -> Array:
    """y / s over the leading modes, as far as they stand clear of the noise (of size 1)."""
    weak = np.abs(y) < 5
    # One small y may be an accidental zero; two in a row end the signal.
    ends = np.flatnonzero(weak[:-1] & weak[1:])
    count = max(int(ends[0]) if ends.size else len(y), 1)
    return np.where(weak & (np.arange(len(y)) > 0), 0.0, y / s)[:count]
