"""A smooth limit h <= 0, with its tangent in its place: sequential quadratic programming.

The curvature of h goes into the objective, times the multiplier z that the last solve found. An
answer with the multiplier z' balances the rest of the problem against z' times some slopes nu. So
it has the gap of the penalty z' h (see `parabolas.py`), and z' |h| on top.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm import tuning
from cvxspm.convex.problem import Model

from .limits import SmoothLimit
from .parabolas import Parabolas

# A step along a tangent ends just outside the limit, so it aims inside: by at most this share of
# the limit's terms, and for at most this share of the gap that the check allows.
_MARGIN, _OF_GAP = 1e-4, 0.3
# See `parabolas.py`. A tangent alone lets weight move wherever the curve is flat, so this is high.
_LOW = 1.0


class Tangent:
    """`constraint` is stated in the program's r and e."""

    def __init__(self, limit: SmoothLimit, model: Model, r: Any, e: Any) -> None:
        self.parts = [Parabolas(smooth, model, r, e, _LOW) for smooth in limit.sums]
        self._limit, self._linear = limit, cp.sum(limit.linear.at(r, e))
        self._per_size, self._offset = cp.Parameter(), cp.Parameter()
        slopes = sum(part.slope for part in self.parts)
        self.constraint = slopes + self._per_size * self._linear + self._offset <= 0
        self.multiplier = 0.0  # z, in the problem's own units

    def update(self, unit: float, objective: float) -> None:
        """Set the Parameters, for an `objective` of about this size that is measured in `unit`."""
        offsets, sizes = np.transpose([part.offset_and_size() for part in self.parts])
        self._size, self._unit = sizes.sum() + abs(self._limit.linear.constant[0]), unit
        for part in self.parts:
            part.update(self.multiplier / unit, 1 / self._size)
        affordable = _OF_GAP * tuning.GAP_TOLERANCE * objective / (self.multiplier or 1e-300)
        self._per_size.value = 1 / self._size
        self._offset.value = offsets.sum() / self._size + min(_MARGIN, affordable / self._size)

    @property
    def latest_multiplier(self) -> float:
        """z'. It is kept above rounding, since nu divides by it."""
        found = float(self.constraint.dual_value) * self._unit / self._size
        return max(found, 1e-15 * self.multiplier, 1e-300)

    def gap_and_excess(self) -> tuple[float, float]:
        """At the latest answer: the limit's part of the duality gap, and h over its terms."""
        latest = self.latest_multiplier
        found = [part.cost_and_gap(self.multiplier / latest) for part in self.parts]
        sums, above_tangents = np.sum(found, axis=0)
        h = sums + self._linear.value
        return float(latest * (above_tangents + abs(h))), float(h / self._size)

    def step(self) -> None:
        """A step that broke the limit was not too stiff, whatever z' it found."""
        is_broken = self.gap_and_excess()[1] > 0
        self.multiplier = max(self.latest_multiplier, self.multiplier if is_broken else 0.0)
        for part in self.parts:
            part.step()
