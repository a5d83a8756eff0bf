"""All frequencies of all spectra on one axis, on the grid or between its points.

The range of each spectrum is followed by that of the next, and then comes one point for each
component. A *place* on that axis names a column of `convex/positive/continuum.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices
from cvxspm.physics.grid import logarithmic
from cvxspm.physics.spectra import Spectra
from cvxspm.terms.base import Term

# A term's threshold is placed to within this share of a step of the grid.
_BETWEEN = np.linspace(0, 1, 10_001)
_SAMPLE = 400

# The lowest and the highest frequency. Where they are the same, there is a line.
Range = tuple[float, float]
EVERYWHERE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Stretch:
    """Neighbouring grid points `omega` of one spectrum, which may reach from `start` to `stop`."""

    spectrum: int
    omega: Array
    start: float
    stop: float


def stretches_of(spectra: Spectra, terms: Sequence[Term]) -> list[Stretch]:
    """The terms speak of the first spectrum."""
    omega, found = spectra.kernel.omega, []

    def end(last: int, beyond: int, terms: Sequence[Term]) -> float:
        """The first frequency from the one point to the other that a term rules out."""
        if not (terms and 0 <= beyond < len(omega)):
            return float(omega[last])
        tried = omega[last] + (omega[beyond] - omega[last]) * _BETWEEN
        return float(tried[np.all([term._support(tried) for term in terms], axis=0).argmin()])

    for index, support in enumerate(spectra.supports):
        own = () if index else terms
        for run in np.split(support, 1 + np.flatnonzero(np.diff(support) > 1)):
            ends = end(run[0], run[0] - 1, own), end(run[-1], run[-1] + 1, own)
            found.append(Stretch(index, omega[run], *ends))
    return found


@dataclass(frozen=True, eq=False)
class Frequencies:
    """The `stretches` are in the order of the unknowns."""

    stretches: Sequence[Stretch]
    components: int

    @cached_property
    def _offsets(self) -> Array:
        """What is added to omega in each stretch, and to the number of a component."""
        low, high = min(s.start for s in self.stretches), max(s.stop for s in self.stretches)
        offsets = 2 * (high - low) * np.arange(len(self.stretches) + 1)
        return np.append(offsets[:-1], offsets[-1] + low)

    @cached_property
    def _starts(self) -> Array:
        return self._offsets + np.append([stretch.start for stretch in self.stretches], 0.0)

    def _each(self) -> list[tuple[Stretch, float]]:
        return list(zip(self.stretches, self._offsets, strict=False))

    @property
    def of_components(self) -> Array:
        return np.asarray(self._offsets[-1] + np.arange(self.components))

    @cached_property
    def of_grid(self) -> Array:
        """The place of each unknown."""
        each = (stretch.omega + offset for stretch, offset in self._each())
        return np.concatenate([*each, self.of_components])

    def sample(self, last_time: float) -> Array:
        """Places so close that their correlators span all others, whatever the grid."""
        each = (
            logarithmic(stretch.start, stretch.stop, _SAMPLE, 1 / last_time) + offset
            for stretch, offset in self._each()
        )
        return np.concatenate([*each, self.of_components])

    def intervals(self, stride: int, more_edges: Array | None = None) -> Array:
        """They cover all frequencies, and each spans at most so many steps of the grid."""
        found = []
        for stretch, offset in self._each():
            ends = np.array([stretch.start, stretch.omega[-1], stretch.stop])
            if more_edges is not None:
                ends = np.r_[ends, more_edges.clip(stretch.start, stretch.stop)]
            edges = np.union1d(stretch.omega[::stride], ends) + offset
            found.append(np.column_stack([edges[:-1], edges[1:]]))
        return np.vstack(found)

    def within(self, ranges: Sequence[Range], spectrum: int) -> Array:
        """The first and last places of these ranges of one spectrum, and of all of the others."""
        found = [
            (max(low, stretch.start) + offset, min(high, stretch.stop) + offset)
            for stretch, offset in self._each()
            for low, high in (ranges if stretch.spectrum == spectrum else [EVERYWHERE])
            if max(low, stretch.start) <= min(high, stretch.stop)
        ]
        return np.reshape(found, (-1, 2))

    def place_of(self, omega: Array) -> Array:
        """In the first spectrum. A frequency beyond a stretch gets the place of its end."""
        own = [stretch.start for stretch in self.stretches if stretch.spectrum == 0]
        number = np.searchsorted(own, omega, side="right").clip(1) - 1
        stops = np.array([stretch.stop for stretch in self.stretches])
        return np.asarray(np.minimum(omega, stops[number]) + self._offsets[number])

    def omega_at(self, places: Array, spectrum: int) -> Array:
        """Of those that belong to this spectrum. The others get NaN."""
        return self.gather(
            places,
            lambda index, omega: np.where(index == spectrum, omega, np.nan),
            np.full(self.components, np.nan),
        )

    def _stretch_of(self, places: Array) -> Indices:
        return np.searchsorted(self._starts, places, side="right").clip(1) - 1

    def gather(
        self, places: Array, of_spectrum: Callable[[int, Array], Array], of_components: Array
    ) -> Array:
        """Values along the last axis: `of_spectrum(index, omega)`, or those `of_components`."""
        values = np.empty((*of_components.shape[:-1], len(places)))
        owners = self._stretch_of(places)
        for number, (stretch, offset) in enumerate(self._each()):
            if (own := owners == number).any():
                omega = np.clip(places[own] - offset, stretch.start, stretch.stop)
                values[..., own] = of_spectrum(stretch.spectrum, omega)
        own = owners == len(self.stretches)
        values[..., own] = of_components[..., np.searchsorted(self.of_components, places[own])]
        return values

    def shares(self, places: Array) -> Any:
        """A row for each place, which divides it between the two unknowns beside it."""
        ends = [stretch.omega[[0, -1]] + offset for stretch, offset in self._each()]
        low, high = np.array([*ends, (-np.inf, np.inf)])[self._stretch_of(places)].T
        count, rows = len(self.of_grid), np.arange(len(places))
        position = np.interp(np.clip(places, low, high), self.of_grid, np.arange(count))
        left = position.astype(np.intp).clip(max=count - 2)
        entries = (
            np.r_[left + 1 - position, position - left],
            (np.r_[rows, rows], np.r_[left, left + 1]),
        )
        shares = sparse.csr_array(entries, shape=(len(places), count))
        shares.eliminate_zeros()
        return shares
