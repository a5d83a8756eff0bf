"""The convex problem that every solver takes, and the point that every solver returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import optimize, sparse

from cvxspm.common.arrays import Array, Indices

# -------------------------------------------------------------------------------------------------
# The linear terms of the problem, and the sizes against which they are judged.
#
#     t = grid @ r + extra @ e - offset
#
#     kind "zero": t = 0      "nonnegative": t >= 0      "absolute": |t|_1      "square": |t|^2 / 2
#
# A row speaks of rho, which is r times exp(omega tau_min) and more. Its coefficients can thus span
# twenty orders, and neither its length nor that of r says how well it is met.

RowKind = Literal["zero", "nonnegative", "absolute", "square"]

MULTIPLIER_RANGE: dict[RowKind, tuple[float, float]] = {
    "zero": (-np.inf, np.inf),
    "nonnegative": (-np.inf, 0.0),
    "absolute": (-1.0, 1.0),
    "square": (-np.inf, np.inf),
}
# Where the spectrum vanishes, a constraint is judged against this share of an ordinary spectrum.
FAINT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Rows:
    """One term's block of rows. `grid` is a sparse banded matrix, or a dense one of few rows."""

    name: str
    kind: RowKind
    grid: Any
    extra: Array
    offset: Array
    measured: bool = False  # a square that is a measurement with unit error, not a preference

    def residual(self, r: Any, e: Any) -> Any:
        """t, for arrays and CVXPY expressions alike."""
        t = self.grid @ r - self.offset
        return t + self.extra @ e if self.extra.shape[1] else t

    @property
    def is_constraint(self) -> bool:
        return self.kind in ("zero", "nonnegative")

    @cached_property
    def matrix(self) -> Any:
        """`grid` and `extra` side by side."""
        return sparse.hstack([sparse.csr_array(self.grid), sparse.csr_array(self.extra)], "csr")

    @cached_property
    def transposed(self) -> Any:
        return self.grid.T

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.grid)

    def excess(self, t: Array) -> Array:
        """By how much each row of a constraint is missed."""
        return np.abs(t) if self.kind == "zero" else np.maximum(-t, 0.0)

    def misses(self, r: Array, e: Array, ordinary: Array) -> tuple[Array, Array]:
        """Each row's excess, and the sum of the sizes of its own terms."""
        size = self.magnitudes @ np.abs(r) + np.abs(self.extra) @ np.abs(e) + np.abs(self.offset)
        # Where r vanishes, a row may have no size of its own. A faint spectrum then stands in,
        # but never one that is large beside the constraint's own numbers.
        faint = np.minimum(
            FAINT_SHARE * (self.magnitudes @ ordinary), np.abs(self.offset).max() or np.inf
        )
        return self.excess(self.residual(r, e)), np.maximum(size, faint).clip(1e-300)


def units_for(blocks: Iterable[Rows], free: Array, ordinary: Array) -> Array:
    """How large each of r and e can be under the rows, as a share of its size `free` without them.

    `ordinary` is r for a rho of ordinary size. A row that `free` would break, or that charges for
    it, leaves each unknown only as much as that row amounts to for an ordinary rho.
    """
    units = np.ones(len(free))
    for rows in blocks:
        entries = sparse.coo_array(rows.matrix)
        resists = (rows.matrix @ free < 0) | (rows.kind != "nonnegative")
        if not (kept := resists[entries.row] & (entries.data != 0)).any():
            continue
        row, column = entries.row[kept], entries.col[kept]
        room, first = rows.magnitudes @ ordinary, column.min()
        if entries.data.min() < 0 < entries.data.max() and first < len(ordinary):
            # Differences hold r only relative to where they begin, and there it is free.
            room *= free[first] / ordinary[first]
        with np.errstate(divide="ignore", invalid="ignore"):  # an unknown of no size needs no limit
            most = (room + np.abs(rows.offset))[row] / (free[column] * np.abs(entries.data[kept]))
        np.minimum.at(units, column[most > 0], most[most > 0])
    return units


# -------------------------------------------------------------------------------------------------
# The convex problem that every solver takes, and the point that every solver returns.
#
#     minimise  |y - s x - E e|^2 / 2  +  |y' - E' e|^2 / 2  +  lambda |x|_1  +  terms(r, e)
#
#     x       the IR coefficients (the paper's rho')
#     r       the unknown on the grid (the paper's rho tilde)
#     s, V    the singular values and right singular vectors of the whitened kernel
#     y       the whitened data in the IR basis (the paper's G')
#     e >= 0  the weights of any components: fixed shapes, such as a transport peak
#     E       their whitened correlators in the IR basis
#     y', E'  the parts of the data and of the components that the basis cannot reach
#
# Without components and terms, this is the paper's LASSO. `positivity` ties r to x:
#
#     strict    r = V x >= 0, as in the paper
#     relaxed   x = V^T r and r >= 0, and gamma |r - V x|^2 / 2 is added
#     none      r = V x
#
# `entropy.py` has a model with another regulariser.

Positivity = Literal["strict", "relaxed", "none", "entropy"]


