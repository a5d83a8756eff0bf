"""The smooth convex functions f(t) that we know, and the CVXPY atoms that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from scipy.special import kl_div, xlogy

from cvxspm.common.arrays import Array

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Curve:
    """f, f' and f''. `where` is the t at which f has a given slope, or the end that comes nearest.

    The atom is `sign` * f. If `is_positive`, it takes only t >= 0.
    """

    value: Function
    slope: Function
    curvature: Function
    where: Function
    sign: float = 1.0
    is_positive: bool = True


def curve_of(atom: Any) -> Curve | None:
    """None for any other atom, and for a square, which the back ends take as it is."""
    if isinstance(atom, Power) and atom.p_used not in (None, 0, 1, 2):
        return _power(float(atom.p_used), is_positive=_needs_positive(atom))
    if type(atom) is cp.kl_div and atom.args[1].is_constant() and not atom.args[1].parameters():
        return _divergence(np.broadcast_to(atom.args[1].value, atom.shape).ravel("F"))
    return _OF_ATOMS.get(type(atom))


def _needs_positive(power: Any) -> bool:
    return bool(power.copy([cp.Variable()]).domain)


def _power(p: float, is_positive: bool) -> Curve:
    sign = -1.0 if 0 < p < 1 else 1.0

    def where(slope: Array) -> Array:
        base = slope / (sign * p)
        if is_positive:
            return np.maximum(base, 0.0) ** (1 / (p - 1))
        return np.sign(base) * np.abs(base) ** (1 / (p - 1))

    return Curve(
        lambda t: sign * t**p,
        lambda t: sign * p * t ** (p - 1),
        lambda t: sign * p * (p - 1) * t ** (p - 2),
        where,
        sign,
        is_positive,
    )


def _divergence(m: Array) -> Curve:
    return Curve(
        lambda t: kl_div(t, m), lambda t: np.log(t / m), np.reciprocal, lambda nu: m * np.exp(nu)
    )


_OF_ATOMS = {
    cp.exp: Curve(np.exp, np.exp, np.exp, lambda nu: np.log(nu.clip(0)), is_positive=False),
    cp.log: Curve(
        lambda t: -np.log(t), lambda t: -1 / t, lambda t: t**-2, lambda nu: 1 / (-nu).clip(0), -1.0
    ),
    cp.entr: Curve(
        lambda t: xlogy(t, t), lambda t: np.log(t) + 1, np.reciprocal, lambda nu: np.exp(nu - 1), -1
    ),
}
