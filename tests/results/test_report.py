"""The HTML report, as text and in a real browser; and a result in a notebook."""

import os
import re
import shutil

import pytest
from support import ROOT

import cvxspm
from cvxspm.answers.diagnostics import diagnostic, judgement
from cvxspm.results.report import METHOD
from cvxspm.results.result import result_from

MARKUP = (
    "<img src=x onerror=\"document.title='ran'\"><script>document.title='ran'<\\script> & $\\x$"
)


@pytest.fixture(scope="module")
def browser():
    programs = [shutil.which(name) for name in ("chromium", "chromedriver")]
    if not all(programs):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage")
    for flag in ("--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as root, it starts in no other way
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield driver


@pytest.fixture
def marked_up(example):
    """A result with markup wherever a user's text can get."""
    result = example("bounds")
    summary = result.summary | {"name": MARKUP, "warnings": [MARKUP], "input": {MARKUP: MARKUP}}
    table = result.tables["bounds"].replace("transport", MARKUP).assign(**{MARKUP: 1})
    return result_from(summary, {"bounds": table})


def test_in_a_browser_the_verdict_comes_first_and_all_is_shown(browser, example, tmp_path):
    result = example("unusable")
    result.report(tmp_path / "report.html")
    browser.set_window_size(800, 600)
    browser.get((tmp_path / "report.html").as_uri())

    def every(selector):
        return browser.find_elements("css selector", selector)

    (verdict,) = every("[role=status]")
    assert verdict.text.startswith("Do not use") and verdict.location["y"] < 200
    assert all(warning in verdict.text for warning in result.warnings)
    headings = [heading.text for heading in every("h2")]
    assert headings == ["Result", "Figures", "Tables", "Settings", "What to cite"]
    assert [image.get_property("naturalWidth") > 500 for image in every("img")] == [True, True]
    assert not every("details td")[0].is_displayed()
    every("summary")[0].click()
    assert every("details th")[0].text == "omega" and every("details td")[0].is_displayed()
    assert browser.execute_script("return document.body.scrollWidth <= window.innerWidth")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_in_a_browser_a_users_text_stays_text(browser, marked_up, tmp_path):
    marked_up.report(tmp_path / "report.html")
    # A notebook has no policy that would stop a script.
    notebook = f"<meta charset=utf-8><title>cell</title>{marked_up._repr_html_()}"
    (tmp_path / "cell.html").write_text(notebook, encoding="utf-8")
    for page, title, pictures in (("report.html", MARKUP, 2), ("cell.html", "cell", 1)):
        browser.get((tmp_path / page).as_uri())
        assert browser.title == title and not browser.find_elements("tag name", "script")
        assert len(browser.find_elements("tag name", "img")) == pictures
        assert browser.find_element("css selector", "[role=status] li").text == MARKUP


def test_the_page_needs_nothing_else_and_escapes_text(marked_up, tmp_path):
    marked_up.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert page.count("&lt;script&gt;") >= 6 and "<td><" not in page and "<li><" not in page
    assert "arXiv:2408.11766" in page and f"version {cvxspm.__version__}" in page
    with pytest.raises(cvxspm.InputError, match="exists already"):
        marked_up.report(tmp_path / "report.html")


@pytest.mark.parametrize(
    ("codes", "verdict"),
    [
        ([], "Verdict: may be quoted"),
        (["data", "curve"], "Read the 2 warnings"),
        (["poor_fit"], "Do not use: A cause."),
        (["not_converged"], "Do not use: A cause."),
    ],
)
def test_a_notebook_shows_the_verdict_the_summary_and_the_figure(codes, verdict, example):
    result, changes = example("cold"), judgement(diagnostic(code, "A cause.") for code in codes)
    cell = result_from(result.summary | changes, result.tables)._repr_html_()
    is_trusted = "Do not use" not in cell
    assert ("to quote" in cell) == is_trusted
    first_line = "to quote" if is_trusted else "<pre"
    assert cell.index(verdict) < cell.index(first_line) < cell.index("data:image/png")


def test_it_cites_what_the_citation_file_does():
    cited = " ".join((ROOT / "CITATION.cff").read_text().split())
    title, *numbers = METHOD.removesuffix(".").split(", ")[2:]
    assert all(part in cited for part in (title, *numbers)) and len(numbers) == 2
