"""gvar's text datasets. As gvar has it, a line's first word is its key, whatever it looks like."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from cvxspm.data.correlator import MOST_TIMES

from .options import ReadOptions
from .tables.cells import COMMENT

_LOOKED_AT = 2000
# Narrower than this, a repeating number before the values may be the time of a long table.
_WIDER_THAN_LONG = 12


def split_by_key(lines: list[str], options: ReadOptions) -> dict[str, dict[int, str]]:
    """For each key, its lines without the key, by their number. Empty for any other text."""
    if options.where or options.columns:
        return {}
    stride = len(lines) // _LOOKED_AT + 1
    # Runs of lines, since a stride could meet the same key every time.
    runs = (lines[first : first + 50] for first in range(0, len(lines), 50 * stride))
    if not _is_dataset([line for run in runs for _, line in _data_lines(run)], options):
        return {}
    keyed: dict[str, dict[int, str]] = defaultdict(dict)
    for number, line in _data_lines(lines):
        key, *rest = line.split(maxsplit=1)
        if rest:
            keyed[key][number] = re.sub(r"^\((.*)\)$", r"[\1]", rest[0].strip())
    # A title has no numbers to follow its first word.
    return {
        key: own for key, own in keyed.items() if any(_numbers(t.split()) for t in own.values())
    }


def _data_lines(lines: list[str]) -> Iterable[tuple[int, str]]:
    numbered = enumerate(lines, start=1)
    return ((n, line) for n, line in numbered if line.strip() and not COMMENT.match(line.lstrip()))


def _numbers(words: list[str]) -> list[float] | None:
    if words and words[0][0] in "[(":
        words = re.sub(r"[][,]", " ", " ".join(words).removeprefix("(").removesuffix(")")).split()
    try:
        return [float(word) for word in words] or None
    except ValueError:
        return None


def _is_dataset(lines: list[str], options: ReadOptions) -> bool:
    named = set(options.key)
    entries = [(words[0], _numbers(words[1:])) for words in map(str.split, lines)]
    rows = [(key, values) for key, values in entries if values]
    counts = Counter(key for key, _ in rows)
    if 2 * len(rows) <= len(lines) or not (named or 2 * len(counts) <= len(rows)):
        return False
    if any((count > 1 or named) and not _numbers([key]) for key, count in counts.items()):
        return True
    if named:
        return 2 * len(counts) <= len(rows) or not named.isdisjoint(counts)
    if options.layout or len(rows) < len(lines):  # the user, or a header, says that it is a table
        return False
    return _numbers_are_keys(list(counts), [row for _, row in rows])


def _numbers_are_keys(keys: list[str], rows: list[list[float]]) -> bool:
    """Numbers that repeat are keys, unless they could be G(0) or the times of a long table."""
    width, parsed = len(rows[0]), [_numbers([key]) for key in keys]
    if width < 3 or not all(parsed) or np.all(np.array(rows[0]) % 1 == 0):
        return False
    # Another column that counts, as the time does in a long table, is no measurement.
    for column in map(np.array, zip(*rows, strict=False)):
        if np.all(column % 1 == 0) and 0 < np.ptp(column) <= MOST_TIMES:
            return False
    values = np.sort([number[0] for number in parsed if number])
    if len(values) >= 3 and width < _WIDER_THAN_LONG:
        steps = np.diff(values)
        if np.mean(steps < 1.01 * steps.min()) > 0.5:  # a numbering, perhaps with gaps
            return False
    if any(re.fullmatch(r"0\d+", key) for key in keys):
        return True
    if len(values) == 1:
        return bool(re.fullmatch(r"\d+", keys[0])) and values[0] not in (0, 1)
    # G(0) repeats only if it is given to few digits, and then its values lie close together.
    return bool(np.all(values % 1 == 0) or np.ptp(values) > 0.2 * np.abs(values).max())
