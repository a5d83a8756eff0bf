"""The atoms as the data see them.

Each is scaled so that, at the time at which it counts most, it makes up all of G. An amplitude is
thus a *share* of the correlator, between 0 and 1, in any units and for any kernel.

Two kinds of columns follow the atoms, and are scaled likewise. One is the user's components. The
other is slices of a spectrum that meets the constraints. They are dear, and serve where
no atoms can follow a constraint, such as an envelope with a sharp end, or form a narrow line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array, Columns, Indices
from cvxspm.convex.positive.problem import PositiveProblem
from cvxspm.data.covariance import (
    SINGULAR_EIGENVALUE,
    ModelledWhitening,
    Whitening,
    correlation_matrix,
)
from cvxspm.model.entries import Sample
from cvxspm.model.expansion import LEAST_EFFECT, Expansion
from cvxspm.model.whitened_data import WhitenedData

from .atoms import Atoms, Axis

# So many of the times are enough to find the largest share.
_MOST_TIMES = 200
# The user has asked for a component, so it is nearly free.
_COST_OF_COMPONENTS = 0.1
# Under constraints there are so many slices of a feasible spectrum. For all of G, and for a whole
# slice, they cost this: several times more than atoms that could do the same.
_FEASIBLE_SLICES, _COST_OF_SLICES = 30, (200.0, 30.0)


@dataclass(frozen=True, eq=False)
class Block:
    """The atoms of one spectrum, their `heights` at the amplitude 1, and where they begin."""

    axis: Axis
    atoms: Atoms
    heights: Array
    first: int

    @property
    def place(self) -> slice:
        return slice(self.first, self.first + len(self.heights))


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Amplitudes a give the *coefficients*  a @ `rows`,  and those (r, e) = `basis` @ coefficients.

    Each spectrum has a block of atoms. The correlators of the columns are  `modes` @ `kernel`,  in
    the few modes of time that the data see. `fixed_costs` are those of the columns that are no
    atoms.
    """

    blocks: tuple[Block, ...]
    rows: Array
    basis: Any
    modes: Array
    to_modes: Array
    kernel: Array
    fixed_costs: Array

    @classmethod
    def of(
        cls,
        expansion: Expansion,
        offered: Sequence[tuple[Axis, Atoms]],
        feasible: Array | None = None,
    ) -> "Dictionary":
        """Atoms are `offered` for each spectrum. `feasible` is the r that is cut into slices."""
        whitened, space = expansion.whitened, expansion.space
        kept, splines, slices = [], [], []
        for one, (axis, atoms) in zip(space.each(), offered, strict=True):
            kept.append(_within(one.support, axis, atoms))
            splines.append(sparse.diags_array(1 / one.own_weights) @ axis.lift[one.support])
            own = None if feasible is None else feasible[one.spectra.place]
            own = own.clip(0) if own is not None and whitened.positive else own
            slices.append(_slices(axis.u(axis.kernel.omega[one.support]), own))
        sliced, n_extra = sparse.block_diag(slices), expansion.structure.n_extra
        to_r = sparse.hstack([sparse.block_diag(splines), sliced], "csr")
        rows = linalg.block_diag(*(a.controls for a in kept), np.eye(sliced.shape[1] + n_extra))
        if not whitened.positive:  # every other atom then points down
            rows[: sum(len(a.kind) for a in kept) : 2] *= -1
        matrix = whitened.spectra.matrix.times(space.weights)
        correlators = Columns(matrix.left, matrix.right @ to_r).append_columns(
            list(space.responses.T)
        )
        correlators = Columns(correlators.left, correlators.right @ rows.T)

        units = 1 / _largest_shares(correlators, whitened)
        correlators, entries = correlators.times(units), whitened.entries
        least = LEAST_EFFECT * whitened.noise * len(entries.chosen) ** 1.5
        modes, to_modes = entries.fewest_modes(correlators, whitened.magnitude, least)
        kernel = np.asfortranarray(to_modes @ correlators.left @ correlators.right)
        blocks, first = [], 0
        for (axis, _), atoms in zip(offered, kept, strict=True):
            blocks.append(Block(axis, atoms, units[first : first + len(atoms.kind)], first))
            first += len(atoms.kind)
        per_share, per_slice = _COST_OF_SLICES
        of_slices = per_share + per_slice * units[first : len(units) - n_extra]
        fixed = np.r_[of_slices, [_COST_OF_COMPONENTS] * n_extra]
        basis = sparse.block_diag([to_r, sparse.eye_array(n_extra)], "csr")
        rows *= units[:, None]
        return cls(tuple(blocks), rows, basis, modes, to_modes, kernel, fixed)

    def problem(
        self, sample: Sample, entry: Array, kept: Indices, prices: Array
    ) -> PositiveProblem:
        """The fit of a sample with some of the columns, each at a price for its trace."""
        data = sample.in_modes(self.modes)[:2]
        return PositiveProblem(self.kernel[:, kept], *data, prices, prices, entry=entry).priced(
            prices
        )


