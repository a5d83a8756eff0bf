"""What each CVXPY back end needs to be told, and how it hands back its raw answer."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from cvxspm.common.errors import InputError, SolverError, listing


@dataclass(frozen=True)
class Backend:
    """`attempts` are sets of options, tried in turn until our check passes.

    Each names every option that any of them sets, since Clarabel remembers options between solves.
    """

    solver: str
    attempts: tuple[dict[str, Any], ...] = ({},)
    time_option: str | None = None
    generates_rows: bool = False
    conic_point: Callable[[Any], tuple[Any, Any, Any] | None] = lambda raw: None

    def limit(self, seconds: float) -> dict[str, float]:
        return {self.time_option: min(seconds, 1e9)} if self.time_option else {}

    def run(self, problem: Any, options: dict[str, Any], warm_start: bool) -> tuple[Any, Any]:
        """Solve a CVXPY problem. Return the compiled data and the raw answer, for our own check."""
        options = dict(options)  # CVXPY edits them
        try:
            data, chain, inverse = problem.get_problem_data(self.solver, solver_opts=options)
        except cp.SolverError as error:
            raise InputError(
                f"The solver {self.solver.lower()!r} cannot take this model. Use 'clarabel'."
            ) from error
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # "may be inaccurate": our check says how much
                raw = chain.solve_via_data(problem, data, warm_start, False, options)
                problem.unpack_results(raw, chain, inverse)
        except (cp.SolverError, ArithmeticError, ValueError) as error:
            raise SolverError("numerical failure") from error
        if problem.status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(problem.status)
        return data, raw


def _clarabel(regularisation: float, equilibrate: bool) -> dict[str, Any]:
    return {
        "tol_gap_abs": 1e-11,
        "tol_gap_rel": 1e-11,
        "tol_feas": 1e-12,
        "static_regularization_constant": regularisation,
        "equilibrate_enable": equilibrate,
        "max_threads": 1,
        "accept_unknown": True,
    }


# (tolerance, steps, penalty). Left to adapt, both first-order back ends settle on a penalty that is
# too small for the nearly parallel rows of positivity.
_FIRST_ORDER_EFFORT = ((1e-9, 40_000, 100.0), (1e-10, 40_000, 1.0), (1e-10, 80_000, 100.0))
_TUNED = {
    "clarabel": Backend(
        cp.CLARABEL,
        (_clarabel(1e-11, True), _clarabel(1e-13, True), _clarabel(1e-8, True)),
        "time_limit",
        conic_point=lambda raw: (raw.x, raw.s, raw.z),
    ),
    "osqp": Backend(
        cp.OSQP,
        tuple(
            {
                "eps_abs": eps,
                "eps_rel": eps,
                "max_iter": steps,
                "rho": penalty,
                "adaptive_rho": False,
                "polishing": True,
            }
            for eps, steps, penalty in _FIRST_ORDER_EFFORT
        ),
        "time_limit",
        generates_rows=True,
        conic_point=lambda raw: (raw.x, None, raw.y),
    ),
    "scs": Backend(
        cp.SCS,
        tuple(
            {
                "eps_abs": eps,
                "eps_rel": eps,
                "max_iters": steps,
                "scale": penalty,
                "adaptive_scale": False,
            }
            for eps, steps, penalty in _FIRST_ORDER_EFFORT
        ),
        "time_limit_secs",
        generates_rows=True,
        conic_point=lambda raw: (raw["x"], raw["s"], raw["y"]),
    ),
    "piqp": Backend(
        "PIQP",
        (
            {
                "eps_abs": 1e-10,
                "eps_rel": 1e-11,
                "eps_duality_gap_abs": 1e-10,
                "eps_duality_gap_rel": 1e-10,
            },
        ),
    ),
}


def backend_named(name: str, other_names: tuple[str, ...] = ("admm",)) -> Backend:
    """A tuned back end, or any other installed one with its own defaults."""
    backend = _TUNED.get(name.lower(), Backend(name.upper()))
    if backend.solver not in (installed := cp.installed_solvers()):
        known = listing([*other_names, *(solver.lower() for solver in installed)], most=30)
        raise InputError(f"The solver {name!r} is not installed. Available: {known}.")
    return backend
