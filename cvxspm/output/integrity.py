"""Whether a result folder still holds what was written to it."""

from pathlib import Path
from typing import Any, NoReturn

from cvxspm.common.errors import InputError

from .atomic import CHECKSUMS, SUMMARY, checksum_of
from .kinds import KINDS


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{Path(name).name}.csv"


def require_unchanged(folder: Path, summary: dict[str, Any]) -> None:
    """Compare with the checksums. Release 1 wrote none, and `require_whole` has to do for it."""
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


def require_whole(folder: Path, summary: dict[str, Any], tables: dict[str, Any]) -> None:
    """Each table has as many rows as the summary implies."""
    for name, rows in KINDS[summary["kind"]].row_counts(summary).items():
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
