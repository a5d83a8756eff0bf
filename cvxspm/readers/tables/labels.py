"""The columns of a table that label its rows, and hold no values of the correlator.

A column that is left out is named in a note, unless the header says that it counts the rows.
"""

import re
from collections import Counter

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, listing

from .roles import magnitudes, role_of
from .table import Table

_TIME_LABEL = re.compile(r"(?:(?:[a-z]+\()?(?:tau|t|τ)[ _=]?|[a-z]+\()?(\d+)(?:\.0*)?\)?")
# A fraction with a unit, a sign of currency or an unknown separator. A date has two marks alike.
_SPOILED_NUMBER = re.compile(
    r"(?!\d\d?\.\d\d?\.)\W*\d[\d\W_]*[.,]\d+(e[+-]?\d+)?\D*", re.IGNORECASE
)
# From this size on, a measured value may be printed without a fraction.
_LARGE = 1e5
_REMEDY = (
    "If the column counts configurations, head it `config`. If it holds the thousands of the "
    "next one, save the file without separators of thousands."
)


def without_text(table: Table) -> tuple[Table, list[str]]:
    for index, column in table.labels.items():
        if _SPOILED_NUMBER.fullmatch(cell := str(column[0])):
            raise InputError(
                f"{table.place(0)}: {cell[:40]!r} in {table.title(index)} is not a plain number. "
                "Write the column as plain numbers, or remove it."
            )
    return _leave_out(table, list(table.labels))


def split_index(table: Table) -> tuple[Table, Array | None]:
    """Take off the leading columns that count the rows, and return the last of them."""
    count, has_measurements = 0, _has_measurements(table)
    while count < table.width - 1:
        named = table.header is not None and role_of(table.names()[count]) in ("tau", "config")
        is_whole, column = has_measurements and table.is_whole(count), table.column(count)
        if is_whole and not (named or _counts(column)) and len(set(column)) > 1:
            raise _several_channels(table, count)
        if not (named or (is_whole and _is_index(table, count))):
            break
        count += 1
    return table.without(list(range(count))), table.column(count - 1) if count else None


def only_time_slices(table: Table) -> tuple[Table, list[str]]:
    """For a table with one sample a row. Labels are told by their names, or as whole numbers."""
    table, notes = _leave_out(table, _named_otherwise(table))
    if not _has_measurements(table) or times_in(table) is not None:
        return table, notes
    whole = [i for i in range(table.width) if table.is_whole(i) and _is_label(table, i)]
    last = [i for i in whole if set(range(i, table.width)) <= set(whole)]
    for index in (i for i in whole if i not in last or not _counts(table.column(i))):
        raise InputError(
            f"{table.place(0)}: {table.title(index)} holds whole numbers, unlike the time slices "
            f"beside it. Remove it if it is a label. {_REMEDY}"
        )
    table, more = _leave_out(table, last)
    return table, notes + more


def times_in(table: Table) -> Array | None:
    """The time of each column, if the header gives them all, as `t0`, `G(0)` or `0` do."""
    labels = [_TIME_LABEL.fullmatch(name) for name in table.names()] if table.header else [None]
    return np.array([float(label[1]) for label in labels if label]) if all(labels) else None


def left_out(table: Table, columns: list[int]) -> list[str]:
    """The note on these columns. One that is headed as a configuration's number needs none."""
    unknown = [i for i in columns if role_of(table.names()[i]) != "config"]
    titles = listing(map(table.title, unknown))
    return [f"Left out, as no part of the correlator: {titles}."] if unknown else []


def _leave_out(table: Table, columns: list[int]) -> tuple[Table, list[str]]:
    """A label that recurs may tell channels apart, whose rows are not samples of one mean."""
    for index in columns:
        column = table.column(index)
        is_remark = index in table.labels and "" in column
        is_counter = role_of(table.names()[index]) == "config"
        if not (is_remark or is_counter or _counts(column) or len(set(column)) == 1):
            raise _several_channels(table, index)
    if len(columns) == table.width:
        raise InputError(f"{table.place(0)}: no column holds a correlator. Check the file.")
    return (table.without(columns) if columns else table), left_out(table, columns)


def _several_channels(table: Table, index: int) -> InputError:
    return InputError(
        f"{table.place(0)}: {table.title(index)} names several channels. Keep one in the file. "
        f"{_REMEDY}"
    )


def _named_otherwise(table: Table) -> list[int]:
    """The columns headed `config`, or whose names lack the pattern that most of them share."""
    if table.header is None:
        return []
    names = table.names()
    counters = [i for i, name in enumerate(names) if role_of(name) == "config"]
    patterns = [re.sub(r"\d+(\.\d*)?", "0", name) for name in names]
    common, count = Counter(patterns).most_common(1)[0]
    if "0" not in common or count < 3 or 2 * count <= len(names):
        return counters
    others = [i for i, pattern in enumerate(patterns) if pattern != common]
    if times_in(table.without(others)) is None:
        # Leaving out a time slice would then shift the later ones.
        for index in (i for i in others if i not in counters and not table.is_whole(i)):
            raise InputError(
                f"{table.place(0)}: {table.title(index)} is not named like the other columns. "
                "Remove it, or name it like them if it is a time slice."
            )
    return others


def _has_measurements(table: Table) -> bool:
    """Whether some column is plainly measured, so that small whole numbers stand out."""
    is_whole = all(table.is_whole(index) for index in range(table.width))
    return not is_whole or bool(np.abs(table.values).max() >= _LARGE)


def _counts(column: Array) -> bool:
    return len(column) > 1 and len(set(column)) > len(column) // 2


def _neighbour(table: Table, index: int) -> Array:
    """The sizes in the next column, or in the one before the last."""
    return np.abs(table.values[:, index + 1 if index + 1 < table.width else index - 1])


def _is_index(table: Table, index: int) -> bool:
    """A large G may be whole too, but it is not sorted, and scatters like its neighbour."""
    column = table.column(index)
    if not _counts(column):
        return False
    beside, steps = _neighbour(table, index), np.diff(column)
    if len(steps) > 1 and np.median(steps) and np.mean(steps == np.median(steps)) > 0.6:
        return True
    # A few large values may be sorted by chance, and along time they follow their neighbours.
    if np.abs(column).max() >= _LARGE and (len(column) < 8 or _is_proportional(column, beside)):
        return False
    scatters = column.std() * beside.mean() > 5 * beside.std() * np.abs(column).mean()
    return bool(np.mean(steps > 0) > 0.8 or scatters)


def _is_proportional(column: Array, beside: Array) -> bool:
    sizes = magnitudes(column)
    return bool(np.std(sizes - magnitudes(beside)) < np.std(sizes))


def _is_label(table: Table, index: int) -> bool:
    """Whether a column of whole numbers is neither a large G, nor an exact one."""
    column = table.column(index)
    if _counts(column) or len(column) < 3:
        return _is_index(table, index)
    if len(set(column)) > 1:
        return True
    # A normalised G is 1 at one time, and a sum rule may fix both ends.
    value, is_end = abs(column[0]), column[0] == table.column(0)[0]
    is_exact = (value == 1 or is_end) and np.median(_neighbour(table, index)) < 10 * value
    return not (value == 0 or is_exact)
