"""Everything that gets an error, laid end to end in one vector for the resampling."""

from dataclasses import dataclass

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution
from cvxspm.model.expansion import Expansion

from .peak import PeakWindow


@dataclass(frozen=True, eq=False)
class Observables:
    """With `low_omega`, they include G_low / G: the share of G from below that frequency."""

    expansion: Expansion
    peak: PeakWindow | None
    low_omega: float | None
    partner_peak: PeakWindow | None = None

    def __call__(self, solution: Solution) -> Array:
        expansion, reduced = self.expansion, self.expansion.reduced(solution)
        peak, ratio, of_partner = _measured(self.peak, reduced), np.zeros(0), []
        if len(expansion.space.spectra) > 1:
            partner = expansion.space.about(1).reduced(solution.r, solution.e)
            of_partner = [partner, _measured(self.partner_peak, partner)]
        if self.low_omega is not None:
            kernel = expansion.space.kernel
            high = kernel.matrix @ np.where(np.abs(kernel.omega) < self.low_omega, 0.0, reduced)
            ratio = 1 - high / expansion.fitted(solution)
        return np.concatenate(
            [reduced, peak, [solution.problem.lam], solution.e, *of_partner, ratio]
        )

    def unpack(self, vector: Array) -> dict[str, Array]:
        points, partners = len(self.expansion.space.shapes), len(self.expansion.space.spectra) - 1
        sizes = [points, 3, 1, self.expansion.structure.n_extra, points * partners, 3 * partners]
        names = ("reduced", "peak", "lambda", "components", "partner", "partner_peak", "low_ratio")
        return dict(zip(names, np.split(vector, np.cumsum(sizes)), strict=True))


def _measured(peak: PeakWindow | None, reduced: Array) -> Array:
    return np.full(3, np.nan) if peak is None else peak.measure(reduced)
