"""Lines: states so sharp that they need atoms of their own, down to the spacing of the grid."""

from typing import NamedTuple

import numpy as np

from cvxspm import tuning
from cvxspm.convex.positive.floor import find_floor
from cvxspm.model.whitened_data import WhitenedData

from .atoms import BUMP, Found
from .axis import Axis

# A ground state is tried at these multiples of the pilot's position, each with this much play.
_TRIED, _PLAY = np.linspace(0.94, 1.04, 11), 0.008


class Stable(NamedTuple):
    """On the axis u: a state that could be stable, and a width that passes for zero."""

    place: float
    width: float


def groups_of_bumps(found: Found, widest: float, least_share: float) -> list[float]:
    """The places u around which bumps up to this width make up this share of G, largest first."""
    used = np.flatnonzero(found.shares * (found.kinds == BUMP) * (found.widths < widest))
    left, centres, places = found.shares[used], found.centres[used], []
    near = np.abs(centres - centres[:, None]) < 1.5 * widest
    while (near @ left).max(initial=0.0) > least_share:
        group = near[np.argmax(near @ left)]
        places.append(float(np.average(centres[group], weights=left[group])))
        left[group] = 0.0
    return places


def stable_state(whitened: WhitenedData, axis: Axis, found: Found) -> Stable | None:
    """The lowest state, if it could be a single line with a gap above it."""
    places = groups_of_bumps(found, *tuning.GROUND_STATE)
    if axis.is_two_sided or not (places and whitened.positive):
        return None
    origin = whitened.kernel.origin
    omega = whitened.kernel.omega[whitened.support] - origin
    tried = axis.distance(min(places)) * _TRIED
    columns = whitened.columns.mapped(whitened.whitening)

    def floor_with_line_at(mass: float) -> float:
        own = np.abs(omega - mass) <= max(_PLAY * mass, axis.kernel.cell_at(origin + mass))
        own |= (omega > tuning.GAP_ABOVE_A_STATE * mass) | (omega < axis.bend / 4)
        allowed = np.ones(columns.right.shape[1], dtype=bool)
        allowed[whitened.spectra.place] = own
        return find_floor(columns.take(allowed), whitened.target).chi2 if allowed.any() else np.inf

    floors = np.array(list(map(floor_with_line_at, tried)))
    cost = (floors.min() - whitened.floor.chi2) / whitened.noise**2
    if not cost < tuning.STABLE_CHI2:
        return None
    # A width sigma lowers the effective mass by sigma^2 tau, which must vanish in the noise.
    place = float(axis.u(origin + tried[floors.argmin()]))
    noise = np.median(whitened.sigma / whitened.magnitude)
    width = np.sqrt(noise) / whitened.last_time / axis.scale(place)
    return Stable(place, float(np.clip(width, tuning.FINEST_WIDTH, tuning.WIDEST_LINE)))
