"""The fit to the data as `interior.py` takes it: in the singular modes of the columns."""

import numpy as np

from cvxspm.common.arrays import Array

# A mode that the largest spectrum moves by this share of the radius is taken not to move at all.
IDLE = 1e-6


class Ball:
    """|columns u - target| <= radius,  written as  rows u - soft w = `target`  with |w| <= 1."""

    def __init__(self, columns: Array, target: Array, radius: float) -> None:
        frame, s, vt = np.linalg.svd(columns, full_matrices=False)
        kept = s > IDLE * radius
        self._frame, self._size = frame[:, kept], np.maximum(s[kept], radius)
        self.rows = vt[kept] * (s[kept] / self._size)[:, None]
        self.target = target @ self._frame / self._size
        # No spectrum reaches the rest of the data, which thus uses up part of the radius.
        self._rest = target
        for _ in range(2):  # once more, for the rounding of the first
            self._rest = self._rest - self._frame @ (self._rest @ self._frame)
        self._room = np.sqrt(max(radius**2 - float(self._rest @ self._rest), 0.0))
        self.soft = self._room / self._size
        self.is_empty = not (self._room and kept.any())

    def on_data(self, y: Array) -> Array:
        """The dual point g of `region.py`, from the multipliers of the rows."""
        g = self._frame @ (y / self._size)
        return np.asarray(g + self._rest * np.linalg.norm(g) / self._room)
