"""What was understood of a file before any fit, and the command with which to begin."""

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
from cvxspm.model.window import period_of, places_of
from cvxspm.physics.kernels import KERNELS
from cvxspm.readers.matrix_keys import patterns_in
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.reading import as_data, read
from cvxspm.results.inspection import InspectionResult
from cvxspm.results.result import build_result
from cvxspm.settings import Settings
from cvxspm.toolkit.export import versions

from .advice import Advice, advise

Table = dict[str, Any]
KERNEL = replace(
    Settings.declared()["kernel"],
    default=None,
    help="As for a fit, and perhaps your own. Default: the one that suits the data.",
)
# The keywords of a fit that the advice may set.
_ADVISED = (
    *("kernel", "oscillating", "tau_min", "tau_max"),
    *("covariance", "omega_min", "omega_max", "positivity"),
)
# The eigenvalues of a larger covariance would take longer than all else.
_MOST_TIMES_FOR_A_RANK = 1000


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
    period_of(data := as_data(correlator))  # this refuses an impossible period
    given = as_matrix(data)._first
    with single_thread():
        advice = advise(data, kernel, tau_min, tau_max)
        usable, table = advice.usable, _table_of(advice.usable, advice.settings.grid.kind.name)
        summary = {
            "kind": "inspection",
            "status": "read",
            "name": given.name,
            "keys": given.origin.get("keys", []),
            "matsubara": advice.whitened.kernel.kind.matsubara,
            "n_samples": len(given.samples),
            "resampled": given.resampled,
            "times_read": [len(given.tau), *given.tau[[0, -1]]],
            "times_used": [len(usable.tau), *usable.tau[[0, -1]]],
            "nt": given.nt,
            "signal_to_noise": table["signal_to_noise"][[0, -1]],
            **_about_the_covariance(usable),
            "advice": _entry_of(advice),
            "command": _command(given, advice),
            "versions": versions(),
        }
        remarks = [*advice.remarks, *_about_a_matrix(given), *usable.notes]
    return build_result(summary, {"correlator": table}, diagnostics("data", remarks))


def _table_of(data: Correlator, kernel: str) -> Table:
    errors = np.full(len(data.tau), np.nan) if data.errors is None else data.errors
    mass, mass_error = _effective_mass(data.mean, data, kernel), np.nan
    if len(data.samples) > 1:
        step = 1e-3  # linear propagation, by a small step along each sample's deviation
        shifted = _effective_mass(data.mean + step * data._deviations(), data, kernel)
        mass_error = np.linalg.norm(shifted - mass, axis=0) / step
    return {
        "tau": data.tau,
        "G": data.mean,
        "G_error": errors,
        "signal_to_noise": np.abs(data.mean) / np.where(errors > 0, errors, np.nan),
        "effective_mass": mass,
        "effective_mass_error": mass_error,
    }


def _effective_mass(values: Array, data: Correlator, kernel: str) -> Array:
    """arccosh of (G(t-1) + G(t+1)) / 2 G(t) if periodic, and otherwise the logarithmic slope.

    Neither needs Ntau, which may be only a guess here.
    """
    mass, steps = np.full(values.shape, np.nan), np.diff(data.tau)
    if isinstance(data, MatsubaraData) or kernel not in KERNELS:
        return mass
    with np.errstate(all="ignore"):
        if kernel == "k0":
            cosh = (values[..., :-2] + values[..., 2:]) / (2 * values[..., 1:-1])
            mass[..., 1:-1] = np.arccosh(cosh) / steps[1:]
        else:
            mass[..., :-1] = np.log(values[..., :-1] / values[..., 1:]) / steps
    return np.where(np.isfinite(mass), mass, np.nan)


