"""Text files: plain tables, and gvar datasets, whose lines begin with a key."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.data import correlator
from cvxspm.data.correlator import MOST_TIMES

from .options import ReadOptions
from .raw import Raw, from_keys
from .tables.cells import COMMENT, Line, close_spaced_groups, split_lines
from .tables.layouts import lines_a_sample, read_table
from .tables.table import find_table, stated_period, without_counts

# -------------------------------------------------------------------------------------------------
# gvar's text datasets. As gvar has it, a line's first word is its key, whatever it looks like.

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


# -------------------------------------------------------------------------------------------------
# Text files: plain tables, and gvar datasets, whose lines begin with a key.

_RESAMPLING = re.compile(r"\b(?:jack(?:knife)?|jk|boot(?:strap)?)(?![a-z])", re.IGNORECASE)
_HEAD = 20_000


def read_text(name: str, text: str, options: ReadOptions) -> Raw:
    texts = close_spaced_groups(text).split("\n")
    if keyed := split_by_key(texts, options):
        # Each key's first line stays, since a key may speak of resampling too.
        taken = {number for own in keyed.values() for number in list(own)[1:]}
        lines = split_lines(name, ((n, t) for n, t in enumerate(texts, start=1) if n not in taken))

        def load(key: str) -> Raw:
            return read_table(find_table(name, _parsed(name, keyed[key], options)), options)

        raw = from_keys(name, keyed, options, load)
        if not options.key and raw.keys[0].isdigit():
            note = f"The leading {raw.keys[0]} was taken as a key. For G(0), give --layout rows."
            raw = replace(raw, notes=(*raw.notes, note))
    else:
        lines = _parsed(name, dict(enumerate(texts, start=1)), options)
        lines, notes = without_counts(name, lines)
        raw = _read_lines(name, lines, options)
        raw = replace(raw, notes=(*notes, *raw.notes))
    _require_stated_kind(name, lines, raw, options)
    nt, beta = stated_period(lines)
    return replace(raw, nt=nt, beta=beta)


def _parsed(name: str, texts: Mapping[int, str], options: ReadOptions) -> list[Line]:
    """The lines as cells. Too many are refused from the first few, as parsing all takes minutes."""
    if len(texts) > correlator.MOST_SAMPLES:
        data = [(n, text) for n, text in texts.items() if text.strip() and not COMMENT.match(text)]
        head = split_lines(name, data[:_HEAD])
        if len(data) > len(head) and not _keys(head, options):
            table = find_table(name, head)
            rows = len(data) - len(head) + len(table.values)
            if (count := rows // lines_a_sample(table, options)) > correlator.MOST_SAMPLES:
                raise InputError(
                    f"{name}: its {count} samples exceed the limit of {correlator.MOST_SAMPLES}. "
                    "Bin them."
                )
    return split_lines(name, texts.items())


def _read_lines(name: str, lines: list[Line], options: ReadOptions) -> Raw:
    """One table; or one for each key, where a first column of text names channels."""
    if not (keys := _keys(lines, options)):
        return read_table(find_table(name, lines), options)

    def load(key: str) -> Raw:
        own = [
            replace(line, cells=line.cells[1:], numbers=line.numbers[1:])
            for line in lines
            if not line.comment and line.cells[0] == key and len(line.cells) > 1
        ]
        return read_table(find_table(name, own), options)

    return from_keys(name, keys, options, load)


def _require_stated_kind(name: str, lines: list[Line], raw: Raw, options: ReadOptions) -> None:
    """A title or header that speaks of resampling makes raw samples a guess."""
    if options.resampled or raw.resampled or len(raw.values) == 1:
        return
    for line in lines:
        if (line.comment or None in line.numbers) and (word := _RESAMPLING.search(line.text)):
            raise InputError(
                f"{name}, line {line.number}: {word[0]!r} suggests resampled means. Give "
                "--resampled jackknife, bootstrap or raw."
            )


def _keys(lines: list[Line], options: ReadOptions) -> list[str]:
    """The names of channels; none for a single table, even one whose rows have names."""
    data = [line for line in lines if not line.comment]
    keyed = [
        line.cells[0]
        for line in data
        if line.numbers[0] is None and len(line.cells) > 1 and line.numbers[1] is not None
    ]
    keys = list(dict.fromkeys(keyed))
    if 2 * len(keyed) <= len(data) or options.where or options.columns:
        return []
    return keys if options.key or 2 * len(keys) <= len(keyed) else []
