"""Whether an interval is set by weight at frequencies that the data cannot tell from zero.

Below one over the last time, all frequencies give about the same correlator. If a functional grows
steeply there, as a_mu does, then a weight that is lost in the noise can dominate it. Only a
threshold that the user states can exclude that weight.
"""

from collections.abc import Sequence

import numpy as np

from cvxspm.convex.positive.problem import Point
from cvxspm.functionals import Functional
from cvxspm.model.whitened_data import WhitenedData

from .bounds import Region
from .draws.sample import Draws, quantiles
from .integrals import cost_of, factor_at, row_of_integral

# The low end sets an interval if it accounts for this share of the interval's length.
_SHARE = 0.1


def _is_steep(functional: Functional, whitened: WhitenedData) -> bool:
    """Whether it grows by more than the factor e by which the kernel can vary in that range."""
    kernel, edge = whitened.spectra.kernels[functional.spectrum], whitened.resolution.first_seen
    if not kernel.omega[0] < edge or functional.centre < edge:  # the user asks about that range
        return False
    omega = np.linspace(kernel.omega[0], edge, 100)
    size = np.abs(factor_at(functional, functional.spectrum, kernel, omega))
    return bool(np.nanmax(size) > np.e * size[-1] > 0)


def sets_the_bounds(
    functional: Functional, region: Region, spectra: Sequence[Point], length: float
) -> bool:
    """The `spectra` reach the two bounds, which are `length` apart."""
    whitened = region.whitened
    if not _is_steep(functional, whitened):
        return False
    cost = cost_of(functional, whitened)

    def from_the_low_end(point: Point) -> float:
        is_low = (
            region.frequencies.omega_at(point.used, functional.spectrum)
            < whitened.resolution.first_seen
        )
        return float((cost(point.used) * is_low) @ point.x @ whitened.entries.chosen)

    return any(abs(from_the_low_end(point)) > _SHARE * length for point in spectra)


def sets_the_draws(functional: Functional, draws: Draws) -> bool:
    whitened, space = draws.expansion.whitened, draws.expansion.space
    if not _is_steep(functional, whitened):
        return False
    row, frequencies = row_of_integral(functional, space), whitened.every_frequency.frequencies
    is_low = (
        frequencies.omega_at(frequencies.of_grid, functional.spectrum)
        < whitened.resolution.first_seen
    )
    whole, low = (quantiles(draws.integrals(one, with_towers=True)) for one in (row, row * is_low))
    return bool(max(low["high95"], -low["low95"]) > _SHARE * (whole["high95"] - whole["low95"]))
