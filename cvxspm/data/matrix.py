"""A symmetric matrix of correlators G_ab(tau), between several operators."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm.common.arrays import Array

from .correlator import Correlator


@dataclass(frozen=True, eq=False)
class CorrelatorMatrix:
    """What `read` gives with `matrix=True`.

    `entries` holds a correlator for each (a, b) with a <= b, and `labels` name the operators.
    `element` is the entry whose spectrum is reported as rho, and which `bounds` speaks of.
    """

    entries: dict[tuple[int, int], Correlator]
    labels: tuple[str, ...]
    element: tuple[int, int] = (0, 0)

    @property
    def _first(self) -> Correlator:
        """It has the name, the notes and the origin of them all."""
        return self.entries[0, 0]

    @property
    def _chosen(self) -> Correlator:
        return self.entries[min(self.element), max(self.element)]

    @property
    def nt(self) -> float | None:
        return self._first.nt

    def _traced(self) -> "CorrelatorMatrix":
        return replace(self, entries={place: one._traced() for place, one in self.entries.items()})

    def _samples(self) -> Array:
        """(samples, times, a, b)."""
        indices = range(len(self.labels))
        rows = [[self.entries[min(a, b), max(a, b)].samples for b in indices] for a in indices]
        return np.array(rows).transpose(2, 3, 0, 1)


# What every task takes.
Data = Correlator | CorrelatorMatrix


def as_matrix(data: Data) -> CorrelatorMatrix:
    """A single correlator is a matrix of one entry."""
    return data if isinstance(data, CorrelatorMatrix) else CorrelatorMatrix({(0, 0): data}, ("0",))


def flattened(first: Correlator, columns: Array) -> Correlator:
    """Any columns, as samples of the same kind as those of `first`."""
    return replace(first, samples=columns, tau=np.arange(columns.shape[1]), nt=None, _of_input=None)
