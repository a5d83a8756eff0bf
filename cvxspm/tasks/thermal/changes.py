"""Integrals of rho_hot - rho_cold, with bounds and with the intervals of the draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxspm import functionals
from cvxspm.common.arrays import Array
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import Bounder, factor_of, region_of
from cvxspm.inference.multiscale.draws import quantiles
from cvxspm.pipeline import Fit
from cvxspm.tasks.bounds_table import named
from cvxspm.terms.space import Space

# Worst first.
_STATUSES = ("infeasible", "unbounded", "loose", "grid_limited", "optimal")
# Unless the user says otherwise, rho is smeared at these multiples of the cold peak's position,
# and by this share of it, which is about what hot data resolve.
_CENTRES, _WIDTH = (1.0, 0.5, 0.75, 1.25, 1.5, 1.75, 2.0), 1 / 3


@dataclass(frozen=True, eq=False)
class Side:
    """One temperature: its fit, its solver of bounds, and what that one's unknowns mean."""

    fit: Fit
    bounder: Bounder
    space: Space
    warnings: list[str]

    @classmethod
    def of(cls, fit: Fit, confidence: float) -> "Side":
        region, space, warnings = region_of(fit.whitened, confidence)
        return cls(fit, Bounder(region, fit.settings.problem.solver), space, warnings)

    def bounds(self, functional: Functional) -> dict[str, Any]:
        return self.bounder.both(self.space, factor_of(functional, self.space))

    def value(self, functional: Functional) -> float:
        space, solution = self.fit.expansion.space, self.fit.solution
        factor = np.nan_to_num(factor_of(functional, space))
        return float(space.integral(factor)(solution.r, solution.e)[0])


def drawn(fit: Fit, functional: Functional) -> Array | None:
    if fit.census is None:
        return None
    return fit.census.draws.integrals(np.nan_to_num(factor_of(functional, fit.expansion.space)))


def change_of(functional: Functional, cold: Side, hot: Side, seen: Fit) -> dict[str, Any]:
    """The two regions are independent, so the change ranges over all their differences."""
    before, after = cold.bounds(functional), hot.bounds(functional)
    row = named(functional) | {
        "lower": after["lower"] - before["upper"],
        "upper": after["upper"] - before["lower"],
        "gap": max(before["gap"], after["gap"]),
        "status": min(before["status"], after["status"], key=_STATUSES.index),
        "reconstruction": hot.value(functional) - cold.value(functional),
        "cold": cold.value(functional),
    }
    of_cold, of_hot, of_seen = (drawn(fit, functional) for fit in (cold.fit, hot.fit, seen))
    if of_cold is None or of_hot is None or of_seen is None:
        return row
    # Against the cold draws alone, a peak that the hot times only blur would seem to lose weight.
    return row | quantiles(np.concatenate([of_hot - of_cold, of_hot - of_seen]))


def peak_of(fit: Fit) -> tuple[float, float, float] | None:
    """The first peak's position, and the valleys on either side."""
    if fit.census:
        if not ((first := fit.census.first) and first.is_supported):
            return None
        position, start, stop = map(first.usual, ("position", "start", "stop"))
    elif window := fit.observables.peak:
        position, (start, stop) = (
            fit.values()["peak"][0],
            window.kernel.omega[window.where][[0, -1]],
        )
    else:
        return None
    return position, start, stop


def usual_smearing(cold: Fit) -> list[Functional]:
    """Around the cold peak; without one, around the effective mass in the middle of the times."""
    whitened, peak = cold.whitened, peak_of(cold)
    middle = len(whitened.target) // 2
    (first, last), times = whitened.magnitude[[middle // 2, middle]], whitened.data.tau
    mass = max(np.log(first / last) / (times[middle] - times[middle // 2]), 2 / whitened.last_time)
    position = float(f"{peak[0] if peak else mass:.3g}")
    centres = [c * position for c in _CENTRES if c * position <= whitened.kernel.omega[-1]]
    return functionals.gaussian(centres, float(f"{_WIDTH * position:.2g}"))
