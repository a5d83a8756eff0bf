"""The settings to start from: a kernel, and the earliest window in which it fits."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator, CorrelatorMatrix, as_matrix
from cvxspm.data.covariance import whiten
from cvxspm.data.diagnostics import (
    CLEAR_DIFFERENCE,
    FEWEST_TIMES,
)
from cvxspm.inference.stated.stable import may_have_states
from cvxspm.model.frequency_range import lacking_constant
from cvxspm.model.misfit import oscillates, reasons_to_reject
from cvxspm.model.whitened_data import POOR_FIT, TOLERATED_CHI2, WhitenedData
from cvxspm.model.window import kernel_for, places_of, select_data
from cvxspm.physics.kernels.kernel import DEFAULT_OMEGA_MAX, LARGEST_EXPONENT
from cvxspm.settings import Settings
from cvxspm.toolkit.joint import Joint
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.preparation import before_adapting

from .kernel_guess import Guess, guess_kernels

# -------------------------------------------------------------------------------------------------
# The search for the longest window of times in which the fit is good.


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
    while best is None and first < min(firsts, len(tau) - FEWEST_TIMES + 1):
        best, first = tried(first, len(tau) - first), _next(first)
    length = len(best.whitened.target) + 1 if best else FEWEST_TIMES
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
    if whitened.fit_test.rejects(POOR_FIT) or reasons_to_reject(whitened):
        return False
    if settings.grid.kind.two_sided or not whitened.has_errors:
        return True
    if floor > TOLERATED_CHI2 and len(tau) > FEWEST_TIMES:
        shorter = [{"tau_min": tau[1]}] + [{"tau_max": tau[-2]}] * (not settings.grid.kind.thermal)
        floors = (
            before_adapting(correlator, settings.changed(**cut)).floor.chi2 for cut in shorter
        )
        if floor - min(floors) > TOLERATED_CHI2:
            return False
    fit = Model(correlator, **settings.keywords()).ir_curve()
    return fit.optimal and not whitened.fit_test.exceeds(fit.chi2, POOR_FIT)


# -------------------------------------------------------------------------------------------------
# The settings to start from: a kernel, and the earliest window in which it fits.


@dataclass(frozen=True, eq=False)
class Advice:
    """`usable` are all the times that could be fitted, and `whitened` has those that should."""

    correlator: Correlator
    usable: Correlator
    settings: Settings
    whitened: WhitenedData
    fits: bool
    remarks: tuple[str, ...]

    @property
    def is_signed(self) -> bool:
        return not self.settings.method.assumptions.positive


def advise(
    data: Correlator | CorrelatorMatrix,
    kernel: Any = None,
    tau_min: float | None = None,
    tau_max: float | None = None,
) -> Advice:
    """Within these times. The kernel is guessed unless it is given."""
    first = as_matrix(data)._first
    guesses = guess_kernels(first) if kernel is None else [Guess(kernel, first.nt)]
    *preferred, plain = (_advice_for(first, guess, tau_min, tau_max) for guess in guesses)
    good = (one for one in preferred if one.fits and (not plain.fits or _is_as_good(one, plain)))
    advice = next(good, plain)
    return _for_all_entries(data, advice) if isinstance(data, CorrelatorMatrix) else advice


def _for_all_entries(matrix: CorrelatorMatrix, advice: Advice) -> Advice:
    """The `advice` for the first entry, from the first time at which the whole matrix fits."""
    entries = {at: replace(one, nt=advice.correlator.nt) for at, one in matrix.entries.items()}
    matrix, size = replace(matrix, entries=entries), len(matrix.labels)
    times = np.unique(places_of(advice.whitened.data, advice.whitened.kernel.kind))
    for first in times[: max(len(times) // 3, 1)]:
        settings = advice.settings.changed(tau_min=first, positivity="auto")
        whitened = before_adapting(matrix, settings)
        if fits := not whitened.fit_test.rejects(POOR_FIT):
            break
    remarks = (
        f"This is a {size} x {size} matrix. The numbers above the advice are of its entry 0,0.",
        *([] if fits else reasons_to_reject(whitened) or ["No window fits well."]),
        *advice.remarks,
    )
    return replace(advice, settings=settings, whitened=whitened, fits=fits, remarks=remarks)


def _is_as_good(advice: Advice, rival: Advice) -> bool:
    """On the rival's times: by chi^2, or by the likelihood where the noise is estimated."""
    if advice.settings.grid.kernel != "k0":
        # The rival has only the first of two halves that differ, so the times that fit decide.
        return len(advice.whitened.target) >= len(rival.whitened.target)
    own = before_adapting(
        advice.correlator, rival.settings.changed(kernel=advice.settings.grid.kernel)
    )
    other = rival.whitened
    if not other.has_errors:
        return bool(np.mean(np.log(own.sigma / other.sigma)) * len(own.target) < TOLERATED_CHI2 / 2)
    return own.floor.chi2 <= other.floor.chi2 + TOLERATED_CHI2


