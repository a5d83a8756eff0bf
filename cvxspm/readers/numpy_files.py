"""NumPy's files: one array, or an archive of named ones."""

import io
import zipfile
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from . import excel
from .array import read_array
from .files import DAMAGE, require_size
from .options import ReadOptions
from .raw import Format, Raw, from_keys

# -------------------------------------------------------------------------------------------------
# NumPy's file of one array.


def is_npy(content: bytes) -> bool:
    return content.startswith(b"\x93NUMPY")


def read_npy(name: str, content: bytes, options: ReadOptions) -> Raw:
    return read_array(name, load_npy(name, content), options)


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


NPY = Format(is_npy, read_npy)


# -------------------------------------------------------------------------------------------------
# NumPy's archive of named arrays.


def is_npz(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and not excel.recognises(content)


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
                f"{name}: a zip archive with no NumPy array in it. Unpack it; or, if it is a "
                "spreadsheet, save it as .xlsx or CSV."
            )

        def load(key: str) -> Raw:
            require_size(name, members[key].file_size)
            return read_npy(f"{name}, key {key}", archive.read(members[key]), options)

        return from_keys(name, members, options, load)
    except DAMAGE as error:
        raise InputError(f"{name}: it cannot be unpacked ({error}). Is it cut short?") from error


NPZ = Format(is_npz, read_npz)
