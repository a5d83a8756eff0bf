"""What a term is: a frozen set of its own parameters, and up to three things that it does.

    _support      which grid points may hold any spectrum
    _components   fixed shapes, fitted beside the spectrum
    _pieces       constraints and penalties, as linear rows (`convex/problem.py`) or in CVXPY

The underscores keep these out of the public API, to which the terms themselves belong.
"""

import math
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.common.options import has_unit
from cvxspm.convex.problem import Declared, Rows
from cvxspm.physics.free_spectra import FreeSpectrum, names_free_spectrum
from cvxspm.physics.kernels.kernel import Kernel
from cvxspm.readers.curves import read_curve

from .space import Linear, Space

# A number, a function of omega, a pair (omega, values), a table with those columns, or its file.
# In a term it may also be the text free:CHANNEL.
Curve = Any


@dataclass(frozen=True)
class Component:
    """A fixed shape with a free non-negative weight: its reduced spectrum and its correlator."""

    name: str
    shape: Array
    response: Array


@dataclass(frozen=True, eq=False)
class Term:
    """A term may narrow the support, add components, and add rows or CVXPY expressions."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name in FREQUENCY_FIELDS and has_unit(value):
                continue
            if item.type is float or (item.type == float | None and value is not None):
                real = isinstance(value, int | float | np.number) and not isinstance(value, bool)
                self._require(real and math.isfinite(value), f"{item.name} must be a number")
                if item.name in ("strength", "error", "l1", "l2"):
                    self._require(value > 0, f"{item.name} must be positive")
            if item.type is bool:
                self._require(isinstance(value, bool), f"{item.name} must be true or false")

    def _require(self, condition: Any, rule: str) -> None:
        if not condition:
            raise InputError(f"Term {self._name!r}: {rule}.")

    @classmethod
    def _kind(cls) -> str:
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()

    @property
    def _name(self) -> str:
        return self._kind()

    def _support(self, omega: Array) -> Mask:
        return np.ones(len(omega), dtype=bool)

    def _components(self, kernel: Kernel) -> list[Component]:
        return []

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        return []

    def _table(self) -> dict[str, Any]:
        """The term as plain data. A Python function can only be named, under the key `python`."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"kind": self._kind()} | {
            name: plain(value, name) for name, value in values.items() if value is not None
        }


def plain(value: Any, name: str = "shape") -> Any:
    """A field's value as a file can hold it."""
    if isinstance(value, FreeSpectrum) and value.text:
        return value.text
    if callable(value):
        return {"python": getattr(value, "__qualname__", type(value).__name__)}
    if isinstance(value, Path) or names_file(name, value):
        return str(Path(value).resolve())
    if hasattr(value, "columns"):
        value = (value["omega"], value["rho"])
    return np.asarray(value).tolist()


CURVE_FIELDS = ("lower", "upper", "weight", "shape", "default_model", "reference")
FREQUENCY_FIELDS = ("start", "stop", "threshold", "widths")


def names_file(name: str, value: Any) -> bool:
    return name in CURVE_FIELDS and isinstance(value, str) and not names_free_spectrum(value)


def evaluate(curve: Curve, omega: Array) -> Array:
    """A curve's values at `omega`. A table must cover them all."""
    if isinstance(curve, str | Path):
        curve = read_curve(Path(curve))
    elif hasattr(curve, "columns"):
        curve = (curve["omega"], curve["rho"])
    if isinstance(curve, list | tuple):
        try:
            known, values = np.asarray(curve, dtype=float)
            rising = known.size > 1 and np.all(np.diff(known) > 0)
        except ValueError:
            rising = False
        if not rising:
            raise InputError(
                "a curve is a pair (omega, values) of equal length, with rising omega."
            )
        slack = 1e-9 * (known[-1] - known[0])
        if omega[0] < known[0] - slack or omega[-1] > known[-1] + slack:
            raise InputError(
                f"the curve covers omega {known[0]:g}..{known[-1]:g}, but {omega[0]:g}.."
                f"{omega[-1]:g} is needed. Extend it, or narrow the range."
            )
        values = np.interp(omega, known, values)
    else:
        values = curve(omega) if callable(curve) else curve
    try:
        values = np.broadcast_to(np.asarray(values, dtype=float), omega.shape)
    except (TypeError, ValueError) as error:
        raise InputError("a curve must give one number for each omega.") from error
    if not np.isfinite(values).all():
        raise InputError(f"the curve is not finite at omega = {omega[~np.isfinite(values)][0]:g}.")
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class RangedTerm(Term):
    """A term on the quantity `of` (rho, rho/omega or rho/omega^2) from `start` to `stop`."""

    of: str = "rho"
    start: float | None = None
    stop: float | None = None

    def _quantity(self, space: Space) -> tuple[Linear, Array]:
        return space.quantity(self.of, self.start, self.stop)

    def _derivative(self, space: Space, order: int) -> tuple[Linear, Array]:
        """The quantity's first or second derivative, and the stretch of omega that each row has."""
        values, omega = self._quantity(space)
        where = omega
        for _ in range(order):
            widths, where = np.diff(where), (where[1:] + where[:-1]) / 2
            shape = (len(widths), len(widths) + 1)
            values = values.then(
                sparse.diags_array([-1 / widths, 1 / widths], offsets=(0, 1), shape=shape)
            )
        # No difference is taken across a point that was left out.
        points = np.searchsorted(space.kernel.omega, omega)
        whole = np.flatnonzero(points[order:] - points[:-order] == order)
        return values.then(sparse.eye_array(len(widths), format="csr")[whole]), widths[whole]
