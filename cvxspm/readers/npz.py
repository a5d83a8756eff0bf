"""NumPy's archive of named arrays."""

import io
import zipfile

from cvxspm.common.errors import InputError

from . import excel, npy
from .files import DAMAGE, require_size
from .options import ReadOptions
from .raw import Format, Raw, from_keys


def recognises(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and not excel.recognises(content)


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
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
            return npy.read(f"{name}, key {key}", archive.read(members[key]), options)

        return from_keys(name, members, options, load)
    except DAMAGE as error:
        raise InputError(f"{name}: it cannot be unpacked ({error}). Is it cut short?") from error


NPZ = Format(recognises, read)
