"""Runs the fenced code of a page of the manual, in order, in the working directory."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def code_of(page: Path) -> list[tuple[str, str]]:
    """The language and the code of each block."""
    return _BLOCK.findall(page.read_text())


def pages_with_code() -> list[Path]:
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    return [page for page in pages if code_of(page)]


def run_page(page: Path, run_command: Callable[[list[str]], Any]) -> None:
    """A TOML block is written to the file that its first line names."""
    names: dict[str, Any] = {}
    for language, code in code_of(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path(code.split()[1]).write_text(code)
        else:
            for line in filter(None, code.replace("\\\n", " ").splitlines()):
                run_command(shlex.split(line, comments=True)[1:])
