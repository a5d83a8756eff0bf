"""A smooth sum, with a parabola in the place of each f(t), and what that leaves out.

A back end that solves with the parabolas balances the rest of the problem against their slopes nu.
The true duality gap is then its own, plus how far f(t) lies above the tangent of slope nu:

    f(t) - f(u) - nu (t - u),      where f'(u) = nu.

That holds for any parabolas, so their choice affects only how soon the check passes.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.convex.problem import Model

from .sums import SmoothSum

# At t = 0 a curve may be flat or infinitely steep. So a parabola touches it no nearer to zero than
# this share of an ordinary t.
_NEAREST = 1e-8
# A parabola as flat as rho^3 near zero would let a peak leap there. So none is flatter than f at
# this share of the mean t.
_LOW = 0.1
# Where f is steep at zero, a step that ends there is slow to undo. So it keeps this share.
_SHORT = 0.1


class Parabolas:
    """Each touches its f at a centre. Their `cost` and `domain` are in the program's r and e."""

    def __init__(self, smooth: SmoothSum, model: Model, r: Any, e: Any) -> None:
        self._smooth, form = smooth, smooth.form
        self._root, self._shift, self._slope = (cp.Parameter(len(smooth.weights)) for _ in range(3))
        self._t = t = form.at(r, e)
        self.cost = self._slope @ t + cp.sum_squares(cp.multiply(self._root, t) - self._shift) / 2

        size = abs(form.grid) @ model.ordinary + np.abs(form.extra).sum(axis=1) * model.scale
        self._counts = smooth.moves & (smooth.weights > 0)
        self._size = np.where(smooth.moves, size + np.abs(form.constant), 1.0)
        least = min(form.grid.min(), form.extra.min(initial=0), form.constant.min())
        is_implied = model.positivity != "none" and least >= 0
        self.domain = [t / self._size >= 0] if smooth.curve.is_positive and not is_implied else []
        self._touch_at(self._size)

    def start_from(self, r: Array, e: Array) -> None:
        self._touch_at(self._within_domain(self._smooth.form.at(r, e)))

    def update(self, unit: float) -> None:
        """Set the Parameters, for an objective that is measured in `unit`."""
        weights = self._counts * self._smooth.weights / unit
        root = np.sqrt(weights * self._curvature)
        slope = weights * self._smooth.curve.slope(self._centre)
        if not np.isfinite(root + slope).all():
            raise SolverError("a term overflows")
        self._root.value, self._shift.value, self._slope.value = root, root * self._centre, slope

    def cost_and_gap(self) -> tuple[float, float]:
        """The true sum at the latest answer, and its part of the duality gap."""
        curve, weights, (t, nu, u) = self._smooth.curve, self._smooth.weights, self._answer()
        above_tangent = np.abs(curve.value(t) - curve.value(u) - nu * (t - u))
        # If no tangent has that slope, the force left over is charged as in the conic check.
        left_over = np.abs(curve.slope(t) - nu) * (np.abs(t) + np.abs(t).mean())
        gaps = np.where(np.isfinite(above_tangent), above_tangent, left_over)
        cost = np.sum(weights * curve.value(t), where=weights > 0)
        return float(cost), float(np.sum(weights * gaps, where=self._counts))

    def step(self) -> None:
        """Newton's step goes to t. Where f is steeper than its parabola, u is the safer end."""
        t, _, u = self._answer()
        safer = np.median([self._centre, t, u], axis=0)
        self._touch_at(np.maximum(t, _SHORT * safer) if self._smooth.curve.is_positive else safer)

    def _answer(self) -> tuple[Array, Array, Array]:
        """t, nu and u."""
        curve, centre, t = self._smooth.curve, self._centre, self._t.value
        nu = curve.slope(centre) + self._curvature * (t - centre)
        return self._within_domain(t), nu, curve.where(nu)

    def _within_domain(self, t: Array) -> Array:
        return np.maximum(t, 0.0) if self._smooth.curve.is_positive else t

    def _touch_at(self, t: Array) -> None:
        nearest = _NEAREST * self._size
        self._centre = np.where(self._counts & (np.abs(t) > nearest), t, nearest)
        size, curvature = np.abs(self._centre), self._smooth.curve.curvature
        low = _LOW * size.mean()
        raised = np.where(size < low, low, self._centre)
        self._curvature = np.maximum(curvature(self._centre), curvature(raised))
