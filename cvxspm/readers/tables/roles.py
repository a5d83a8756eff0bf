"""Telling a column's role from its name, and the time axis from the numbers."""

import re
from typing import Any

import numpy as np

_ROLES = {
    "tau": r"t|tau|τ|time|time_?slice|(t|tau|τ)/(a|a_?t|beta|β)|x_?[04]|i_?t|n_?t|euclidean.?time",
    "value": r"re|real|value|val|mean|avg|"
    r"(re.?)?(g|c|corr|correlator)(.?(re|real|mean))?(\((t|tau|τ)\))?",
    "imaginary": r"im|imag|imaginary|im.?(g|c|corr)|(g|c|corr).?(im|imag)",
    "error": r"err|errors?|sigma|std|stderr|sem|d(g|c)|(g|c|corr).?(err|error)",
    "config": r"(conf|config|configuration|cfg|traj|trajectory|sample)(.?(id|no|nr|num|number))?|"
    r"index|idx|id|n|unnamed: 0",
}


def role_of(name: str) -> str | None:
    """tau, value, imaginary, error or config; None for any other name. A unit is ignored."""
    name = re.sub(r"\s*\[.*\]$|\s+\(.*\)$", "", name)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def magnitudes(values: Any) -> Any:
    """log |value|, with the median in place of zeros and gaps."""
    size = np.abs(values)
    good = np.isfinite(size) & (size > 0)
    return np.log(np.where(good, size, np.median(size[good]) if good.any() else 1.0))


def median_at_each_time(values: Any) -> Any:
    """The median of (samples, times), over the values that are there."""
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(values), axis=0), np.nan)


def is_time_axis(values: Any) -> bool:
    """Whether values rise from zero or above: in even steps, or from zero itself."""
    steps = np.diff(values)
    if len(values) < 3 or not (values[0] >= 0 and np.all(steps > 0)):
        return False
    return bool(values[0] == 0 or np.ptp(steps) < 0.05 * steps.mean())


def is_uneven_time_axis(values: Any, beside: Any) -> bool:
    """Whether values rise in any steps, while those `beside` them begin above their usual size."""
    rises = len(values) > 3 and values[-1] > -2 * values[0] and np.all(np.diff(values) > 0)
    return bool(rises and abs(beside[0]) > 1.2 * np.median(np.abs(beside)))


def is_curve(values: Any) -> bool:
    """Whether the size changes much, and smoothly, as along time. Samples scatter instead."""
    size = magnitudes(values)
    if len(size) < 5 or np.ptp(size) < np.log(1.5):
        return False
    # The logarithm is not smooth where G passes through zero, but the steps of G are still small.
    if size.argmax() < 2 and np.ptp(np.sign(values)) == 2 and is_smooth(values):
        return True
    return bool(
        np.median(np.abs(np.diff(size, 2)))
        < 0.15 * 1.48 * np.median(np.abs(size - np.median(size)))
    )


def is_smooth(values: Any) -> bool:
    """By von Neumann's ratio, which is 2 for independent samples."""
    return bool(np.mean(np.diff(values) ** 2) < 0.8 * np.var(values))


def repeat_length(values: Any) -> int | None:
    """The number of values after which a series all but repeats itself, as no correlator does."""
    centred = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    centred, count = centred - centred.mean(), len(values)
    if count < 12 or not centred.any():
        return None
    power = np.abs(np.fft.rfft(centred / np.abs(centred).max(), 2 * count)) ** 2
    autocorrelation = np.fft.irfft(power)[: count // 2 + 1]
    first = int((autocorrelation < 0).argmax())
    lag = first + int(autocorrelation[first:].argmax())
    # A staggered correlator may come back after two steps.
    repeats = lag > 2 and autocorrelation[lag] > 0.8 * autocorrelation[0] * (1 - lag / count)
    return lag if repeats else None


def variation(values: Any, axis: int) -> float:
    """How much the size changes along an axis. A correlator does so along time, not samples."""
    sizes = np.median(magnitudes(values), axis=1 - axis)
    # A median, since one column of errors among the samples must not count.
    return float(np.median((sizes - np.median(sizes)) ** 2))