def _advice_for(
    correlator: Correlator, guess: Guess, tau_min: float | None, tau_max: float | None
) -> Advice:
    correlator = replace(correlator, nt=guess.nt)
    noiseless = correlator.errors is None or not correlator._varies().any()
    given = {"kernel": guess.kernel, "tau_min": tau_min, "tau_max": tau_max, "errors": "none"}
    given |= {"omega_min": guess.omega_min, "covariance": "none" if noiseless else "full"}
    settings = Settings.of(given)
    settings, remarks = _around_gaps(correlator, settings)
    kind = kernel_for(correlator, settings.grid.kind)
    usable = select_data(correlator, settings.data, kind)
    remarks += filter(None, [guess.remark])
    if guess.tau_max is not None and np.count_nonzero(usable.tau <= guess.tau_max) >= 3:
        settings = settings.changed(tau_max=min(guess.tau_max, usable.tau[-1]))
    first = tau_min if kind.matsubara else places_of(usable, kind).min()
    settings = settings.changed(tau_min=first)
    if usable.tau[0] * DEFAULT_OMEGA_MAX > LARGEST_EXPONENT and not kind.two_sided:
        settings = settings.changed(omega_max=float(f"{LARGEST_EXPONENT / 4 / usable.tau[0]:.1g}"))
    try:
        whiten(usable, settings.data.covariance)
    except InputError as error:
        settings = settings.changed(covariance="diagonal")
        remarks.append(error.with_flags)
    if constant := lacking_constant(usable, kind, settings.data.covariance):
        settings = settings.changed(terms=[constant])
        remarks.append("Re G tends to a constant, as a self-energy does. A term fits that.")
    whole = before_adapting(correlator, settings)
    if (
        whole.fit_test.misfit is not None
        and oscillates(whole)
        and not (kind.thermal and (guess.nt or 0) % 2)
    ):
        settings = settings.changed(oscillating=True)
        whole = before_adapting(correlator, settings)
        remarks.append("The data oscillate as (-1)^tau, as staggered correlators do.")
    if noiseless:
        remarks += whole.assumed_noise.notes
    signed = settings.changed(positivity="none")
    if (cause := _cause_of_either_sign(whole)) and _has_states(correlator, signed):
        remark = (
            f"{cause}, so some amplitudes are negative, as is usual if source and sink differ. "
            "`cvxspm states` gives the energies, but there is no positive spectrum to fit."
        )
        return Advice(correlator, usable, signed, whole, True, (*remarks, remark))
    if (best := best_window(correlator, settings, whole)) is None:
        verdict = "No window was found that fits well. " + " ".join(reasons_to_reject(whole))
        return Advice(correlator, usable, settings, whole, False, (verdict.strip(), *remarks))
    if best.settings is not settings:
        remarks.append(_why_shorter(whole, best.whitened))
    return Advice(correlator, usable, best.settings, best.whitened, True, tuple(remarks))


def _cause_of_either_sign(whole: WhitenedData) -> str | None:
    kind, data = whole.kernel.kind, whole.data
    if whole.negative_amplitude:
        return "The effective mass rises from below"
    if kind.two_sided or kind.own or kind.partner or not whole.knows_its_noise:
        return None
    # A contact term may be negative too, but only at the first time.
    is_negative = (data.mean < -CLEAR_DIFFERENCE * whole.sigma)[: len(data.tau) // 2]
    return "G changes its sign" if is_negative[1:].any() else None


def _has_states(correlator: Correlator, signed: Settings) -> bool:
    """Whether amplitudes of either sign fit the data, without cancelling too far."""
    try:
        joint = Joint(
            {"": (whitened := before_adapting(correlator, signed))}, correlator, signed.data
        )
        if not may_have_states(whitened) or any(
            one.severity == "error" for one in joint.diagnostics()
        ):
            return False
        joint.lines(size_limit=None)
    except InputError:
        return False
    return True


def _why_shorter(whole: WhitenedData, part: WhitenedData) -> str:
    all_times, times = (places_of(one.data, one.kernel.kind) for one in (whole, part))
    end = f", and ends at {times.max():g}" if times.max() < all_times.max() else ""
    cause = (
        "an excited state with a negative amplitude still lowers the effective mass"
        if whole.negative_amplitude
        else f"the fit is poor (the best positive spectrum has chi^2 = {whole.best_fit.chi2:.4g} "
        f"for {len(whole.target)} points)"
    )
    return (
        f"From tau = {whole.data.tau[0]:g} {cause}, so the window starts at {times.min():g}{end}."
    )


def _around_gaps(correlator: Correlator, settings: Settings) -> tuple[Settings, list[str]]:
    """The window asked for, or else its longest stretch with values and errors throughout."""
    window, kind = settings.data, kernel_for(correlator, settings.grid.kind)
    try:
        select_data(correlator, settings.data, kind)
    except InputError as error:
        data = correlator.fold() if kind.symmetric else correlator
        good = np.isfinite(data.samples).all(axis=0)
        good &= (data.tau > 0) | kind.two_sided
        good &= data._varies()
        good &= (data.tau >= (window.tau_min or 0)) & (data.tau <= (window.tau_max or np.inf))
        runs = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
        if not len(runs) or np.diff(runs).max() < 3:
            raise
        first, last = runs[np.diff(runs).argmax()]
        narrowed = settings.changed(tau_min=data.tau[first], tau_max=data.tau[last - 1])
        return narrowed, [f"Times were left out here: {error.with_flags}"]
    return settings, []
