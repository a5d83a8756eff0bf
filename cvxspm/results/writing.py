"""Folders and files that appear whole or not at all, and never take the place of a user's own."""

import hashlib
import json
import os
import re
import secrets
import shutil
import signal
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from cvxspm.common.errors import InputError, listing

# -------------------------------------------------------------------------------------------------
# A checksum in a comment of a figure or a report, which shows that the file is as we wrote it.

_LABEL = b"cvxspm sha256 "
_PNG_END = 12  # the length of the chunk IEND


def sealed(content: bytes) -> bytes:
    place, comment = _comment_for(content, hashlib.sha256(content).hexdigest().encode())
    return content[:place] + comment + content[place:]


def is_sealed(content: bytes) -> bool:
    if not (digests := re.findall(_LABEL + b"([0-9a-f]{64})", content)):
        return False
    _, comment = _comment_for(content, digests[-1])
    return sealed(content.replace(comment, b"")) == content


def _comment_for(content: bytes, digest: bytes) -> tuple[int, bytes]:
    """Where the file's format allows a comment near its end, and that comment."""
    text = _LABEL + digest
    if content.startswith(b"\x89PNG"):
        chunk = b"tEXtComment\0" + text
        length, crc = (len(chunk) - 4).to_bytes(4), zlib.crc32(chunk).to_bytes(4)
        return len(content) - _PNG_END, length + chunk + crc
    if content.startswith(b"%PDF"):
        return content.rfind(b"startxref"), b"%" + text + b"\n"
    return len(content), b"<!-- " + text + b" -->\n"


# -------------------------------------------------------------------------------------------------
# Folders and files that appear whole or not at all, and never take the place of a user's own.

SUMMARY = "summary.json"
CHECKSUMS = "checksums"
PROGRAM = "cvxspm"


class CannotTell(InputError):
    """A result folder lacks checksums, so its files may or may not have been changed."""


def own_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of a folder that we wrote; None for any other."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    ours = isinstance(summary, dict) and summary.get("program") == PROGRAM
    return summary if ours and isinstance(summary.get("files"), list) else None


def checksum_of(path: Path, summary: dict[str, Any]) -> str:
    """The SHA-256 of a file of a result. Line endings and the summary's layout do not count."""
    if path.name == SUMMARY:
        rest = {key: value for key, value in summary.items() if key != CHECKSUMS}
        return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _require_a_place_for(path: Path) -> None:
    parent = next((above for above in path.parents if above.exists()), path)
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{path}: it cannot be created in {parent}. Choose another --out.")


def require_writable(folder: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse at once, before any work, a folder that could not be written at the end.

    Only files that cvxspm wrote and that are unchanged may be replaced, and none of the `inputs`.
    """
    folder = folder.resolve()
    _require_a_place_for(folder)
    if not folder.exists():
        return
    if not folder.is_dir() or folder == Path.cwd():
        what = "the working directory" if folder.is_dir() else "a file"
        raise InputError(f"{folder}: this is {what}. Give --out a folder of its own.")
    present = {path.name for path in folder.iterdir()} - {".DS_Store", "Thumbs.db"}
    if not present:
        return
    for path in filter(os.path.exists, inputs):
        if folder.samefile(path) or folder.samefile(path.resolve().parent):
            raise InputError(
                f"{folder}: writing here would replace the input {path}. Choose another --out."
            )
    if (summary := own_summary(folder)) is None:
        raise InputError(
            f"{folder}: it is not empty, and cvxspm did not write it. Choose another --out."
        )
    _require_as_written(folder, sorted(present), summary)
    if not overwrite:
        raise InputError(
            f"{folder}: it holds an earlier result. Choose another --out, or give --overwrite."
        )


def _require_as_written(folder: Path, names: list[str], summary: dict[str, Any]) -> None:
    ours = {SUMMARY, *map(str, summary["files"])}
    if added := [name for name in names if name not in ours or not (folder / name).is_file()]:
        raise InputError(
            f"{folder}: {listing(added)} would be lost with the old result. Move that away first."
        )
    stored = summary[CHECKSUMS] if isinstance(summary.get(CHECKSUMS), dict) else {}
    known = [name for name in names if name in stored]
    if changed := [name for name in known if stored[name] != checksum_of(folder / name, summary)]:
        raise InputError(
            f"{folder}: {listing(changed)} changed after cvxspm wrote it, and would be lost. "
            "Choose another --out, or move the folder away."
        )
    if unknown := [name for name in names if name not in stored]:
        raise CannotTell(
            f"{folder}: there is no checksum of {listing(unknown)}, so a change of yours would "
            "be lost unnoticed. Choose another --out, or delete the folder yourself."
        )


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind this block before it ends the process.

    Elsewhere it is left to end the process at once, since no handler runs while a solver does.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, exit_on_signal)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def exit_on_signal(number: int, frame: Any) -> NoReturn:
    raise SystemExit(128 + number)


@contextmanager
def whole_folder(folder: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A hidden folder to fill, which takes the name `folder` only if all goes well."""
    require_writable(folder, overwrite, inputs)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    token = secrets.token_hex(4)
    draft, old = (
        folder.with_name(f".{folder.name[:100]}.{what}-{token}") for what in ("partial", "old")
    )
    with _tidy_on_sigterm():
        try:
            draft.mkdir()
            yield draft
            for path in draft.iterdir():
                with path.open("rb+") as stream:
                    os.fsync(stream.fileno())
            require_writable(folder, overwrite)
            if folder.exists():
                folder.rename(old)
            draft.rename(folder)
        finally:
            if old.exists() and draft.exists():  # stopped between the two renames
                old.rename(folder)
            shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(old, ignore_errors=True)


def require_writable_file(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Choose another --out.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists already. Choose another --out, or give --overwrite.")
    if path.exists() and not (path.is_file() and is_sealed(path.read_bytes())):
        raise InputError(
            f"{path}: it was changed, or was not written by `plot` or `report` of version 2.0 or "
            "later, and would be lost. Choose another --out, or delete the file yourself."
        )
    _require_a_place_for(path.resolve())


def write_whole_file(path: Path, content: bytes, overwrite: bool) -> None:
    """Write a figure or a report, with the checksum that allows it to be replaced later."""
    require_writable_file(path, overwrite)
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name[:100]}.partial-{secrets.token_hex(4)}")
    with _tidy_on_sigterm():
        try:
            draft.write_bytes(sealed(content))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
