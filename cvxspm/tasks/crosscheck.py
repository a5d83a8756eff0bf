"""The cross-check: one problem, solved by several solvers and judged by one check."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from difflib import get_close_matches
from itertools import combinations
from typing import Any, Unpack

import numpy as np

from cvxspm.answers.diagnostics import diagnostic, diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import Certificate, Checkpoint, Solution
from cvxspm.convex.positive.solver import solve
from cvxspm.convex.problem import Problem
from cvxspm.convex.solver import Solver
from cvxspm.data.correlator import CorrelatorMatrix, Data
from cvxspm.inference.curves import at_chosen_lambda
from cvxspm.inference.draws.problems import Draw, RandomProblems
from cvxspm.inference.draws.sample import unknowns_of
from cvxspm.inference.spectral_problem import (
    OBJECTIVE_AGREEMENT,
    SpectralProblem,
    difference,
    spectrum_distance,
)
from cvxspm.keywords import FitKeywords
from cvxspm.methods.paper import paper_mu
from cvxspm.model.expansion import Expansion
from cvxspm.physics.spectra import table_of_spectra
from cvxspm.results.crosscheck import FIXED_MU, CrosscheckResult
from cvxspm.results.result import build_result
from cvxspm.settings import Settings
from cvxspm.solvers import (
    OWN_NAMES,
    Admm,
    UserSolver,
    backends_for,
    is_backend,
    is_users,
    label_of,
    refuse_contradictions,
    solver_named,
)
from cvxspm.toolkit.model import Model

# -------------------------------------------------------------------------------------------------
# One solver along a list of lambdas. Whatever goes wrong with it is an answer, too.

NOT_INSTALLED = "not installed"


@dataclass(frozen=True)
class Answer:
    """`solution` is None where the solver gave no point; `claim` then says why."""

    solver: str
    claim: str
    seconds: float = 0.0
    solution: Solution | None = None


def certified(answers: Sequence[Answer]) -> dict[str, Solution]:
    return {a.solver: a.solution for a in answers if a.solution and a.solution.optimal}


def answer_each(
    name: str, choice: Any, problems: Sequence[Problem], time_limit: float
) -> Iterator[Answer]:
    try:
        solver, start = solver_named(choice, time_limit), None
    except InputError as error:
        yield from [Answer(name, NOT_INSTALLED if is_backend(choice) else str(error))] * len(
            problems
        )
        return
    for problem in problems:
        yield (found := answer(name, solver, problem, start))
        start = found.solution or start


def answer(name: str, solver: Solver, problem: Problem, start: Solution | None = None) -> Answer:
    started = time.perf_counter()
    try:
        solution = solver.solve(problem, start)
    except Exception as error:  # a foreign back end may raise anything
        claim = str(error) if isinstance(error, InputError | SolverError) else repr(error)[:200]
        return Answer(name, claim, time.perf_counter() - started)
    return Answer(name, solution.claim, time.perf_counter() - started, solution)


# -------------------------------------------------------------------------------------------------
# What the answers amount to: a status, and the warnings that explain it.

ByLambda = Sequence[Sequence[Answer]]


def conclusion(expansion: Expansion, lambdas: Array, by_lambda: ByLambda) -> tuple[str, list[str]]:
    disputes, allowed = [], []
    for lam, answers in zip(lambdas, by_lambda, strict=True):
        for (name, one), (other_name, other) in combinations(certified(answers).items(), 2):
            apart = difference(expansion, lam, one, other)
            if apart.is_dispute:
                where = "In the draw" if np.isnan(lam) else f"At lambda = {lam:.4g}"
                disputes.append(
                    f"{where}, {name} and {other_name} are both certified, but "
                    f"differ by {apart.objective:.1e} in the objective and {apart.spectrum:.1e} "
                    "in the spectrum."
                )
            elif apart.is_visible:
                allowed.append(apart.spectrum)
    warnings, counts = list(disputes), [len(certified(answers)) for answers in by_lambda]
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
    missing = {a.solver: _meant(a.solver) for a in by_lambda[0] if a.claim == NOT_INSTALLED}
    warnings += [
        f"The solver {name!r} is not installed." + (f" Did you mean {meant!r}?" if meant else "")
        for name, meant in missing.items()
    ]
    warnings += _about_own_solvers(by_lambda)
    if disputes:
        return "disagree", warnings
    if 0 in counts:
        return "not_converged", warnings
    return "not_compared" if 1 in counts or any(missing.values()) else "optimal", warnings


def _about_own_solvers(by_lambda: ByLambda) -> list[str]:
    """The others may agree though the user's own solver, which the run is about, has failed."""
    warnings = []
    for answers in zip(*by_lambda, strict=True):
        failed = [answer for answer in answers if not certified([answer])]
        if failed and is_users(name := answers[0].solver):
            why = "." if failed[0].solution else f": {failed[0].claim}"
            warnings.append(
                f"Your solver {name} is not certified at {len(failed)} of {len(answers)} "
                f"lambdas{why}"
            )
    return warnings


