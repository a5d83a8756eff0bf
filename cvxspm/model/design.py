"""The data as `convex/positive/` takes them: in the few modes of time that a kernel has.

Every proof also needs to know how much spectrum the data leave room for. Take a combination h of
the times to which no spectrum adds anything negative. Then, for the trace of any spectrum that
fits,

    h . K rho  <=  h . G + radius * (the error of that).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array
from cvxspm.common.symmetric import congruence, identity_of
from cvxspm.convex.positive.problem import PositiveProblem, Whitener
from cvxspm.data.correlator import Correlator
from cvxspm.data.diagnostics import mirror_pairs
from cvxspm.physics.kernels.kernel import KernelType

from .entries import Entries

# So many combinations h are enough, however many the times.
_MOST_COMBINATIONS = 200


@dataclass(frozen=True, eq=False)
class Design:
    """`to_modes` takes a column's vector to its amount of each mode.

    `unreached` is the part of chi^2 that lies outside them.
    The rows of `limiting` are the h in those modes, with their `values` and `errors`.
    """

    to_modes: Array
    whitener: Whitener
    target: Array
    unreached: float
    entry: Array
    limiting: Array
    values: Array
    errors: Array

    @classmethod
    def of(cls, entries: Entries, modes: Array, to_modes: Array, combinations: Any) -> "Design":
        whitener, target, unreached = entries.mean.in_modes(modes)
        limiting = combinations @ modes
        on_data = np.kron(limiting, identity_of(len(entries.chosen))) @ whitener.inverse
        values, errors = np.abs(on_data @ target), np.linalg.norm(on_data, axis=1)
        return cls(to_modes, whitener, target, unreached, entries.chosen, limiting, values, errors)

    def capacity(self, kernel: Array, radius: float) -> Array:
        """Of columns in the modes, for fits within `radius`. It is of no use unless positive."""
        weights = 1 / (self.values + radius * self.errors) / max(len(self.values), 1)
        return np.asarray(weights @ self.limiting @ kernel)

    def problem(self, vectors: Array, radius: float) -> PositiveProblem:
        """With no costs. Where spectra can cancel, the size of a column stands for its capacity."""
        kernel = self.to_modes @ vectors
        capacity = self.capacity(kernel, radius)
        if not np.all(capacity > 0):
            capacity = np.linalg.norm(kernel, axis=0).clip(1e-300) / len(kernel)
        cost = np.zeros((len(capacity), len(self.entry)))
        return PositiveProblem(kernel, self.whitener, self.target, cost, capacity, entry=self.entry)

    def in_first_modes(self, count: int) -> "Design":
        """The whitener is triangular, so the data of all later modes are simply out of reach."""
        kept = count * len(self.entry)
        return replace(
            self,
            to_modes=self.to_modes[:count],
            whitener=Whitener(self.whitener.matrix[:kept, :kept]),
            target=self.target[:kept],
            unreached=self.unreached + float(np.sum(self.target[kept:] ** 2)),
            limiting=self.limiting[:, :count],
        )

    def block_diag(self, other: "Design", to_other: Array) -> "Design":
        """With further, independent data. For those an amplitude X is  to_other X to_other^T."""
        turned = other.whitener.matrix.reshape(-1, len(self.entry)) @ congruence(to_other)
        least_gain = linalg.svdvals(to_other).min() ** 2
        return replace(
            self,
            to_modes=linalg.block_diag(self.to_modes, other.to_modes),
            whitener=Whitener(
                linalg.block_diag(self.whitener.matrix, turned.reshape(len(other.target), -1))
            ),
            unreached=self.unreached + other.unreached,
            target=np.concatenate([self.target, other.target]),
            limiting=linalg.block_diag(self.limiting, least_gain * other.limiting),
            values=np.concatenate([self.values, other.values]),
            errors=np.concatenate([self.errors, other.errors]),
        )


def limiting_combinations(data: Correlator, kind: KernelType) -> Any:
    """The h, one a row."""
    each = sparse.eye_array(len(data.tau), format="csr")
    if kind.runs_both_ways and kind.partner and kind.partner.sign < 0:
        early, late = mirror_pairs(data)
        found = (each[early] - each[late])[early < late]
    else:
        found = each[np.flatnonzero(np.all([k.adds_at(data.tau) for k in kind.each], axis=0))]
    count = found.shape[0]
    return found[np.unique(np.linspace(0, count - 1, min(count, _MOST_COMBINATIONS)).astype(int))]
