"""What each CVXPY back end needs to be told, and how it hands back its raw answer."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp

from cvxspm.common.errors import InputError, SolverError, listing
from cvxspm.convex.problem import Positivity

from .working_set import Offer

# An interior-point method does not mind rows that nearly repeat each other, and with many it needs
# few rounds. A first-order method crawls along them, so it gets as few as can be.
_PLENTY = Offer(spread=60, around=(-27, -9, -3, -2, -1, 0, 1, 2, 3, 9, 27), fills=True)
_FEW = Offer(spread=8, around=(0,), fills=False)


class Attempt(NamedTuple):
    """A back end's options. The objective is measured in `units` times its expected value."""

    options: dict[str, Any]
    units: float = 1.0


@dataclass(frozen=True)
class Backend:
    """`attempts` are sets of options, tried in turn until our check passes.

    Each names every option that any of them sets, since Clarabel remembers options between solves.
    For the relaxed model, the `quick` ones come first.
    """

    solver: str
    attempts: tuple[dict[str, Any], ...] = ({},)
    time_option: str | None = None
    offer: Offer = _PLENTY
    conic_point: Callable[[Any], tuple[Any, Any, Any] | None] = lambda raw: None
    quick: tuple[Attempt, ...] = ()
    tries_other_forms: bool = False  # of terms with non-linear cones; see `forms.py`

    @property
    def takes_all_rows(self) -> bool:
        return self.offer == _PLENTY

    def attempts_for(self, positivity: Positivity) -> list[Attempt]:
        quick = self.quick if positivity == "relaxed" else ()
        return [*quick, *map(Attempt, self.attempts)]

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


def _clarabel(
    regularisation: float, equilibrate: bool, gap: float = 1e-11, refine: bool = True
) -> dict[str, Any]:
    return {
        "tol_gap_abs": gap,
        "tol_gap_rel": gap,
        "tol_feas": gap / 10,
        "static_regularization_constant": regularisation,
        "equilibrate_enable": equilibrate,
        "iterative_refinement_enable": refine,
        "max_threads": 1,
        "accept_unknown": True,
    }


def _osqp(tolerance: float, penalty: float) -> dict[str, Any]:
    """The iteration need only find the active rows; polishing then solves for them exactly."""
    return {
        "eps_abs": tolerance,
        "eps_rel": tolerance,
        "max_iter": 100_000,
        "rho": penalty,
        "adaptive_rho": False,
        "polishing": True,
        "polish_refine_iter": 100,
        "delta": 1e-10,
        "check_dualgap": False,
    }


def _scs(penalty: float, adaptive: bool) -> dict[str, Any]:
    return {
        "eps_abs": 1e-10,
        "eps_rel": 1e-10,
        "max_iters": 40_000,
        "scale": penalty,
        "adaptive_scale": adaptive,
    }


_TUNED = {
    "clarabel": Backend(
        cp.CLARABEL,
        tuple(
            _clarabel(*options)
            for options in (
                (1e-11, True),
                (1e-13, True),
                (1e-8, True),
                (1e-9, False),
                (1e-11, False),
                (1e-11, True, 1e-9),
            )
        ),
        "time_limit",
        conic_point=lambda raw: (raw.x, raw.s, raw.z),
        # Our own scaling suits the relaxed model better than Clarabel's. With a small objective,
        # the first multipliers are ample. Only non-linear cones need refined linear solves.
        quick=tuple(Attempt(_clarabel(1e-13, False, 1e-13, on), 100.0) for on in (False, True)),
        tries_other_forms=True,
    ),
    "osqp": Backend(
        cp.OSQP,
        (
            *(_osqp(tolerance, 100.0) for tolerance in (1e-5, 1e-7)),
            *(_osqp(1e-7, penalty) for penalty in (1e3, 1e4, 1e5)),
            *(_osqp(1e-9, penalty) for penalty in (100.0, 1.0)),
        ),
        "time_limit",
        _FEW,
        conic_point=lambda raw: (raw.x, None, raw.y),
    ),
    "scs": Backend(
        cp.SCS,
        (_scs(1.0, True), _scs(100.0, False), _scs(100.0, True), _scs(1.0, False)),
        "time_limit_secs",
        _FEW,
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
