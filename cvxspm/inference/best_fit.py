"""The spectrum of the least chi^2, moved onto the grid. It stands in where there is no IR curve."""

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.check import Certificate, Solution
from cvxspm.model.expansion import Expansion

from .bounds import Region


def best_on_grid(expansion: Expansion) -> tuple[Solution, Array, float]:
    """That of the reported entry; r and e of all entries; and chi^2, under any constraints."""
    whitened, space = expansion.whitened, expansion.space
    best = Region(whitened, tuning.POOR).best_fit if expansion.structure.rows else whitened.best_fit
    lines = whitened.every_frequency.frequencies.shares(best.point.used).T @ best.point.x
    amplitudes = lines / expansion.line_units[:, None]
    r, e = np.split(amplitudes @ whitened.entries.chosen, [space.spectra.size])
    certificate = Certificate(best.chi2 / 2, (best.chi2 - best.proven) / max(best.chi2, 1.0), 0.0)
    solution = expansion.as_solution(r, e, certificate, "the best fit")
    return solution, amplitudes, best.chi2
