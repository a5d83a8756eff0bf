"""Sparse modeling in the IR basis, solved to the optimum. This is the default.

    minimise  |y - s x|^2 / 2 + lambda |x|_1      with strict, relaxed or no positivity

A few smooth functions cannot be non-negative and also vanish over a gap, so the strict model
cannot fit precise cold data. `auto` tries both models at one lambda, and takes the strict one only
where that changes little.
"""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.common.options import option
from cvxspm.convex.check import VIOLATION_TOLERANCE, Solution
from cvxspm.convex.problem import Positivity, Problem
from cvxspm.model.expansion import (
    FINEST_CUT,
    KAPPA,
    Expansion,
    adapted_weights,
    expand,
    ir_basis,
    paper_weights,
)
from cvxspm.model.noise import FINEST_STRICT_CUT, Assumptions
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.solvers import solver_for

from .method import Method

# Strict is taken if relaxing it moves r by no more than this share, so that it hardly matters.
_MOST_CHANGE = 0.02


@dataclass(frozen=True, kw_only=True)
class SparseModeling(Method):
    chosen_by = ("method", "sparse")
    title = "sparse modeling"

    positivity: str = option(
        "auto",
        str,
        "How rho >= 0 is imposed. auto: strict where that changes little, otherwise relaxed.",
        choices=("auto", "strict", "relaxed", "none"),
    )
    weights: str | None = option(
        None,
        str,
        "Column weights. Default: adapted for auto and relaxed, otherwise paper.",
        choices=("paper", "adapted"),
    )
    kappa: float = option(KAPPA, float, "How close relaxed stays to strict.", positive=True)

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(positive=self.positivity != "none")

    def expand(self, whitened: WhitenedData) -> Expansion:
        by_default = "adapted" if self.positivity in ("auto", "relaxed") else "paper"
        adapted = (self.weights or by_default) == "adapted"
        weights = adapted_weights(whitened) if adapted else paper_weights(whitened)
        basis = ir_basis(whitened, weights, self.sv_cut or FINEST_CUT)
        strict_basis = basis if self.sv_cut else basis.cut_at(FINEST_STRICT_CUT)

        def with_positivity(positivity: Positivity) -> Expansion:
            return expand(
                whitened,
                weights,
                strict_basis if positivity == "strict" else basis,
                positivity,
                kappa=self.kappa,
                drop_weak_modes=adapted and self.sv_cut is None,
            )

        if self.positivity != "auto":
            return with_positivity(cast(Positivity, self.positivity))
        chosen, reason = _choose(with_positivity("strict"), with_positivity("relaxed"))
        return replace(chosen, reason=reason)

    def held_to(self, expansion: Expansion) -> Self:
        return replace(self, positivity=expansion.structure.positivity, weights=expansion.weights)

    def lambda_rule(self, expansion: Expansion) -> str:
        as_in_paper = expansion.weights == "paper" and self.positivity != "none"
        return "kink" if as_in_paper else "averaged"


def _choose(strict: Expansion, relaxed: Expansion) -> tuple[Expansion, str]:
    """The model that `auto` takes, and one line that says why."""
    trial = relaxed.trial_problem()
    tight = _probe(strict.problem(trial.lam))
    loose = _probe(trial)
    if tight is None or (loose and tight.certificate.violation > VIOLATION_TOLERANCE):
        return relaxed, "the strict model has no checked solution"
    if loose is None:
        return strict, "the relaxed model has no checked solution"
    change = np.linalg.norm(tight.r - loose.r) / (
        np.linalg.norm(loose.r) or relaxed.structure.scale
    )
    if change > _MOST_CHANGE:
        return relaxed, f"strict would bend the spectrum by {change:.1%}"
    return strict, f"it differs from relaxed by only {change:.1%}"


def _probe(problem: Problem) -> Solution | None:
    """By the default solver, so that every solver is given the same problem."""
    try:
        solution = solver_for(problem.structure).solve(problem)
    except SolverError:
        return None
    return solution if solution.certificate.close else None


# -------------------------------------------------------------------------------------------------
# The mean of the multiscale draws, reported as rho. The IR fit is still made, to go beside it.


@dataclass(frozen=True, kw_only=True)
class Multiscale(SparseModeling):
    chosen_by = ("method", "multiscale")
    title = "the mean of the multiscale draws"
    excludes = ("systematics", "reselect_lambda", "refits", "bootstrap_samples")
    reports_draws = True