def _within(support: Indices, axis: Axis, atoms: Atoms) -> Atoms:
    """Of an atom that lies where the terms allow nothing, only a spike would be left."""
    is_free = np.isin(np.arange(len(axis.kernel.omega)), support)
    allowed = np.interp(axis.omega(axis.points), axis.kernel.omega, is_free) > 0.5
    is_kept = atoms.controls @ allowed > 0.02 * atoms.controls.sum(axis=1)
    return atoms if is_kept.all() else atoms.take(is_kept)


def _slices(u: Array, r: Array | None) -> Any:
    """r times overlapping triangles that add up to 1, as columns. Empty ones are left out."""
    if r is None:
        return sparse.csr_array((len(u), 0))
    place = (_FEASIBLE_SLICES - 1) * (u - u[0]) / (u[-1] - u[0])
    slices = np.maximum(1 - np.abs(place[:, None] - np.arange(_FEASIBLE_SLICES)), 0) * r[:, None]
    return sparse.csr_array(slices[:, slices.any(axis=0)])


def _largest_shares(correlators: Columns, whitened: WhitenedData) -> Array:
    size = whitened.magnitude
    some = np.unique(np.linspace(0, len(size) - 1, _MOST_TIMES).astype(np.intp))
    shares = (correlators.left / size[:, None])[some] @ correlators.right
    return np.asarray(np.abs(shares).max(axis=0).clip(1e-100))


# -------------------------------------------------------------------------------------------------
# The data with further noise, as each draw fits them.
#
# Where the covariance is modelled, each is a bootstrap sample that models its own. Fits to them
# then scatter as much as those to other ensembles would. Otherwise the noise is Gaussian.


@dataclass(frozen=True, eq=False)
class Samples:
    whitened: WhitenedData

    @property
    def mean(self) -> Sample:
        return self._over(self.whitened.noise, 0.0)

    def _over(self, size: float, noise: Array | float) -> Sample:
        whitening, target = self.whitened.entries.mean
        return Sample(lambda values: whitening(values) / size, target / size + noise)

    def __call__(self, seed: int, index: int, measured: int = 0) -> tuple[Sample, Array]:
        """And unit noise for so many further measurements. Two in a row have opposite noise."""
        entries, random = self.whitened.entries, np.random.default_rng([seed, 0, index // 2])
        white = (-1) ** index * random.standard_normal(entries.count + measured)
        white, of_measured = white[: entries.count], white[entries.count :]
        if isinstance(entries.whitening, ModelledWhitening):
            return self._bootstrap(entries.whitening, seed, index), of_measured
        size, overstated, correlations = self._gaussian
        noise = white if correlations is None else correlations @ white
        return self._over(size, overstated * noise), of_measured

    def _bootstrap(self, of_mean: ModelledWhitening, seed: int, index: int) -> Sample:
        flat, random = self.whitened.entries.flat, np.random.default_rng([seed, 0, index])
        rows = flat._deviations() * (-1 if flat.resampled == "jackknife" else 1)
        rows = rows[rows[:, 0].argsort()][random.integers(len(rows), size=len(rows))]
        centred = (rows - rows.mean(axis=0)).reshape(len(rows), len(self.whitened.target), -1)
        whitening = replace(ModelledWhitening.of(centred), calibration=of_mean.calibration)
        return Sample(whitening, whitening(flat.mean + rows.sum(axis=0)))

    @cached_property
    def _gaussian(self) -> tuple[float, float, Array | None]:
        """The size of the whitened noise, by how much that is overstated, and its shape."""
        flat, whitening = self.whitened.entries.flat, self.whitened.entries.whitening
        assert isinstance(whitening, Whitening)
        (count, data), is_full = flat.samples.shape, whitening.description == "full"
        # Shrinking overstates the noise in most directions, and the costs would then rule the data.
        overstated = np.sqrt(np.sqrt(2 * data) / whitening.chi2_spread)
        size = self.whitened.noise / overstated
        if is_full and count > 1:  # a fit with an estimated covariance scatters more than that says
            size *= (count - 1) / (count - data)
        has_only_errors = flat.covariance is not None and flat.covariance.ndim == 1
        if is_full or has_only_errors or whitening.errors is None:
            return size, overstated, None
        # The noise has the data's own correlations, even where the fit shrinks or ignores them. The
        # symmetric root does not depend on the order of the samples.
        values, vectors = linalg.eigh(correlation_matrix(flat))
        root = vectors * np.sqrt(np.where(values > SINGULAR_EIGENVALUE * len(values), values, 0.0))
        return size, overstated, whitening(whitening.errors[:, None] * root) @ vectors.T
