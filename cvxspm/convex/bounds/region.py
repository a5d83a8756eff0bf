"""The spectra that fit the data, and the check of a bound over them. It trusts no solver.

    minimise c . f   subject to   f >= 0,  |A f - b| <= radius,  and any rows.

Every vector g proves a bound: c . f >= g . b - radius |g| + (c - A^T g) . f. Where c - A^T g dips
below zero, the dip is charged at the most spectrum that the data leave room for.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Declared
from cvxspm.convex.rows import MULTIPLIER_RANGE, Rows

from .curved import Curved

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Region:
    """The columns of A have unit length, and `capacity` . f <= 1 throughout the region.

    f is the grid's values followed by `n_extra` weights of components. `ordinary` is the grid's
    part for a spectrum of ordinary size. `curved` restates the `declared` constraints, if all of
    them are smooth.
    """

    columns: Array
    target: Array
    radius: float
    capacity: Array
    ordinary: Array
    n_extra: int = 0
    rows: tuple[Rows, ...] = ()
    declared: tuple[Declared, ...] = ()
    curved: tuple[Curved, ...] = ()

    def straightened_at(self, f: Array) -> "Region":
        """The wider region in which each curved constraint is its tangent at f."""
        tangents = (item.tangent(f, len(self.ordinary)) for item in self.curved)
        return replace(self, rows=(*self.rows, *tangents), declared=(), curved=())

    def split(self, f: Array) -> tuple[Array, Array]:
        size = self.columns.shape[1] - self.n_extra
        return f[:size], f[size:]

    def slope(self, cost: Array, g: Array) -> Array:
        """c - A^T g, less what rounding may have added to it."""
        slope: Array = cost - g @ self.columns - _ROUNDING * np.linalg.norm(g)
        return slope

    def proven(self, cost: Array, g: Array, nu: tuple[Array, ...] = ()) -> float:
        """The lower bound on cost . f that the dual point (g, nu) proves."""
        slack = self.slope(cost, g)
        bound: Any = (
            g @ self.target
            - self.radius * np.linalg.norm(g)
            - _ROUNDING * (np.abs(g) @ np.abs(self.target))
        )
        for rows, multipliers in zip(self.rows, nu, strict=True):
            multipliers = np.clip(multipliers, *MULTIPLIER_RANGE[rows.kind])
            slack = slack + np.r_[rows.grid.T @ multipliers, multipliers @ rows.extra]
            bound -= multipliers @ rows.offset
        bound -= max((-slack / self.capacity).max(), 0.0)
        # g = 0 proves that a functional with no negative weight is not negative.
        return float(max(bound, 0.0) if cost.min() >= 0 else bound)

    def contains(self, f: Array, tolerance: float = 1e-6) -> bool:
        """Whether a non-negative f fits the data and meets the rows."""
        for rows in self.straightened_at(f).rows:
            excess, size = rows.misses(*self.split(f), self.ordinary)
            if not (excess <= tolerance * size).all():
                return False
        return bool(np.linalg.norm(self.columns @ f - self.target) <= self.radius * (1 + tolerance))


@dataclass(frozen=True)
class Bound:
    """The minimum lies between `proven` and `reached`, the value at the feasible spectrum `f`."""

    proven: float
    reached: float = np.inf
    f: Array | None = None

    @property
    def size(self) -> float:
        """The scale against which the opposite bound is judged."""
        return abs(self.proven) if np.isfinite(self.proven) else 0.0

    def joined(self, other: "Bound") -> "Bound":
        best = min(self, other, key=lambda bound: bound.reached)
        return Bound(max(self.proven, other.proven), best.reached, best.f)

    def gap(self, scale: float) -> float:
        """How loose the bound may be, relative to itself or to `scale`, whichever is larger."""
        return (
            (self.reached - self.proven) / max(abs(self.proven), scale, 1e-300)
            if np.isfinite(self.proven)
            else np.inf
        )


# The minimum over a region that is proven to be empty.
EMPTY = Bound(np.inf)
