"""The problem as a researcher sees it. Its attributes are public, so they never change.

Any multipliers give a lower bound on the optimum, whoever found them, and the check recomputes
that bound. So a point needs none of its own: it is judged with those of our solver.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .admm.accelerated import AcceleratedAdmm
from .check import Solution, Verdict, judge
from .problem import Problem

if TYPE_CHECKING:
    from .reference.open_statement import OpenStatement


class OpenRows(NamedTuple):
    """A term in t = grid @ r + extra @ e - offset. `kind` says what is asked of t."""

    name: str
    kind: str
    grid: Any
    extra: Array
    offset: Array


class Check(NamedTuple):
    """See `Verdict`."""

    optimal: bool
    objective: float
    gap: float
    violation: float


class OpenProblem:
    """minimise |y - s x - extra e|^2 / 2 + |y_beyond - beyond e|^2 / 2 + lam |x|_1 + rows

    If `positivity` is "strict", r = v x >= 0, and if it is "none", r = v x. A *point* is then x.
    If it is "relaxed", x = v^T r with r >= 0, gamma |r - v x|^2 / 2 is added, and a point is r.
    With components, their weights e >= 0 follow at the end of the point.

    The arrays are copies: changing them does not change what `check` judges by.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, model = problem, problem.model
        self.positivity: str = model.positivity
        self.s, self.v, self.y = model.s.copy(), model.v.copy(), problem.y.copy()
        self.lam = float(problem.lam)
        self.gamma = float(problem.gamma) if model.positivity == "relaxed" else None
        self.extra = model.extra.reshape(len(model.s), -1).copy()
        self.beyond, self.y_beyond = model.beyond.copy(), problem.y_beyond.copy()
        self.rows = tuple(
            OpenRows(rows.name, rows.kind, rows.grid.copy(), rows.extra.copy(), rows.offset.copy())
            for rows in model.rows
        )

    def __repr__(self) -> str:
        points, modes = self.v.shape
        return f"<cvxspm problem: {self.positivity}, {modes} modes, {points} frequencies>"

    def check(self, point: Any) -> Check:
        """The objective at `point`, its duality gap and violation, and whether these pass."""
        require_checkable(self._problem)
        verdict = judge_unknowns(self._problem, point, self._ours).verdict
        return Check(verdict.optimal, verdict.objective, verdict.gap, verdict.violation)

    def cvxpy(self, *, scaled: bool = False) -> "OpenStatement":
        """The problem in CVXPY: as written above, or `scaled` as we hand it to the back ends."""
        from .reference.open_statement import OpenStatement

        return OpenStatement(self._problem, scaled, _verdict_on)

    @cached_property
    def _ours(self) -> Solution:
        return AcceleratedAdmm().solve(self._problem)


def _verdict_on(problem: Problem, point: Array) -> Verdict:
    return judge_unknowns(problem, point, AcceleratedAdmm().solve(problem)).verdict


def require_checkable(problem: Problem) -> None:
    for term in problem.model.declared:
        raise InputError(
            f"The term {term.name!r} is stated in CVXPY only, so a point from elsewhere cannot be "
            "checked. Use --solver clarabel."
        )


def split_unknowns(problem: Problem, point: Any) -> tuple[Array, Array]:
    """A user's point as x (or r, in the relaxed model) and e."""
    model = problem.model
    name, size = ("r", len(model.v)) if model.positivity == "relaxed" else ("x", len(model.s))
    try:
        values = np.array(point, dtype=float)
        found = f"has the shape {values.shape}"
    except (TypeError, ValueError):
        values, found = np.zeros(0), "is no array of numbers"
    if values.shape != (size + model.n_extra,):
        more = f", and then the {model.n_extra} of e" if model.n_extra else ""
        raise InputError(
            f"the point {'is None' if point is None else found}. With positivity "
            f"{model.positivity!r}, give the {size} values of {name}{more}; --positivity chooses "
            "the model."
        )
    return values[:size], values[size:]


def judge_unknowns(problem: Problem, point: Any, ours: Solution) -> Solution:
    """Judge a user's point, with the multipliers of the solution `ours`."""
    unknown, e = split_unknowns(problem, point)
    with np.errstate(all="ignore"):  # a point that has overflowed simply fails
        return judge(problem, replace(ours.point, unknown=unknown, e=e))
