"""The lowest states as *lines*: each at a single energy, and any positive spectrum above them.

A peak of the draws may have a width, and its top then lies above the energy that the data show. A
stable state has none. For fixed energies the problem is convex, and the energies follow by the
method of Gauss and Newton: each solve may move the lines, to first order. Moving one by its own
energy costs a unit of chi^2, which keeps every direction measured.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.convex.positive.problem import PositiveProblem, Whitener
from cvxspm.convex.positive.solver import solve_once
from cvxspm.model.entries import Sample
from cvxspm.model.multiscale.dictionary import Dictionary
from cvxspm.model.whitened_data import WhitenedData

_MOST_STEPS, _GAP, _LARGEST_MOVE = 25, 1e-4, 0.03
# It has settled when a step would change chi^2 by less than this.
_SETTLED = 0.03


class Lines(NamedTuple):
    """`residues` has the entries of rho' for each line."""

    energies: Array
    residues: Array
    chi2: float


@dataclass(frozen=True, eq=False)
class LineFit:
    """It works in the modes of the `dictionary`. The rest of the spectrum begins at `rest`."""

    whitened: WhitenedData
    dictionary: Dictionary
    rest: float

    def __call__(self, sample: Sample, energies: Array, residues: Array) -> Lines:
        """From a first guess. `SolverError` if the lines do not settle apart from each other."""
        whitener, target, unreached = sample.in_modes(self.dictionary.modes)
        count, others, to_modes = len(energies), self._others(), self.dictionary.to_modes
        limit, last, point = _LARGEST_MOVE * energies, np.zeros(count), None
        for _ in range(_MOST_STEPS):
            below, above = (self._of_lines(energies * (1 + step)) for step in (-1e-6, 1e-6))
            slopes = to_modes @ (above - below) / 2e-6
            moves = whitener.matrix @ (slopes[:, None] * residues.T).reshape(-1, count)
            frame, s, turn = np.linalg.svd(moves, full_matrices=False)
            taken = frame * (1 - 1 / np.hypot(1, s))  # the part of a misfit that moves make up for
            correlators = np.hstack([(below + above) / 2, others])
            problem = PositiveProblem(
                to_modes @ correlators,
                Whitener(whitener.matrix - taken @ (frame.T @ whitener.matrix)),
                target - taken @ (target @ frame),
                cost=np.zeros((correlators.shape[1], residues.shape[1])),
                capacity=np.abs(correlators / self.whitened.magnitude[:, None]).max(axis=0),
                entry=self.whitened.entries.chosen,
                scale=unreached / 2,
            )
            point = solve_once(problem, _GAP, point)
            misfit = target - whitener.matrix @ (problem.kernel @ point.x).ravel()
            along = misfit @ frame * s / (1 + s * s)
            move, residues = energies * (along @ turn), point.x[:count]
            if np.sum((s * along) ** 2) < _SETTLED:
                return Lines(energies + move, residues, float(point.g @ point.g) + unreached)
            limit = np.where(move * last < 0, limit / 2, limit)
            energies, last = energies + np.clip(move, -limit, limit), move
            if np.any(np.diff([0.0, *energies, self.rest]) <= 0):
                break
        raise SolverError("the lines do not settle")

    def _of_lines(self, energies: Array, spectrum: int = 0) -> Array:
        """The correlator of a unit of weight at each energy."""
        lines = self.whitened.spectra.kernels[spectrum].lines
        matrix, to_rho, _ = lines.at(energies)
        return np.asarray(matrix.left @ matrix.right / (to_rho * lines.axes.step))

    def _others(self) -> Array:
        """The correlators of the rest, of all of any partner, and of any components."""
        whitened, ratio = self.whitened, tuning.STEP_OF_THE_REST
        starts = [self.rest] + [1 / whitened.last_time] * (len(whitened.spectra) - 1)
        end, found = max(whitened.kernel.omega[-1], self.rest * ratio), []
        for spectrum, start in enumerate(starts):
            count = 2 + int(np.log(end / start) / np.log(ratio))
            found.append(self._of_lines(np.geomspace(start, end, count), spectrum))
        return np.column_stack([*found, *(c.response for c in whitened.components)])
