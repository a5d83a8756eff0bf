"""From what the user gave as `solver` to a solver: one of ours, their own, or a CVXPY back end."""

import math
from typing import Any

from .own_solvers import OWN_SOLVERS
from .positive.solver import Backend, own_backend
from .solver import Solver
from .user_solver import UserSolver, is_users


def is_backend(choice: Any) -> bool:
    """Whether `choice` is a name that is left to CVXPY."""
    return not is_users(choice) and choice.lower() not in OWN_SOLVERS


def make_solver(choice: Any, time_limit: float = math.inf) -> Solver:
    if is_users(choice):
        return UserSolver(choice)
    if not is_backend(choice):
        return OWN_SOLVERS[choice.lower()](time_limit)
    from .reference.solver import CvxpySolver  # importing CVXPY takes longer than a whole fit

    return CvxpySolver(choice.lower(), time_limit, other_names=tuple(OWN_SOLVERS))


def backends_for(
    choice: Any, has_declared: bool = False, time_limit: float = math.inf
) -> list[Backend]:
    """Those of `positive/solver.py`, in the order in which they are to be asked."""
    if is_backend(choice) or has_declared:
        from .reference.positive import CvxpyBackend

        return [CvxpyBackend(choice.lower() if is_backend(choice) else "clarabel", time_limit)]
    return [own_backend, _by_clarabel]


def _by_clarabel(*arguments: Any) -> Any:
    return backends_for("clarabel")[0](*arguments)
