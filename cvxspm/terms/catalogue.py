"""Terms by name, from run files and flags; and a list of terms, applied together."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm import terms as builtin
from cvxspm.common.arrays import Indices
from cvxspm.common.errors import InputError, listing, suggest
from cvxspm.common.options import number_or_energy
from cvxspm.common.user_code import anchored, source_file, subclasses_in
from cvxspm.convex.problem import Declared, Rows
from cvxspm.physics.kernels.kernel import Kernel
from cvxspm.readers.curves import curve_file

from .base import Component, Term, names_file
from .constraints import Envelope
from .custom import Custom
from .space import Space

KINDS: dict[str, type[Term]] = {kind._kind(): kind for kind in subclasses_in(vars(builtin), Term)}
LIMIT_THE_SIZE = "limit its size at every frequency, such as with --term envelope:lower=-1,upper=1"


def term_from_table(table: Mapping[str, Any], folder: Path) -> Term:
    """The term {kind, ...}. Paths in it are relative to `folder`."""
    values = dict(table)
    kind = str(values.pop("kind", ""))
    if kind not in KINDS:
        raise InputError(f"There is no term of kind {kind!r}. {suggest(kind, KINDS)}")
    known = {item.name: item for item in fields(KINDS[kind])}
    for name, value in values.items():
        if name not in known:
            advice = suggest(name, known) if known else "It takes none."
            raise InputError(f"Term {kind!r} has no key {name!r}. {advice}")
        if isinstance(value, dict):
            raise InputError(
                f"Term {kind!r}: {name} was a Python function, which a file cannot hold. Give a "
                "table's path for a curve, or module:function for a custom term."
            )
        if names_file(name, value):
            values[name] = folder / value
        elif isinstance(value, str) and name == "function":
            values[name] = anchored(value, folder)
    if missing := [n for n, item in known.items() if item.default is MISSING and n not in values]:
        raise InputError(f"Term {kind!r} needs {listing(missing)}.")
    return KINDS[kind](**values)


def term_from_text(text: str) -> Term:
    """The term `kind:key=value,key=value`, or a user's `module:function`."""
    kind, _, rest = text.partition(":")
    if rest and "=" not in rest and kind not in KINDS:
        return Custom(text)
    table: dict[str, Any] = {"kind": kind.replace("-", "_")}
    for assignment in filter(None, re.split(r",(?=\s*\w+=)", rest)):
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--term {text!r}: write kind:key=value,key=value.")
        if name.strip() in table:
            raise InputError(f"--term {text!r} has {name.strip()} twice. Give each key once.")
        table[name.strip()] = _value(value.strip())
    return term_from_table(table, Path.cwd())


def _value(text: str) -> Any:
    try:
        numbers = [number_or_energy(part) for part in text.split(",")]
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
    return numbers[0] if len(numbers) == 1 else numbers


def as_term(item: Any) -> Term:
    if isinstance(item, Term):
        return item
    if isinstance(item, str):
        return term_from_text(item)
    if callable(item) and not isinstance(item, type):
        return Custom(item)
    raise InputError(f"{item!r} is no term. Give one of cvxspm.terms, called, or a function.")


def files_of(terms: Sequence[Term]) -> Iterator[Path]:
    """The files that the terms read: tables of curves, and users' own code."""
    for term in terms:
        for name, value in term._table().items():
            if names_file(name, value):
                yield curve_file(Path(value))
            elif isinstance(value, str) and name == "function":
                yield from filter(None, [source_file(value)])


@contextmanager
def _named(term: Term) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Term {term._name!r}: {error.with_flags}") from error


def support_of(terms: Sequence[Term], omega: Any, allowed: Any) -> Indices:
    """The grid points that are `allowed` and that every term leaves free."""
    for term in terms:
        allowed = allowed & term._support(omega)
        if np.count_nonzero(allowed) < 4:
            raise InputError(f"Term {term._name!r} leaves fewer than 4 free points on the grid.")
    return np.flatnonzero(allowed)


def components_of(terms: Sequence[Term], kernel: Kernel) -> list[Component]:
    components = []
    for term in terms:
        with _named(term):
            components += term._components(kernel)
    return components


def limits_from_below(terms: Sequence[Any]) -> bool:
    return any(isinstance(t := as_term(term), Envelope) and t.lower is not None for term in terms)


def pieces_of(terms: Sequence[Term], space: Space) -> tuple[tuple[Rows, ...], tuple[Declared, ...]]:
    pieces = []
    for term in terms:
        with _named(term):
            pieces += term._pieces(space)
    rows = tuple(piece for piece in pieces if isinstance(piece, Rows))
    return rows, tuple(piece for piece in pieces if isinstance(piece, Declared))
