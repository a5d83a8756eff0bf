"""The settings to start from: a kernel, and the earliest window in which it fits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import whiten
from cvxspm.data.diagnostics import suggested_bin
from cvxspm.model.frequency_range import DEFAULT_OMEGA_MAX
from cvxspm.model.objections import objections, oscillates
from cvxspm.model.whitened_data import POOR, Measurement, measure
from cvxspm.model.window import prepare
from cvxspm.physics.kernels.kernel import LARGEST_EXPONENT, TWO_SIDED
from cvxspm.pipeline import analyse
from cvxspm.settings import Settings

from .guess_kernel import Guess, guess_kernels

_FEWEST_TIMES = 4
# One time, or one kernel against another, may cost this much chi^2: three standard deviations.
_TOLERATED = 9.0
# The grid does not bear on whether many times fit, and a coarse one is much quicker.
_MANY_TIMES, _COARSE_POINTS = 200, 1001


@dataclass(frozen=True, eq=False)
class Advice:
    """`usable` are all the times that could be fitted, and `measurement` has those that should."""

    correlator: Correlator
    usable: Correlator
    settings: Settings
    measurement: Measurement
    fits: bool
    remarks: tuple[str, ...]


def advise(correlator: Correlator, tau_min: float | None, tau_max: float | None) -> Advice:
    *preferred, plain = (
        _advice_for(correlator, guess, tau_min, tau_max) for guess in guess_kernels(correlator)
    )
    for advice in preferred:
        if advice.fits and (not plain.fits or _fits_as_well(advice, plain)):
            return advice
    return plain


def _fits_as_well(advice: Advice, rival: Advice) -> bool:
    """On the rival's times: by chi^2, or by the likelihood where the noise is estimated."""
    own = measure(advice.correlator, replace(rival.settings, kernel=advice.settings.kernel))
    other = rival.measurement
    if other.whitening.errors is None:
        return bool(np.mean(np.log(own.sigma / other.sigma)) * len(own.target) < _TOLERATED / 2)
    return own.floor.chi2 <= other.floor.chi2 + _TOLERATED


def _advice_for(
    correlator: Correlator, guess: Guess, tau_min: float | None, tau_max: float | None
) -> Advice:
    correlator = replace(correlator, nt=guess.nt)
    settings = Settings(
        kernel=guess.kernel,
        tau_min=tau_min,
        tau_max=tau_max,
        covariance="none" if correlator.errors is None or _is_noiseless(correlator) else "full",
        errors="none",
    )
    settings, remarks = _around_gaps(correlator, settings)
    usable = prepare(correlator, settings)
    remarks += filter(None, [guess.remark])
    if guess.tau_max is not None and np.count_nonzero(usable.tau <= guess.tau_max) >= 3:
        settings = replace(settings, tau_max=min(guess.tau_max, usable.tau[-1]))
    settings = replace(settings, tau_min=usable.tau[0], bin_size=_bin_size(usable))
    if len(usable.tau) > _MANY_TIMES:
        settings = replace(settings, omega_points=_COARSE_POINTS)
    if usable.tau[0] * DEFAULT_OMEGA_MAX > LARGEST_EXPONENT and guess.kernel not in TWO_SIDED:
        settings = replace(settings, omega_max=float(f"{LARGEST_EXPONENT / 4 / usable.tau[0]:.1g}"))
    try:
        whiten(usable, settings.covariance)
    except InputError as error:
        settings = replace(settings, covariance="diagonal")
        remarks.append(str(error))
    whole = measure(correlator, settings)
    for trial in _windows(settings, whole):
        measurement = whole if trial is settings else measure(correlator, trial)
        if _is_good(correlator, trial, measurement):
            if trial is not settings:
                remarks.append(_why_later(whole, measurement.data.tau[0]))
            return Advice(correlator, usable, trial, measurement, True, tuple(remarks))
    verdict = "No window was found that fits well. " + " ".join(objections(whole, settings))
    return Advice(correlator, usable, settings, whole, False, (verdict.strip(), *remarks))


def _why_later(whole: Measurement, first: float) -> str:
    remark = (
        f"From tau = {whole.data.tau[0]:g} the fit is poor (the best positive spectrum has chi^2 = "
        f"{whole.floor.chi2:.4g} for {len(whole.target)} points), so the window starts at "
        f"{first:g}."
    )
    if whole.misfit is not None and oscillates(whole):
        remark += (
            " The earlier times oscillate as (-1)^tau; what is left of that may bias the peak."
        )
    return remark


def _is_noiseless(data: Correlator) -> bool:
    return data.errors is not None and not np.any(data.errors > 1e-15 * np.abs(data.mean))


def _bin_size(data: Correlator) -> int:
    """The suggested bins, as far as they leave enough samples to estimate errors from."""
    return max(min(suggested_bin(data), len(data.samples) // 10), 1)


def _windows(settings: Settings, whole: Measurement) -> Iterator[Settings]:
    """Ever later first times. The two-sided kernels need all of theirs."""
    yield settings
    tau, first = whole.data.tau, 1
    while settings.kernel not in TWO_SIDED and first <= len(tau) - _FEWEST_TIMES:
        if tau[first] * whole.kernel.omega[-1] > LARGEST_EXPONENT / 2:
            return
        yield replace(settings, tau_min=tau[first])
        first += max(first // 8, 1)


def _is_good(correlator: Correlator, settings: Settings, measurement: Measurement) -> bool:
    """The floor is acceptable, the first time is no outlier, and the fit itself comes out well."""
    tau, floor = measurement.data.tau, measurement.floor.chi2
    if measurement.exceeds(floor, POOR) or objections(measurement, settings):
        return False
    if settings.kernel in TWO_SIDED or measurement.whitening.errors is None:
        return True
    if floor > _TOLERATED and len(tau) > _FEWEST_TIMES:
        later = measure(correlator, replace(settings, tau_min=tau[1]))
        if floor - later.floor.chi2 > _TOLERATED:
            return False
    analysis = analyse(correlator, settings)
    chi2 = analysis.formulation.chi2(analysis.solution)
    return analysis.status == "optimal" and not measurement.exceeds(chi2, POOR)


def _around_gaps(correlator: Correlator, settings: Settings) -> tuple[Settings, list[str]]:
    """The window asked for, or else its longest stretch with values and errors throughout."""
    try:
        prepare(correlator, settings)
    except InputError as error:
        data = correlator.fold() if settings.kernel == "k0" else correlator
        good = np.isfinite(data.samples).all(axis=0)
        good &= (data.tau > 0) | (settings.kernel in TWO_SIDED)
        good &= True if data.errors is None else data.errors > 1e-15 * np.abs(data.mean)
        good &= (data.tau >= (settings.tau_min or 0)) & (data.tau <= (settings.tau_max or np.inf))
        runs = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
        if not len(runs) or np.diff(runs).max() < 3:
            raise
        first, last = runs[np.diff(runs).argmax()]
        narrowed = replace(settings, tau_min=data.tau[first], tau_max=data.tau[last - 1])
        return narrowed, [f"Times were left out here: {error}"]
    return settings, []
