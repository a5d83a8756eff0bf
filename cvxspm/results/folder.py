"""The result folder: summary.json, CSV tables, a figure, and the run file that repeats the run."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from cvxspm.common.errors import InputError
from cvxspm.runs.run_file import run_file_text

from .figures.page import image_of
from .writing import CHECKSUMS, PROGRAM, SUMMARY, checksum_of, own_summary, whole_folder

FORMAT_VERSION = 1
# A spreadsheet would run a cell that starts like this, so it gets a quote, which loading removes.
_FORMULA = r"^(?=[=+\-@\t\r'])"


def write_summary(folder: Path, summary: dict[str, Any], **manifest: Any) -> None:
    """Write summary.json last, with the list of the files that are ours."""
    files = sorted(path.name for path in folder.iterdir())
    whole = (
        {"program": PROGRAM, "format_version": FORMAT_VERSION}
        | summary
        | manifest
        | {"files": files}
    )
    whole[CHECKSUMS] = {name: checksum_of(folder / name, whole) for name in (SUMMARY, *files)}
    (folder / SUMMARY).write_text(
        json.dumps(whole, indent=2, allow_nan=False) + "\n", encoding="utf-8"
    )


def write_result(
    folder: Path, summary: dict[str, Any], tables: dict[str, Any], figure: Any, overwrite: bool
) -> None:
    with whole_folder(folder, overwrite, _paths_in(summary)) as draft:
        text_columns = {}
        for name, table in tables.items():
            objects = (c for c in table.columns if table[c].dtype.kind == "O")
            text_columns[name] = [str(c) for c in objects if table[c].notna().any()]
            quoted = {
                c: table[c].str.replace(_FORMULA, "'", regex=True) for c in text_columns[name]
            }
            table = table.assign(**quoted).rename(columns=lambda c: re.sub(_FORMULA, "'", c))
            table.to_csv(draft / f"{name}.csv", index=False, lineterminator="\n")
        (draft / "overview.png").write_bytes(image_of(figure, "png", dpi=120))
        if summary["kind"] in ("fit", "matrix") and summary["input"].get("files"):
            (draft / "run.toml").write_text(run_file_text(summary, folder), encoding="utf-8")
        write_summary(draft, summary, tables=text_columns)


def _paths_in(value: Any) -> Iterator[Path]:
    """A summary records each input by its absolute path."""
    if isinstance(value, str) and os.path.isabs(value):
        yield Path(value)
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)


def read_result(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    import pandas as pd

    if (summary := own_summary(folder)) is None:
        raise InputError(
            f"{folder / SUMMARY}: missing, damaged or not written by cvxspm. Give a result folder."
        )
    if summary.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{folder}: format version {summary.get('format_version')} is not known to this "
            "release. Upgrade cvxspm."
        )
    _require_unchanged(folder, summary)
    # From 3.1 on, pandas reads every float exactly, and warns of being asked to.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    tables, exact = {}, {"float_precision": "round_trip"} if is_old else {}
    for name, text_columns in summary.pop("tables", {}).items():
        path = table_path(folder, name)
        as_text = {
            re.sub(_FORMULA, "'", column): lambda cell: cell.removeprefix("'")
            for column in text_columns
        }
        try:
            table = pd.read_csv(path, converters=as_text, **exact)
        except (OSError, ValueError) as error:
            refuse(path, f"it cannot be read ({error})")
        for column in table.columns.difference(list(as_text)):
            if len(table) and table[column].dtype.kind not in "biuf":
                refuse(path, f"its column {column!r} holds text")
        # Some versions of pandas turn empty text into NaN, converter or not.
        for column in table.columns.intersection(list(as_text)):
            table[column] = [cell if isinstance(cell, str) else "" for cell in table[column]]
        tables[name] = table.rename(columns=lambda column: column.removeprefix("'"))
    del summary["files"]
    summary.pop(CHECKSUMS, None)
    return summary, tables


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{Path(name).name}.csv"


def _require_unchanged(folder: Path, summary: dict[str, Any]) -> None:
    """Compare with the checksums, unless the user has deleted those."""
    if not isinstance(summary.get("tables", {}), dict):
        refuse(folder / SUMMARY, "its list of tables is damaged")
    for name in summary.get("tables", {}):
        if not _content(table_path(folder, name)).endswith(b"\n"):
            refuse(table_path(folder, name), "it is cut short")
    if isinstance(stored := summary.get(CHECKSUMS), dict):
        # The figure and the run file are not loaded, so they may be edited.
        tables = [table_path(folder, name).name for name in summary.get("tables", {})]
        for name in (SUMMARY, *tables):
            if stored.get(name) != checksum_of(folder / name, summary):
                raise InputError(
                    f"{folder / name}: it was cut short or edited after it was written. Restore "
                    f'it, or repeat the run. To load it as it is, delete "{CHECKSUMS}" from '
                    f"{SUMMARY}."
                )


def require_rows(folder: Path, tables: dict[str, Any], counts: dict[str, int]) -> None:
    """Each table must have as many rows as the summary implies."""
    for name, rows in counts.items():
        if name not in tables:
            refuse(folder / SUMMARY, f"it does not list the table {name!r}")
        if len(tables[name]) != rows:
            refuse(table_path(folder, name), f"it has {len(tables[name])} rows, and not {rows}")


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        refuse(path, f"it cannot be read ({error.strerror})")


def refuse(path: Path, reason: str) -> NoReturn:
    raise InputError(f"{path}: {reason}. Restore it, or repeat the run.")
