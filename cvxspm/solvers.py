"""The solvers of the paper's problem: our own ADMM, and any back end of CVXPY.

A solver holds settings and no state, so one object can serve any number of problems. Every answer
is judged by the same check, whatever the solver says of it.

>>> problem = cvxspm.Model(cvxspm.mock_correlator("above")).problem()
>>> ours = cvxspm.solvers.Admm().solve(problem)
>>> reference = cvxspm.solvers.Cvxpy("clarabel").solve(problem)
>>> ours.optimal, reference.optimal, abs(ours.objective / reference.objective - 1) < 1e-6
(True, True, True)
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from .common.errors import InputError, SolverError, listing
from .common.options import Option
from .common.user_code import load_function, reference_to
from .convex.admm.solver import needs_barrier, solve_by_iteration, solve_with_finishes
from .convex.check import Solution, judge_unknowns, require_checkable
from .convex.entropy import solve_entropy
from .convex.positive.solver import Backend, own_backend
from .convex.problem import Problem, Structure
from .convex.solver import Solver

__all__ = ["Admm", "Cvxpy", "Solution"]

OWN_NAMES = ("admm", "admm-plain")
_POSITIVE = Option(float, "", positive=True, default=None)


@dataclass(frozen=True)
class Admm(Solver):
    """The alternating direction method of multipliers, with an adaptive penalty for each row.

    It takes every term that is linear, an absolute value or a square.

    Parameters
    ----------
    polish : bool
        Finish with an exact method, once the iteration has found the active constraints. That is
        many times faster, above all from a warm start. Without it, this is ``--solver admm-plain``.
    time_limit : float, optional
        In seconds, for each solve.
    mu : float, optional
        Hold all penalties at this value of the paper's mu. Only without `polish`.
    max_steps : int
        The most steps of the iteration without `polish`. The default is the paper's.
    """

    polish: bool = True
    _: KW_ONLY
    time_limit: float | None = None
    mu: float | None = None
    max_steps: int = 10_000

    def __post_init__(self) -> None:
        Option(bool, "").checked("polish", self.polish)
        Option(int, "", least=10).checked("max_steps", self.max_steps)
        _POSITIVE.checked("time_limit", self.time_limit)
        if _POSITIVE.checked("mu", self.mu) and self.polish:
            raise InputError("A fixed `mu` applies only to the plain iteration. Give polish=False.")

    @property
    def label(self) -> str:
        return "admm" if self.polish else "admm-plain"

    def describe(self, structure: Structure) -> str:
        if not structure.is_lasso:
            return "Newton's method on the dual"
        if not self.polish:
            return "the ADMM iteration alone"
        if needs_barrier(structure):
            return "interior-point steps on ADMM's linear system"
        return "ADMM, then an exact method"

    def solve(self, problem: Problem, start: Solution | None = None) -> Solution:
        limit = self.time_limit or math.inf
        if not problem.structure.is_lasso:
            if not self.polish:
                raise InputError(_NOT_FOR_ENTROPY)
            return solve_entropy(problem, start)
        if self.polish:
            return solve_with_finishes(problem, start, limit)
        return solve_by_iteration(problem, start, limit, self.mu, self.max_steps)


@dataclass(frozen=True)
class Cvxpy(Solver):
    """The reference: the problem as stated in CVXPY, and solved by one of its back ends.

    Lambda and the data are CVXPY Parameters, so a warm start reuses the compiled problem. OSQP and
    SCS also start from its iterate.

    Parameters
    ----------
    name : str
        "clarabel", "osqp", "scs", or any other solver that CVXPY finds installed.
    time_limit : float, optional
        In seconds, for each solve. Clarabel, OSQP, SCS and HiGHS keep it.
    """

    name: str = "clarabel"
    _: KW_ONLY
    time_limit: float | None = None

    def __post_init__(self) -> None:
        # CVXPY is imported only here, since that takes longer than a whole fit.
        from .convex.reference.backends import backend_named

        backend_named(Option(str, "").checked("solver", self.name))
        _POSITIVE.checked("time_limit", self.time_limit)

    @property
    def label(self) -> str:
        return self.name.lower()

    def solve(self, problem: Problem, start: Solution | None = None) -> Solution:
        from .convex.reference.solver import solve_by_cvxpy

        return solve_by_cvxpy(problem, start, self.label, self.time_limit or math.inf)


_NOT_FOR_ENTROPY = (
    "Maximum entropy takes --solver admm, which is then Newton's method, or a CVXPY solver."
)


class UserSolver(Solver):
    """A function from a problem to a point, an object or class with such a `solve`, or its name."""

    def __init__(self, choice: Any) -> None:
        self._label = label_of(choice)
        found = load_function(choice) if isinstance(choice, str) else choice
        try:
            found = found() if isinstance(found, type) else found
        except Exception as error:  # the user's class can raise anything
            raise InputError(
                f"The solver {self.label} cannot be made without arguments ({error}). Give an "
                "object of that class."
            ) from error
        self._solve = getattr(found, "solve", found)
        if not callable(self._solve):
            raise InputError(
                f"--solver is {choice!r}. Give a name, a function of the problem, or an object "
                "with the method solve(problem)."
            )

    @property
    def label(self) -> str:
        return self._label

    def describe(self, structure: Structure) -> str:
        return "your own solver"

    def solve(self, problem: Problem, start: Solution | None = None) -> Solution:
        if not problem.structure.is_lasso:
            raise InputError(_NOT_FOR_ENTROPY)
        require_checkable(problem)
        try:
            # It gets its own copy of the data, so that it cannot change what it is judged by.
            point = self._solve(
                replace(problem, y=problem.y.copy(), y_beyond=problem.y_beyond.copy())
            )
        except Exception as error:  # so can the user's function
            raise SolverError(f"{self.label} raised {type(error).__name__}: {error}") from error
        ours = Admm().solve(problem, start)
        try:
            return replace(judge_unknowns(problem, point, ours), claim="returned", warm=ours.warm)
        except InputError as error:
            raise InputError(f"The solver {self.label}: {error.with_flags}") from error


def is_users(choice: Any) -> bool:
    """Whether `choice` is the user's own object, or the text `module:name`."""
    return ":" in choice if isinstance(choice, str) else not isinstance(choice, Solver)


