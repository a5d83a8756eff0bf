"""The assumption without which rho / omega at zero has no bound: no structure is too narrow."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cvxspm.common.errors import InputError
from cvxspm.convex.problem import Declared
from cvxspm.convex.rows import Rows

from .base import Term
from .space import Space


@dataclass(frozen=True, eq=False)
class SmoothAtZero(Term):
    """Up to `stop`, rho / omega changes by a factor e at most over a distance `width`.

    Any sum of Lorentzians that are at least so wide does that.
    """

    width: float
    stop: float

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        values, omega = space.quantity("rho/omega", None, self.stop)
        if omega[0] != 0 or (step := omega[1]) > self.width / 2:
            raise InputError(
                f"the grid must start at 0, in steps below {self.width / 2:.3g}. Raise "
                "--omega-points, and drop --omega-min."
            )
        # The model counts the cell at zero in full, which would make a peak half a step wider.
        factors = np.exp(-np.diff(omega) / (self.width - step / 2))
        ones, shape = np.ones(len(factors)), (len(factors), len(omega))
        falls, rises = (
            sparse.diags_array(pair, offsets=(0, 1), shape=shape)
            for pair in ([-factors, ones], [ones, -factors])
        )
        return [values.then(limit).rows(self._name, "nonnegative") for limit in (falls, rises)]
