"""Lines at every frequency, under the user's constraints: what bounds and profiles share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError, SolverError
from cvxspm.convex.check import CLOSE_ENOUGH
from cvxspm.convex.positive.continuum import DEGREE, Continuum
from cvxspm.convex.positive.problem import Constraints, Point, PositiveProblem
from cvxspm.convex.positive.solver import TIGHT_BOUND, Family, solve
from cvxspm.convex.problem import Declared, Rows, names_of_penalties
from cvxspm.model.every_frequency import BestFit, Design, EveryFrequency, averaged
from cvxspm.model.simulation import simulated_designs
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.solvers import backends_for
from cvxspm.terms.base import Term
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import edges

# -------------------------------------------------------------------------------------------------
# Lines at every frequency, as problems of `convex/positive/`, and the best fit of any of them.


class AllLines(ABC):
    """No fit worth having lies beyond `radius`. `spare` is that of the data's `ScaledF`."""

    def __init__(self, every: EveryFrequency, spare: float, solver: Any) -> None:
        self.every, self.frequencies = every, every.frequencies
        self.radius, self.dfd = every.radius, spare
        self.constraints: Constraints | None = None
        self._unknowns, self._backends = every.spread(), backends_for(solver)

    @abstractmethod
    def simulated(self, truth: Array, count: int, seed: int) -> Iterator[Design]:
        """Up to so many other data that this truth could have given. It has a row for each mode."""

    def problem(self, places: Array) -> PositiveProblem:
        return self.problem_of(self.every.vectors(places), lambda: self.frequencies.shares(places))

    def problem_of(self, vectors: Array, shares: Callable[[], Any]) -> PositiveProblem:
        """For any columns. `shares` gives a row for each, with its amounts of the unknowns."""
        problem = self.every.design.problem(vectors, self.radius)
        if self.constraints is None:
            return problem
        return replace(
            problem,
            target=np.concatenate([problem.target, self.constraints.values]),
            constraints=self.constraints.on(shares()),
        )

    @cached_property
    def intervals(self) -> Array:
        """Their nodes are as close as the grid's points, where a term may have a kink."""
        return self.frequencies.intervals(1 if self.constraints else DEGREE)

    def first_columns(self, near: Array) -> Array:
        return np.union1d(self.frequencies.of_grid[self._unknowns], near)

    def best_of(
        self, family: Family, first: Array, tolerance: float, path: Sequence[Any] = ()
    ) -> BestFit:
        """Its chi^2 is infinite if it could not meet the constraints."""
        try:
            answer = solve(family, first, self._backends[0], tolerance, all_rows=True, path=path)
        except SolverError as error:  # a back end's word is all that we have for its own terms
            nothing = np.zeros((len(first), len(self.every.design.entry)))
            proven = np.inf if "infeasible" in str(error) else 0.0
            return BestFit(Point(first, nothing, np.zeros(0)), np.inf, proven)
        is_met = answer.certificate.violation <= CLOSE_ENOUGH
        best = BestFit.of(answer, self.every.design.unreached)
        return best if is_met else best._replace(chi2=np.inf)


class Block(NamedTuple):
    """The lines of one `spectrum` (0, or 1 for the partner) in one correlator, with one sign."""

    part: int
    spectrum: int
    sign: int = 1


class LinesOfData(AllLines):
    """At all the frequencies of these data, unless `every` has others.

    `parts` has each correlator. The number of a block is that of its spectrum in `frequencies`.
    """

    size_limit: float | None = None

    def __init__(
        self, whitened: WhitenedData, solver: Any = "admm", every: EveryFrequency | None = None
    ) -> None:
        super().__init__(every or whitened.every_frequency, whitened.law.dfd, solver)
        self.whitened, self.parts, self.entries = whitened, [whitened], whitened.entries
        self.blocks = [Block(0, spectrum) for spectrum in range(len(whitened.spectra))]

    @property
    def free_fit(self) -> BestFit:
        """The best fit without constraints."""
        return self.whitened.best_fit

    def weights(self, places: Array, part: int, spectrum: int) -> Array:
        """The weight in one correlator's spectrum of a unit amplitude at each place."""

        def of_block(number: int, omega: Array) -> Array:
            if (block := self.blocks[number])[:2] != (part, spectrum):
                return np.zeros(len(omega))
            lines = self.parts[part].spectra.kernels[spectrum].lines
            return np.asarray(block.sign * lines.factors(omega)[0] * lines.axes.step)

        return self.frequencies.gather(places, of_block, np.zeros(self.frequencies.components))

    def whitened_columns(self, vectors: Array) -> Array:
        """Of a single correlator's vectors. Any limits on the size follow the data."""
        return self.entries.whitening(self.every.left @ vectors)

    def whitened_fit(self, places: Array, amplitudes: Array) -> Array:
        """W G of these lines."""
        fitted = self.every.left @ self.every.vectors(places) @ amplitudes
        return self.entries.whitening(fitted.ravel())

    @cached_property
    def intervals(self) -> Array:
        """A functional may have features as narrow as the steps of the fine grid."""
        fine = self.whitened.kernel.fine[::DEGREE] if self.whitened.kernel.is_subset else None
        return self.frequencies.intervals(1 if self.constraints else DEGREE, fine)

    def simulated(self, truth: Array, count: int, seed: int) -> Iterator[Design]:
        return simulated_designs(self.entries, self.every, truth, count, seed)


