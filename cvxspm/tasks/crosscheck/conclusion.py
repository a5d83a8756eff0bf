"""What the answers amount to: a status, and the warnings that explain it."""

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import combinations

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.inference.agreement import difference
from cvxspm.model.expansion import Expansion
from cvxspm.solvers import OWN_NAMES, is_users

from .answers import NOT_INSTALLED, Answer, certified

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
