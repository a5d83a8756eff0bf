"""The data and the kernel, whitened: all that every method, and `bounds`, starts from.

    chi^2 = (G - K f)^T C^-1 (G - K f) = |W G - W K f|^2,      with  W^T W = C^-1.

G is the mean correlator, C its covariance, K the kernel, and f the *reduced spectrum*:
rho divided by a factor, such as omega, that keeps the kernel finite at omega = 0.

Of a matrix, G is the trace, which sets the grid and the scales. Tests of fit use all the matrix
elements, through `entries`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array, Columns, Indices, as_vectors, identity_of
from cvxspm.convex.positive.solver import Floor, find_floor
from cvxspm.data.correlator import Correlator, Data, as_matrix
from cvxspm.data.covariance import (
    FEWEST_SAMPLES,
    ScaledF,
    Whitening,
    sharpest_test,
    whiten,
    whiten_entries,
)
from cvxspm.physics.kernels.kernel import DEFAULT_OMEGA_MAX, Kernel
from cvxspm.physics.spectra import Spectra
from cvxspm.terms.base import Component, Term
from cvxspm.terms.catalogue import components_of, support_of
from cvxspm.terms.space import Space

from .entries import Entries
from .every_frequency import BestFit, EveryFrequency
from .frequency_range import Shortfall
from .noise import Noise
from .partner import Evidence, envelope

# The confidence at which a fit is called poor, and at which no fit is thought possible.
POOR_FIT, NO_FIT = 0.99, 0.999
# A gain in chi^2 of no more than this, one standard deviation, is no reason to prefer a model.
MOST_GAIN = 1.0
# However smooth a mean with errors is, this share of its variance is taken to be independent.
_LEAST_INDEPENDENT = 0.01
# The data's *reach* ends where exp(-omega tau) has fallen by this exponent at the first time,
_REACH_EXPONENT = 8.0
# but not below this multiple of the effective mass there, so that a heavy state lies within it.
_REACH_OVER_MASS = 1.5
# The data object to a term that costs this much chi^2: four standard deviations.
TERM_REFUSED = 16.0
# One time, or one kernel against another, may cost this much chi^2: three standard deviations.
TOLERATED_CHI2 = 9.0


@dataclass(frozen=True, eq=False)
class Resolution:
    """The frequencies that data at these times can see."""

    kernel: Kernel
    data: Correlator

    @property
    def last_time(self) -> float:
        """One over this is the finest frequency that the data know of."""
        return float(self.kernel.times[-1])

    @property
    def first_mass(self) -> float:
        """The effective mass at the first time: where the spectrum that it sees has its bulk."""
        pair = [0, 1 + self.kernel.kind.is_staggered]
        tau, rows = self.kernel.times[pair], self.kernel.rows[pair]
        first, second = self.data._size()[rows].clip(1e-300)
        return float(max(np.log(first / second) / (tau[1] - tau[0]), 1 / self.last_time))

    @property
    def reach(self) -> float:
        """The frequency above which only the first time sees the spectrum at all."""
        first, end = self.kernel.times[0], self.kernel.omega[-1]
        if self.kernel.kind.two_sided or not first:
            return float(end)
        reach = max(_REACH_EXPONENT / first, _REACH_OVER_MASS * self.first_mass)
        return float(min(reach, end))

    @property
    def cutoff(self) -> float:
        """Where a lattice with these times cuts the spectrum off, or else the grid does."""
        highest = DEFAULT_OMEGA_MAX / np.diff(self.kernel.times).min()
        return float(min(highest, self.kernel.omega[-1]))

    @property
    def first_seen(self) -> float:
        """Below this frequency, the data cannot tell a peak from a rise toward the origin."""
        return -np.inf if self.kernel.has_both_sides else self.kernel.origin + 1 / self.last_time

    @property
    def last_peak(self) -> float:
        """Above this, no maximum is a peak. A continuum has one where it meets the cutoff."""
        return np.inf if self.kernel.kind.two_sided else min(self.reach, self.cutoff / 2)


@dataclass(frozen=True, eq=False)
class WhitenedData:
    """The data in the window, their noise, and the kernel on one grid, under given terms."""

    data: Correlator  # the samples in the window
    assumed_noise: Noise
    target: Array  # W G
    spectra: Spectra
    terms: tuple[Term, ...]
    components: tuple[Component, ...]
    columns: Columns  # all that a fit may add up: the spectra's unknowns, and then the components
    floor: Floor  # the best positive fit on the grid
    positive: bool  # whether rho >= 0 is assumed
    # The scale of the whitened noise. With positivity it is at least sqrt(least chi^2 / points),
    # so that errors which are too small or unknown do not make a fit chase the noise.
    noise: float
    shortfall: Shortfall | None = None  # the data need frequencies that the user's grid lacks
    widening: tuple[str, ...] = ()  # the note, if the range was widened for them instead
    fault: str | None = None  # the kernel does not suit the data, whatever chi^2 says
    negative_amplitude: str | None = None  # the effective mass shows one that biases the window
    of_matrix: Entries | None = None

    @cached_property
    def entries(self) -> Entries:
        return self.of_matrix or Entries.of_one(self.data, self.whitening)

    @property
    def selected(self) -> Data:
        """The data in the window, of the kind that was given."""
        return self.of_matrix.matrix if self.of_matrix else self.data

    def scaled_to(self, fitted: Array) -> Correlator:
        """`entries.flat` with this mean (times, entries), and the same relative errors."""
        trace = replace(self.data, samples=fitted @ identity_of(fitted.shape[1]), covariance=None)
        size = envelope(trace) if len(self.spectra) > 1 else trace._size()
        scaled = self.entries.flat._times(np.repeat(size / self.magnitude, fitted.shape[1]))
        return replace(scaled, samples=scaled.samples - scaled.mean + fitted.ravel())

    @property
    def has_ir_curve(self) -> bool:
        """The paper's problem is that of a single correlator."""
        return self.of_matrix is None

    def in_focus(self, index: int) -> "WhitenedData":
        """A copy whose `kernel` and `support` are those of spectrum 0 (main) or 1 (partner)."""
        return (
            self
            if index == self.spectra.focus
            else replace(self, spectra=self.spectra.in_focus(index))
        )

    def each(self) -> list["WhitenedData"]:
        return [self.in_focus(index) for index in range(len(self.spectra))]

    @property
    def kernel(self) -> Kernel:
        return self.spectra.kernel

    @property
    def support(self) -> Indices:
        return self.spectra.support

    @property
    def whitening(self) -> Whitening:
        """W."""
        return self.assumed_noise.whitening

    @property
    def has_errors(self) -> bool:
        return self.whitening.errors is not None

    @property
    def knows_its_noise(self) -> bool:
        """Well enough to calibrate a confidence."""
        return self.has_errors and not 1 < len(self.data.samples) < FEWEST_SAMPLES

    @property
    def sigma(self) -> Array:
        """The error of each time: as known, or else as estimated."""
        known = self.whitening.errors
        return self.noise / self.whitening.matrix if known is None else known

    @cached_property
    def magnitude(self) -> Array:
        """|G| at each time, or its error where that is larger."""
        return np.maximum(self.size, self.sigma)

    @cached_property
    def size(self) -> Array:
        """|G|, without the dips where two spectra, or the two signs of one, cancel."""
        if len(self.spectra) > 1:
            return envelope(self.data)
        size, mean = self.data._size(), self.data.mean
        if self.positive or self.kernel.kind.matsubara or mean.min() * mean.max() > 0:
            return size
        return np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])

    @cached_property
    def evidence(self) -> Evidence | None:
        """For a partner, if there is one."""
        if len(self.spectra) == 1:
            return None
        columns = self.columns.mapped(lambda left: self.whitening(left) / self.noise)
        return Evidence.of(self.spectra, columns, self.target / self.noise)

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.kernel, self.data)

    @cached_property
    def fit_test(self) -> "FitTest":
        return FitTest(self)

    @property
    def law(self) -> ScaledF:
        return self.entries.law

    @cached_property
    def every_frequency(self) -> EveryFrequency:
        radius = 2 * self.assumed_noise.size * np.sqrt(self.law.limit(NO_FIT))
        return EveryFrequency.of(
            self.entries, self.spectra, self.terms, self.components, self.magnitude, radius
        )

    @cached_property
    def best_fit(self) -> BestFit:
        """Over every frequency. The `floor` is that of the grid, where the IR curve lives."""
        near = self.every_frequency.frequencies.of_grid[self.floor.weights > 0]
        return self.every_frequency.best_fit(near, self.assumed_noise.size**2)

    def with_terms(self, terms: Sequence[Term], positive: bool | None = None) -> "WhitenedData":
        """The same data and kernel under other terms, and perhaps without positivity."""
        positive = self.positive if positive is None else positive
        other = assembled(self.data, self.assumed_noise, self.spectra.kernels, terms, positive)
        kept = ("of_matrix", "shortfall", "widening", "fault")
        other = replace(other, **{name: getattr(self, name) for name in kept})
        return replace(other, negative_amplitude=self.negative_amplitude) if positive else other

    def on_grid(self, omega: Array, is_subset: bool) -> "WhitenedData":
        """The same data at other frequencies. With a subset, tables keep the present ones."""
        data, old = self.data, self.kernel
        given = data.tau, data.nt, omega, old.lines.axes.reference, self.whitening.weights
        fine = old.omega if is_subset else None
        kernels = tuple(kernel.kind.at(*given, fine) for kernel in self.spectra.kernels)
        new = assembled(data, self.assumed_noise, kernels, self.terms, self.positive)
        on_the_grid = ("spectra", "components", "columns", "floor", "noise")
        return replace(self, **{name: getattr(new, name) for name in on_the_grid})

    def seen_by(self, operator: Array) -> "WhitenedData":
        """The single correlator of one combination of the mixed operators of `entries`."""
        flat = self.entries.flat
        by_time = flat.samples.reshape(len(flat.samples), len(self.target), -1)
        data = replace(self.data, samples=by_time @ as_vectors(np.outer(operator, operator)))
        return self._of(data)

    def with_samples(self, rows: Array) -> "WhitenedData":
        """With these configurations in place of those of `entries.flat`."""
        entries = self.entries
        flat = replace(entries.flat, samples=rows, resampled=None, _provenance=None)
        if self.of_matrix is None:
            return self._of(flat)
        whitening = whiten_entries(flat, len(entries.chosen), self.whitening.kind)
        entries = Entries(as_matrix(entries.with_samples(flat)), entries.mixing, flat, whitening)
        return replace(self._of(entries.trace), of_matrix=entries)

    def _of(self, data: Correlator) -> "WhitenedData":
        """Other data at the same times, with their own covariance."""
        noise = Noise(whiten(data, self.whitening.kind))
        return assembled(data, noise, self.spectra.kernels, self.terms, self.positive)

    def space(self, weights: Array, units: Array, v: Array | None) -> Space:
        """The meaning of the unknowns, given their column `weights` and the components' `units`."""
        shapes = np.zeros((len(self.kernel.omega), len(self.components)))
        responses = np.zeros((len(self.target), len(self.components)))
        for i, (component, unit) in enumerate(zip(self.components, units, strict=True)):
            shapes[:, i], responses[:, i] = unit * component.shape, unit * component.response
        return Space(self.spectra, self.data.tau, weights, shapes, responses, v)

    def decline(self, space: Space) -> Array:
        """`Space.decline`, for all unknowns."""
        return np.concatenate(
            [
                space.in_focus(one.spectra.focus).decline(one.resolution.first_mass)
                for one in self.each()
            ]
        )

    def component_units(self, size: float) -> Array:
        """The physical weight of each at which its whitened correlator has the norm `size`."""
        return np.array(
            [size / np.linalg.norm(self.whitening(c.response)) for c in self.components]
        )


