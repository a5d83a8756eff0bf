"""Reads a user's constraints from CVXPY as smooth sums, for our own solver of bounds."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.bounds.curved import Curved, CurvedSum
from cvxspm.convex.bounds.region import Region
from cvxspm.convex.reference.affine import affine_form

from .curves import SQUARE, Curve, Function, curve_of
from .sums import substituted, weighted_parts


def with_smooth_constraints(region: Region) -> Region:
    """With `curved`, if each declared constraint is one limit on a norm or on sums that we know."""
    r = cp.Variable(len(region.ordinary))
    e = cp.Variable(region.n_extra) if region.n_extra else None
    found = [_read(item, r, e) for term in region.declared for item in term.build(r, None, e)[1]]
    known = tuple(item for item in found if item is not None)
    return replace(region, curved=known) if len(known) == len(found) else region


def _read(constraint: Any, r: Any, e: Any) -> Curved | None:
    is_limit = isinstance(constraint, cp.constraints.Inequality) and constraint.size == 1
    if not is_limit or constraint.parameters() or constraint.expr.is_affine():
        return None
    parts = weighted_parts(cp.sum(constraint.expr))
    without_parts = substituted(constraint.expr, lambda part: cp.Constant(np.zeros(part.shape)))
    rest = affine_form(without_parts, r, e)
    if rest is None:
        return None
    linear, constant = np.r_[rest.grid.toarray()[0], rest.extra[0]], float(rest.constant[0])
    first, weight = parts[0]
    if len(parts) == 1 and _is_length(first) and not linear.any() and constant < 0:
        parts, constant = [(cp.sum_squares(first.args[0]), weight**2)], -(constant**2)
    found = [_sum_of(part, weights, r, e) for part, weights in parts]
    sums = [item for item in found if item is not None]
    return Curved(sums, linear, constant) if len(sums) == len(found) else None


def _is_length(part: Any) -> bool:
    return isinstance(part, cp.Pnorm) and part.p == 2 and part.size == 1


def _sum_of(part: Any, weights: Array, r: Any, e: Any) -> CurvedSum | None:
    argument, curve = part.args[0], None
    if isinstance(part, cp.quad_over_lin) and part.size == 1 and part.args[1].is_constant():
        curve, weights = SQUARE, np.full(argument.size, weights[0] / part.args[1].value)
    elif argument.shape == part.shape:
        curve = SQUARE if isinstance(part, Power) and part.p_used == 2 else curve_of(part)
    form = affine_form(argument, r, e)
    if curve is None or form is None or not form.is_banded:
        return None
    matrix = sparse.hstack([form.grid, sparse.csr_array(form.extra)], "csr")
    return _on_moving_rows(curve.sign * weights, matrix, form.constant, curve)


def _on_moving_rows(weights: Array, matrix: Any, shift: Array, curve: Curve) -> CurvedSum:
    """An entry that is fixed, as rho is at omega = 0, may lie where the curve has no slope."""
    moves = (np.diff(matrix.indptr) > 0) & (weights != 0)

    def where_it_moves(derivative: Function) -> Function:
        return lambda t: np.where(moves, derivative(np.where(moves, t, 1.0)), 0.0)

    derivatives = where_it_moves(curve.slope), where_it_moves(curve.curvature)
    return CurvedSum(weights, matrix, shift, curve.value, *derivatives)
