"""The cold spectrum under the hot kernel, and the test whether one spectrum explains both data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns
from cvxspm.convex.floor import find_floor
from cvxspm.data.chi2_law import chance_of_sum
from cvxspm.data.correlator import Correlator
from cvxspm.model.partner import envelope
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.terms.space import Space

_LORENTZIANS = 12


@dataclass(frozen=True, eq=False)
class Pair:
    """Both are on one grid."""

    cold: WhitenedData
    hot: WhitenedData

    @cached_property
    def _transfers(self) -> list[Array]:
        """For each spectrum, the matrix from its cold reduced form to the hot correlator."""
        both = zip(self.cold.spectra.kernels, self.hot.spectra.kernels, strict=True)
        return [
            hot.matrix.left @ hot.matrix.right * (cold.to_slope / hot.to_slope)
            for cold, hot in both
        ]

    def reconstructed(self, space: Space) -> Array:
        """The matrix from the cold unknowns (r, e) of `space` to G_rec at the hot times."""
        on_grid = [t[:, one.support] for t, one in zip(self._transfers, space.spectra, strict=True)]
        of_shapes = self._transfers[0] * space.kernel.trapezoid @ space.shapes
        # A component without a shape is a zero mode, whose constant grows with the temperature.
        warmer = (self.cold.data.nt or 0) / (self.hot.data.nt or 1)
        of_shapes += warmer * space.responses[0] * ~space.shapes.any(axis=0)
        return np.hstack([np.hstack(on_grid) * space.weights, of_shapes])

    def as_hot_data(self, mean: Array) -> Correlator:
        """This mean, with the hot lattice's times, relative errors and correlations."""
        hot = self.hot.data
        size = envelope(replace(hot, samples=mean, covariance=None))
        scaled = hot._times(size / np.maximum(envelope(hot), self.hot.sigma))
        name = f"{self.cold.data.name} as {hot.name} would see it"
        return replace(
            scaled, samples=scaled.samples - scaled.mean + mean, name=name, notes=(), origin={}
        )

    def least_chi2(self, transport_below: float | None = None, factor: float = 1.0) -> float:
        """Of one non-negative spectrum for both data. Terms play no part.

        The hot data may also have a transport contribution: any spectrum below that frequency, and
        any Lorentzians in rho / omega up to that width. They are `factor` times too high.
        """
        cold, hot, kernel = self.cold, self.hot, self.hot.kernel
        of_cold = np.hstack([k.matrix.left @ k.matrix.right for k in cold.spectra.kernels])
        of_hot = factor * np.hstack(self._transfers)
        if transport_below is not None:
            widths = np.geomspace(transport_below / 100, transport_below, _LORENTZIANS)
            shapes = 1 / (kernel.omega[:, None] ** 2 + widths**2) / kernel.to_slope[:, None]
            low = kernel.matrix.take(kernel.omega <= transport_below)
            more = np.hstack([low.left @ low.right, kernel.matrix @ shapes])
            of_cold, of_hot = (
                np.pad(of_cold, ((0, 0), (more.shape[1], 0))),
                np.hstack([more, of_hot]),
            )
        columns = np.vstack([cold.whitening(of_cold), hot.whitening(of_hot)])
        return find_floor(Columns.of(columns), np.r_[cold.target, hot.target]).chi2

    def best_factor(self) -> float:
        """By which the hot data would be too high, if one spectrum explained both."""
        found = optimize.minimize_scalar(
            lambda power: self.least_chi2(factor=10**power), bounds=(-1, 1), options={"xatol": 1e-6}
        )
        return float(10**found.x)

    def p_value(self, chi2: float) -> float:
        """The best common spectrum fits no worse than a true one, so this errs on the high side."""
        return chance_of_sum(self.cold.law, self.hot.law, chi2)
