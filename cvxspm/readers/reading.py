"""From files, arrays and DataFrames to a correlator."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import flag
from cvxspm.data.correlator import Correlator, CorrelatorMatrix
from cvxspm.data.joint import JointCorrelators
from cvxspm.keywords import ReadKeywords

from . import hdf5
from .curves import read_errors, read_matrix
from .files import head_of
from .formats import read_file
from .joint import read_joint
from .matrix import matrix_of
from .matsubara import matsubara_data
from .objects import has_own_errors, read_object
from .options import FILE_OPTIONS, NOISE_OPTIONS, ReadOptions
from .raw import Raw, average, by_configuration, joined, require_alike
from .tables.samples import Series, as_samples
from .times import times_of, with_missing_slices


@overload
def read(
    source: Any, /, *, matrix: Literal[True], **options: Unpack[ReadKeywords]
) -> CorrelatorMatrix: ...
@overload
def read(
    source: Any, /, *, matrix: Literal[False] = False, **options: Unpack[ReadKeywords]
) -> Correlator: ...
@overload
def read(
    source: Any, /, *, matrix: bool, **options: Unpack[ReadKeywords]
) -> Correlator | CorrelatorMatrix: ...
def read(
    source: Any, /, *, matrix: bool = False, **options: Unpack[ReadKeywords]
) -> Correlator | CorrelatorMatrix:
    """Read a correlator from files, or from an object in Python.

    Parameters
    ----------
    source : path, list of paths, or object
        An object may be an array of (samples, times), a DataFrame, a pyerrors `Corr`, an
        array of gvars, or a dict of any of these.
    matrix : bool
        Read all elements of a correlator matrix.
    **options
        The flags that describe a file, with underscores. The usual ones are `nt`, `key`,
        `element` and `columns`; ``cvxspm inspect --help`` lists them all. With
        ``combine="joint"``, several files, keys or elements of an array are kept apart.

    Returns
    -------
    Correlator, a matrix of them, or JointCorrelators
        The `notes` of a correlator say whatever had to be guessed.

    Raises
    ------
    InputError
        If the data are damaged or ambiguous. The message gives the place and the remedy.

    Examples
    --------
    >>> cvxspm.read([[1.0, 0.52, 0.41], [1.1, 0.48, 0.39]], nt=4).tau
    array([0., 1., 2.])
    """
    settings = ReadOptions.of({**options, "matrix": matrix})
    if settings.combine == "joint":
        return read_joint(source, settings, _read)  # type: ignore[return-value]
    return _read(source, settings)


def _read(source: Any, settings: ReadOptions) -> Any:
    sources = source if isinstance(source, list | tuple) else [source]
    paths = []
    if sources and all(isinstance(item, str | os.PathLike) for item in sources):
        paths = sorted(map(Path, sources), key=_natural_order)
        twice, count = Counter(path.resolve() for path in paths).most_common(1)[0]
        if count > 1:
            raise InputError(f"{twice}: it is named twice. Give each file once.")
        raw = by_configuration(_combine([read_file(path, settings) for path in paths], settings))
    else:
        raw = read_object(source, settings)
    raw = raw.using("element") if settings.matrix else raw
    for name in ("key", "element", "where", "columns", "layout"):
        if getattr(settings, name) and name not in raw.used:
            raise InputError(f"{raw.name}: {flag(name)} does not apply to these data. Drop it.")
    stated = [name for name in NOISE_OPTIONS if getattr(settings, name)]
    if stated and len(raw.values) > 1:
        raise InputError(
            f"{raw.name}: its {len(raw.values)} samples give their own errors. Drop "
            f"{flag(stated[0])}."
        )
    resampled = settings.resampled or raw.resampled
    finished = partial(
        matsubara_data if settings.matsubara else _correlator,
        options=settings,
        name=raw.name,
        resampled=None if resampled == "raw" else resampled,
        sample_count=settings.sample_count or (raw.sample_count if len(raw.values) == 1 else None),
        origin=_origin(raw, paths, settings),
    )
    if not settings.matrix:
        return _backward(finished(raw)) if settings.backward else finished(raw)
    whole = matrix_of(raw, settings, finished)
    if settings.backward:
        whole = replace(whole, entries={p: _backward(one) for p, one in whole.entries.items()})
    return whole


def as_data(source: Any) -> Any:
    """What a task was given. An object of pyerrors or gvar is read, and a matrix of it whole.

    A list or a dict of correlators, or of such objects, is to be fitted jointly.
    """
    if has_own_errors(source):
        return read(source, matrix=getattr(source, "N", 1) > 1)
    if not isinstance(source, Mapping | list | tuple) or not len(source):
        return source
    named = source if isinstance(source, Mapping) else dict(enumerate(source))
    if all(isinstance(one, Correlator) for one in named.values()):
        return JointCorrelators({str(name): one for name, one in named.items()})
    return read(source, combine="joint") if all(map(has_own_errors, named.values())) else source


def _backward(data: Correlator) -> Correlator:
    """G(Ntau - tau), without the source's own time."""
    if data.nt is None:
        raise InputError(f"{data.name}: --backward needs the period. Give --nt.")
    order = np.flatnonzero(data.tau > 0)[::-1]
    gaps = {data.nt - tau: place for tau, place in data._gaps.items()}
    return replace(data._average(order, order, data.nt - data.tau[order]), _gaps=gaps)


