"""Long tables: one value a row, with its time and perhaps its configuration and channel."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError, listing, suggest
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.raw import Raw, average, find_gaps

from .cells import parse_number
from .labels import left_out
from .roles import magnitudes, role_of
from .samples import could_be_error
from .table import Table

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
