"""Arrays, and NumPy files."""

import io
import zipfile
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .files import DAMAGE, require_size
from .options import ReadOptions
from .raw import Raw, from_keys, pick_element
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
    if values.ndim > 2:
        values, used = pick_element(name, values, options), ["element"]
    return read_table(Table(name, values), options).using(*used)


def load_npy(name: str, content: bytes) -> Any:
    try:
        stream = io.BytesIO(content)
        major, _ = np.lib.format.read_magic(stream)
        header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(stream)
        if not dtype.hasobject and np.prod(shape, dtype=float) * dtype.itemsize <= len(content):
            return np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError):
        pass
    raise InputError(
        f"{name}: it is cut short, or holds Python objects (pickles are never loaded). Save an "
        "array of numbers."
    )


def read_npy(name: str, content: bytes, options: ReadOptions) -> Raw:
    return read_array(name, load_npy(name, content), options)


def read_npz(name: str, content: bytes, options: ReadOptions) -> Raw:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = {
            item.filename[:-4]: item
            for item in archive.infolist()
            if item.filename.endswith(".npy")
        }
        if not members:
            raise InputError(
                f"{name}: a zip archive or spreadsheet with no NumPy array in it. Unpack it, or "
                "save it as CSV."
            )

        def load(key: str) -> Raw:
            require_size(name, members[key].file_size)
            return read_npy(f"{name}, key {key}", archive.read(members[key]), options)

        return from_keys(name, members, options, load)
    except DAMAGE as error:
        raise InputError(f"{name}: it cannot be unpacked ({error}). Is it cut short?") from error
