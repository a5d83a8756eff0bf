"""A matrix with a row for each time and a column for each frequency, held as two factors.

Thousands of times hold only some 50 modes, so the factors can be far smaller than their product.
Where the times are few, the left factor is the identity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Columns:
    """The matrix `left` @ `right`."""

    left: Array
    right: Array

    @classmethod
    def of(cls, matrix: Array) -> "Columns":
        return cls(np.eye(len(matrix)), matrix)

    @classmethod
    def side_by_side(cls, parts: Sequence["Columns"]) -> "Columns":
        if len(parts) == 1:
            return parts[0]
        left = np.hstack([part.left for part in parts])
        if left.shape[1] >= len(left):
            return cls.of(np.hstack([part.left @ part.right for part in parts]))
        return cls(left, linalg.block_diag(*(part.right for part in parts)))

    def __matmul__(self, values: Any) -> Any:
        return self.left @ (self.right @ values)

    def take(self, which: Any) -> "Columns":
        return Columns(self.left, self.right[:, which])

    def times(self, factors: Array) -> "Columns":
        """Each column times its factor."""
        return Columns(self.left, self.right * factors)

    def mapped(self, linear: Callable[[Array], Array]) -> "Columns":
        """With a linear map of the times applied to each column, such as a whitening."""
        return Columns(linear(self.left), self.right)

    def append_columns(self, more: list[Array]) -> "Columns":
        """With further columns at the end."""
        if not more:
            return self
        left = np.column_stack([self.left, *more])
        return Columns(left, linalg.block_diag(self.right, np.eye(len(more))))

    def orthonormal(self) -> "Columns":
        """The same matrix with an orthonormal left factor, so that the right has all its angles."""
        q, r = linalg.qr(self.left, mode="economic", check_finite=False)
        return Columns(q, r @ self.right)

    def norms(self) -> Array:
        norms: Array = np.linalg.norm(self.orthonormal().right, axis=0)
        return norms
