"""Text files: plain tables, and gvar datasets, whose lines begin with a key."""

import re
from dataclasses import replace

from ..errors import InputError
from .cells import Line, split_lines
from .layouts import read_table
from .options import ReadOptions
from .raw import Raw, from_keys
from .table import find_table, stated_period

_RESAMPLING = re.compile(r"\b(?:jack(?:knife)?|jk|boot(?:strap)?)(?![a-z])", re.IGNORECASE)


def read_text(name: str, text: str, options: ReadOptions) -> Raw:
    lines = split_lines(name, text)
    if keys := _keys(lines, options):

        def load(key: str) -> Raw:
            own = [
                replace(line, cells=line.cells[1:], numbers=line.numbers[1:])
                for line in lines
                if not line.comment and line.cells[0] == key and len(line.cells) > 1
            ]
            return read_table(find_table(name, own), options)

        raw = from_keys(name, keys, options, load)
    else:
        raw = read_table(find_table(name, lines), options)
    _require_stated_kind(name, lines, raw, options)
    nt, beta = stated_period(lines)
    return replace(raw, nt=nt, beta=beta)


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
    """The keys of a gvar dataset; none for a table, even one whose rows have names."""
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
