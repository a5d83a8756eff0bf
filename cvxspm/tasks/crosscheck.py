"""One problem, or a whole path, through several solvers, with one judge for all."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import Solution, Verdict
from cvxspm.convex.solvers import Solver, make_solver
from cvxspm.data.correlator import Correlator
from cvxspm.inference.agreement import difference
from cvxspm.inference.lambda_path import scan
from cvxspm.methods.sparse import refuse_conflicts, select_model
from cvxspm.model.expansion import Formulation
from cvxspm.model.whitened_data import measure
from cvxspm.output.result import Result
from cvxspm.settings import Settings

from .record import record
from .warnings import data_warnings

SOLVERS = ("admm", "clarabel", "osqp", "scs")
_NOT_INSTALLED = "not installed"


@dataclass(frozen=True)
class Answer:
    """`solution` is None where the solver gave no point; `claim` then says why."""

    solver: str
    claim: str
    seconds: float = 0.0
    solution: Solution | None = None


def crosscheck(
    correlator: Correlator,
    *,
    solvers: Sequence[str] = SOLVERS,
    whole_path: bool = False,
    time_limit: float = 20.0,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Solve the problem of `reconstruct` with each solver, within `time_limit` seconds each.

    The status is `optimal` only if at least two answers are certified at every lambda, and agree.
    Otherwise it is `disagree`, `not_compared` (one certified answer, or a misspelt solver), or
    `not_converged` (none).
    """
    import pandas as pd

    chosen = Settings.of(settings)
    time_limit = Option(float, "", positive=True).checked("time_limit", time_limit)
    names = list(
        dict.fromkeys(
            name.lower() for name in Option(str, "", many=True).checked("solver", solvers)
        )
    )
    if chosen.preset or not names:
        raise InputError(
            "A cross-check needs converging solvers. Name some, and drop any --preset."
        )
    with single_thread():
        measurement = measure(correlator, chosen)
        formulation, reason = select_model(measurement, chosen)
        lambdas, shown = _lambdas(formulation, chosen, whole_path, progress)
        answers: list[list[Answer]] = []
        for name in names:
            answers.append([])
            for answer in answer_each(name, formulation, lambdas, time_limit):
                answers[-1].append(answer)
                progress(name, len(answers[-1]), len(lambdas))
    by_lambda = list(zip(*answers, strict=True))
    rows = [
        {"lambda": lam} | row
        for lam, group in zip(lambdas, by_lambda, strict=True)
        for row in _rows(formulation, lam, group)
    ]
    if not any(map(_certified, by_lambda)):
        refuse_conflicts(formulation.problem(lambdas[0]))
    status, warnings = _conclusion(formulation, lambdas, by_lambda)
    summary = {
        "kind": "crosscheck",
        "status": status,
        "positivity": formulation.model.positivity,
        "positivity_reason": reason,
        "modes": len(formulation.model.s),
        "lambda": lambdas[shown],
        "solvers": names,
        "time_limit": time_limit,
        "warnings": warnings + data_warnings(measurement, chosen),
    }
    spectra = {"omega": measurement.kernel.omega} | {
        answer.solver: measurement.kernel.to_rho * formulation.reduced(answer.solution)
        for answer in by_lambda[shown]
        if answer.solution
    }
    return Result(
        summary | record(measurement, chosen),
        {"crosscheck": pd.DataFrame(rows), "spectra": pd.DataFrame(spectra)},
    )


def _lambdas(
    formulation: Formulation, settings: Settings, whole_path: bool, progress: Progress
) -> tuple[Array, int]:
    """The lambdas to check, and which of them a fit would choose."""
    if settings.lam is not None:
        if whole_path:
            raise InputError("--lambda does not apply with --path. Drop one of the two.")
        return np.array([settings.lam]), 0
    solver = make_solver("clarabel" if formulation.model.declared else "admm", formulation.model)
    path = scan(formulation, settings, solver, progress)[0]
    return (path.lambdas, path.choice.index) if whole_path else (np.array([path.lam]), 0)