def _meant(name: str) -> str | None:
    """The solver of which `name` seems to be a misspelling."""
    import cvxpy as cp

    known = [*OWN_NAMES, *(solver.lower() for solver in cp.settings.SOLVERS)]
    return None if name in known else next(iter(get_close_matches(name, known, n=1)), None)


# -------------------------------------------------------------------------------------------------
# The first few multiscale draws, solved by our solver and through their CVXPY statement.

DRAWS = 3
REFERENCE = "clarabel"


def answer_to_draw(
    name: str, choice: Any, expansion: Expansion, problems: RandomProblems, draw: Draw, limit: float
) -> Answer:
    """Its solution is that of the reported entry. `limit` is in seconds."""
    if name != "admm" and not is_backend(choice):
        return Answer(name, "it takes only the paper's problem")
    try:
        backend, started = backends_for(choice, time_limit=limit)[0], time.perf_counter()
    except InputError:
        return Answer(name, NOT_INSTALLED)
    try:
        point, certificate, _ = solve(draw.problem, draw.first, backend)
    except (InputError, SolverError) as error:
        return Answer(name, str(error), time.perf_counter() - started)
    row = problems.coefficients(draw, point) @ draw.problem.entry
    r, e = unknowns_of(expansion, problems.dictionary, row)
    solution = expansion.as_solution(r, e, certificate, "solved")
    return Answer(name, "solved", time.perf_counter() - started, solution)


def check_draws(
    expansion: Expansion, problems: RandomProblems, count: int, seed: int, progress: Progress
) -> list[dict[str, Any]]:
    """A row for each draw. `distance` is that of the two spectra; NaN if either is missing."""
    rows = []
    for number in range(count):
        draw, spectra = problems.draw(seed, number), []
        row: dict[str, Any] = {"draw": number}
        for column, name in (("ours", "admm"), (REFERENCE, REFERENCE)):
            row |= {column: "failed", f"{column}_objective": np.nan, f"{column}_gap": np.nan}
            if solution := answer_to_draw(name, name, expansion, problems, draw, np.inf).solution:
                certificate = solution.certificate
                row |= {column: certificate.status, f"{column}_objective": certificate.objective}
                row[f"{column}_gap"] = certificate.gap
                spectra.append(expansion.reduced(solution))
        both = len(spectra) == 2
        rows.append(
            row | {"distance": spectrum_distance(expansion.whitened, *spectra) if both else np.nan}
        )
        progress("draws", len(rows), count)
    return rows


def conclusion_of_draws(rows: list[dict[str, Any]]) -> tuple[dict[str, int], list[str]]:
    """How many draws both solvers have certified, on how many they disagree, and any warnings."""
    compared = [row for row in rows if row["ours"] == row[REFERENCE] == "optimal"]
    disputed = sum(
        abs(row["ours_objective"] / row[f"{REFERENCE}_objective"] - 1) > OBJECTIVE_AGREEMENT
        for row in compared
    )
    warnings = []
    if disputed:
        warnings.append(f"On {disputed} of the draws, two certified objectives differ.")
    if missing := len(rows) - len(compared):
        warnings.append(
            f"{missing} of the {len(rows)} draws lack two certified answers to compare."
        )
    return {"tried": len(rows), "compared": len(compared), "disputed": disputed}, warnings


# -------------------------------------------------------------------------------------------------
# The rows of a cross-check's tables.

CONVERGENCE_COLUMNS = (
    *("solver", "step", "seconds", "objective", "gap", "violation"),
    *("primal_residual", "dual_residual"),
)


def verdict_rows(
    expansion: Expansion, lam: float, answers: Sequence[Answer]
) -> Iterator[dict[str, Any]]:
    """One row for each solver. `distance` is that of rho from the answer with the best check."""
    solutions = [answer.solution for answer in answers if answer.solution]
    best = min(solutions, key=lambda solution: solution.certificate.distance, default=None)
    for answer in answers:
        solution = answer.solution
        certificate = solution.certificate if solution else Certificate(np.nan, np.nan, np.nan)
        apart = difference(expansion, lam, solution, best) if solution and best else None
        yield {
            "lambda": lam,
            "solver": answer.solver,
            "solver_status": answer.claim,
            "verdict": certificate.status if solution else "failed",
            **asdict(certificate),
            "distance": apart.spectrum if apart else np.nan,
            "iterations": solution.iterations if solution else 0,
            "seconds": answer.seconds,
        }


