"""From what the user gave as `solver` to a solver: one of ours, their own, or a CVXPY back end."""

import math
from typing import Any

from .own_solvers import OWN_SOLVERS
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
