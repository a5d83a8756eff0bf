"""A correlator matrix as a problem:  G_ab = integral of K rho_ab,  with a semidefinite rho.

Smeared operators all but repeat each other, so they are first combined:  G' = V^T G V.  V makes G'
the unit matrix at the first time, and diagonal at the next. No spectrum is lost by that. Each of
the lowest states then has about the same weight in the trace of G'. That is an ordinary correlator:
it sets the grid and the atoms, and its peaks are the states.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError
from cvxspm.common.symmetric import as_vectors
from cvxspm.convex.semidefinite.exchange import solve_blocks
from cvxspm.convex.semidefinite.problem import BlockPoint, Blocks
from cvxspm.data.correlator import Correlator
from cvxspm.data.diagnostics import lopsidedness
from cvxspm.data.independent import as_independent
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.data.matrix_covariance import MatrixNoise
from cvxspm.physics.kernels.kernel import KernelType
from cvxspm.terms.base import Term
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import Space

from .capacity import capacity_of
from .matrix_terms import under_terms
from .whitened_data import WhitenedData
from .window import DataOptions, in_window

_MOST_DATA, _COARSE = 3000, 50


@dataclass(frozen=True, eq=False)
class MatrixModel:
    """`data` are those in the window. `flat` has a column for each time and each entry of G'."""

    data: CorrelatorMatrix
    mixing: Array  # V
    flat: Correlator
    noise: MatrixNoise
    trace: WhitenedData

    @classmethod
    def of(
        cls,
        matrix: CorrelatorMatrix,
        options: DataOptions,
        kind: KernelType,
        prepare: Callable[[Correlator], WhitenedData],
    ) -> "MatrixModel":
        """`prepare` whitens a correlator that is already folded and binned."""
        data = _in_window(matrix, options, kind)
        first, samples = data._first, data._samples()
        mixing = _mixing(first, samples)
        mixed = mixing.T @ samples @ mixing
        vectors = as_vectors(mixed)
        flat = _flat(first, vectors.reshape(len(vectors), -1))
        noise = MatrixNoise.of(flat, vectors.shape[2], options.covariance)
        trace = prepare(replace(first, samples=np.trace(mixed, axis1=2, axis2=3)))
        return cls(data, mixing, flat, noise, trace)

    @property
    def size(self) -> int:
        return len(self.mixing)

    @cached_property
    def unmixing(self) -> Array:
        """U, with  rho = U rho' U^T."""
        return np.linalg.inv(self.mixing).T

    def entry(self, a: int, b: int) -> Array:
        """The vector whose product with that of rho' is rho_ab."""
        return as_vectors(np.outer(self.unmixing[a], self.unmixing[b]))

    @property
    def chosen_entry(self) -> Array:
        """That of which terms and functionals speak."""
        return self.entry(*self.data.element)

    def by_time(self, whitening: Array) -> Array:
        """W as (data, times, entries)."""
        return whitening.reshape(len(whitening), len(self.trace.target), -1)

    def capacity(self, radius: float) -> Array:
        """As `capacity_of`, for each unknown's trace, if the matrix fits within `radius`."""
        traces = np.kron(np.eye(len(self.trace.target)), as_vectors(np.eye(self.size))[:, None])
        errors = np.linalg.norm(linalg.solve(self.noise.whitening.T, traces), axis=0)
        return capacity_of(self.trace, radius * float((errors / self.trace.sigma).max()))

    def on_grid(self, radius: float, terms: Sequence[Term] = ()) -> tuple[Blocks, Space]:
        """A block for each unknown, in units of the most that it can be; and what they mean."""
        trace, units, points = self.trace, 1 / self.capacity(radius), self.trace.spectra.size
        kernel = trace.columns.left @ trace.columns.right * units
        whitening, target = (
            self.by_time(self.noise.whitening),
            self.noise.whitening @ self.flat.mean,
        )
        free, ones = np.zeros((len(units), whitening.shape[2])), np.ones(len(units))
        blocks = Blocks(kernel, whitening, target, free, ones, radius, self.chosen_entry)
        space, factors = (
            trace.space(units[:points], 1.0, None),
            units[points:] / trace.component_units(1.0),
        )
        space = replace(
            space, first_shapes=space.first_shapes * factors, responses=space.responses * factors
        )
        ordinary = trace.decline(space) * np.linalg.norm(blocks.entry) / points
        return under_terms(blocks, pieces_of(terms, space)[0], self._places, ordinary), space

    @property
    def _places(self) -> Array:
        """Of the unknowns, on an axis along which the data's resolution is about even."""
        return np.arcsinh(self.trace.kernel.omega[self.trace.support] * self.trace.last_time)

    @property
    def _coarse(self) -> Indices:
        """Some unknowns all over the grid, and the components."""
        axis, points = self._places, self.trace.spectra.size
        some = np.searchsorted(axis, np.linspace(axis[0], axis[-1], _COARSE)).clip(0, points - 1)
        return np.union1d(some, points + np.arange(len(self.trace.components)))

    def best_of(self, blocks: Blocks) -> BlockPoint:
        """The fit with the least chi^2, for blocks `on_grid`."""
        return solve_blocks(blocks, self._coarse, tolerance=tuning.TIGHT_BOUND, on_grid=True)

    def floor_under(self, terms: Sequence[Term]) -> float:
        """The least chi^2. It is infinite if the constraints cannot be met."""
        blocks = self.on_grid(self.generous_radius, terms)[0]
        best = self.best_of(blocks)
        return float(best.g @ best.g) if blocks.miss(best) <= tuning.CLOSE_ENOUGH else np.inf

    @cached_property
    def floor(self) -> float:
        """With no constraints."""
        return self.floor_under(())

    @property
    def generous_radius(self) -> float:
        """One that holds any fit worth having."""
        return float(2 * np.sqrt(self.noise.law.limit(tuning.HOPELESS)))


