"""Linear functionals of rho, for `bounds`. Each function returns a list: add them, or list them.

A frequency is a number in lattice units, or text such as "3.1GeV".
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from .common.arrays import Array
from .common.errors import InputError
from .common.options import Option, has_unit, in_lattice_units
from .common.user_code import anchored, load_function, reference_to
from .physics import muon

__all__ = [
    "a_mu",
    "custom",
    "gaussian",
    "lorentzian",
    "of_partner",
    "r_ratio",
    "step",
    "transport_weight",
    "window",
]

_NUMBERS = Option(float, "", many=True)
_POSITIVE = Option(float, "", positive=True)


@dataclass(frozen=True)
class Functional:
    """The integral of weight(omega) rho / omega^power. `centre` and `width` say where it looks.

    One that was given in GeV only holds the place of those that `at_scale` will make.
    `spectrum` is 0 for rho, and 1 for its partner. `recipe` is its table in a run file.

    One that `is_of_a_current` is a physical quantity. Its weight is divided by `divisor`, which a
    task sets from the anisotropy and the convention for rho. A sum over the times of G also has a
    weight on any `alternating` partner.
    """

    name: str
    weight: Callable[[Array], Array]
    power: int = 0
    centre: float = np.nan
    width: float = np.nan
    at_scale: Callable[[float | None], list["Functional"]] | None = None
    spectrum: int = 0
    recipe: dict[str, Any] = field(default_factory=dict, compare=False)
    is_of_a_current: bool = False
    divisor: float = 1.0
    alternating: Callable[[Array], Array] | None = None


def _awaiting_scale(make: Callable[..., list[Functional]], *frequencies: Any) -> list[Functional]:
    """Empty unless one of the frequencies has a unit."""
    if not any(map(has_unit, frequencies)):
        return []

    def at_scale(scale: float | None) -> list[Functional]:
        return make(*(in_lattice_units(value, scale) for value in frequencies))

    return [Functional("in GeV", np.zeros_like, at_scale=at_scale)]


def gaussian(centres: Any, width: float | str) -> list[Functional]:
    """rho smeared with a Gaussian of unit area and standard deviation `width`, at each centre.

    Parameters
    ----------
    centres : float, str, or a list of them
    width : float or str
        Both are in lattice units, or text such as "3.1GeV".

    Returns
    -------
    list of Functional

    Examples
    --------
    >>> len(cvxspm.functionals.gaussian([0.1, 0.2, 0.3], width=0.05))
    3
    """
    return _smeared("gaussian", lambda z: np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi), centres, width)


def lorentzian(centres: Any, width: float | str) -> list[Functional]:
    """rho smeared with a Lorentzian of unit area and half width `width`, at each centre.

    Parameters
    ----------
    centres : float, str, or a list of them
    width : float or str
        Both are in lattice units, or text such as "3.1GeV".

    Returns
    -------
    list of Functional

    Examples
    --------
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

    Parameters
    ----------
    start, stop : float or str
        In lattice units, or text such as "3.1GeV".

    Returns
    -------
    list of Functional

    Examples
    --------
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

    Parameters
    ----------
    stop : float or str
        In lattice units, or text such as "3.1GeV".

    Returns
    -------
    list of Functional

    Examples
    --------
    >>> below_2t = cvxspm.functionals.transport_weight(2 / 48)
    """
    if waiting := _awaiting_scale(transport_weight, stop):
        return waiting
    half = _POSITIVE.checked("transport", stop) / 2
    recipe = {"kind": "transport_weight", "stop": 2 * half}
    return [Functional("transport", partial(_between, 0.0, 2 * half), 1, half, half, recipe=recipe)]


def step(stops: Any, width: float | str, power: int = 0) -> list[Functional]:
    """The integral of rho (stop - omega)^power / (1 + exp((omega - stop) / width)), for each stop.

    Inclusive rates are sums of these, with the powers 0, 1 and 2.

    Parameters
    ----------
    stops, width : float or str
        In lattice units, or text such as "3.1GeV". `stops` may be a list.
    power : int

    Returns
    -------
    list of Functional

    Examples
    --------
    >>> up_to_the_end = cvxspm.functionals.step(1.2, width=0.1, power=2)
    """
    if waiting := _awaiting_scale(partial(step, power=power), stops, width):
        return waiting
    if power not in range(10):
        raise InputError(f"The power of a step is {power!r}. Give a whole number from 0 to 9.")
    name = f"step_power_{power:g}" if power else "step"

    def weight(omega: Array, item: Functional) -> Array:
        return np.asarray(
            (item.centre - omega) ** power * special.expit((item.centre - omega) / item.width)
        )

    def shaped(item: Functional) -> Functional:
        recipe = {"kind": "step", "stops": item.centre, "width": item.width, "power": power}
        return replace(item, name=name, weight=partial(weight, item=item), recipe=recipe)

    return list(map(shaped, _smeared("step", np.zeros_like, stops, width)))


def r_ratio(centres: Any, width: float | str, charges: float = 1.0) -> list[Functional]:
    """R = 12 pi^2 `charges` rho / omega^2, smeared as by `gaussian`.

    G is one spatial component of a vector current, or their mean, summed over the spatial sites.
    The result has no unit, and is divided by the cube of the setting `anisotropy`.

    Parameters
    ----------
    centres, width : float or str
        In lattice units, or text such as "3.1GeV". `centres` may be a list.
    charges : float
        The sum of the squared charges, times the square of the current's renormalisation.

    Returns
    -------
    list of Functional

    Examples
    --------
    >>> at_the_rho = cvxspm.functionals.r_ratio("0.78GeV", width="0.4GeV", charges=5 / 9)
    """
    if waiting := _awaiting_scale(partial(r_ratio, charges=charges), centres, width):
        return waiting
    charges = _POSITIVE.checked("charges", charges)

    def of_r(item: Functional) -> Functional:
        return replace(
            item,
            name="r_ratio",
            weight=lambda omega: 12 * np.pi**2 * charges * item.weight(omega),
            power=2,
            recipe=item.recipe | {"kind": "r_ratio", "charges": charges},
            is_of_a_current=True,
        )

    return list(map(of_r, gaussian(centres, width)))


def a_mu(window: str = "total", charges: float = 1.0) -> list[Functional]:
    """The contribution of this current to the muon's (g - 2) / 2.

    G is as for `r_ratio`. The analysis needs the scale, and an oscillating partner is included.

    Parameters
    ----------
    window : {"total", "short", "intermediate", "long"}
    charges : float
        The sum of the squared charges, times the square of the current's renormalisation.

    Returns
    -------
    list of Functional

    Examples
    --------
    >>> strange = cvxspm.functionals.a_mu("intermediate", charges=1 / 9)
    """
    window = Option(str, "", choices=tuple(muon.WINDOWS)).checked("a_mu", window)
    charges = _POSITIVE.checked("charges", charges)

    def at_scale(scale: float | None) -> list[Functional]:
        if scale is None:
            raise InputError("a_mu needs the scale. Give --spacing or --inverse-spacing.")
        of_times = charges * muon.weights_of_times(window, scale)
        summed = Functional(
            "a_mu" if window == "total" else f"a_mu_{window}",
            lambda omega: polyval(np.exp(-omega), of_times),
            recipe={"kind": "a_mu", "window": window, "charges": charges},
            is_of_a_current=True,
            alternating=lambda omega: polyval(-np.exp(-omega), of_times),
        )
        return [summed]

    return [Functional("a_mu", np.zeros_like, at_scale=at_scale)]


def custom(weight: Callable[[Array], Array], name: str = "custom") -> list[Functional]:
    """The integral of weight(omega) rho.

    Parameters
    ----------
    weight : callable
        It takes an array of frequencies in lattice units.
    name : str
        Its name in text and tables.

    Returns
    -------
    list of Functional

    Examples
    --------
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

    Parameters
    ----------
    functionals : list of Functional

    Returns
    -------
    list of Functional

    Examples
    --------
    >>> its_weight = cvxspm.functionals.of_partner(cvxspm.functionals.window(1.2, 1.8))
    """

    def moved(item: Functional) -> Functional:
        if (at_scale := item.at_scale) is not None:
            return replace(item, at_scale=lambda scale: of_partner(at_scale(scale)))
        recipe = item.recipe | {"partner": True}
        return replace(item, name=f"partner_{item.name}", spectrum=1, recipe=recipe)

    return list(map(moved, functionals))
