"""Linear functionals of rho, for `bounds`. Each function returns a list, so they add with `+`.

A frequency is a number in lattice units, or text such as "3.1GeV".
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.energies import has_unit, in_lattice_units
from cvxspm.common.options import Option
from cvxspm.common.user_code import anchored, load_function, reference_to

__all__ = ["custom", "gaussian", "lorentzian", "of_partner", "transport_weight", "window"]

_NUMBERS = Option(float, "", many=True)
_POSITIVE = Option(float, "", positive=True)


@dataclass(frozen=True)
class Functional:
    """The integral of weight(omega) rho / omega^power. `centre` and `width` say where it looks.

    One that was given in GeV only holds the place of those that `at_scale` will make.
    `spectrum` is 0 for rho, and 1 for its partner. `recipe` is its table in a run file.
    """

    name: str
    weight: Callable[[Array], Array]
    power: int = 0
    centre: float = np.nan
    width: float = np.nan
    at_scale: Callable[[float | None], list["Functional"]] | None = None
    spectrum: int = 0
    recipe: dict[str, Any] = field(default_factory=dict, compare=False)


def _awaiting_scale(make: Callable[..., list[Functional]], *frequencies: Any) -> list[Functional]:
    """Empty unless one of the frequencies has a unit."""
    if not any(map(has_unit, frequencies)):
        return []

    def at_scale(scale: float | None) -> list[Functional]:
        return make(*(in_lattice_units(value, scale) for value in frequencies))

    return [Functional("in GeV", np.zeros_like, at_scale=at_scale)]


def gaussian(centres: Any, width: float | str) -> list[Functional]:
    """rho smeared with a Gaussian of unit area and standard deviation `width`, at each centre.

    >>> len(cvxspm.functionals.gaussian([0.1, 0.2, 0.3], width=0.05))
    3
    """
    return _smeared("gaussian", lambda z: np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi), centres, width)


def lorentzian(centres: Any, width: float | str) -> list[Functional]:
    """rho smeared with a Lorentzian of unit area and half width `width`, at each centre.

    >>> near_the_jpsi = cvxspm.functionals.lorentzian("3.1GeV", width="500MeV")
    """
    return _smeared("lorentzian", lambda z: 1 / (np.pi * (1 + z * z)), centres, width)


def _smeared(
    name: str, shape: Callable[[Array], Array], centres: Any, width: Any
) -> list[Functional]:
    if waiting := _awaiting_scale(partial(_smeared, name, shape), centres, width):
        return waiting
    width = _POSITIVE.checked(f"{name} width", width)

    def weight(omega: Array, centre: float) -> Array:
        return shape((omega - centre) / width) / width

    def at(centre: float) -> Functional:
        recipe = {"kind": name, "centres": centre, "width": width}
        return Functional(name, partial(weight, centre=centre), 0, centre, width, recipe=recipe)

    return list(map(at, _NUMBERS.checked(f"{name} centre", np.atleast_1d(centres).tolist())))


def window(start: float | str, stop: float | str) -> list[Functional]:
    """The integral of rho from `start` to `stop`.

    >>> both = cvxspm.functionals.window(0.1, 0.2) + cvxspm.functionals.window(0.2, 0.4)
    """
    if waiting := _awaiting_scale(window, start, stop):
        return waiting
    low, high = _NUMBERS.checked("window", [start, stop])
    half = _POSITIVE.checked("window width", high - low) / 2
    recipe = {"kind": "window", "start": low, "stop": high}
    return [Functional("window", partial(_between, low, high), 0, low + half, half, recipe=recipe)]


def _between(low: float, high: float, omega: Array) -> Array:
    return 1.0 * ((omega >= low) & (omega < high))


def transport_weight(stop: float | str) -> list[Functional]:
    """The integral of rho / omega from 0 to `stop`.

    >>> below_2t = cvxspm.functionals.transport_weight(2 / 48)
    """
    if waiting := _awaiting_scale(transport_weight, stop):
        return waiting
    half = _POSITIVE.checked("transport", stop) / 2
    recipe = {"kind": "transport_weight", "stop": 2 * half}
    return [Functional("transport", partial(_between, 0.0, 2 * half), 1, half, half, recipe=recipe)]


def custom(weight: Callable[[Array], Array], name: str = "custom") -> list[Functional]:
    """The integral of weight(omega) rho.

    >>> moment = cvxspm.functionals.custom(lambda omega: omega * (omega < 1), "first moment")
    """
    recipe = {"kind": "custom", "weight": {"python": reference_to(weight)}, "name": name}
    return [Functional(name, weight, recipe=recipe)]


def from_reference(reference: str, name: str = "custom") -> list[Functional]:
    """`custom`, for a function that is named as module:function."""
    recipe = {"kind": "custom", "weight": anchored(reference, Path.cwd()), "name": name}
    return [Functional(name, load_function(reference), recipe=recipe)]


def of_partner(functionals: list[Functional]) -> list[Functional]:
    """The same integrals of the oscillating or the backward spectrum.

    >>> its_weight = cvxspm.functionals.of_partner(cvxspm.functionals.window(1.2, 1.8))
    """

    def moved(item: Functional) -> Functional:
        if (at_scale := item.at_scale) is not None:
            return replace(item, at_scale=lambda scale: of_partner(at_scale(scale)))
        recipe = item.recipe | {"partner": True}
        return replace(item, name=f"partner_{item.name}", spectrum=1, recipe=recipe)

    return list(map(moved, functionals))
