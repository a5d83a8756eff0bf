"""Bounds on an integral of one entry of rho, over all positive semidefinite spectra that fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.semidefinite.bounds import least_cost
from cvxspm.convex.semidefinite.exchange import Step
from cvxspm.inference.bounds import bounds_row
from cvxspm.model.matrix import MatrixModel
from cvxspm.terms.space import Space


class MatrixBounder:
    def __init__(self, model: MatrixModel, radius: float, step: Step) -> None:
        self._model, self._step = model, step
        self._blocks, units = model.on_grid(radius)
        points, best = model.trace.spectra.size, model.best
        self._best = best._replace(x=best.x / units[best.used, None])
        self.space: Space = model.trace.space(units[:points], 1.0, None)
        self._of_components = units[points:] / model.trace.component_units(1.0)

    def _cost(self, factor: Array) -> Array:
        model, integral = self._model, self.space.integral(np.nan_to_num(factor))
        weights = np.r_[integral.grid[0], integral.extra[0] * self._of_components]
        return np.outer(weights, model.entry(*model.data.element))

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
