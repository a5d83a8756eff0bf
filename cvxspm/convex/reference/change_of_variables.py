"""Centring and stretching: the change of variables without which no back end solves the problem.

The singular values span ten orders or more, and the data fix the first coefficients to as many
digits. So the back end gets the variable w, of order one in every mode, with

    x = centre + stretch w - follow e.

Were the regulariser a Gaussian, precision |x|^2 / 2, each mode would have

    variance = 1 / (s^2 + precision),      its best value  s (y - E e) variance.

`centre` and `follow` are that best value, and `stretch` goes as the square root of the variance. In
w, the misfit has the form that it had in x, with new data and new singular values:

    (y - s x - E e) / sqrt(unit)  =  new_y - new_s w - new_extra e.

x and e are in units of the model's `scale` here, and the objective in a `unit` near its value. All
of these are Parameters, so another lambda or another resample needs no new compilation.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.convex.problem import Problem

from . import statement


class ChangeOfVariables:
    """`misfit` and `x` are expressions in w and e. `lam` is lambda, in the same units."""

    def __init__(self, modes: int, e: Any = None) -> None:
        self._centre, self._stretch, self._new_y, self._new_s = (
            cp.Parameter(modes, name=name) for name in ("centre", "stretch", "new_y", "new_s")
        )
        self.lam = cp.Parameter(nonneg=True, name="new_lam")
        w = cp.Variable(modes, name="w")
        self.x, data = self._centre + cp.multiply(self._stretch, w), self._new_y
        if e is not None:
            self._follow = cp.Parameter((modes, e.size), name="follow")
            self._new_extra = cp.Parameter((modes, e.size), name="new_extra")
            self.x, data = self.x - self._follow @ e, data - self._new_extra @ e
        self.misfit = statement.misfit(data, self._new_s, w)

    def update(self, problem: Problem, unit: float, precision: float) -> None:
        model, root = problem.model, np.sqrt(unit)
        s, scale = model.s, model.scale
        variance = 1 / (s * s + precision)
        stretch = np.sqrt(variance * min(unit, problem.lam * scale))
        self._centre.value = s * problem.y * variance / scale
        self._stretch.value = stretch / scale
        # 1 - s^2 variance is written as precision * variance, which loses no digits.
        self._new_y.value = problem.y * precision * variance / root
        self._new_s.value = s * stretch / root
        self.lam.value = problem.lam * scale / unit
        if model.n_extra:
            self._follow.value = (s * variance)[:, None] * model.extra
            self._new_extra.value = (precision * variance * scale / root)[:, None] * model.extra