def answer_each(
    name: str, formulation: Formulation, lambdas: Array, time_limit: float
) -> Iterator[Answer]:
    """One solver along the lambdas. Whatever goes wrong with it is an answer, too."""
    with ExitStack() as stack:
        try:
            solver = _solver(name, formulation, time_limit, stack)
        except InputError:
            yield from [Answer(name, _NOT_INSTALLED)] * len(lambdas)
            return
        for lam in lambdas:
            started = time.perf_counter()
            try:
                solution = solver.solve(formulation.problem(lam))
            except Exception as error:  # a foreign back end may raise anything
                known = isinstance(error, InputError | SolverError)
                yield Answer(
                    name, str(error) if known else repr(error)[:200], time.perf_counter() - started
                )
                continue
            yield Answer(name, solution.claim, time.perf_counter() - started, solution)


def _solver(name: str, formulation: Formulation, time_limit: float, stack: ExitStack) -> Solver:
    if name in SOLVERS:
        return make_solver(name, formulation.model, time_limit)
    from cvxspm.convex.isolated import IsolatedSolver

    solver = IsolatedSolver(name, time_limit)
    stack.callback(solver.close)
    return solver


def _certified(group: Sequence[Answer]) -> dict[str, Solution]:
    return {a.solver: a.solution for a in group if a.solution and a.solution.verdict.optimal}


def _conclusion(
    formulation: Formulation, lambdas: Array, by_lambda: Sequence[Sequence[Answer]]
) -> tuple[str, list[str]]:
    """The status, and the warnings that explain it."""
    disputes, allowed = [], []
    for lam, group in zip(lambdas, by_lambda, strict=True):
        for (name, one), (other_name, other) in combinations(_certified(group).items(), 2):
            apart = difference(formulation, lam, one, other)
            if apart.is_dispute:
                disputes.append(
                    f"At lambda = {lam:.4g}, {name} and {other_name} are both certified, but "
                    f"differ by {apart.objective:.1e} in the objective and {apart.spectrum:.1e} "
                    "in the spectrum."
                )
            elif apart.is_visible:
                allowed.append(apart.spectrum)
    warnings, counts = list(disputes), [len(_certified(group)) for group in by_lambda]
    for count, text in (
        (0, "No answer is certified"),
        (1, "Only one answer is certified, so nothing is compared,"),
    ):
        if count in counts:
            warnings.append(f"{text} at {counts.count(count)} of {len(counts)} lambdas.")
    if allowed:
        warnings.append(
            f"Certified spectra differ by up to {max(allowed):.1e}, which their gaps allow: the "
            "optimum is that flat. The answer with the smallest gap is the nearest to it."
        )
    missing = {a.solver: _meant(a.solver) for a in by_lambda[0] if a.claim == _NOT_INSTALLED}
    warnings += [
        f"The solver {name!r} is not installed." + (f" Did you mean {meant!r}?" if meant else "")
        for name, meant in missing.items()
    ]
    if disputes:
        return "disagree", warnings
    if 0 in counts:
        return "not_converged", warnings
    return "not_compared" if 1 in counts or any(missing.values()) else "optimal", warnings


def _meant(name: str) -> str | None:
    """The solver of which `name` seems to be a misspelling."""
    import cvxpy as cp

    known = ["admm", *(solver.lower() for solver in cp.settings.SOLVERS)]
    return None if name in known else next(iter(get_close_matches(name, known, n=1)), None)


def _rows(
    formulation: Formulation, lam: float, group: Sequence[Answer]
) -> Iterator[dict[str, Any]]:
    solutions = [answer.solution for answer in group if answer.solution]
    best = min(solutions, key=lambda solution: solution.verdict.distance, default=None)
    for answer in group:
        solution = answer.solution
        verdict = solution.verdict if solution else Verdict(np.nan, np.nan, np.nan)
        apart = difference(formulation, lam, solution, best) if solution and best else None
        yield {
            "solver": answer.solver,
            "solver_status": answer.claim,
            "verdict": verdict.status if solution else "failed",
            "objective": verdict.objective,
            "gap": verdict.gap,
            "violation": verdict.violation,
            "distance": apart.spectrum if apart else np.nan,
            "iterations": solution.iterations if solution else 0,
            "seconds": answer.seconds,
        }