def _about_the_covariance(data: Correlator) -> Table:
    rank, condition, size = None, None, len(data.tau)
    if data.errors is not None and np.all(data.errors > 0) and size <= _MOST_TIMES_FOR_A_RANK:
        values = linalg.eigvalsh(correlation_matrix(data))
        rank = int(np.count_nonzero(values > 1e-13 * size))
        condition = values[-1] / values[0] if rank == size else None
    return {
        "covariance_rank": rank,
        "correlation_condition": condition,
        "error_inflation": data._provenance.inflation if data._provenance else 1.0,
        "n_independent": len(data.samples),
    }


def _entry_of(advice: Advice) -> Table:
    whitened, grid = advice.whitened, advice.settings.grid
    places = places_of(whitened.data, whitened.kernel.kind)
    has_floor = advice.usable.errors is not None and not advice.is_signed
    return {
        "covariance": whitened.entries.whitening.description,
        "kernel": grid.kind.name,
        "nt": advice.usable.nt,
        "oscillating": grid.oscillating,
        "tau_min": places.min(),
        "tau_max": places.max(),
        "n_data": whitened.entries.count,
        "chi2_floor": whitened.fit_test.least_chi2 if has_floor else None,
        "fits": advice.fits,
        "either_sign": advice.is_signed,
    }


def _about_a_matrix(data: Correlator) -> list[str]:
    """If the file holds a matrix, of which only this entry was read."""
    options, gain = data.origin.get("options", {}), "fits all of them, which tells more."
    if options.get("matrix"):
        return []
    if options.get("element"):
        is_entry = _read_as_matrix(data, element=None) is not None
        return [f"This is one entry of a matrix. --matrix {gain}"] * is_entry
    return [
        f"This key is an entry of a matrix. --matrix --key '{pattern}' {gain}"
        for pattern in patterns_in(data.origin.get("keys", []))
        if any(key.startswith(pattern[:-1]) for key in options.get("key", []))
        and _fits(_read_as_matrix(data, key=pattern))
    ]


def _read_as_matrix(entry: Correlator, **changes: Any) -> CorrelatorMatrix | None:
    """What --matrix reads from the same files, or None if it is refused."""
    files = [file["path"] for file in entry.origin["files"]]
    try:
        matrix: Any = read(files, **entry.origin["options"] | changes | {"matrix": True})
    except InputError:
        return None
    return matrix


def _fits(matrix: CorrelatorMatrix | None) -> bool:
    """Mesons of several quark masses may be named like the entries of a matrix, and be none."""
    try:
        return matrix is not None and advise(matrix).fits
    except InputError:
        return False


def _command(given: Correlator, advice: Advice) -> str:
    """It reads the file as it was read here, fits it as advised, and overwrites no folder."""
    files = [
        f"./{name}" if name.startswith("-") else name for name in given.origin.get("named", [])
    ]
    words = ["cvxspm", "states" if advice.is_signed else "fit", *(files or ["FILE"])]
    options = _of_reading(given, advice.correlator.nt) | _of_fitting(advice.settings)
    for name, value in options.items():
        for item in value if isinstance(value, list) else [value]:
            words += [flag(name)] if item is True else [flag(name), _in_full(item)]
    folders = (f"result-{number}" if number > 1 else "result" for number in count(1))
    return shlex.join([*words, "--out", next(name for name in folders if not Path(name).exists())])


def _of_reading(given: Correlator, nt: float | None) -> Table:
    defaults = ReadOptions().table()
    options = {k: v for k, v in given.origin.get("options", {}).items() if v != defaults[k]}
    is_a_part = nt and nt != given.nt and len(given.tau) not in (nt, nt // 2 + 1, nt + 1)
    if is_a_part and not np.any(given.tau % 1):  # a file without times must be told which part
        options["tau_first"] = given.tau[0]
    return {name: value for name, value in (options | {"nt": nt}).items() if value is not None}


def _of_fitting(settings: Settings) -> Table:
    values, declared = (
        settings.keywords() | {"kernel": settings.grid.kind.name},
        Settings.declared(),
    )
    options = {name: values[name] for name in _ADVISED if values[name] != declared[name].default}
    return options | {"term": list(settings.terms)}


def _in_full(value: Any) -> str:
    """A number with every digit that it takes to read it back."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")
