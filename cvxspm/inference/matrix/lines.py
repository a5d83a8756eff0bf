"""The lowest states as *lines*: each at a single energy, and any positive spectrum above them.

A peak of the draws may have a width, and its top then lies above the energy that the data show. A
stable state has none. For fixed energies the problem is convex, and the energies follow by the
method of Gauss and Newton: each solve is free to move the lines, to first order.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.convex.semidefinite.interior import interior_point
from cvxspm.convex.semidefinite.problem import Blocks
from cvxspm.model.matrix import MatrixModel

from .samples import Sample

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
    """The rest of the spectrum begins at `rest`."""

    model: MatrixModel
    rest: float

    def __call__(self, sample: Sample, energies: Array, residues: Array) -> Lines:
        """From a first guess. `SolverError` if the lines do not settle apart from each other."""
        count, by_time, others = len(energies), self.model.by_time(sample.whitening), self._others()
        limit, last = _LARGEST_MOVE * energies, np.zeros(count)
        for _ in range(_MOST_STEPS):
            kernel, slopes = self._kernel(energies)
            moves = np.einsum("dte,tn,ne->dn", by_time, slopes, residues)
            frame, triangle = np.linalg.qr(moves)
            kernel = np.hstack([kernel, others])
            units = 1 / np.abs(kernel / self.model.trace.magnitude[:, None]).max(axis=0)
            ones = np.ones(len(units))
            whole = Blocks(
                kernel * units,
                by_time,
                sample.target,
                np.zeros((len(ones), residues.shape[1])),
                ones,
                np.inf,
            )
            apart = by_time - np.tensordot(frame, np.tensordot(frame.T, by_time, 1), 1)
            free = replace(
                whole, whitening=apart, target=sample.target - frame @ (sample.target @ frame)
            )
            x, g = interior_point(free, _GAP)
            along, residues = whole.misfit(x) @ frame, x[:count] * units[:count, None]
            move = np.linalg.lstsq(triangle, along, rcond=None)[0]
            if along @ along < _SETTLED:
                return Lines(energies + move, residues, float(g @ g))
            limit = np.where(move * last < 0, limit / 2, limit)
            energies, last = energies + np.clip(move, -limit, limit), move
            if np.any(np.diff([0.0, *energies, self.rest]) <= 0):
                break
        raise SolverError("the lines do not settle")

    def _kernel(self, energies: Array) -> tuple[Array, Array]:
        """The correlator of a unit of weight at each energy, and its derivative."""
        trace, step = self.model.trace, 1e-6 * energies.min()
        below, above = (
            trace.kernel.kind.of_lines(trace.data.tau, trace.data.nt, energies + shift)
            for shift in (-step, step)
        )
        return (below + above) / 2, (above - below) / (2 * step)

    def _others(self) -> Array:
        """The correlators of the rest, and of any components."""
        trace = self.model.trace
        end = max(trace.kernel.omega[-1], self.rest * tuning.STEP_OF_THE_REST)
        count = 2 + int(np.log(end / self.rest) / np.log(tuning.STEP_OF_THE_REST))
        kernel = self._kernel(np.geomspace(self.rest, end, count))[0]
        return np.column_stack([kernel, *(c.response for c in trace.components)])
