"""Text, split into cells, whatever the separator and the spelling of the numbers."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cvxspm.common.errors import InputError

# -------------------------------------------------------------------------------------------------
# Separators between groups of thousands: 1,234.5, 1.234,5, 1 234,5 and 1'234.5.

_SPACES = " \u00a0\u202f\u2009"
# One separator throughout, and another sign as the decimal mark. India groups by two digits.
GROUPED = re.compile(
    rf"[+-]?[1-9]\d{{0,2}}(?P<mark>[,.'\u2019{_SPACES}])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    r"(?:(?!(?P=mark))[.,]\d*)?"
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SUSPECT = re.compile(rf"\d(?:[,'\u2019{_SPACES}]\d{{3}}|\.\d{{3}}[.,]|,\d)")
_DECIMAL_PART = re.compile(r"[+-]?\d*[.,]?\d+(?:[de][+-]?\d+)?", re.IGNORECASE)
# The value and the error of 1,234.5(6) and of 1,234.5±0.6.
_PARTS = re.compile(r"([()±])")


def close_spaced_groups(text: str) -> str:
    """Remove a kind of space that stands between digits only within groups of thousands.

    This comes before a line is split at its spaces. A plain space qualifies only beside tabs.
    """
    for space in (space for space in _SPACES if (space if space != " " else "\t") in text):
        grouped = rf"(?<![\w.,])[1-9]\d{{0,2}}(?:{space}\d{{3}})+(?!\d)"
        closed, count = re.subn(grouped, lambda match: "".join(match[0].split()), text)
        if count and not re.search(rf"(?m)^[^#a-z\n]*\d{space}+[-+.\d]", closed):
            text = closed
    return text


def without_groups(name: object, rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """The cells of each line, by its number, with the separators of thousands removed.

    Whether 1,234 and 1.234 hold one is decided by the decimal mark of the file's other numbers.
    """
    if not any(_SUSPECT.search("\t".join(cells)) for cells in rows.values()):
        return rows
    marks = _decimal_marks(rows)

    def plain(number: int, part: str) -> str:
        if not (match := GROUPED.fullmatch(part)):
            return part
        if _AMBIGUOUS.fullmatch(part):
            if match["mark"] == ("," if marks == {","} else "."):
                return part
            if len(marks) != 1:
                raise InputError(
                    f"{name}, line {number}: the {match['mark']!r} in {part!r} may be a decimal "
                    "mark or a separator of thousands. Save the file with decimal points, and "
                    "without such separators."
                )
        return part.replace(match["mark"], "")

    return {
        number: ["".join(plain(number, part) for part in _PARTS.split(cell)) for cell in cells]
        for number, cells in rows.items()
    }


def _decimal_marks(rows: dict[int, list[str]]) -> set[str]:
    """The marks that the unambiguous numbers use. Those in a title do not count."""
    marks = set()
    for cells in rows.values():
        parts = [part for cell in cells for part in re.split("[()±]", cell) if part]
        numbers = [
            part for part in parts if _DECIMAL_PART.fullmatch(part) or GROUPED.fullmatch(part)
        ]
        for part in numbers if 2 * len(numbers) > len(parts) else ():
            if _AMBIGUOUS.fullmatch(part):
                continue
            if match := GROUPED.fullmatch(part):
                part = part.replace(match["mark"], "")
                part += {",": ".", ".": ","}.get(match["mark"], "")
            marks |= {".", ","} & set(part)
    return marks


# -------------------------------------------------------------------------------------------------
# Text, split into cells, whatever the separator and the spelling of the numbers.

# A spreadsheet's error value starts like a comment, but is a missing number.
_SHEET_ERROR = r"(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)"
COMMENT = re.compile(rf"#(?!{_SHEET_ERROR})|[%!]|//")
_TRAILING_COMMENT = re.compile(rf"\s#(?!{_SHEET_ERROR})")
_PAIR = re.compile(r"\(\s*([^\s(),]+)\s*,\s*([^\s(),]+)\s*\)")
_PLUS_MINUS = re.compile(r"""(?<=[\d.])[\s,;"$]*(?:\+/?-|±|\\pm)[\s,;"$]*(?=[\d.])""")
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_BRACKETED = re.compile(rf"([+-]?{_DECIMAL})(e[+-]?\d+)?\(({_DECIMAL})\)(e[+-]?\d+)?")
_SPREAD = re.compile(r"([^()±]+)±([^()±]+)|\(([^()±]+)±([^()±]+)\)(e[+-]?\d+)?")
_ERROR = re.compile(r"\([\d.,]+\)|±[\d.,]*\d$")
_MISSING = {"", "na", "n/a", "null", "none", "missing", "-", "--", "?"}
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None}
)


class Measured(float):
    """A number that was written with its error, as 1.23(4) or 1.23 +- 0.04."""

    error: float


@dataclass(frozen=True)
class Line:
    """`numbers` has None for a cell of text. A comment keeps its cells: it may be the header.

    `blanks` counts the empty cells at the end, which are left out.
    """

    number: int
    cells: list[str]
    numbers: list[float | complex | None]
    comment: bool
    text: str
    blanks: int = 0


def parse_number(cell: str) -> float | complex | None:
    """A real or complex number, with a decimal comma or a Fortran exponent; NaN if missing."""
    if "_" in cell:  # Python would read 1_0 as 10
        return None
    try:
        return float(cell)
    except ValueError:
        cell = cell.lower()
    if cell in _MISSING or re.fullmatch(f"#{_SHEET_ERROR}", cell.upper()):
        return float("nan")
    if "|" in cell:
        parts = [parse_number(part) for part in cell.split("|")]
        return complex(*parts) if len(parts) == 2 and None not in parts else None  # type: ignore[arg-type]
    if not re.search(r"\d", cell):
        return None
    cell = re.sub(r"(?<=[\d.])[dq](?=[+-]?\d)", "e", cell.replace(",", "."))
    cell = re.sub(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", cell)
    if (measured := _measured(_PLUS_MINUS.sub("±", cell))) is not None:
        return measured
    cell = cell.replace("±", "-")  # 1+-2j is complex
    try:
        return (
            complex(re.sub(r"i(\)?)$", r"j\1", cell))
            if re.search(r"[ij]\)?$", cell)
            else float(cell)
        )
    except ValueError:
        return None


def _measured(cell: str) -> Measured | None:
    if match := _BRACKETED.fullmatch(cell):
        value, error, exponent = match[1], match[3], match[2] or match[4] or ""
        # Without a point of its own, the error counts in the value's last places.
        shift = 0 if "." in error else len(value.partition(".")[2])
        error = f"{error}e{int(exponent[1:] or 0) - shift}"
    elif match := _SPREAD.fullmatch(cell):
        exponent = match[5] or ""
        value, error = match[1] or match[3], (match[2] or match[4]) + exponent
    else:
        return None
    try:
        measured = Measured(value + exponent)
        measured.error = float(error)
    except ValueError:
        return None
    return measured


def split_lines(name: object, numbered: Iterable[tuple[int, str]]) -> list[Line]:
    """Every line that holds more than separators and rules."""
    raw = []
    for number, line in numbered:
        line = (line if line.isascii() else line.translate(_PLAIN)).strip(" ")
        comment = bool(COMMENT.match(line.lstrip('"\t')))
        if comment:
            line = re.sub(r'^\s*("?)(?:[#%!]+|//) *', r"\1", line)
        else:
            line = _PAIR.sub(r"\1|\2", _TRAILING_COMMENT.split(line)[0])
            if any(sign in line for sign in ("+-", "+/-", "±", "\\pm")):
                line = _PLUS_MINUS.sub("±", line)
        if line.strip(' \t,;"-=') and not line.startswith("```"):
            raw.append((number, line, comment))
    split = _splitter([line for _, line, comment in raw if not comment])
    rows = {}
    for number, line, _ in raw:
        try:
            rows[number] = split(line)
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}. Check the quotes.") from error
    rows |= without_groups(
        name, {number: rows[number] for number, _, comment in raw if not comment}
    )
    lines = []
    for number, line, comment in raw:
        cells = rows[number]
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            numbers = [parse_number(cell) for cell in cells]
            lines.append(Line(number, cells, numbers, comment, line, width - len(cells)))
    return lines


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """The separator that most lines of numbers use."""
    sample = lines[:: max(len(lines) // 50, 1)]
    numeric = [line for line in sample if len(re.findall(r"\d", line)) * 4 > len(line)] or sample
    votes = Counter(map(_separator, numeric)).most_common(1)
    separator = votes[0][0] if votes else " "
    if separator == "[":
        return lambda line: re.sub(r"[][,]", " ", line).split()
    if separator == " ":
        return lambda line: [cell.strip("\"'") for cell in line.split()]
    return lambda line: [
        cell.strip().strip("'")
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]


def _separator(line: str) -> str:
    if re.search(r"(^|[\s,])\[", line):  # a list, and not a name such as C[0,0]
        return "["
    if ";" in line:
        return ";"
    words = re.sub(r'"[^"]*"', "0", line).split()
    with_commas = [_ERROR.sub("", word) for word in words if "," in word]
    # Between spaces or tabs, a comma may be a number's decimal mark, or separate its thousands.
    are_numbers = len(words) > 1 and all(
        re.fullmatch(r"[^.,]*(,\d[^.,]*)?", word) or GROUPED.fullmatch(word) for word in with_commas
    )
    if with_commas and not are_numbers:
        return ","
    return "\t" if "\t" in line and " " not in line.strip() and "\t\t" not in line else " "
