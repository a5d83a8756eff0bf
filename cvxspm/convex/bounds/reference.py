"""Bounds in CVXPY: the reference, and the way to bounds under a user's constraints.

    minimise c . f   subject to   f >= 0,  |A f - b| <= radius,  and any constraints.

As stated, no back end solves this. So each unknown is its *share* of the most that the data allow,
and the data are taken in the singular modes of A, where a tight mode is an equality with a small
slack.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.convex.reference.backends import backend_named
from cvxspm.convex.reference.conic_check import judge_conic
from cvxspm.convex.reference.polish import swept
from cvxspm.convex.rows import units_for

from .region import Bound, Region

_GAP = 1e-5


class ReferenceExtremeSolver:
    """Compiles once; the functional is a Parameter. `infeasible` is the back end's claim."""

    def __init__(self, region: Region, name: str = "clarabel") -> None:
        self._region, self._backend, self.infeasible = region, backend_named(name), False
        self._unit = 1 / region.capacity
        self._unit *= units_for(region.rows, self._unit, region.ordinary * len(self._unit))
        self._unit /= len(self._unit)  # the shares of a smooth spectrum are then of order one
        self._share, self._cost = cp.Variable(len(self._unit)), cp.Parameter(len(self._unit))
        constraints = [self._share >= 0, *self._fits_the_data(), *self._meets_the_terms()]
        self._problem = cp.Problem(cp.Minimize(self._cost @ self._share), constraints)

    def _fits_the_data(self) -> list[Any]:
        region = self._region
        self._frame, s, vt = np.linalg.svd(region.columns * self._unit, full_matrices=False)
        y, self._size = region.target @ self._frame, np.maximum(s, region.radius)
        # No spectrum reaches the rest of the data, which thus uses up part of the radius.
        self._rest = rest = region.target - self._frame @ y
        self._room = np.sqrt(max(region.radius**2 - rest @ rest, 1e-300))
        misfit = cp.Variable(len(s))
        fitted = (s / self._size)[:, None] * vt @ self._share
        self._link = fitted - cp.multiply(self._room / self._size, misfit) == y / self._size
        return [cp.norm2(misfit) <= 1, self._link]

    def _meets_the_terms(self) -> list[Any]:
        region, size = self._region, len(self._unit) - self._region.n_extra
        r = cp.multiply(self._unit[:size], self._share[:size])
        e = cp.multiply(self._unit[size:], self._share[size:]) if region.n_extra else np.zeros(0)
        self._rows = []  # each constraint, with what its dual value is to be divided by
        for rows in region.rows:
            matrix = rows.matrix * self._unit
            length = np.sqrt((matrix * matrix).sum(axis=1))
            length = np.where(length > 0, length, 1.0)
            t = rows.residual(r, e) / length
            self._rows.append((t == 0, length) if rows.kind == "zero" else (-t <= 0, -length))
        declared = [item for term in region.declared for item in term.build(r, None, e)[1]]
        return [*(constraint for constraint, _ in self._rows), *declared]

    def minimum(self, cost: Array, scale: float) -> Bound:
        region, bound = self._region, Bound(0.0 if cost.min() >= 0 else -np.inf)
        unit = scale or float(np.abs(cost * self._unit).max())
        for options in self._backend.attempts:
            self._cost.value = cost * self._unit / unit
            try:
                data, raw = self._backend.run(self._problem, options, False)
            except SolverError as error:
                self.infeasible = "infeasible" in str(error)
                continue
            f = np.maximum(self._share.value, 0.0) * self._unit
            if not region.contains(f, 1e-4):
                f = np.r_[swept(region.rows, *region.split(f)), region.split(f)[1]]
            value, feasible = float(cost @ f), region.contains(f, 1e-4)
            if region.declared:
                with np.errstate(all="ignore"):
                    verdict = judge_conic(data, self._backend.conic_point(raw), 1.0)
                feasible = feasible and verdict.violation < 1e-6
                proven = value - verdict.gap * unit if feasible and verdict.gap < 1e-2 else -np.inf
            else:
                g = -self._frame @ (self._link.dual_value / self._size) * unit
                g = g + self._rest * np.linalg.norm(g) / self._room
                nu = tuple(row.dual_value / length * unit for row, length in self._rows)
                proven = region.proven(cost, g, nu)
            bound = bound.joined(Bound(proven, value, f) if feasible else Bound(proven))
            self.infeasible = False
            if bound.gap(scale) <= _GAP:
                break
            unit = max(abs(value), scale) or unit
        return bound
