"""The spectra as lines at any frequencies within the range, and the one that fits best.

A line's amplitude is a reduced spectrum, in a cell of the grid's mean width.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array, Columns, Indices, congruence, identity_of
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Answer, Point, PositiveProblem, Whitener
from cvxspm.convex.positive.solver import TIGHT_BOUND, solve
from cvxspm.convex.problem import Rows
from cvxspm.data.correlator import Correlator
from cvxspm.data.diagnostics import mirror_pairs
from cvxspm.physics.grid import LOG_BEND, logarithmic
from cvxspm.physics.kernels.kernel import KernelType
from cvxspm.physics.spectra import Spectra
from cvxspm.terms.base import Component, Term
from cvxspm.terms.space import spans

from .entries import Entries

# -------------------------------------------------------------------------------------------------
# All frequencies of all spectra on one axis, on the grid or between its points.
#
# The range of each spectrum is followed by that of the next, and then comes one point for each
# component. A *place* on that axis names a column of `convex/positive/continuum.py`.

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

    def within(self, ranges: Mapping[int, Sequence[Range]]) -> Array:
        """The first and last places of each spectrum's ranges. One that has none is free."""
        found = [
            (max(low, stretch.start) + offset, min(high, stretch.stop) + offset)
            for stretch, offset in self._each()
            for low, high in ranges.get(stretch.spectrum, [EVERYWHERE])
            if max(low, stretch.start) <= min(high, stretch.stop)
        ]
        return np.reshape(found, (-1, 2))

    def place_of(self, omega: Array) -> Array:
        """In the first spectrum. A frequency beyond a stretch gets the place of its end."""
        own = [stretch.start for stretch in self.stretches if stretch.spectrum == 0]
        number = np.searchsorted(own, omega, side="right").clip(1) - 1
        stops = np.array([stretch.stop for stretch in self.stretches])
        return np.asarray(np.minimum(omega, stops[number]) + self._offsets[number])

    def omega_at(self, places: Array, *spectra: int) -> Array:
        """Of those that belong to these spectra. The others get NaN."""
        return self.gather(
            places,
            lambda index, omega: np.where(index in spectra, omega, np.nan),
            np.full(self.components, np.nan),
        )

    def _stretch_of(self, places: Array) -> Indices:
        return np.searchsorted(self._starts, places, side="right").clip(1) - 1

    def gather(
        self, places: Array, of_spectrum: Callable[[int, Array], Array], of_components: Array
    ) -> Array:
        """Values along the last axis: `of_spectrum(index, omega)`, or those `of_components`."""
        values = np.empty((*of_components.shape[:-1], len(places)), order="F")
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


# -------------------------------------------------------------------------------------------------
# The data as `convex/positive/` takes them: in the few modes of time that a kernel has.
#
# Every proof also needs to know how much spectrum the data leave room for. Take a combination h of
# the times to which no spectrum adds anything negative. Then, for the trace of any spectrum that
# fits,
#
#     h . K rho  <=  h . G + radius * (the error of that).

# So many combinations h are enough, however many the times.
_MOST_COMBINATIONS = 200


