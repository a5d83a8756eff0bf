"""R's data files (`save` and `saveRDS`): the `cf` objects of hadron, matrices and data frames.

A `cf` holds a row for each configuration, with its observables side by side. They get the keys
`NAME/0`, `NAME/1` and so on.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .array import read_array
from .files import optional_library, require_size
from .options import ReadOptions
from .raw import Format, Raw, find_gaps, from_keys
from .tables.layouts import read_table
from .tables.table import table_of_frame

Loader = Callable[[str, ReadOptions], Raw]
# While a sequence is expanded, each of its numbers is an object of Python's.
_BYTES_A_NUMBER = 48


def recognises(content: bytes) -> bool:
    return (
        re.match(rb"RD[AX][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d+\n", content) is not None
    )


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
    rdata = optional_library("rdata", name, "an R data file", extra="r")
    is_single = not content.startswith(b"RD")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of each class that it does not know
            parsed = rdata.parser.parse_data(
                content,
                extension=".rds" if is_single else ".rda",
                altrep_constructor_dict=_within_the_limit(name, rdata.parser.DEFAULT_ALTREP_MAP),
            )
            objects = rdata.conversion.convert(parsed)
    except InputError:
        raise
    except Exception as error:  # the library has no exception of its own
        raise InputError(
            f"{name}: this R data file cannot be read ({error!r:.60}). Unless it is cut short, it "
            "may hold functions, as a bootstrapped cf does. Drop them from the object x in R, and "
            'save it again:  saveRDS(rapply(x, \\(f) NULL, "function", how = "replace"), "x.rds")'
        ) from error
    loaders = dict(_data_sets("data" if is_single else "", objects))
    return from_keys(name, loaders, options, lambda key: loaders[key](name, options))


def _within_the_limit(name: str, constructors: Mapping[bytes, Any]) -> dict[bytes, Any]:
    """R saves 1:n as three numbers, whatever n is. They are counted before they are expanded."""
    lengths = []

    def expand(kind: bytes, state: Any) -> Any:
        if kind.startswith(b"compact_"):
            lengths.append(abs(int(state.value[0])))
            require_size(name, _BYTES_A_NUMBER * sum(lengths))
        return constructors[kind](state)

    return {kind: partial(expand, kind) for kind in constructors}


def _data_sets(key: str, item: Any) -> Iterator[tuple[str, Loader]]:
    if isinstance(item, dict) and "Time" in item and item.keys() & {"cf", "cf.tsboot"}:
        count = int(np.prod([np.ravel(item.get(n, 1))[0] for n in ("nrObs", "nrStypes")]))
        for index in range(count):
            yield (f"{key}/{index}" if count > 1 else key), partial(_observable, item, index, count)
    elif isinstance(item, dict | list):
        for own, part in item.items() if isinstance(item, dict) else enumerate(item):
            yield from _data_sets(f"{key}/{own}".lstrip("/"), part)
    elif hasattr(item, "columns"):
        yield key, lambda name, options: read_table(table_of_frame(name, item), options)
    elif hasattr(item, "dtype") and item.dtype.kind in "iufc" and item.size >= 3:
        yield key, lambda name, options: read_array(name, _plain(item), options)


def _plain(array: Any) -> Any:
    """R's missing values become NaN."""
    values = np.ma.asarray(getattr(array, "values", array)) * 1.0
    return values.filled(np.nan)


def _observable(cf: dict[str, Any], index: int, count: int, name: str, options: ReadOptions) -> Raw:
    samples, resampled = cf.get("cf"), None
    if samples is None:
        # hadron's jackknife leaves out overlapping blocks, whose errors follow another formula.
        if np.ravel(cf.get("resampling_method", "bootstrap"))[0] != "bootstrap":
            raise InputError(
                f"{name}: this cf holds only jackknife samples. Save it with its original data, or "
                "after bootstrap.cf."
            )
        samples, resampled = cf["cf.tsboot"]["t"], "bootstrap"
    samples, period = np.atleast_2d(_plain(samples)), float(np.ravel(cf["Time"])[0])
    times = samples.shape[1] / count
    if times not in (period, period // 2 + 1):
        raise InputError(
            f"{name}: this cf has {samples.shape[1]} columns, which are not {count} observables of "
            f"Time = {period:g}, whole or symmetrised. Correct its Time and nrObs."
        )
    values = np.split(samples, count, axis=1)[index]
    gaps = find_gaps(values, lambda row, t: f"{name}, row {row + 1}: G({t}) is not a finite number")
    raw = Raw(name, values, np.arange(times), resampled=resampled, nt=period, gaps=gaps)
    note = "This cf is a difference of times (shifted), so no thermal kernel describes it exactly."
    return replace(raw, notes=(note,) * bool(np.any(cf.get("shifted", False))))


R_DATA = Format(recognises, read)
