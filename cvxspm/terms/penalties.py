"""Penalties on a quantity q, which is rho, rho / omega or rho / omega^2.

    minimise  chi^2 / 2 + lambda |x|_1 + strength * penalty(q)

The strength is fixed, whatever lambda is. Each class states its own penalty.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.convex.problem import Declared, Rows

from .base import Curve, RangedTerm, evaluate
from .space import QUANTITIES, Space


@dataclass(frozen=True, eq=False)
class WeightedL1(RangedTerm):
    """strength * integral of weight abs(q), for the quantity q.

    With `of="coefficients"`, it is strength * sum of weight_l abs(x_l), and `weight` is a number
    or a function of the mode index l = 0, 1, ...

    Parameters
    ----------
    strength : float
        The penalty is added to chi^2 / 2.
    of : {"rho", "rho/omega", "rho/omega^2", "coefficients"}
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.
    weight : curve
        A number, a function of omega, a file of two columns, or "free:CHANNEL".

    Examples
    --------
    >>> term = cvxspm.terms.WeightedL1(1e3, weight=lambda omega: 1.0 * (omega < 0.1))
    """

    strength: float
    _: KW_ONLY
    weight: Curve = 1.0

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        if self.of == "coefficients":
            if self.start is not None or self.stop is not None:
                raise InputError(
                    "start and stop are frequencies, and do not apply to the coefficients. Drop "
                    "them, and choose the modes with a weight."
                )
            values, measure = space.coefficients(), 1.0
            where = np.arange(len(values.extra), dtype=float)
        else:
            values, where = self._quantity(space)
            measure = space.kernel.cell_at(where)
        weight = _nonnegative(evaluate(self.weight, where))
        return [values.scaled(self.strength * measure * weight).rows(self._name, "absolute")]


@dataclass(frozen=True, eq=False)
class Distance(RangedTerm):
    """strength / 2 * integral of weight (q - q_reference)^2. `reference` is a curve of rho.

    Parameters
    ----------
    strength : float
        The penalty is added to chi^2 / 2.
    reference, weight : curve
        A number, a function of omega, a file of two columns, or "free:CHANNEL".
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.

    Examples
    --------
    >>> term = cvxspm.terms.Distance(1e3, cvxspm.mock_spectrum("below", 96), start=0.5)
    """

    strength: float
    reference: Curve
    _: KW_ONLY
    weight: Curve = 1.0

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        values, omega = self._quantity(space)
        # Through the reduced spectrum, rho / omega gets its limit at zero.
        rho = np.zeros(len(space.kernel.omega))
        chosen = np.searchsorted(space.kernel.omega, omega)
        rho[chosen] = evaluate(self.reference, omega)
        target = (space.kernel.reduce(rho) * space.factor(QUANTITIES[self.of]))[chosen]
        weight = _nonnegative(evaluate(self.weight, omega))
        root = np.sqrt(self.strength * space.kernel.cell_at(omega) * weight)
        return [values.scaled(root).rows(self._name, "square", root * target)]


@dataclass(frozen=True, eq=False)
class Ridge(RangedTerm):
    """strength / 2 * integral of q^2.

    Parameters
    ----------
    strength : float
        The penalty is added to chi^2 / 2.
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.

    Examples
    --------
    >>> term = cvxspm.terms.Ridge(10.0, of="rho/omega^2", start=0.1)
    """

    strength: float

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        values, omega = self._quantity(space)
        root = np.sqrt(self.strength * space.kernel.cell_at(omega))
        return [values.scaled(root).rows(self._name, "square")]


@dataclass(frozen=True, eq=False)
class ElasticNet(RangedTerm):
    """l1 * integral of abs(q), plus l2 / 2 * integral of q^2.

    Parameters
    ----------
    l1, l2 : float
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.

    Examples
    --------
    >>> term = cvxspm.terms.ElasticNet(l1=1.0, l2=10.0)
    """

    l1: float
    l2: float

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        values, omega = self._quantity(space)
        cells = space.kernel.cell_at(omega)
        return [
            values.scaled(self.l1 * cells).rows(self._name, "absolute"),
            values.scaled(np.sqrt(self.l2 * cells)).rows(self._name, "square"),
        ]


@dataclass(frozen=True, eq=False)
class Smoothness(RangedTerm):
    """strength / 2 * integral of the square of q's first or second derivative.

    Parameters
    ----------
    strength : float
        The penalty is added to chi^2 / 2.
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.
    order : {1, 2}

    Examples
    --------
    >>> term = cvxspm.terms.Smoothness(1.0, order=2, start=0.4)
    """

    strength: float
    _: KW_ONLY
    order: int = 1

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        if self.order not in (1, 2):
            raise InputError("order must be 1 or 2.")
        derivative, widths = self._derivative(space, int(self.order))
        return [derivative.scaled(np.sqrt(self.strength * widths)).rows(self._name, "square")]


@dataclass(frozen=True, eq=False)
class TotalVariation(RangedTerm):
    """strength * integral of abs(dq / d omega).

    Parameters
    ----------
    strength : float
        The penalty is added to chi^2 / 2.
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.

    Examples
    --------
    >>> term = cvxspm.terms.TotalVariation(1.0, of="rho/omega^2", start=0.4)
    """

    strength: float

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        slope, widths = self._derivative(space, 1)
        return [slope.scaled(self.strength * widths).rows(self._name, "absolute")]


@dataclass(frozen=True, eq=False)
class Entropy(RangedTerm):
    """strength * integral of q log(q / m) - q + m. `default_model` is the curve m, of q itself.

    Parameters
    ----------
    strength : float
        The penalty is added to chi^2 / 2.
    default_model : curve
        A number, a function of omega, a file of two columns, or "free:CHANNEL".
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.

    Examples
    --------
    >>> term = cvxspm.terms.Entropy(1.0, default_model=0.1, of="rho/omega^2", start=0.1)
    """

    strength: float
    default_model: Curve

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        values, omega = self._quantity(space)
        structure = evaluate(self.default_model, omega)
        if structure.min() <= 0:
            raise InputError(
                f"the default model is not positive at omega = {omega[structure.argmin()]:g}."
            )
        ratio = values.scaled(1 / structure)
        weight = self.strength * space.kernel.cell_at(omega) * structure

        def build(r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
            import cvxpy as cp

            return [weight @ cp.kl_div(ratio(r, e), 1.0)], []

        return [Declared(self._name, build)]


def _nonnegative(weight: Any) -> Any:
    if weight.min() < 0:
        raise InputError("a negative weight would make it non-convex. Give weights >= 0.")
    return weight
