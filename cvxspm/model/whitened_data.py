"""The data and the kernel, whitened: all that fits and bounds have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError
from cvxspm.convex.floor import Floor, find_floor
from cvxspm.data.chi2_law import Chi2Law, law_of, sharpest_test
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening
from cvxspm.data.diagnostics import asymmetry
from cvxspm.physics.kernels.kernel import PERIODIC, TWO_SIDED, Kernel, make_kernel
from cvxspm.settings import Settings
from cvxspm.terms import SumRule
from cvxspm.terms.base import Component, Term
from cvxspm.terms.catalogue import as_term, components_of, support_of
from cvxspm.terms.space import Space

from .frequency_range import DEFAULT_OMEGA_MAX, Shortfall, find_shortfall
from .noise import Weighing, weigh
from .survey import Survey
from .window import prepare

# exp(-omega tau) has fallen by this exponent at the first time.
_REACH = 8.0
# The confidence at which a fit is called poor, and at which no fit is thought possible.
POOR, HOPELESS = 0.99, 0.999
# However smooth a mean is, a tenth of its error is taken to be independent from time to time.
_LEAST_INDEPENDENT = 0.01


@dataclass(frozen=True, eq=False)
class Measurement:
    """`columns` are all the correlators that a fit may add up, and `target` is the whitened mean.

    `noise` is the size of its noise: 1, unless the errors are
    unknown or no positive spectrum comes near them, and the floor has to stand in.
    `shortfall` is set where the data need frequencies that the user's grid does not have, and
    `folding_fault` where two halves were averaged that have nothing in common.
    """

    data: Correlator
    whitening: Whitening
    kernel: Kernel
    terms: tuple[Term, ...]
    support: Indices
    components: tuple[Component, ...]
    columns: Array
    target: Array
    floor: Floor
    noise: float
    shortfall: Shortfall | None = None
    folding_fault: str | None = None

    @cached_property
    def law(self) -> Chi2Law:
        return law_of(self.data, self.whitening)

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
        if given is None or given.ndim == 2 or self.whitening.errors is None:
            return 1.0
        freedom = max(len(self.target) - self.floor.parameters, 1)
        if self.floor.chi2 > Chi2Law.exact(freedom).limit(1 - HOPELESS):
            return 1.0
        return max(self.floor.chi2 / freedom, _LEAST_INDEPENDENT)

    @property
    def sigma(self) -> Array:
        """The error of each time: as known, or else as estimated."""
        known = self.whitening.errors
        return self.noise / self.whitening.matrix if known is None else known

    @cached_property
    def misfit(self) -> tuple[float, float] | None:
        """If no positive spectrum fits: the least chi^2, and the most that noise could explain."""
        if self.exceeds(self.floor.chi2, HOPELESS):
            return self.floor.chi2, self.law.limit(HOPELESS)
        if self.whitening.shrinkage and (test := sharpest_test(self.data)):
            whitening, law = test
            floor = find_floor(whitening(self.columns), whitening(self.data.mean)).chi2
            return (floor, law.limit(HOPELESS)) if floor > law.limit(HOPELESS) else None
        return None

    def settled(self, settings: Settings) -> Settings:
        """`settings`, with the range of frequencies that was used."""
        return replace(settings, omega_max=float(self.kernel.omega[-1]))

    @property
    def first_mass(self) -> float:
        """The effective mass at the first time: where the spectrum that it sees has its bulk."""
        tau, (first, second) = self.data.tau, np.abs(self.data.mean[:2]).clip(1e-300)
        return float(max(np.log(first / second) / (tau[1] - tau[0]), 1 / tau[-1]))

    @property
    def reach(self) -> float:
        """The frequency above which only the first time sees the spectrum at all."""
        first, end = self.data.tau[0], self.kernel.omega[-1]
        if self.kernel.two_sided or not first:
            return float(end)
        return float(min(max(_REACH / first, 1.5 * self.first_mass), end))

    def floor_of(self, target: Array) -> float:
        """The floor of a resample."""
        return find_floor(self.whitening(self.columns), target).chi2

    def exceeds(self, chi2: float, confidence: float) -> bool:
        """Whether the noise cannot account for this chi^2. Never, where the noise is unknown."""
        return self.whitening.errors is not None and chi2 > self.law.limit(confidence)

    def space(self, support: Indices, weights: Array, size: float, v: Array | None) -> Space:
        """The unknowns, with each component's whitened response scaled to the norm `size`."""
        shapes = np.zeros((len(self.kernel.omega), len(self.components)))
        responses = np.zeros((len(self.target), len(self.components)))
        for i, (component, unit) in enumerate(zip(self.components, self.units(size), strict=True)):
            shapes[:, i], responses[:, i] = unit * component.shape, unit * component.response
        return Space(self.kernel, self.data.tau, support, weights, shapes, responses, v)

    def units(self, size: float) -> Array:
        """The physical weight of each component for e = 1."""
        return np.array(
            [size / np.linalg.norm(self.whitening(c.response)) for c in self.components]
        )


