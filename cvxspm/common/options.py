"""Checked options: one declaration serves the API, the flags and the run file."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from .errors import InputError, listing, suggest


@dataclass(frozen=True)
class Option:
    """An option's type, range and help. With `many`, its value is a tuple.

    With `or_object`, a function, or an object that can `solve`, may stand in for text; and with
    `or_numbers`, a list of numbers may. A frequency `is_energy`: the user may write it in GeV.
    """

    kind: type
    help: str
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    many: bool = False
    metavar: str | None = None
    or_object: bool = False
    or_numbers: bool = False
    is_energy: bool = False
    default: Any = ...  # none

    @property
    def is_file(self) -> bool:
        return self.metavar == "FILE"

    @property
    def help_with_default(self) -> str:
        unsaid = self.default in (None, ()) or self.kind is bool or "Default" in self.help
        return self.help if unsaid else f"{self.help} Default: {self.default}."

    def checked(self, name: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        if self.or_numbers and isinstance(value, Iterable) and not isinstance(value, str):
            return Option(float, "", many=True).checked(name, list(value))
        if not self.many:
            return self._one(name, value)
        values = value if isinstance(value, list | tuple) else [value]
        return tuple(self._one(name, item) for item in values)

    def names_an_object(self, text: Any) -> bool:
        return self.or_object and ":" in text

    def _one(self, name: str, value: Any) -> Any:
        if self.or_object and (callable(value) or hasattr(value, "solve")):
            return value
        if self.is_file and isinstance(value, os.PathLike):
            return os.fspath(value)
        said = f"{flag(name)} is {value!r}"
        if self.kind in (str, bool):
            if not isinstance(value, self.kind):
                raise InputError(f"{said}. Give {'text' if self.kind is str else 'true or false'}.")
            if self.choices and value not in self.choices and not self.names_an_object(value):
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


CONFIDENCE = Option(float, "", positive=True, most=1 - 1e-12)


def option(default: Any, kind: type, help: str, **details: Any) -> Any:
    return field(
        default=default, metadata={"option": Option(kind, help, default=default, **details)}
    )


def key(name: str) -> str:
    """An option's name in files. `lambda` is reserved in Python only."""
    return "lambda" if name == "lam" else name


def flag(name: str) -> str:
    return "--" + key(name).replace("_", "-")


def by_name(values: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Keywords or a file's table, under the names that Python uses. An unknown key is an error."""
    names = {key(name): name for name in known}
    for name in values:
        if key(name) not in names:
            raise InputError(
                f"There is no option {name!r}. {suggest_keyword(name, names.values())}"
            )
    return {names[key(name)]: value for name, value in values.items()}


def suggest_keyword(word: str, known: Iterable[str]) -> str:
    """Files say `lambda`, and so may the user. Python takes only `lam`."""
    return re.sub(r"\blambda\b", "lam", suggest(word, map(key, known)))


def as_table(values: Mapping[str, Any]) -> dict[str, Any]:
    """The way back: plain data, under the names that files use."""
    return {key(name): list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def require_order(**ends: float | None) -> None:
    """The first of two options must lie below the second, if both are given."""
    (low, first), (high, last) = ends.items()
    if first is not None and last is not None and first >= last:
        raise InputError(f"{flag(low)} {first:g} is not below {flag(high)} {last:g}.")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of a group of options. Values are checked on construction."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {item.name: item.metadata["option"] for item in fields(cls)}

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From keywords, or a file's table."""
        return cls(**by_name(values, cls.declared()))

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From the values of several groups."""
        return cls(**{name: values[name] for name in cls.declared()})

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}

    def table(self) -> dict[str, Any]:
        return as_table(self.values())


# -------------------------------------------------------------------------------------------------
# Frequencies that are written with a unit, such as "3.1GeV" or "450 MeV".

_MOST_CENTRES = 10_000
_ENERGY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([GM])eV\s*", re.IGNORECASE)


def in_gev(value: Any) -> float | None:
    """None for anything that is not such a text."""
    if not (isinstance(value, str) and (match := _ENERGY.fullmatch(value))):
        return None
    return float(match[1]) / (1 if match[2] in "Gg" else 1000)


def has_unit(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return any(in_gev(item) is not None for item in items)


def number_or_energy(text: str) -> float | str:
    """Raises ValueError if it is neither."""
    return text.strip() if has_unit(text) else float(text)


def in_lattice_units(value: Any, inverse_spacing: float | None) -> Any:
    """Of one value or of a list. What has no unit stays as it is."""
    if not has_unit(value):
        return value
    if isinstance(value, list | tuple):
        return [in_lattice_units(item, inverse_spacing) for item in value]
    if inverse_spacing is None:
        raise InputError(
            f"{value} needs the scale. Give --spacing, --inverse-spacing or --temperature."
        )
    return (in_gev(value) or 0.0) / inverse_spacing


def values_in(text: str) -> Any:
    """The values that VALUE, or FIRST:LAST:COUNT, stands for. ValueError if it is neither."""
    if ":" not in text:
        return number_or_energy(text)
    *ends, count = text.split(":")
    first, last = map(number_or_energy, ends)
    if not 1 <= int(count) <= _MOST_CENTRES:
        raise InputError(f"COUNT must be from 1 to the limit of {_MOST_CENTRES}.")
    if isinstance(first, str) != isinstance(last, str):
        raise InputError("Give FIRST and LAST both with a unit, or both without.")
    if isinstance(first, str):
        return [
            f"{centre}GeV"
            for centre in np.linspace(in_gev(first) or 0, in_gev(last) or 0, int(count))
        ]
    return np.linspace(first, float(last), int(count))


def smearing_in(text: str) -> tuple[Any, float | str]:
    """The centres and the width of CENTRE,WIDTH."""
    try:
        centres, width = text.split(",")
        return values_in(centres), number_or_energy(width)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{text!r} is neither CENTRE,WIDTH nor FIRST:LAST:COUNT,WIDTH.") from error
