"""Stable states, from the lowest up: each is a line, and the rest begins at `gap` times its energy.

The rest is free but positive. So is the spectrum within the intervals of any lower states, which
keeps each step a scan of one energy. Constraints play no part; they could only narrow a result.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import CLOSE_ENOUGH
from cvxspm.convex.positive.solver import Bound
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
_NUDGE = 1e-6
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
    between `first` and `threshold`, and the range of frequencies ends at `last`. `blocks` are those
    of this spectrum, in all correlators and with both signs.
    """

    def __init__(self, lines: LinesOfData, below: Sequence[Range] = (), spectrum: int = 0) -> None:
        self.blocks = [n for n, block in enumerate(lines.blocks) if block.spectrum == spectrum]
        self.parts = list(dict.fromkeys(lines.blocks[number].part for number in self.blocks))
        each = [lines.parts[part].in_focus(spectrum) for part in self.parts]
        firsts, lasts = zip(*(one.kernel.omega[one.support[[0, -2]]] for one in each), strict=True)
        if not below and (end := max(zero_mode_end(one) or 0.0 for one in each)):
            below = [(-np.inf, end)]
        self.lines, self.below, self.spectrum = lines, below, spectrum
        self.first, self.last = below[-1][1] if below else max(firsts), min(lasts)
        # An estimated covariance makes differences in chi^2 larger, by about this.
        self.unit = max(lines.entries.law.scale / lines.entries.law.dfn, 1.0)
        self.starts = self._starts(lambda start: self.fit((start, np.inf)), self.first)
        self.threshold = self._highest(self.starts, TERM_REFUSED)

    def fit(
        self,
        *ranges: Range,
        leading: Sequence[Range] = (),
        near: Array | None = None,
        signs: Mapping[int, int] | None = None,
    ) -> StatedFit:
        """rho lies within the `ranges`. Where it has the state's sign, `leading` is open too."""
        signs, allowed = (signs or self.signs) if leading else {}, {}
        for number in self.blocks:
            part, _, sign = self.lines.blocks[number]
            allowed[number] = [*self.below, *(leading if signs.get(part) == sign else ()), *ranges]
        return StatedFit(self.lines, allowed, self.lines.free_fit.places if near is None else near)

    def omega_at(self, places: Array) -> Array:
        """NaN for the places of a partner or a component."""
        return self.lines.frequencies.omega_at(places, *self.blocks)

    @cached_property
    def signs(self) -> dict[int, int]:
        """The state's sign in each correlator: that of the best fit at late times."""
        if self.lines.size_limit is None:
            return dict.fromkeys(self.parts, 1)
        found = self.fit((self.threshold, np.inf))(tolerance=CLOSE_ENOUGH)
        above = np.nan_to_num(self.omega_at(found.places) - self.threshold, nan=-np.inf)
        late = np.exp(-np.abs(above) * self.lines.every.last_time) * found.amplitudes[:, 0]
        late *= above >= -_NUDGE * abs(self.threshold)
        sums = (self.lines.weights(found.places, part, self.spectrum) @ late for part in self.parts)
        return {part: -1 if total < 0 else 1 for part, total in zip(self.parts, sums, strict=True)}

    @cached_property
    def usual_start_of_the_rest(self) -> float:
        """A share of the way to the highest frequency at which the next state could lie."""
        threshold, own = self.threshold, [(self.first, self.threshold)]
        starts = self._starts(lambda start: self.fit((start, np.inf), leading=own), threshold)
        # Each further block loses a line that fitted only noise, with its two parameters.
        highest = self._highest(starts, MOST_GAIN + 2 * (len(self.blocks) - 1))
        return threshold + _TOWARD_THE_NEXT_STATE * (highest - threshold)

    def highest_energy(self, rest_above: Callable[[float], float]) -> float:
        """Below `threshold`, if that is reached only by amplitudes that cancel within the gap."""
        if self.lines.size_limit is None:
            return self.threshold

        def fit_from(start: float) -> StatedFit:
            return self.fit((rest_above(start), np.inf), leading=[(start, rest_above(start))])

        return min(self._highest(self._starts(fit_from, self.first), TERM_REFUSED), self.threshold)

    def _starts(self, fit_from: Callable[[float], StatedFit], first: float) -> Cut:
        """The proven chi^2 against the frequency at which a fit begins."""
        return Cut(
            lambda start: fit_from(start)(tolerance=CLOSE_ENOUGH).proven, first, self.last, [first]
        )

    def _highest(self, starts: Cut, rise: float) -> float:
        """The highest start that costs at most `rise`."""
        first, least = starts.curve[:, 0]
        limit = least + rise * self.unit
        # chi^2 only rises, and does so where a line of the best fit is cut off.
        omega = np.unique(self.omega_at(self.lines.free_fit.places))
        bisect_left(omega[omega > first], True, key=lambda start: starts.at(start) > limit)
        return starts.end(limit, 1, _ROUGHLY * rise)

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

    def _fit(self, position: float, near: Array | None = None) -> StatedFit:
        return self.lowest.fit((position, position), (self.rest_above(position), np.inf), near=near)

    @cached_property
    def scan(self) -> Scan:
        """chi^2 against the energy, from threshold / sqrt(gap) up to the threshold.

        At threshold / gap, a state of zero weight would fit trivially.
        """
        threshold, near = self.lowest.highest_energy(self.rest_above), None
        first = self.origin + (threshold - self.origin) / np.sqrt(self.gap)

        def fit_at(place: Place) -> Outcome:
            nonlocal near
            near = (found := self._fit(place[0], near)()).places
            return found

        first = max(first, self.lowest.first)
        expected = np.clip(self.expected, first, threshold)
        return Scan(fit_at, [np.union1d([first, threshold], expected)], silent)

    @property
    def position(self) -> float:
        return self.scan.best[0]

    @property
    def best(self) -> Outcome:
        return self.scan.points[self.scan.best]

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
        refits = Refits(
            self._fit(self.position),
            self.best,
            (),
            self.d_correlator_d_energy[None],
            np.ones((1, 1)),
        )
        return refits.laws_of_the_rise(_SIMULATIONS_OF_A_STATE, self.seed, silent)[0]

    @property
    def delta_chi2_95(self) -> float:
        """The rise in chi^2 that limits the 95 % interval."""
        return self.law.limit(0.95)

    @property
    def d_correlator_d_energy(self) -> Array:
        """Up to a positive factor, and in the modes of time that the fit uses."""
        lines, best = self.lowest.lines, self.best
        beside = self.position + _NUDGE * (self.position - self.origin) * np.array([-1, 1])
        moves = np.hstack([np.diff(lines.every.of_spectrum(n, beside)) for n in self.lowest.blocks])
        amounts = [
            best.amplitudes[self._is_own(lines.frequencies.omega_at(best.places, n)), 0].sum()
            for n in self.lowest.blocks
        ]
        return np.asarray(moves @ amounts if any(amounts) else moves[:, 0])

    def _is_own(self, omega: Array, high: float | None = None) -> Array:
        high = self.position if high is None else high
        return (omega > self.lowest.first) & (omega <= high + _NUDGE * (high - self.origin))

    def energy_gradient(self, error: float) -> Array:
        """With respect to the whitened data, and as long as the energy's `error`.

        Its direction is the change of the best fit from one end of the interval to the other.
        """
        points, ends = self.scan.points, self.scan.interval(0, self.delta_chi2_95)
        low, high = (points[min(points, key=lambda at: abs(at[0] - end))] for end in ends)
        fitted = self.lowest.lines.whitened_fit
        change = fitted(high.places, high.amplitudes) - fitted(low.places, low.amplitudes)
        return np.asarray(error * change / (np.linalg.norm(change) or 1.0))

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

    def weight(self, part: int) -> float:
        """In one of the correlators."""
        weights = self.weights(self.best.places, self.position, part)
        return float(weights @ self.best.amplitudes[:, 0])

    def weight_interval(self, part: int) -> Range:
        """Bounds on all that lies within the 95 % interval, which hold for a single line there."""
        low, high = self._extreme_weight(part, 1).proven, -self._extreme_weight(part, -1).proven
        is_open = self.is_only_limited(self.delta_chi2_95)
        return (min(low, 0.0), max(high, 0.0)) if is_open else (low, high)

    def weight_gradient(self, part: int) -> Array:
        """With respect to the whitened data, if the best fit keeps its lines."""
        lines, places = self.lowest.lines, self.best.places
        vectors = np.column_stack([self.d_correlator_d_energy, lines.every.vectors(places)])
        sizes = np.linalg.norm(columns := lines.whitened_columns(vectors), axis=0)
        fitted = np.linalg.pinv(columns / sizes)[1:, : lines.entries.count] / sizes[1:, None]
        return np.asarray(self.weights(places, self.position, part) @ fitted)

    def _extreme_weight(self, part: int, side: int) -> Bound:
        """The least of `side` times the weight.

        Within the interval only one sign is allowed at a time, since two could mimic a shift.
        """
        lowest, (low, high) = self.lowest, self.scan.interval(0, rise := self.delta_chi2_95)
        signs = {one: -1 if self.weight(one) < 0 else 1 for one in lowest.parts}

        def fit(sign: int) -> StatedFit:
            rest, own = (self.rest_above(low), np.inf), signs | {part: sign}
            return lowest.fit(rest, leading=[(low, high)], near=self.best.places, signs=own)

        chi2, sign = self.scan.least + rise, signs[part]
        is_signed = not lowest.lines.parts[part].positive
        if is_signed and sign == side and fit(-sign)().chi2 < chi2:
            sign = -sign
        return fit(sign).least(
            lambda at: side * self.weights(at, high, part), chi2, side * self.weight(part)
        )

    def weights(self, places: Array, high: float, part: int = 0) -> Array:
        """Of a unit amplitude at each place. Zero, unless it lies between `first` and `high`."""
        weights = self.lowest.lines.weights(places, part, self.lowest.spectrum)
        return np.where(self._is_own(self.lowest.omega_at(places), high), weights, 0.0)


