"""Finds the constraints that put one limit on smooth sums:  sums + something linear <= 0."""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Declared, Model
from cvxspm.convex.reference.affine import Affine, affine_form

from .curves import SQUARE, curve_of
from .sums import SmoothSum, substituted, weighted_parts


@dataclass(frozen=True, eq=False)
class SmoothLimit:
    """`linear` has one row."""

    sums: list[SmoothSum]
    linear: Affine

    @property
    def has_only_squares(self) -> bool:
        return all(part.curve is SQUARE for part in self.sums)


def split_off_limits(term: Declared, model: Model) -> tuple[list[SmoothLimit], Declared]:
    """The smooth limits of a term, and the term without them."""
    r, e = cp.Variable(len(model.v)), cp.Variable(model.n_extra) if model.n_extra else None
    found = [limit_of(constraint, r, e) for constraint in term.build(r, None, e)[1]]
    # Squares make a single cone, which the back ends solve at once.
    found = [limit if limit and not limit.has_only_squares else None for limit in found]

    def build(r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
        penalties, constraints = term.build(r, x, e)
        return penalties, [c for c, limit in zip(constraints, found, strict=True) if not limit]

    limits = [limit for limit in found if limit]
    return limits, replace(term, build=build) if limits else term


def limit_of(constraint: Any, r: Any, e: Any) -> SmoothLimit | None:
    """None for any other constraint. A limit on a 2-norm is read as one on its square."""
    is_limit = isinstance(constraint, cp.constraints.Inequality) and constraint.size == 1
    if not is_limit or constraint.parameters() or constraint.expr.is_affine():
        return None
    parts = weighted_parts(cp.sum(constraint.expr))
    without_parts = substituted(constraint.expr, lambda part: cp.Constant(np.zeros(part.shape)))
    if (linear := affine_form(without_parts, r, e)) is None:
        return None
    first, weight = parts[0]
    is_room = not (linear.grid.nnz or linear.extra.any()) and linear.constant[0] < 0
    if len(parts) == 1 and _is_length(first) and is_room:
        parts = [(cp.sum_squares(first.args[0]), weight**2)]
        linear = replace(linear, constant=-(linear.constant**2))
    found = [_sum_of(part, weights, r, e) for part, weights in parts]
    sums = [item for item in found if item is not None]
    return SmoothLimit(sums, linear) if len(sums) == len(found) else None


def _is_length(part: Any) -> bool:
    return isinstance(part, cp.Pnorm) and part.p == 2 and part.size == 1


def _sum_of(part: Any, weights: Array, r: Any, e: Any) -> SmoothSum | None:
    argument, curve = part.args[0], None
    if isinstance(part, cp.quad_over_lin) and part.size == 1 and part.args[1].is_constant():
        curve, weights = SQUARE, np.full(argument.size, weights[0] / part.args[1].value)
    elif argument.shape == part.shape:
        curve = SQUARE if isinstance(part, Power) and part.p_used == 2 else curve_of(part)
    form = affine_form(argument, r, e)
    return SmoothSum(curve.sign * weights, curve, form) if curve and form else None
