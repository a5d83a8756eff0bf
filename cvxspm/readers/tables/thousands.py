"""Separators between groups of thousands: 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

import re

from cvxspm.common.errors import InputError

_SPACES = " \u00a0\u202f\u2009"
# One separator throughout, and another sign as the decimal mark. India groups by two digits.
GROUPED = re.compile(
    rf"[+-]?[1-9]\d{{0,2}}(?P<mark>[,.'\u2019{_SPACES}])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    r"(?:(?!(?P=mark))[.,]\d*)?"
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SUSPECT = re.compile(rf"\d(?:[,'\u2019{_SPACES}]\d{{3}}|\.\d{{3}}[.,]|,\d)")
_DECIMAL = re.compile(r"[+-]?\d*[.,]?\d+(?:[de][+-]?\d+)?", re.IGNORECASE)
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
        numbers = [part for part in parts if _DECIMAL.fullmatch(part) or GROUPED.fullmatch(part)]
        for part in numbers if 2 * len(numbers) > len(parts) else ():
            if _AMBIGUOUS.fullmatch(part):
                continue
            if match := GROUPED.fullmatch(part):
                part = part.replace(match["mark"], "")
                part += {",": ".", ".": ","}.get(match["mark"], "")
            marks |= {".", ","} & set(part)
    return marks
