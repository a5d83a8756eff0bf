"""Shows the options that a public function takes as `**settings`, to `help` and in its errors.

Editors and type checkers read them from `cvxspm/__init__.pyi`, which `tools/write_stub.py` makes.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from .errors import InputError
from .options import Option, key, suggest_keyword

Function = TypeVar("Function", bound=Callable[..., Any])


class _Source(str):
    """An annotation that prints as it is written."""

    def __repr__(self) -> str:
        return str(self)


def with_keywords(
    options: Mapping[str, Option],
    unlisted: Collection[str] = (),
    advice: Mapping[str, str] | None = None,
) -> Callable[[Function], Function]:
    """The `unlisted` mean nothing to this function. `advice` is for keywords that go elsewhere."""
    listed = {name: option for name, option in options.items() if name not in unlisted}

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        named = [p.name for p in own if p.kind is not p.POSITIONAL_ONLY and p.name != "self"]
        accepted = {*named, *options, *map(key, options)}

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in sorted(keywords.keys() - accepted):
                remedy = (advice or {}).get(name) or suggest_keyword(name, [*named, *listed])
                raise InputError(f"There is no option {name!r}. {remedy}")
            return function(*arguments, **keywords)

        added = [_parameter(name, option) for name, option in listed.items() if name not in named]
        vars(checked)["__signature__"] = signature.replace(parameters=[*own, *added])
        checked.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{_described(listed)}\n"
        return cast(Function, checked)

    return decorate


def _parameter(name: str, option: Option) -> inspect.Parameter:
    kind, annotation = inspect.Parameter.KEYWORD_ONLY, _Source(option.annotation)
    return inspect.Parameter(name, kind, default=option.default, annotation=annotation)


def _described(options: Mapping[str, Option]) -> str:
    return "\n".join(
        textwrap.fill(
            f"{name} ({option.annotation}): {option.help_in_python}",
            96,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name, option in options.items()
    )
