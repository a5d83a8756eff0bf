"""The JSON format of pyerrors."""

import json
import re
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .files import decode
from .objects import contributes, without_samples
from .options import ReadOptions
from .raw import Format, Raw, find_gaps, from_keys, pick_element


def recognises(content: bytes) -> bool:
    """A brace comes first, after any blanks and byte-order mark, in any Unicode form."""
    return re.match(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*\{", content) is not None


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
    """The keys are the positions of the file's objects: 0, 1, ..."""
    text = decode(name, content)
    try:
        entries = {str(i): entry for i, entry in enumerate(json.loads(text)["obsdata"])}
        return from_keys(
            name, entries, options, lambda key: _read_entry(name, entries[key], options)
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: broken JSON ({error.msg}). Is the file cut short?"
        ) from error
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name}: this JSON is not in the pyerrors format ({error!r:.60}). Write it with "
            "pyerrors, or as a table."
        ) from error


def _read_entry(name: str, entry: dict[str, Any], options: ReadOptions) -> Raw:
    value = np.array(entry["value"], dtype=float)
    ensembles = [
        np.vstack([np.array(replica["deltas"], dtype=float) for replica in ensemble["replica"]])[
            :, 1:
        ]
        for ensemble in entry.get("data", [])
    ]
    ensembles = [deltas for deltas in ensembles if contributes(deltas, value)] or ensembles
    if len(ensembles) != 1 or any(
        contributes(np.transpose(source["grad"]) * np.sqrt(np.max(source["cov"])), value)
        for source in entry.get("cdata", [])
    ):
        raise without_samples(name)
    shape = [int(size) for size in str(entry["layout"]).split(",") if size.strip()]
    values = (ensembles[0] + value).reshape(len(ensembles[0]), *shape)
    used = frozenset(["element"] if values.ndim > 2 else [])
    values = pick_element(name, values, options) if used else values
    by_time = values.reshape(*values.shape[:2], -1).sum(axis=2)
    gaps = find_gaps(by_time, lambda sample, time: f"{name}: time slice {time} is missing")
    return Raw(name, values, gaps=gaps, used=used)


PYERRORS = Format(recognises, read)