def may_have_states(whitened: WhitenedData) -> bool:
    """A spectrum with two sides has no lowest state."""
    return whitened.knows_its_noise and whitened.kernel.has_lowest_state


def tower_in(
    lines: LinesOfData, spectrum: int, gap: float | None, seed: int, span: float
) -> list[StableState]:
    """The lowest state and the further ones that the data fix. Empty if they need no weight."""
    last = lowest_state(lines, spectrum, gap, seed, span)
    tower = [last] if last.lowest.threshold < last.lowest.last else []
    while last.is_fixed and (last := next_state(last, lines, gap)).is_fixed:
        tower.append(last)
    return tower


def lowest_state(
    lines: LinesOfData, spectrum: int, gap: float | None, seed: int, span: float = np.inf
) -> StableState:
    """Unless the gap is given, it is the usual one, and spans no more than `span`."""
    lowest, finest = LowestLine(lines, (), spectrum), 1 / lines.every.last_time
    is_thermal = any(part.kernel.kind.thermal for part in lines.parts)
    if is_thermal and lowest.threshold < (end := _TRANSPORT * finest):
        lowest = LowestLine(lines, [(-np.inf, end)], spectrum)
    # In NRQCD the zero of energy is arbitrary, and a ratio to it may mean nothing.
    origin = 0.0 if lowest.threshold >= finest else lowest.first - 2 * finest
    if gap is None:
        gap = _gap_for(lowest, origin, min(lowest.usual_start_of_the_rest - lowest.threshold, span))
    return StableState(lowest, origin, gap, seed)


def next_state(
    last: StableState, lines: LinesOfData, gap: float | None, span: float | None = None
) -> StableState:
    """Unless the gap is given, it spans `span`, or else a share of the step up from the last."""
    low, high = last.position + _WINDOW * (np.array(last.interval(0.95)) - last.position)
    below = [*last.lowest.below, (max(low, last.lowest.first), high)]
    lowest = LowestLine(lines, below, last.lowest.spectrum)
    span = span or _NEXT_STEP * (lowest.threshold - last.position)
    return replace(last, lowest=lowest, gap=gap or _gap_for(lowest, last.origin, span))


def _gap_for(lowest: LowestLine, origin: float, span: float) -> float:
    """gap - 1 is rounded down to two digits, so that it can be quoted and given again."""
    excess = np.clip(span / (lowest.threshold - origin), *np.subtract(_USUAL_GAPS, 1))
    digits = 1 - int(np.floor(np.log10(excess)))
    return round(1 + int(excess * 10.0**digits + 1e-9) / 10.0**digits, digits)
