"""The signs by which Matsubara data show, lest they be read as a correlator in time."""

import re

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import MissingFlag
from cvxspm.readers.tables.table import Table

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
