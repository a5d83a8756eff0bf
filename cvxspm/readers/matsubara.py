"""From what was read to Matsubara data:  omega_n = k pi / beta,  with odd k for a fermion."""

from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator, MatsubaraData, as_real
from cvxspm.data.diagnostics import CLEAR_DIFFERENCE

from .curves import read_errors
from .options import ReadOptions
from .raw import Raw


def matsubara_data(raw: Raw, options: ReadOptions, **details: Any) -> MatsubaraData:
    """The `details` are further fields of the correlator."""
    multiples, beta, notes = _multiples(raw, options.nt or raw.beta or raw.nt)
    if (kept := multiples >= 0).sum() < 2:
        raise InputError(f"{raw.name}: it holds too few positive frequencies. Give more.")
    if not kept.all():
        notes.append("The negative frequencies only mirror the positive ones, and were left out.")
    # The exact values, since a file's rounding of them can exceed the noise.
    omega_n, values = multiples[kept] * np.pi / beta, raw.values[:, kept]
    errors = _errors(raw, options)
    if errors is not None:
        errors = errors[kept]
    if len(values) > 1 and not all(
        np.ptp(part, axis=0).any() for part in (values.real, values.imag)
    ):
        # Symmetrised samples. The part that vanishes is taken to be known as well as the other.
        varying = Correlator(values.real + values.imag, resampled=details.pop("resampled"))
        values, errors = values.mean(axis=0), (1 + 1j) * np.asarray(varying.errors)
        notes.append(
            "One part of G is the same in all samples, so their correlations are not used."
        )
    variances = None if errors is None else as_real(errors, omega_n) ** 2
    tau = as_real(omega_n - 1j * omega_n, omega_n)
    notes = [*raw.notes, *notes]
    return MatsubaraData(
        as_real(values, omega_n), tau, beta, covariance=variances, notes=tuple(notes), **details
    )


def _errors(raw: Raw, options: ReadOptions) -> Any:
    """Of the real part, plus i times those of the imaginary one."""
    if options.noise_file:
        return (1 + 1j) * read_errors(Path(options.noise_file), raw.values.shape[1])
    if options.absolute_noise or options.relative_noise:
        relative = (options.relative_noise or 0) * np.abs(raw.values[0])
        return (1 + 1j) * np.hypot(options.absolute_noise or 0, relative)
    if raw.errors is None:
        return None
    real, imaginary = raw.errors.real, raw.errors.imag
    # A part that vanishes by symmetry often comes without an error.
    return np.where(real == 0, imaginary, real) + 1j * np.where(imaginary == 0, real, imaginary)


def _multiples(raw: Raw, beta: float | None) -> tuple[Array, float, list[str]]:
    """k for each value, beta, and notes on what was inferred."""
    axis = np.arange(raw.values.shape[1]) if raw.tau is None else raw.tau
    if np.any(np.diff(axis) <= 0):
        raise InputError(f"{raw.name}: the frequencies do not rise. Sort them, each once.")
    if np.any(axis % 1) or np.diff(axis).min() > 1:
        return _of_frequencies(raw.name, axis, beta)
    if beta is None:
        raise InputError(f"{raw.name}: it only counts the frequencies. Give beta as --nt.")
    first = int(np.abs(axis).argmin())
    is_bosonic = _is_real(raw, first)
    if axis[first] and not is_bosonic:
        raise InputError(
            f"{raw.name}: its index starts at {axis[first]:g}, so the first frequency is not "
            "clear. Give omega_n itself in that column."
        )
    note = (
        f"The values were taken to be at the {'bosonic' if is_bosonic else 'fermionic'} "
        f"frequencies from n = 0 on, since the first is {'' if is_bosonic else 'not '}real. A "
        "column of omega_n sets them."
    )
    return 2.0 * (axis - axis[first]) + (not is_bosonic), beta, [note]


def _is_real(raw: Raw, index: int) -> bool:
    values = raw.values[:, index]
    error = values.imag.std() if raw.errors is None else raw.errors[index].imag
    return bool(abs(values.imag.mean()) <= max(CLEAR_DIFFERENCE * error, 1e-4 * abs(values.mean())))


def _of_frequencies(name: str, axis: Array, given: float | None) -> tuple[Array, float, list[str]]:
    lowest = np.abs(axis[axis != 0]).min()
    # The lowest frequency fixes the others best, since it has the most decimals.
    unit = lowest / max(round(2 * lowest / np.diff(axis).min()), 1)
    if given:
        unit = np.pi / given
    multiples = np.round(axis / unit)
    if not np.allclose(axis, multiples * unit, rtol=1e-3, atol=0) or np.ptp(multiples % 2):
        implied = 2 * np.pi / np.diff(axis).min()
        remedy = f"Their spacing gives --nt {implied:.6g}." if given else "Check the first column."
        of_beta = f" of beta = {given:g}" if given else ""
        raise InputError(f"{name}: column 1 does not hold Matsubara frequencies{of_beta}. {remedy}")
    if given:
        return multiples, given, []
    beta = np.pi * (multiples @ multiples) / (multiples @ axis)
    scatter = np.abs(axis - multiples * np.pi / beta).max() / np.abs(axis).max()
    if abs((short := float(f"{beta:.4g}")) / beta - 1) <= max(2 * scatter, 1e-12):
        beta = short
    return (
        multiples,
        float(beta),
        [f"beta = {beta:.10g} was taken from the frequencies. --nt sets it."],
    )
