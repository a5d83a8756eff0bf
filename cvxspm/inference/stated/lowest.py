"""The lowest state as a line: where it lies, and where the rest of the spectrum may begin.

No guess is needed. The data allow a spectrum to begin at any frequency up to a *threshold*, and the
lowest state lies just below that.
"""

from collections.abc import Callable

import numpy as np

from cvxspm import tuning
from cvxspm.common.progress import Progress
from cvxspm.inference.under_terms import UnderTerms
from cvxspm.physics.features import FEATURES

from .column import FeatureColumns
from .cut import Cut
from .fit import StatedFit
from .profile import Profile

_FIRST_POSITIONS = 5


class LowestLine:
    """`threshold` is the highest frequency at which the spectrum could begin."""

    def __init__(self, lines: UnderTerms) -> None:
        self._lines, whitened = lines, lines.whitened
        self._near, law = whitened.best_fit.point, whitened.law
        self._first, self._last = whitened.kernel.omega[whitened.support[[0, -2]]]
        # An estimated covariance makes differences in chi^2 larger, by about this.
        self._unit = max(law.scale / law.freedom, 1.0)
        self.threshold = self._highest(
            lambda start: self._fit(-np.inf, start)().chi2, self._first, tuning.TERM_REFUSED
        )

    def _fit(self, below: float, above: float) -> StatedFit:
        return StatedFit(self._lines, below, above, self._near)

    def _highest(self, chi2_at: Callable[[float], float], first: float, rise: float) -> float:
        """The last frequency at which a chi^2 that only rises is within this of its least."""
        limit = self._lines.whitened.best_fit.chi2 + rise * self._unit
        return Cut(chi2_at, first, self._last, [first]).end(limit, 1)

    def usual_start_of_the_rest(self) -> float:
        """A share of the way to the highest frequency at which the next state could lie."""
        threshold = self.threshold
        highest = self._highest(
            lambda start: self._fit(threshold, start)().chi2, threshold, tuning.MOST_GAIN
        )
        return threshold + tuning.TOWARD_THE_NEXT_STATE * (highest - threshold)

    def profile(self, rest_above: float, seed: int, progress: Progress) -> Profile:
        """Of its position, if there is nothing else below `rest_above`."""
        room = rest_above - self.threshold
        first = max(self.threshold - room, self._first)
        positions = np.linspace(first, self.threshold + room / 2, _FIRST_POSITIONS)
        columns = FeatureColumns(self._lines.whitened, FEATURES["line"])
        fit = self._fit(-np.inf, rest_above)
        return Profile(fit, columns, {"position": positions}, seed, progress)
