"""The exceptions that cvxspm raises on purpose."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from cvxspm.keywords import FitKeywords, ReadKeywords

# A flag and the word after it; or a command in backquotes, which stays as it is.
_FLAG = re.compile(
    r"`cvxspm [^`]*`|(?<![^\s(])--([a-z][a-z-]*[a-z])(?![\w=/])(?: (?!--)(-?[\w.+:=-]*\w))?"
)
_RENAMED = {"lambda": "lam", "term": "terms", "nt_cold": "nt", "nt_hot": "nt"}
_CHOICES = {
    name: re.findall(r"'(\w+)'", str(kind))
    for keywords in (FitKeywords, ReadKeywords)
    for name, kind in keywords.__annotations__.items()
}


class _NamesOptions(Exception):
    """A message is written with flags. Commands print `with_flags`, and Python shows keywords."""

    @property
    def with_flags(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return _FLAG.sub(_as_keyword, self.with_flags)


class InputError(_NamesOptions, ValueError):
    """A file, a setting or a term cannot be used. The message gives the place and the remedy."""


def _as_keyword(match: re.Match[str]) -> str:
    if not match[1]:
        return match[0]
    name, word = match[1].replace("-", "_"), match[2] or ""
    name = _RENAMED.get(name, name)
    if name == "terms" and word:
        return f"`terms=[{word!r}]`"
    if word in _CHOICES.get(name, ()):
        return f"`{name}={word!r}`"
    return f"`{name}={word}`" if re.match(r"-?\d", word) else f"`{name}` {word}".rstrip()


class MissingFlag(InputError):
    """The data are of a kind that is read only with this flag. `inspect` adds it by itself."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message, option)
        self.option = option


class SolverError(_NamesOptions, RuntimeError):
    """A solver returned no point at all. An unconverged point is a result, with that status."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    words = sorted(known)
    if nearest := get_close_matches(word.lower(), words, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from {listing(words)}."


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items joined by commas, cut short so that a message stays one readable line."""
    words = [str(item) for item in items]
    more = f", ... ({len(words)} in all)" if len(words) > most else ""
    return ", ".join(words[:most]) + more