@dataclass(frozen=True, eq=False)
class FitTest:
    """Whether a positive spectrum fits the data, and how much chi^2 the noise accounts for."""

    whitened: WhitenedData

    @property
    def least_chi2(self) -> float:
        """The least chi^2 on the grid if that is acceptable, and otherwise over all frequencies."""
        return (
            self.whitened.floor.chi2 if self._fits_on_grid(NO_FIT) else self.whitened.best_fit.chi2
        )

    def _fits_on_grid(self, confidence: float) -> bool:
        return self.whitened.has_ir_curve and not self.exceeds(self.whitened.floor.chi2, confidence)

    @property
    def resolves_the_grid(self) -> bool:
        """Whether moving the lines of the best fit onto the grid would show in chi^2."""
        shift = self.whitened.every_frequency.cost_of_the_grid(self.whitened.best_fit.point)
        return shift > MOST_GAIN * self.whitened.assumed_noise.size**2

    def rejects(self, confidence: float) -> bool:
        """Whether it is proven that no positive spectrum fits."""
        return not self._fits_on_grid(confidence) and self.exceeds(
            self.whitened.best_fit.proven, confidence
        )

    def exceeds(self, chi2: float, confidence: float) -> bool:
        """Whether the noise cannot account for this chi^2. Never, where the noise is unknown."""
        return self.whitened.has_errors and chi2 > self.whitened.law.limit(confidence)

    @property
    def chi2_spread(self) -> float:
        """How much chi^2 varies with the noise, which is the rise allowed for regularisation."""
        return self.whitened.whitening.chi2_spread * self.whitened.noise**2 * self.independent_share

    @cached_property
    def independent_share(self) -> float:
        """The part of the variance that scatters from time to time, where only errors are given.

        Errors without their correlations make chi^2 far too small. A fit that let it rise by the
        usual amount would be much too smooth.
        """
        given = self.whitened.data.covariance
        if given is None or given.ndim == 2 or not self.whitened.has_errors:
            return 1.0
        freedom = max(len(self.whitened.target) - self.whitened.floor.parameters, 1)
        if self.whitened.floor.chi2 > ScaledF.exact(freedom).limit(1 - NO_FIT):
            return 1.0
        return max(self.whitened.floor.chi2 / freedom, _LEAST_INDEPENDENT)

    @cached_property
    def misfit(self) -> tuple[float, float] | None:
        """If no positive spectrum fits: the least chi^2, and the most that noise could explain."""
        if self.rejects(NO_FIT):
            return self.whitened.best_fit.chi2, self.whitened.law.limit(NO_FIT)
        if (
            self.whitened.has_ir_curve
            and self.whitened.whitening.shrinkage
            and (test := sharpest_test(self.whitened.data))
        ):
            best = replace(self.whitened, assumed_noise=Noise(test[0])).best_fit
            limit = test[1].limit(NO_FIT)
            return (best.chi2, limit) if best.proven > limit else None
        return None

    def floor_of(self, target: Array) -> float:
        """The floor of a whitened resample."""
        return find_floor(self.whitened.columns.mapped(self.whitened.whitening), target).chi2


def assembled(
    data: Correlator,
    noise: Noise,
    kernels: tuple[Kernel, ...],
    terms: Sequence[Term],
    positive: bool,
) -> WhitenedData:
    """Build the whitened data. The terms apply only to the main spectrum."""
    whitening, (kernel, *partners) = noise.whitening, kernels
    allowed = (kernel.omega != 0) | kernel.kind.transport_peak
    supports = (
        support_of(terms, kernel.omega, allowed),
        *(np.flatnonzero(allowed) for _ in partners),
    )
    spectra, components = Spectra(kernels, supports), tuple(components_of(terms, kernel))
    columns = spectra.matrix.append_columns([c.response for c in components])
    target = whitening(data.mean)
    floor = find_floor(columns.mapped(whitening), target)
    size = max(float(np.sqrt(floor.chi2 / len(target))), noise.size) if positive else noise.size
    return WhitenedData(
        data=data,
        assumed_noise=noise,
        target=target,
        spectra=spectra,
        terms=tuple(terms),
        components=components,
        columns=columns,
        floor=floor,
        positive=positive,
        noise=size,
    )
