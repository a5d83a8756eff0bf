"""Frequencies that are written with a unit, such as "3.1GeV" or "450 MeV"."""

import re
from typing import Any

import numpy as np

from .errors import InputError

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
