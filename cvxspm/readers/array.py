"""An array of numbers, from the user or from any binary format."""

from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .options import ReadOptions
from .raw import Raw, pick_element
from .tables.layouts import read_table
from .tables.table import Table


def read_array(name: str, values: Any, options: ReadOptions) -> Raw:
    """An array of (times), (samples, times) or (samples, times, ...)."""
    if (
        (fields := values.dtype.names)
        and len(fields) == 2
        and fields[0].lower() in ("re", "real", "r")
    ):
        values = values[fields[0]] + 1j * values[fields[1]]
    if values.dtype.kind not in "iufc" or values.size == 0:
        raise InputError(
            f"{name}: an array of {values.dtype} and shape {values.shape}. Give numbers, as "
            "(samples, times)."
        )
    values, used = np.atleast_2d(values).astype(complex if values.dtype.kind == "c" else float), []
    if values.ndim > 2 and options.matrix:
        return Raw(name, values)
    if values.ndim > 2:
        values, used = pick_element(name, values, options), ["element"]
    return read_table(Table(name, values), options).using(*used)
