"""Unknowns u in which most constraints are plain limits,  0 <= u <= most.

A rising spectrum is a non-negative sum of steps, and a convex one of ramps: its *generators*. In
general, each banded row takes the place of one grid value that it *owns*, and its own value becomes
the unknown:

    u = M f - shift,      with a row of M for each f: that of its owner, or else its lower limit.

A second difference can own either of its ends, which gives the ramps that rise and those that fall.
Both sets are used. Any row that is left over is a *side row*.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cvxspm.common.arrays import Array, Indices

from .region import Region
from .stack import Stack


class Generators:
    """`base` is f for u = 0. The equalities and dense rows among the sides are `kept_sides`."""

    def __init__(self, region: Region, stack: Stack) -> None:
        size, entries, is_banded = region.columns.shape[1], stack.entries, stack.is_banded
        self.rows, self.offset, self.is_equality = stack.rows, stack.offset, stack.is_equality
        self._capacity = region.capacity
        is_limit = (entries == 1) & ~self.is_equality

        limits = np.flatnonzero(is_limit)
        lower, self._upper = (self._tightest(limits, sign, size) for sign in (1, -1))
        chains = np.flatnonzero(is_banded & ~is_limit & (entries > 0))
        chains = chains[np.argsort(-entries[chains], kind="stable")]
        self._owners = [self._owned(chains, lower, size - region.n_extra, end) for end in (1, -1)]
        # Rows on one stretch must agree on their direction: convex and rising, it is upwards.
        if len(ordered := [own for own in self._owners if _is_ordered(self.rows[own])]) == 1:
            self._owners = 2 * ordered
        self._factors = [_factorised(self.rows[owners]) for owners in self._owners]
        first, second = self._owners
        self.base: Array = self._factors[0].solve(self.offset[first])

        is_owned = (first != lower) | (second != lower)
        self._upper[is_owned] = -1
        self._boxed = boxed = np.flatnonzero(self._upper >= 0)
        self._per_upper = self._factor_of(lower[boxed]) / self._factor_of(self._upper[boxed])
        most = np.where(self.is_equality[np.concatenate(self._owners)], 0.0, np.inf)
        most[boxed] = self._per_upper * self.offset[self._upper[boxed]] - self.offset[lower[boxed]]
        self.is_empty = bool(most.min() < 0)
        # Of the second set only the new ones count; and of both, none that takes spectrum away.
        is_new = np.concatenate([np.ones(size, dtype=bool), first != second])
        self._used = np.flatnonzero(is_new & (most > 0) & (self._on_all(region.capacity) > 0))
        self.most = most[self._used]

        is_side = entries > 0
        is_side[limits] = is_owned[self.rows.indices[self.rows.indptr[limits]]]
        is_side[np.intersect1d(first, second)] = False
        is_kept = self.is_equality | ~is_banded
        self.kept_sides = np.flatnonzero(is_side & is_kept)
        self.other_sides = np.flatnonzero(is_side & ~is_kept)

    def _factor_of(self, limits: Indices) -> Array:
        factors: Array = self.rows.data[self.rows.indptr[limits]]
        return factors

    def _tightest(self, limits: Indices, sign: int, size: int) -> Indices:
        """For each f, the row that limits it most from below, or from above; -1 if none does."""
        limits = limits[sign * self._factor_of(limits) > 0]
        limits = limits[np.argsort(-sign * self.offset[limits] / self._factor_of(limits))]
        values, first = np.unique(self.rows.indices[self.rows.indptr[limits]], return_index=True)
        tightest = np.full(size, -1)
        tightest[values] = limits[first]
        return tightest

    def _owned(self, chains: Indices, lower: Indices, grid: int, end: int) -> Indices:
        """A row owns the last (or first) grid value that adds to it, unless another has that."""
        entries = sparse.coo_array(self.rows[chains])
        adds = (entries.col < grid) & ((entries.data > 0) | self.is_equality[chains][entries.row])
        wanted = np.full(len(chains), -np.inf)
        np.maximum.at(wanted, entries.row[adds], end * entries.col[adds])
        values, first = np.unique(wanted, return_index=True)
        owners, found = lower.copy(), np.isfinite(values)
        owners[(end * values[found]).astype(np.intp)] = chains[first[found]]
        return owners

    def spectrum(self, u: Array) -> Array:
        both = np.zeros((2, len(self.base)))
        both.flat[self._used] = u
        f: Array = self.base + self._factors[0].solve(both[0]) + self._factors[1].solve(both[1])
        return f

    def on_u(self, on_f: Array) -> Array:
        """Linear functions of f, one a row, as functions of u, apart from their constants."""
        return self._on_all(on_f)[..., self._used]

    def _on_all(self, on_f: Array) -> Array:
        return np.concatenate([lu.solve(on_f.T, "T") for lu in self._factors]).T

    def multipliers(self, slope: Array, of_sides: Array) -> Array:
        """Those of each row, given the kept side rows' own, and the `slope` in f that is left."""
        # Rounding adds up along a chain. It costs least if it is spread over the whole grid.
        dips = -self.on_u(slope) / self.on_u(self._capacity)
        slope = slope + dips[np.isinf(self.most)].max(initial=0.0) * self._capacity
        nu = np.full(len(self.offset), -np.inf)
        for owners, lu in zip(self._owners, self._factors, strict=True):
            nu[owners] = np.maximum(nu[owners], -lu.solve(slope, "T"))
        nu[np.isinf(nu)] = 0.0
        nu[self._upper[self._boxed]] = self._per_upper * nu[self._owners[0][self._boxed]].clip(0)
        nu[self.kept_sides] += of_sides
        return nu


def _is_ordered(matrix: Any) -> bool:
    """Whether no two owners depend on each other, directly or through others."""
    return bool(connected_components(matrix, connection="strong")[0] == matrix.shape[0])


def _factorised(matrix: Any) -> Any:
    """Without pivoting, since each owner is on the diagonal and the rows differ vastly in size."""
    try:
        return splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.0)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
