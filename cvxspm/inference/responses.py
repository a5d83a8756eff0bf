"""How an estimate moves with the data, traced back to the data as they were given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxspm.answers.correlated import Response
from cvxspm.common.arrays import Array
from cvxspm.common.symmetric import as_matrices
from cvxspm.data.covariance import Whitening
from cvxspm.model.entries import Entries

from .multiscale.draws import Draws


def response_of(entries: Entries, row: Array, entry: Array) -> Response:
    """Of  `row` . G,  for the correlator G in the window that is this `entry` of the matrix."""
    return _traced_back(entries, np.outer(row, entry))


def _traced_back(entries: Entries, on_mixed: Array) -> Response:
    """`on_mixed` has a coefficient for each time and each entry of the mixed matrix G'."""
    matrices = entries.mixing @ as_matrices(on_mixed) @ entries.mixing.T
    rows, mean = [], 0.0
    for (a, b), data in entries.matrix.entries.items():
        row = matrices[:, a, b] * (1 if a == b else 2)
        rows.append(data._of_input @ row)
        mean += float(row @ data.mean)
    return Response(np.array(rows), tuple(entries.matrix.entries), mean)


@dataclass(frozen=True, eq=False)
class DrawResponses:
    """Each draw fits the data with other noise, so a regression over them gives a response.

    The regression is on their fitted correlators. Unlike the noise itself, those vary only in the
    few directions that a spectrum can follow, so a few hundred draws suffice.
    """

    draws: Draws

    @cached_property
    def _fitted(self) -> Array:
        """Whitened, with a row for each draw."""
        space, entries = self.draws.expansion.space, self.draws.expansion.whitened.entries
        matrix, size = space.spectra.matrix.times(space.weights), space.spectra.size
        basis = self.draws.dictionary.basis
        columns = matrix.left @ (matrix.right @ basis[:size]) + space.responses @ basis[size:]
        fitted = (columns @ self.draws.vectors).reshape(len(self.draws), -1)
        return np.asarray(entries.whitening((fitted - fitted.mean(axis=0)).T).T)

    def __call__(self, values: Array, which: list[int] | None = None) -> Response:
        """Of a quantity that has these values in the draws `which`; by default, in all."""
        entries = self.draws.expansion.whitened.entries
        fitted = self._fitted if which is None else self._fitted[which]
        values = values - values.mean()
        direction = values @ fitted
        along = fitted @ direction
        direction *= (along @ values) / (along.var() * len(along) or 1.0)
        whitening = entries.whitening
        on_mixed = (
            whitening.transposed(direction)
            if isinstance(whitening, Whitening)
            else direction @ whitening(np.eye(entries.count))
        )
        return _traced_back(entries, on_mixed.reshape(-1, len(entries.chosen)))
