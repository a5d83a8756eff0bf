"""The reference: the model, declared in CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Indices
from cvxspm.convex.problem import Model, Point, Problem

from .user_terms import Evaluator

# Where r has small units, the back end's tolerance could leave the multipliers of r >= 0 far below
# zero. A reward for r of this size, which the check does not count, keeps them above.
_NUDGE = 1e-10


class Program:
    """One model as a parametrised CVXPY problem.

    Singular values span ten orders or more, which no back end survives. So the solver's variable
    is w, with x = centre + stretch * w, and the objective is divided by a guess of its value.
    Both are Parameters. `kept` are the grid rows on which strict positivity is imposed.
    """

    def __init__(self, model: Model, kept: Indices) -> None:
        self.model, self.kept = model, kept
        v, modes = model.v, len(model.s)
        self.evaluators = [Evaluator(term, model) for term in model.declared]
        self.centre, self.stretch, self.offset, self.gain = (cp.Parameter(modes) for _ in range(4))
        self.lam, self.weight = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        w = cp.Variable(modes)
        # x, r and e are in units of model.scale.
        self.x = x = cp.Variable(modes)
        self.e = e = None
        if model.n_extra:
            self.e = e = cp.multiply(model.extra_units, cp.Variable(model.n_extra, nonneg=True))
        # A component shifts the best x; following that shift keeps w small.
        self.follow = cp.Parameter((modes, model.n_extra)) if model.n_extra else None
        self.leftover = cp.Parameter((modes, model.n_extra)) if model.n_extra else None

        misfit = self.offset - cp.multiply(self.gain, w)
        shifted = self.centre + cp.multiply(self.stretch, w)
        if e is not None:
            misfit, shifted = misfit - self.leftover @ e, shifted - self.follow @ e
        objective = cp.sum_squares(misfit) / 2 + self.lam * cp.norm1(x)
        if e is not None and len(model.beyond):
            self.y_beyond, self.beyond = (
                cp.Parameter(len(model.beyond)),
                cp.Parameter(model.beyond.shape),
            )
            objective += cp.sum_squares(self.y_beyond - self.beyond @ e) / 2
        constraints = [x == shifted]
        self.positive = None
        if model.positivity == "relaxed":
            self.units = np.min([model.grid_units, *(t.units() for t in self.evaluators)], axis=0)
            self.in_units = cp.Variable(len(v))
            self.r = r = cp.multiply(self.units, self.in_units)
            self.positive, self.projection = self.in_units >= 0, x == v.T @ r
            objective += self.lam * (model.stiffness * model.scale / 2) * cp.sum_squares(r - v @ x)
            objective -= _NUDGE * (self.units < 1) @ self.in_units
            constraints += [self.projection, self.positive]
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
        variance = _rescale(self, problem, unit, prior)
        self.weight.value = 1 / unit
        if self.follow is not None and self.leftover is not None:
            self.follow.value = (s * variance)[:, None] * self.model.extra
            self.leftover.value = (prior * variance * scale / np.sqrt(unit))[
                :, None
            ] * self.model.extra
        if len(self.model.beyond):
            self.y_beyond.value = problem.y_beyond / np.sqrt(unit)
            self.beyond.value = self.model.beyond * scale / np.sqrt(unit)
        self.unit = unit

    def point(self) -> Point:
        """The back end's primal-dual answer, in the problem's own units."""
        model, to_force = self.model, self.unit / self.model.scale
        e = np.zeros(0) if self.e is None else np.maximum(self.e.value, 0.0) * model.scale
        r, mu, on_modes = self.r.value * model.scale, np.zeros(len(model.v)), None
        unknown = (
            np.maximum(r, 0.0) if model.positivity == "relaxed" else self.x.value * model.scale
        )
        if self.positive is not None:
            dual = self.positive.dual_value * to_force
            if model.positivity == "relaxed":
                mu, on_modes = dual / self.units, -self.projection.dual_value * to_force
            else:
                mu[self.kept] = dual / model.row_norms[self.kept]
        nu = tuple(
            rows.residual(r, e)
            if link is None
            else link.dual_value
            * to_force
            / model.lengths[rows]
            * (-1 if rows.kind == "nonnegative" else 1)
            for rows, link in zip(model.rows, self.links, strict=True)
        )
        return Point(unknown, mu, e, nu, on_modes)


class EntropyProgram:
    """Maximum entropy as a parametrised CVXPY problem, in the ratio of r to its prior."""

    def __init__(self, model: Model, kept: Indices) -> None:
        self.model, self.kept = model, kept
        modes, share = len(model.s), model.prior / model.scale
        self.centre, self.stretch, self.offset, self.gain = (cp.Parameter(modes) for _ in range(4))
        self.lam = cp.Parameter(nonneg=True)
        w, self.x = cp.Variable(modes), cp.Variable(len(share))
        self.link = (model.v.T * share) @ self.x == self.centre + cp.multiply(self.stretch, w)
        chi2 = cp.sum_squares(self.offset - cp.multiply(self.gain, w))
        entropy = -share @ cp.kl_div(self.x, 1.0)
        self.problem = cp.Problem(cp.Minimize(chi2 / 2 - self.lam * entropy), [self.link])

    def update(self, problem: Problem, unit: float) -> None:
        _rescale(self, problem, unit, len(self.model.v) * problem.lam / self.model.scale)
        self._to_exponent = -unit / (problem.lam * self.model.scale)

    def point(self) -> Point:
        return Point(self.x.value * self.model.prior, self.link.dual_value * self._to_exponent)


def _rescale(program: Any, problem: Problem, unit: float, precision: float) -> Any:
    """Centre and stretch w as if the regulariser were a Gaussian of this precision."""
    s, scale = problem.model.s, problem.model.scale
    variance = 1 / (s * s + precision)
    stretch = np.sqrt(variance * min(unit, problem.lam * scale))
    program.centre.value = s * problem.y * variance / scale
    program.stretch.value = stretch / scale
    program.offset.value = problem.y * precision * variance / np.sqrt(unit)
    program.gain.value = s * stretch / np.sqrt(unit)
    program.lam.value = problem.lam * scale / unit
    return variance
