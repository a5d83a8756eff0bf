"""What the rows and columns of a table mean."""

import re
from dataclasses import replace

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.raw import Raw, find_gaps

from .long import (
    count_times,
    is_long,
    left_out,
    only_time_slices,
    read_long,
    split_index,
    times_in,
    without_text,
)
from .matsubara import read_columns, refuse_matsubara, refuse_matsubara_values
from .samples import Reading, Series, sort_out
from .table import (
    Table,
    is_curve,
    is_smooth,
    is_time_axis,
    is_uneven_time_axis,
    repeat_length,
    role_of,
    variation,
)

_RESAMPLED_LABELS = {"jackknife": re.compile(r"jack|^jk|^jn"), "bootstrap": re.compile(r"boot|^bs")}


def read_table(table: Table, options: ReadOptions) -> Raw:
    if options.matsubara:
        return read_columns(table, options)
    for values in (table.values, table.values.T):
        refuse_matsubara_values(table.name, values)
    raw = _read_layout(table, options)
    refuse_matsubara_values(table.name, raw.values)
    count, times = raw.values.shape
    if times < 3:
        raise InputError(
            f"{table.place(0)}: {times} values for each sample are too few for a correlator. Is a "
            "column missing? Otherwise give --layout or --columns."
        )
    if not np.isfinite(raw.values).any():
        raise InputError(f"{table.place(0)}: every value is missing. Export the data again.")
    if count == times and np.allclose(raw.values, raw.values.T, rtol=1e-6, atol=0):
        raise InputError(
            f"{table.name}: a symmetric {count} x {count} matrix, and not samples. If it is a "
            "covariance, give it with --covariance-file, beside the file of the mean."
        )
    if count == 1:
        _refuse_stacked_bins(table.name, raw.values[0].real)
    return raw.using("layout", "columns")


def _refuse_stacked_bins(name: str, values: Array) -> None:
    if not (length := repeat_length(values)):
        return
    bins = f"bins = values.reshape(-1, {length})"
    if np.all(values[::length] % 1 == 0):
        bins += ", and bins = bins[:, 1:] if the whole number that begins each is not G(0)"
    raise InputError(
        f"{name}: its {len(values)} values repeat every {length}, as bins that follow each other "
        f"do. Give one bin a row. In Python, take values = numpy.loadtxt(file), then {bins}. Pass "
        "cvxspm.Correlator(bins, times, nt), or give the command the file of "
        'numpy.savetxt("bins.txt", numpy.vstack([times, bins])).'
    )


def _read_layout(table: Table, options: ReadOptions) -> Raw:
    if options.tau_step is None:
        refuse_matsubara(table, options.nt)
    if table.errors is not None:
        return _read_with_errors(table, options)
    table = _named(table, options.columns.split(",") if options.columns else [])
    if _is_long(table, options):
        return read_long(table, options)
    labelled, notes = without_text(table)
    table, index = split_index(labelled)
    leading = list(range(labelled.width - table.width))
    named_time = role_of(labelled.names()[0]) == "tau"
    layout = options.layout or ("transposed" if named_time else _orientation(table, index, options))
    if layout == "rows":
        raw = _read_rows(table, options)
        if leading and table.header is None:
            notes.append(
                f"The leading whole numbers in {table.name} were taken as an index, not as data."
            )
        else:
            notes += left_out(labelled, leading)
    else:
        raw = _read_transposed(table, index, options)
        notes += left_out(labelled, leading[:-1])
        if not (options.layout or named_time) and len(raw.values) > 1:
            raw = replace(raw, notes=(*raw.notes, f"{table.name} was read with one time a row."))
    return replace(raw, notes=(*notes, *raw.notes))


def lines_a_sample(head: Table, options: ReadOptions) -> int:
    """How many lines of the table that starts with `head` make one sample."""
    head = _named(head, options.columns.split(",") if options.columns else [])
    return count_times(head) if _is_long(head, options) else 1


def _is_long(table: Table, options: ReadOptions) -> bool:
    return options.layout == "long" or (options.layout is None and is_long(table, options))


def _named(table: Table, names: list[str]) -> Table:
    if len(names) > table.width:
        raise InputError(
            f"{table.place(0)}: {table.width} columns, but --columns names {len(names)}."
        )
    rest = [str(i + 1) for i in range(len(names), table.width)]
    return replace(table, header=names + rest) if names else table


def _read_with_errors(table: Table, options: ReadOptions) -> Raw:
    """A mean written as 1.23(4) or 1.23 +- 0.04: along one row, or down a column."""
    errors = np.nan_to_num(table.errors)
    if len(table.values) == 1:
        numeric = [i for i in range(table.width) if i not in table.labels]
        return Raw(table.name, table.values[:, numeric], errors=errors[0, numeric])
    given = [
        name for name in (options.columns or "").split(",") if name and role_of(name) != "error"
    ]
    table = _named(table, given)
    roles = [role_of(name) for name in table.names()]
    measured = np.flatnonzero(np.isfinite(table.errors).any(axis=0)).tolist()
    value = next((i for i in measured if roles[i] == "value"), measured[0])
    before = [i for i in range(value) if i not in measured and i not in table.labels]
    time = roles.index("tau") if "tau" in roles else before[-1] if before else None
    if time is None and len(measured) == 1:
        return Raw(table.name, table.values[:, value][None], errors=errors[:, value])
    if time is None or (len(measured) > 1 and not is_curve(table.column(value))):
        raise InputError(
            f"{table.place(0)}: it holds several means with errors. Keep one, or name the columns "
            "of time and value with --columns."
        )
    header = [str(i + 1) if roles[i] else name for i, name in enumerate(table.names())]
    header[time], header[value] = "tau", "value"
    values = np.column_stack([table.values, errors[:, value]])
    raw = read_long(replace(table, values=values, header=[*header, "error"], errors=None), options)
    if raw.errors is None:
        raise InputError(
            f"{table.name}: its times repeat, so it holds several means with errors. Keep one, or "
            "choose with --where."
        )
    note = f"Of the columns with errors, column {value + 1} was read. --columns sets that."
    return replace(raw, notes=raw.notes + (note,) * (len(measured) > 1 and roles[value] != "value"))


