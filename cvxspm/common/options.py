"""Checked options: one declaration serves the API, the flags and the run file."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from .errors import InputError, listing, suggest


@dataclass(frozen=True)
class Option:
    """An option's type, range and help. With `many`, its value is a tuple."""

    kind: type
    help: str
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    many: bool = False
    metavar: str | None = None

    def checked(self, name: str, value: Any) -> Any:
        if not self.many:
            return self._one(name, value)
        values = value if isinstance(value, list | tuple) else [value]
        return tuple(self._one(name, item) for item in values)

    def _one(self, name: str, value: Any) -> Any:
        said = f"{flag(name)} is {value!r}"
        if self.kind in (str, bool):
            if not isinstance(value, self.kind):
                raise InputError(f"{said}. Give {'text' if self.kind is str else 'true or false'}.")
            if self.choices and value not in self.choices:
                raise InputError(f"{said}. Choose from {listing(self.choices)}.")
            return value
        wanted = numbers.Integral if self.kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, wanted) or not math.isfinite(value):
            raise InputError(f"{said}. Give a {'whole' if self.kind is int else 'finite'} number.")
        number = self.kind(value)
        if self.positive and number <= 0:
            raise InputError(f"{said}. Give a positive number.")
        if number < self.least:
            raise InputError(f"{said}. Give at least {self.least:.12g}.")
        if number > self.most:
            raise InputError(f"{said}, above the limit of {self.most:.12g}. Give less.")
        return number


def option(default: Any, kind: type, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(kind, help, **details)})


def key(name: str) -> str:
    """An option's name in files. `lambda` is reserved in Python only."""
    return "lambda" if name == "lam" else name


def flag(name: str) -> str:
    return "--" + key(name).replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of a set of options. Values are checked on construction."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if "option" in item.metadata and not (value is None and item.default is None):
                object.__setattr__(
                    self, item.name, item.metadata["option"].checked(item.name, value)
                )

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {item.name: item.metadata["option"] for item in fields(cls) if item.metadata}

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Build from keywords or a file's table. An unknown key is an error."""
        names = {key(item.name): item.name for item in fields(cls)}
        for name in values:
            if key(name) not in names:
                raise InputError(f"There is no option {name!r}. {suggest(name, names)}")
        return cls(**{names[key(name)]: value for name, value in values.items()})

    def table(self) -> dict[str, Any]:
        """The declared options as plain data."""
        values = {key(name): getattr(self, name) for name in self.declared()}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}
