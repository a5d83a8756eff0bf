"""Integrals of rho_hot - rho_cold, with bounds and with the intervals of the draws."""

from typing import Any

import numpy as np

from cvxspm import functionals
from cvxspm.functionals import Functional
from cvxspm.inference.bounded import bounds_of
from cvxspm.inference.bounds import Region
from cvxspm.inference.integrals import named
from cvxspm.inference.multiscale.draws import quantiles
from cvxspm.inference.thermal.normalisation import effective_mass
from cvxspm.tasks.fitting import Fit

# Worst first.
_STATUSES = ("infeasible", "unbounded", "needs_threshold", "loose", "grid_limited", "optimal")
# Unless the user says otherwise, rho is smeared at these multiples of the cold peak's distance
# from the origin, and by this share of it, which is about what hot data resolve.
_CENTRES, _WIDTH = (1.0, 0.5, 0.75, 1.25, 1.5, 1.75, 2.0), 1 / 3


def change_of(
    functional: Functional, fits: dict[str, Fit], regions: list[Region]
) -> dict[str, Any]:
    """The two regions are independent, so the change ranges over all their differences."""
    before, after = (bounds_of(functional, region)[0] for region in regions)
    cold, hot = (fits[name].value_of(functional) for name in ("cold", "hot"))
    row = named(functional) | {
        "lower": after["lower"] - before["upper"],
        "upper": after["upper"] - before["lower"],
        "gap": max(before["gap"], after["gap"]),
        "status": min(before["status"], after["status"], key=_STATUSES.index),
        "reconstruction": hot - cold,
        "cold": cold,
    }
    drawn = {name: fit.band.values_of(functional) for name, fit in fits.items() if fit.band}
    if len(drawn) < len(fits):
        return row
    # Against the cold draws alone, a peak that the hot times only blur would seem to lose weight.
    return row | quantiles(
        np.concatenate([drawn["hot"] - drawn[name] for name in ("cold", "seen")])
    )


def peak_of(fit: Fit) -> tuple[float, float, float] | None:
    """The first peak's position, and the valleys on either side."""
    if fit.band:
        if not ((first := fit.band.statistics[0].first) and first.is_supported):
            return None
        position, start, stop = map(first.usual, ("position", "start", "stop"))
    elif window := fit.curve.observables.windows[0]:
        position, (start, stop) = (
            fit.curve.values["peak"][0],
            window.kernel.omega[window.where][[0, -1]],
        )
    else:
        return None
    return position, start, stop


def usual_smearing(cold: Fit) -> list[Functional]:
    """Around the cold peak; without one, around the effective mass in the middle of the times."""
    whitened, kernel, peak = cold.whitened, cold.whitened.kernel, peak_of(cold)
    position = float(f"{peak[0] if peak else effective_mass(whitened):.3g}")
    distance = max(abs(position - kernel.origin), 1 / whitened.resolution.last_time)
    centres = [float(f"{position + (c - 1) * distance:.6g}") for c in _CENTRES]
    centres = [centre for centre in centres if kernel.omega[0] <= centre <= kernel.omega[-1]]
    return functionals.gaussian(centres, float(f"{_WIDTH * distance:.2g}"))
