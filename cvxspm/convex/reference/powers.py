"""A second form for terms with powers, such as rho^3.

CVXPY builds a power from second-order cones, unless it is told to use a power cone. With a cone at
each frequency, Clarabel stalls now on the one form and now on the other, but seldom on both.
"""

from typing import Any

import cvxpy as cp
from cvxpy.atoms.elementwise.power import PowerApprox

_POLYNOMIAL = (0.0, 1.0, 2.0)


def with_power_cones(problem: Any) -> Any:
    """The same CVXPY problem; None if it has no such power. Other constraints are not copied."""
    items = [problem.objective.expr, *problem.constraints]
    objective, *constraints = restated = [_restated(item) for item in items]
    if all(new is old for new, old in zip(restated, items, strict=True)):
        return None
    return cp.Problem(cp.Minimize(objective), constraints)


def _restated(item: Any) -> Any:
    arguments = [_restated(part) for part in item.args]
    if isinstance(item, PowerApprox) and item.p.is_constant() and item.p.value not in _POLYNOMIAL:
        return cp.power(arguments[0], float(item.p.value), approx=False)
    if all(new is old for new, old in zip(arguments, item.args, strict=True)):
        return item
    return rebuilt(item, arguments)


def rebuilt(item: Any, arguments: list[Any]) -> Any:
    """An expression or a constraint of the same kind, with other arguments."""
    if isinstance(item, cp.Constraint):  # a copy would share the original's identity
        return type(item)(*arguments, *item.get_data()[:-1])
    return item.copy(arguments)
