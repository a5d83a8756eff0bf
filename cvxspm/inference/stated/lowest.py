"""The lowest state as a line: where it lies, and where the rest of the spectrum may begin.

No guess is needed. The data allow a spectrum to begin at any frequency up to a *threshold*, and the
lowest state lies just below that.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.inference.all_lines import LinesOfData
from cvxspm.model.frequencies import Range
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.features import FEATURES

from .column import FeatureColumns
from .cut import Cut
from .fit import StatedFit
from .profile import Profile

_FIRST_POSITIONS = 5
# A frequency that only guides a search is found to this share of its rise in chi^2.
_ROUGHLY = 0.25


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
    """Of one `spectrum`, apart from anything in the ranges `below`, or else from a zero mode.

    It lies between `first` and `threshold`, and the range of frequencies ends at `last`.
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
        self.threshold = self._highest_start((), self.first, tuning.TERM_REFUSED)

    @cached_property
    def usual_start_of_the_rest(self) -> float:
        """A share of the way to the highest frequency at which the next state could lie."""
        threshold = self.threshold
        highest = self._highest_start([(self.first, threshold)], threshold, tuning.MOST_GAIN)
        return threshold + tuning.TOWARD_THE_NEXT_STATE * (highest - threshold)

    def fit(self, *ranges: Range, near: Array | None = None) -> StatedFit:
        near = self._best.places if near is None else near
        return StatedFit(self.lines, [*self.below, *ranges], near, self.spectrum)

    def _highest_start(self, ranges: Sequence[Range], first: float, rise: float) -> float:
        """The last from `first` on at which a rest above these ranges costs no more than this."""

        def chi2_at(start: float) -> float:
            return self.fit(*ranges, (start, np.inf))(tolerance=tuning.CLOSE_ENOUGH).chi2

        cut = Cut(chi2_at, first, self.last, [first])
        limit = cut.at(first) + rise * self.unit
        # chi^2 only rises, and does so where a line of the best fit is cut off.
        for omega in self.lines.frequencies.omega_at(self._best.places, self.spectrum):
            if omega > first and cut.at(omega) > limit:
                break
        return cut.end(limit, 1, _ROUGHLY * rise)

    def profile(self, rest_above: float, seed: int, progress: Progress) -> Profile:
        """Of its position, if there is nothing else below `rest_above`."""
        room = rest_above - self.threshold
        first = max(self.threshold - room, self.first)
        positions = np.linspace(first, self.threshold + room / 2, _FIRST_POSITIONS)
        columns = FeatureColumns(self.lines.whitened, FEATURES["line"])
        fit = self.fit((rest_above, np.inf))
        return Profile(fit, columns, {"position": positions}, seed, progress)
