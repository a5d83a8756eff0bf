"""All rows of a region in one matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices, Mask

from .region import Region


@dataclass(frozen=True, eq=False)
class Stack:
    """`rows` f >= `offset` lists f >= 0 and then the terms' rows; `is_equality` marks some."""

    rows: Any
    offset: Array
    is_equality: Mask
    is_banded: Mask
    ends: Indices

    @classmethod
    def of(cls, region: Region) -> "Stack":
        size, terms = region.columns.shape[1], region.rows
        rows = sparse.vstack([sparse.eye_array(size), *(t.matrix for t in terms)], "csr")
        rows.eliminate_zeros()
        rows.sort_indices()
        counts = [size, *(len(t.offset) for t in terms)]
        return cls(
            rows,
            np.concatenate([np.zeros(size), *(t.offset for t in terms)]),
            np.repeat([False, *(t.kind == "zero" for t in terms)], counts),
            np.repeat([True, *(sparse.issparse(t.grid) for t in terms)], counts),
            np.cumsum(counts),
        )

    @property
    def entries(self) -> Indices:
        """How many each row has."""
        return np.diff(self.rows.indptr)

    def by_term(self, nu: Array) -> tuple[Array, ...]:
        """From a multiplier for each row, those of each term."""
        return tuple(np.split(nu, self.ends)[1:-1])