@dataclass(frozen=True, eq=False)
class Declared:
    """A term that exists only in CVXPY. `build(r, x, e)` gives its penalties and constraints."""

    name: str
    build: Callable[[Any, Any, Any], tuple[list[Any], list[Any]]]
    penalises: bool = True
    constrains: bool = False

    def constraints_only(self, r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
        return [], self.build(r, x, e)[1]


def names_of_penalties(rows: Iterable[Rows], declared: Iterable[Declared]) -> list[str]:
    """The terms that are preferences, and neither constraints nor measurements."""
    names = {block.name for block in rows if not (block.is_constraint or block.measured)}
    return sorted(names | {term.name for term in declared if term.penalises})


@dataclass(frozen=True, eq=False)
class Structure:
    """What stays fixed along a lambda path and over resamples.

    `scale` is the expected size of |x|_1, and gamma = `stiffness` * lambda. The columns of `extra`
    (E) and `beyond` (E') have the norm s[0], so that e and x are of one size.

    The terms speak of a spectrum that can be 1e18 times r at one end of the grid. `decline` <= 1
    says how r falls along the grid if that spectrum keeps an ordinary size. On an uneven grid, r is
    larger where the points are few, by the factor `level`. r may hold several spectra, end to end,
    and `seams` are the points at which they meet.
    """

    s: Array
    v: Array
    positivity: Positivity
    scale: float
    stiffness: float = 0.0
    extra: Array = field(default_factory=lambda: np.zeros((0, 0)))
    beyond: Array = field(default_factory=lambda: np.zeros((0, 0)))
    rows: tuple[Rows, ...] = ()
    declared: tuple[Declared, ...] = ()
    decline: Array | float = 1.0
    level: Array | float = 1.0
    seams: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))

    is_lasso = True

    @property
    def n_extra(self) -> int:
        return self.extra.shape[1]

    @property
    def is_constrained(self) -> bool:
        """Whether any term is a constraint."""
        return any(r.is_constraint for r in self.rows) or any(t.constrains for t in self.declared)

    @cached_property
    def without_penalties(self) -> "Structure":
        """The model without the terms that add to the objective, or itself if there are none."""
        rows = tuple(rows for rows in self.rows if rows.is_constraint)
        if rows == self.rows and not any(term.penalises for term in self.declared):
            return self
        declared = tuple(
            replace(term, build=term.constraints_only, penalises=False)
            for term in self.declared
            if term.constrains
        )
        return replace(self, rows=rows, declared=declared)

    @cached_property
    def row_norms(self) -> Array:
        return np.maximum(np.linalg.norm(self.v, axis=1), 1e-300)

    @cached_property
    def shared_direction(self) -> tuple[Array, float]:
        """A unit vector in the data along which every component adds, and the least one adds."""
        columns = np.vstack([self.extra, self.beyond])
        # The shortest average of the columns, found as in Lawson and Hanson's least distance.
        stacked = np.vstack([columns / np.abs(columns).max(), np.ones(self.n_extra)])
        direction = columns @ optimize.nnls(stacked, np.eye(len(stacked))[-1])[0]
        direction /= max(np.linalg.norm(direction), 1e-300)
        return direction, float((direction @ columns).min())

    @cached_property
    def free(self) -> Array:
        """The size of r at each grid point, if no term holds it down."""
        return np.full(len(self.v), self.scale / np.sqrt(len(self.v))) * self.level

    @cached_property
    def ordinary(self) -> Array:
        """The size of r at each grid point, for a spectrum of ordinary size."""
        return self.free * self.decline

    @cached_property
    def _units(self) -> Array:
        """The relaxed problem is solved for r and e in these units: 1, or less if a term limits."""
        free = np.r_[self.free, [self.scale] * self.n_extra]
        return units_for(self.rows if self.positivity == "relaxed" else (), free, self.ordinary)

    @property
    def grid_units(self) -> Array:
        return self._units[: len(self.v)]

    @property
    def extra_units(self) -> Array:
        return self._units[len(self.v) :]

    @cached_property
    def lengths(self) -> dict[Rows, Array]:
        """The length of each term's rows, as functions of the unknowns that are solved for.

        Solvers divide the rows by it. An inequality whose limit is far beyond a spectrum of the
        size `scale` is measured by that limit, so that its slack is of order one like the others.
        """
        lengths, relaxed = {}, self.positivity == "relaxed"
        for rows in self.rows:
            matrix = rows.grid @ (sparse.diags_array(self.grid_units) if relaxed else self.v)
            extra = rows.extra * self.extra_units
            squares = np.asarray((matrix * matrix).sum(axis=1)) + (extra**2).sum(axis=1)
            lengths[rows] = np.where(squares > 0, np.sqrt(squares), 1.0)
            if rows.kind == "nonnegative":
                lengths[rows] = np.maximum(lengths[rows], -rows.offset / self.scale)
        return lengths


@dataclass(frozen=True, eq=False)
class Problem:
    """A structure with its data and its lambda."""

    structure: Structure
    y: Array
    lam: float
    y_beyond: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def gamma(self) -> float:
        return self.structure.stiffness * self.lam

    def spectrum(self, r: Array, e: Array) -> Array:
        """The spectral function that r and e stand for. Without a kernel, that is r itself."""
        return r

    def misfit(self, x: Array, e: Array) -> Array:
        """y - s x - E e."""
        misfit = self.y - self.structure.s * x
        return misfit - self.structure.extra @ e if e.size else misfit

    def misfit_beyond(self, e: Array) -> Array:
        """y' - E' e."""
        return self.y_beyond - self.structure.beyond @ e


@dataclass(frozen=True, eq=False)
class Point:
    """A primal-dual point.

    `unknown` is r in the relaxed problem and x otherwise. `mu` >= 0 are the multipliers of r >= 0,
    and `nu` those of each block of rows, in the sense of a term nu . t in the Lagrangian.

    In the relaxed problem, mu and the terms' multipliers can cancel to the last digit. `on_modes`
    is V^T times their sum, if the solver knows it apart from them.
    """

    unknown: Array
    mu: Array
    e: Array = field(default_factory=lambda: np.zeros(0))
    nu: tuple[Array, ...] = ()
    on_modes: Array | None = None
