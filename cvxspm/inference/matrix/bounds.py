"""Bounds on an integral of one entry of rho, over all positive semidefinite spectra that fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.semidefinite.bounds import least_cost
from cvxspm.convex.semidefinite.limits import Step
from cvxspm.inference.bounds import bounds_row
from cvxspm.model.matrix import MatrixModel


class MatrixBounder:
    def __init__(self, model: MatrixModel, radius: float, step: Step) -> None:
        self._model, self._step = model, step
        self._blocks, self.space = model.on_grid(radius, model.trace.terms)
        self._best = best = model.best_of(self._blocks)
        self.fits = self._blocks.miss(best) <= tuning.CLOSE_ENOUGH and best.g @ best.g <= radius**2

    def _cost(self, factor: Array) -> Array:
        integral = self.space.integral(np.nan_to_num(factor))
        return np.outer(np.r_[integral.grid[0], integral.extra[0]], self._blocks.entry)

    def at_best_fit(self, factor: Array) -> float:
        return float(np.vdot(self._cost(factor)[self._best.used], self._best.x))

    def both(self, factor: Array) -> dict[str, Any]:
        model, cost = self._model, self._cost(factor)
        upper = least_cost(replace(self._blocks, cost=-cost), self._best, self._step, 0.0)
        lower = least_cost(replace(self._blocks, cost=cost), self._best, self._step, upper.size)
        row = bounds_row(lower, upper, self.space, factor, None if upper.f is None else -upper.f)
        is_diagonal = len(set(model.data.element)) == 1
        return row | (
            {"lower": -np.inf} if row["status"] == "unbounded" and not is_diagonal else {}
        )
