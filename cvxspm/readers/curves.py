"""Small numerical tables beside the data: a grid, a curve over omega, errors or a covariance."""

from pathlib import Path

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .files import content_of, decode
from .numpy_files import load_npy
from .tables.cells import close_spaced_groups, split_lines
from .tables.table import Table, find_table


def _table(path: Path) -> Table:
    lines = close_spaced_groups(decode(path, content_of(path))).split("\n")
    return find_table(str(path), split_lines(path, enumerate(lines, start=1)))


def curve_file(path: Path) -> Path:
    """A result folder stands for its spectrum."""
    return path / "spectrum.csv" if path.is_dir() else path


def read_curve(path: Path) -> tuple[Array, Array]:
    """The columns `omega` and `rho`, or else the first two."""
    table = _table(curve_file(path))
    names = table.names()
    columns = (
        [names.index("omega"), names.index("rho")] if {"omega", "rho"} <= set(names) else [0, 1]
    )
    if table.width < 2:
        raise InputError(f"{table.place(0)}: a curve needs two columns, omega and its value.")
    values = table.values[:, columns].real
    bad = ~np.isfinite(values).all(axis=1) | np.r_[False, ~(np.diff(values[:, 0]) > 0)]
    if bad.any():
        raise InputError(
            f"{table.place(int(bad.argmax()))}: omega must rise, and both values be numbers."
        )
    return values[:, 0], values[:, 1]


def read_frequencies(path: Path) -> Array:
    """The column `omega`, or else the first; or a single row."""
    path = curve_file(path)
    if content_of(path).startswith(b"\x93NUMPY"):
        return np.asarray(_numbers(path).real, dtype=float).ravel()
    table = _table(path)
    column = table.names().index("omega") if "omega" in table.names() else 0
    is_row = len(table.values) == 1
    omega: Array = (table.values[0] if is_row else table.values[:, column]).real
    if (bad := ~np.isfinite(omega) | np.r_[False, ~(np.diff(omega) > 0)]).any():
        place = table.place(0 if is_row else int(bad.argmax()))
        raise InputError(f"{place}: each omega must be a number above the one before it.")
    return omega


def _numbers(path: Path) -> Array:
    content = content_of(path)
    numbers: Array = (
        load_npy(str(path), content) if content.startswith(b"\x93NUMPY") else _table(path).values
    )
    return numbers


def read_errors(path: Path, size: int) -> Array:
    """One error for each time: a single row, or the last column."""
    numbers = np.atleast_2d(_numbers(path)).real
    errors = numbers[0] if len(numbers) == 1 else numbers[:, -1]
    if errors.shape != (size,) or not np.all(errors >= 0):
        raise InputError(
            f"{path}: {errors.size} values, or some that are negative or missing. Give {size} "
            "errors, one for each time."
        )
    return np.asarray(errors, dtype=float)


def read_matrix(path: Path, size: int) -> Array:
    matrix = _numbers(path)
    if matrix.shape[1:] == (3,) and len(matrix) > size:
        matrix = _from_entries(path, matrix.real, size)
    elif matrix.shape == (size**2, 1):
        matrix = matrix.reshape(size, size)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(
            f"{path}: shape {matrix.shape}, or gaps. Give a full {size} x {size} matrix, one row "
            "for each time."
        )
    return np.asarray(matrix.real, dtype=float)


def _from_entries(path: Path, entries: Array, size: int) -> Array:
    """From lines `i j value`, for all entries or a triangle. i and j are indices, or times."""
    labels, places = np.unique(entries[:, :2], return_inverse=True)
    if len(labels) != size:
        raise InputError(
            f"{path}: its lines `i j value` name {len(labels)} times, but the mean has {size}. "
            "Give the covariance of just those."
        )
    (rows, columns), matrix = places.reshape(-1, 2).T, np.full((size, size), np.nan)
    matrix[rows, columns] = entries[:, 2]
    if np.count_nonzero(~np.isnan(matrix)) < len(entries):
        raise InputError(f"{path}: an entry `i j value` is listed twice, or is no number. Mend it.")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for i, j in labels[np.argwhere(np.isnan(matrix))[:1]]:
        raise InputError(f"{path}: the entry {i:g} {j:g} is missing. Is the file cut short?")
    return matrix
