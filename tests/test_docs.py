"""The code of the manual and of the docstrings runs, and says what the program says."""

import doctest
import inspect
import re
import shlex

import pytest
from pages import pages_with_code, run_page
from support import ROOT, public

import cvxspm

pytestmark = pytest.mark.slow

QUOTED = re.compile(r"^```text\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"\d+\.?\d*(?:e-?\d+)?")
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (cvxspm, cvxspm.functionals)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
} | {
    "Correlator": cvxspm.Correlator,
    **{name: getattr(cvxspm.Correlator, name) for name in ("from_mean", "window", "fold", "bin")},
    **{name: getattr(cvxspm.terms, name) for name in cvxspm.terms.__all__ if name != "Spectrum"},
    **{
        f"Result.{name}": getattr(cvxspm.Result, name)
        for name in ("details", "plot", "report", "save")
    },
    **{name: getattr(cvxspm, name) for name in ("Model", "Estimate")},
}


def is_like(quoted, printed):
    """The same words, and numbers that another machine's rounding may have moved."""
    if NUMBER.sub("#", quoted) != NUMBER.sub("#", printed):
        return False
    ours, theirs = (list(map(float, NUMBER.findall(line))) for line in (quoted, printed))
    return ours == pytest.approx(theirs, rel=0.25)


@pytest.mark.parametrize("page", pages_with_code(), ids=lambda page: page.name)
def test_code_in_the_docs_runs(page, command, tmp_path, monkeypatch):
    quoted = "".join(QUOTED.findall(page.read_text())).splitlines()
    if quoted:  # the page shows results, so it gets all the draws that a user would
        monkeypatch.setattr("cvxspm.inference.draws.sample.DRAWS", 200)
    monkeypatch.chdir(tmp_path)
    printed = []

    def run(arguments):
        status, output, error = command(*arguments)
        assert status == 0, f"{arguments}: {error}"
        printed.extend(output.splitlines())

    run_page(page, run)
    assert [line for line in quoted if not any(is_like(line, other) for other in printed)] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"cvxspm": cvxspm, "Correlator": cvxspm.Correlator}
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.failed == 0 < outcome.attempted


PUBLIC_FILES = re.findall(
    r"^\| `(.*?)` \|", (ROOT / "docs/public-data.md").read_text(), re.MULTILINE
)


@pytest.mark.parametrize("row", PUBLIC_FILES, ids=lambda row: row.split()[0])
def test_each_command_for_a_public_file_gives_a_fit_to_quote(row, command, tmp_path, monkeypatch):
    monkeypatch.chdir(public(row.split()[0]).parents[1])
    status, output, error = command("fit", *shlex.split(row), "--out", tmp_path / "fit")
    assert status == 0, error
    assert output.startswith("verdict     may be quoted"), output


def test_the_links_outside_the_manual_lead_somewhere():
    """Those of the manual are checked when its site is built."""
    pages = [*ROOT.glob("*.md"), *ROOT.glob("cvxspm/*/README.md"), *ROOT.glob("validation/**/*.md")]
    links = [
        page.parent / link
        for page in pages
        for link in re.findall(r"(?:\]\(|src=\")([^)#\"]+)", page.read_text())
    ]
    assert len(links) > 50 and [link for link in links if not link.exists()] == []


def test_the_version_is_the_same_everywhere():
    assert f"version: {cvxspm.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    latest = re.search(r"^## (.*)", (ROOT / "docs" / "changelog.md").read_text(), re.MULTILINE)[1]
    assert cvxspm.__version__.startswith(latest)


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: cvxspm\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(set(cvxspm.__all__) - {"__version__"})
