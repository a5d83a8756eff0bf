"""Generated constraints: of thousands of inequalities, a back end sees the few that may be active.

In the strict model, a block of rows is a smooth curve over the grid, which touches zero at a few
points. The rows on offer, the *working set*, are Parameters, so that they can change without a
new compilation. The check still judges all the rows.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array, Indices

# A multiplier below this share of the largest is an interior point's stand-in for zero.
_ACTIVE = 1e-5


class Offer(NamedTuple):
    """Besides the active rows: so many spread over the grid, and these around each minimum.

    With `fills`, unused places get further rows, since a row of zeros has no interior.
    """

    spread: int
    around: tuple[int, ...]
    fills: bool


class WorkingSet:
    """For the inequalities  rows @ z >= offset,  whose rows have unit length."""

    def __init__(self, rows: Array, offset: Array, offer: Offer) -> None:
        self._rows, self._offset, self._around = rows, offset, np.array(offer.around)
        # A sum of so many modes has about half as many minima.
        self._most_dips, self._fills = rows.shape[1] // 2 + 2, offer.fills
        count = offer.spread + self._most_dips * len(offer.around) + rows.shape[1]
        count = min(count, len(rows))
        self.rows, self.offset = cp.Parameter((count, rows.shape[1])), cp.Parameter(count)
        # Densely at the start, where the modes vary fast.
        spread = np.round(np.linspace(0, 1, offer.spread) ** 2 * (len(rows) - 1))
        self._spread = np.unique(spread).astype(np.intp)
        self._fill(self._spread)

    def _fill(self, kept: Indices) -> None:
        """The places that are left over get rows of zeros, which ask nothing."""
        if self._fills:
            others = np.setdiff1d(np.arange(len(self._rows)), kept, assume_unique=True)
            further = np.linspace(0, len(others) - 1, self.offset.size - len(kept))
            kept = np.concatenate([kept, others[further.astype(np.intp)]])
        self._kept, empty = kept, (0, self.offset.size - len(kept))
        self.rows.value = np.pad(self._rows[kept], (empty, (0, 0)))
        self.offset.value = np.pad(self._offset[kept], empty, constant_values=-1.0)

    def multipliers(self, dual: Array) -> Array:
        """Those of all the rows, from those of the working set."""
        multipliers = np.zeros(len(self._rows))
        multipliers[self._kept] = dual[: len(self._kept)]
        return multipliers

    def refill(self, z: Array, dual: Array) -> bool:
        """Offer the rows that matter at z. True if another solve is worth trying.

        That is so if z clearly breaks a row that was not on offer; or, of few rows, if one can go.
        """
        height, dual = self._rows @ z - self._offset, dual[: len(self._kept)]
        padded = np.pad(height, 1, constant_values=np.inf)
        minima = np.flatnonzero((height <= padded[:-2]) & (height < padded[2:]))
        minima = minima[height[minima].argsort()[: self._most_dips]]
        strongest = dual.argsort()[::-1][: self._rows.shape[1]]
        before = self._kept
        active = before[strongest[dual[strongest] > _ACTIVE * dual.max()]]
        # A curve touches two neighbouring rows at most, but a rough solve may not tell which.
        middle = active[np.isin(active - 1, active) & np.isin(active + 1, active)]
        active = np.setdiff1d(
            active, middle + np.where(height[middle - 1] > height[middle + 1], -1, 1)
        )
        missed = height.min() < min(2 * height[before].min(), 0.0)
        near = (minima[:, None] + self._around).clip(0, len(height) - 1)
        self._fill(np.unique(np.concatenate([self._spread, active, near.ravel()])))
        return bool(missed) or len(self._kept) < len(before)
