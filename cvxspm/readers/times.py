"""The times and the period of what was read."""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import MOST_TIMES

from .options import ReadOptions
from .raw import Raw
from .tables.table import median_at_each_time

# A fermion has G(0) + G(beta) = 1. Files round that, so it may be off by this, beyond the errors.
NORMALISATION_ERROR = 0.01


class UnknownTimes(InputError):
    """A file names no times, and has too many or too few for a lattice of this period."""

    def __init__(self, name: str, count: int, nt: float) -> None:
        super().__init__(name, count, nt)
        self._name, self.count, self.nt, self.step = name, count, nt, nt / max(count - 1, 1)

    @property
    def with_flags(self) -> str:
        count, nt = self.count, self.nt
        return (
            f"{self._name}: {count} times, but Ntau = {nt:g} needs {nt:g}, or {nt // 2 + 1:g} if "
            f"folded. Give --nt {count} (a whole period), --nt {2 * (count - 1)} (folded), "
            f"--tau-step {self.step:.15g} (QMC bins from 0 to beta, with no column of times), "
            "--tau-first for a part of the times, or no --nt with --kernel exp."
        )


def spread_note(count: int, beta: float) -> str:
    return (
        f"The data name no times, so their {count} values were spread evenly from 0 to beta = "
        f"{beta:g}, both included. --tau-step sets the step."
    )


