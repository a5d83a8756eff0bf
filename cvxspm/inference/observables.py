"""Everything that gets an error, laid end to end in one vector for the resampling."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution
from cvxspm.model.expansion import Expansion

from .peak import PeakWindow


@dataclass(frozen=True, eq=False)
class Observables:
    """With `low_omega`, they include G_low / G: the share of G from below that frequency.

    `detail` is added to each r. It is what a working grid lacks of the mean's answer, and without
    it a peak would sit on a node, and not move.
    """

    expansion: Expansion
    peak: PeakWindow | None
    low_omega: float | None
    detail: Array | None = None

    def __call__(self, solution: Solution, lam: float) -> Array:
        if self.detail is not None:
            solution = replace(solution, r=solution.r + self.detail)
        expansion, reduced = self.expansion, self.expansion.reduced(solution)
        peak = np.full(3, np.nan) if self.peak is None else self.peak.measure(reduced)
        ratio = np.zeros(0)
        if self.low_omega is not None:
            kernel = expansion.space.kernel
            high = kernel.matrix @ np.where(np.abs(kernel.omega) < self.low_omega, 0.0, reduced)
            ratio = 1 - high / expansion.fitted(solution)
        return np.concatenate([reduced, peak, [lam], solution.e, ratio])

    def unpack(self, vector: Array) -> dict[str, Array]:
        sizes = [len(self.expansion.space.shapes), 3, 1, self.expansion.model.n_extra]
        names = ("reduced", "peak", "lambda", "components", "low_ratio")
        return dict(zip(names, np.split(vector, np.cumsum(sizes)), strict=True))
