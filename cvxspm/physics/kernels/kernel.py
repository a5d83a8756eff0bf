"""What a kernel is:  G(tau) = integral of K(tau, omega) rho(omega) d omega,  summed on a grid.

K may diverge at omega = 0, and spans hundreds of orders. So the matrix acts on a *reduced* spectrum
(the paper's rho tilde), which is finite and of ordinary size. Each kernel says what its own is:

    G = matrix @ reduced,      rho = to_rho * reduced,      rho / omega = to_slope * reduced.

Each formula is written for an even grid. On any other, a column counts as much as its *cell*, the
stretch of omega that its point stands for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array, Columns, Indices, Mask
from cvxspm.common.errors import InputError

if TYPE_CHECKING:
    from .own import OwnKernel


# -------------------------------------------------------------------------------------------------
# A kernel at thousands of times, from a few of its rows and columns and without forming the rest.
#
# Some of the columns span all the others to rounding. They give the left factor, and a fit to some
# of the rows gives each column's coefficients.

Entries = Callable[[Indices, Indices], Array]

_FIRST_SAMPLE = 100
_ROUNDING = 1e-15
# The factors are tested on this many columns, and may miss each by this share of its norm.
_TESTED, _MOST_ERROR = 23, 1e-12
# The paper's highest frequency, and about the end of a Wilson quark's spectrum, in lattice units.
DEFAULT_OMEGA_MAX = 4.0


class Skeleton(NamedTuple):
    """Any column is `left` @ `fit` @ its entries at the times `rows`."""

    left: Array
    rows: Indices
    fit: Array


def skeleton(entries: Entries, omega: Array, weights: Array) -> Skeleton:
    """`entries(times, frequencies)` gives a part of the matrix, by index.

    Each column is accurate relative to its norm, with the times counted by their `weights`.
    """

    def weighted(times: Indices, frequencies: Indices) -> Array:
        return weights[times, None] * entries(times, frequencies)

    tested = np.linspace(0, len(omega) - 1, _TESTED).astype(np.intp)
    exact, sample = weighted(np.arange(len(weights)), tested), _FIRST_SAMPLE
    while True:
        left, rows, fit = _factors(weighted, len(weights), omega, sample)
        errors = np.linalg.norm(left @ (fit @ exact[rows]) - exact, axis=0)
        accurate = np.all(errors <= _MOST_ERROR * np.linalg.norm(exact, axis=0))
        if accurate or sample > max(len(weights), len(omega)):
            return Skeleton(left / weights[:, None], rows, fit * weights[rows])
        sample *= 2


def _factors(entries: Entries, times: int, omega: Array, sample: int) -> Skeleton:
    rows = _graded(times, [0, times // 2, times - 1], sample)  # Matsubara data begin in the middle
    columns = _graded(len(omega), [0, int(np.abs(omega).argmin()), len(omega) - 1], sample)
    part = entries(rows, columns)
    part /= np.linalg.norm(part, axis=0).clip(1e-300)
    triangle, order = linalg.qr(part, mode="r", pivoting=True)
    spanning = columns[order[: np.count_nonzero(np.abs(triangle.diagonal()) > _ROUNDING)]]
    left = linalg.qr(entries(np.arange(times), spanning), mode="economic")[0]

    # Pivoting finds times that tell the columns apart, should the sample have missed any.
    rows = np.union1d(rows, np.argsort(linalg.lu(left, p_indices=True)[0])[: len(spanning)])
    share = np.sqrt(np.gradient(rows))[:, None]
    q, r = linalg.qr(share * left[rows], mode="economic")
    return Skeleton(left, rows, linalg.solve_triangular(r, (share * q).T))


def _graded(count: int, centres: list[int], sample: int) -> Indices:
    """An even sample of indices, and more toward the `centres`, where a kernel changes fastest."""
    away = np.geomspace(1, count, sample // 2)
    near = np.add.outer(centres, np.r_[-away, 0, away])
    chosen = np.r_[near.ravel(), np.linspace(0, count - 1, sample)]
    return np.unique(np.round(chosen).clip(0, count - 1)).astype(np.intp)


# -------------------------------------------------------------------------------------------------
# What a kernel is:  G(tau) = integral of K(tau, omega) rho(omega) d omega,  summed on a grid.

LARGEST_EXPONENT = 300
MOST_ENTRIES = 200_000_000
_MOST_TIMES_IN_FULL = 150
_ALMOST_ZERO = 1e-9  # of a cell


class Axes(NamedTuple):
    """`tau` is a column and `omega` a row, so that they broadcast to a matrix.

    `nt` is the period, or NaN if it is unknown. `reference` is the time that normalises the kernel.
    `omega` may be a part of a grid of so many `points`, with a mean distance of `step`.
    """

    tau: Array
    omega: Array
    nt: float
    reference: float
    step: float
    points: int

    @property
    def per_omega(self) -> Array:
        """1 / omega, and NaN at zero."""
        return 1 / np.where(self.omega == 0, np.nan, self.omega)


@dataclass(frozen=True)
class KernelType:
    """A kernel's formula, and all that the rest of the program knows about it.

    With a `partner`, G holds a second spectrum, which has that kernel.
    """

    name: str
    help: str
    arrays: Callable[[Axes], tuple[Array, Array, Array]]  # matrix, to_rho and to_slope
    thermal: bool = True  # it needs the period
    symmetric: bool = False  # G(tau) = G(nt - tau), so the data are folded
    antisymmetric: bool = False  # that holds with a minus sign
    two_sided: bool = False  # the spectrum has negative frequencies
    transport_peak: bool = True  # the reduced spectrum may be non-zero at omega = 0
    odd: bool = False  # rho has the sign of omega
    either_sign: bool = False  # the sign of G is a matter of convention
    # The matrix at Matsubara frequencies, which are filed as `data/correlator.py` says.
    transform: Callable[[Axes], Array] | None = None
    partner: "KernelType | None" = None
    backward: bool = False  # it is taken at nt - tau
    alternates: bool = False  # it has the factor (-1)^tau
    sign: int = 1
    matsubara: bool = False  # the data are at frequencies
    divisor: float = 1.0  # G is the integral of K rho d omega / divisor
    own: "OwnKernel | None" = None  # it is the user's

    def oscillating(self) -> "KernelType":
        """With a staggered partner."""
        return replace(self, partner=replace(self, alternates=True))

    def with_partner_sign(self, sign: int) -> "KernelType":
        return replace(self, partner=self.partner and replace(self.partner, sign=sign))

    @property
    def each(self) -> tuple["KernelType", ...]:
        """The kernel of each spectrum. The partner has the convention of the first."""
        return (self, replace(self.partner, divisor=self.divisor)) if self.partner else (self,)

    @property
    def runs_both_ways(self) -> bool:
        return self.backward or bool(self.partner and self.partner.backward)

    @property
    def is_staggered(self) -> bool:
        return self.alternates or bool(self.partner and self.partner.alternates)

    def signs(self, tau: Array) -> Array:
        return self.sign * (-1.0) ** (tau % 2 if self.alternates else np.zeros(len(tau)))

    def adds_at(self, tau: Array) -> Mask:
        """The data to which no frequency adds anything negative."""
        if self.own:
            return self.own.adds
        return (tau < 0) != self.odd if self.matsubara else self.signs(tau) > 0

    def seen_at(self, tau: Array, nt: float | None) -> tuple[Indices, Array]:
        """The data that see this spectrum, the nearest to its source first; and their times.

        Matsubara frequencies stand for all of beta, in steps of one over the highest.
        """
        rows = np.arange(len(tau))
        if self.own:
            return rows, self.own.times
        if self.matsubara:
            return rows, np.array([0.0, min(1 / tau[-1], (nt or 0) / 2), nt])
        if not (self.runs_both_ways and nt):
            return rows, tau
        rows, times = (rows[::-1], nt - tau[::-1]) if self.backward else (rows, tau)
        near = max(np.count_nonzero(times <= nt / 2), 3)
        return rows[:near], times[:near]

    def at(
        self,
        tau: Array,
        nt: float | None,
        omega: Array,
        reference: float,
        weights: Array | None = None,
        fine: Array | None = None,
    ) -> "Kernel":
        """The kernel at the times `tau`, on the grid `omega`, which may be a subset of `fine`.

        Many times are compressed, to an accuracy that counts them by their `weights`.
        """
        if len(tau) * len(omega) > MOST_ENTRIES:
            raise InputError(
                f"{len(tau)} times by {len(omega)} frequencies exceed the limit of {MOST_ENTRIES} "
                "kernel entries. Lower --omega-points or narrow the window."
            )
        step = float(omega[-1] - omega[0]) / (len(omega) - 1)
        cells = np.gradient(omega)
        if np.allclose(cells, step, rtol=1e-9, atol=0):
            cells[:] = step
        axes = Axes(tau[:, None], omega, nt or np.nan, reference, step, len(omega))

        def entries(times: Indices, frequencies: Indices) -> Array:
            return self._matrix(axes._replace(tau=axes.tau[times], omega=omega[frequencies]))

        few = None
        if len(tau) > _MOST_TIMES_IN_FULL:
            few = skeleton(entries, omega, np.ones(len(tau)) if weights is None else weights)
        lines = Lines(self, axes, few)
        matrix, (to_rho, to_slope) = lines.matrix(omega), lines.factors(omega)
        seen = self.seen_at(tau, nt)
        matrix, fine = matrix.times(cells / step), omega if fine is None else fine
        return Kernel(self, omega, cells, matrix, to_rho, to_slope, tau, *seen, lines, fine)

    def _matrix(self, axes: Axes) -> Array:
        if self.matsubara and self.transform:
            return self.transform(axes)
        distances = axes._replace(tau=axes.nt - axes.tau) if self.backward else axes
        return self.arrays(distances)[0] * self.signs(axes.tau[:, 0])[:, None]


@dataclass(frozen=True, eq=False)
class Lines:
    """A kernel at any frequencies, on its grid or not. Each counts as a cell of the mean width."""

    kind: KernelType
    axes: Axes
    skeleton: Skeleton | None

    def matrix(self, omega: Array) -> Columns:
        """Its left factor is the same for all frequencies."""
        axes, few = self.axes._replace(omega=omega), self.skeleton
        if few is None:
            return Columns.of(self.kind._matrix(axes))
        right = few.fit @ self.kind._matrix(axes._replace(tau=axes.tau[few.rows]))
        return Columns(few.left, right)

    def factors(self, omega: Array) -> tuple[Array, Array]:
        """`to_rho` and `to_slope`, which need no time."""
        axes = self.axes._replace(tau=self.axes.tau[:0], omega=omega)
        _, to_rho, to_slope = self.kind.arrays(axes)
        return self.kind.divisor * to_rho, self.kind.divisor * to_slope


@dataclass(frozen=True, eq=False)
class Kernel:
    """A kernel on a grid. `to_slope` is NaN at omega = 0 if rho / omega has no finite limit.

    A cell reaches half way to each neighbour; at an end of the grid, as far outward as inward.
    `tau` has a place for each datum. `rows` and `times` are those of `KernelType.seen_at`.

    Tables, functionals and the user's own terms see the frequencies `fine`. Those are `omega`
    itself, or else an even grid of which `omega` is a subset. In between, rho is a straight line.
    """

    kind: KernelType
    omega: Array
    cells: Array
    matrix: Columns
    to_rho: Array
    to_slope: Array
    tau: Array
    rows: Indices
    times: Array
    lines: Lines
    fine: Array

    @property
    def is_subset(self) -> bool:
        return len(self.omega) < len(self.fine)

    @property
    def nodes(self) -> Array:
        """`omega` as the toolkit shows it, with a tiny frequency in the place of a singular zero.

        Where rho(0) = 0 but K(0) is infinite, their product is a zero mode, which must be kept.
        """
        return np.where(self.to_rho == 0, _ALMOST_ZERO * self.cells, self.omega)

    @property
    def to_rho_at_nodes(self) -> Array:
        return np.where(self.to_rho == 0, np.nan_to_num(self.to_slope) * self.nodes, self.to_rho)

    def at_nodes(self) -> Array:
        """K(tau, omega) itself, as a dense matrix."""
        amount = self.to_rho_at_nodes * self.cells
        return np.asarray(
            self.matrix.left @ self.matrix.right / np.where(amount == 0, np.inf, amount)
        )

    @cached_property
    def to_fine(self) -> Any:
        """The sparse matrix that takes rho to the frequencies `fine`. It conserves the integral."""
        omega, points = self.omega, np.arange(len(self.fine))
        left = np.searchsorted(omega, self.fine, side="right").clip(max=len(omega) - 1) - 1
        share = (self.fine - omega[left]) / (omega[left + 1] - omega[left])
        entries = np.r_[1 - share, share], (np.r_[points, points], np.r_[left, left + 1])
        matrix = sparse.csr_array(entries, shape=(len(points), len(omega)))
        matrix.eliminate_zeros()
        return matrix

    def refined(self) -> tuple["Kernel", Any]:
        """The same kernel on the grid `fine`, and the matrix that takes a reduced spectrum there.

        Its data still see only the frequencies `omega`.
        """
        fine, nodes = self.fine, np.searchsorted(self.fine, self.omega)
        to_rho, to_slope = self.lines.factors(fine)
        right = np.zeros((len(self.matrix.right), len(fine)))
        right[:, nodes] = self.matrix.right
        cells, matrix = np.full(len(fine), fine[1] - fine[0]), Columns(self.matrix.left, right)
        # Where rho must vanish, the two grids have a common point with common neighbours.
        before, after = (np.where(factor == 0, 1.0, factor) for factor in (self.to_rho, to_rho))
        lift = sparse.diags_array(1 / after) @ self.to_fine @ sparse.diags_array(before)
        on_fine = replace(self, omega=fine, cells=cells, matrix=matrix)
        return replace(on_fine, to_rho=to_rho, to_slope=to_slope), lift

    @property
    def origin(self) -> float:
        """What frequencies are counted from, where they are thought of in ratios.

        In NRQCD the zero of energy is arbitrary. Energies below it make no second side, and so the
        origin moves to a little below the grid.
        """
        if self.kind.two_sided or self.omega[0] >= 0:
            return 0.0
        return float(self.omega[0] - 2 / self.times[-1])

    @property
    def has_both_sides(self) -> bool:
        """Of a fermion or a boson. No peak is then the first, and the highest stands for it."""
        return bool(self.omega[0] < self.origin)

    @property
    def has_lowest_state(self) -> bool:
        return not (self.has_both_sides if self.kind.own else self.kind.two_sided)

    @property
    def is_even(self) -> bool:
        return bool(np.all(self.cells == self.cells[0]))

    @property
    def relative_cells(self) -> Array:
        """Each cell over the mean distance between frequencies: 1 on an even grid."""
        return self.cells / ((self.omega[-1] - self.omega[0]) / (len(self.omega) - 1))

    def cell_at(self, omega: Any) -> Any:
        """The local spacing of the grid."""
        return np.interp(omega, self.omega, self.cells)

    @property
    def trapezoid(self) -> Array:
        """Weights for a known shape. The model itself, like the paper, counts omega = 0 in full."""
        return np.r_[0.5 if self.omega[0] == 0 else 1.0, np.ones(len(self.omega) - 1)]

    def reduce(self, rho: Array) -> Array:
        """The reduced form of a spectrum given on the grid."""
        lost = self.to_rho == 0
        reduced = rho / np.where(lost, 1.0, self.to_rho)
        # rho(0) = 0 says nothing of rho / omega there, so continue it from the next point.
        for zero in np.flatnonzero(lost):
            beside = zero + 1 if zero + 1 < len(rho) else zero - 1
            reduced[zero] = rho[beside] / self.omega[beside] / self.to_slope[zero]
        return reduced


def over_power(omega: Array, to_rho: Array, to_slope: Array, power: float) -> Array:
    """rho / omega^power over the reduced spectrum; NaN where that has no finite limit."""
    with np.errstate(all="ignore"):
        at_zero = to_rho * omega**-power if power <= 0 else to_slope * omega ** (1.0 - power)
        factor = np.where(omega == 0, at_zero, to_rho / omega**power)
    return np.where(np.isfinite(factor), factor, np.nan)


def thermal_factor(omega: Array, nt: Any) -> Array:
    """(1 - exp(-nt omega)) / omega, with its limit nt at zero."""
    return np.where(omega == 0, nt, -np.expm1(-nt * omega) / np.where(omega == 0, 1.0, omega))
