"""The file formats. The import of a `Format` here registers it.

The content tells the format, not the name. What no format recognises is read as a table of text.
"""

from pathlib import Path

from cvxspm.common.user_code import instances_in

from . import hdf5
from .alf import ALF as ALF
from .excel import EXCEL as EXCEL
from .files import content_of, decode, refuse_foreign
from .hadrons_xml import HADRONS_XML as HADRONS_XML
from .hdf5 import HDF5 as HDF5
from .milc import MILC as MILC
from .numpy_files import NPY as NPY
from .numpy_files import NPZ as NPZ
from .options import ReadOptions
from .pyerrors_json import PYERRORS as PYERRORS
from .r_data import R_DATA as R_DATA
from .raw import Format, Raw
from .text import read_text

FORMATS = instances_in(globals(), Format)


def read_file(path: Path, options: ReadOptions) -> Raw:
    name = str(path)
    if hdf5.recognises(path):  # read in place, as it may hold far more than we need
        return hdf5.read(name, path, options)
    content = content_of(path)
    refuse_foreign(name, content)
    for known in FORMATS:
        if known.recognises(content):
            return known.read(name, content, options)
    return read_text(name, decode(name, content), options)
