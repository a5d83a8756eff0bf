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

# A cell with more empty rows or columns before it than this belongs to no table.
_WIDEST_GAP = 200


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
            sheets = {sheet.title: _as_text(name, sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # from the archive, from its XML, or from what that says
        raise InputError(
            f"{name}: this spreadsheet cannot be read ({error!r:.60}). Save it again, or as CSV."
        ) from error
    return {title: text for title, text in sheets.items() if text.strip(' ;"\r\n')}


def _as_text(name: str, sheet: Any) -> str:
    """A line for each row, so that messages give the row's number."""
    sheet.reset_dimensions()  # some programs state them wrongly
    text, count, last_row, last_column = io.StringIO(), 0, 0, 0
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row) + 1  # the empty cells count too, though the file does not hold them
        require_size(name, 8 * count)
        for cell in (cell for cell in row if cell.value is not None):
            if last_row and max(number - last_row, cell.column - last_column) > _WIDEST_GAP:
                raise InputError(
                    f"{name}, sheet {sheet.title}, cell {cell.coordinate}: it stands far from all "
                    "the others. Delete it, or move it to a sheet of its own."
                )
            last_row, last_column = number, max(last_column, cell.column)
        cells = ("" if cell.value is None else " ".join(str(cell.value).split()) for cell in row)
        writer.writerow([*cells, ""])
    return text.getvalue()


EXCEL = Format(recognises, read)
