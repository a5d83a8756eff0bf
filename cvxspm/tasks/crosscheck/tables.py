"""The rows of a cross-check's tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cvxspm.convex.check import Certificate, Checkpoint
from cvxspm.inference.agreement import difference
from cvxspm.model.expansion import Expansion

from .answers import Answer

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
