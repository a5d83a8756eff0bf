"""Physical quantities as linear maps of the unknowns, so that no term meets our weights.

The solvers know only r, the unknown on the grid, and e, the weights of the components:

    reduced spectrum = weights * r + shapes @ e,      rho = to_rho * reduced spectrum.

So rho, rho / omega and their integrals are each  grid @ r + extra @ e,  a `Linear`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.common.errors import InputError, suggest
from cvxspm.convex.problem import RowKind, Rows
from cvxspm.physics.kernels.kernel import Kernel, over_power
from cvxspm.physics.spectra import Spectra

QUANTITIES = {"rho": 0, "rho/omega": 1, "rho/omega^2": 2}


@dataclass(frozen=True, eq=False)
class Linear:
    """grid @ r + extra @ e."""

    grid: Any
    extra: Array

    def __call__(self, r: Any, e: Any) -> Any:
        return self.grid @ r + self.extra @ e if self.extra.shape[1] else self.grid @ r

    def then(self, matrix: Any) -> "Linear":
        return Linear(matrix @ self.grid, matrix @ self.extra)

    def scaled(self, factors: Any) -> "Linear":
        return self.then(sparse.diags_array(np.broadcast_to(factors, len(self.extra)).copy()))

    def rows(self, name: str, kind: RowKind, offset: Any = 0.0) -> Rows:
        offset = np.broadcast_to(offset, len(self.extra)).astype(float)
        return Rows(name, kind, self.grid, self.extra, offset)


@dataclass(frozen=True, eq=False)
class Space:
    """The reduced spectrum is `weights` * r at the grid points `support`, plus `shapes` @ e.

    r and `weights` run over all the `spectra`, but the quantities are those of the one in focus.
    The components add `responses` @ e to the correlator. `v` is None where there is no IR basis.
    """

    spectra: Spectra
    tau: Array
    weights: Array
    first_shapes: Array  # components are part of the first spectrum
    responses: Array
    v: Array | None

    def in_focus(self, index: int) -> "Space":
        return replace(self, spectra=self.spectra.in_focus(index))

    def each(self) -> list["Space"]:
        return [self.in_focus(index) for index in range(len(self.spectra))]

    @property
    def kernel(self) -> Kernel:
        return self.spectra.kernel

    @property
    def support(self) -> Indices:
        return self.spectra.support

    @property
    def shapes(self) -> Array:
        return 0 * self.first_shapes if self.spectra.focus else self.first_shapes

    @property
    def own_weights(self) -> Array:
        return self.weights[self.spectra.place]

    def reduced(self, r: Array, e: Array) -> Array:
        reduced = self.shapes @ e if e.size else np.zeros(len(self.kernel.omega))
        own = self.own_weights * r[self.spectra.place]
        if len(own) == len(reduced):
            return reduced + own
        reduced[self.support] += own
        return reduced

    def refined(self) -> tuple["Space", Any, Indices]:
        """The same quantities on the fine grid, whose unknowns are the reduced spectra there.

        Also returns the matrix that takes r to those, and the indices of this grid among them.
        """
        each, size = self.each(), len(self.kernel.fine)
        kernels, lifts = zip(*(one.kernel.refined() for one in each), strict=True)
        own = np.searchsorted(self.kernel.fine, self.kernel.omega)
        nodes = size * np.arange(len(each))[:, None] + own
        v = None
        if self.v is not None:
            v = np.zeros((size * len(each), self.v.shape[1]))
            free = np.concatenate([at[one.support] for at, one in zip(nodes, each, strict=True)])
            v[free] = self.v / self.weights[:, None]
        spectra = Spectra(kernels, (np.arange(size),) * len(each))
        shapes = lifts[0] @ self.first_shapes
        fine = Space(spectra, self.tau, np.ones(spectra.size), shapes, self.responses, v)
        blocks = [lift[:, one.support] for lift, one in zip(lifts, each, strict=True)]
        lift = sparse.block_diag(blocks, "csr") @ sparse.diags_array(self.weights)
        return fine, lift, nodes.ravel()

    @property
    def level(self) -> Array:
        """The factor in all of r that is due to the spacing of the grid."""
        return np.sqrt(self.kernel.relative_cells[np.concatenate(self.spectra.supports)])

    def decline(self, mass: float) -> Array:
        """How r falls where rho stays level, beyond the frequency `mass` (zero, if two-sided)."""
        kernel = self.kernel
        gain = (self.weights * self.level)[self.spectra.place]
        gain *= 1.0 if kernel.kind.two_sided else kernel.to_rho[self.support]
        level = np.interp(0.0 if kernel.kind.two_sided else mass, kernel.omega[self.support], gain)
        decline: Array = level / np.maximum(gain, level)
        return decline

    def factor(self, power: float) -> Array:
        """rho / omega^power over the reduced spectrum; NaN where that has no finite limit."""
        return over_power(self.kernel.omega, self.kernel.to_rho, self.kernel.to_slope, power)

    def times(self, factor: Array) -> Linear:
        """factor * reduced, on the whole grid."""
        count = self.spectra.size
        unknowns = np.arange(count)[self.spectra.place]
        entries = (factor[self.support] * self.own_weights, (self.support, unknowns))
        grid = sparse.csr_array(entries, shape=(len(factor), count))
        return Linear(grid, factor[:, None] * self.shapes)

    def quantity(self, of: str, start: float | None, stop: float | None) -> tuple[Linear, Array]:
        """rho, rho/omega or rho/omega^2 over a range, and the frequencies at which it is taken."""
        if of not in QUANTITIES:
            raise InputError(f"there is no quantity {of!r}. {suggest(of, QUANTITIES)}")
        factor, omega = self.factor(QUANTITIES[of]), self.kernel.omega
        chosen = np.flatnonzero(self.within(start, stop) & np.isfinite(factor) & (factor != 0))
        whole = self.times(np.nan_to_num(factor))
        return Linear(whole.grid[chosen], whole.extra[chosen]), omega[chosen]

    def within(self, start: float | None, stop: float | None) -> Any:
        omega, slack = self.kernel.omega, 1e-9 * self.kernel.cells
        low, high = -np.inf if start is None else start, np.inf if stop is None else stop
        inside = (omega >= low - slack) & (omega <= high + slack)
        if np.count_nonzero(inside) < 4:
            raise InputError(
                f"the range {low:g}..{high:g} holds fewer than 4 points of the grid "
                f"{omega[0]:g}..{omega[-1]:g}. Widen it."
            )
        return inside

    def integral(self, factor: Array) -> Linear:
        """The sum of factor * reduced * d omega, as one dense row."""
        row, on_grid = factor * self.kernel.cells, np.zeros((1, self.spectra.size))
        on_grid[0, self.spectra.place] = row[self.support] * self.own_weights
        return Linear(on_grid, ((row * self.kernel.trapezoid) @ self.shapes)[None])

    def correlator(self, r: Any, e: Any) -> Any:
        """G at each time, for arrays and CVXPY expressions alike."""
        free = self.spectra.matrix.times(self.weights) @ r
        return free + self.responses @ e if self.responses.shape[1] else free

    def row_on_correlator(self, factors: Array) -> Array:
        """The row that takes (r, e) to  `factors` @ G."""
        matrix = self.spectra.matrix
        return np.r_[factors @ matrix.left @ matrix.right * self.weights, factors @ self.responses]

    def coefficients(self) -> Linear:
        if self.v is None:
            raise InputError("bounds use no IR basis, so there are no IR coefficients.")
        return Linear(self.v.T, np.zeros((self.v.shape[1], self.shapes.shape[1])))


# -------------------------------------------------------------------------------------------------
# The rows of a user's term, which is written for an even grid, on an adapted subset of that grid.
#
# Neighbouring rows are added up in groups, one for each point of the subset (a node), or for each
# stretch between two nodes. Differences between neighbours then add up to differences between
# nodes, so the term keeps its meaning with far fewer rows.


def spans(grid: Any) -> tuple[Indices, Indices, Mask]:
    """Each row's first and last point, or -1 if it is empty; and whether it continues the last."""
    grid = sparse.csr_array(grid).sorted_indices()
    points, filled = np.r_[grid.indices, -1], np.diff(grid.indptr) > 0
    first, last = (
        points[np.where(filled, at, -1)] for at in (grid.indptr[:-1], grid.indptr[1:] - 1)
    )
    moved = np.diff(first)
    continues = (moved == np.diff(last)) & (np.abs(moved) == filled[1:])
    return first, last, np.r_[False, continues]


