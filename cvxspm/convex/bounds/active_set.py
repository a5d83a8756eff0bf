"""Bounds without constraints, by the active-set method.

Minimising t c . f + |A f - b|^2 / 2 over f >= 0 is dual to projecting b on {g : A^T g <= t c}.
The projection g is the residual, and the multipliers are f. Its length grows with t, and where it
equals the radius, f is the extreme spectrum and g / t the proof.
"""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.admm.finishes.active_set import ActiveSet, solve_exactly

from .region import Bound, Region

_MOST_ROUNDS = 60
_GAP = 1e-6
_LARGEST_STRIDE = 30.0
_MOST_TIMES = 100


class ExtremeSolver:
    """Each bound starts from the last one, which suits a band of neighbouring functionals."""

    def __init__(self, region: Region) -> None:
        self._region, columns = region, region.columns
        # Many times span no more than rounding leaves of the kernel's rank.
        self._frame = np.eye(len(columns))
        if len(columns) > _MOST_TIMES:
            u, s, _ = np.linalg.svd(
                np.column_stack([columns, region.target / np.linalg.norm(region.target)]),
                full_matrices=False,
            )
            self._frame = u[:, s > 1e-15 * s[0]]
        self._rows = np.asfortranarray(-columns.T @ self._frame)
        self._target = region.target @ self._frame
        self._low, self._high = np.full(len(self._rows), -np.inf), np.zeros(len(self._rows))
        self._state, self._t = ActiveSet(np.zeros(len(self._rows)), []), 0.0

    def minimum(self, cost: Array, scale: float) -> Bound:
        region, bound = self._region, Bound(0.0 if cost.min() >= 0 else -np.inf)
        aim, below, above = region.radius * (1 - 1e-8), 0.0, np.inf
        t = self._t or aim**2 / float(np.mean(np.abs(cost) / region.capacity))
        identity = np.eye(len(self._target))
        for _ in range(_MOST_ROUNDS):
            g, _ = solve_exactly(
                identity, self._target, self._rows, -t * cost, self._low, self._high, self._state
            )
            if g is None:
                self._state, self._t = ActiveSet(np.zeros(len(self._rows)), []), 0.0
                break
            f = np.maximum(-self._state.nu, 0.0)
            found = Bound(region.proven(cost, self._frame @ g / t))
            bound = bound.joined(
                Bound(found.proven, float(cost @ f), f) if region.contains(f) else found
            )
            if bound.gap(scale) <= _GAP or above < below * (1 + 1e-9):
                self._t = t if bound.proven else self._t
                break
            below, above = (t, above) if g @ g < aim**2 else (below, t)
            # While the same columns are in use, g = g0 + t g1 with the two at right angles.
            span = np.linalg.qr(self._rows[self._state.held].T)[0]
            moving = (g @ span) @ (g @ span)
            factor = np.sqrt(max(aim**2 - (g @ g - moving), 0.0) / max(moving, 1e-100))
            t *= float(np.clip(factor, 1 / _LARGEST_STRIDE, _LARGEST_STRIDE))
            if not below < t < above:
                t = np.sqrt(below * above) if below and above < np.inf else t
        return bound
