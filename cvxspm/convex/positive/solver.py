"""Solves many columns and rows by way of a few.

At most as many columns are in use as there are data, and few rows bind. So a *backend* solves a
small problem, and the certificate names the columns and rows that its answer lacks.

Generated rows may give way, so that columns which cannot meet them still have an answer, whose
multipliers call for the columns that can. Each is shifted by its last multiplier, and so comes to
be met exactly: the augmented Lagrangian.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices

from .constraints import Limits
from .interior import by_interior_point
from .least_squares import by_least_squares
from .problem import Answer, Point, PositiveProblem, certify, objective_of

# It solves all these columns under these rows to a relative gap, and puts that into the point.
Backend = Callable[[PositiveProblem, Limits, Point, float], Point]

_MOST_ROUNDS, _MOST_ROWS, _MOST_RUNS = 40, 120, 6
# The weight of a generated row, over that of the data. More would cost digits, so it is raised
# only while a row gives way.
_STIFFNESS, _STIFFER, _STIFFEST = 10.0, 10.0, 1e6
# A stiff row that is still missed by this share is beyond these columns.
_HOPELESS = 0.01
# A rough fit only says which columns are alike, so it may have this gap.
_ROUGH = 0.005


class Family(Protocol):
    """All the columns: those of a `PositiveProblem`, or the `Continuum` of frequencies."""

    def take(self, which: Array) -> PositiveProblem:
        """Some of them."""

    def search(self, point: Point, allowed: float) -> tuple[Array, float]:
        """Further ones whose dip exceeds `allowed`, and a bound on the dips of all."""


def own_backend(problem: PositiveProblem, limits: Limits, start: Point, tolerance: float) -> Point:
    is_simple = len(problem.entry) == 1 and limits.weights is not None
    return (by_least_squares if is_simple else by_interior_point)(problem, limits, start, tolerance)


def solve(
    family: Family,
    first: Array,
    backend: Backend = own_backend,
    tolerance: float = tuning.GAP_TOLERANCE,
    all_rows: bool = False,
) -> Answer:
    """It begins with the columns `first`. The last answer is returned, whether it passes or not.

    With `all_rows` none is generated, and those columns must be able to meet them.
    """
    point, stiffness = Point(first, np.zeros(0), np.zeros(0)), _STIFFNESS
    for _ in range(_MOST_ROUNDS):
        few = family.take(point.used)
        if all_rows and few.constraints and few.constraints.limits_anything:
            point = point._replace(rows=np.arange(len(few.constraints.offset)))
            limits = few.constraints.limits(point.rows)
        else:
            limits = _giving_way(few, point, stiffness)
        point = backend(few, limits, point, tolerance / 4)
        objective = objective_of(few, point.x)
        allowed = tolerance / 4 * few.size_of(objective) / few.budget(objective)
        more, worst_dip = family.search(point, allowed)
        answer = certify(few, point, worst_dip)
        if answer.certificate.gap <= tolerance and (all_rows or _is_feasible(answer)):
            break
        if few.constraints and not all_rows:
            misses = np.divide(*few.constraints.excess_and_sizes(point.x @ few.entry))
            given_way = misses[point.rows].max(initial=0.0)
            if (given_way > _HOPELESS and stiffness > _STIFFER**3) or len(point.rows) > _MOST_ROWS:
                break
            if given_way > tuning.VIOLATION_TOLERANCE:
                stiffness = min(_STIFFER * stiffness, _STIFFEST)
            point = _with_rows(point, _worst_rows(misses))
        elif not more.size:
            break
        point = point._replace(used=np.union1d(point.used, more))
    return answer


def solve_once(problem: PositiveProblem, tolerance: float, near: Point | None = None) -> Point:
    """With all columns, no constraints and no check. `near` is the answer to a similar problem."""
    every = near or Point(np.arange(len(problem.cost)), np.zeros(0), np.zeros(0))
    return own_backend(problem, Limits.none(len(problem.cost)), every, tolerance)


def rough_fit(problem: PositiveProblem) -> tuple[Array, Array]:
    """The trace of each amplitude, with no constraints and no check; and the columns in play."""
    traces = solve_once(problem, _ROUGH).traces
    if len(problem.entry) == 1:
        return traces, np.arange(len(traces))
    return traces, np.sort(np.argsort(-traces)[: 3 * problem.batch])


def _is_feasible(answer: Answer) -> bool:
    return answer.certificate.violation <= tuning.VIOLATION_TOLERANCE


def _giving_way(problem: PositiveProblem, point: Point, stiffness: float) -> Limits:
    if problem.constraints is None or not point.rows.size:
        return Limits.none(len(problem.cost))
    limits = problem.constraints.limits(point.rows)
    sizes = np.abs(limits.matrix / problem.capacity).max(axis=1) * np.linalg.norm(problem.entry)
    weights = stiffness * np.linalg.norm(problem.target) / sizes.clip(1e-300)
    return limits._replace(offset=limits.offset + point.nu / weights**2, weights=weights)


def _with_rows(point: Point, broken: Indices) -> Point:
    """Those that bear a dual_term, and those that are broken."""
    bears = np.abs(point.nu) > 1e-9 * np.abs(point.nu).max(initial=0.0)
    more = np.setdiff1d(broken, point.rows[bears])
    rows, nu = np.concatenate([point.rows[bears], more]), np.pad(point.nu[bears], (0, len(more)))
    return point._replace(rows=rows, nu=nu)


def _worst_rows(misses: Array) -> Indices:
    """Of the worst runs of broken rows, the worst row, and one in each half."""
    broken = np.flatnonzero(misses > tuning.VIOLATION_TOLERANCE)
    if not broken.size:
        return broken
    runs = np.split(broken, 1 + np.flatnonzero(np.diff(broken) > 1))
    runs.sort(key=lambda run: -misses[run].max())
    quarters = np.array([0.25, 0.75])
    chosen = (
        run[np.append((quarters * len(run)).astype(np.intp), misses[run].argmax())]
        for run in runs[:_MOST_RUNS]
    )
    return np.concatenate(list(chosen))