def is_backend(choice: Any) -> bool:
    """Whether `choice` is left to CVXPY."""
    return not is_users(choice) and label_of(choice) not in OWN_NAMES


def label_of(choice: Any) -> str:
    if isinstance(choice, Solver):
        return choice.label
    if isinstance(choice, str):
        return choice if is_users(choice) else choice.lower()
    return reference_to(choice)


def solver_named(choice: Any, time_limit: float | None = None) -> Solver:
    """The solver for a name or an object. One of our objects keeps any time limit that it has."""
    if isinstance(choice, Admm | Cvxpy):
        return replace(choice, time_limit=choice.time_limit or time_limit)
    if isinstance(choice, Solver):
        return choice
    if is_users(choice):
        return UserSolver(choice)
    if is_backend(choice):
        return Cvxpy(choice, time_limit=time_limit)
    return Admm(label_of(choice) == "admm", time_limit=time_limit)


def solver_for(structure: Structure, choice: Any = "admm") -> Solver:
    """As `solver_named`, but the default gives way to Clarabel under a non-linear term."""
    is_default = choice is None or choice == "admm"
    return solver_named(("clarabel" if structure.declared else "admm") if is_default else choice)


def backends_for(
    choice: Any, is_nonlinear: bool = False, time_limit: float = math.inf
) -> list[Backend]:
    """The solvers of a positive fit, in the order in which they are to be asked."""
    is_named = choice is not None and is_backend(choice)
    if is_named or is_nonlinear:
        from .convex.reference.positive import CvxpyBackend

        return [CvxpyBackend(label_of(choice) if is_named else "clarabel", time_limit)]
    return [own_backend, _by_clarabel]


def _by_clarabel(*arguments: Any) -> Any:
    return backends_for("clarabel")[0](*arguments)


# -------------------------------------------------------------------------------------------------
# A solve that fails may have been asked for the impossible. If so, the terms are named.


def refuse_contradictions(structure: Structure) -> None:
    if not (structure.declared or any(rows.is_constraint for rows in structure.rows)):
        return
    from .convex.reference.solver import conflicting_terms

    if names := conflicting_terms(structure):
        advice = ", or try --positivity relaxed" if structure.positivity == "strict" else ""
        spectrum = "spectrum" if structure.positivity == "none" else "non-negative spectrum"
        raise InputError(
            f"Contradictory constraints: no {spectrum} satisfies {listing(map(repr, names))}. "
            f"Loosen or drop a term{advice}."
        )