def _natural_order(path: Path) -> list[Any]:
    """conf210 before conf1010."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", str(path)))]


def _combine(parts: list[Raw], options: ReadOptions) -> Raw:
    """Files of one sample each are configurations. Files of many are channels, or else streams."""
    if len(parts) == 1:
        return parts[0]
    are_named = all(part.configurations for part in parts)
    if are_named or options.combine == "concatenate" or all(len(p.values) == 1 for p in parts):
        require_alike(parts, same_count=False)
        if (options.resampled or parts[0].resampled) in ("jackknife", "bootstrap") and len(
            parts[0].values
        ) > 1:
            raise InputError(
                f"{parts[1].name}: resampled means of separate streams cannot be joined. Give raw "
                "samples."
            )
        raw = joined(parts, np.vstack([part.values for part in parts]))
        names = (name for part in parts for name in part.configurations if are_named)
        raw = replace(raw, configurations=tuple(names))
        if len(raw.values) == len(parts) and not (options.matrix or are_named):
            raw = _without_summaries(raw, parts, options)
        note = "The files were taken as configurations, and their error columns left out."
        raw = replace(raw, errors=None, notes=raw.notes + (() if raw.errors is None else (note,)))
    else:
        raw = average(parts)
        note = (
            f"The {len(parts)} files were averaged sample by sample. For separate streams, use "
            "--combine concatenate."
        )
        raw = replace(raw, notes=(*raw.notes, note))
    return replace(raw, name=f"{parts[0].name} (and {len(parts) - 1} more)")


def _without_summaries(raw: Raw, parts: list[Raw], options: ReadOptions) -> Raw:
    """A pattern of file names may also catch the file of the mean, or of the errors."""
    series = Series("The files", raw.values, "file", lambda i: parts[i].name)
    reading = as_samples(series, np.arange(len(parts)), options.resampled)
    return replace(raw, values=raw.values[reading.kept], notes=raw.notes + reading.notes)


def linked_files(paths: Iterable[Path], options: ReadOptions) -> list[Path]:
    """The other files from which these take their values."""
    linked = (hdf5.linked_files(path, options) for path in paths if hdf5.recognises(path))
    return sorted(set().union(*linked))


def file_record(path: Path) -> dict[str, str]:
    """A file's absolute path and hash."""
    head_of(path)
    with path.open("rb") as stream:
        return {
            "path": str(path.resolve()),
            "sha256": hashlib.file_digest(stream, "sha256").hexdigest(),
        }


def _covariance(raw: Raw, values: Array, options: ReadOptions) -> Array | None:
    """What the user states of the noise, or else what the file does: a matrix or variances."""
    if options.covariance_file:
        return read_matrix(Path(options.covariance_file), values.shape[1])
    if options.noise_file:
        return read_errors(Path(options.noise_file), values.shape[1]) ** 2
    if options.absolute_noise or options.relative_noise:
        return (options.absolute_noise or 0) ** 2 + ((options.relative_noise or 0) * values[0]) ** 2
    if raw.errors is None:
        return None
    return raw.errors**2 if raw.covariance is None else raw.covariance


def _origin(raw: Raw, paths: list[Path], options: ReadOptions) -> dict[str, Any]:
    recorded = options.table()
    origin: dict[str, Any] = {"files": [file_record(path) for path in paths], "options": recorded}
    origin |= {"linked_files": list(map(file_record, sorted(raw.linked)))} if raw.linked else {}
    origin |= {"kernel": raw.kernel} if raw.kernel else {}
    for name in FILE_OPTIONS:
        if recorded[name]:
            origin[name] = file_record(Path(recorded[name]))
            recorded[name] = origin[name]["path"]
    return origin | {"keys": list(raw.keys), "named": list(map(str, paths))}


def _correlator(raw: Raw, options: ReadOptions, **details: Any) -> Correlator:
    """The `details` are further fields of the correlator."""
    tau, nt, notes = times_of(raw, options)
    values = raw.values
    if np.iscomplexobj(values):
        imaginary, real = (
            np.abs(np.nan_to_num(part).mean(axis=0)) for part in (values.imag, values.real)
        )
        if np.median(imaginary - 0.1 * real) > 0:
            notes.append("The imaginary part is not small, but only the real part is used.")
    gaps = {float(tau[column]): place for column, place in raw.gaps.items()}
    values = np.where(np.isfinite(values.real), values.real, np.nan)
    covariance = _covariance(raw, values, options)
    if covariance is None:
        tau, values = with_missing_slices(raw.name, tau, values, gaps)
    notes = [*raw.notes, *notes]
    found = Correlator(
        values, tau, nt, covariance=covariance, notes=tuple(notes), _gaps=gaps, **details
    )
    return found if raw.own_errors is None else found._with_errors(raw.own_errors)
