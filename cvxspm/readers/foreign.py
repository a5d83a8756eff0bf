"""Files of other codes that cvxspm knows but does not read, and how to hand their numbers over.

Unrecognised, some list of numbers in them would pass for a correlator.
"""

import re
from typing import Any

from cvxspm.common.errors import InputError

from .files import opening_of

_THROUGH_PYERRORS = (
    "Read it with pyerrors.input.{reader}, and make a pyerrors.Corr of that. cvxspm.read takes "
    "the Corr, or the file that its dump() writes."
)
_CHROMA = r"\s*<.*?<(chroma|hadspec|\w*hadron_measurements|mesprop|barprop)>"
_SFCF = r"\s*\[run\]\s*\n\s*version\s"
_OPENQCD = r"\.(ms\d?(_\w+)?|mesons)\.dat$"


def refuse_foreign(name: str, content: bytes) -> None:
    opening = opening_of(content)
    if re.match(_CHROMA, opening, re.DOTALL):
        remedy = (
            "Take the <re> of each time in the <mesprop> or <barprop> that you want, and save them "
            "as text or .npy, with a row for each configuration."
        )
        raise _refusal(name, "XML of Chroma", remedy)
    if re.match(_SFCF, opening):
        raise _refusal(name, "output of sfcf", _THROUGH_PYERRORS.format(reader="sfcf"))
    # These binary files have no signature, so only their name tells.
    if not opening and re.search(_OPENQCD, name):
        raise _refusal(name, "output of openQCD", _THROUGH_PYERRORS.format(reader="openQCD"))


def refuse_triqs(place: str, dataset: Any) -> None:
    """For an array of an HDF5 file. TRIQS keeps each Green's function as `data` beside `mesh`."""
    if dataset.name.endswith("/data") and "mesh" in dataset.parent and dataset.ndim > 1:
        remedy = (
            'Save one element g from TRIQS: numpy.save("g.npy", g.data[:, 0, 0]). Give beta as '
            "--nt. For Matsubara data, save only the upper half of that array, which has the "
            "positive frequencies, and give --matsubara."
        )
        raise _refusal(place, "a Green's function of TRIQS", remedy)


def _refusal(place: str, what: str, remedy: str) -> InputError:
    return InputError(f"{place}: this is {what}, which cvxspm does not read. {remedy}")
