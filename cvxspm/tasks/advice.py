"""The settings to start from: a kernel, and the earliest window in which it fits."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator, MatsubaraData
from cvxspm.data.covariance import whiten
from cvxspm.data.diagnostics import (
    CLEAR_DIFFERENCE,
    FEWEST_TIMES,
    asymmetry,
    mirror_pairs,
    negative_energies,
    rises_again,
    turning_point,
)
from cvxspm.model.frequency_range import lacking_constant
from cvxspm.model.misfit import oscillates, reasons_to_reject
from cvxspm.model.whitened_data import POOR_FIT, TOLERATED_CHI2, WhitenedData
from cvxspm.model.window import kernel_for, places_of, select_data
from cvxspm.physics.kernels.kernel import DEFAULT_OMEGA_MAX, LARGEST_EXPONENT
from cvxspm.readers.times import NORMALISATION_ERROR
from cvxspm.settings import Settings
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.preparation import before_adapting

# -------------------------------------------------------------------------------------------------
# Which kernel and period a correlator's shape suggests. Every guess comes with its reason.

_MOST_SUMMED = 14  # an f shell
_HALVES = {
    "sinh": "The data are antisymmetric about Ntau/2, which takes the sinh kernel.",
    "baryon": "The two halves hold different states, as a baryon's two parities do.",
}


@dataclass(frozen=True)
class Guess:
    kernel: Any
    nt: float | None
    remark: str | None = None
    tau_max: float | None = None
    omega_min: float | None = None


def guess_kernels(correlator: Correlator) -> list[Guess]:
    """The kernels worth trying. Of two that fit equally well, the first is to be preferred."""
    if isinstance(correlator, MatsubaraData):
        return [Guess(correlator._statistics, correlator.nt)]
    if kernel := correlator.origin.get("kernel"):
        return [Guess(kernel, correlator.nt, f"The file's channel takes the kernel {kernel}.")]
    known = np.isfinite(correlator.mean)
    data = correlator._select_times(known)
    last, rises = data.tau[-1], rises_again(data)
    if data.nt is None and rises and _is_whole_period(data):
        remark = f"Ntau is unknown. The data are symmetric for {last + 1:g}, their number of times."
        return [Guess("k0", last + 1, remark)]
    if _is_two_sided(data, rises):
        return [_fermion_or_boson(data)]
    if data.nt is not None:
        lopsided = asymmetry(data)
        if not (lopsided and lopsided.kernel):
            return [Guess("k0", data.nt)]
        return _growing(data) if lopsided.kernel == "exp" else _both_ways(data, lopsided.kernel)
    if rises:
        return _cut_period(data) or _growing(data) or _both_ways(data, "baryon")
    folded = (
        f"Ntau is unknown. The data fit as a folded, periodic correlator, so {2 * last:.12g} was "
        "assumed. If they are not periodic, give --kernel exp in place of --nt."
    )
    open_ended = (
        "Ntau is unknown, and the data do not fit as a folded correlator, so they were taken as "
        "not periodic. If they are part of a period, give --nt in place of --kernel exp."
    )
    return [Guess("k0", 2 * last, folded), Guess("exp", None, open_ended)]


def _is_whole_period(data: Correlator) -> bool:
    """Whether the times 0..N-1 are symmetric for the period N, and not for N - 1 as QMC's are."""
    count = len(data.tau)
    if not np.array_equal(data.tau, np.arange(count)):
        return False
    return [asymmetry(replace(data, nt=nt)) is None for nt in (count - 1, count)] == [False, True]


def _is_normalised(data: Correlator, total: int = 1) -> bool:
    """|G(0) + G(beta)| = 1, as for a fermion's Green's function; or `total`, for a sum of them."""
    allowed = NORMALISATION_ERROR + (
        0 if data.errors is None else CLEAR_DIFFERENCE * np.hypot(*data.errors[[0, -1]])
    )
    return bool(abs(abs(data.mean[0] + data.mean[-1]) - total) < allowed)


