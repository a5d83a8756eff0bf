"""Solves a problem of many columns by way of a few, and the two simplest such problems."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg, optimize

from cvxspm.common.arrays import Array, Columns, Indices, least_eigenvalues
from cvxspm.common.errors import SolverError
from cvxspm.convex.check import GAP_TOLERANCE, VIOLATION_TOLERANCE

from .continuum import Continuum
from .interior import by_interior_point
from .problem import Answer, Limits, Point, PositiveProblem, Whitener, certify, objective_of

# -------------------------------------------------------------------------------------------------
# Solves a few columns whose amplitudes are numbers, by SciPy's non-negative least squares.
#
# The costs enter as one more datum, which is far off and has a tiny weight:
#
#     (eps c . x + 1 / eps)^2 / 2  =  c . x  +  a constant  +  a term of order eps^2.
#
# That finds the columns in use, for which the exact equations are then solved. A row that may give
# way is a datum too, with a column of its own for the slack of an inequality.

_EPS = 1e-5
_MOST_TRIES, _LARGEST_STRIDE = 40, 1e3


class _Fit(NamedTuple):
    """The misfit has a part `beyond` the columns in use, and a part that the cost has `bought`."""

    x: Array
    beyond: Array
    bought: Array


def by_least_squares(
    problem: PositiveProblem, limits: Limits, start: Point, tolerance: float
) -> Point:
    columns = problem.columns[:, :, 0] / problem.capacity
    cost, target = problem.cost[:, 0] / problem.capacity, problem.target
    if problem.radius:
        x, g = _within_radius(problem, columns, cost, start.g, tolerance)
        return start._replace(x=(x / problem.capacity)[:, None], g=g)
    count, data, weights = len(cost), len(target), limits.weights
    assert weights is not None
    if len(weights):
        target = np.concatenate([target, weights * limits.offset])
        slacks = -np.eye(len(target))[:, data:][:, ~limits.is_equality]
        rows = weights[:, None] * limits.matrix / problem.capacity
        columns = np.hstack([np.vstack([columns, rows]), slacks])
        cost = np.pad(cost, (0, slacks.shape[1]))
    fit = _least_cost(columns, target, cost)
    misfit, x = fit.beyond + fit.bought, fit.x[:count] / problem.capacity
    return start._replace(x=x[:, None], g=misfit[:data], nu=weights * misfit[data:])


def _least_cost(columns: Array, target: Array, cost: Array) -> _Fit:
    """The minimiser of  |target - columns x|^2 / 2 + cost . x  over x >= 0."""
    try:
        stacked = np.vstack([columns, _EPS * cost]), np.append(target, -1 / _EPS)
        x = optimize.nnls(*stacked, maxiter=50 * len(cost))[0]
    except (RuntimeError, ValueError) as error:
        raise SolverError(f"non-negative least squares: {error}") from error
    used = np.flatnonzero(x)
    if not 0 < len(used) <= len(target):
        return _Fit(x, target - columns @ x, 0 * target)
    qr, reflectors = linalg.lapack.dgeqrf(columns[:, used])[:2]
    triangle, frame = qr[: len(used)], linalg.lapack.dorgqr(qr, reflectors)[0]
    # The misfit is tiny beside the target, so it is built from its parts, and not by subtraction.
    bought, beyond = (
        linalg.lapack.dtrtrs(triangle, cost[used], trans=1)[0],
        target - frame @ (target @ frame),
    )
    exact = linalg.lapack.dtrtrs(triangle, target @ frame - bought)[0]
    if exact.min() >= 0:
        x[used] = exact
    return _Fit(x, beyond - frame @ (beyond @ frame), frame @ bought)


def _within_radius(
    problem: PositiveProblem, columns: Array, cost: Array, near: Array, tolerance: float
) -> tuple[Array, Array]:
    """x and g. The cost is multiplied by a factor t, which is raised until chi^2 meets its limit.

    While the same columns stay in use, chi^2 is a parabola in t. `near` is about g, if it is known.
    """
    radius, norm = problem.radius or 0.0, np.linalg.norm
    t, inside, outside = radius / float(norm(near) or np.abs(cost).max() or 1.0), 0.0, np.inf
    for _ in range(_MOST_TRIES):
        fit = _least_cost(columns, problem.target, t * cost)
        x, g, misfit = fit.x, (fit.beyond + fit.bought) / t, norm(fit.beyond + fit.bought)
        gap = norm(g) * (radius - misfit)
        if misfit < radius * (1 + 1e-8) and gap < tolerance * problem.size_of(cost @ x):
            break
        if misfit > radius and norm(fit.bought) < 1e-12 * misfit:
            break  # these columns cannot reach the limit at any cost
        inside, outside = (t, outside) if misfit < radius else (inside, t)
        room = np.sqrt(np.maximum(radius**2 - fit.beyond @ fit.beyond, 0.0))
        t *= float(np.clip(room / (norm(fit.bought) + 1e-100), 0.1, _LARGEST_STRIDE))
        if not inside < t < outside:
            t = np.sqrt(inside * outside)
    return x, g


# -------------------------------------------------------------------------------------------------
# Solves many columns and rows by way of a few.
#
# At most as many columns are in use as there are data, and few rows bind. So a *backend* solves a
# small problem, and the certificate names the columns and rows that its answer lacks.
#
# Generated rows may give way, so that columns which cannot meet them still have an answer, whose
# multipliers call for the columns that can. Each is shifted by its last multiplier, and so comes to
# be met exactly: the augmented Lagrangian.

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
    tolerance: float = GAP_TOLERANCE,
    all_rows: bool = False,
    path: Sequence[Any] = (),
) -> Answer:
    """It begins with the columns `first`. The last answer is returned, whether it passes or not.

    With `all_rows` none is generated, and those columns must be able to meet them. The `path` of a
    similar problem's answer is a warm start.
    """
    point, stiffness = Point(first, np.zeros(0), np.zeros(0), path=path), _STIFFNESS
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
            if given_way > VIOLATION_TOLERANCE:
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
    return answer.certificate.violation <= VIOLATION_TOLERANCE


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
    broken = np.flatnonzero(misses > VIOLATION_TOLERANCE)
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


# -------------------------------------------------------------------------------------------------
# The *floor*: the least chi^2 that a non-negative sum of given columns, such as a grid's, reaches.
#
#     minimise  |data - columns f|^2   subject to   f >= 0
#
# It has no regulariser, so it tells a poor lambda from data that no spectrum can fit.

_FIRST_COLUMNS = 100


@dataclass(frozen=True)
class Floor:
    """The least chi^2 over non-negative spectra, and the whitened correlator that reaches it.

    `weights` has the amount of each column in that spectrum.
    """

    chi2: float
    fitted: Array
    weights: Array

    @property
    def parameters(self) -> int:
        """A weight and a position for each line. Neighbouring columns make one line."""
        return 2 * int(np.count_nonzero(np.diff(np.flatnonzero(self.weights), prepend=-2) > 1))


def find_floor(columns: Columns, data: Array) -> Floor:
    """Of `data` on `columns`, both whitened."""
    columns = columns.orthonormal()
    kernel, target = columns.right, data @ columns.left
    count, size = kernel.shape[1], np.linalg.norm(data) or 1.0
    capacity = np.linalg.norm(kernel, axis=0).clip(1e-300) / size
    problem = PositiveProblem(
        kernel, Whitener(np.eye(len(kernel))), target, np.zeros((count, 1)), capacity
    )
    point = solve(problem, np.arange(0, count, max(count // _FIRST_COLUMNS, 1))).point
    weights = np.zeros(count)
    weights[point.used] = point.x[:, 0]
    fitted = columns @ weights
    return Floor(float((data - fitted) @ (data - fitted)), fitted, weights)


# -------------------------------------------------------------------------------------------------
# The least value of a linear cost over all spectra that fit the data.

# A spectrum shows how tight a bound is if it meets the limit on chi^2 and each row to this share.
_FEASIBLE = 1e-6
# A bound is always valid. It is called optimal if a spectrum comes this close to it.
TIGHT_BOUND = 1e-3


@dataclass(frozen=True)
class Bound:
    """The minimum lies between `proven` and `reached`, the value at the feasible `point`.

    `dual` is the g of the proof, if that rests on the data.
    """

    proven: float
    reached: float = np.inf
    point: Point | None = None
    scale: float = 0.0
    dual: Array | None = None

    @property
    def size(self) -> float:
        """The scale against which the opposite bound is judged."""
        return abs(self.proven) if np.isfinite(self.proven) else 0.0

    def joined(self, other: "Bound") -> "Bound":
        best = min(self, other, key=lambda bound: bound.reached)
        proof = max(self, other, key=lambda bound: bound.proven)
        return Bound(proof.proven, best.reached, best.point, other.scale, proof.dual)

    def gap(self, scale: float) -> float:
        """How loose the bound may be, relative to itself or to `scale`, whichever is larger."""
        if not np.isfinite(self.proven):
            return np.inf
        return (self.reached - self.proven) / max(abs(self.proven), scale, 1e-300)


def least_without_data(family: Continuum) -> float:
    cost = family.at_nodes.cost
    return 0.0 if least_eigenvalues(cost).min() >= -1e-12 * np.abs(cost).max() else -np.inf


def least_cost(
    family: Continuum, first: Array, backends: Sequence[Backend], tolerance: float
) -> Bound:
    """It is always valid. A further backend is asked only where those before it leave it loose."""
    problem = family.at_nodes
    if not problem.cost.any():
        return Bound(0.0, 0.0)
    bound = Bound(least_without_data(family))
    # The solvers take the size of the cost from the first columns, so these need the largest.
    largest = family.places[(np.abs(problem.cost).max(axis=1) / problem.capacity).argmax()]
    for backend in backends:
        with suppress(SolverError):
            start = np.union1d(first, [largest] if problem.constraints is None else [])
            point, certificate, proven = solve(family, start, backend, tolerance, all_rows=True)
            reached = certificate.objective if certificate.violation <= _FEASIBLE else np.inf
            if np.isfinite(proven):
                bound = bound.joined(
                    Bound(proven, reached, point, problem.size_of(proven), point.g)
                )
        if bound.gap(family.scale) <= TIGHT_BOUND:
            break
    return bound