def measure(correlator: Correlator, settings: Settings) -> Measurement:
    data = prepare(correlator, settings)
    survey = Survey(data, settings.kernel, settings.omega_min)
    weighing = weigh(data, settings, survey)
    fault = None
    if settings.kernel in PERIODIC:
        lopsided = asymmetry(correlator.window(data.tau[0] - 1e-9, data.tau[-1] + 1e-9))
        fault = lopsided.message if lopsided and lopsided.is_gross else None
    notes = (*(note for note in data.notes if note != fault), *weighing.notes)
    measurement = _on_its_range(replace(data, notes=notes), weighing, survey, settings)
    return replace(measurement, folding_fault=fault)


def _on_its_range(
    data: Correlator, weighing: Weighing, survey: Survey, settings: Settings
) -> Measurement:
    """The grid that was asked for; or, if none was and the data need it, a wider one."""
    measurement = _on_grid(data, weighing, settings)
    shortfall = _shortfall(measurement, survey, weighing.noise)
    if shortfall is None:
        return measurement
    given = settings.omega_max or (shortfall.below and settings.omega_min is not None)
    if given or settings.preset or shortfall.enough <= DEFAULT_OMEGA_MAX:
        return replace(measurement, shortfall=shortfall)
    note = (
        f"The data need frequencies out to {shortfall.needed:.2g} at least, so the range was "
        f"widened from {DEFAULT_OMEGA_MAX:g} to {shortfall.enough:g}. --omega-max sets it."
    )
    noted = replace(data, notes=(*data.notes, note))
    return _on_grid(noted, weighing, replace(settings, omega_max=shortfall.enough))


def _on_grid(data: Correlator, weighing: Weighing, settings: Settings) -> Measurement:
    whitening, noise = weighing.whitening, weighing.noise
    kernel = _kernel(data, settings)
    terms = tuple(as_term(term) for term in settings.terms)
    terms += () if settings.sum_rule is None else (SumRule(settings.sum_rule),)
    support = support_of(terms, kernel.omega, (kernel.omega != 0) | (kernel.name != "k1"))
    components = tuple(components_of(terms, kernel))
    columns = np.column_stack([kernel.matrix[:, support], *(c.response for c in components)])
    target = whitening(data.mean)
    floor = find_floor(whitening(columns), target)
    if settings.positivity != "none":
        noise = max(float(np.sqrt(floor.chi2 / len(target))), noise)
    return Measurement(
        data, whitening, kernel, terms, support, components, columns, target, floor, noise
    )


def _shortfall(measurement: Measurement, survey: Survey, noise: float) -> Shortfall | None:
    """On a lattice, only a misfit that more frequencies would cure asks for them."""
    kernel, whitening = measurement.kernel, measurement.whitening
    on_lattice = not (kernel.two_sided or np.any(measurement.data.tau % 1))
    fits = whitening.errors is not None and not measurement.exceeds(measurement.floor.chi2, POOR)
    if on_lattice and fits:
        return None
    found = find_shortfall(
        survey, whitening, (kernel.omega[0], kernel.omega[-1]), noise, on_lattice
    )
    return (
        None if found and on_lattice and measurement.exceeds(found.best_chi2, HOPELESS) else found
    )


def _kernel(data: Correlator, settings: Settings) -> Kernel:
    lowest, highest = settings.omega_min, settings.omega_max or DEFAULT_OMEGA_MAX
    if lowest is None:
        lowest = -highest if settings.kernel in TWO_SIDED else 0.0
    omega = np.linspace(lowest, highest, settings.omega_points)
    omega[np.abs(omega) < 1e-9 * (omega[1] - omega[0])] = 0.0
    reference = data.tau[0] if settings.reference_time is None else settings.reference_time
    if reference > data.tau[-1]:
        raise InputError(
            f"--reference-time {reference:g} is after the last time, {data.tau[-1]:g}."
        )
    return make_kernel(settings.kernel, data.tau, data.nt, omega, reference)
