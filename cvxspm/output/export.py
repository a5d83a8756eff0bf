"""Results as one file: a figure, or a report."""

from collections.abc import Sequence
from pathlib import Path

from cvxspm.common.errors import InputError
from cvxspm.output.figures.page import draw
from cvxspm.output.result import Result

from .atomic import require_writable_file, write_whole_file
from .figures.files import FORMATS, image_of
from .figures.view import View
from .report import report_of

# A PNG has about as many pixels, whatever its size in print.
_PIXELS = 2000


def export(path: Path, results: Sequence[Result], view: View, overwrite: bool) -> None:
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