def _in_window(
    matrix: CorrelatorMatrix, options: DataOptions, kind: KernelType
) -> CorrelatorMatrix:
    """Every entry folded, cut and binned alike, and with a positive diagonal."""
    name, labels, kind = matrix._first.name, matrix.labels, replace(kind, either_sign=False)
    if (
        len(matrix._first.samples) // options.bin_size < tuning.FEWEST_BINS
        or options.covariance == "none"
    ):
        raise InputError(
            f"{name}: a matrix is weighted by the covariance of {tuning.FEWEST_BINS} samples or "
            "more. Give those, lower --bin-size, or drop --covariance none."
        )
    if (
        kind.symmetric
        and (halves := lopsidedness(matrix._first, kind.antisymmetric))
        and halves.is_gross
    ):
        raise InputError(f"{name}: {halves.message}")
    entries = matrix.entries
    if matrix.nt and not kind.thermal:  # the first entry decides for all whether they are folded
        folds = lopsidedness(matrix._first, False) is None
        entries = {p: one.fold() if folds else replace(one, nt=None) for p, one in entries.items()}
    entries = {place: in_window(one, options, kind, False) for place, one in entries.items()}
    diagonal = [entries[a, a] for a in range(len(labels))]
    signs = [np.sign(one.mean[0]) for one in diagonal]
    if np.ptp(signs):
        raise InputError(
            f"{name}: the diagonal entries {labels[np.argmax(signs)]} and "
            f"{labels[np.argmin(signs)]} differ in sign, so the matrix is not positive. Check the "
            "operators' phases, or raise --tau-min."
        )
    if len(entries) * len(diagonal[0].tau) > _MOST_DATA:
        raise InputError(
            f"{name}: {len(entries)} entries at {len(diagonal[0].tau)} times exceed the limit of "
            f"{_MOST_DATA} data. Narrow the window, or keep fewer operators."
        )
    # Most entries would repeat the doubts of the first, in other numbers.
    notes = max((one.notes for one in diagonal), key=len)
    if signs[0] < 0:
        notes += ("The matrix is negative overall, so its sign was flipped.",)
    entries = {
        p: replace(one, samples=signs[0] * one.samples, notes=notes) for p, one in entries.items()
    }
    return replace(matrix, entries=_as_independent(entries))


def _flat(first: Correlator, columns: Array) -> Correlator:
    """Any columns, as samples of the same kind as those of `first`."""
    return replace(first, samples=columns, tau=np.arange(columns.shape[1]), nt=None)


def _as_independent(entries: dict[Any, Correlator]) -> dict[Any, Correlator]:
    """All entries at once, so that they keep their correlations."""
    first, each = entries[0, 0], list(entries.values())
    whole = _flat(first, np.hstack([one.samples for one in each]))
    if first._error_factors is not None:
        whole = whole._with_errors(np.concatenate([one.errors for one in each]))
    whole = as_independent(whole)
    parts = np.split(whole.samples, len(each), axis=1)
    return {
        place: replace(whole, samples=part, tau=first.tau, nt=first.nt)
        for place, part in zip(entries, parts, strict=True)
    }


def _mixing(first: Correlator, samples: Array) -> Array:
    """A combination that is lost in the noise is scaled by that, and not by its own size."""
    mean = samples.mean(axis=0)
    sizes = np.sqrt(mean[0].diagonal())
    values, vectors = linalg.eigh(mean[0] / np.outer(sizes, sizes))
    vectors = vectors / sizes[:, None]
    along = np.einsum("ai,nab,bi->ni", vectors, samples[:, 0], vectors)
    errors = Correlator(along, resampled=first.resampled).errors
    assert errors is not None
    if np.hypot(values, errors).min() < tuning.SINGULAR * len(values):
        raise InputError(
            f"{first.name}: one operator is a combination of the others. Leave it out."
        )
    vectors = vectors / np.sqrt(np.hypot(values, tuning.CLEAR_OPERATOR * errors))
    turn = linalg.eigh(vectors.T @ mean[1] @ vectors)[1][:, ::-1]
    # The signs are fixed, so that rounding cannot choose them.
    mixing: Array = vectors @ turn
    return mixing * np.sign((mixing * sizes[:, None]).sum(axis=0))
