"""Lines: states so sharp that they need atoms of their own, down to the spacing of the grid.

The positive spectrum that fits best is always a few lines. Those that only stand for a stretch of a
smooth spectrum can be moved or split at no cost. A sharp state cannot.
"""

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Mask
from cvxspm.convex.positive.floor import find_floor
from cvxspm.model.whitened_data import WhitenedData

from .axis import Axis


def lines_on(axis: Axis, whitened: WhitenedData) -> tuple[float, ...]:
    """The places u of those that the data will not do without. A transport peak is none."""
    if not whitened.positive:  # such a spectrum has draws only under a limit on its size
        return ()
    omega = whitened.kernel.omega[whitened.support]
    u, left = axis.u(omega), whitened.floor.weights[whitened.spectra.place].copy()
    left[omega < whitened.resolution.first_seen] = 0.0
    lines = []
    while left.any():
        first = np.flatnonzero(left)[0]
        together = np.abs(u - u[first]) < tuning.SHARP_STATE
        together[first : first + 2] = True  # a line between two points of the grid takes both
        place = float(np.average(u[together], weights=left[together]))
        is_near = (np.abs(u - place) < tuning.SHARP_STATE) | (together & (left > 0))
        if _cost_of_emptying(is_near, whitened) > tuning.MOST_GAIN:
            lines.append(place)
        left[together] = 0.0
    return tuple(lines)


def _cost_of_emptying(points: Mask, whitened: WhitenedData) -> float:
    """In chi^2, if the spectrum in focus had nothing at these of its points."""
    allowed = np.ones(len(whitened.floor.weights), dtype=bool)
    allowed[whitened.spectra.place] = ~points
    if not allowed.any():
        return np.inf
    columns = whitened.columns.mapped(whitened.whitening).take(allowed)
    return (find_floor(columns, whitened.target).chi2 - whitened.floor.chi2) / whitened.noise**2
