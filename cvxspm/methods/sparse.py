"""Which model to solve: the choice that `auto` makes, once, on the mean."""

from typing import cast

import numpy as np

from cvxspm.common.errors import InputError, SolverError, listing
from cvxspm.convex.check import VIOLATION_TOLERANCE, Solution
from cvxspm.convex.problem import Positivity, Problem
from cvxspm.convex.solvers import Solver, make_solver
from cvxspm.model.expansion import Formulation, formulate
from cvxspm.model.whitened_data import Measurement
from cvxspm.settings import Settings

# The two models are compared where lambda |x|_1 is this many units of chi^2, as is typical.
_PROBE_PENALTY = 100.0
# Strict positivity describes the data if relaxing it gains no more chi^2 than this,
_MOST_GAIN = 1.0
# and moves the unknown by no more than this fraction.
_MOST_CHANGE = 0.02


def select_model(measurement: Measurement, settings: Settings) -> tuple[Formulation, str]:
    """The formulation to solve, and one line that says why."""
    if settings.method == "mem":
        return formulate(measurement, settings, "entropy"), "maximum entropy keeps rho positive"
    if settings.positivity != "auto":
        return formulate(
            measurement, settings, cast(Positivity, settings.positivity)
        ), "as requested"
    strict, relaxed = (formulate(measurement, settings, name) for name in ("strict", "relaxed"))
    lam = _PROBE_PENALTY * measurement.noise**2 / relaxed.model.scale
    tight, loose = _probe(strict, lam, settings), _probe(relaxed, lam, settings)
    if tight is None or (loose is not None and tight.verdict.violation > VIOLATION_TOLERANCE):
        return relaxed, "the strict model has no checked solution"
    if loose is None:
        return strict, "the relaxed model has no checked solution"
    tight_chi2, loose_chi2 = strict.chi2(tight), relaxed.chi2(loose)
    if tight_chi2 - loose_chi2 > _MOST_GAIN * measurement.noise**2:
        return (
            relaxed,
            f"at a trial lambda, strict positivity raises chi^2 from {loose_chi2:.4g} to "
            f"{tight_chi2:.4g}",
        )
    change = np.linalg.norm(tight.r - loose.r) / (np.linalg.norm(loose.r) + 1e-300)
    if change > _MOST_CHANGE:
        return relaxed, f"strict positivity bends the spectrum by {change:.1%}"
    return strict, f"it fits as well as the relaxed model, and differs by only {change:.1%}"


def _probe(formulation: Formulation, lam: float, settings: Settings) -> Solution | None:
    """ADMM decides if it can, so that every solver is given the same model."""
    model = formulation.model
    try:
        solution = make_solver(settings.solver if model.declared else "admm", model).solve(
            formulation.problem(lam)
        )
    except SolverError:
        return None
    return solution if solution.verdict.close else None


def solve_first(solver: Solver, problem: Problem) -> Solution:
    """A solve that, if it fails, looks for contradictory terms and names them."""
    try:
        solution = solver.solve(problem)
    except SolverError:
        refuse_conflicts(problem)
        raise
    if not solution.verdict.optimal:
        refuse_conflicts(problem)
    return solution


def refuse_conflicts(problem: Problem) -> None:
    model = problem.model
    if not (model.declared or any(rows.is_constraint for rows in model.rows)):
        return
    from cvxspm.convex.reference.conflict import conflicting_terms

    if names := conflicting_terms(model):
        advice = ", or try --positivity relaxed" if model.positivity == "strict" else ""
        spectrum = "spectrum" if model.positivity == "none" else "non-negative spectrum"
        raise InputError(
            f"Contradictory constraints: no {spectrum} satisfies {listing(map(repr, names))}. "
            f"Loosen or drop a term{advice}."
        )
