"""What was understood of a file, before any fit."""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array, single_thread
from ..correlator import Correlator
from ..covariance import correlation_matrix
from ..diagnostics import error_inflation, suggested_bin
from ..errors import InputError
from ..options import flag
from ..prepare import prepare
from ..readers.options import ReadOptions
from ..result import Result
from ..settings import Settings
from .record import versions


def inspect(
    correlator: Correlator, *, tau_min: float | None = None, tau_max: float | None = None
) -> Result:
    """Shape, noise, covariance, autocorrelation and effective mass; and a first command."""
    import pandas as pd

    whole = bool(np.all(correlator.tau % 1 == 0))
    kernel = "exp" if correlator.nt is None else "k0" if whole else "fermion"
    settings = Settings(kernel=kernel, tau_min=tau_min, tau_max=tau_max, covariance="none")
    data, warnings = _usable(correlator, settings)
    if correlator.nt is None:
        warnings.append(
            "Ntau is unknown. If the data are periodic and folded, give --nt "
            f"{2 * correlator.tau[-1]:g} in place of --kernel exp."
        )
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
    start = {
        "kernel": None if kernel == "k0" else kernel,
        "tau_min": data.tau[0],
        "tau_max": tau_max,
    }
    start |= {"tau_max": data.tau[-1]} if warnings and "left out" in warnings[0] else {}
    start |= {"bin_size": suggested_bin(data) if suggested_bin(data) > 1 else None}
    start |= {"covariance": "none"} if data.errors is None else {}
    summary = {
        "kind": "inspection",
        "status": "read",
        "name": correlator.name,
        "keys": correlator.origin.get("keys", []),
        "n_samples": len(correlator.samples),
        "resampled": correlator.resampled,
        "times_read": [len(correlator.tau), correlator.tau[0], correlator.tau[-1]],
        "times_used": [len(data.tau), data.tau[0], data.tau[-1]],
        "nt": correlator.nt,
        "signal_to_noise": [signal[0], signal[-1]],
        "covariance_rank": rank,
        "correlation_condition": condition,
        "error_inflation": error_inflation(data),
        "command": _command(correlator, start),
        "warnings": warnings + list(data.notes),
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
    return Result(summary, {"correlator": pd.DataFrame(table)})


def _usable(correlator: Correlator, settings: Settings) -> tuple[Correlator, list[str]]:
    """The window asked for, or else its longest stretch without a gap."""
    try:
        return prepare(correlator, settings), []
    except InputError as error:
        data = correlator.fold() if settings.kernel == "k0" else correlator
        good = np.isfinite(data.samples).all(axis=0) & (data.tau > 0)
        good &= (data.tau >= (settings.tau_min or 0)) & (data.tau <= (settings.tau_max or np.inf))
        runs = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
        if not len(runs) or np.diff(runs).max() < 3:
            raise
        first, last = runs[np.diff(runs).argmax()]
        narrowed = replace(settings, tau_min=data.tau[first], tau_max=data.tau[last - 1])
        return prepare(correlator, narrowed), [f"Times were left out here: {error}"]


def _effective_mass(values: Array, data: Correlator, kernel: str) -> Array:
    """arccosh of (G(t-1) + G(t+1)) / 2 G(t) if periodic, and otherwise the logarithmic slope."""
    mass = np.full(values.shape, np.nan)
    with np.errstate(all="ignore"):
        if kernel == "k0":
            mass[..., 1:-1] = (
                np.arccosh((values[..., :-2] + values[..., 2:]) / (2 * values[..., 1:-1]))
                / np.diff(data.tau)[1:]
            )
        else:
            mass[..., :-1] = np.log(values[..., :-1] / values[..., 1:]) / np.diff(data.tau)
    return np.where(np.isfinite(mass), mass, np.nan)


def _command(correlator: Correlator, start: dict[str, Any]) -> str:
    words = ["cvxspm", "fit", *(correlator.origin.get("named") or ["FILE"])]
    defaults = ReadOptions().table()
    given = {
        name: value
        for name, value in correlator.origin.get("options", {}).items()
        if value != defaults[name]
    }
    for name, value in (given | {"nt": correlator.nt} | start).items():
        for item in value if isinstance(value, list) else [] if value is None else [value]:
            words += [flag(name), item if isinstance(item, str) else f"{item:g}"]
    return shlex.join([*words, "--out", "result"])
