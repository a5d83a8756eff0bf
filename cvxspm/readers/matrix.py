"""From an array of (samples, times, a, b) to a correlator matrix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator, CorrelatorMatrix, variance_factor
from cvxspm.data.diagnostics import ASYMMETRY

from .options import ReadOptions
from .raw import Raw
from .times import times_of

_MOST_OPERATORS = 12


def matrix_of(raw: Raw, options: ReadOptions, one: Callable[[Raw], Correlator]) -> CorrelatorMatrix:
    """`one` makes the correlator of the first entry, whose times the others share."""
    values = raw.values
    if values.ndim != 4 or values.shape[2] != values.shape[3] or values.shape[2] < 2:
        held = " x ".join(map(str, values.shape[2:])) or "a single value"
        raise InputError(
            f"{raw.name}: each time holds {held}, which is not a square matrix. Give an array of "
            "(samples, times, n, n), or --key a pattern; or drop --matrix."
        )
    size = values.shape[2]
    if size > _MOST_OPERATORS:
        raise InputError(
            f"{raw.name}: {size} operators exceed the limit of {_MOST_OPERATORS}. Keep fewer, or "
            "check that the axes are (samples, times, n, n)."
        )
    element = sorted(map(int, (options.element or "0,0").split(",")))
    if len(element) != 2 or element[1] >= size:
        raise InputError(f"{raw.name}: --element must be I,J, each from 0 to {size - 1}.")
    labels = raw.labels or tuple(map(str, range(size)))
    first = one(replace(raw, values=values[:, :, 0, 0], own_errors=None))
    first = replace(first, notes=(*first.notes, *_lopsided(raw, labels, first.resampled)))
    symmetric = np.full((len(values), len(first.tau), size, size), np.nan)
    there = np.isin(first.tau, times_of(replace(raw, values=values[:, :, 0, 0]), options)[0])
    symmetric[:, there] = (values + values.transpose(0, 1, 3, 2)).real / 2
    entries = {
        (a, b): replace(first, samples=symmetric[:, :, a, b])
        for a in range(size)
        for b in range(a, size)
    }
    if raw.own_errors is not None:
        # Each entry's own errors, as a share of its plain ones, carry over to the symmetric part.
        plain = values.real.std(axis=0, ddof=1) / np.sqrt(len(values))
        factors = np.divide(raw.own_errors, plain, out=np.ones(plain.shape), where=plain > 0)
        entries = {p: replace(one, _error_factors=factors[:, *p]) for p, one in entries.items()}
    return CorrelatorMatrix(entries, labels, (element[0], element[1]))


def _lopsided(raw: Raw, labels: tuple[str, ...], resampled: str | None) -> list[str]:
    """Warnings about what taking the real, symmetric part leaves out."""
    values, found = np.nan_to_num(raw.values), []
    odd = values.real - values.real.transpose(0, 1, 3, 2)
    for part, fault in ((odd, "is not symmetric"), (values.imag, "is not real")):
        if len(values) < 2 or not part.any():
            continue
        errors = np.sqrt(variance_factor(len(part), resampled) * len(part) * part.var(axis=0))
        errors += 1e-12 * np.abs(values).mean(axis=0)  # rounding
        pulls = np.abs(part.mean(axis=0)) / np.where(errors > 0, errors, np.inf)
        # Few samples give heavy tails, for which the second factor allows.
        if pulls.max() > ASYMMETRY * (1 + 10 / len(values)):
            _, a, b = np.unravel_index(pulls.argmax(), pulls.shape)
            found.append(
                f"The matrix {fault}: the entry {labels[a]},{labels[b]} is off by "
                f"{pulls.max():.0f} errors. Only its real, symmetric part is fitted. Check that "
                "source and sink are the same operators."
            )
    return found