def convergence_rows(answers: Iterable[Answer]) -> Iterator[dict[str, Any]]:
    """Every checkpoint of the solvers that keep them, and the end point of the others."""
    for answer in answers:
        if (solution := answer.solution) is None:
            continue
        end = Checkpoint(solution.iterations, answer.seconds, solution.certificate)
        for checkpoint in solution.history or [end]:
            yield {
                "solver": answer.solver,
                **checkpoint._asdict(),
                **asdict(checkpoint.certificate),
            }


# -------------------------------------------------------------------------------------------------
# The cross-check itself.

SOLVERS = ("admm", "admm-plain", "clarabel", "osqp", "scs")
_OF_A_STATUS = {
    "disagree": ("solvers_disagree", "The solvers disagree."),
    "not_compared": ("not_compared", "The solvers could not be compared."),
    "not_converged": ("not_converged", "No solver converged."),
}
_PLAIN = "admm-plain"
_POSITIVE = Option(float, "", positive=True)
_SECONDS = 20.0


def crosscheck(
    correlator: Data | Any,
    *,
    solvers: Sequence[Any] = SOLVERS,
    whole_path: bool = False,
    time_limit: float | None = None,
    fixed_mu: float | None = None,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> CrosscheckResult:
    """Solve the problem of `reconstruct` with several solvers, and judge them all by one check.

    If Clarabel is among the solvers, it also solves three of the draws, or as many as `draws` says.
    A matrix has no IR curve, so there every solver gets the first draw.

    Parameters
    ----------
    correlator : Correlator, matrix of them, pyerrors.Corr or array of gvar
    solvers : list
        Names, objects of `cvxspm.solvers`, or solvers of your own.
    whole_path : bool
        Compare at every lambda of the scan, and not only at the chosen one.
    time_limit : float, optional
        Seconds for each solve. By default 20.
    fixed_mu : float, optional
        Beside "admm-plain", the same iteration is run with its penalty held at this value,
        for the table of convergence. By default it is the paper's.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **keywords
        Those of `reconstruct`.

    Returns
    -------
    CrosscheckResult
        Its status is "optimal" only if at least two answers are certified at every lambda,
        and agree. Otherwise it is "disagree", "not_compared" (one certified answer, or a
        misspelt solver) or "not_converged" (none).

    Examples
    --------
    >>> cvxspm.crosscheck(cvxspm.mock_correlator("above"), solvers=["admm", "clarabel"]).status
    'optimal'
    """
    import pandas as pd

    choices, model = _by_name(solvers), Model(correlator, **keywords)
    chosen = model.settings
    time_limit = _SECONDS if time_limit is None else _POSITIVE.checked("time_limit", time_limit)
    if chosen.method.unconverged or not choices:
        raise InputError(
            "A cross-check needs converging solvers. Name some, and drop any --preset."
        )
    if fixed_mu is not None and _PLAIN not in choices:
        raise InputError("--fixed-mu goes with the solver admm-plain. Add that, or drop the flag.")
    mu = (
        paper_mu(chosen.grid.kernel)
        if fixed_mu is None
        else _POSITIVE.checked("fixed_mu", fixed_mu)
    )

    seed, lambdas, shown = chosen.resampling.seed, np.array([np.nan]), 0
    is_wanted = chosen.drawing.draws is not None or REFERENCE in choices
    count = chosen.count_of_draws(model.data, DRAWS) if is_wanted else 0
    with single_thread():
        if isinstance(model.data, CorrelatorMatrix):  # all solvers get the first draw
            if whole_path or fixed_mu:
                raise InputError("A matrix has no lambda and no ADMM. Drop --path and --fixed-mu.")
            expansion = (best := model.best_fit()).expansion
            problems: RandomProblems | None = RandomProblems.of(expansion, best.solution.r)
            assert problems is not None
            given, traced = (expansion, problems, problems.draw(seed, 0)), {}
            by_lambda: ByLambda = [
                [answer_to_draw(name, one, *given, time_limit) for name, one in choices.items()]
            ]
        else:
            expansion = (problem := model.problem()).expansion
            lambdas, shown = _lambdas(problem, chosen, whole_path, progress)
            by_lambda = _along(lambdas, choices, problem, time_limit, progress)
            traced = _traced(
                by_lambda[shown], expansion, lambdas[shown], whole_path, mu, time_limit
            )
            feasible = next((one.r for one in certified(by_lambda[shown]).values()), None)
            problems = RandomProblems.of(expansion, feasible) if count else None
        of_draws = check_draws(expansion, problems, count, seed, progress) if problems else []
    whitened = expansion.whitened
    if not any(map(certified, by_lambda)):
        refuse_contradictions(expansion.structure)

    status, warnings = conclusion(expansion, lambdas, by_lambda)
    counts, about_draws = conclusion_of_draws(of_draws)
    status = "disagree" if counts["disputed"] else status
    found = diagnostics("crosscheck", warnings + about_draws) + model.diagnostics
    found += [diagnostic(*_OF_A_STATUS[status])] if status in _OF_A_STATUS else []
    summary = {
        "kind": "crosscheck",
        "status": status,
        "positivity": expansion.structure.positivity if whitened.has_ir_curve else "semidefinite",
        "positivity_reason": expansion.reason,
        "modes": len(expansion.structure.s),
        "lambda": lambdas[shown],
        "solvers": list(choices),
        "time_limit": time_limit,
        "time_limits": dict.fromkeys(choices, time_limit),
        "fixed_mu": mu if FIXED_MU in traced else None,
        "draws": counts if of_draws else None,
    }
    certificates = [
        row
        for lam, answers in zip(lambdas, by_lambda, strict=True)
        for row in verdict_rows(expansion, lam, answers)
    ]
    spectra = {
        found.solver: whitened.kernel.to_rho * expansion.reduced(found.solution)
        for found in by_lambda[shown]
        if found.solution
    }
    tables = {
        "crosscheck": pd.DataFrame(certificates),
        "spectra": pd.DataFrame(table_of_spectra(whitened.kernel, spectra)),
        "convergence": pd.DataFrame(convergence_rows(traced.values()), columns=CONVERGENCE_COLUMNS),
    }
    if of_draws:
        tables["draws"] = pd.DataFrame(of_draws)
    return build_result(summary | model.record(), tables, found)


def _along(
    lambdas: Array,
    choices: dict[str, Any],
    problem: SpectralProblem,
    time_limit: float,
    progress: Progress,
) -> list[Sequence[Answer]]:
    """For each lambda, the answer of each solver."""
    by_solver: list[list[Answer]] = []
    problems = [problem.at(lam) for lam in lambdas]
    for name, choice in choices.items():
        by_solver.append([])
        for found in answer_each(name, choice, problems, time_limit):
            by_solver[-1].append(found)
            progress(name, len(by_solver[-1]), len(lambdas))
    return list(zip(*by_solver, strict=True))


def _traced(
    answers: Sequence[Answer],
    expansion: Expansion,
    lam: float,
    is_warm: bool,
    mu: float,
    time_limit: float,
) -> dict[str, Answer]:
    """For the table of convergence: ADMM from a cold start, and also with its penalty fixed."""
    traced = {found.solver: found for found in answers}
    if (plain := traced.get(_PLAIN)) and plain.solution:
        problem, solver = expansion.problem(lam), Admm(polish=False, time_limit=time_limit)
        if is_warm:
            traced[_PLAIN] = answer(_PLAIN, solver, problem)
        traced[FIXED_MU] = answer(FIXED_MU, replace(solver, mu=mu), problem)
    return traced


def _by_name(solvers: Any) -> dict[str, Any]:
    """A name counts once. Two objects of one class, which may differ in settings, are numbered."""
    choices: dict[str, Any] = {}
    for choice in Option(str, "", many=True, or_object=True).checked("solver", solvers):
        if is_users(choice):
            UserSolver(choice)  # refuse now what cannot be loaded
        name = label_of(choice)
        if name in choices and not isinstance(choice, str):
            name = f"{name} ({len(choices) + 1})"
        choices[name] = choice
    return choices


def _lambdas(
    problem: SpectralProblem, settings: Settings, whole_path: bool, progress: Progress
) -> tuple[Array, int]:
    """The lambdas to check, and which of them a fit would choose."""
    if not whole_path:
        return np.array([problem.lam]), 0
    if settings.scan.lam is not None:
        raise InputError("--lambda does not apply with --path. Drop one of the two.")
    path = at_chosen_lambda(problem.without_penalties(), progress=progress)[1]
    return path.lam, path.chosen
