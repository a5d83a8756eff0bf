"""A user's smooth limits in plain arrays, for our own solver of bounds."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxspm.convex.bounds.curved import Curved, CurvedSum
from cvxspm.convex.bounds.region import Region

from .curves import Function
from .limits import SmoothLimit, limit_of
from .sums import SmoothSum


def with_smooth_constraints(region: Region) -> Region:
    """With `curved`, if each declared constraint is one limit on a norm or on sums that we know."""
    r = cp.Variable(len(region.ordinary))
    e = cp.Variable(region.n_extra) if region.n_extra else None
    stated = [item for term in region.declared for item in term.build(r, None, e)[1]]
    limits = [limit for item in stated if (limit := limit_of(item, r, e))]
    are_banded = all(part.form.is_banded for limit in limits for part in limit.sums)
    if len(limits) < len(stated) or not are_banded:
        return region
    return replace(region, curved=tuple(map(_curved, limits)))


def _curved(limit: SmoothLimit) -> Curved:
    sums = [_on_moving_rows(part) for part in limit.sums]
    return Curved(sums, limit.linear.matrix.toarray()[0], float(limit.linear.constant[0]))


def _on_moving_rows(smooth: SmoothSum) -> CurvedSum:
    """An entry that is fixed, as rho is at omega = 0, may lie where the curve has no slope."""
    moves, curve, form = smooth.moves & (smooth.weights != 0), smooth.curve, smooth.form

    def where_it_moves(derivative: Function) -> Function:
        return lambda t: np.where(moves, derivative(np.where(moves, t, 1.0)), 0.0)

    derivatives = where_it_moves(curve.slope), where_it_moves(curve.curvature)
    return CurvedSum(smooth.weights, form.matrix, form.constant, curve.value, *derivatives)
