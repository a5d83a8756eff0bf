"""Which data sets of a file form a matrix, and in which order. Their names say so: ab, or a_b."""

import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from math import isqrt

from cvxspm.common.errors import InputError, listing

# The operators' labels, and the key of each (row, column) that is there.
Layout = tuple[list[str], dict[tuple[int, int], str]]


def keys_like(name: str, keys: Collection[str], wanted: str) -> list[str]:
    """`wanted` is a key, the start of some, or a pattern with *, ? or {}, for one matrix."""
    pattern = re.sub(r"\{\w*\}", "*", wanted)
    chosen = [key for key in keys if key == wanted] or [k for k in keys if fnmatchcase(k, pattern)]
    chosen = chosen or [key for key in keys if fnmatchcase(key, f"{pattern}*")]
    if not chosen:
        raise InputError(f"{name}: no key fits {wanted!r}. It holds {listing(keys, most=40)}.")
    if len(chosen) > 1 and not layout_of(chosen):
        example = "".join(f"a pattern, such as {found!r}, or " for found in patterns_in(keys)[:1])
        raise InputError(
            f"{name}: the keys {listing(chosen, most=40)} do not form one square matrix. Give "
            f"--key {example}once for each entry, row by row; or drop --matrix."
        )
    return chosen


def matrix_layout(name: str, keys: Sequence[str]) -> Layout:
    """By their names; or else by their order, row by row."""
    size = isqrt(len(keys))
    if layout := layout_of(keys):
        return layout
    if size**2 != len(keys):
        raise InputError(f"{name}: {len(keys)} keys do not form a square matrix. Give each entry.")
    return [str(a) for a in range(size)], {divmod(i, size): key for i, key in enumerate(keys)}


def layout_of(keys: Sequence[str]) -> Layout | None:
    """None unless they are all the entries of one matrix, or at least a triangle of them."""
    start, end = len(_common_start(keys)), len(_common_start([key[::-1] for key in keys]))
    by_rest = {key[start : len(key) - end]: key for key in keys}
    # hadron numbers the entries of a matrix, row by row.
    size, group = isqrt(len(keys)), keys[0].rpartition("/")[0]
    numbered = [f"{group}/{i}" for i in range(size**2)]
    if size > 1 and sorted(numbered) == sorted(keys):
        return list(map(str, range(size))), {divmod(i, size): k for i, k in enumerate(numbered)}
    # A diagonal entry reads: label, separator, label.
    halves = [(rest[:n], rest[n:-n]) for rest in by_rest for n in range(1, len(rest) // 2 + 1)]
    for separator in dict.fromkeys(between for _, between in halves):
        labels = list(dict.fromkeys(a for a, _ in halves if a + separator + a in by_rest))
        places = {
            (i, j): by_rest[a + separator + b]
            for i, a in enumerate(labels)
            for j, b in enumerate(labels)
            if a + separator + b in by_rest
        }
        pairs = {(min(place), max(place)) for place in places}
        is_whole = 2 * len(pairs) == len(labels) * (len(labels) + 1)
        if len(labels) > 1 and is_whole and len(places) == len(keys):
            return labels, places
    return None


def patterns_in(keys: Collection[str]) -> list[str]:
    """A pattern for each matrix among the keys."""
    keys = list(keys)[:400]
    starts = sorted({key[:n] for key in keys for n in range(len(key))}, key=lambda s: (len(s), s))
    found: dict[str, None] = {}
    for start in starts:
        group = [key for key in keys if key.startswith(start)]
        if len(group) >= 3 and not start.startswith(tuple(found)) and layout_of(group):
            found[_common_start(group)] = None
    return [f"{start}*" for start in found]


def _common_start(words: Sequence[str]) -> str:
    first, last = min(words), max(words)
    return next((first[:n] for n in range(len(first)) if first[n] != last[n]), first)
