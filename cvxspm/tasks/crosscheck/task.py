"""The cross-check itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from cvxspm.answers.diagnostics import diagnostic, diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.contradictions import refuse_contradictions
from cvxspm.data.matrix import Data
from cvxspm.inference.best_fit import best_on_grid
from cvxspm.inference.curves import at_chosen_lambda
from cvxspm.inference.spectral_problem import SpectralProblem
from cvxspm.keywords import FitKeywords
from cvxspm.methods.paper import paper_mu
from cvxspm.model.expansion import Expansion
from cvxspm.model.multiscale.problems import RandomProblems
from cvxspm.output.kinds.crosscheck import FIXED_MU, CrosscheckResult
from cvxspm.output.result import finished
from cvxspm.physics.spectrum_table import table_of_spectra
from cvxspm.settings import Settings
from cvxspm.solvers import Admm, UserSolver, is_users, label_of
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.record import record

from .answers import Answer, answer, answer_each, certified
from .conclusion import conclusion
from .draws import DRAWS, REFERENCE, answer_to_draw, check_draws, conclusion_of_draws
from .tables import CONVERGENCE_COLUMNS, convergence_rows, verdict_rows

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
    """Solve the problem of `reconstruct` with each solver, within `time_limit` seconds each.

    By default that is 20.

    A solver is a name, or one of your own. Beside `admm-plain`, the same iteration is run with the
    penalty held at `fixed_mu` (by default the paper's), for the table of convergence alone.

    If Clarabel is among them, it also solves three multiscale draws, or as many as `draws` says. A
    matrix has no IR curve, so there every solver gets the first draw.

    The status is `optimal` only if at least two answers are certified at every lambda, and agree.
    Otherwise it is `disagree`, `not_compared` (one certified answer, or a misspelt solver), or
    `not_converged` (none).

    >>> cvxspm.crosscheck(cvxspm.mock_correlator("above"), solvers=["admm", "clarabel"]).status
    'optimal'
    """
    import pandas as pd

    choices, model = _by_name(solvers), Model(correlator, **keywords)
    chosen = model._settings
    time_limit = _SECONDS if time_limit is None else _POSITIVE.checked("time_limit", time_limit)
    limits = dict.fromkeys(choices, time_limit)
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

    with single_thread():
        expansion = model._expansion
        whitened = expansion.whitened
        seed, lambdas, shown = chosen.resampling.seed, np.array([np.nan]), 0
        is_wanted = chosen.drawing.draws is not None or REFERENCE in choices
        count = chosen.count_of_draws(model.data, DRAWS) if is_wanted else 0
        if whitened.has_ir_curve:
            lambdas, shown = _lambdas(model._problem, chosen, whole_path, progress)
            by_lambda = _along(lambdas, choices, model._problem, limits, progress)
            traced = _traced(
                by_lambda[shown], expansion, lambdas[shown], whole_path, mu, time_limit
            )
            feasible = next((one.r for one in certified(by_lambda[shown]).values()), None)
            problems = RandomProblems.of(expansion, feasible) if count else None
        else:  # the first draw is the problem that all solvers get
            if whole_path or fixed_mu:
                raise InputError("A matrix has no lambda and no ADMM. Drop --path and --fixed-mu.")
            problems = RandomProblems.of(expansion, best_on_grid(expansion)[0].r)
            given, traced = (expansion, problems, problems.draw(seed, 0)), {}
            by_lambda = [
                [answer_to_draw(name, one, *given, limits[name]) for name, one in choices.items()]
            ]
        of_draws = check_draws(expansion, problems, count, seed, progress) if problems else []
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
        "time_limits": limits,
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
    return finished(summary | record(whitened, chosen), tables, found)


def _along(
    lambdas: Array,
    choices: dict[str, Any],
    problem: SpectralProblem,
    limits: dict[str, float],
    progress: Progress,
) -> list[Sequence[Answer]]:
    """For each lambda, the answer of each solver."""
    by_solver: list[list[Answer]] = []
    problems = [problem.at(lam) for lam in lambdas]
    for name, choice in choices.items():
        by_solver.append([])
        for found in answer_each(name, choice, problems, limits[name]):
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
    if settings.scan.lam is not None:
        if whole_path:
            raise InputError("--lambda does not apply with --path. Drop one of the two.")
        return np.array([settings.scan.lam]), 0
    path = at_chosen_lambda(problem.without_penalties(), progress=progress)[1]
    return (path.lam, path.chosen) if whole_path else (path.lam[[path.chosen]], 0)
