"""Reads several keys, files or elements of an array as separate correlators of one ensemble."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError, listing
from cvxspm.data.correlator import Correlator
from cvxspm.data.joint import JointCorrelators

from .objects import has_own_errors
from .options import ReadOptions
from .raw import SeveralElements

# It reads one correlator from a source. Of several keys it takes the first, and lists them all.
ReadOne = Callable[[Any, ReadOptions], Correlator]


def read_joint(source: Any, options: ReadOptions, read_one: ReadOne) -> JointCorrelators:
    """The source is read once for each correlator, so that every format can hold several."""
    parts: dict[str, Correlator] = {}
    signed, objects = set(), []
    for label, one in _sources(source, options, read_one).items():
        for key in _keys(one, options, read_one):
            of_key = replace(options, key=(key,) if key else ())
            for element, is_signed, found in _elements(one, of_key, read_one):
                name = " ".join(filter(None, [label, key, element])) or Path(found.name).name
                # The two halves of a symmetrised matrix would make the covariance singular.
                if any(_are_copies(found, other) for other in parts.values()):
                    continue
                parts[name] = found
                signed |= {name} if is_signed else set()
                objects.append(one[key] if isinstance(one, Mapping) and key in one else one)
    return JointCorrelators(parts, frozenset(signed), _covariance(objects, parts))


def _sources(source: Any, options: ReadOptions, read_one: ReadOne) -> dict[str, Any]:
    """By a label, which is empty if there is only one. Files of one sample each count as one."""
    if not isinstance(source, list | tuple) or len(source) < 2 or has_own_errors(source):
        return {"": source}
    if all(isinstance(item, str | os.PathLike) for item in source):
        key = _keys(source[0], options, read_one)[0]
        first = next(_elements(source[0], replace(options, key=(key,) if key else ()), read_one))[2]
        if first.errors is None:
            return {"": source}
        names = [Path(path).name for path in source]
        names = names if len(set(names)) == len(names) else list(map(str, source))
        return dict(zip(names, source, strict=True))
    if all(has_own_errors(item) or np.ndim(item) > 1 for item in source):
        return {str(number): item for number, item in enumerate(source)}
    return {"": source}


def _keys(source: Any, options: ReadOptions, read_one: ReadOne) -> list[str]:
    """Those that --key names or matches; by default, all. An empty one stands for none."""
    if options.key and not any(set(key) & set("*?") for key in options.key):
        return list(dict.fromkeys(options.key))
    held = next(_elements(source, replace(options, key=()), read_one))[2].origin["keys"]
    chosen = []
    for pattern in options.key or ["*"] * bool(held):
        if not (matches := [key for key in held if fnmatchcase(key, pattern)]):
            raise InputError(f"No key fits {pattern!r}. The keys are {listing(held, most=40)}.")
        chosen += matches
    return list(dict.fromkeys(chosen)) or [""]


def _elements(
    source: Any, options: ReadOptions, read_one: ReadOne
) -> Iterator[tuple[str, bool, Correlator]]:
    """The name of each, and whether it is signed: all are but the diagonal of a square array."""
    try:
        yield "", False, read_one(source, options)
        return
    except SeveralElements as several:
        shape = several.shape
        row = [int(index) for index in options.element.split(",")] if options.element else []
        if len(row) >= len(shape) or any(np.greater_equal(row, shape[: len(row)])):
            raise
    for rest in product(*map(range, shape[len(row) :])):
        index = (*row, *rest)
        is_diagonal = len(shape) == 2 and shape[0] == shape[1] and index[0] == index[1]
        element = ",".join(map(str, index))
        yield element, not is_diagonal, read_one(source, replace(options, element=element))


def _are_copies(one: Correlator, other: Correlator) -> bool:
    return np.array_equal(one.samples, other.samples, equal_nan=True)


def _covariance(objects: list[Any], parts: dict[str, Correlator]) -> Any:
    """That of all gvars together. None for anything else."""
    are_means = all(one.covariance is not None for one in parts.values())
    if not (are_means and all(map(has_own_errors, objects))):
        return None
    import gvar

    return gvar.evalcov(gvar.gvar(0, 0) + np.concatenate(objects))
