"""The exceptions that cvxspm raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, a setting or a term cannot be used. The message gives the place and the remedy."""


class MissingFlag(InputError):
    """The data are of a kind that is read only with this flag. `inspect` adds it by itself."""

    def __init__(self, option: str, message: str) -> None:
        super().__init__(option, message)
        self.option, self._message = option, message

    def __str__(self) -> str:
        return self._message


class SolverError(RuntimeError):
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
