"""The spectra as lines at any frequencies within the range, and the one that fits best.

A line's amplitude is a reduced spectrum, in a cell of the grid's mean width.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.common.columns import Columns
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Answer, Point, PositiveProblem
from cvxspm.convex.positive.solver import solve
from cvxspm.physics.spectra import Spectra
from cvxspm.terms.base import Component, Term

from .design import Design, limiting_combinations
from .entries import Entries
from .frequencies import Frequencies, stretches_of

# With no cost, all that varies along the axis is the kernel, and so few intervals will do.
_INTERVALS = 100
_FIRST_LINES = 30


class BestFit(NamedTuple):
    """The lines of `point` reach `chi2`, and it is proven that no spectrum gets below `proven`."""

    point: Point
    chi2: float
    proven: float

    @classmethod
    def of(cls, answer: Answer, unreached: float) -> "BestFit":
        chi2, proven = (
            2 * half + unreached for half in (answer.certificate.objective, answer.proven)
        )
        return cls(answer.point, chi2, proven)

    @property
    def places(self) -> Array:
        return self.point.used[self.point.traces > 0]


@dataclass(frozen=True, eq=False)
class EveryFrequency:
    """A column's correlator is  `left` @ its vector.  Any fit worth having lies within `radius`.

    `of_spectrum(index, omega)` gives the vectors of lines, and `of_components` has the others.
    The design works in these `modes` of time. `last_time` sets the scale on which the data resolve
    frequencies.
    """

    frequencies: Frequencies
    design: Design
    left: Array
    of_spectrum: Callable[[int, Array], Array]
    of_components: Array
    radius: float
    last_time: float
    modes: Array

    @classmethod
    def of(
        cls,
        entries: Entries,
        spectra: Spectra,
        terms: Sequence[Term],
        components: Sequence[Component],
        size: Array,
        radius: float,
    ) -> "EveryFrequency":
        """`size` is that of the trace of G at each time."""
        kernels, first = spectra.kernels, spectra.kernels[0]
        lefts = [kernel.matrix.left for kernel in kernels]
        left = np.column_stack([*lefts, *(component.response for component in components)])
        *own, of_components = np.split(
            np.eye(left.shape[1]), np.cumsum([part.shape[1] for part in lefts]), axis=1
        )

        def of_spectrum(index: int, omega: Array) -> Array:
            return own[index] @ kernels[index].lines.matrix(omega).right

        combinations = limiting_combinations(entries.matrix._first, first.kind)
        frequencies = Frequencies(stretches_of(spectra, terms), len(components))
        some = frequencies.gather(frequencies.sample(first.times[-1]), of_spectrum, of_components)
        shares = Columns(left / size[:, None], some).norms().clip(1e-300)
        least = _tolerance(entries.chosen) * radius / 100
        modes, to_modes = entries.fewest_modes(Columns(left, some / shares), size, least)
        design = Design.of(entries, modes, to_modes @ left, combinations)
        last_time = first.times[-1]
        return cls(frequencies, design, left, of_spectrum, of_components, radius, last_time, modes)

    def in_first_modes(self, count: int) -> "EveryFrequency":
        """For fits that prove nothing, and so need fewer."""
        return replace(self, design=self.design.in_first_modes(count), modes=self.modes[:, :count])

    def vectors(self, places: Array) -> Array:
        return self.frequencies.gather(places, self.of_spectrum, self.of_components)

    def problem(self, places: Array) -> PositiveProblem:
        return self.design.problem(self.vectors(places), self.radius)

    @property
    def tolerance(self) -> float:
        return _tolerance(self.design.entry)

    @property
    def intervals(self) -> Array:
        return self.frequencies.intervals(max(len(self.frequencies.of_grid) // _INTERVALS, 1))

    def spread(self, count: int = _FIRST_LINES) -> Indices:
        """Up to so many unknowns of each spectrum, about even in ln(omega); and the components."""
        found = []
        for stretch in self.frequencies.stretches:
            u = np.arcsinh(stretch.omega * self.last_time / tuning.LOG_BEND)
            some = np.searchsorted(u, np.linspace(u[0], u[-1], count)).clip(0, len(u) - 1)
            found.append(np.isin(np.arange(len(u)), some) | (len(u) <= count))
        return np.flatnonzero(np.concatenate([*found, np.ones(self.frequencies.components)]))

    def best_fit(self, near: Array, scale: float = 1.0) -> BestFit:
        """It starts from lines at the places `near`. `scale` is a unit of chi^2."""
        frequencies = self.frequencies
        unreached, first = self.design.unreached, frequencies.of_grid[self.spread()]
        family = Continuum(
            self.problem, self.intervals, frequencies.of_components, scale=scale + unreached / 2
        )
        return BestFit.of(
            solve(family, np.union1d(near, first), tolerance=self.tolerance), unreached
        )

    def cost_of_the_grid(self, point: Point) -> float:
        """The chi^2 between these lines and their shares on the grid points beside them."""
        shares = self.frequencies.shares(point.used)
        beside = np.unique(shares.indices)
        moved = self.problem(self.frequencies.of_grid[beside]).misfit(shares[:, beside].T @ point.x)
        return float(np.sum((moved - self.problem(point.used).misfit(point.x)) ** 2))


def _tolerance(entry: Array) -> float:
    """The relative gap to aim at. The last digits are cheap for numbers, and dear for matrices."""
    return tuning.TIGHT_BOUND / (200 if len(entry) == 1 else 2)
