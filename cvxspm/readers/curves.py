"""Small numerical tables beside the data: a curve over omega, or a covariance matrix."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .binary import load_npy
from .cells import split_lines
from .files import content_of, decode
from .table import Table, find_table


def _table(path: Path) -> Table:
    return find_table(str(path), split_lines(path, decode(path, content_of(path))))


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


def read_matrix(path: Path, size: int) -> Array:
    content = content_of(path)
    if content.startswith(b"\x93NUMPY"):
        matrix = load_npy(str(path), content)
    else:
        matrix = _table(path).values
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(
            f"{path}: shape {matrix.shape}, or gaps. Give a full {size} x {size} matrix, one row "
            "for each time."
        )
    return np.asarray(matrix.real, dtype=float)
