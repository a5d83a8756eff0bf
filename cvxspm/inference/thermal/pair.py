"""The cold spectrum under the hot kernel, and the test whether one spectrum explains both data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array, congruence
from cvxspm.data.correlator import Correlator, Data
from cvxspm.data.covariance import chance_of_sum, correlation_matrix
from cvxspm.inference.stated.scan import Cut
from cvxspm.model.every_frequency import Frequencies, Stretch
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import KernelType

_LORENTZIANS = 12
# A transport contribution lies below this multiple of T, far under any heavy state.
TRANSPORT_OVER_T = 2.0


def lorentzians(hot: WhitenedData, widest: float | None) -> Array:
    """The vectors of transport peaks in rho / omega, up to this half width."""
    kernel, every = hot.kernel, hot.every_frequency
    if widest is None:
        return every.of_components[:, :0]
    widths = np.geomspace(widest / 100, widest, _LORENTZIANS)
    shapes = (kernel.cells / kernel.to_slope)[:, None] / (kernel.omega[:, None] ** 2 + widths**2)
    return every.of_spectrum(0, kernel.omega) @ shapes


@dataclass(frozen=True, eq=False)
class Pair:
    """Both have the same range of frequencies."""

    cold: WhitenedData
    hot: WhitenedData

    @cached_property
    def to_hot(self) -> Array:
        """Each combines the operators in its own way. This takes the cold ones to the hot ones."""
        return self.hot.entries.mixing.T @ self.cold.entries.unmixing

    def _heated(self, hot: WhitenedData, index: int, omega: Array) -> Array:
        """The vectors in the `hot` data of cold lines, for the same rho."""
        kernels = self.cold.spectra.kernels[index], hot.spectra.kernels[index]
        of_cold, of_hot = (np.array(kernel.lines.factors(omega)) for kernel in kernels)
        of_cold, of_hot = np.where(of_hot[0] == 0, [of_cold[1], of_hot[1]], [of_cold[0], of_hot[0]])
        sign = kernels[0].kind.sign * kernels[1].kind.sign
        factors = sign * of_cold / of_hot * kernels[0].lines.axes.step / kernels[1].lines.axes.step
        return np.asarray(hot.every_frequency.of_spectrum(index, omega) * factors)

    def reconstructed(self, places: Array) -> Array:
        """G_rec at the hot times, for a unit amplitude at each of the cold `places`."""

        def of_spectrum(index: int, omega: Array) -> Array:
            return self.hot.every_frequency.left @ self._heated(self.hot, index, omega)

        return self.cold.every_frequency.frequencies.gather(
            places, of_spectrum, self._of_components
        )

    @cached_property
    def _of_components(self) -> Array:
        kernel, components = self.cold.kernel, self.cold.components
        found = np.zeros((len(self.hot.target), len(components)))
        for column, component in zip(found.T, components, strict=True):
            amplitudes = component.shape * kernel.trapezoid * kernel.relative_cells
            column += self.hot.every_frequency.left @ (
                self._heated(self.hot, 0, kernel.omega) @ amplitudes
            )
            if not component.shape.any():  # a zero mode, whose constant grows with the temperature
                column += component.response[0] * (self._warmer if kernel.kind.thermal else 1.0)
        return found

    @property
    def _warmer(self) -> float:
        return (self.cold.data.nt or 0) / (self.hot.data.nt or 1)

    def as_hot_data(self, mean: Array) -> Data:
        """This mean of the cold entries, with the hot times, relative errors and correlations."""
        scaled = self.hot.scaled_to(mean @ congruence(self.to_hot).T)
        name = f"{self.cold.data.name} as {self.hot.data.name} would see it"
        return self.hot.entries.with_samples(replace(scaled, name=name, notes=(), origin={}))

    @cached_property
    def _free(self) -> tuple[WhitenedData, WhitenedData]:
        cold, hot = (one.with_terms(()) if one.terms else one for one in (self.cold, self.hot))
        return cold, hot

    def least_chi2(
        self, transport_below: float | None = None, factor: float = 1.0, free_below: float = -np.inf
    ) -> float:
        """Of one positive spectrum for both data, as it is proven. Terms play no part.

        The hot data may also have a transport contribution: any spectrum below that frequency, and
        any Lorentzians in rho / omega up to that width. They are `factor` times too high. Up to
        `free_below`, each of the data has a spectrum of its own.
        """
        cold, hot = self._free
        of_cold, of_hot = cold.every_frequency, hot.every_frequency
        stretches, peaks = list(of_cold.frequencies.stretches), lorentzians(hot, transport_below)
        # The spectra are numbered on: those of both data, of the hot alone, and of the cold alone.
        count = len(cold.spectra)
        for one in of_cold.frequencies.stretches:
            if len(low := one.omega[one.omega <= free_below]) > 1:
                stretches += [
                    Stretch(one.spectrum + n * count, low, one.start, low[-1]) for n in (1, 2)
                ]
        if transport_below is not None:
            low = np.linspace(0, transport_below, _LORENTZIANS)
            stretches.append(Stretch(count, low, 0.0, transport_below))

        def only_hot(vectors: Array) -> Array:
            return np.pad(vectors, ((len(of_cold.of_components), 0), (0, 0)))

        def of_spectrum(number: int, omega: Array) -> Array:
            whose, index = divmod(number, count)
            if whose == 1:
                return only_hot(of_hot.of_spectrum(index, omega))
            heated = factor * (whose == 0) * self._heated(hot, index, omega)
            return np.vstack([of_cold.of_spectrum(index, omega), heated])

        both = replace(
            of_cold,
            frequencies=Frequencies(stretches, peaks.shape[1]),
            design=of_cold.design.block_diag(of_hot.design, self.to_hot),
            of_spectrum=of_spectrum,
            of_components=only_hot(peaks),
            radius=of_cold.radius + of_hot.radius,
        )
        return max(both.best_fit(near=np.zeros(0)).proven, 0.0)

    def best_factor(self, of_interest: float) -> tuple[float, float]:
        """By which the hot data would be too high if one spectrum explained both; and its chi^2.

        Far above the chi^2 that is `of_interest`, both are found only roughly.
        """
        cut = Cut(lambda factor: self.least_chi2(factor=factor), 0.1, 10.0, [0.9, 1.0, 1.1], 0.2)
        least = cut.least(of_interest)
        return float(cut.bracket[1]), least

    def p_value(self, chi2: float) -> float:
        """The best common spectrum fits no worse than a true one, so this errs on the high side."""
        return chance_of_sum(self.cold.law, self.hot.law, chi2)


# -------------------------------------------------------------------------------------------------
# G over G_rec, the correlator that the cold spectrum would give at the hot temperature.
#
# If the cold period is m times the hot one, no spectrum is needed:
#
#     G_rec(tau) = sum over n < m of G_cold(tau + n Ntau).
#
# A kernel with no period does not change, and G_rec is G_cold. Otherwise G_rec is linear in rho, so
# the cold fit gives it, and the cold data bound it. A zero mode is a constant, and drops out of
# G(tau) - G(tau + 1)  and of  G(tau) - G(Ntau / 2).


class Uncertain(NamedTuple):
    """G_rec at the hot times. `deviations` D give its covariance as D^T D."""

    mean: Array
    deviations: Array

    def errors_of(self, rows: Array) -> Array:
        return np.asarray(np.linalg.norm(self.deviations @ rows.T, axis=0))


def measured(data: Correlator) -> Uncertain:
    values, vectors = np.linalg.eigh(correlation_matrix(data))
    return Uncertain(data.mean, (vectors * np.sqrt(values.clip(0))).T * data.errors)


def summed(cold: Correlator, hot: Correlator, kind: KernelType) -> Uncertain | None:
    """From the folded `cold` data. None unless the kernel, the periods and the times allow it."""
    times, signs = hot.tau[:, None], np.ones((len(hot.tau), 1))
    if kind.thermal:
        assert cold.nt and hot.nt
        if not (kind.symmetric and np.isclose(count := cold.nt / hot.nt, round(count))):
            return None
        times = times + hot.nt * np.arange(round(count))
        signs = np.where(kind.antisymmetric & (2 * times > cold.nt), -1.0, 1.0)
        times = np.minimum(times, cold.nt - times)
    is_there = np.isclose(times[:, :, None], cold.tau, rtol=0, atol=1e-9)
    if not is_there.any(axis=2).all():
        return None
    sums = (signs[:, :, None] * is_there).sum(axis=1)
    whole = measured(cold)
    return Uncertain(sums @ whole.mean, whole.deviations @ sums.T)


def combinations(hot: Correlator) -> Iterator[tuple[str, Array]]:
    """The suffix of each ratio's columns, and its rows on G. A row of zeros stands for none."""
    each = np.eye(len(hot.tau))
    yield "", each
    yield "_difference", np.vstack([each[:-1] - each[1:], 0 * each[-1]])
    if np.isclose(2 * hot.tau[-1], hot.nt or 0):
        yield "_midpoint", each - each[-1]


def ratio_of(rows: Array, hot: Uncertain, reconstructed: Uncertain) -> tuple[Array, Array]:
    """With its error, to first order. The two ensembles are independent."""
    below = np.where(rows.any(axis=1), rows @ reconstructed.mean, np.nan)
    ratio = rows @ hot.mean / below
    errors = np.hypot(hot.errors_of(rows), ratio * reconstructed.errors_of(rows))
    return ratio, errors / np.abs(below)
