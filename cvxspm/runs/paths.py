"""Paths in a saved run file are relative to it, so that a project can be moved or shared."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cvxspm.common.errors import InputError

FORWARD_SLASHES = "Separate the folders of a path with /, which works on Windows too."


def require_slashes(path: str, folder: Path, place: str) -> None:
    """Explain a missing file whose path has backslashes. TOML reads \\t in one as a tab."""
    has_backslash = any(c < " " for c in path) or (os.sep == "/" and "\\" in path)
    if has_backslash and not os.path.exists(folder / path):
        raise InputError(f"{place}: the path {path!r} has a backslash. {FORWARD_SLASHES}")


def relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path


def with_relative_paths(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A summary records every file, and every function in a file, by its absolute path."""
    return {
        name: relative(value, folder) if isinstance(value, str) and os.path.isabs(value) else value
        for name, value in table.items()
    }


def where_they_were(files: tuple[Path, ...], folder: Path) -> tuple[Path, ...]:
    """For a result folder that was moved without its data: the places that its summary records."""
    if any(file.exists() for file in files):
        return files
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        recorded = tuple(Path(file["path"]) for file in summary["input"]["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return files
    are_the_same = [file.name for file in recorded] == [file.name for file in files]
    return recorded if are_the_same and all(file.exists() for file in recorded) else files


def tidied(path: Path) -> Path:
    """Without the way up and down again, which would stand in every message."""
    return path.resolve() if ".." in path.parts else path