def edges(grid: Any) -> Indices:
    """The points around each end of a run of rows. The spectrum may jump there."""
    first, last, continues = spans(grid)
    ends = np.flatnonzero((~continues | ~np.roll(continues, -1)) & (first >= 0))
    around = [np.arange(first[row] - 1, last[row] + 2) for row in ends]
    return np.concatenate([[0], *around]).clip(0, grid.shape[1] - 1)


def adder(grid: Any, nodes: Indices, is_constraint: bool) -> Any:
    """The sparse matrix that adds up the rows of each group."""
    first, last, continues = spans(grid)
    place = np.interp((first + last) / 2, nodes, np.arange(len(nodes)))
    # A first difference belongs between two nodes; a value or a second difference, at one.
    group = np.where((last - first) % 2, np.floor(place), np.round(place))
    label = np.cumsum(~continues | (group != np.roll(group, 1))) - 1
    rows = np.arange(len(label))
    if is_constraint:
        # A limit on an average would let the spectrum exceed it at the node, where it peaks.
        is_at_node = (first == last) & (place == group)
        rows = np.flatnonzero(is_at_node | ~np.isin(label, label[is_at_node]))
    shape = (label[-1] + 1, len(label))
    return sparse.csr_array((np.ones(len(rows)), (label[rows], rows)), shape=shape)


def grouped(rows: Rows, nodes: Indices, lift: Any) -> Rows:
    """A linear constraint in the unknowns that `lift` takes to the even grid."""
    if not sparse.issparse(rows.grid):
        return replace(rows, grid=rows.grid @ lift)
    add = adder(rows.grid, nodes, is_constraint=True)
    grid = add @ rows.grid @ lift
    return replace(rows, grid=grid, extra=add @ rows.extra, offset=add @ rows.offset)
