"""How far the true parameters raise chi^2 above its least value, by simulation.

The textbook law takes the covariance as known, and every other parameter as free in both
directions. Ours is estimated, and the rest is positive. So the best fit is taken as the truth, and
is given the noise of held-out samples. It is fitted again with the parameters held and with them
free, to first order. The law that this gives may widen a region, but is not trusted to narrow it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.convex.positive.problem import Point, Whitener
from cvxspm.convex.positive.solver import solve_once
from cvxspm.data.chi2_law import ScaledF
from cvxspm.model.design import Design

from .column import Column
from .fit import Outcome, StatedFit

# A free direction keeps this share of its weight, since a whitener must have an inverse.
_LEFT = 1e-3
# The rest may use so many lines beside those of the best fit.
_MOST_LINES = 100


class Refits:
    """The `best` fit again, with its parameters free to first order. Constraints play no part.

    `columns` are the feature's, if its weight is free. `moves` has a row for each parameter, with
    the direction in which that moves a vector, and `residues` has the entries that it moves.
    """

    def __init__(
        self,
        fit: StatedFit,
        best: Outcome,
        columns: Sequence[Column],
        moves: Array,
        residues: Array,
    ) -> None:
        self._lines, every = fit.lines, fit.lines.every
        some = fit.spread[:: 1 + len(fit.spread) // _MOST_LINES]
        self.places = np.union1d(best.places, some)
        vectors = every.vectors(self.places)
        amplitudes = np.zeros((len(self.places), residues.shape[1]))
        amplitudes[np.searchsorted(self.places, best.places)] = best.amplitudes
        if columns:
            vectors = np.column_stack([vectors, *(column.vector for column in columns)])
            amplitudes = np.vstack([amplitudes, best.of_feature])
        self._problem = replace(every.design.problem(vectors, every.radius), scale=1.0)
        self._truth = self._problem.kernel @ amplitudes
        in_modes = np.einsum("mk,ke->mek", every.design.to_modes @ moves.T, residues)
        self._moves = in_modes.reshape(-1, len(moves))
        self._every_one = frozenset(range(len(moves)))

    def __call__(self, design: Design, free: Collection[int] | None = None) -> Point:
        """Any multiple of the `free` moves may be added to the fit; by default, of all."""
        matrix, target = design.whitener.matrix, design.target
        free = self._every_one if free is None else free
        frame = np.linalg.qr(matrix @ self._moves[:, sorted(free)])[0]
        matrix, target = (one - (1 - _LEFT) * frame @ (frame.T @ one) for one in (matrix, target))
        problem = replace(self._problem, whitener=Whitener(matrix), target=target)
        return solve_once(problem, tuning.TIGHT_BOUND)

    def simulated(self, most: int, seed: int) -> Iterator[Design]:
        return self._lines.simulated(self._truth, most, seed)

    def laws_of_the_rise(
        self, most: int, seed: int, progress: Progress
    ) -> tuple[ScaledF, list[ScaledF]]:
        """For all parameters together, and for each alone; from at `most` so many simulations."""
        every_one, none = self._every_one, frozenset[int]()
        all_but = [every_one - {index} for index in sorted(every_one)]
        chi2: dict[frozenset[int], list[float]] = {f: [] for f in (every_one, none, *all_but)}
        for done, design in enumerate(self.simulated(most, seed)):
            for free, found in chi2.items():
                found.append(np.sum(self(design, free).g ** 2))
            progress("calibration", done, most)
        progress("calibration", most, most)

        def law(free: frozenset[int]) -> ScaledF:
            count = len(every_one - free)
            found = ScaledF.of_draws(np.subtract(chi2[free], chi2[every_one]).clip(0), count)
            spare = min(found.dfd, self._lines.dfd)
            return ScaledF(max(found.scale, count), found.dfn, spare)

        return law(none), list(map(law, all_but))
