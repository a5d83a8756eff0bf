"""A limit on a maximum or on an absolute value is several linear limits."""

from typing import Any

import cvxpy as cp


def unfolded(item: Any) -> list[Any]:
    """Constraints that together say what `item` says. Anything else stays as it is."""
    if not isinstance(item, cp.constraints.Inequality):
        return [item]
    low, high = item.args
    if parts := _greatest_of(low):
        return [each for part in parts for each in unfolded(part <= high)]
    if parts := _least_of(high):
        return [each for part in parts for each in unfolded(low <= part)]
    return [item]


def _greatest_of(side: Any) -> list[Any]:
    if isinstance(side, cp.abs) or (isinstance(side, cp.norm_inf) and side.shape == ()):
        return [side.args[0], -side.args[0]] if side.args[0].is_affine() else []
    is_maximum = isinstance(side, cp.maximum) or (isinstance(side, cp.max) and side.shape == ())
    return list(side.args) if is_maximum else []


def _least_of(side: Any) -> list[Any]:
    is_minimum = isinstance(side, cp.minimum) or (isinstance(side, cp.min) and side.shape == ())
    return list(side.args) if is_minimum else []
