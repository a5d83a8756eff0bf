"""The settings to start from: a kernel, and the earliest window in which it fits."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import whiten
from cvxspm.model.misfit import oscillates, reasons_to_reject
from cvxspm.model.survey import lacking_constant
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import kernel_for, places_of, select_data
from cvxspm.physics.kernels.kernel import LARGEST_EXPONENT
from cvxspm.settings import Settings
from cvxspm.toolkit.preparation import before_adapting

from .guess_kernel import Guess
from .windows import best_window


@dataclass(frozen=True, eq=False)
class Advice:
    """`usable` are all the times that could be fitted, and `whitened` has those that should."""

    correlator: Correlator
    usable: Correlator
    settings: Settings
    whitened: WhitenedData
    fits: bool
    remarks: tuple[str, ...]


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
        return bool(
            np.mean(np.log(own.sigma / other.sigma)) * len(own.target) < tuning.TOLERATED_CHI2 / 2
        )
    return own.floor.chi2 <= other.floor.chi2 + tuning.TOLERATED_CHI2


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
    if usable.tau[0] * tuning.DEFAULT_OMEGA_MAX > LARGEST_EXPONENT and not kind.two_sided:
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
    if (best := best_window(correlator, settings, whole)) is None:
        verdict = "No window was found that fits well. " + " ".join(reasons_to_reject(whole))
        return Advice(correlator, usable, settings, whole, False, (verdict.strip(), *remarks))
    if best.settings is not settings:
        remarks.append(_why_shorter(whole, best.whitened))
    return Advice(correlator, usable, best.settings, best.whitened, True, tuple(remarks))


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
