"""Whether the data ask for a wider range of frequencies than the grid has, and for how wide."""

from dataclasses import dataclass

import numpy as np

from cvxspm.data.covariance import Whitening

from .survey import Survey

DEFAULT_OMEGA_MAX = 4.0
# A range is too short if it costs this much chi^2, which is five standard deviations.
_REQUIRED_CHI2 = 25.0
# A few sharp lines fit within a far shorter range than the smooth spectrum behind them. So off the
# lattice, weight that is needed in the outer quarter of the grid counts as reaching beyond it,
_INNER_PART = 0.75
# and the new range is twice what the lines need.
_MARGIN = 2.0


@dataclass(frozen=True)
class Shortfall:
    """The data need spectrum out to |omega| = `needed`, and `enough` would be a safe range."""

    needed: float
    enough: float
    below: bool  # the lower end is the one that is short
    best_chi2: float


def find_shortfall(
    survey: Survey, whitening: Whitening, ends: tuple[float, float], noise: float, cutoff: bool
) -> Shortfall | None:
    """With `cutoff`, as on a lattice, a spectrum may well reach the very end of the grid."""
    best = survey.floor(whitening)
    allowed = best + _REQUIRED_CHI2 * max(noise**2, best / len(whitening.matrix))
    part = 1.0 if cutoff else _INNER_PART
    low, high = (part * ends[0] if ends[0] < 0 else ends[0]), part * ends[1]
    if survey.floor(whitening, low, high) <= allowed:
        return None
    needed = survey.least_extent(whitening, allowed)
    below = survey.floor(whitening, high=high) <= allowed
    enough = min(_rounded_up(_MARGIN * needed), float(f"{survey.omega[-1]:.3g}"))
    return Shortfall(needed, enough, below, best)


def _rounded_up(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    steps = np.array([1, 1.2, 1.6, 2, 2.5, 3.2, 4, 5, 6, 8, 10])
    return float(f"{decade * steps[steps * decade >= value * (1 - 1e-9)][0]:.3g}")
