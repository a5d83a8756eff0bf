"""What it costs, in chi^2, to forbid a shape of rho / omega^2 over a stretch of frequencies.

Each restricted family is a non-negative sum of steps or ramps, with any spectrum outside the
stretch. Its floor less the free floor says how much the data need what was forbidden.
"""

import numpy as np

from cvxspm.common.arrays import Array, Mask
from cvxspm.convex.floor import find_floor
from cvxspm.model.whitened_data import Measurement


def cost_of_no_fall(measurement: Measurement, start: float, stop: float) -> float:
    """rho / omega^2 may only rise."""
    inside, columns = _stretch(measurement, start, stop)
    return _cost(measurement, inside, np.cumsum(columns[:, ::-1], axis=1))


def cost_of_no_shoulder(measurement: Measurement, stop: float) -> float:
    """Up to `stop`, rho / omega^2 may only curve upward, as the tail of a peak does."""
    inside, columns = _stretch(measurement, 0.0, stop)
    ramps = (np.cumsum(np.cumsum(side, axis=1), axis=1) for side in (columns, columns[:, ::-1]))
    return _cost(measurement, inside, np.column_stack([*ramps, columns.sum(axis=1)]))


def _stretch(measurement: Measurement, start: float, stop: float) -> tuple[Mask, Array]:
    """The grid points, and the correlator of a unit of rho / omega^2 at each."""
    kernel = measurement.kernel
    inside = (kernel.omega > max(1 / measurement.data.tau[-1], start)) & (kernel.omega < stop)
    return inside, kernel.matrix[:, inside] * kernel.omega[inside] ** 2 / kernel.to_rho[inside]


def _cost(measurement: Measurement, inside: Mask, shapes: Array) -> float:
    columns = [shapes, measurement.kernel.matrix[:, ~inside]]
    columns += [component.response for component in measurement.components]
    floor = find_floor(measurement.whitening(np.column_stack(columns)), measurement.target)
    return max(floor.chi2 - measurement.floor.chi2, 0.0) / measurement.noise**2
