"""The range of a linear functional of one entry, over all semidefinite spectra that fit."""

from typing import Any

import numpy as np

from cvxspm.common.progress import Progress
from cvxspm.convex.rows import Rows
from cvxspm.data.chi2_law import Chi2Law
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import INFEASIBLE, factor_of
from cvxspm.inference.matrix.bounds import MatrixBounder
from cvxspm.inference.matrix.draws import run_matrix_draws
from cvxspm.matrix_pipeline import set_up_matrix, step_of
from cvxspm.model.matrix import MatrixModel
from cvxspm.model.matrix_terms import AVERAGES, is_averaged
from cvxspm.output.result import Result
from cvxspm.settings import Settings
from cvxspm.tasks.bounds_table import bounds_result, named
from cvxspm.tasks.multiscale import interval_of
from cvxspm.tasks.warnings import count_warnings, range_warnings
from cvxspm.terms.catalogue import pieces_of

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
    terms = pieces_of(model.trace.terms, model.on_grid(1.0)[1])[0]
    limit, warnings = _limit(model, terms, confidence), []
    bounder, rows = MatrixBounder(model, np.sqrt(limit), step), list[dict[str, Any]]()
    for item in functionals:
        factor = factor_of(item, bounder.space)
        rows.append(named(item) | (bounder.both(factor) if bounder.fits else INFEASIBLE))
        rows[-1]["reconstruction"] = bounder.at_best_fit(factor)
        progress("bounds", len(rows), len(functionals))
    if (count := settings.drawing.draws) and bounder.fits:
        draws = run_matrix_draws(model, step, count, settings.resampling.seed, progress)
        entry, warnings = draws.of_entry(*matrix.element), count_warnings(draws.trace)
        rows = [row | interval_of(item, entry) for row, item in zip(rows, functionals, strict=True)]
    if model.noise.description != "full":
        warnings.append(
            f"The covariance is {model.noise.description}, so the confidence is estimated, and "
            "not guaranteed. That takes twice as many samples as points."
        )
    if averaged := dict.fromkeys(rows.name for rows in terms if is_averaged(rows)):
        warnings.append(
            f"The bounds impose {', '.join(averaged)} on {AVERAGES} smooth averages, and not at "
            "each frequency. They hold, and may be wider than need be."
        )
    warnings += [*range_warnings(model.trace), *matrix_warnings(model)]
    return bounds_result(
        rows, confidence, limit, model.floor, warnings, matrix_record(model, settings)
    )


def _limit(model: MatrixModel, terms: tuple[Rows, ...], confidence: float) -> float:
    """A measurement adds no more to the limit than it would under a known covariance."""
    law, count = model.noise.law, sum(len(rows.offset) for rows in terms if rows.measured)
    without, added = (Chi2Law.exact(n + int(law.freedom)).limit(confidence) for n in (0, count))
    return law.limit(confidence) + added - without
