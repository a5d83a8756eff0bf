"""The search for the longest window of times in which the fit is good."""

from typing import NamedTuple

import numpy as np

from cvxspm import tuning
from cvxspm.data.correlator import Correlator
from cvxspm.model.misfit import reasons_to_reject
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import places_of
from cvxspm.physics.kernels.kernel import LARGEST_EXPONENT
from cvxspm.settings import Settings
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.preparation import before_adapting


class Window(NamedTuple):
    settings: Settings
    whitened: WhitenedData


def best_window(correlator: Correlator, settings: Settings, whole: WhitenedData) -> Window | None:
    """`whole` has all the times. The two-sided kernels need them all, and a period its middle."""
    kind = whole.kernel.kind
    if _is_good(correlator, settings, whole):
        return Window(settings, whole)
    if kind.two_sided:
        return None
    tau = np.unique(places_of(whole.data, kind))
    firsts = int(np.count_nonzero(tau * whole.kernel.omega[-1] <= LARGEST_EXPONENT / 2))

    def tried(first: int, length: int) -> Window | None:
        end = {"tau_max": tau[first + length - 1]} if first + length < len(tau) else {}
        trial = settings.changed(tau_min=tau[first], **end)
        whitened = before_adapting(correlator, trial)
        return Window(trial, whitened) if _is_good(correlator, trial, whitened) else None

    best, first = None, 1
    while best is None and first < min(firsts, len(tau) - tuning.FEWEST_TIMES + 1):
        best, first = tried(first, len(tau) - first), _next(first)
    length = len(best.whitened.target) + 1 if best else tuning.FEWEST_TIMES
    if kind.thermal or 2 * length > len(tau):
        return best
    # Without a period, a wall may spoil the last times too. So a stretch slides along them, and
    # grows wherever it fits.
    first = 0
    while first < min(firsts, len(tau) - length + 1):
        if window := tried(first, length):
            best, length = window, _next(length)
        else:
            first = _next(first)
    return best


def _next(count: int) -> int:
    """One more; or several, where there are many times."""
    return count + max(count // 8, 1)


def _is_good(correlator: Correlator, settings: Settings, whitened: WhitenedData) -> bool:
    """The floor is acceptable, no time at an end is an outlier, and the fit comes out well."""
    tau, floor = whitened.data.tau, whitened.floor.chi2
    if whitened.fit_test.rejects(tuning.POOR) or reasons_to_reject(whitened):
        return False
    if settings.grid.kind.two_sided or not whitened.has_errors:
        return True
    if floor > tuning.TOLERATED_CHI2 and len(tau) > tuning.FEWEST_TIMES:
        shorter = [{"tau_min": tau[1]}] + [{"tau_max": tau[-2]}] * (not settings.grid.kind.thermal)
        floors = (
            before_adapting(correlator, settings.changed(**cut)).floor.chi2 for cut in shorter
        )
        if floor - min(floors) > tuning.TOLERATED_CHI2:
            return False
    fit = Model(correlator, **settings.keywords()).ir_curve()
    return fit.optimal and not whitened.fit_test.exceeds(fit.chi2, tuning.POOR)
