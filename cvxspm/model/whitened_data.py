"""The data and the kernel, whitened: all that every method, and `bounds`, starts from.

    chi^2 = (G - K f)^T C^-1 (G - K f) = |W G - W K f|^2,      with  W^T W = C^-1.

G is the mean correlator, C its covariance, K the kernel, and f the reduced spectrum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.common.columns import Columns
from cvxspm.common.errors import InputError
from cvxspm.convex.floor import Floor, find_floor
from cvxspm.data.chi2_law import Chi2Law, law_of, sharpest_test
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening
from cvxspm.data.diagnostics import asymmetry
from cvxspm.physics.grid import GridOptions
from cvxspm.physics.kernels.kernel import Kernel
from cvxspm.readers.curves import read_frequencies
from cvxspm.terms.base import Component, Term
from cvxspm.terms.catalogue import components_of, support_of
from cvxspm.terms.space import Space

from .assumptions import Assumptions
from .frequency_range import Shortfall, find_shortfall
from .noise import Noise, noise_of
from .survey import Survey
from .window import DataOptions, select_data


@dataclass(frozen=True, eq=False)
class WhitenedData:
    data: Correlator  # the samples in the window
    assumed_noise: Noise
    target: Array  # W G
    kernel: Kernel
    terms: tuple[Term, ...]
    support: Indices  # the grid points that the terms leave free
    components: tuple[Component, ...]
    columns: Columns  # all that a fit may add up: K on the support, and the components' correlators
    floor: Floor
    positive: bool  # whether rho >= 0 is assumed
    # The size of the whitened noise: 1, unless the errors are unknown, or no positive spectrum
    # comes near them, and the floor has to stand in.
    noise: float
    shortfall: Shortfall | None = None  # the data need frequencies that the user's grid lacks
    folding_fault: str | None = None  # two halves were averaged that have nothing in common

    @property
    def whitening(self) -> Whitening:
        """W."""
        return self.assumed_noise.whitening

    @property
    def has_errors(self) -> bool:
        return self.whitening.errors is not None

    @property
    def sigma(self) -> Array:
        """The error of each time: as known, or else as estimated."""
        known = self.whitening.errors
        return self.noise / self.whitening.matrix if known is None else known

    @property
    def magnitude(self) -> Array:
        """|G| at each time, or its error where that is larger."""
        return np.maximum(np.abs(self.data.mean), self.sigma)

    @cached_property
    def law(self) -> Chi2Law:
        return law_of(self.data, self.whitening)

    def exceeds(self, chi2: float, confidence: float) -> bool:
        """Whether the noise cannot account for this chi^2. Never, where the noise is unknown."""
        return self.has_errors and chi2 > self.law.limit(confidence)

    @property
    def chi2_spread(self) -> float:
        """How much chi^2 varies with the noise, which is as much as a fit may give away."""
        return self.whitening.chi2_spread * self.noise**2 * self.independent_share

    @cached_property
    def independent_share(self) -> float:
        """The part of the variance that scatters from time to time, where only errors are given.

        Errors without their correlations make chi^2 far too small. A fit that gave away the usual
        amount of it would be much too smooth.
        """
        given = self.data.covariance
        if given is None or given.ndim == 2 or not self.has_errors:
            return 1.0
        freedom = max(len(self.target) - self.floor.parameters, 1)
        if self.floor.chi2 > Chi2Law.exact(freedom).limit(1 - tuning.HOPELESS):
            return 1.0
        return max(self.floor.chi2 / freedom, tuning.LEAST_INDEPENDENT)

    @cached_property
    def misfit(self) -> tuple[float, float] | None:
        """If no positive spectrum fits: the least chi^2, and the most that noise could explain."""
        if self.exceeds(self.floor.chi2, tuning.HOPELESS):
            return self.floor.chi2, self.law.limit(tuning.HOPELESS)
        if self.whitening.shrinkage and (test := sharpest_test(self.data)):
            whitening, law = test
            floor = find_floor(self.columns.mapped(whitening), whitening(self.data.mean)).chi2
            limit = law.limit(tuning.HOPELESS)
            return (floor, limit) if floor > limit else None
        return None

    def floor_of(self, target: Array) -> float:
        """The floor of a whitened resample."""
        return find_floor(self.columns.mapped(self.whitening), target).chi2

    @property
    def first_mass(self) -> float:
        """The effective mass at the first time: where the spectrum that it sees has its bulk."""
        tau, (first, second) = self.data.tau, np.abs(self.data.mean[:2]).clip(1e-300)
        return float(max(np.log(first / second) / (tau[1] - tau[0]), 1 / tau[-1]))

    @property
    def reach(self) -> float:
        """The frequency above which only the first time sees the spectrum at all."""
        first, end = self.data.tau[0], self.kernel.omega[-1]
        if self.kernel.kind.two_sided or not first:
            return float(end)
        reach = max(tuning.REACH_EXPONENT / first, tuning.REACH_OVER_MASS * self.first_mass)
        return float(min(reach, end))

    @property
    def cutoff(self) -> float:
        """Where a lattice with these times cuts the spectrum off, or else the grid does."""
        highest = tuning.DEFAULT_OMEGA_MAX / np.diff(self.data.tau).min()
        return float(min(highest, self.kernel.omega[-1]))

    @property
    def last_peak(self) -> float:
        """Above this, no maximum is a peak. A continuum has one where it meets the cutoff."""
        return np.inf if self.kernel.is_two_sided else min(self.reach, self.cutoff / 2)

    def with_terms(self, terms: Sequence[Term]) -> "WhitenedData":
        """The same data and kernel under other terms."""
        return _whitened(self.data, self.assumed_noise, self.kernel, terms, self.positive)

    def space(self, weights: Array, size: float, v: Array | None) -> Space:
        """The meaning of the unknowns, given the column `weights` on the support.

        Each component is scaled so that its whitened correlator has the norm `size`.
        """
        shapes = np.zeros((len(self.kernel.omega), len(self.components)))
        responses = np.zeros((len(self.target), len(self.components)))
        units = self.component_units(size)
        for i, (component, unit) in enumerate(zip(self.components, units, strict=True)):
            shapes[:, i], responses[:, i] = unit * component.shape, unit * component.response
        return Space(self.kernel, self.data.tau, self.support, weights, shapes, responses, v)

    def component_units(self, size: float) -> Array:
        """The physical weight of each component for e = 1."""
        return np.array(
            [size / np.linalg.norm(self.whitening(c.response)) for c in self.components]
        )


def whiten_data(
    correlator: Correlator,
    options: DataOptions,
    grid: GridOptions,
    terms: Sequence[Term],
    assumptions: Assumptions,
) -> WhitenedData:
    """On the grid that was asked for; or, if no range was given and the data need it, a wider."""
    data = select_data(correlator, options, grid.kind, assumptions.positive)
    grid = _with_file_read(grid)
    survey = Survey(data, grid.kind, grid.grid[0] if grid.is_own else grid.omega_min)
    noise = noise_of(data, options.covariance, survey, assumptions)
    fault = _folding_fault(correlator, data) if grid.kind.symmetric else None
    data = replace(data, notes=(*(note for note in data.notes if note != fault), *noise.notes))

    kernel = _kernel_for(data, grid, noise.whitening)
    whitened = _whitened(data, noise, kernel, terms, assumptions.positive)
    shortfall = _shortfall(whitened, survey, noise.size)
    if shortfall and assumptions.adaptive and shortfall.may_widen(grid):
        data = replace(data, notes=(*data.notes, shortfall.note_of_widening()))
        wider = _kernel_for(data, replace(grid, omega_max=shortfall.enough), noise.whitening)
        whitened, shortfall = _whitened(data, noise, wider, terms, assumptions.positive), None
    return replace(whitened, shortfall=shortfall, folding_fault=fault)


def _with_file_read(grid: GridOptions) -> GridOptions:
    if grid.grid_file is None:
        return grid
    frequencies = read_frequencies(Path(grid.grid_file))
    try:
        return replace(grid, grid=frequencies, grid_file=None)
    except InputError as error:
        raise InputError(f"{grid.grid_file}: {error}") from error


def _folding_fault(correlator: Correlator, data: Correlator) -> str | None:
    lopsided = asymmetry(correlator.window(data.tau[0] - 1e-9, data.tau[-1] + 1e-9))
    return lopsided.message if lopsided and lopsided.is_gross else None


def _whitened(
    data: Correlator, noise: Noise, kernel: Kernel, terms: Sequence[Term], positive: bool
) -> WhitenedData:
    whitening = noise.whitening
    support = support_of(terms, kernel.omega, (kernel.omega != 0) | kernel.kind.transport_peak)
    components = tuple(components_of(terms, kernel))
    columns = kernel.matrix.take(support).beside([c.response for c in components])
    target = whitening(data.mean)
    floor = find_floor(columns.mapped(whitening), target)
    size = max(float(np.sqrt(floor.chi2 / len(target))), noise.size) if positive else noise.size
    return WhitenedData(
        data=data,
        assumed_noise=noise,
        target=target,
        kernel=kernel,
        terms=tuple(terms),
        support=support,
        components=components,
        columns=columns,
        floor=floor,
        positive=positive,
        noise=size,
    )


def _kernel_for(data: Correlator, grid: GridOptions, whitening: Whitening) -> Kernel:
    tau = data.tau
    reference = tau[0] if grid.reference_time is None else grid.reference_time
    if reference > tau[-1]:
        raise InputError(f"--reference-time {reference:g} is after the last time, {tau[-1]:g}.")
    return grid.kind.at(tau, data.nt, grid.frequencies(tau[-1]), reference, whitening.weights)


def _shortfall(whitened: WhitenedData, survey: Survey, noise: float) -> Shortfall | None:
    """On a lattice, only a misfit that more frequencies would cure asks for them."""
    omega = whitened.kernel.omega
    on_lattice = not (survey.kind.two_sided or np.any(whitened.data.tau % 1))
    fits = whitened.has_errors and not whitened.exceeds(whitened.floor.chi2, tuning.POOR)
    if on_lattice and fits:
        return None
    found = find_shortfall(survey, whitened.whitening, (omega[0], omega[-1]), noise, on_lattice)
    if found and on_lattice and whitened.exceeds(found.best_chi2, tuning.HOPELESS):
        return None
    return found
