"""Puts a study's table between markers of its name in a page, or else in a file of its own."""

import os
import platform
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from cvxspm.common.arrays import single_thread

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "validation" / "output"
TABLES = ROOT / "validation" / "tables"
_ORIGIN = "A study writes this file. [The list of studies](../README.md) gives the method."


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    if not rows:
        return "None."
    cells = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in line) + " |"
        for line in cells
    )


def publish(name: str, text: str) -> None:
    print(text)
    block = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "docs" / "measured.md", ROOT / "validation" / "README.md"):
        if block.search(old := page.read_text()):
            page.write_text(block.sub(lambda match: f"{match[1]}{text}\n{match[2]}", old))
            return
    (TABLES / f"{name}.md").write_text(f"# Table: {name}\n\n{_ORIGIN}\n\n{text}\n")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}"
    )


def each(work: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`work` on every tuple, over CVXSPM_JOBS processes (default: one a core)."""

    def alone(*values: Any) -> Any:
        with single_thread():
            return work(*values)

    jobs = int(os.environ.get("CVXSPM_JOBS", "-1"))
    return list(Parallel(n_jobs=jobs)(delayed(alone)(*values) for values in arguments))
