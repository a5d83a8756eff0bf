"""The file formats. The content tells which one a file has, and not its name.

A format is a module with two functions:

    recognises(content)             whether these bytes, already decompressed, are of this format
    read(name, content, options)    what they hold, as a `Raw`

Whatever none of them recognises is read as a table of text, or refused.
"""

from pathlib import Path

from . import hdf5, npy, npz, pyerrors_json
from .files import content_of, decode
from .foreign import refuse_foreign_format
from .options import ReadOptions
from .raw import Raw
from .text import read_text

FORMATS = (hdf5, npy, npz, pyerrors_json)


def read_file(path: Path, options: ReadOptions) -> Raw:
    name = str(path)
    if hdf5.recognises(path):  # read in place, as it may hold far more than we need
        return hdf5.read(name, path, options)
    content = content_of(path)
    for format_ in FORMATS:
        if format_.recognises(content):
            raw: Raw = format_.read(name, content, options)
            return raw
    refuse_foreign_format(name, content)
    return read_text(name, decode(name, content), options)