def _orientation(table: Table, index: Array | None, options: ReadOptions) -> str:
    """One configuration a row, unless the numbers plainly decay down the columns."""
    rows, columns = table.values.shape
    if rows < 3:
        return "rows"
    steps = options.nt and round(options.nt / (options.tau_step or 1), 6)
    sizes = () if steps is None else (steps, steps // 2 + 1, steps + 1)
    first = table.column(0)
    if columns == 1 or (is_time_axis(first) and rows > 4):
        return "transposed"
    second = table.column(1)
    # A few samples may ascend by chance.
    if is_uneven_time_axis(first, second) and (rows >= 8 or is_curve(second)):
        return "transposed"
    if {"value", "error"} <= set(map(role_of, table.names())):
        return "transposed"
    if columns == 2 and (is_curve(first) or (index is not None and is_smooth(first))):
        return "transposed"
    if not is_curve(first):
        across = variation(table.values, axis=0) < 10 * variation(table.values, axis=1)
        if across or (columns in sizes and rows not in sizes):
            return "rows"
    if columns not in sizes and (index is not None or rows in sizes):
        return "transposed"
    raise InputError(
        f"{table.place(0)}: the {rows} x {columns} values vary down the columns, as if each row "
        "were a time. Give --layout transposed if so, or --layout rows if each is a configuration."
    )


def _read_rows(table: Table, options: ReadOptions) -> Raw:
    table, notes = only_time_slices(table)
    if _interleaved(table):
        table = table.without(list(range(1, table.width, 2)))
        notes.append(
            f"Every second column of {table.name} was taken as an imaginary part and left out."
        )
    tau = times_in(table)
    if tau is not None and len(set(tau)) < len(tau):
        raise InputError(f"{table.name}: the header names a time twice. Correct it, or remove it.")
    if tau is not None:
        table, tau = replace(table, values=table.values[:, tau.argsort()]), np.sort(tau)
    if options.tau_first is not None:
        tau = None
    if tau is not None and tau[0] == 1 and table.names()[0] == "1":
        raise InputError(
            f"{table.name}: the header counts from 1. Give --tau-first 0 if it numbers the "
            "columns, or --tau-first 1 if it gives the times."
        )
    series = Series(table.name, table.values, "row", table.line)
    reading = sort_out(series, options.resampled)
    if reading.times is not None:
        tau = table.values[reading.times].real
        notes.append(f"The times were taken from {series.label(reading.times)}.")
    table = table.take(reading.kept)
    gaps = find_gaps(
        table.values,
        lambda row, column: f"{table.place(row)}: value {column + 1} is not a finite number",
    )
    return Raw(
        table.name, table.values, tau, reading.errors, gaps=gaps, notes=(*notes, *reading.notes)
    )


def _interleaved(table: Table) -> bool:
    """Whether the columns are real and imaginary parts in turn."""
    if table.width % 2 or table.width < 6:
        return False
    if table.header and all(re.match(r"im", name) for name in table.names()[1::2]):
        return True
    values = np.where(np.isfinite(table.values), table.values, 0.0)
    size, centre = np.median(np.abs(values), axis=0), np.abs(values.mean(axis=0))
    return bool(np.all(centre[1:-1:2] < 1e-2 * np.minimum(size[:-2:2], size[2::2])))


def _read_transposed(table: Table, tau: Array | None, options: ReadOptions) -> Raw:
    """`tau` is the last of the leading columns that count the rows, if there were any."""
    names = table.names()
    kinds = {
        kind: [i for i, name in enumerate(names) if label.search(name)]
        for kind, label in _RESAMPLED_LABELS.items()
    }
    labelled = next((kind for kind, columns in kinds.items() if len(columns) > 1), None)
    if labelled:
        unknown = [i for i, name in enumerate(names) if not role_of(name)]
        others = [i for i in unknown if i not in kinds[labelled]]
        reading = Reading(np.array(kinds[labelled]), notes=tuple(left_out(table, others)))
    else:
        series = Series(table.name, table.values.T, "column", table.title, names)
        reading = sort_out(series, options.resampled, options.layout is not None)
    values, notes = table.values.T[reading.kept], list(reading.notes)
    # Of a count and a time side by side, the time is meant if the count exceeds the period.
    if reading.times is not None and (tau is None or tau[-1] > (options.nt or np.inf)):
        tau = table.column(reading.times)
        notes.insert(0, f"The times were taken from {table.title(reading.times)}.")
    if labelled and options.resampled is None:
        notes.append(
            f"The columns of {table.name} were read as {labelled} means, as they are labelled."
        )
    elif labelled and options.resampled != labelled:
        notes.append(
            f"The columns of {table.name} are labelled {labelled}, but were read as "
            f"{options.resampled}."
        )
    if tau is not None and not np.all(np.diff(tau) > 0):
        row = int((np.diff(tau) > 0).argmin()) + 1
        raise InputError(
            f"{table.place(row)}: the time {tau[row]:g} is out of order. Sort the rows, or give "
            "--layout long."
        )
    gaps = find_gaps(
        values,
        lambda sample, row: f"{table.place(row)}: sample {sample + 1} is not a finite number",
    )
    return Raw(table.name, values, tau, reading.errors, labelled, gaps=gaps, notes=tuple(notes))
