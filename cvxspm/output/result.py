"""What every task returns: a summary and tables, which is also all that a result folder holds."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.output import folder

from .integrity import refuse, require_whole
from .overview import describe, draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`summary` is summary.json, and `tables` are the CSV files by name. `print` describes it."""

    summary: dict[str, Any]
    tables: dict[str, "DataFrame"]

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", _plain(self.summary))

    @property
    def status(self) -> str:
        """`optimal` only if the optimality check passed."""
        return str(self.summary["status"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def peak(self) -> dict[str, Any] | None:
        """The first peak of a fit, in lattice units; None if there is none."""
        return self.summary.get("peak")

    @property
    def spectrum(self) -> "DataFrame":
        """omega, rho and their companions."""
        return self.tables["spectrum"]

    def __str__(self) -> str:
        return describe(self.summary, self.tables)

    def __repr__(self) -> str:
        return f"<cvxspm {self.summary['kind']}: {self.status}, tables {list(self.tables)}>"

    def plot(self) -> "Figure":
        """The overview figure. It belongs to no window: save it, or let a notebook show it."""
        return draw(self.summary, self.tables)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a result folder, whole or not at all. Only `overwrite` replaces an earlier one."""
        folder.write_result(Path(path), self.summary, self.tables, self.plot(), overwrite)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result folder. This reads JSON and CSV only, and never runs code."""
    summary, tables = folder.read_result(Path(path))
    if not {"kind", "status", "warnings"} <= summary.keys():
        raise InputError(f"{path}: this folder holds no result. Give one that a fit wrote.")
    try:
        require_whole(Path(path), summary, tables)
        describe(summary, tables)  # touches all that a result is expected to have
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        refuse(Path(path), f"a key or a column is missing or damaged ({error!r})")
    return Result(summary, tables)


def _plain(value: Any) -> Any:
    """Strict JSON: no NumPy types, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