@dataclass(frozen=True, eq=False)
class Design:
    """`to_modes` takes a column's vector to its amount of each mode.

    `unreached` is the part of chi^2 that lies outside them.
    The rows of `limiting` are the h in those modes, with their `values` and `errors`.
    """

    to_modes: Array
    whitener: Whitener
    target: Array
    unreached: float
    entry: Array
    limiting: Array
    values: Array
    errors: Array

    @classmethod
    def of(cls, entries: Entries, modes: Array, to_modes: Array, combinations: Any) -> "Design":
        whitener, target, unreached = entries.mean.in_modes(modes)
        limiting = combinations @ modes
        on_data = np.kron(limiting, identity_of(len(entries.chosen))) @ whitener.inverse
        values, errors = np.abs(on_data @ target), np.linalg.norm(on_data, axis=1)
        return cls(to_modes, whitener, target, unreached, entries.chosen, limiting, values, errors)

    def capacity(self, kernel: Array, radius: float) -> Array:
        """Of columns in the modes, for fits within `radius`. It is of no use unless positive."""
        weights = 1 / (self.values + radius * self.errors) / max(len(self.values), 1)
        return np.asarray(weights @ self.limiting @ kernel)

    def problem(self, vectors: Array, radius: float) -> PositiveProblem:
        """With no costs. Where spectra can cancel, the size of a column stands for its capacity."""
        kernel = self.to_modes @ vectors
        capacity = self.capacity(kernel, radius)
        if not np.all(capacity > 0):
            capacity = np.linalg.norm(kernel, axis=0).clip(1e-300) / len(kernel)
        cost = np.zeros((len(capacity), len(self.entry)))
        return PositiveProblem(kernel, self.whitener, self.target, cost, capacity, entry=self.entry)

    def in_first_modes(self, count: int) -> "Design":
        """The whitener is triangular, so the data of all later modes are simply out of reach."""
        kept = count * len(self.entry)
        return replace(
            self,
            to_modes=self.to_modes[:count],
            whitener=Whitener(self.whitener.matrix[:kept, :kept]),
            target=self.target[:kept],
            unreached=self.unreached + float(np.sum(self.target[kept:] ** 2)),
            limiting=self.limiting[:, :count],
        )

    def block_diag(self, other: "Design", to_other: Array) -> "Design":
        """With further, independent data. For those an amplitude X is  to_other X to_other^T."""
        turned = other.whitener.matrix.reshape(-1, len(self.entry)) @ congruence(to_other)
        least_gain = linalg.svdvals(to_other).min() ** 2
        return replace(
            self,
            to_modes=linalg.block_diag(self.to_modes, other.to_modes),
            whitener=Whitener(
                linalg.block_diag(self.whitener.matrix, turned.reshape(len(other.target), -1))
            ),
            unreached=self.unreached + other.unreached,
            target=np.concatenate([self.target, other.target]),
            limiting=linalg.block_diag(self.limiting, least_gain * other.limiting),
            values=np.concatenate([self.values, other.values]),
            errors=np.concatenate([self.errors, other.errors]),
        )


def limiting_combinations(data: Correlator, kind: KernelType) -> Any:
    """The h, one a row."""
    each = sparse.eye_array(len(data.tau), format="csr")
    if kind.runs_both_ways and kind.partner and kind.partner.sign < 0:
        early, late = mirror_pairs(data)
        found = (each[early] - each[late])[early < late]
    else:
        found = each[np.flatnonzero(np.all([k.adds_at(data.tau) for k in kind.each], axis=0))]
    count = found.shape[0]
    return found[np.unique(np.linspace(0, count - 1, min(count, _MOST_COMBINATIONS)).astype(int))]


# -------------------------------------------------------------------------------------------------
# The spectra as lines at any frequencies within the range, and the one that fits best.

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

    @cached_property
    def intervals(self) -> Array:
        return self.frequencies.intervals(max(len(self.frequencies.of_grid) // _INTERVALS, 1))

    def spread(self, count: int = _FIRST_LINES) -> Indices:
        """Up to so many unknowns of each spectrum, about even in ln(omega); and the components."""
        each = [
            np.arcsinh(one.omega * self.last_time / LOG_BEND) for one in self.frequencies.stretches
        ]
        longest, found = max(map(np.ptp, each)) or 1.0, []
        for u in each:
            own = max(round(count * np.ptp(u) / longest), 3)
            some = np.searchsorted(u, np.linspace(u[0], u[-1], own)).clip(0, len(u) - 1)
            found.append(np.isin(np.arange(len(u)), some) | (len(u) <= own))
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
    return TIGHT_BOUND / (200 if len(entry) == 1 else 2)


# -------------------------------------------------------------------------------------------------
# A long constraint as the bounds impose it: on local averages of its rows.
#
# Every spectrum that meets the rows meets their averages, so a bound under these holds. The weights
# are splines between some of the grid points, the *nodes*. Their degree makes the dual term of the
# rows a straight line from node to node.


def averaged(rows: Rows, nodes: Indices) -> Rows:
    """Any other term stays as it is."""
    if not (rows.is_constraint and sparse.issparse(rows.grid)):
        return rows
    from scipy.interpolate import BSpline

    first, last, continues = spans(rows.grid)
    parts = []
    for run in np.split(np.arange(len(first)), np.flatnonzero(~continues)[1:]):
        centres, degree = (first + last)[run] / 2, 1 + min((last - first)[run[0]], 2)
        inner = nodes[(nodes > centres.min()) & (nodes < centres.max())]
        if len(inner) + degree + 1 >= len(run) or first[run[0]] < 0:
            parts.append(sparse.eye_array(len(run)))
            continue
        knots = np.pad(np.r_[centres.min(), inner, centres.max()], degree, "edge")
        parts.append(BSpline.design_matrix(centres, knots, degree).T)
    weights = sparse.block_diag(parts, "csr")
    weights = weights[weights.sum(axis=1) > 0]
    grid = sparse.csr_array(weights @ rows.grid)
    return replace(rows, grid=grid, extra=weights @ rows.extra, offset=weights @ rows.offset)
