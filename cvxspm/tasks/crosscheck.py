"""One problem, or a whole path, through several solvers, with one judge for all."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array, single_thread
from ..correlator import Correlator
from ..errors import InputError, SolverError
from ..formulation import Formulation
from ..measurement import measure
from ..optimality import Verdict
from ..options import Option
from ..path import scan
from ..progress import Progress, silent
from ..result import Result
from ..selection import refuse_conflicts, select_model
from ..settings import Settings
from ..solvers import Solver, make_solver
from .record import record

SOLVERS = ("admm", "clarabel", "osqp", "scs")
OBJECTIVE_AGREEMENT = 1e-6
SPECTRUM_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Answer:
    """`verdict` and `rho` are None where the solver gave no point; `claim` then says why."""

    solver: str
    claim: str
    seconds: float = 0.0
    iterations: int = 0
    verdict: Verdict | None = None
    rho: Array | None = None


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

    The status is `optimal`, `disagree` if two certified answers differ, or `not_converged` if none
    is certified at some lambda.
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
        for row in _rows(group)
    ]
    disputes = [
        f"At lambda = {lam:.4g}, {d}"
        for lam, group in zip(lambdas, by_lambda, strict=True)
        for d in _disputes(group)
    ]
    counts = [len(_certified(group)) for group in by_lambda]
    if not any(counts):
        refuse_conflicts(formulation.problem(lambdas[0]))
    warnings = list(disputes)
    for count, text in (
        (0, "No answer is certified"),
        (1, "Only one answer is certified, so nothing is compared,"),
    ):
        warnings += [f"{text} at {counts.count(count)} of {len(counts)} lambdas."] * (
            count in counts
        )
    summary = {
        "kind": "crosscheck",
        "status": "disagree" if disputes else "optimal" if all(counts) else "not_converged",
        "positivity": formulation.model.positivity,
        "positivity_reason": reason,
        "modes": len(formulation.model.s),
        "lambda": lambdas[shown],
        "solvers": names,
        "time_limit": time_limit,
        "warnings": warnings + list(measurement.data.notes),
    }
    spectra = {"omega": measurement.kernel.omega} | {
        a.solver: a.rho for a in by_lambda[shown] if a.rho is not None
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
            yield from [Answer(name, "not installed")] * len(lambdas)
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
            rho = formulation.space.kernel.to_rho * formulation.reduced(solution)
            yield Answer(
                name,
                solution.claim,
                time.perf_counter() - started,
                solution.iterations,
                solution.verdict,
                rho,
            )


def _solver(name: str, formulation: Formulation, time_limit: float, stack: ExitStack) -> Solver:
    if name in SOLVERS:
        return make_solver(name, formulation.model, time_limit)
    from ..solvers.isolated import IsolatedSolver

    solver = IsolatedSolver(name, time_limit)
    stack.callback(solver.close)
    return solver


def _certified(group: Sequence[Answer]) -> list[Answer]:
    return [answer for answer in group if answer.verdict and answer.verdict.optimal]


def differences(answer: Answer, other: Answer) -> tuple[float, float]:
    """The relative differences of the objective and of the spectrum (L2)."""
    if answer.verdict is None or other.verdict is None or answer.rho is None or other.rho is None:
        return np.nan, np.nan
    size = np.linalg.norm([answer.rho, other.rho], axis=1).max() + 1e-300
    return abs(answer.verdict.objective / other.verdict.objective - 1), float(
        np.linalg.norm(answer.rho - other.rho) / size
    )


def _disputes(group: Sequence[Answer]) -> Iterator[str]:
    for one, other in combinations(_certified(group), 2):
        objective, spectrum = differences(one, other)
        if objective > OBJECTIVE_AGREEMENT or spectrum > SPECTRUM_AGREEMENT:
            yield (
                f"{one.solver} and {other.solver} are both certified, but differ by "
                f"{objective:.1e} "
                f"in the objective and {spectrum:.1e} in the spectrum."
            )


def _rows(group: Sequence[Answer]) -> Iterator[dict[str, Any]]:
    best = min(group, key=lambda answer: answer.verdict.distance if answer.verdict else np.inf)
    for answer in group:
        verdict = answer.verdict or Verdict(np.nan, np.nan, np.nan)
        yield {
            "solver": answer.solver,
            "solver_status": answer.claim,
            "verdict": verdict.status if answer.verdict else "failed",
            "objective": verdict.objective,
            "gap": verdict.gap,
            "violation": verdict.violation,
            "distance": differences(answer, best)[1],
            "iterations": answer.iterations,
            "seconds": answer.seconds,
        }
