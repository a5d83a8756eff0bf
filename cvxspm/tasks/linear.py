"""What the linear estimates add to a result of `bounds`: four columns, and two tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.positive.problem import Point
from cvxspm.data.matrix import Data, as_matrix
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import Region
from cvxspm.inference.integrals import cost_of, weight_on
from cvxspm.inference.linear import LinearEstimates
from cvxspm.inference.signed_bounds import Unlimited
from cvxspm.model.whitened_data import WhitenedData

from .bounds_table import Row, column_names

_POINTS_OF_A_KERNEL = 300


class LinearTables:
    """The `region` bounds the bias. Where it holds out samples, only its own choose g."""

    def __init__(self, given: Data, whitened: WhitenedData, region: Region | Unlimited) -> None:
        self._tau, self._data = as_matrix(given)._chosen.tau, whitened.entries.matrix._chosen
        self._region = region
        self._estimates = LinearEstimates(region.whitened if whitened.positive else whitened)
        self._added: list[tuple[Functional, Array]] = []

    def add(self, functional: Functional, row: Row, spectra: Sequence[Point]) -> Row:
        """The columns for a functional with this row of bounds, which the `spectra` reach."""
        cost = cost_of(functional, self._region.whitened)
        g, error_in_the_fit = self._estimates.of(cost, spectra)
        self._added.append((functional, g))
        value = float(g @ self._data.mean)
        low, high = self._region.bias(self._estimates.bias(cost, g), row, value, error_in_the_fit)
        error = self._data._error_of(g)
        return {"linear": value, "linear_error": error, "bias_low": low, "bias_high": high}

    def tables(self) -> dict[str, Any]:
        """The coefficients are those of the data as they were given, before folding and cutting."""
        names = column_names([functional for functional, _ in self._added])
        coefficients, kernels = {"tau": self._tau}, {"omega": (omega := self._frequencies())}
        for name, (functional, g) in zip(names, self._added, strict=True):
            coefficients[name] = self._data._of_input @ g
            kernel = self._region.whitened.spectra.kernels[functional.spectrum]
            asked = weight_on(functional, functional.spectrum, kernel, omega)
            kernels[f"asked_{name}"] = asked / omega**functional.power
            lines = kernel.lines.matrix(omega)
            of_lines = g @ lines.left @ lines.right / kernel.lines.axes.step
            kernels[f"reached_{name}"] = of_lines / kernel.lines.factors(omega)[0]
        return {"coefficients": coefficients, "kernels": kernels}

    def _frequencies(self) -> Array:
        """Some of the grid, without the zero at which most kernels are infinite."""
        omega = self._region.whitened.kernel.fine
        u = np.arcsinh(omega * self._region.whitened.last_time / 10)
        some = np.searchsorted(u, np.linspace(u[0], u[-1], _POINTS_OF_A_KERNEL))
        shown = omega[np.unique(some.clip(max=len(u) - 1))]
        return np.asarray(shown[shown != 0])
