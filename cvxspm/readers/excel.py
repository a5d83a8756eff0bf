"""Excel's .xlsx. Each sheet is a key, and is read as its export to text would be."""

import csv
import io
import warnings
import zipfile
from dataclasses import replace
from typing import Any

from cvxspm.common.errors import InputError

from .files import optional_library, require_size
from .options import ReadOptions
from .raw import Format, Raw, from_keys
from .text import read_text


def recognises(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
    sheets = _sheets(name, content)
    if len(sheets) == 1 and not set(options.key) & set(sheets):  # any key is one in the sheet
        return read_text(name, next(iter(sheets.values())), options)

    def load(key: str) -> Raw:
        raw = read_text(f"{name}, sheet {key}", sheets[key], replace(options, key=()))
        return replace(raw, name=name)

    return from_keys(name, sheets, options, load)


def _sheets(name: str, content: bytes) -> dict[str, str]:
    """The text of each one that is not empty. Of a formula, it has the value that was saved."""
    openpyxl = optional_library("openpyxl", name, "a spreadsheet", extra="excel")
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        require_size(name, sum(member.file_size for member in members))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _as_text(sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # from the archive, from its XML, or from what that says
        raise InputError(
            f"{name}: this spreadsheet cannot be read ({error!r:.60}). Save it again, or as CSV."
        ) from error
    return {title: text for title, text in sheets.items() if text.strip(' ;"\r\n')}


def _as_text(sheet: Any) -> str:
    """A line for each row, so that messages give the row's number."""
    sheet.reset_dimensions()  # some programs state them wrongly
    text = io.StringIO()
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(
        ["" if cell is None else " ".join(str(cell).split()) for cell in row] + [""]
        for row in sheet.iter_rows(values_only=True)
    )
    return text.getvalue()


EXCEL = Format(recognises, read)
