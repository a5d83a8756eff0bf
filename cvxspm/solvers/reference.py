"""The reference: the model, declared in CVXPY and compiled once for all lambdas and resamples."""

import time
import warnings
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError, SolverError
from ..optimality import Solution, judge
from ..problem import Model, Point, Problem
from .backends import Backend, backend_named
from .conic import judge_conic

_FIRST_ROWS = 150
_MOST_ROUNDS = 12


class Program:
    """One model as a parametrised CVXPY problem.

    Singular values span ten orders or more, which no back end survives. So the solver's variable
    is w, with x = centre + stretch * w, and the objective is divided by a guess of its value.
    Both are Parameters. `kept` are the grid rows on which strict positivity is imposed.
    """

    def __init__(self, model: Model, kept: Indices) -> None:
        self.model, self.kept = model, kept
        v, modes = model.v, len(model.s)
        self.centre, self.stretch, self.offset, self.gain = (cp.Parameter(modes) for _ in range(4))
        self.lam, self.weight = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        w = cp.Variable(modes)
        # x, r and e are in units of model.scale.
        self.x = x = cp.Variable(modes)
        self.e = e = cp.Variable(model.n_extra, nonneg=True) if model.n_extra else None
        # A component shifts the best x; following that shift keeps w small.
        self.follow = cp.Parameter((modes, model.n_extra)) if model.n_extra else None
        self.leftover = cp.Parameter((modes, model.n_extra)) if model.n_extra else None

        misfit = self.offset - cp.multiply(self.gain, w)
        shifted = self.centre + cp.multiply(self.stretch, w)
        if e is not None:
            misfit, shifted = misfit - self.leftover @ e, shifted - self.follow @ e
        objective = cp.sum_squares(misfit) / 2 + self.lam * cp.norm1(x)
        constraints = [x == shifted]
        self.positive = None
        if model.positivity == "relaxed":
            self.r = r = cp.Variable(len(v))
            self.positive = r >= 0
            objective += self.lam * (model.stiffness * model.scale / 2) * cp.sum_squares(r - v @ x)
            constraints += [x == v.T @ r, self.positive]
        else:
            self.r = r = v @ x
            if model.positivity == "strict":
                self.positive = (v[kept] / model.row_norms[kept, None]) @ x >= 0
                constraints.append(self.positive)

        penalties, more = self._terms(model.scale * r, model.scale * x, e)
        if penalties:
            objective += self.weight * sum(penalties)
        self.problem = cp.Problem(cp.Minimize(objective), constraints + more)

    def _terms(self, r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
        """The penalties and constraints of the terms. Each block of rows gets a multiplier."""
        model, penalties, constraints = self.model, [], []
        e = np.zeros(0) if e is None else model.scale * e
        self.links = []
        for rows in model.rows:
            t, length = rows.residual(r, e), model.scale * model.lengths[rows]
            if rows.kind == "square":
                penalties.append(cp.sum_squares(t) / 2)
                link = None
            elif rows.kind == "absolute":
                copy = cp.Variable(len(length))
                penalties.append(length @ cp.abs(copy))
                link = t / length - copy == 0
            else:
                link = t / length == 0 if rows.kind == "zero" else t / length >= 0
            self.links.append(link)
            constraints += [] if link is None else [link]
        for term in model.declared:
            own_penalties, own_constraints = term.build(r, x, e)
            penalties, constraints = penalties + own_penalties, constraints + own_constraints
        return penalties, constraints

    def update(self, problem: Problem, unit: float) -> None:
        """Set the Parameters for `problem`, with the objective measured in `unit`."""
        s, scale = self.model.s, self.model.scale
        prior = problem.lam / scale
        variance = 1 / (s * s + prior)
        stretch = np.sqrt(variance * min(unit, problem.lam * scale))
        self.centre.value = s * problem.y * variance / scale
        self.stretch.value = stretch / scale
        self.offset.value = problem.y * prior * variance / np.sqrt(unit)
        self.gain.value = s * stretch / np.sqrt(unit)
        self.lam.value, self.weight.value = problem.lam * scale / unit, 1 / unit
        if self.follow is not None and self.leftover is not None:
            self.follow.value = (s * variance)[:, None] * self.model.extra
            self.leftover.value = (prior * variance * scale / np.sqrt(unit))[:, None] * self.model.extra
        self.unit = unit

    def point(self) -> Point:
        """The back end's primal-dual answer, in the problem's own units."""
        model, to_force = self.model, self.unit / self.model.scale
        e = np.zeros(0) if self.e is None else np.maximum(self.e.value, 0.0) * model.scale
        r, mu = self.r.value * model.scale, np.zeros(len(model.v))
        unknown = r if model.positivity == "relaxed" else self.x.value * model.scale
        if self.positive is not None:
            dual = self.positive.dual_value * to_force
            if model.positivity == "relaxed":
                mu = dual
            else:
                mu[self.kept] = dual / model.row_norms[self.kept]
        nu = tuple(
            rows.residual(r, e)
            if link is None
            else link.dual_value * to_force / model.lengths[rows] * (-1 if rows.kind == "nonnegative" else 1)
            for rows, link in zip(model.rows, self.links, strict=True)
        )
        return Point(unknown, mu, e, nu)


class CvxpySolver:
    """Solves a sequence of problems with one CVXPY back end. `builds` counts the compilations."""

    def __init__(self, name: str, time_limit: float = np.inf, warm_start: bool = True) -> None:
        self.name, self._time_limit, self._warm_start = name, time_limit, warm_start
        self._backend: Backend = backend_named(name)
        self.program: Program | None = None
        self.builds = 0

    def solve(self, problem: Problem) -> Solution:
        model = problem.model
        if self.program is None or self.program.model is not model:
            self._build(model, self._first_rows(model))
        deadline = time.perf_counter() + self._time_limit
        best, iterations, failure = None, 0, "no answer"
        unit, attempts = problem.lam * model.scale, iter(self._backend.attempts)
        options: dict[str, Any] | None = next(attempts)
        for _ in range(_MOST_ROUNDS):
            if options is None or (left := deadline - time.perf_counter()) <= 0:
                break
            try:
                solution = self._solve_once(problem, unit, options | self._backend.limit(left))
            except SolverError as error:
                # A back end often gives up because the objective is far above its unit.
                failure, options, unit = str(error), next(attempts, None), 1e3 * unit
                continue
            iterations += solution.iterations
            if best is None or solution.verdict.distance < best.verdict.distance:
                best = solution
            if solution.verdict.optimal:
                break
            if not self._add_violated_rows(solution):
                options = next(attempts, None)
                if 0 < solution.verdict.objective < np.inf:
                    unit = min(solution.verdict.objective, 0.5 * problem.y @ problem.y)
        if best is None:
            raise SolverError(f"{self.name} returned no point: {failure}")
        return replace(best, iterations=iterations)

    def _build(self, model: Model, kept: Indices) -> None:
        self.program = Program(model, kept)
        self.builds += 1

    def _first_rows(self, model: Model) -> Indices:
        size = len(model.v)
        if not self._backend.generates_rows or model.declared or size <= _FIRST_ROWS:
            return np.arange(size)
        return np.unique(np.round(np.linspace(0, 1, _FIRST_ROWS) ** 2 * (size - 1))).astype(np.intp)

    def _add_violated_rows(self, solution: Solution) -> bool:
        """Constraint generation: take in the bottom of each dip that the kept rows miss."""
        assert self.program is not None
        model, kept = self.program.model, self.program.kept
        if model.positivity != "strict" or len(kept) == len(model.v):
            return False
        depth: Array = np.pad(solution.r / model.row_norms, 1, constant_values=np.inf)
        inner = depth[1:-1]
        dips = np.flatnonzero((inner < 0) & (inner <= depth[:-2]) & (inner <= depth[2:]))
        dips = np.setdiff1d(dips[inner[dips] < 2 * inner[kept].min()], kept)
        if dips.size:
            self._build(model, np.union1d(kept, dips))
        return bool(dips.size)

    def _solve_once(self, problem: Problem, unit: float, options: dict[str, Any]) -> Solution:
        program = self.program
        assert program is not None
        program.update(problem, unit)
        try:
            data, chain, inverse = program.problem.get_problem_data(
                self._backend.solver, enforce_dpp=True, solver_opts=options
            )
        except cp.SolverError as error:
            raise InputError(
                f"The solver {self.name!r} cannot take this model ({str(error).rstrip('.')}). "
                "Use the solver 'clarabel'."
            ) from error
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # "may be inaccurate": our check says how much
                raw = chain.solve_via_data(program.problem, data, self._warm_start, False, options)
                program.problem.unpack_results(raw, chain, inverse)
        except cp.SolverError as error:
            raise SolverError("numerical failure") from error
        claim = str(program.problem.status)
        if program.x.value is None:
            raise SolverError(claim)
        with np.errstate(all="ignore"):
            solution = judge(problem, program.point(), claim, program.problem.solver_stats.num_iters or 0)
            if problem.model.declared:
                objective = float(program.problem.objective.value)
                verdict = judge_conic(data, self._backend.conic_point(raw), objective)
                solution = replace(solution, verdict=replace(verdict, objective=objective * unit))
        return solution
