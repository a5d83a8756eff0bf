"""Linear functionals of rho, for `bounds`. Each function returns a list, so they add with `+`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.options import Option

__all__ = ["custom", "gaussian", "lorentzian", "transport_weight", "window"]

_NUMBERS = Option(float, "", many=True)
_POSITIVE = Option(float, "", positive=True)


@dataclass(frozen=True)
class Functional:
    """The integral of weight(omega) rho / omega^power. `centre` and `width` say where it looks."""

    name: str
    weight: Callable[[Array], Array]
    power: int = 0
    centre: float = np.nan
    width: float = np.nan


def gaussian(centres: Any, width: float) -> list[Functional]:
    """rho smeared with a Gaussian of unit area and standard deviation `width`, at each centre."""
    return _smeared("gaussian", lambda z: np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi), centres, width)


def lorentzian(centres: Any, width: float) -> list[Functional]:
    """rho smeared with a Lorentzian of unit area and half width `width`, at each centre."""
    return _smeared("lorentzian", lambda z: 1 / (np.pi * (1 + z * z)), centres, width)


def _smeared(
    name: str, shape: Callable[[Array], Array], centres: Any, width: float
) -> list[Functional]:
    width = _POSITIVE.checked(f"{name} width", width)

    def weight(omega: Array, centre: float) -> Array:
        return shape((omega - centre) / width) / width

    centres = _NUMBERS.checked(f"{name} centre", np.atleast_1d(centres).tolist())
    return [
        Functional(name, partial(weight, centre=centre), 0, centre, width) for centre in centres
    ]


def window(start: float, stop: float) -> list[Functional]:
    """The integral of rho from `start` to `stop`."""
    start, stop = _NUMBERS.checked("window", [start, stop])
    half = _POSITIVE.checked("window width", stop - start) / 2
    return [
        Functional(
            "window", lambda omega: 1.0 * ((omega >= start) & (omega < stop)), 0, start + half, half
        )
    ]


def transport_weight(stop: float) -> list[Functional]:
    """The integral of rho / omega from 0 to `stop`."""
    half = _POSITIVE.checked("transport", stop) / 2
    return [
        Functional("transport", lambda omega: 1.0 * ((omega >= 0) & (omega < stop)), 1, half, half)
    ]


def custom(weight: Callable[[Array], Array], name: str = "custom") -> list[Functional]:
    """The integral of weight(omega) rho."""
    return [Functional(name, weight)]
