"""Text files: plain tables, and gvar datasets, whose lines begin with a key."""

import re
from collections.abc import Mapping
from dataclasses import replace

from cvxspm.common.errors import InputError
from cvxspm.data import correlator

from .gvar_text import split_by_key
from .options import ReadOptions
from .raw import Raw, from_keys
from .tables.cells import COMMENT, Line, split_lines
from .tables.counts import without_counts
from .tables.layouts import lines_a_sample, read_table
from .tables.table import find_table, stated_period
from .tables.thousands import close_spaced_groups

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
