"""What the columns of a table of Matsubara data mean. Every guess is reported."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, MissingFlag
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.raw import Raw

from .table import Table, role_of, variation

# -------------------------------------------------------------------------------------------------
# The signs by which Matsubara data show, lest they be read as a correlator in time.

FREQUENCY = r"i?_?(w|omega|ω|nu)_?[nm]?|freq\w*|matsubara\w*"
_REMEDY = "Give --matsubara."


def refuse_matsubara(table: Table, nt: float | None) -> None:
    """Refuse a table whose first column is omega_n or n, or whose second is omega_n after n."""
    columns = [table.column(i) for i in range(min(table.width, 8)) if i not in table.labels]
    if len(table.values) < 6 or len(columns) < 2:
        return
    if np.iscomplexobj(table.values):
        columns.append(table.values[:, 1].imag)
    for place in (1, 0):
        axis, step = (
            columns[place],
            (columns[place][-1] - columns[place][0]) / (len(columns[0]) - 1),
        )
        if not (step > 0 and np.allclose(np.diff(axis), step, rtol=0.01, atol=0)):
            continue
        spans_period = nt and min(abs(axis[-1] - nt), abs(axis[-1] - nt / 2)) <= 1.01 * step
        half_steps, beta = 2 * axis[0] / step, 2 * np.pi / step
        if spans_period or abs(half_steps - round(half_steps)) > 0.02:
            continue
        precision = np.ptp(np.diff(axis)) / (axis[-1] - axis[0])
        round_times = any(map(_is_round, (step, axis[-1], axis[-1] + step)))
        made_of_pi = _is_round(beta, precision) and not round_times
        named = re.fullmatch(FREQUENCY, table.names()[place])
        powers = {power for column in columns[place + 1 :] for power in _tails(axis, column)}
        # In round steps, a single power law may still be a correlator in time.
        if named or made_of_pi or len(powers) > _is_round(step):
            kind = "fermionic" if round(half_steps) % 2 else "bosonic"
            detail = "their index n" if step == 1 else f"{kind}, beta = {beta:.6g}"
            raise MissingFlag(
                f"{table.place(0)}: column {place + 1} holds Matsubara frequencies ({detail}), not "
                f"times. {_REMEDY}",
                "matsubara",
            )


def refuse_matsubara_values(name: str, values: Array) -> None:
    """Without a column of frequencies, they show in an imaginary part that falls as 1 / omega_n."""
    if not np.iscomplexobj(values) or values.shape[1] < 16:
        return
    mean = np.nan_to_num(values).mean(axis=0)
    _, *quarters = np.array_split(mean.imag * (np.arange(len(mean)) + 0.5), 4)
    levels = np.array([np.median(quarter) for quarter in quarters])
    real = mean.real - mean.real[-1]  # less the constant of a self-energy
    is_imaginary = np.median(np.abs(mean.imag) - np.abs(real)) > 0
    if is_imaginary and np.ptp(levels) < 0.1 * abs(levels[0]):
        raise MissingFlag(
            f"{name}: the values fall as those at Matsubara frequencies do. {_REMEDY}", "matsubara"
        )


def _is_round(value: float, precision: float = 0.0) -> bool:
    """Whether three digits give it, to `precision` or to the six that files commonly hold."""
    return abs(float(f"{value:.3g}") - value) <= max(precision, 5e-6) * abs(value)


def _tails(axis: Array, values: Array) -> set[int]:
    """Which of 1 / omega and 1 / omega^2 the last half of the values falls as."""
    axis, values = axis[len(axis) // 2 :], values[len(axis) // 2 :]
    if len(axis) < 8 or axis[0] <= 0:
        return set()
    shifts = (0.0, 0.5) if axis[1] - axis[0] == 1 else (0.0,)
    levels = ((power, values * (axis + shift) ** power) for power in (1, 2) for shift in shifts)
    return {power for power, level in levels if np.ptp(level) < 0.02 * abs(level.mean())}


# -------------------------------------------------------------------------------------------------
# What the columns of a table of Matsubara data mean. Every guess is reported.

_NAME_THEM = "Name the columns, as in --columns omega,re,error,im,error."
_WORDS = {"value": "Re G", "imaginary": "Im G", "error": "an error"}
_WIDEST_MEAN = 4


def read_columns(table: Table, options: ReadOptions) -> Raw:
    """`tau` is the column of frequencies, or of their index. Values and errors are complex."""
    if table.labels:
        raise InputError(f"{table.place(0)}: column {min(table.labels) + 1} holds text. Remove it.")
    for row in np.flatnonzero(~np.isfinite(table.values).all(axis=1)):
        raise InputError(f"{table.place(int(row))}: a value is not a finite number. Mend it.")
    if options.columns:
        names = options.columns.lower().split(",")
        if len(names) > table.width:
            raise InputError(f"{table.place(0)}: {table.width} columns, but {len(names)} names.")
        table = replace(table, header=names + [""] * (table.width - len(names)))
    roles = [_role(name) for name in table.names()]
    if "frequency" in roles and {"value", "imaginary"} & set(roles):
        return _mean(table, roles).using("columns")
    if options.columns:
        raise InputError(f"{table.name}: --columns lacks omega, or both re and im. {_NAME_THEM}")
    if table.is_whole(0) and _is_axis(table, 1):  # an index, and then the frequency
        table = table.without([0])
    if not _is_axis(table, 0):
        return _bare_values(table, options)
    if np.iscomplexobj(table.values) or table.width - 1 > _WIDEST_MEAN:
        return Raw(table.name, _complex(table, table.values[:, 1:]).T, table.column(0))
    roles = ["frequency", *_guessed_roles(table)]
    read_as = ", ".join(_WORDS[role] for role in roles[1:] if role)
    note = f"The columns after the frequency were read as {read_as}. --columns sets that."
    raw = _mean(table, roles)
    return replace(raw, notes=(note, *raw.notes))


def _role(name: str) -> str | None:
    if re.fullmatch(FREQUENCY, name):
        return "frequency"
    if re.search(r"err|sigma|std|^d_?(re|im)", name):
        return "error"
    if re.match(r"im", name):
        return "imaginary"
    return "value" if re.match(r"re(?![a-z]{3})|real", name) else role_of(name)


def _is_axis(table: Table, index: int) -> bool:
    if index >= table.width - 1 or len(table.values) < 3 or table.values[:, index].imag.any():
        return False
    steps = np.diff(table.column(index))
    return bool(
        np.all(steps > 0)
        and np.allclose(steps / steps.min(), np.round(steps / steps.min()), atol=0.01, rtol=1e-3)
    )


def _bare_values(table: Table, options: ReadOptions) -> Raw:
    """An array of complex numbers, which vary with the frequency and not with the sample."""
    if not np.iscomplexobj(table.values):
        raise InputError(
            f"{table.place(0)}: column 1 holds no rising Matsubara frequencies. Put them first, or "
            f"drop --matsubara. {_NAME_THEM}"
        )
    values = table.values
    down = options.layout == "transposed" or (
        options.layout is None and variation(values, 0) > variation(values, 1)
    )
    return Raw(table.name, values.T if down else values).using("layout")


def _complex(table: Table, samples: Any) -> Any:
    if np.iscomplexobj(samples):
        return samples
    first, second, third = (samples[:, i] for i in range(3))
    alternate = np.abs(third - first).sum() < 0.5 * np.abs(second - first).sum()
    if samples.shape[1] % 2 or not alternate:
        raise InputError(
            f"{table.place(0)}: the {samples.shape[1]} columns after the frequency are not Re G "
            f"and Im G of each sample in turn. {_NAME_THEM}"
        )
    return samples[:, ::2] + 1j * samples[:, 1::2]


def _guessed_roles(table: Table) -> list[str | None]:
    """Errors are positive. A fermion's Im G is not small beside Re G; a boson's starts at 0."""
    columns = [table.column(i) for i in range(1, table.width)]
    at_zero = table.column(0) == 0
    is_bosonic = at_zero.any() and not table.is_whole(0)

    def is_error(index: int) -> bool:
        column, others = columns[index], [c for i, c in enumerate(columns) if i != index]
        if not np.all(column > 0):
            return False
        if is_bosonic:
            return bool(column[at_zero][0] > 1e-12 * abs(columns[0][at_zero][0]))
        largest = np.abs(others).max(axis=0)
        return bool(np.median(column / largest.clip(1e-300)) < 1 and column[0] < 0.3 * largest[0])

    alone = "value" if is_bosonic else "imaginary"
    layouts: dict[int, list[list[str | None]]] = {
        1: [[alone]],
        2: [[alone, "error"], ["value", "imaginary"]],
        3: [["value", "imaginary", "error"]],
        4: [["value", "error", "imaginary", "error"], ["value", "imaginary", "error", "error"]],
    }
    for roles in layouts.get(len(columns), []):
        if all(is_error(i) for i, role in enumerate(roles) if role == "error"):
            return roles
    raise InputError(f"{table.place(0)}: it is not clear which columns are errors. {_NAME_THEM}")


def _mean(table: Table, roles: list[str | None]) -> Raw:
    """The first error is that of the first part, and the last that of the other."""
    column = {role: table.values[:, i] for i, role in reversed(list(enumerate(roles)))}
    values = column.get("value", 0.0) + 1j * column.get("imaginary", 0.0)
    errors, notes = None, []
    if given := [table.column(i) for i, role in enumerate(roles) if role == "error"]:
        parts = [role for role in roles if role in ("value", "imaginary")]
        real, imaginary = (given[0], given[-1]) if parts[0] == "value" else (given[-1], given[0])
        errors = real + 1j * imaginary
    elif table.errors is not None:
        errors = (1 + 1j) * np.fmax.reduce(table.errors, axis=1)
    if not ({"value", "imaginary"} <= column.keys() or np.iscomplexobj(table.values)):
        missing = "Im" if "value" in column else "Re"
        notes.append(
            f"There is no {missing} G, so it was taken as zero: the spectrum is symmetric."
        )
    return Raw(table.name, values[None], column["frequency"].real, errors, notes=tuple(notes))
