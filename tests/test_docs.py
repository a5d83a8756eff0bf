"""Runs the fenced code of each page, in order, in an empty folder."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

import cvxspm

BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_docs_runs(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path(code.split()[1]).write_text(code)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                status, _, error = command(*shlex.split(line, comments=True)[1:])
                assert status == 0, f"{line}: {error}"


@pytest.mark.parametrize(
    "module", [cvxspm.data.correlator, cvxspm.readers.reading, cvxspm.physics.free_spectra]
)
def test_examples_in_docstrings(module):
    outcome = doctest.testmod(module)
    assert outcome.failed == 0 < outcome.attempted


def test_the_api_page_names_every_export():
    page = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in cvxspm.__all__ if name not in page] == ["__version__"]
