"""Several correlators, or amplitudes of either sign, as further blocks of one positive fit.

Each correlator has its own spectrum, and all are fitted under their joint covariance. A signed
spectrum is the difference of two positive ones. Those could cancel without end, so their *size* is
limited: the sum over all lines of the largest share of |G| that each has at any time. The limit is
one more datum:

    size / limit + slack = 1,      with a slack >= 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.positive.problem import Whitener
from cvxspm.convex.positive.solver import TIGHT_BOUND, solve_once
from cvxspm.data.correlator import Correlator, flattened
from cvxspm.data.covariance import whiten_entries
from cvxspm.data.independent import as_independent
from cvxspm.model.entries import Entries
from cvxspm.model.every_frequency import (
    BestFit,
    Design,
    EveryFrequency,
    Frequencies,
    limiting_combinations,
)
from cvxspm.model.partner import envelope
from cvxspm.model.simulation import simulated_designs
from cvxspm.model.whitened_data import NO_FIT, WhitenedData
from cvxspm.model.window import DataOptions

from .lines import AllLines, Block, LinesOfData

# By default, the size may be this multiple of the least with which a correlator can be fitted.
# In mock smeared-local correlators, the true one is seldom above 1.3 times that.
SIZE_LIMIT = 2.0
# Exceeding the limit by this share costs one unit of chi^2.
_SOFTNESS = 0.01


def joint_entries(
    whole: Correlator, parts: Sequence[WhitenedData], options: DataOptions
) -> Entries:
    """The windows of all parts with their joint covariance. `whole` has them as they were given."""
    if len(parts) == 1:
        return parts[0].entries
    to_window = sparse.block_diag([part.data._of_input for part in parts], "csc")[:, _order(parts)]
    covariance, factors = whole.covariance, whole._error_factors
    plain = replace(whole, covariance=None, _error_factors=None)
    flat = replace(
        flattened(plain, whole.samples @ to_window),
        covariance=None if covariance is None else to_window.T @ covariance @ to_window,
        _error_factors=None if factors is None else factors @ abs(to_window),
        _of_input=to_window,
    )
    flat = as_independent(flat.bin(options.bin_size))
    per_time = len(parts) if _share_their_times(parts) else 1
    return Entries.of_one(flat, whiten_entries(flat, per_time, options.covariance))


def _share_their_times(parts: Sequence[WhitenedData]) -> bool:
    return all(np.array_equal(part.data.tau, parts[0].data.tau) for part in parts)


def _order(parts: Sequence[WhitenedData]) -> Array:
    """By time if the parts share their times, since a modelled covariance can then use that."""
    order = np.arange(sum(len(part.target) for part in parts))
    return order.reshape(len(parts), -1).T.ravel() if _share_their_times(parts) else order


def _to_shares(part: WhitenedData) -> Array:
    """The matrix that takes a vector to its share of |G| at each time."""
    size = np.maximum(part.magnitude, envelope(part.data))
    return np.asarray(part.every_frequency.left / size[:, None])


def _sizes(shares: Array) -> Array:
    """The 8-norm stands for the maximum over time, since the proof needs a smooth function."""
    largest = np.abs(shares).max(axis=0).clip(1e-300)
    powers = np.square(np.square(np.square(shares / largest)))
    return np.asarray(largest * powers.sum(axis=0) ** (1 / 8))


def least_size(part: WhitenedData) -> float:
    """The least with which a signed spectrum passes the fit test."""
    every = part.every_frequency
    vectors = every.vectors(every.frequencies.of_grid[every.spread(count=200)])
    sizes = np.tile(_sizes(_to_shares(part) @ vectors), 2)
    problem = every.design.problem(np.hstack([vectors, -vectors]), every.radius).priced(sizes)
    radius = np.sqrt(max(part.law.limit(NO_FIT) - every.design.unreached, 1.0))
    return float(sizes @ solve_once(replace(problem, radius=radius), TIGHT_BOUND).traces)


class JointLines(LinesOfData):
    """The lines of all `parts`. A vector has those of each part in turn, and then the sizes."""

    def __init__(self, parts: Sequence[WhitenedData], entries: Entries, size_limit: float) -> None:
        self.whitened, self.parts, self.entries = parts[0], list(parts), entries
        self.blocks = [
            Block(number, spectrum, sign)
            for number, part in enumerate(parts)
            for spectrum in range(len(part.spectra))
            for sign in (1, -1)[: 2 - part.positive]
        ]
        self.least_sizes = {
            n: least_size(part) for n, part in enumerate(parts) if not part.positive
        }
        self.size_limit = size_limit if self.least_sizes else None
        # For each signed part, the matrix that takes a vector to its shares, over the limit.
        self._to_shares = {
            number: _to_shares(parts[number]) / (size_limit * least)
            for number, least in self.least_sizes.items()
        }
        self._ends = np.cumsum([0, *(len(part.every_frequency.of_components) for part in parts)])
        self._of_data = self._without_limits()
        design = self._with_limits(self._of_data.design)
        left = np.pad(self._of_data.left, ((0, 0), (0, len(self.least_sizes))))
        AllLines.__init__(
            self, replace(self._of_data, design=design, left=left), entries.law.dfd, "admm"
        )

    def _without_limits(self) -> EveryFrequency:
        each, order = [part.every_frequency for part in self.parts], _order(self.parts)
        stretches = [
            replace(stretch, spectrum=number)
            for number, block in enumerate(self.blocks)
            for stretch in each[block.part].frequencies.stretches
            if stretch.spectrum == block.spectrum
        ]
        slacks = np.eye(len(self.least_sizes))
        components = linalg.block_diag(*(one.of_components for one in each), slacks)
        modes = linalg.block_diag(*(one.modes for one in each))[order]
        to_modes = linalg.block_diag(*(one.design.to_modes for one in each))
        # No combination of times limits a signed spectrum. Its size does.
        combinations = sparse.block_diag(
            [
                limiting_combinations(part.data, part.kernel.kind)[: None if part.positive else 0]
                for part in self.parts
            ],
            "csc",
        )
        return EveryFrequency(
            Frequencies(stretches, components.shape[1]),
            Design.of(self.entries, modes, to_modes, combinations[:, order]),
            linalg.block_diag(*(one.left for one in each))[order],
            self._of_block,
            components,
            radius=2 * np.sqrt(self.entries.law.limit(NO_FIT)),
            last_time=max(one.last_time for one in each),
            modes=modes,
        )

    def _of_block(self, number: int, omega: Array) -> Array:
        index, spectrum, sign = self.blocks[number]
        part, signed = self.parts[index], list(self.least_sizes)
        own = part.every_frequency.of_spectrum(spectrum, omega)
        vectors = np.zeros((self._ends[-1] + len(signed), len(omega)))
        vectors[self._ends[index] : self._ends[index + 1]] = sign * own
        if index in signed:
            vectors[self._ends[-1] + signed.index(index)] = _sizes(self._to_shares[index] @ own)
        return vectors

    def _with_limits(self, design: Design) -> Design:
        if not (count := len(self.least_sizes)):
            return design
        each, ones = np.eye(count), np.ones(count)
        stiff = Whitener(each / _SOFTNESS), ones / _SOFTNESS
        limits = Design(each, *stiff, 0.0, design.entry, each, ones, _SOFTNESS * ones)
        return design.block_diag(limits, np.eye(1))

    def whitened_columns(self, vectors: Array) -> Array:
        sizes = vectors[self._ends[-1] :] / _SOFTNESS
        return np.vstack([super().whitened_columns(vectors), sizes])

    @cached_property
    def free_fit(self) -> BestFit:
        return self.every.best_fit(near=np.zeros(0))

    def simulated(self, truth: Array, count: int, seed: int) -> Iterator[Design]:
        of_data = truth[: len(self._of_data.design.to_modes)]
        designs = simulated_designs(self.entries, self._of_data, of_data, count, seed)
        return map(self._with_limits, designs)