def times_of(raw: Raw, options: ReadOptions) -> tuple[Array, float | None, list[str]]:
    """The time of each column, Ntau if it can be known, and notes on what was inferred."""
    count, nt, notes = raw.values.shape[1], options.nt or raw.nt, []
    if options.nt and raw.nt and options.nt != raw.nt:
        notes.append(f"{raw.name} says Ntau = {raw.nt:g}, but --nt {options.nt:g} was used.")
    typical = median_at_each_time(raw.values.real)
    if options.tau_step is not None:
        tau = _stepped(options.tau_first or 0.0, options.tau_step, count, nt)
    elif raw.tau is None:
        tau = np.arange(count) + (options.tau_first or 0.0)
        if nt and options.tau_first is None and count not in (nt, nt // 2 + 1, nt + 1):
            if not _is_fermionic(typical):
                raise UnknownTimes(raw.name, count, nt)
            tau = _stepped(0.0, nt / (count - 1), count, nt)
            notes.append(spread_note(count, nt))
    elif options.tau_first is not None:
        tau = raw.tau - raw.tau[0] + options.tau_first
    else:
        tau = _from_zero(raw.name, raw.tau, nt, typical, notes)
    if raw.tau is not None and options.tau_step is None and count > 2:
        if (tau[0], tau[-1]) == (0, 1):
            if (nt := nt or raw.beta) is None:
                raise InputError(
                    f"{raw.name}: the times run from 0 to 1, as tau/beta. Give beta as --nt."
                )
            return tau * nt, nt, notes
        tau = _in_lattice_units(tau, nt, notes)
    if nt is None and (nt := _mirror_period(tau, typical)):
        notes.append(f"Ntau = {nt:g} was inferred from the symmetry of the data. --nt sets it.")
    return tau, nt, notes


def _is_fermionic(typical: Array) -> bool:
    """Whether G falls and rises again, and its ends add up to 1, as G(0) and G(beta) do."""
    size = np.abs(typical)
    is_valley = 0 < size.argmin() < len(size) - 1
    return bool(is_valley and abs(size[0] + size[-1] - 1) < NORMALISATION_ERROR)


def _stepped(first: float, step: float, count: int, nt: float | None) -> Array:
    """Even times without rounding errors, which end at the period itself if they all but do."""
    tau = np.array([float(f"{first + i * step:.12g}") for i in range(count)])
    if nt and abs(tau[-1] - nt) < 1e-3 * step:
        tau[-1] = nt
    return tau


def _from_zero(name: str, tau: Array, nt: float | None, typical: Array, notes: list[str]) -> Array:
    """Times 1, 2, ... may count the slices 0, 1, ..., as in Fortran and R."""
    count = len(tau)
    if not np.array_equal(tau, np.arange(1, count + 1)):
        return tau
    if nt in (None, count) and _mirror_period(tau, typical) == count + 2:
        notes.append(
            f"The times 1..{count} were taken as 0..{count - 1}, since the data are symmetric "
            "only so. --tau-first sets the first time."
        )
        return tau - 1
    if nt and count == nt // 2 + 1:
        raise InputError(
            f"{name}: the times 1..{count} end just past Ntau/2. Give --tau-first 0 if they count "
            "the slices from 1, or --tau-first 1 if they are the times."
        )
    return tau


def _in_lattice_units(tau: Array, nt: float | None, notes: list[str]) -> Array:
    """Times in fm or the like, where Ntau counts their steps and is not in their unit."""
    count, step = len(tau), _even_step(tau)
    if not (nt and step) or step == 1 or tau[0] != 0 or count not in (nt, nt // 2 + 1, nt + 1):
        return tau
    if min(abs(tau[-1] - nt), abs(tau[-1] - nt / 2)) <= 1.01 * step:
        return tau
    notes.append(
        f"The times step by {step:.6g}, which was taken as the lattice spacing, since Ntau = "
        f"{nt:g} counts them. Results are in lattice units. --tau-step sets the step."
    )
    return np.arange(float(count))


def _even_step(tau: Array) -> float | None:
    step = float(tau[-1] - tau[0]) / max(len(tau) - 1, 1)
    return step if step > 0 and np.allclose(np.diff(tau), step, rtol=0.05, atol=0) else None


def _mirror_period(tau: Array, typical: Array) -> float | None:
    """The period about which the data fall and rise again, if exactly one stands out."""
    step = _even_step(tau)
    if step and np.any(tau % 1):  # count in steps, so that mirror images meet exactly
        in_steps = _mirror_period(np.arange(float(len(tau))), typical)
        if in_steps == len(tau) - 1:
            return float(tau[0] + tau[-1])
        return in_steps and float(f"{2 * tau[0] + in_steps * step:.12g}")
    good = np.isfinite(typical) & (typical != 0)
    size = dict(zip(tau[good], np.log(np.abs(typical[good])), strict=True))
    if len(size) < 6:
        return None
    mismatch = {}
    for period in tau[0] + tau[-1] + np.array([-1, 0, 1, 2]):
        # The outer pairs have the best signal.
        pairs = [
            (size[t], size[period - t])
            for t in size
            if t <= period / 4 + tau[0] and period - t in size and 2 * t < period
        ]
        if len(pairs) >= 2 and period >= tau[-1]:
            mismatch[float(period)] = np.mean(np.abs(np.diff(pairs)))
    ranked = sorted(mismatch, key=mismatch.__getitem__)
    depth = np.ptp(list(size.values()))
    clear = len(ranked) > 1 and mismatch[ranked[0]] < min(mismatch[ranked[1]] / 3, depth / 20)
    return ranked[0] if clear else None


def with_missing_slices(
    name: str, tau: Array, values: Array, gaps: dict[float, str]
) -> tuple[Array, Array]:
    """Fill in absent lattice times with NaN, so that they are refused where needed."""
    steps = np.diff(tau)
    if (
        len(tau) < 3
        or np.any(tau % 1)
        or np.median(steps) != 1
        or not len(tau) <= tau[-1] - tau[0] < MOST_TIMES
    ):
        return tau, values
    every = np.arange(tau[0], tau[-1] + 1)
    filled = np.full((len(values), len(every)), np.nan)
    filled[:, np.isin(every, tau)] = values
    gaps.update({t: f"{name}: the time slice {t:g} is missing" for t in np.setdiff1d(every, tau)})
    return every, filled
