"""The data and the kernel, whitened: all that fits and bounds have in common."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array, Indices
from .correlator import Correlator
from .covariance import Whitening, whiten
from .errors import InputError
from .floor import Floor, chi2_limit, find_floor
from .kernel import TWO_SIDED, Kernel, make_kernel
from .prepare import prepare
from .settings import Settings
from .terms import SumRule
from .terms.base import Component, Term
from .terms.catalogue import as_term, components_of, support_of
from .terms.space import Space

# exp(-omega tau) has fallen by this exponent at the first time.
_REACH = 8.0


@dataclass(frozen=True, eq=False)
class Measurement:
    """`columns` are all the correlators that a fit may add up, and `target` is the whitened mean.

    `noise` is the size of its noise: 1, unless the errors are
    unknown or no positive spectrum comes near them, and the floor has to stand in.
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

    @property
    def estimated_from(self) -> int | None:
        """The number of samples behind a full, unshrunk covariance; otherwise None."""
        plain = self.whitening.description == "full" and len(self.data.samples) > 1
        return len(self.data.samples) if plain else None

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
        limit = chi2_limit(confidence, len(self.target), self.estimated_from)
        return self.whitening.errors is not None and chi2 > limit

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
    whitening = whiten(data, settings.covariance)
    if whitening.shrinkage:
        note = (
            f"{len(data.samples)} samples give no reliable covariance of {len(data.tau)} times, so "
            f"the correlations were shrunk by {whitening.shrinkage:.2g}. chi^2 is approximate."
        )
        data = replace(data, notes=(*data.notes, note))
    kernel = _kernel(data, settings)
    terms = tuple(as_term(term) for term in settings.terms)
    terms += () if settings.sum_rule is None else (SumRule(settings.sum_rule),)
    support = support_of(terms, kernel.omega, (kernel.omega != 0) | (kernel.name != "k1"))
    components = tuple(components_of(terms, kernel))
    columns = np.column_stack([kernel.matrix[:, support], *(c.response for c in components)])
    target = whitening(data.mean)
    floor = find_floor(whitening(columns), target)
    if whitening.errors is None:
        noise = max(_scatter(columns, target), 1e-8 * np.abs(target).max())
    else:
        noise = (
            1.0 if settings.positivity == "none" else max(np.sqrt(floor.chi2 / len(target)), 1.0)
        )
    return Measurement(
        data, whitening, kernel, terms, support, components, columns, target, floor, noise
    )


def _scatter(columns: Array, target: Array) -> float:
    """The noise of unweighted data, from the directions that the kernel lacks."""
    u, s, _ = np.linalg.svd(columns[:, :: max(1, columns.shape[1] // 500)], full_matrices=False)
    kept = min(int(np.count_nonzero(s > 1e-10 * s[0])), 3 * len(target) // 4)
    rest = target - u[:, :kept] @ (target @ u[:, :kept])
    return float(np.sqrt(rest @ rest / (len(target) - kept)))


def _kernel(data: Correlator, settings: Settings) -> Kernel:
    lowest = settings.omega_min
    if lowest is None:
        lowest = -settings.omega_max if settings.kernel in TWO_SIDED else 0.0
    omega = np.linspace(lowest, settings.omega_max, settings.omega_points)
    omega[np.abs(omega) < 1e-9 * (omega[1] - omega[0])] = 0.0
    reference = data.tau[0] if settings.reference_time is None else settings.reference_time
    if reference > data.tau[-1]:
        raise InputError(
            f"--reference-time {reference:g} is after the last time, {data.tau[-1]:g}."
        )
    return make_kernel(settings.kernel, data.tau, data.nt, omega, reference)
