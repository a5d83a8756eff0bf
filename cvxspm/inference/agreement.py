"""Whether two answers to one problem are the same answer.

The objective rises at least quadratically away from the optimum. So two points whose duality gaps
are g1 and g2, in absolute terms, cannot lie further apart than

    sqrt( |s dx + E de|^2 + |E' de|^2 + gamma |dr - V dx|^2 )  <=  sqrt(2 g1) + sqrt(2 g2).

Beyond that, one of the two certificates is false. Within it, rho is free to differ.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData

# A gap is itself only known to the rounding of the objective.
_LEAST_GAP = 1e-13


@dataclass(frozen=True)
class Difference:
    """Relative differences of the objective and of rho (L2, as far as the data reach).

    `over_gaps` is the left side of the inequality above, divided by the right.
    """

    objective: float
    spectrum: float
    over_gaps: float

    @property
    def is_dispute(self) -> bool:
        return self.objective > tuning.OBJECTIVE_AGREEMENT or (
            self.is_visible and self.over_gaps > 1
        )

    @property
    def is_visible(self) -> bool:
        return self.spectrum > tuning.SPECTRUM_AGREEMENT


def spectrum_distance(whitened: WhitenedData, one: Array, other: Array) -> float:
    """The relative L2 distance of rho, as far as the data reach, for two reduced spectra."""
    kernel = whitened.kernel
    to_norm = (
        kernel.to_rho * np.sqrt(kernel.relative_cells) * (kernel.omega <= whitened.resolution.reach)
    )
    size = np.linalg.norm([to_norm * one, to_norm * other], axis=1).max() + 1e-300
    return float(np.linalg.norm(to_norm * (one - other)) / size)


def difference(expansion: Expansion, lam: float, one: Solution, other: Solution) -> Difference:
    """A draw has NaN as its `lam`, and the objectives alone can then be in dispute."""
    structure = expansion.structure
    dr, de = one.r - other.r, one.e - other.e
    dx = dr @ structure.v
    parts = [structure.s * dx + structure.extra @ de, structure.beyond @ de]
    if structure.positivity == "relaxed":
        parts.append(np.sqrt(expansion.problem(lam).gamma) * (dr - structure.v @ dx))
    allowed = sum(
        np.sqrt(2 * max(s.certificate.gap, _LEAST_GAP) * abs(s.objective)) for s in (one, other)
    )
    return Difference(
        abs(one.objective / other.objective - 1),
        spectrum_distance(expansion.whitened, expansion.reduced(one), expansion.reduced(other)),
        float(np.linalg.norm(np.concatenate(parts)) / allowed),
    )
