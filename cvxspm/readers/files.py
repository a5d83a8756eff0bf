"""Bytes from a file, and text from bytes."""

import bz2
import codecs
import gzip
import importlib
import lzma
import re
import zipfile
import zlib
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    """Text in any Unicode form or legacy code page. Numbers read the same in all of the latter."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or "cp1252", errors="replace")
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := re.search(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name}, line {line}: binary data in a format that cvxspm does not read (pickles are "
            "never loaded). Give text, .npy, .npz, HDF5, .xlsx or an R data file."
        )
    return text


def opening_of(content: bytes) -> str:
    """The start of a text, by which its format is told. It is empty for binary data."""
    try:
        return decode("", content[:_OPENING])
    except InputError:
        return ""


def optional_library(library: str, name: str, what: str, extra: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise InputError(
            f"{name}: this is {what}, and reading it takes the package {library}. Run `pip install "
            f"{library}`, or install cvxspm with its extra [{extra}]."
        ) from error
