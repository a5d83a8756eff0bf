"""The range of a linear functional of one entry, over all semidefinite spectra that fit."""

from typing import Any

import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import INFEASIBLE, factor_of
from cvxspm.inference.matrix.bounds import MatrixBounder
from cvxspm.inference.matrix.draws import run_matrix_draws
from cvxspm.matrix_pipeline import set_up_matrix, step_of
from cvxspm.output.result import Result
from cvxspm.settings import Settings
from cvxspm.tasks.bounds_table import bounds_result, named
from cvxspm.tasks.multiscale import interval_of
from cvxspm.tasks.warnings import count_warnings, range_warnings

from .record import matrix_record, matrix_warnings


def bounds_of_matrix(
    matrix: CorrelatorMatrix,
    functionals: list[Functional],
    confidence: float,
    settings: Settings,
    progress: Progress,
) -> Result:
    """The draws are slow, so they are listed beside the bounds only if their number was given."""
    model, step = set_up_matrix(matrix, settings), step_of(settings.problem.solver)
    limit, warnings = model.noise.law.limit(confidence), []
    bounder, rows = MatrixBounder(model, np.sqrt(limit), step), list[dict[str, Any]]()
    for item in functionals:
        factor = factor_of(item, bounder.space)
        rows.append(named(item) | (bounder.both(factor) if model.floor <= limit else INFEASIBLE))
        rows[-1]["reconstruction"] = bounder.at_best_fit(factor)
        progress("bounds", len(rows), len(functionals))
    if (count := settings.drawing.draws) and model.floor <= limit:
        draws = run_matrix_draws(model, step, count, settings.resampling.seed, progress)
        if not draws.trace.are_enough:
            raise SolverError("Too few of the draws passed the check")
        entry, warnings = draws.of_entry(*matrix.element), count_warnings(draws.trace)
        rows = [row | interval_of(item, entry) for row, item in zip(rows, functionals, strict=True)]
    if model.noise.description != "full":
        warnings.append(
            f"The covariance is {model.noise.description}, so the confidence is estimated, and "
            "not guaranteed. That takes twice as many samples as points."
        )
    warnings += [*range_warnings(model.trace), *matrix_warnings(model)]
    return bounds_result(
        rows, confidence, limit, model.floor, warnings, matrix_record(model, settings)
    )
