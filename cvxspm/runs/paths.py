"""Paths in a saved run file are relative to it, so that a project can be moved or shared."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any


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


def tidied(path: Path) -> Path:
    """Without the way up and down again, which would stand in every message."""
    return path.resolve() if ".." in path.parts else path
