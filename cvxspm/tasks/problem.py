"""The convex problem behind a fit, for a researcher with a solver of their own."""

from typing import Any

from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.open_problem import OpenProblem, split_unknowns
from cvxspm.data.correlator import Correlator
from cvxspm.inference.lambda_path import Path
from cvxspm.model.expansion import Expansion
from cvxspm.model.window import period_of
from cvxspm.pipeline import choose_lambda, set_up
from cvxspm.settings import Settings

from .interface import PRESET, RESAMPLING, require_ir_curve, task
from .warnings import data_warnings


class SpectralProblem(OpenProblem):
    """The problem, with the way back to physics. `warnings` are those that the data have earned."""

    def __init__(self, expansion: Expansion, lam: float) -> None:
        super().__init__(expansion.problem(lam))
        self._space = expansion.space
        self.omega: Array = expansion.space.kernel.omega.copy()
        self.warnings = data_warnings(expansion.whitened)

    def rho(self, point: Any) -> Array:
        """The spectral function of `point`, at each `omega`."""
        unknown, e = split_unknowns(self._problem, point)
        model = self._problem.model
        r = unknown if model.positivity == "relaxed" else model.v @ unknown
        return self._space.kernel.to_rho * self._space.reduced(r, e)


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
        expansion = set_up(correlator, chosen, "clarabel")
        require_ir_curve(expansion.whitened.selected, "The paper's problem")
        if not expansion.model.is_lasso:
            raise InputError(f"The problem of {chosen.method.title} is no LASSO. Drop `method`.")
        lam = chosen.scan.lam or lambda_path_of(expansion, chosen).lam
    return SpectralProblem(expansion, lam)


def lambda_path_of(expansion: Expansion, settings: Settings, progress: Progress = silent) -> Path:
    """By the quickest solver that takes the model, whichever is to be tested on it."""
    solver = settings.method.solver("clarabel" if expansion.model.declared else "admm")
    return choose_lambda(expansion, settings, solver, progress)[0].path
