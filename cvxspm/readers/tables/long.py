"""Long tables: one value a row, with its time and perhaps its configuration and channel."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, listing, suggest
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.raw import Raw, average, find_gaps

from .cells import parse_number
from .samples import could_be_error
from .table import Table, magnitudes, role_of

# -------------------------------------------------------------------------------------------------
# The columns of a table that label its rows, and hold no values of the correlator.
#
# A column that is left out is named in a note, unless the header says that it counts the rows.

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


# -------------------------------------------------------------------------------------------------
# Long tables: one value a row, with its time and perhaps its configuration and channel.

_WIDEST_UNNAMED = 12
_MOST_CELLS = 100_000_000


def is_long(table: Table, options: ReadOptions) -> bool:
    roles = [role_of(name) for name in table.names()]
    unknown = [i for i, role in enumerate(roles) if role is None and _is_measured(table, i)]
    if "tau" in roles:
        repeats = len(set(table.column(roles.index("tau")))) < len(table.values)
        return (
            repeats
            or ("value" in roles and bool(options.columns))
            or (
                "value" in roles and len(unknown) <= 2 and (roles[0] != "tau" or bool(table.labels))
            )
            or len(unknown) <= ("value" not in roles)
        )
    if options.where:
        return True
    if table.width > _WIDEST_UNNAMED or len(table.values) < 3:
        return False
    time = _time_column(table)
    if time is None:
        return False
    # Sorted times with more than one column after them are left to the transposed reading.
    transposed = time == 0 and table.width > 2 and np.all(np.diff(table.column(0)) > 0)
    # Large values of G may be whole, and a few of them equal.
    repeats = len(set(table.column(time))) <= 0.75 * len(table.values)
    return (table.width <= 3 and not transposed) or repeats


def count_times(table: Table) -> int:
    """The number of distinct times in a long table."""
    return len(set(table.column(_roles(table)[0]["tau"])))


def _is_measured(table: Table, index: int) -> bool:
    return index not in table.labels and not table.is_whole(index)


def _time_column(table: Table) -> int | None:
    """The counting column that best accounts for the size of the first measured one."""
    measured = [i for i in range(table.width) if _is_measured(table, i)]
    if not measured:
        return None
    steps = np.diff(table.column(0)) if 0 not in table.labels else np.zeros(1)
    if (
        measured[0] == 0
        and table.width > 1
        and steps[0] > 0
        and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    ):
        return 0  # an even grid of fractional times
    size, scores = magnitudes(table.values[:, measured[0]]), {}
    for index in (i for i in range(table.width) if i not in table.labels and table.is_whole(i)):
        times, group = np.unique(table.column(index), return_inverse=True)
        if len(times) >= 3:
            means = np.bincount(group, size) / np.bincount(group)
            # A row counter accounts for everything, so it is the last resort.
            scores[index] = means[group].var() * (1.0 if len(times) < len(size) else 1e-3)
    return max(scores, key=scores.__getitem__, default=None)


def read_long(table: Table, options: ReadOptions) -> Raw:
    roles, notes = _roles(table)
    if (
        "error" not in roles
        and not options.columns
        and (found := _unnamed_error(table, roles)) is not None
    ):
        roles["error"] = found
        notes.append(f"The errors were taken from column {found + 1}. --columns sets that.")
    if table.header and not (options.columns or notes):
        unknown = [i for i, name in enumerate(table.names()) if role_of(name) is None]
        notes += left_out(
            table, [i for i in unknown if _is_measured(table, i) and i not in roles.values()]
        )
    conditions: dict[int, list[str]] = {}
    for condition in options.where:
        name, _, wanted = condition.partition("=")
        if (name := name.strip().lower()) not in table.names():
            raise InputError(
                f"{table.name}: there is no column {name!r} for --where. "
                f"{suggest(name, table.names())}"
            )
        conditions.setdefault(table.names().index(name), []).append(wanted.strip())
    parts = []
    for values in itertools.product(*conditions.values()):
        part = table
        for index, wanted in zip(conditions, values, strict=True):
            part = _matching(part, index, wanted)
        parts.append(_pivot(part, roles, options))
    raw = average(parts).using("where")
    return replace(raw, notes=(*notes, *raw.notes))


def _roles(table: Table) -> tuple[dict[str, int], list[str]]:
    """Which column is which, and a note wherever the header did not say."""
    names = table.names()
    roles = {role: i for i, name in reversed(list(enumerate(names))) if (role := role_of(name))}
    if {"tau", "value"} <= roles.keys():
        return roles, []
    time = roles["tau"] if "tau" in roles else _time_column(table)
    measured = [i for i in range(table.width) if _is_measured(table, i) and i != time]
    if "value" in roles:
        measured = [roles["value"]]
    if time is None or not measured:
        raise InputError(
            f"{table.place(0)}: the columns of time and value are not clear. Name them, as in "
            "--columns tau,value."
        )
    named = "tau" in roles
    roles |= {"tau": time, "value": measured[0]}
    repeats = len(set(table.column(time))) < len(table.values)
    others = [i for i in measured[1:] if i not in roles.values() and table.values[:, i].any()]
    if (
        others
        and not repeats
        and np.all(np.sign(table.column(others[0])) == np.sign(table.column(others[0])[0]))
    ):
        raise InputError(
            f"{table.place(0)}: column {others[0] + 1} may be an error, a second sample or "
            "neither. "
            "Give --columns tau,value,error or --layout transposed or --columns tau,value."
        )
    if repeats and not named and "config" not in roles:
        pairs = (
            (i, set(zip(table.column(i), table.column(time), strict=True)))
            for i in range(table.width)
        )
        for index, distinct in pairs:
            counting = index != time and not _is_measured(table, index)
            if counting and len(distinct) == len(table.values) > len(set(table.column(index))):
                roles["config"] = index
                break
    if named and not others:
        return roles, []
    reading = ",".join(
        next((role for role, i in roles.items() if i == index), "-")
        for index in range(max(roles.values()) + 1)
    )
    return roles, [f"The columns have no known names, and were read as --columns {reading}."]


def _unnamed_error(table: Table, roles: dict[str, int]) -> int | None:
    """In a table of one mean, the first column without a role that could be its error."""
    if len(set(table.column(roles["tau"]))) < len(table.values):
        return None
    free = (i for i in range(table.width) if _is_measured(table, i) and i not in roles.values())
    mean = table.values[:, roles["value"]].real
    return next((i for i in free if could_be_error(table.column(i), mean)), None)


def _matching(table: Table, index: int, wanted: str) -> Table:
    column = table.column(index)
    rows = column == (wanted if index in table.labels else parse_number(wanted))
    if not np.any(rows):
        raise InputError(
            f"{table.name}: no row has {table.names()[index]}={wanted}. It takes "
            f"{_distinct(column)}."
        )
    return table.take(rows)


def _distinct(column: Any) -> str:
    return listing(
        value if isinstance(value, str) else f"{value + 0:g}" for value in np.unique(column)
    )


def _pivot(table: Table, roles: dict[str, int], options: ReadOptions) -> Raw:
    for role in ("tau", "value", "error"):
        if roles.get(role) in table.labels:
            raise InputError(
                f"{table.place(0)}: the {role} column holds no numbers. Fill it in, or check "
                "--columns."
            )
    times = table.column(roles["tau"])
    if not np.isfinite(times).all():
        raise InputError(
            f"{table.place(int(np.isfinite(times).argmin()))}: the time is missing. Fill it in."
        )
    tau, column = np.unique(times, return_inverse=True)
    if "config" in roles:
        _, first, row = np.unique(
            table.column(roles["config"]), return_index=True, return_inverse=True
        )
        if roles["config"] in table.labels:  # names keep the order of the file
            row = first.argsort().argsort()[row]
    else:
        _require_one_channel(table, roles, column)
        row = _occurrences(column)
    if (row.max() + 1) * len(tau) > _MOST_CELLS:
        raise InputError(
            f"{table.name}: configurations by times exceed the limit of {_MOST_CELLS}. Check "
            "--columns."
        )
    cell = row * len(tau) + column
    if (repeat := _occurrences(cell)).any():
        _require_one_channel(table, roles, cell)
        raise InputError(
            f"{table.place(int((repeat > 0).argmax()))}: this configuration and time came before. "
            "Remove the copy, or choose a channel with --where."
        )
    source = np.full((row.max() + 1, len(tau)), -1)
    source[row, column] = np.arange(len(row))
    values = np.where(source >= 0, table.values[source, roles["value"]], np.nan)
    if "config" not in roles:
        _require_whole_blocks(table, tau, source)

    def place(sample: int, time: int) -> str:
        if source[sample, time] >= 0:
            return f"{table.place(source[sample, time])}: G({tau[time]:g}) is not a finite number"
        return (
            f"{table.place(source[sample].max())}: this configuration has no time slice "
            f"{tau[time]:g}"
        )

    errors = (
        table.column(roles["error"])[source[0]] if "error" in roles and len(values) == 1 else None
    )
    if errors is not None and (errors < 0).any():
        raise InputError(
            f"{table.place(source[0, (errors < 0).argmax()])}: a negative error. Check --columns."
        )
    resampled = any(word in name for name in table.names() for word in ("jack", "boot"))
    if resampled and options.resampled is None and len(values) > 1:
        raise InputError(
            f"{table.name}: the header speaks of resampling. Give --resampled jackknife, bootstrap "
            "or raw."
        )
    return Raw(table.name, values, tau, errors, gaps=find_gaps(values, place))


def _occurrences(keys: Any) -> Any:
    """For each entry, how often its key has come before."""
    order = keys.argsort(kind="stable")
    count = np.empty(len(keys), dtype=np.intp)
    count[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return count


def _require_one_channel(table: Table, roles: dict[str, int], cell: Any) -> None:
    """Rows of one cell must not differ in a label: they would be channels, not samples."""
    varying = []
    for index, name in enumerate(table.names()):
        column = table.column(index)
        few = len(set(column)) <= len(column) // max(len(set(cell)), 2)
        label = index not in roles.values() and (few or not _is_measured(table, index))
        counter = len(set(column)) == len(column)
        if label and not counter and len(set(zip(cell, column, strict=True))) > len(set(cell)):
            varying.append(f"{name} takes {_distinct(column)}")
    if varying:
        raise InputError(
            f"{table.name}: it holds several channels ({'; '.join(varying)}). Choose with "
            "--where COLUMN=VALUE, or mark the configuration column with --columns."
        )


def _require_whole_blocks(table: Table, tau: Any, source: Any) -> None:
    """Without a configuration column, one lost row would shift every later sample."""
    if (source < 0).any():
        missing = int((source < 0).any(axis=0).argmax())
        lines = source[:, missing][source[:, missing] >= 0]
        skips = np.flatnonzero(np.diff(np.r_[missing - len(tau), lines]) > len(tau))
        row = lines[skips[0]] - len(tau) + 1 if skips.size else len(table.values) - 1
        raise InputError(
            f"{table.place(max(row, 0))}: a block near here lacks the time slice {tau[missing]:g}. "
            "Complete or remove it."
        )
