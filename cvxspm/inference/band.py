"""What the draws say together: a band on rho, peaks, and intervals for any integral."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.answers.quantities import Integral, Peak
from cvxspm.common.arrays import Array
from cvxspm.functionals import Functional

from . import low_end
from .curves import Curve, Observables, observables_of
from .draws.peaks import LEAST_WEIGHT_OF_A_FORM, SUPPORTED, Feature
from .draws.sample import Draws, quantiles
from .draws.statistics import DrawResponses, PeakStatistics, calibrated_positions
from .integrals import NEEDS_A_THRESHOLD, column_names, named, row_of_integral
from .matrix_states import state_of
from .resampling import Resamples, Scatter
from .stated.stable import StableState

# With so many, the outermost draws hold 95 % of all others. With fewer, no interval does.
FEWEST_DRAWS = 39
# Leaving out this share could move an edge of the 95 % band, and so gets a warning.
_MANY_LEFT_OUT = 0.025


class Band:
    """A sample of the spectra that fit the data, and the intervals that follow from it.

    Each draw fits the data, with further noise, by a random choice of peaks, lines and thresholds.
    So the intervals hold the statistical error and the freedom of the method, and assume that rho
    is made of such shapes.

    Attributes
    ----------
    omega : ndarray
        The model's frequencies.
    rho : ndarray, shape (count, len(omega))
        The draws, in lattice units.
    mean, low68, high68, low95, high95 : ndarray
        Their weighted mean, and the edges of the two bands.
    first_peak : Peak or None
        The lowest peak that most draws have. If the spectrum has two sides, it is the highest.
    further_peaks : list of Peak
        The others that most draws have.
    chi2 : float
        That of the mean.
    diagnostics : list of Diagnostic
    """

    def __init__(
        self,
        draws: Draws,
        statistics: list[PeakStatistics],
        inverse_spacing: float | None,
        lines: Callable[[int], list[StableState]],
        resolve: Callable[[Any], list[Functional]],
    ) -> None:
        """Each spectrum has its `statistics` and its stable `lines`.

        `resolve` brings the user's functionals to lattice units.
        """
        self._whitened, self._scale = draws.expansion.whitened, inverse_spacing
        self.statistics, self._lines, self._resolve = statistics, lines, resolve
        # Peaks are those of a matrix's trace, and all else speaks of its reported entry.
        self.of_trace, self.draws = draws, draws.of_entry(self._whitened.entries.chosen)
        self._responses = DrawResponses(draws)

    def __len__(self) -> int:
        return len(self.draws)

    def __repr__(self) -> str:
        return f"<{len(self)} draws, whose mean has chi^2 = {self.chi2:.4g}>"

    @property
    def omega(self) -> Array:
        return self._whitened.kernel.nodes

    @cached_property
    def rho(self) -> Array:
        space = self.draws.expansion.space
        return space.kernel.to_rho_at_nodes * np.array([space.reduced(r, e) for r, e in self.draws])

    @property
    def mean(self) -> Array:
        return self.draws.shares_of_mean @ self.rho

    @property
    def low68(self) -> Array:
        return self.columns()["low68"]

    @property
    def high68(self) -> Array:
        return self.columns()["high68"]

    @property
    def low95(self) -> Array:
        return self.columns()["low95"]

    @property
    def high95(self) -> Array:
        return self.columns()["high95"]

    @property
    def chi2(self) -> float:
        return self.draws.chi2

    @property
    def first_peak(self) -> Peak | None:
        first = self.peaks(0)[0]
        return first if first and first.probability >= SUPPORTED else None

    @property
    def further_peaks(self) -> list[Peak]:
        return self.peaks(0)[1]

    def integrals(self, functionals: Any) -> list[Integral]:
        """The estimate of each of `cvxspm.functionals`, from its values in the draws."""
        return [
            Integral._of_draws(self.row_of(item), self._responses(self.values_of(item)))
            for item in self._resolve(functionals)
        ]

    def values_of(self, functional: Functional, with_towers: bool = False) -> Array:
        row = row_of_integral(functional, self.draws.expansion.space)
        return self.draws.integrals(row, with_towers)

    def row_of(self, functional: Functional) -> dict[str, Any]:
        """Its median and intervals over the draws, and over towers of lines."""
        return named(functional) | quantiles(self.values_of(functional, with_towers=True))

    def columns(self, spectrum: int = 0, of_trace: bool = False) -> dict[str, Array]:
        """The mean, as "multiscale", and the edges of the bands.

        Beside a stable state rho would vanish up to the rest, so the 95 % band reaches zero there.
        """
        columns = band_columns((self.of_trace if of_trace else self.draws).in_focus(spectrum))
        if self.draws.expansion.structure.is_constrained:
            return columns
        omega = self._whitened.kernel.omega
        for line in (line for line in self._lines(spectrum) if line.is_allowed):
            end = line.rest_above(line.interval(0.95)[1])
            columns["low95"][(omega >= line.lowest.first) & (omega < end)] = 0.0
        return columns

    def peaks(self, spectrum: int) -> tuple[Peak | None, list[Peak], list[Peak]]:
        """The first, those further ones that most draws have, and lower ones that few have."""
        statistics = self.statistics[spectrum]

        def estimated(feature: Feature) -> Peak:
            return statistics.peak(feature, self._scale, self._responses)

        first = estimated(statistics.first) if statistics.first else None
        if first and statistics.first and self._whitened.has_ir_curve:
            for line in self._lines(spectrum)[:1]:
                first = _holding(line, first, statistics.first)
        return first, [*map(estimated, statistics.further)], [*map(estimated, statistics.lower)]

    @property
    def diagnostics(self) -> list[Diagnostic]:
        draws, found = self.draws, []
        if (left_out := draws.n_attempted - len(draws)) > _MANY_LEFT_OUT * draws.n_attempted:
            message = (
                f"{left_out} of {draws.n_attempted} draws were left out, since they did not "
                "converge. The band is that of the others."
            )
            found.append(diagnostic("draws_left_out", message))
        if len(draws) < FEWEST_DRAWS:
            message = f"{len(draws)} draws are too few for a 95 % band, which is thus too narrow."
            found.append(diagnostic("few_draws", message))
        if not self._whitened.has_errors:
            found.append(diagnostic("estimated_noise", "The band rests on the estimated noise."))
        return found

    def threshold_diagnostics(self, functionals: Sequence[Functional]) -> list[Diagnostic]:
        names = dict.fromkeys(f.name for f in functionals if low_end.sets_the_draws(f, self.draws))
        messages = (f"The interval of {name} is {NEEDS_A_THRESHOLD}" for name in names)
        return diagnostics("needs_threshold", messages)

    def as_curve(self, low_omega: float | None) -> Curve:
        """The mean in the place of the IR curve, with the draws in that of its resamples."""
        draws, expansion = self.draws, self.draws.expansion
        solution = draws.as_solution(*draws.mean)
        if self._whitened.has_ir_curve:
            observables, doubts = observables_of(expansion, solution, self.statistics, low_omega)
        else:  # a matrix's peaks are those of its trace
            firsts = [
                one.first if one.first and one.first.is_supported else None
                for one in self.statistics
            ]
            windows = [first.window(self._whitened.kernel) if first else None for first in firsts]
            observables, doubts = Observables(expansion, windows, low_omega), []
        central = observables(solution)
        scatter = Scatter.empty(len(central))
        for certificate, unknowns in zip(draws.certificates, draws, strict=True):
            one = expansion.as_solution(*unknowns, certificate, "a draw")
            scatter.record(one, observables(one) - central)
        return Curve(
            observables=observables,
            solution=solution,
            amplitudes=draws.mean_of_entries,
            chi2=draws.chi2,
            inverse_spacing=self._scale,
            peak_doubts=doubts,
            resamples=Resamples(
                "multiscale draws", draws.coefficients, len(self) / (len(self) - 1)
            ),
            scatter=scatter,
        )

    def joint_table(self, functionals: Sequence[Functional]) -> dict[str, Any]:
        """All functionals and peaks in each draw. Towers of lines come last, and have no peaks."""
        draws, values = self.draws, [self.values_of(f, with_towers=True) for f in functionals]
        count = len(values[0]) if values else len(draws)
        table = {"draw": np.r_[draws.indices, draws.n_attempted + np.arange(count - len(draws))]}
        table |= zip(column_names(functionals), values, strict=True)
        for prefix, statistics in zip(("", "partner_"), self.statistics, strict=False):
            features = [statistics.first, *statistics.further] if statistics.first else []
            for number, feature in enumerate(features, start=1):
                weight = feature.values("weight")
                if not self._whitened.has_ir_curve:  # the trace's peak, in the chosen entry
                    weight = state_of(statistics.draws, feature).weights
                for name, own in (("position", calibrated_positions(feature)), ("weight", weight)):
                    table[column := f"{prefix}peak_{number}_{name}"] = np.full(count, np.nan)
                    table[column][list(feature.forms)] = own
        # Fits with one seed add the same noise, so in their own order the rows of independent data
        # would be correlated.
        random = np.random.default_rng(zlib.crc32(self._whitened.data.mean.astype("f4").tobytes()))
        order = np.r_[
            random.permutation(len(draws)), len(draws) + random.permutation(count - len(draws))
        ]
        return {name: column[order] for name, column in table.items()}


def band_columns(draws: Draws) -> dict[str, Array]:
    space = draws.expansion.space
    to_rho = space.kernel.to_rho
    columns = {"multiscale": to_rho * space.reduced(*draws.mean)}
    for level in ("68", "95"):
        # A boson's rho is negative below zero, and there the two edges change places.
        edges = np.sort([to_rho * draws.band[side + level] for side in ("low", "high")], axis=0)
        columns |= {f"low{level}": edges[0], f"high{level}": edges[1]}
    return columns


def _holding(line: StableState, peak: Peak, feature: Feature) -> Peak:
    """A peak may be a tower that the data do not resolve. So its intervals hold its lowest state.

    Those of the weight and the width do so only if the data tell that state from the rest.
    """
    is_inside = feature.usual("start") < line.position < feature.usual("stop")
    matters = line.weight(0) > LEAST_WEIGHT_OF_A_FORM * feature.usual("weight")
    if not (line.is_allowed and is_inside and matters):
        return peak
    peak = replace(
        peak, position=peak.position._widened(*line.scan.interval(0, line.delta_chi2_95))
    )
    if not line.is_fixed:
        return peak
    width = replace(peak.width, low=0.0, has_low=False)
    return replace(peak, weight=peak.weight._widened(*line.weight_interval(0)), width=width)
