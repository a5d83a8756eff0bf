"""What was understood of a file, before any fit."""

import shlex
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from cvxspm.answers.diagnostics import diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import flag
from cvxspm.data.correlator import Correlator, CorrelatorMatrix, MatsubaraData, as_matrix
from cvxspm.data.covariance import correlation_matrix
from cvxspm.model.misfit import reasons_to_reject
from cvxspm.model.whitened_data import POOR_FIT
from cvxspm.model.window import period_of, places_of
from cvxspm.physics.kernels import KERNELS
from cvxspm.readers.matrix_keys import patterns_in
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.reading import as_data, read
from cvxspm.results.inspection import InspectionResult
from cvxspm.results.result import build_result
from cvxspm.settings import Settings
from cvxspm.toolkit.export import versions
from cvxspm.toolkit.preparation import before_adapting

from .advice import Advice, Guess, advise, guess_kernels

# -------------------------------------------------------------------------------------------------
# Advice for a correlator matrix, and for a file that holds one.


def advise_matrix(
    matrix: CorrelatorMatrix, guesses: list[Guess], tau_min: float | None, tau_max: float | None
) -> Advice:
    """That for its first entry, with the first time at which the whole matrix fits."""
    advice = advise(matrix._first, guesses, tau_min, tau_max)
    advice = replace(advice, settings=advice.settings.changed(positivity="auto"))
    entries = {p: replace(one, nt=advice.correlator.nt) for p, one in matrix.entries.items()}
    matrix, size = replace(matrix, entries=entries), len(matrix.labels)
    times = np.unique(places_of(advice.whitened.data, advice.whitened.kernel.kind))
    for first in times[: max(len(times) // 3, 1)]:
        whitened = before_adapting(matrix, settings := advice.settings.changed(tau_min=first))
        if fits := not whitened.fit_test.rejects(POOR_FIT):
            break
    remarks = (
        f"This is a {size} x {size} matrix. The numbers above the advice are of its entry 0,0.",
        *([] if fits else reasons_to_reject(whitened) or ["No window fits well."]),
        *advice.remarks,
    )
    return replace(advice, settings=settings, whitened=whitened, fits=fits, remarks=remarks)


def matrix_remarks(correlator: Correlator) -> list[str]:
    options = correlator.origin.get("options", {})
    if options.get("matrix"):
        return []
    if options.get("element"):
        if _as_matrix(correlator, element=None) is None:
            return []
        return ["This is one entry of a matrix. --matrix fits all of them, which tells more."]
    return [
        f"This key is an entry of a matrix. --matrix --key '{pattern}' fits all of them, which "
        "tells more."
        for pattern in patterns_in(correlator.origin.get("keys", []))
        if any(key.startswith(pattern[:-1]) for key in options.get("key", []))
        and _is_a_matrix(correlator, pattern)
    ]


def _is_a_matrix(entry: Correlator, pattern: str) -> bool:
    """Whether these keys fit as one. Mesons of several quark masses are only named alike."""
    if (matrix := _as_matrix(entry, key=pattern)) is None:
        return False
    try:
        return advise_matrix(matrix, guess_kernels(matrix._first), None, None).fits
    except InputError:
        return False


def _as_matrix(entry: Correlator, **changes: Any) -> CorrelatorMatrix | None:
    """What --matrix reads from the same files, or None if it is refused."""
    files = [file["path"] for file in entry.origin["files"]]
    options = entry.origin["options"] | changes
    del options["matrix"]
    try:
        return read(files, matrix=True, **options)
    except InputError:
        return None


# -------------------------------------------------------------------------------------------------
# What was understood of a file, before any fit.

_ADVISED = (
    "kernel",
    "oscillating",
    "tau_min",
    "tau_max",
    "covariance",
    "omega_min",
    "omega_max",
    "positivity",
)
KERNEL = replace(
    Settings.declared()["kernel"],
    default=None,
    help="As for a fit, and perhaps your own. Default: the one that suits the data.",
)


def inspect(
    correlator: Correlator | CorrelatorMatrix,
    *,
    tau_min: float | None = None,
    tau_max: float | None = None,
    kernel: Any = None,
) -> InspectionResult:
    """Describe the data before any fit, and advise a kernel and a window of times.

    Parameters
    ----------
    correlator : Correlator or matrix of them
    tau_min, tau_max : float, optional
        Keep the advice within these times.
    kernel : str or callable, optional
        Take this kernel, in the place of a guess.

    Returns
    -------
    InspectionResult
        With the noise, the covariance, the autocorrelation and the effective mass.

    Examples
    --------
    >>> cvxspm.inspect(cvxspm.mock_correlator("below")).summary["advice"]["kernel"]
    'k0'
    """
    period_of(correlator := as_data(correlator))
    with single_thread():
        first = as_matrix(correlator)._first
        guesses = guess_kernels(first) if kernel is None else [Guess(kernel, first.nt)]
        if isinstance(correlator, CorrelatorMatrix):
            advice = advise_matrix(correlator, guesses, tau_min, tau_max)
        else:
            advice = advise(correlator, guesses, tau_min, tau_max)
    correlator, data, fitted = first, advice.usable, advice.whitened
    kernel = advice.settings.grid.kind.name
    errors, rank, condition = data.errors, None, None
    if errors is not None and np.all(errors > 0) and len(errors) <= 1000:
        with single_thread():
            values = linalg.eigvalsh(correlation_matrix(data))
        rank = int(np.count_nonzero(values > 1e-13 * len(values)))
        condition = values[-1] / values[0] if rank == len(values) else None
    errors = np.full(len(data.tau), np.nan) if errors is None else errors
    mass = _effective_mass(data.mean, data, kernel)
    mass_error = np.nan
    if len(data.samples) > 1:
        step = 1e-3  # linear propagation, by a small step along each sample's deviation
        shifted = _effective_mass(data.mean + step * data._deviations(), data, kernel)
        mass_error = np.sqrt((((shifted - mass) / step) ** 2).sum(axis=0))
    signal = np.abs(data.mean) / np.where(errors > 0, errors, np.nan)
    summary = {
        "kind": "inspection",
        "status": "read",
        "name": correlator.name,
        "keys": correlator.origin.get("keys", []),
        "matsubara": fitted.kernel.kind.matsubara,
        "n_samples": len(correlator.samples),
        "resampled": correlator.resampled,
        "times_read": [len(correlator.tau), correlator.tau[0], correlator.tau[-1]],
        "times_used": [len(data.tau), data.tau[0], data.tau[-1]],
        "nt": correlator.nt,
        "signal_to_noise": [signal[0], signal[-1]],
        "covariance_rank": rank,
        "correlation_condition": condition,
        "error_inflation": data._provenance.inflation if data._provenance else 1.0,
        "n_independent": len(data.samples),
        "advice": {
            "covariance": fitted.entries.whitening.description,
            "kernel": kernel,
            "nt": data.nt,
            "oscillating": advice.settings.grid.oscillating,
            "tau_min": places_of(fitted.data, fitted.kernel.kind).min(),
            "tau_max": places_of(fitted.data, fitted.kernel.kind).max(),
            "n_data": fitted.entries.count,
            "chi2_floor": None
            if data.errors is None or advice.is_signed
            else fitted.fit_test.least_chi2,
            "fits": advice.fits,
            "either_sign": advice.is_signed,
        },
        "command": _command(correlator, advice),
        "versions": versions(),
    }
    table = {
        "tau": data.tau,
        "G": data.mean,
        "G_error": errors,
        "signal_to_noise": signal,
        "effective_mass": mass,
        "effective_mass_error": mass_error,
    }
    remarks = [*advice.remarks, *matrix_remarks(correlator), *data.notes]
    return build_result(summary, {"correlator": table}, diagnostics("data", remarks))


def _effective_mass(values: Array, data: Correlator, kernel: str) -> Array:
    """arccosh of (G(t-1) + G(t+1)) / 2 G(t) if periodic, and otherwise the logarithmic slope."""
    mass = np.full(values.shape, np.nan)
    with np.errstate(all="ignore"):
        if isinstance(data, MatsubaraData) or kernel not in KERNELS:
            return mass
        if kernel == "k0":
            mass[..., 1:-1] = (
                np.arccosh((values[..., :-2] + values[..., 2:]) / (2 * values[..., 1:-1]))
                / np.diff(data.tau)[1:]
            )
        else:
            mass[..., :-1] = np.log(values[..., :-1] / values[..., 1:]) / np.diff(data.tau)
    return np.where(np.isfinite(mass), mass, np.nan)


def _command(correlator: Correlator, advice: Advice) -> str:
    settings = advice.settings.keywords() | {"kernel": advice.settings.grid.kind.name}
    nt = advice.correlator.nt
    given, defaults = correlator.origin.get("options", {}), ReadOptions().table()
    options = {name: value for name, value in given.items() if value != defaults[name]}
    if nt and len(correlator.tau) not in (nt, nt // 2 + 1, nt + 1) and nt != correlator.nt:
        # A file without times then holds only a part of the period, and must be told which.
        options |= {} if np.any(correlator.tau % 1) else {"tau_first": correlator.tau[0]}
    options["nt"] = nt
    for name in _ADVISED:
        options[name] = (
            None if settings[name] == Settings.declared()[name].default else settings[name]
        )
    options["term"] = list(advice.settings.terms)
    names = correlator.origin.get("named") or ["FILE"]
    words = [
        "cvxspm",
        "states" if advice.is_signed else "fit",
        *(f"./{name}" if name.startswith("-") else name for name in names),
    ]
    for name, value in options.items():
        for item in value if isinstance(value, list) else [] if value is None else [value]:
            words += [flag(name)] if item is True else [flag(name), _in_full(item)]
    free = (f"result-{n}" if n > 1 else "result" for n in count(1))
    return shlex.join([*words, "--out", next(name for name in free if not Path(name).exists())])


def _in_full(value: Any) -> str:
    """A number with every digit that it takes to read it back."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")
