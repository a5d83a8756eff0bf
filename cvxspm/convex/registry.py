"""From what the user gave as `solver` to a solver: one of ours, their own, or a CVXPY back end."""

import math
from collections.abc import Callable
from typing import Any

from .admm.accelerated import AcceleratedAdmm
from .admm.plain import PlainAdmm
from .solver import Solver
from .user_solver import UserSolver, is_users

# Each is called with the time limit of one solve, in seconds.
OWN_SOLVERS: dict[str, Callable[[float], Solver]] = {
    "admm": AcceleratedAdmm,
    "admm-plain": PlainAdmm,
}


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
