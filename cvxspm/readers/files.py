"""Bytes from a file, and text from bytes."""

import bz2
import glob
import gzip
import importlib
import lzma
import re
import shlex
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

from cvxspm.common.errors import InputError

MOST_BYTES = 1 << 30
_BLOCK, _OPENING = 1 << 24, 1 << 16
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# For text without a byte-order mark. Numbers read the same in all legacy code pages.
_ENCODINGS = ["utf-8", "cp1252", "latin-1"]
_MOST_SPELLED_OUT = 20
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def require_size(name: object, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name}: the data exceed the limit of {MOST_BYTES >> 20} MiB, decompressed. "
            "Extract the channel that you need."
        )


def head_of(path: Path) -> bytes:
    """The first bytes, which tell the format."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name the files in it, as in {path}/*.")
    try:
        with path.open("rb") as stream:
            return stream.read(8)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error


def content_of(path: Path) -> bytes:
    """The whole file, decompressed if it is gzip, bzip2 or xz, whatever its name."""
    head = head_of(path)
    opener = next((tool for magic, tool in _DECOMPRESSORS.items() if head.startswith(magic)), open)
    if opener is open:
        require_size(path, path.stat().st_size)
    try:
        with opener(path, "rb") as stream:
            content = _bounded(path, stream)
    except DAMAGE as error:
        raise InputError(f"{path}: it cannot be unpacked ({error}). Is it cut short?") from error
    if not content.strip():
        raise InputError(f"{path}: the file is empty. Check that it was written in full.")
    return content


def _bounded(path: Path, stream: IO[bytes]) -> bytes:
    blocks: list[bytes] = []
    while block := stream.read(_BLOCK):
        blocks.append(block)
        require_size(path, sum(map(len, blocks)))
    return b"".join(blocks)


def decode(name: object, content: bytes) -> str:
    """Text in any Unicode form or legacy code page, with Unix line ends."""
    from bs4 import UnicodeDammit

    text = UnicodeDammit(content, user_encodings=_ENCODINGS).unicode_markup or ""
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := re.search(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name}, line {line}: binary data in a format that cvxspm does not read (pickles are "
            "never loaded). Give text in UTF-8, .npy, .npz, HDF5, .xlsx or an R data file."
        )
    return text


def opening_of(content: bytes) -> str:
    """The start of a text, by which its format is told. It is empty for binary data."""
    try:
        return decode("", content[:_OPENING])
    except InputError:
        return ""


def shell_arguments(names: Sequence[str]) -> str:
    """These files for a shell command: many as patterns that match just them, or else as FILES."""
    names = [f"./{name}" if name.startswith("-") else name for name in names]
    if len(names) <= _MOST_SPELLED_OUT:
        return shlex.join(names)
    families = defaultdict(list)
    for name in names:
        parts = re.split(r"([0-9]+)", name)
        families[tuple(parts[::2])].append(parts)

    def pattern(family: list[list[str]], escape: Callable[[str], str]) -> str:
        parts = (own[0] if len(set(own)) == 1 else "\0" for own in zip(*family, strict=True))
        return "[0-9]*".join(part and escape(part) for part in "".join(parts).split("\0"))

    matched = [name for own in families.values() for name in glob.glob(pattern(own, glob.escape))]
    if sorted(matched) != sorted(names) or len(families) > _MOST_SPELLED_OUT:
        return "FILES"
    return " ".join(pattern(family, shlex.quote) for family in families.values())


def optional_library(library: str, name: str, what: str, extra: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise InputError(
            f"{name}: this is {what}, and reading it takes the package {library}. Run `pip install "
            f"{library}`, or install cvxspm with its extra [{extra}]."
        ) from error


# -------------------------------------------------------------------------------------------------
# Files of other codes that cvxspm knows but does not read, and how to hand their numbers over.
#
# Unrecognised, some list of numbers in them would pass for a correlator.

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
