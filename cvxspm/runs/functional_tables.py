"""The integrals that a run asks for, from the [[functionals]] tables of its run file."""

import inspect
from pathlib import Path
from typing import Any

from cvxspm import functionals
from cvxspm.common.errors import InputError, listing, suggest
from cvxspm.common.user_code import anchored
from cvxspm.functionals import Functional

_KINDS = [name for name in functionals.__all__ if name != "of_partner"]


def functionals_of(tables: Any, folder: Path) -> tuple[Functional, ...]:
    """A table has the `kind`, which is a function of cvxspm.functionals, and its arguments."""
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError("write each functional as a [[functionals]] table.")
    return tuple(item for table in tables for item in _from_table(dict(table), folder))


def _from_table(table: dict[str, Any], folder: Path) -> list[Functional]:
    kind, is_of_partner = str(table.pop("kind", "")), table.pop("partner", False)
    if kind not in _KINDS:
        raise InputError(f"There is no functional of kind {kind!r}. {suggest(kind, _KINDS)}")
    make = getattr(functionals, kind)
    try:
        inspect.signature(make).bind(**table)
    except TypeError as error:
        keys = listing(inspect.signature(make).parameters)
        raise InputError(f"The functional {kind!r} takes the keys {keys}.") from error
    if kind != "custom":
        made: list[Functional] = make(**table)
    elif isinstance(reference := table.pop("weight"), str):
        made = functionals.from_reference(anchored(reference, folder), **table)
    else:
        raise InputError(
            "A functional's weight was a Python function, which a file cannot hold. Give it as "
            "module:function."
        )
    return functionals.of_partner(made) if is_of_partner else made
