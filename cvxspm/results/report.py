"""A result as one HTML page that needs no other file, and as the part of it that a notebook shows.

The page is built as a tree, so that a user's text can only ever be text.
"""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, fromstring, tostring

from cvxspm.common.errors import InputError
from cvxspm.common.options import flag
from cvxspm.inference.draws.sample import LEVELS
from cvxspm.version import __version__

from .figures.page import FORMATS, draw, image_of
from .figures.view import COLUMN_MM, View
from .text import Summary
from .verdict import may_quote, trouble_with
from .writing import require_writable_file, write_whole_file

if TYPE_CHECKING:
    from .result import Result

METHOD = (
    "J. Takahashi, H. Ohno and A. Tomiya, Sparse modeling study of extracting charmonium spectral "
    "functions from lattice QCD at finite temperature, UTHEP-813, UTCCS-P-171."
)
_BOUNDS = "For the idea of the bounds: S. Lawrence, arXiv:2408.11766."
_LINEAR = "For the linear estimates: M. Hansen, A. Lupo and N. Tantalo, arXiv:1903.06476."
_MOST_ROWS = 100
_USUAL_MM = 130
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em;
       color: #111; background: #fff; overflow-wrap: anywhere }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ddd }
summary { cursor: pointer; padding: 0.2em 0 }
table { border-collapse: collapse; font-size: 13px; overflow-wrap: normal }
th, td { padding: 0.1em 0.7em; text-align: left; border-bottom: 1px solid #eee }
td { white-space: nowrap }
"""
_GOOD, _WARNED, _BAD = "#e6f4ea", "#fff4d6", "#fde3e3"


def report_of(results: Sequence["Result"], view: View) -> bytes:
    """The verdicts come first, so that a reader who stops early has seen them."""
    title = view.title or ", ".join(map(_name, results))
    several = len(results) > 1

    def of_each(part: Any) -> Iterator[Element]:
        for result in results:
            yield from [_tag("h3", _name(result))] * several
            yield from part(result)

    body = _tag(
        "body",
        _tag("h1", title),
        *of_each(_verdict),
        _tag("h2", "Result"),
        *of_each(_text),
        _tag("h2", "Figures"),
        *_spectra(results, view),
        *of_each(_overview),
        _tag("h2", "Tables"),
        *of_each(_tables),
        _tag("h2", "Settings"),
        *of_each(_settings),
        _tag("h2", "What to cite"),
        _tag("ul", *(_tag("li", text) for text in _citations(results))),
    )
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        Element(
            "meta", {"http-equiv": "Content-Security-Policy", "content": _NOTHING_FROM_OUTSIDE}
        ),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", title),
        _tag("style", _STYLE),
    )
    page = "<!DOCTYPE html>\n" + _written(_tag("html", head, body, lang="en"))
    return page.encode("utf-8", "backslashreplace")


def for_a_notebook(result: "Result") -> str:
    return _written(
        _tag("div", *_verdict(result), *_text(result, False), *_overview(result, False))
    )


def _tag(tag: str, /, *content: str | Element, **attributes: str) -> Element:
    """Text, if there is any, comes first."""
    element = Element(tag, attributes)
    element.text = "".join(part for part in content if isinstance(part, str))
    element.extend([part for part in content if isinstance(part, Element)])
    return element


def _written(element: Element) -> str:
    return tostring(element, encoding="unicode", method="html")


def _name(result: "Result") -> str:
    fit: Summary = next(iter(result.summary.get("fits", {}).values()), {})
    return result._label or PurePath((fit | result.summary)["name"]).name


def _verdict(result: "Result") -> Iterator[Element]:
    s, (label, verdict) = result.summary, result._verdict_line()
    colour = _BAD if trouble_with(s) and not may_quote(s) else _WARNED if s["warnings"] else _GOOD
    warnings = [_tag("li", text) for text in s["warnings"] if text != verdict]
    yield _tag(
        "div",
        _tag("strong", f"{label.capitalize()}: {verdict}"),
        *([_tag("ul", *warnings)] if warnings else []),
        role="status",
        style=f"background: {colour}; color: #111; padding: 0.7em 1em; border-radius: 4px",
    )


def _text(result: "Result", verbose: bool = True) -> Iterator[Element]:
    text = f"{result._answer(verbose)}\n{result._next_step()}".rstrip()
    yield _tag("pre", text, style="font-size: 13px; overflow-x: auto")


def _spectra(results: Sequence["Result"], view: View) -> Iterator[Element]:
    """The figure that the view speaks of."""
    view = replace(view, title=None)  # that is the heading of the page
    if drawable := [result for result in results if result._spectra()]:
        sized = replace(view, width=view.width or (COLUMN_MM if view.spectrum_only else _USUAL_MM))
        yield _picture(draw(drawable, sized), "The spectrum", 300, 2)
    elif given := view.given():
        raise InputError(f"There is no spectrum to draw in this report. Drop {flag(given[0])}.")


def _overview(result: "Result", verbose: bool = True) -> Iterator[Element]:
    yield _picture(
        draw([result], View(verbose=verbose)), f"The overview of {_name(result)}", 130, 1.3
    )


def _picture(figure: Any, meaning: str, dpi: int, density: float) -> Element:
    """`density` is its pixels to one of the page."""
    source = "data:image/png;base64," + base64.b64encode(image_of(figure, "png", dpi)).decode()
    width = f"{figure.get_figwidth() * dpi / density:.0f}"
    return _tag(
        "img", src=source, alt=meaning, width=width, style="display: block; max-width: 100%"
    )


def _tables(result: "Result") -> Iterator[Element]:
    for name, table in result.tables.items():
        if not may_quote(result.summary):  # the files keep all
            table = table.drop(columns=list(LEVELS), errors="ignore")
        step = max(-(-len(table) // _MOST_ROWS), 1)
        part = f", of which one in {step} is shown; {name}.csv has all" if step > 1 else ""
        heading = _tag("summary", f"{name}: {len(table)} rows{part}")
        yield _tag("details", heading, _table(table.iloc[::step]))


def _settings(result: "Result") -> Iterator[Element]:
    import pandas as pd

    s = result.summary
    for label, fit in s.get("fits", {"": s}).items():
        for key in ("settings", "terms", "input", "versions"):
            if rows := list(_flat(fit.get(key) or {})):
                table = _table(pd.DataFrame(rows, columns=["name", "value"]))
                yield _tag("details", _tag("summary", f"{label} {key}".strip()), table)


def _flat(value: Any, path: str = "") -> Iterator[list[str]]:
    """A row for each value that is set, at any depth."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = {str(index + 1): item for index, item in enumerate(value)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(item, f"{path} {key}".strip())
    elif value is not None and value != []:
        yield [path, value if isinstance(value, str) else json.dumps(value)]


def _table(frame: Any) -> Element:
    # XML allows no control characters, which a name in the user's file may hold.
    html = frame.to_html(index=False, border=0, na_rep="-", float_format="{:.6g}".format)
    table = fromstring(re.sub(r"[\x00-\x08\x0b-\x1f]", "\ufffd", html.replace("&nbsp;", " ")))
    return _tag("div", table, style="overflow: auto; max-height: 30em")


def _citations(results: Sequence["Result"]) -> list[str]:
    releases = ", ".join(dict.fromkeys(_release(result.summary) for result in results))
    has_bounds = any({"bounds", "transport"} & {*result.tables} for result in results)
    return [
        f"For the method: {METHOD}",
        f"For the program: The cvxspm developers, cvxspm, version {releases}.",
        *[_BOUNDS] * has_bounds,
        *[_LINEAR] * any("coefficients" in result.tables for result in results),
    ]


def _release(s: Summary) -> str:
    """The one that computed the result."""
    fit = next(iter(s.get("fits", {}).values()), s)
    return str(fit.get("versions", {}).get("cvxspm", __version__))


# -------------------------------------------------------------------------------------------------
# Results as one file: a figure, or a report.

# A PNG has about as many pixels, whatever its size in print.
_PIXELS = 2000


def export(path: Path, results: Sequence["Result"], view: View, overwrite: bool) -> None:
    """The ending of `path` tells the format."""
    require_writable_file(path, overwrite)
    form = path.suffix.lower().removeprefix(".")
    if form == "html":
        content = report_of(results, view)
    elif form in FORMATS:
        figure = draw(results, view)
        content = image_of(figure, form, 50 * round(_PIXELS / figure.get_figwidth() / 50 + 0.49))
    else:
        raise InputError(f"{path}: its format is not known. End it in .pdf, .svg, .png or .html.")
    write_whole_file(path, content, overwrite)
