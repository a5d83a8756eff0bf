"""Stable states, from the lowest up: each is a line, and the rest begins at `gap` times its energy.

The rest is free but positive. So is the spectrum within the intervals of any lower states, which
keeps each step a scan of one energy. Constraints play no part; they could only narrow a result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import CLOSE_ENOUGH
from cvxspm.convex.positive.solver import TIGHT_BOUND, least_cost, own_backend
from cvxspm.data.covariance import ScaledF
from cvxspm.inference.lines import LinesOfData
from cvxspm.model.every_frequency import Range
from cvxspm.model.whitened_data import MOST_GAIN, TERM_REFUSED, WhitenedData
from cvxspm.physics.features import FEATURES

from .fit import FeatureColumns, Outcome, StatedFit
from .profile import Profile, Refits
from .scan import Cut, Place, Scan

# -------------------------------------------------------------------------------------------------
# The lowest state as a line: where it lies, and where the rest of the spectrum may begin.
#
# No guess is needed. The data allow a spectrum to begin at any frequency up to a *threshold*, and
# the lowest state lies just below that.

_FIRST_POSITIONS = 5
# A frequency that only guides a search is found to this share of its rise in chi^2.
_ROUGHLY = 0.25
# Unless told otherwise, the rest begins this share of the way from the lowest state to the highest
# energy that the next could have. The next state may well lie below that limit.
_TOWARD_THE_NEXT_STATE = 1 / 3


def zero_mode_end(whitened: WhitenedData) -> float | None:
    """The frequency, T, below which the kernel k0 always leaves room for a zero mode.

    A constant of one per cent of G(Ntau / 2) seldom shows in chi^2, yet a fit without room for it
    finds too low a mass. None if the kernel, the range or a term rules such weight out.
    """
    kind, first = whitened.kernel.kind, whitened.kernel.omega[whitened.support[0]]
    is_periodic = kind.symmetric and kind.transport_peak and not kind.antisymmetric
    nt = whitened.data.nt
    return 1 / nt if is_periodic and nt and first < 1 / nt else None


class LowestLine:
    """Locates the lowest state of one spectrum, taken as a delta function.

    rho is free in the ranges `below`, which by default leave room for a zero mode. The state lies
    between `first` and `threshold`, and the range of frequencies ends at `last`.
    """

    def __init__(self, lines: LinesOfData, below: Sequence[Range] = (), spectrum: int = 0) -> None:
        whitened, law = lines.whitened.in_focus(spectrum), lines.whitened.law
        self.first, self.last = whitened.kernel.omega[whitened.support[[0, -2]]]
        if not below and (end := zero_mode_end(whitened)):
            below = [(-np.inf, end)]
        self.lines, self.below, self.spectrum = lines, below, spectrum
        self.first = below[-1][1] if below else self.first
        # An estimated covariance makes differences in chi^2 larger, by about this.
        self.unit = max(law.scale / law.dfn, 1.0)
        self._best = lines.whitened.best_fit
        self.threshold = self._highest_start((), self.first, TERM_REFUSED)

    @cached_property
    def usual_start_of_the_rest(self) -> float:
        """A share of the way to the highest frequency at which the next state could lie."""
        threshold = self.threshold
        highest = self._highest_start([(self.first, threshold)], threshold, MOST_GAIN)
        return threshold + _TOWARD_THE_NEXT_STATE * (highest - threshold)

    def fit(self, *ranges: Range, near: Array | None = None) -> StatedFit:
        near = self._best.places if near is None else near
        return StatedFit(self.lines, [*self.below, *ranges], near, self.spectrum)

    def _highest_start(self, ranges: Sequence[Range], first: float, rise: float) -> float:
        """The highest start of the rest (beside `ranges`) that costs at most `rise`."""

        def chi2_at(start: float) -> float:
            return self.fit(*ranges, (start, np.inf))(tolerance=CLOSE_ENOUGH).chi2

        cut = Cut(chi2_at, first, self.last, [first])
        limit = cut.at(first) + rise * self.unit
        # chi^2 only rises, and does so where a line of the best fit is cut off.
        for omega in self.lines.frequencies.omega_at(self._best.places, self.spectrum):
            if omega > first and cut.at(omega) > limit:
                break
        return cut.end(limit, 1, _ROUGHLY * rise)

    def profile(self, rest_above: float, seed: int, progress: Progress) -> Profile:
        """The profile of its position, if there is nothing else below `rest_above`."""
        room = rest_above - self.threshold
        first = max(self.threshold - room, self.first)
        positions = np.linspace(first, self.threshold + room / 2, _FIRST_POSITIONS)
        columns = FeatureColumns(self.lines.whitened, FEATURES["line"])
        fit = self.fit((rest_above, np.inf))
        return Profile(fit, columns, {"position": positions}, seed, progress)


# -------------------------------------------------------------------------------------------------
# Stable states, from the lowest up: each is a line, and the rest begins at `gap` times its energy.

_NUDGE = 1e-6
# Beside a further state, the spectrum is free over this multiple of a lower one's 95 % interval.
_WINDOW = 2.0
# Below this over tau_max (4 T, if that is Ntau / 2), a state cannot be told from a transport peak.
_TRANSPORT = 2.0
# The simulated fits that calibrate a stable state. They are part of every fit, and so are few.
_SIMULATIONS_OF_A_STATE = 50
# A state cannot be stable if that costs this much chi^2: three standard deviations.
STABLE_CHI2 = 9.0
# The range of the default gap. A state that is too faint to be seen could lie below a wider one.
_USUAL_GAPS = (1.02, 2.0)
# Above a further state, the gap is this share of the step up to it. In quarkonium, the second step
# is about 0.6 of the first.
_NEXT_STEP = 0.5


@dataclass(frozen=True, eq=False)
class StableState:
    """The `lowest` line, if the rest begins `gap` times as far from the `origin`."""

    lowest: LowestLine
    origin: float
    gap: float
    seed: int
    expected: tuple[float, ...] = ()  # energies near the best one, with which the scan begins

    def rest_above(self, position: float) -> float:
        return self.origin + self.gap * (position - self.origin)

    def _fit(self, low: float, high: float, near: Array | None = None) -> StatedFit:
        """With a line anywhere between these two."""
        return self.lowest.fit((low, high), (self.rest_above(low), np.inf), near=near)

    @cached_property
    def scan(self) -> Scan:
        """chi^2 against the energy, from threshold / sqrt(gap) up to the threshold.

        At threshold / gap, a state of zero weight would fit trivially.
        """
        threshold, near = self.lowest.threshold, None
        first = self.origin + (threshold - self.origin) / np.sqrt(self.gap)

        def fit_at(place: Place) -> Outcome:
            nonlocal near
            near = (found := self._fit(place[0], place[0], near)()).places
            return found

        first = max(first, self.lowest.first)
        expected = np.clip(self.expected, first, threshold)
        return Scan(fit_at, [np.union1d([first, threshold], expected)], silent)

    @property
    def position(self) -> float:
        return self.scan.best[0]

    @cached_property
    def cost(self) -> float:
        """In chi^2, over any positive spectrum that begins where the scan does."""
        return max(self.scan.least - self.lowest.fit((self.scan.axes[0][0], np.inf))().chi2, 0.0)

    @property
    def is_allowed(self) -> bool:
        return self.cost < STABLE_CHI2 * self.lowest.unit

    @cached_property
    def law(self) -> ScaledF:
        """The simulated distribution of the rise in chi^2 at the true energy."""
        fit, best = self._fit(self.position, self.position), self.scan.points[self.scan.best]
        refits = Refits(fit, best, (), self.d_correlator_d_energy[None], np.ones((1, 1)))
        return refits.laws_of_the_rise(_SIMULATIONS_OF_A_STATE, self.seed, silent)[0]

    @property
    def delta_chi2_95(self) -> float:
        """The rise in chi^2 that limits the 95 % interval."""
        return self.law.limit(0.95)

    @property
    def d_correlator_d_energy(self) -> Array:
        """Up to a positive factor, and in the modes of time that the fit uses."""
        beside = self.position + _NUDGE * (self.position - self.origin) * np.array([-1, 1])
        return np.diff(self.lowest.lines.every.of_spectrum(self.lowest.spectrum, beside))[:, 0]

    @cached_property
    def responses(self) -> Array:
        """The gradients of the fitted energy and weight with respect to G(tau), up to factors."""
        whitened, places = self.lowest.lines.whitened, self.scan.points[self.scan.best].places
        every, whitening = whitened.every_frequency, whitened.whitening
        columns = whitening(
            every.left @ np.column_stack([self.d_correlator_d_energy, every.vectors(places)])
        )
        sizes = np.linalg.norm(columns, axis=0)
        fitted = np.linalg.pinv(columns / sizes) @ whitening(np.eye(len(columns))) / sizes[:, None]
        return np.array([fitted[0], self.weights(places, self.position) @ fitted[1:]])

    def is_only_limited(self, rise: float) -> bool:
        """Whether the line could be faint, and lie at any lower energy."""
        return self.scan.points[self.scan.axes[0][0],].chi2 <= self.scan.least + rise

    @property
    def is_fixed(self) -> bool:
        """Whether it is allowed, and limited on both sides. The textbook rise is tried first."""
        if self.is_only_limited(ScaledF.exact(1).limit(0.95)) or not self.is_allowed:
            return False
        return not self.is_only_limited(self.delta_chi2_95)

    @property
    def is_settled(self) -> bool:
        return self.scan.is_settled(0, self.delta_chi2_95) and not self.scan.undecided(
            self.delta_chi2_95
        )

    def interval(self, confidence: float) -> Range:
        return self.within(self.law.limit(confidence))

    def within(self, rise: float) -> Range:
        low, high = self.scan.interval(0, rise)
        return self.lowest.first if self.is_only_limited(rise) else low, high

    @property
    def weight(self) -> float:
        best = self.scan.points[self.scan.best]
        return float(self.weights(best.places, self.position) @ best.amplitudes[:, 0])

    @cached_property
    def weight_interval(self) -> Range:
        """Bounds on all that lies within the 95 % interval, which hold for a single line there."""
        low, high = self.scan.interval(0, rise := self.delta_chi2_95)
        lines, best = self.lowest.lines, self.scan.points[self.scan.best]
        fit = self._fit(low, high, best.places)
        radius = np.sqrt(self.scan.least + rise - lines.every.design.unreached)
        family = replace(fit.rest, columns_at=lambda at: replace(lines.problem(at), radius=radius))

        def least(sign: int) -> float:
            priced = family.costing(lambda at: sign * self.weights(at, high), 0, sign * self.weight)
            return least_cost(priced, fit.spread, [own_backend], TIGHT_BOUND / 10).proven

        return 0.0 if self.is_only_limited(rise) else least(1), -least(-1)

    def weights(self, places: Array, high: float) -> Array:
        """Of a unit amplitude at each place. Zero, unless it lies between `first` and `high`."""
        lowest = self.lowest
        lines = lowest.lines.whitened.in_focus(lowest.spectrum).kernel.lines
        omega = lowest.lines.frequencies.omega_at(places, lowest.spectrum)
        is_own = (omega > lowest.first) & (omega <= high + _NUDGE * (high - self.origin))
        return np.where(is_own, lines.factors(np.nan_to_num(omega))[0] * lines.axes.step, 0.0)


def may_have_states(whitened: WhitenedData) -> bool:
    """A spectrum with two sides has no lowest state."""
    return whitened.knows_its_noise and whitened.positive and whitened.kernel.has_lowest_state


def towers_in(
    whitened: WhitenedData, gap: float | None, seed: int, progress: Progress
) -> list[list[StableState]]:
    """For each spectrum of a single correlator: its lowest state, and those that the data fix.

    It has none if the data do not require it.
    """
    towers, span, count = list[list[StableState]](), np.inf, len(whitened.spectra)
    for spectrum in range(count):
        progress("states", spectrum, count)
        last = lowest_state(whitened, spectrum, gap, seed, span)
        towers.append([last] if last.lowest.threshold < last.lowest.last else [])
        # The data see less of a partner, so they would suggest too wide a gap for it.
        span = last.rest_above(last.position) - last.position
        while last.is_fixed and (last := next_state(last, whitened, gap)).is_fixed:
            towers[-1].append(last)
    progress("states", count, count)
    return towers


def lowest_state(
    whitened: WhitenedData, spectrum: int, gap: float | None, seed: int, span: float = np.inf
) -> StableState:
    """Unless the gap is given, it is the usual one, and spans no more than `span`."""
    lines, finest = LinesOfData(whitened), 1 / whitened.resolution.last_time
    lowest = LowestLine(lines, (), spectrum)
    if whitened.kernel.kind.thermal and lowest.threshold < (end := _TRANSPORT * finest):
        lowest = LowestLine(lines, [(-np.inf, end)], spectrum)
    # In NRQCD the zero of energy is arbitrary, and a ratio to it may mean nothing.
    origin = 0.0 if lowest.threshold >= finest else lowest.first - 2 * finest
    if gap is None:
        gap = _gap_for(lowest, origin, min(lowest.usual_start_of_the_rest - lowest.threshold, span))
    return StableState(lowest, origin, gap, seed)


def next_state(
    last: StableState, whitened: WhitenedData, gap: float | None, span: float | None = None
) -> StableState:
    """Unless the gap is given, it spans `span`, or else a share of the step up from the last."""
    low, high = last.position + _WINDOW * (np.array(last.interval(0.95)) - last.position)
    below = [*last.lowest.below, (max(low, last.lowest.first), high)]
    lowest = LowestLine(LinesOfData(whitened), below, last.lowest.spectrum)
    span = span or _NEXT_STEP * (lowest.threshold - last.position)
    return replace(last, lowest=lowest, gap=gap or _gap_for(lowest, last.origin, span))


def _gap_for(lowest: LowestLine, origin: float, span: float) -> float:
    """gap - 1 is rounded down to two digits, so that it can be quoted and given again."""
    excess = np.clip(span / (lowest.threshold - origin), *np.subtract(_USUAL_GAPS, 1))
    digits = 1 - int(np.floor(np.log10(excess)))
    return round(1 + int(excess * 10.0**digits + 1e-9) / 10.0**digits, digits)
