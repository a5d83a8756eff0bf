"""What the rows and columns of a table mean."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .long import is_long, read_long
from .options import ReadOptions
from .raw import Raw, find_gaps
from .roles import magnitudes, role_of, variation
from .table import Table

_TIME_LABEL = re.compile(r"(?:(?:[a-z]+\()?(?:tau|t|τ)[ _=]?|[a-z]+\()?(\d+)(?:\.0*)?\)?")
_RESAMPLED_LABELS = {"jackknife": re.compile(r"jack|^jk|^jn"), "bootstrap": re.compile(r"boot|^bs")}


def read_table(table: Table, options: ReadOptions) -> Raw:
    if options.columns:
        names = options.columns.split(",")
        if len(names) > table.width:
            raise InputError(
                f"{table.place(0)}: {table.width} columns, but --columns names {len(names)}."
            )
        table = replace(table, header=names + [str(i + 1) for i in range(len(names), table.width)])
    if options.layout == "long" or (options.layout is None and is_long(table, options)):
        return read_long(table, options).using("layout", "columns")
    named_time = role_of(table.names()[0]) == "tau"
    table, index = _split_index(table)
    layout = options.layout or ("transposed" if named_time else _orientation(table, index, options))
    raw = (
        _read_rows(table, index, options)
        if layout == "rows"
        else _read_transposed(table, index, options)
    )
    if layout == "transposed" and not (options.layout or named_time):
        raw = replace(
            raw, notes=(*raw.notes, f"{table.name} was read with one time a row, as Ntau implies.")
        )
    return raw.using("layout", "columns")


def _split_index(table: Table) -> tuple[Table, Array | None]:
    """Take off the leading columns that count or name the rows. Return the last numerical one."""
    count, index = 0, None
    while count < table.width - 1:
        column = table.column(count)
        if count not in table.labels:
            named = table.header is not None and role_of(table.names()[count]) in ("tau", "config")
            counting = (
                table.is_whole(count) and len(column) > 1 and len(set(column)) > len(column) // 2
            )
            data_are_whole = table.is_whole(table.width - 1)
            if not (named or (counting and not data_are_whole and np.median(np.diff(column)) > 0)):
                break
            index = column
        elif 1 < len(set(column)) <= len(column) // 2:
            raise InputError(
                f"{table.place(0)}: column {count + 1} names several channels. Keep one in the "
                "file, as its first column."
            )
        count += 1
    if text := [column for column in table.labels if column >= count]:
        raise InputError(
            f"{table.place(0)}: column {text[0] + 1} holds text "
            f"({table.labels[text[0]][0]!s:.20}). "
            "Remove it, or name the columns of a long table with --columns."
        )
    return table.without(list(range(count))), index


def _orientation(table: Table, index: Array | None, options: ReadOptions) -> str:
    """One configuration a row, unless the numbers plainly decay down the columns."""
    rows, columns = table.values.shape
    if rows == 1:
        return "rows"
    if columns > 1 and variation(table.values, axis=0) < 10 * variation(table.values, axis=1):
        return "rows"
    sizes = () if options.nt is None else (options.nt, options.nt // 2 + 1, options.nt + 1)
    if columns == 1 or (rows in sizes and columns not in sizes):
        return "transposed"
    raise InputError(
        f"{table.place(0)}: the {rows} x {columns} values vary down the columns, as if each row "
        "were a time. Give --layout transposed if so, or --layout rows if each is a configuration."
    )


def _read_rows(table: Table, index: Array | None, options: ReadOptions) -> Raw:
    notes = []
    if index is not None and table.header is None:
        notes.append(
            f"The leading whole numbers in {table.name} were taken as an index, not as data."
        )
    if _interleaved(table):
        table = table.without(list(range(1, table.width, 2)))
        notes.append(
            f"Every second column of {table.name} was taken as an imaginary part and left out."
        )
    labels = [_TIME_LABEL.fullmatch(name) for name in table.names()] if table.header else [None]
    tau = np.array([float(label[1]) for label in labels if label]) if all(labels) else None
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
    gaps = find_gaps(
        table.values,
        lambda row, column: f"{table.place(row)}: value {column + 1} is not a finite number",
    )
    return Raw(table.name, table.values, tau, gaps=gaps, notes=tuple(notes))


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
    names = table.names()
    kinds = {
        kind: [i for i, name in enumerate(names) if label.search(name)]
        for kind, label in _RESAMPLED_LABELS.items()
    }
    labelled = next((kind for kind, columns in kinds.items() if len(columns) > 1), None)
    summary = _summary_columns(table)
    if labelled:
        summary = [i for i in range(table.width) if i not in kinds[labelled]]
    values, notes = table.without(summary).values.T, []
    if labelled and options.resampled is None:
        notes.append(
            f"The columns of {table.name} were read as {labelled} means, as they are labelled."
        )
    elif labelled and options.resampled != labelled:
        notes.append(
            f"The columns of {table.name} are labelled {labelled}, but were read as "
            f"{options.resampled}."
        )
    elif summary and options.resampled is None:
        _require_raw(table, values, table.values[:, summary[-1]].real)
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
    return Raw(table.name, values, tau, resampled=labelled, gaps=gaps, notes=tuple(notes))


def _summary_columns(table: Table) -> list[int]:
    """The mean and the error that may stand before the samples."""
    if table.width < 4:
        return []
    values = np.exp(magnitudes(table.values))
    if (
        role_of(table.names()[1]) == "error"
        or np.median(values[:, 1] / values[:, 2:].mean(axis=1).clip(1e-300)) < 0.2
    ):
        return [0, 1]
    return [0] if table.names()[0] in ("mean", "avg", "average", "central") else []


def _require_raw(table: Table, values: Any, stated: Array) -> None:
    """Unlabelled samples pass as raw only if they give the errors that the table states."""
    count = len(values)
    ratio = np.nanmedian(
        np.abs(stated) / (values.real.std(axis=0, ddof=1) / np.sqrt(count)).clip(1e-300)
    )
    if not 0.5 < ratio < 2:
        raise InputError(
            f"{table.place(0)}: the {count} samples, taken as raw, do not give the errors before "
            f"them, which are {ratio:.3g} times larger. Give --resampled jackknife ({count - 1} "
            f"times), bootstrap ({np.sqrt(count):.3g} times) or raw."
        )