# -------------------------------------------------------------------------------------------------
# Lines at every frequency, under the user's constraints: what bounds and profiles share.

# Under constraints a solve is dear, so it begins with so many more lines that one will often do.
_UNDER_ROWS = 2400
# The nodes between which a long constraint is averaged: about one for each per cent of omega.
_AVERAGES = 600


class UnderTerms(LinesOfData):
    """The terms are the data's own, or the given ones. Their `penalties` play no part.

    They speak of the unknowns of `space`, each of which is its share of the most that the data
    allow.
    """

    def __init__(
        self, whitened: WhitenedData, solver: Any = "admm", terms: Sequence[Term] | None = None
    ) -> None:
        super().__init__(whitened, solver)
        self._on_grid = self._capacity_on_grid()
        points, kernel = whitened.spectra.size, whitened.kernel
        cells = kernel.relative_cells[np.concatenate(whitened.spectra.supports)]
        self.space = whitened.space(
            1 / (cells * self._on_grid[:points]), 1 / self._on_grid[points:], None
        )
        rows, declared = pieces_of(whitened.terms if terms is None else terms, self.space)
        ordinary = whitened.decline(self.space) * np.linalg.norm(whitened.entries.chosen) / points
        self._unknowns = _nodes_for(self.every, rows, declared)
        nodes = self.every.spread(_AVERAGES)
        self.constraints = terms_of = Constraints.of(
            [averaged(block, nodes) for block in rows],
            sparse.diags_array(self._on_grid),
            ordinary,
            declared,
        )
        self._backends = backends_for(solver, bool(terms_of and terms_of.declared))
        self.penalties = names_of_penalties(rows, declared)
        self.names = sorted({block.name for block in rows} | {term.name for term in declared})

    def _capacity_on_grid(self) -> Array:
        every = self.every
        kernel = every.design.to_modes @ every.vectors(every.frequencies.of_grid)
        if not np.all((capacity := every.design.capacity(kernel, every.radius)) > 0):
            raise InputError(
                f"{self.whitened.data.name}: in this window the spectra can cancel each other, so "
                "nothing is bounded. Widen the window, or drop any component."
            )
        return capacity

    def grid_warnings(self) -> list[str]:
        if not (self.constraints and self.whitened.fit_test.resolves_the_grid):
            return []
        return [
            "The data place a line more finely than the grid does, and the terms know only the "
            "grid. The result holds if the spectrum meets them once it is averaged over each "
            "step. Raise --omega-points to see whether that matters."
        ]

    @cached_property
    def best_fit(self) -> BestFit:
        if self.constraints is None:
            return self.whitened.best_fit
        family = Continuum(self.problem, self.intervals, self.frequencies.of_components, scale=1.0)
        first = self.first_columns(self.whitened.best_fit.places)
        return self.best_of(family, first, TIGHT_BOUND)


def _nodes_for(
    every: EveryFrequency, rows: Sequence[Rows], declared: Sequence[Declared]
) -> Indices:
    """The unknowns with which a solve begins. They must be able to meet the constraints."""
    if any(term.constrains for term in declared):
        return np.arange(len(every.frequencies.of_grid))
    if not (constraints := [block.grid for block in rows if block.is_constraint]):
        return every.spread()
    tied = [edges(grid) for grid in constraints if sparse.issparse(grid)]
    count = max(_UNDER_ROWS // len(every.design.entry), _AVERAGES)
    return np.unique(np.concatenate([every.spread(count), every.spread(_AVERAGES), *tied]))
