"""Finds the sums  weights . f(t)  in a CVXPY penalty, for a known f and a t that is affine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.convex.problem import Declared, Model
from cvxspm.convex.reference.affine import Affine, affine_form

from .curves import Curve, curve_of


@dataclass(frozen=True, eq=False)
class SmoothSum:
    weights: Array
    curve: Curve
    form: Affine

    @property
    def moves(self) -> Mask:
        """Which t depend on the spectrum. rho at omega = 0, say, does not."""
        moves: Mask = abs(self.form.grid).sum(axis=1) + np.abs(self.form.extra).sum(axis=1) > 0
        return moves


def split_off(term: Declared, model: Model) -> tuple[list[SmoothSum], Declared]:
    """The smooth sums of a term, and the term without them."""
    r, e = cp.Variable(len(model.v)), cp.Variable(model.n_extra) if model.n_extra else None
    penalty = sum(term.build(r, None, e)[0], start=cp.Constant(0.0))
    if penalty.parameters():
        return [], term
    sums = {}
    for position, (part, weights) in enumerate(_weighted_parts(penalty)):
        curve = curve_of(part)
        if curve and part.args[0].shape == part.shape and (form := affine_form(part.args[0], r, e)):
            sums[position] = SmoothSum(curve.sign * weights, curve, form)
            _require_finite(sums[position], term.name)

    def build(r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
        penalties, constraints = term.build(r, x, e)
        positions = count()

        def unless_smooth(part: Any) -> Any:
            return cp.Constant(np.zeros(part.shape)) if next(positions) in sums else part

        return [substituted(penalty, unless_smooth) for penalty in penalties], constraints

    return list(sums.values()), replace(term, build=build) if sums else term


def _require_finite(smooth: SmoothSum, name: str) -> None:
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(smooth.curve.value(smooth.form.constant))
    if np.any((smooth.weights > 0) & ~smooth.moves & ~is_finite):
        raise InputError(
            f"The term {name!r} is infinite for every spectrum, as the log of rho is at omega = 0. "
            "Leave out the frequencies at which rho must vanish."
        )


def _weighted_parts(penalty: Any) -> list[tuple[Any, Array]]:
    """Each non-linear part of which the penalty is a linear function, with its coefficients."""
    parts: list[tuple[Any, Any]] = []

    def stand_in(part: Any) -> Any:
        parts.append((part, cp.Variable(part.shape)))
        return parts[-1][1]

    linear = substituted(penalty, stand_in)
    for variable in linear.variables():
        variable.save_value(np.zeros(variable.shape))
    slopes = {
        variable.id: slope.toarray() if sparse.issparse(slope) else slope
        for variable, slope in linear.grad.items()
    }
    return [(part, np.ravel(slopes[variable.id])) for part, variable in parts]


def substituted(item: Any, substitute: Callable[[Any], Any]) -> Any:
    """The expression, with a substitute for each outermost part that is not linear."""
    if item.is_affine():
        return item
    if isinstance(item, AffAtom):
        return item.copy([substituted(part, substitute) for part in item.args])
    return substitute(item)
