"""The statement with the problem's own numbers. Back ends solve it if it is well conditioned."""

import cvxpy as cp

from cvxspm.convex.problem import Model, Problem

from . import statement
from .stated_terms import state_terms


class UnscaledProgram:
    """y and lambda are Parameters, so one compilation serves a whole path and all resamples."""

    def __init__(self, model: Model) -> None:
        s, v = model.s, model.v
        self._y = y = cp.Parameter(len(s), name="y")
        self._lam = lam = cp.Parameter(nonneg=True, name="lam")
        self.x = x = cp.Variable(len(s), name="x")
        self.e = e = cp.Variable(model.n_extra, nonneg=True, name="e") if model.n_extra else None

        misfit = statement.misfit(y if e is None else y - model.extra @ e, s, x)
        self._y_beyond = None
        if len(model.beyond):
            self._y_beyond = cp.Parameter(len(model.beyond), name="y_beyond")
            misfit += cp.sum_squares(self._y_beyond - model.beyond @ e) / 2

        self.r = cp.Variable(len(v), name="r") if model.positivity == "relaxed" else v @ x
        if model.positivity == "relaxed":
            core = statement.relaxed(misfit, lam, model.stiffness * lam, v, x, self.r)
        elif model.positivity == "strict":
            core = statement.strict(misfit, lam, v, x)
        else:
            core = statement.unconstrained(misfit, lam, x)

        terms = state_terms(model, self.r, x, e)
        objective = sum(terms.penalties, start=core.objective.expr)
        self.problem = cp.Problem(cp.Minimize(objective), core.constraints + terms.constraints)

    def update(self, problem: Problem) -> None:
        self._y.value, self._lam.value = problem.y, problem.lam
        if self._y_beyond is not None:
            self._y_beyond.value = problem.y_beyond