def _is_two_sided(data: Correlator, rises: bool) -> bool:
    """Whether the data look like QMC's: from 0 to beta itself, or in fractional steps."""
    fractional = bool(np.any(data.tau % 1))
    if data.nt is not None and not np.isclose(data.tau[-1], data.nt):
        return fractional and (asymmetry(data) is not None or np.median(data.mean) < 0)
    if data.tau[0] != 0 or data.mean[0] * data.mean[-1] < 0:
        return False
    if data.nt is not None:
        return fractional or _is_normalised(data) or asymmetry(data) is not None
    return fractional + rises + _is_normalised(data) >= 2


def _fermion_or_boson(data: Correlator) -> Guess:
    beta, total = data.nt or data.tau[-1], data.mean[0] + data.mean[-1]
    count = max(round(abs(total)), 1)
    if np.isclose(beta, data.tau[-1]) and count <= _MOST_SUMMED and _is_normalised(data, count):
        kernel = "fermion"
        summed = f" summed over {count} spins or orbitals" if count > 1 else ""
        remark = (
            f"G(0) + G(beta) is {total:.4g}, as for a fermion{summed}. If it is a boson all the "
            "same, give --kernel boson."
        )
    else:
        kernel, other = ("fermion", "boson") if total < 0 else ("boson", "fermion")
        remark = (
            "These data may be either a fermion's or a boson's: both kernels fit, with different "
            f"spectra, and G(0) + G(beta) is not 1. A {kernel} was assumed, by the sign of G. If "
            f"it is a {other}, give --kernel {other}."
        )
    if data.nt is None:
        remark += f" The last time, {beta:.12g}, was taken as beta."
    if np.array_equal(data.tau, np.arange(len(data.tau))):
        remark += " Times count steps here; for other units, give beta as --nt, and --tau-step."
        if data.nt is None:
            remark += f" If this is a hadron's correlator, give --nt {len(data.tau)} instead."
    return Guess(kernel, beta, remark)


def _cut_period(data: Correlator) -> list[Guess]:
    """A period of which the data cover over half, if only one makes them symmetric."""
    if data.errors is None or np.any(data.tau % 1):
        return []
    centre = 2 * data.tau[turning_point(data)]
    trials = [replace(data, nt=nt) for nt in centre + np.arange(-4, 5) if nt >= data.tau[-1]]
    periods = [t.nt for t in trials if len(mirror_pairs(t)[0]) >= 4 and asymmetry(t) is None]
    if len(periods) != 1:
        return []
    return [Guess("k0", periods[0], f"Ntau is unknown. The data are symmetric for {periods[0]:g}.")]


def _growing(data: Correlator) -> list[Guess]:
    if not (lowest := negative_energies(data)):
        return []
    remark = (
        "G grows at late times, far less steeply or for far longer than it first fell. That was "
        "taken for negative energies, as in NRQCD. If states run backward, give --nt and "
        "--kernel baryon."
    )
    return [Guess("exp", data.nt, remark, omega_min=lowest)]


def _both_ways(data: Correlator, kernel: str) -> list[Guess]:
    """For halves that differ. The forward part alone is for where the `kernel` does not fit."""
    period, remark = data.nt or data.tau[0] + data.tau[-1] + (data.tau[0] == 0), _HALVES[kernel]
    if data.nt is None:
        remark += f" Ntau is unknown, and was taken as {period:.12g}."
    has_both_halves = np.count_nonzero(2 * data.tau > period) >= 3
    return [Guess(kernel, period, remark)] * bool(has_both_halves) + [_forward(data)]


def _forward(data: Correlator) -> Guess:
    """Only the times before G turns. The search for a window shortens that further."""
    remark = (
        "The data are not symmetric, and no kernel fits both halves. So only the first is used."
    )
    return Guess("exp", data.nt, remark, data.tau[max(turning_point(data) - 1, 3)])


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
    correlator: Correlator, guesses: list[Guess], tau_min: float | None, tau_max: float | None
) -> Advice:
    *preferred, plain = (_advice_for(correlator, guess, tau_min, tau_max) for guess in guesses)
    for advice in preferred:
        if advice.fits and (not plain.fits or _is_as_good(advice, plain)):
            return advice
    return plain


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
    if cause := _cause_of_either_sign(whole):
        signed = settings.changed(positivity="none")
        with suppress(InputError):  # if that does not fit either, a later window may
            Model(correlator, **signed.keywords()).states()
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
