"""The cross-check: the problem of a fit, solved by several solvers and judged by one check."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from difflib import get_close_matches
from functools import partial
from typing import Any, Unpack

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostic
from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import Checkpoint
from cvxspm.data.correlator import CorrelatorMatrix, Data
from cvxspm.inference.agreement import (
    NOT_INSTALLED,
    Answer,
    Answers,
    answers_along,
    answers_to_a_draw,
)
from cvxspm.inference.curves import at_chosen_lambda
from cvxspm.inference.draws.problems import RandomProblems
from cvxspm.keywords import FitKeywords
from cvxspm.methods.paper import paper_mu
from cvxspm.physics.spectra import table_of_spectra
from cvxspm.results.crosscheck import FIXED_MU, CrosscheckResult
from cvxspm.results.result import build_result
from cvxspm.solvers import OWN_NAMES, Admm, UserSolver, is_users, label_of, refuse_contradictions
from cvxspm.toolkit.model import Model

Table = dict[str, Any]
SOLVERS = ("admm", "admm-plain", "clarabel", "osqp", "scs")
_PLAIN, _REFERENCE = "admm-plain", "clarabel"
_SECONDS, _DRAWS = 20.0, 3
_POSITIVE = Option(float, "", positive=True)
# The status that each error gives, the worst first.
_STATUSES = {
    "solvers_disagree": "disagree",
    "not_converged": "not_converged",
    "not_compared": "not_compared",
}
_OF_A_CHECKPOINT = (
    *("solver", "step", "seconds", "objective", "gap", "violation"),
    *("primal_residual", "dual_residual"),
)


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
    if model.settings.method.unconverged or not choices:
        raise InputError(
            "A cross-check needs converging solvers. Name some, and drop any --preset."
        )
    if fixed_mu is not None and _PLAIN not in choices:
        raise InputError("--fixed-mu goes with the solver admm-plain. Add that, or drop the flag.")
    if (is_matrix := isinstance(model.data, CorrelatorMatrix)) and (whole_path or fixed_mu):
        raise InputError("A matrix has no lambda and no ADMM. Drop --path and --fixed-mu.")
    time_limit = _POSITIVE.checked("time_limit", _SECONDS if time_limit is None else time_limit)
    mu = paper_mu(model.settings.grid.kernel) if fixed_mu is None else fixed_mu
    mu = _POSITIVE.checked("fixed_mu", mu)

    check = _Check(model, choices, time_limit, progress)
    with single_thread():
        if is_matrix:
            at_chosen, problems = check.of_a_matrix()
            path, histories = [at_chosen], []
        else:
            path, at_chosen = check.along_the_path(whole_path)
            problems, histories = None, check.histories(at_chosen, mu, whole_path)
        draws = check.of_the_draws(at_chosen, problems)
    expansion, kernel = at_chosen.expansion, at_chosen.expansion.whitened.kernel
    if not any(answers.certified for answers in path):
        refuse_contradictions(expansion.structure)

    found = [*_about_agreement(path), *_about_solvers(path), *_about_draws(draws)]
    codes = {one.code for one in found}
    summary = {
        "kind": "crosscheck",
        "status": next((status for code, status in _STATUSES.items() if code in codes), "optimal"),
        "positivity": "semidefinite" if is_matrix else expansion.structure.positivity,
        "positivity_reason": expansion.reason,
        "modes": len(expansion.structure.s),
        "lambda": at_chosen.lam,
        "solvers": list(choices),
        "time_limit": time_limit,
        "time_limits": dict.fromkeys(choices, time_limit),
        "fixed_mu": mu if any(one.solver == FIXED_MU for one in histories) else None,
        "draws": _counts(draws) if draws else None,
    }
    spectra = {
        answer.solver: kernel.to_rho * expansion.reduced(answer.solution)
        for answer in at_chosen.each
        if answer.solution
    }
    tables = {
        "crosscheck": [row for answers in path for row in answers.rows()],
        "spectra": table_of_spectra(kernel, spectra),
        "convergence": pd.DataFrame(_checkpoints(histories), columns=_OF_A_CHECKPOINT),
    }
    if draws:
        tables["draws"] = [{"draw": number} | _row_of(one) for number, one in enumerate(draws)]
    return build_result(summary | model.record(), tables, found + model.diagnostics)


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


@dataclass(frozen=True)
class _Check:
    """Hands the problems of one model to the solvers that are the `choices`, by their names."""

    model: Model
    choices: dict[str, Any]
    time_limit: float
    progress: Progress

    def along_the_path(self, is_whole: bool) -> tuple[list[Answers], Answers]:
        """The answers at each lambda that is checked, and at the one that a fit would choose."""
        problem = self.model.problem()
        lambdas, chosen = np.array([problem.lam]), 0
        if is_whole:
            if self.model.settings.scan.lam is not None:
                raise InputError("--lambda does not apply with --path. Drop one of the two.")
            scan = at_chosen_lambda(problem.without_penalties(), progress=self.progress)[1]
            lambdas, chosen = scan.lam, scan.chosen
        problems = [problem.at(lam) for lam in lambdas]
        columns: list[list[Answer]] = [[] for _ in lambdas]
        for name, choice in self.choices.items():
            for index, answer in enumerate(answers_along(name, choice, problems, self.time_limit)):
                columns[index].append(answer)
                self.progress(name, index + 1, len(lambdas))
        path = [Answers(problem.expansion, *at) for at in zip(lambdas, columns, strict=True)]
        return path, path[chosen]

    def histories(self, at_chosen: Answers, mu: float, began_warm: bool) -> list[Answer]:
        """For the table of convergence: plain ADMM starts cold, and also runs with a fixed mu."""
        histories = {answer.solver: answer for answer in at_chosen.each}
        if _PLAIN in histories and histories[_PLAIN].solution:
            plain = Admm(polish=False, time_limit=self.time_limit)
            again = ({_PLAIN: plain} if began_warm else {}) | {FIXED_MU: replace(plain, mu=mu)}
            problem = at_chosen.expansion.problem(at_chosen.lam)
            histories |= {k: Answer.of(k, partial(one.solve, problem)) for k, one in again.items()}
        return list(histories.values())

    def of_a_matrix(self) -> tuple[Answers, RandomProblems]:
        """It has no IR curve, so all solvers get the first of these random problems."""
        best = self.model.best_fit()
        problems = RandomProblems.of(best.expansion, best.solution.r)
        draw = problems.draw(self.model.settings.resampling.seed, 0)
        given = best.expansion, problems, draw, self.choices, self.time_limit
        return answers_to_a_draw(*given), problems

    def of_the_draws(self, at_chosen: Answers, problems: RandomProblems | None) -> list[Answers]:
        """The first few draws, by our solver and through their statement in CVXPY."""
        settings, both = self.model.settings, {name: name for name in ("admm", _REFERENCE)}
        are_wanted = settings.drawing.draws is not None or _REFERENCE in self.choices
        if not (are_wanted and (count := settings.count_of_draws(self.model.data, _DRAWS))):
            return []
        feasible = next((solution.r for solution in at_chosen.certified.values()), None)
        problems, found = problems or RandomProblems.of(at_chosen.expansion, feasible), []
        for number in range(count):
            draw = problems.draw(settings.resampling.seed, number)
            found.append(answers_to_a_draw(at_chosen.expansion, problems, draw, both, np.inf))
            self.progress("draws", number + 1, count)
        return found


def _about_agreement(path: list[Answers]) -> Iterator[Diagnostic]:
    harmless = []
    for answers in path:
        where = "In the draw" if np.isnan(answers.lam) else f"At lambda = {answers.lam:.4g}"
        for (one, other), apart in answers.differences.items():
            if apart.is_dispute:
                yield diagnostic(
                    "solvers_disagree",
                    f"{where}, {one} and {other} are both certified, but differ by "
                    f"{apart.objective:.1e} in the objective and {apart.spectrum:.1e} in the "
                    "spectrum.",
                )
            elif apart.is_visible:
                harmless.append(apart.spectrum)
    counts = [len(answers.certified) for answers in path]
    for count, code, text in (
        (0, "not_converged", "No answer is certified"),
        (1, "not_compared", "Only one answer is certified, so nothing is compared,"),
    ):
        if count in counts:
            yield diagnostic(code, f"{text} at {counts.count(count)} of {len(path)} lambdas.")
    if harmless:
        yield diagnostic(
            "crosscheck",
            f"Certified spectra differ by up to {max(harmless):.1e}, which their duality gaps "
            "allow, since the objective is nearly flat at the optimum. The answer with the "
            "smallest gap is the nearest to it.",
        )


def _about_solvers(path: list[Answers]) -> Iterator[Diagnostic]:
    """The others may agree, although the solver that the user cares about is absent or fails."""
    for own in zip(*(answers.each for answers in path), strict=True):
        name, failed = own[0].solver, [answer for answer in own if answer.verdict != "optimal"]
        if own[0].claim == NOT_INSTALLED:
            message = f"The solver {name!r} is not installed."
            if meant := _meant_by(name):
                yield diagnostic("not_compared", f"{message} Did you mean {meant!r}?")
            else:
                yield diagnostic("crosscheck", message)
        elif failed and is_users(name):
            why = "." if failed[0].solution else f": {failed[0].claim}"
            yield diagnostic(
                "crosscheck",
                f"Your solver {name} is not certified at {len(failed)} of {len(own)} lambdas{why}",
            )


def _meant_by(name: str) -> str | None:
    """The solver of which `name` seems to be a misspelling."""
    import cvxpy as cp

    known = [*OWN_NAMES, *(solver.lower() for solver in cp.settings.SOLVERS)]
    return None if name in known else next(iter(get_close_matches(name, known, n=1)), None)


def _counts(draws: list[Answers]) -> dict[str, int]:
    compared = sum(len(answers.certified) == 2 for answers in draws)
    disputed = sum(answers.is_disputed for answers in draws)
    return {"tried": len(draws), "compared": compared, "disputed": disputed}


def _about_draws(draws: list[Answers]) -> Iterator[Diagnostic]:
    counts = _counts(draws)
    if counts["disputed"]:
        message = f"On {counts['disputed']} of the draws, two certified objectives differ."
        yield diagnostic("solvers_disagree", message)
    if missing := len(draws) - counts["compared"]:
        failures = (one for answers in draws for one in answers.each if not one.solution)
        why = next((f" {one.solver} says: {one.claim}" for one in failures), "")
        message = f"{missing} of the {len(draws)} draws lack two certified answers to compare.{why}"
        yield diagnostic("crosscheck", message)


def _row_of(draw: Answers) -> Table:
    """`distance` is that of the two spectra, and NaN if either is missing."""
    row, both = Table(), list(draw.rows())
    for name, own in zip(("ours", _REFERENCE), both, strict=True):
        row[name] = own["verdict"]
        row |= {f"{name}_{key}": own[key] for key in ("objective", "gap")}
    return row | {"distance": np.max([own["distance"] for own in both])}


def _checkpoints(answers: list[Answer]) -> Iterator[Table]:
    """All that a solver has kept, or else its end point."""
    for answer in answers:
        if solution := answer.solution:
            end = Checkpoint(solution.iterations, answer.seconds, solution.certificate)
            for one in solution.history or [end]:
                yield {"solver": answer.solver, **one._asdict(), **asdict(one.certificate)}
