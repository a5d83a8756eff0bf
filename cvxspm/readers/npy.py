"""NumPy's file of one array."""

import io
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .array import read_array
from .options import ReadOptions
from .raw import Format, Raw


def recognises(content: bytes) -> bool:
    return content.startswith(b"\x93NUMPY")


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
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


NPY = Format(recognises, read)
