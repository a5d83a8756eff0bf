"""The convex problem behind a fit, for a researcher with a solver of their own."""

from dataclasses import replace
from typing import Any

from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.inference.spectral_problem import SpectralProblem
from cvxspm.model.window import period_of
from cvxspm.pipeline import choose_lambda, problem_of, set_up
from cvxspm.settings import Settings

from .interface import PRESET, RESAMPLING, require_ir_curve, task
from .warnings import data_warnings


@task("solver", "free", "draws", "default_model", *PRESET, *RESAMPLING)
def problem(correlator: Correlator, **settings: Any) -> SpectralProblem:
    """The problem that `reconstruct` solves with these settings, at the lambda that it chooses.

    It has the arrays `s`, `v`, `y`, `lam` and `rows`; `cvxpy()` states it in CVXPY; `check(point)`
    judges any point; and `rho(point)` gives its spectrum at `omega`.

    >>> lasso = cvxspm.problem(cvxspm.mock_correlator("above"), positivity="strict")
    >>> lasso.check(0 * lasso.y).optimal
    False
    """
    chosen = Settings.for_period(period_of(correlator), settings)
    with single_thread():
        expansion = set_up(correlator, chosen)
        require_ir_curve(expansion.whitened.selected, "The paper's problem")
        if not expansion.structure.is_lasso:
            raise InputError(f"The problem of {chosen.method.title} is no LASSO. Drop `method`.")
        lam = chosen.scan.lam or choose_lambda(expansion, chosen).solution.problem.lam
    warnings = data_warnings(expansion.whitened)
    return replace(problem_of(expansion, chosen), lam=lam, warnings=warnings, on_table_grid=True)
