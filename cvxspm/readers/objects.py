"""Data that are already in Python: arrays, DataFrames, and the objects of pyerrors and gvar."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .array import read_array
from .options import ReadOptions
from .raw import Raw, find_gaps, from_keys, pick_element
from .tables.layouts import read_table
from .tables.table import table_of_frame


def read_object(source: Any, options: ReadOptions) -> Raw:
    if is_corr(source):
        return _read_corr("the Corr", source, options)
    if _is_gvar_array(source):
        return _read_gvars("the gvar array", source)
    if hasattr(source, "columns"):
        return read_table(table_of_frame("the DataFrame", source), options)
    if isinstance(source, Mapping):  # as gvar's data sets are
        sets = {str(key): value for key, value in source.items()}
        return from_keys("the data set", sets, options, lambda key: read_object(sets[key], options))
    try:
        array = np.asarray(source)
    except ValueError as error:
        raise InputError("The rows differ in length. Give an array of (samples, times).") from error
    return read_array("the array", array, options)


def has_own_errors(source: Any) -> bool:
    """Whether it is an object of pyerrors or gvar, which says what it is and needs no options."""
    return is_corr(source) or _is_gvar_array(source)


def _is_of(item: Any, library: str, name: str) -> bool:
    """Without importing the library, which the user may not have."""
    kinds = type(item).__mro__
    return any(k.__name__ == name and k.__module__.partition(".")[0] == library for k in kinds)


def is_corr(source: Any) -> bool:
    return _is_of(source, "pyerrors", "Corr")


def _is_gvar_array(source: Any) -> bool:
    items = source.flat if isinstance(source, np.ndarray) and source.dtype.kind == "O" else source
    is_list = isinstance(items, list | tuple | np.flatiter)
    return is_list and any(_is_of(item, "gvar", "GVar") for item in items)


def _read_gvars(name: str, source: Any) -> Raw:
    import gvar

    if np.ndim(source) != 1:
        raise InputError(f"{name}: it has the shape {np.shape(source)}. Give one value a time.")
    values = gvar.gvar(0, 0) + np.asarray(source)  # an exact value may be a plain number
    return Raw(
        name, gvar.mean(values)[None], errors=gvar.sdev(values), covariance=gvar.evalcov(values)
    )


def contributes(deviations: Any, value: Any) -> bool:
    """Whether a source of error exceeds rounding. pyerrors keeps one that has been divided out."""
    return bool(np.any(np.abs(deviations) > 1e-12 * np.abs(value)))


def without_samples(name: str) -> InputError:
    return InputError(
        f"{name}: it mixes several ensembles, sets of configurations or external errors, so it has "
        "no samples. If it carries a factor Z with an error, fit the bare correlator, corr / Z. "
        "The energies do not depend on Z; multiply the spectrum and its weights by Z afterwards. "
        "Otherwise, give one ensemble at a time, with the same configurations at all times."
    )


def _read_corr(name: str, corr: Any, options: ReadOptions) -> Raw:
    present = {t: np.asarray(entry) for t, entry in enumerate(corr.content) if entry is not None}
    every = [getattr(item, "real", item) for entry in present.values() for item in entry.flat]
    # Replicas are named "ensemble|replica".
    replicas = sorted(
        {n for one in every for n, deltas in one.deltas.items() if contributes(deltas, one.value)}
    ) or sorted(every[0].deltas)
    if len({replica.partition("|")[0] for replica in replicas}) != 1 or any(
        any(contributes(np.sqrt(source.errsq()), one.value) for source in one.covobs.values())
        or any(one.idl.get(replica) != every[0].idl.get(replica) for replica in replicas)
        for one in every
    ):
        raise without_samples(name)
    shape = (corr.N, corr.N) if corr.N > 1 else ()
    samples = np.transpose([_samples_of(one, replicas) for one in every])
    values = np.full((len(samples), corr.T, *shape), np.nan)
    values[:, list(present)] = samples.reshape(len(samples), len(present), *shape)
    errors = np.full((1, corr.T, *shape), np.nan)
    errors[0, list(present)] = np.reshape([one.dvalue for one in every], (len(present), *shape))
    if shape:
        values, errors = (pick_element(name, part, options) for part in (values, errors))
    # Until its gamma_method has run, an observable has no error.
    own = errors[0] if all(hasattr(one, "e_dvalue") for one in every) else None
    by_time = values.reshape(*values.shape[:2], -1).sum(axis=2)
    gaps = find_gaps(by_time, lambda sample, time: f"{name}: time slice {time} is missing")
    return Raw(
        name, values, gaps=gaps, own_errors=own, used=frozenset(["element"] if shape else [])
    )


def _samples_of(observable: Any, replicas: list[str]) -> Any:
    """Each replica keeps its fluctuations about its own mean."""
    joined = np.concatenate([observable.deltas[n] + observable.r_values[n] for n in replicas])
    return joined - joined.mean() + observable.value
