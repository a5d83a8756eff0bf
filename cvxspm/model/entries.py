"""All entries of the data:  G_ab = integral of K rho_ab,  with a positive semidefinite rho.

A single correlator is a matrix of one entry. Smeared operators all but repeat each other, so those
of a larger one are first combined:  G' = V^T G V.  V makes G' the unit matrix at the first time,
and diagonal at the next. No spectrum is lost by that. Each of the lowest states then has about the
same weight in the trace of G'. That is an ordinary correlator: it sets the grid and the atoms, and
its peaks are the states.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cvxspm.answers.correlated import Response
from cvxspm.common.arrays import Array, Columns, as_matrices, as_vectors, identity_of
from cvxspm.common.errors import InputError
from cvxspm.convex.positive.problem import Whitener
from cvxspm.data.correlator import Correlator, CorrelatorMatrix, Data, as_matrix, flattened
from cvxspm.data.covariance import (
    SINGULAR_EIGENVALUE,
    ModelledWhitening,
    ScaledF,
    Whitening,
    law_of,
    whiten_entries,
)

# A combination of operators counts in full in the trace if it stands this many errors clear.
_CLEAR_OPERATOR = 30.0


class Sample(NamedTuple):
    """W, and W G. They run over all entries of the first time, then of the second, and so on."""

    whitening: Callable[[Array], Array]
    target: Array

    def by_mode(self, modes: Array) -> Array:
        """W as (data, modes, entries), for correlators that are sums of these `modes` of time."""
        entries = len(self.target) // len(modes)
        each = modes if entries == 1 else np.kron(modes, np.eye(entries))
        return self.whitening(each).reshape(len(self.target), -1, entries)

    def in_modes(self, modes: Array) -> tuple[Whitener, Array, float]:
        """W and W G, turned so that W is square; and the chi^2 that the modes cannot reach."""
        both = np.column_stack([self.by_mode(modes).reshape(len(self.target), -1), self.target])
        count = both.shape[1] - 1
        triangle = np.triu(linalg.lapack.dgeqrf(both, lwork=64 * count + 64)[0][: count + 1])
        rest = triangle[count:, -1]
        return Whitener(triangle[:count, :-1]), triangle[:count, -1], float(rest @ rest)


@dataclass(frozen=True, eq=False)
class Entries:
    """`matrix` has the data in the window. `flat` has a column for each time and entry of G'."""

    matrix: CorrelatorMatrix
    mixing: Array  # V
    flat: Correlator
    whitening: Whitening | ModelledWhitening

    @classmethod
    def of_one(cls, data: Correlator, whitening: Whitening | ModelledWhitening) -> "Entries":
        return cls(as_matrix(data), np.eye(1), data, whitening)

    @classmethod
    def of(cls, matrix: CorrelatorMatrix, covariance: str) -> "Entries":
        first, samples = matrix._first, matrix._samples()
        mixing = _mixing(first, samples)
        vectors = as_vectors(mixing.T @ samples @ mixing)
        flat = flattened(first, vectors.reshape(len(vectors), -1))
        return cls(matrix, mixing, flat, whiten_entries(flat, vectors.shape[2], covariance))

    @property
    def size(self) -> int:
        """The number of operators."""
        return len(self.mixing)

    @property
    def count(self) -> int:
        """The number of all data."""
        return len(self.flat.tau)

    @cached_property
    def law(self) -> ScaledF:
        if isinstance(self.whitening, ModelledWhitening):
            assert self.whitening.law is not None
            return self.whitening.law
        return law_of(self.flat, self.whitening)

    @cached_property
    def mean(self) -> Sample:
        return Sample(self.whitening, self.whitening(self.flat.mean))

    def fewest_modes(self, correlators: Columns, size: Array, least: float) -> tuple[Array, Array]:
        """The modes of time in which these move the whitened data by more than `least`.

        The second matrix takes any correlator to its amount of each. `size` is that of G, so that
        no time is lost in the rounding of another.
        """
        framed = correlators.mapped(lambda left: left / size[:, None]).orthonormal()
        by_mode = self.mean.by_mode(size[:, None] * framed.left).transpose(0, 2, 1)
        metric = linalg.qr(by_mode.reshape(-1, len(framed.right)), mode="r")[0][: len(framed.right)]
        moved = linalg.qr((metric @ framed.right).T, mode="r")[0][: len(metric)]
        turn, s, _ = np.linalg.svd(moved.T, full_matrices=False)
        turn = turn[:, s >= min(least, s[0])]
        modes = size[:, None] * framed.left @ linalg.solve_triangular(metric, turn)
        return modes, turn.T @ metric @ framed.left.T / size

    def chi2(self, fitted: Array) -> float:
        """Of a G' that is given as (times, entries)."""
        return float(np.sum((self.mean.target - self.whitening(fitted.ravel())) ** 2))

    def decorrelated(self, fitted: Array) -> Array:
        """The residuals of such a G', each less what the earlier ones foretell.

        They are scaled so that those of the true G' would scatter by one, even after shrinking.
        """
        residuals = self.mean.target - self.whitening(fitted.ravel())
        return np.asarray(residuals.reshape(fitted.shape) * np.sqrt(self.count / self.law.scale))

    @property
    def trace(self) -> Correlator:
        by_time = self.flat.samples.reshape(len(self.flat.samples), -1, len(self.chosen))
        return replace(self.matrix._first, samples=by_time @ identity_of(len(self.chosen)))

    @cached_property
    def unmixing(self) -> Array:
        """U, with  rho = U rho' U^T."""
        return np.linalg.inv(self.mixing).T

    def entry(self, a: int, b: int) -> Array:
        """The vector whose product with that of rho' is rho_ab."""
        return as_vectors(np.outer(self.unmixing[a], self.unmixing[b]))

    @cached_property
    def chosen(self) -> Array:
        """That of the entry which is reported as rho, and of which terms and functionals speak."""
        return self.entry(*self.matrix.element)

    def response(self, on_mixed: Array) -> Response:
        """Of a sum with a coefficient for each time and entry of G', on the data as given."""
        matrices = self.mixing @ as_matrices(on_mixed) @ self.mixing.T
        rows, mean = [], 0.0
        for (a, b), data in self.matrix.entries.items():
            row = matrices[:, a, b] * (1 if a == b else 2)
            rows.append(data._of_input @ row)
            mean += float(row @ data.mean)
        return Response(np.array(rows), tuple(self.matrix.entries), mean)

    def response_along(self, direction: Array) -> Response:
        """Of  `direction` . W G'."""
        on_mixed = (
            self.whitening.transposed(direction)
            if isinstance(self.whitening, Whitening)
            else direction @ self.whitening(np.eye(self.count))
        )
        return self.response(on_mixed.reshape(-1, len(self.chosen)))

    def with_samples(self, flat: Correlator) -> Data:
        """Data of the same kind and times, from other samples of G'."""
        if self.size == 1:
            return flat
        by_time = flat.samples.reshape(len(flat.samples), -1, len(self.chosen))
        samples, first = self.unmixing @ as_matrices(by_time) @ self.unmixing.T, self.matrix._first
        entries = {
            (a, b): replace(flat, samples=samples[:, :, a, b], tau=first.tau, nt=first.nt)
            for a, b in self.matrix.entries
        }
        return replace(self.matrix, entries=entries)


def _mixing(first: Correlator, samples: Array) -> Array:
    """A combination that is lost in the noise is scaled by that, and not by its own size."""
    mean = samples.mean(axis=0)
    sizes = np.sqrt(mean[0].diagonal())
    values, vectors = linalg.eigh(mean[0] / np.outer(sizes, sizes))
    vectors = vectors / sizes[:, None]
    along = np.einsum("ai,nab,bi->ni", vectors, samples[:, 0], vectors)
    errors = Correlator(along, resampled=first.resampled).errors
    assert errors is not None
    if np.hypot(values, errors).min() < SINGULAR_EIGENVALUE * len(values):
        raise InputError(
            f"{first.name}: one operator is a combination of the others. Leave it out."
        )
    vectors = vectors / np.sqrt(np.hypot(values, _CLEAR_OPERATOR * errors))
    turn = linalg.eigh(vectors.T @ mean[1] @ vectors)[1][:, ::-1]
    # The signs are fixed, so that rounding cannot choose them.
    mixing: Array = vectors @ turn
    return mixing * np.sign((mixing * sizes[:, None]).sum(axis=0))
