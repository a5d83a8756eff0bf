"""The splitting of the relaxed model, whose unknowns are z = (r, e), in the model's units.

    f(z) = chi^2(V^T r, e) / 2 + gamma (|r|^2 - |V^T r|^2) / 2 + squared terms
    rows:  V^T r,  r,  e,  and those of the terms

The linear step has thousands of unknowns, but its matrix is banded (`banded.py`) apart from a thin
*border*: the modes V, any dense rows, and the components. The band is eliminated first, which
leaves a small system for the forces on the border.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Model, Point, Problem

from .banded import BandedSystem
from .finishes.newton import Support, solve_on_support
from .splitting import Iterate, Layout, Minimiser


class GridSplitting:
    """`near` is the support of a similar model, from which the first finish may start."""

    # At the edge of a narrow peak, rows switch between held and free. If those stiffen on average,
    # the iteration takes far fewer steps. The strict model's rows are too alike for that.
    rise, fall = 2.0, 0.7

    def __init__(self, model: Model, near: Support | None = None) -> None:
        self._model = model
        size, modes = model.v.shape
        self._v = model.v * model.grid_units[:, None]
        self.layout = Layout(model, model.grid_units)
        hinged = self.layout.terms
        self.working = np.arange(len(self.layout.lengths))
        # All term rows in one stack, the squares last: they are rows of penalty 1 and target 0.
        terms = hinged + [rows for rows in model.rows if rows.kind == "square"]
        self._n_hinged = sum(len(rows.offset) for rows in hinged)
        grids, extras = [sparse.csr_array((0, size))], [np.zeros((0, model.n_extra))]
        offsets, banded = [np.zeros(0)], [np.zeros(0, dtype=bool)]
        to_r = sparse.diags_array(model.grid_units)
        for rows in terms:
            unit = np.ones(len(rows.offset)) if rows.kind == "square" else 1 / model.lengths[rows]
            grids.append(sparse.diags_array(unit) @ sparse.csr_array(rows.grid) @ to_r)
            extras.append(unit[:, None] * rows.extra * model.extra_units)
            offsets.append(unit * rows.offset)
            banded.append(np.full(len(unit), sparse.issparse(rows.grid)))
        self._grid, self._extra = sparse.vstack(grids, format="csr"), np.vstack(extras)
        self._offset, self._is_banded = np.concatenate(offsets), np.concatenate(banded)
        self._band = BandedSystem(self._grid[np.flatnonzero(self._is_banded)])
        self._square_ends = np.cumsum(
            [len(rows.offset) for rows in terms[len(hinged) :]], dtype=int
        )
        dense = self._grid[np.flatnonzero(~self._is_banded)].toarray()
        self._border = np.asfortranarray(np.hstack([self._v, dense.T]))
        self._fit = np.hstack([np.diag(model.s), np.zeros((modes, len(dense)))])
        self._fit = np.hstack([self._fit, model.extra.reshape(modes, -1)])
        self._fit = np.vstack([self._fit, np.pad(model.beyond, ((0, 0), (modes + len(dense), 0)))])
        self._fit[:, modes + len(dense) :] *= model.extra_units
        self.last = near and Support.guess(model.v, near.signed @ model.v, near.signs)
        self.can_finish = not (model.rows or model.n_extra)

    def start(self, problem: Problem) -> Iterate:
        count = len(self.working)
        z = np.zeros(len(self._model.v) + self._model.n_extra)
        smooth = np.zeros(len(self._offset) - self._n_hinged + len(self._model.s))
        return Iterate(z, np.zeros(count), np.zeros(count), np.full(count, problem.gamma), smooth)

    def _term_rows(self, r: Array, e: Array) -> Array:
        t: Array = self._grid @ r + self._extra @ e - self._offset
        return t

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        v, gamma, layout, in_band = self._v, problem.gamma, self.layout, self._is_banded
        (size, modes), width = v.shape, self._border.shape[1]
        count = width + self._model.n_extra
        stiffness = gamma * self._model.grid_units**2
        weight = np.ones(len(self._offset))
        weight[: self._n_hinged] = penalty[layout.e.stop :]

        # The small part, in u = (x, the dense rows, e): its Hessian, without the data.
        small_rows = np.eye(count)
        small_rows[modes:width, width:] = self._extra[~in_band]
        small_weight = np.r_[penalty[layout.x], weight[~in_band], penalty[layout.e]]
        hessian = (small_rows.T * small_weight) @ small_rows
        hessian[range(modes), range(modes)] -= gamma  # since |r - V x|^2 = |r|^2 - |x|^2

        # The banded part responds to the border's force a and to de as -response @ (a, de).
        coupling = np.zeros((size + np.count_nonzero(in_band), count), order="F")
        coupling[:size, :width], coupling[size:, width:] = self._border, self._extra[in_band]
        invert = self._band.inverse(np.r_[stiffness + penalty[layout.r], -1 / weight[in_band]])
        response = invert(coupling)
        gram = coupling.T @ response

        # The system for (a, de, the new misfit). With the misfit eliminated, s^2 would swamp all
        # else in rounding.
        moves = np.vstack([-gram[:width], np.eye(count)[width:]])
        balance = hessian @ moves - np.vstack([np.eye(count)[:width], gram[width:]])
        matrix = np.block([[balance, -self._fit.T], [self._fit @ moves, np.eye(len(self._fit))]])
        row_sizes = np.abs(matrix).max(axis=1)
        lu, order, _ = dgetrf(matrix / row_sizes[:, None])

        def solve_small(wanted: Array) -> Array:
            answer: Array = dgetrs(lu, order, wanted / row_sizes)[0]
            return answer + dgetrs(lu, order, (wanted - matrix @ answer) / row_sizes)[0]

        def minimise(z: Array, target: Array) -> tuple[Array, Array, Array]:
            r, e = z[:size], z[size:]
            x, excess = r @ v, self._term_rows(r, e)
            excess[: self._n_hinged] -= target[layout.e.stop :]

            # The step of the banded part, were there no force from the border.
            slope = stiffness * r - gamma * (v @ x) + penalty[layout.r] * (r - target[layout.r])
            alone = invert(np.concatenate([slope, excess[in_band]])[:, None])[:, 0]
            felt = alone @ coupling
            moved = np.concatenate([-felt[:width], np.zeros(len(e))])

            small_excess = np.concatenate(
                [x - target[layout.x], excess[~in_band], e - target[layout.e]]
            )
            imbalance = hessian @ moved
            imbalance[width:] -= felt[width:]
            imbalance += (small_weight * small_excess) @ small_rows
            weights = e * self._model.extra_units
            misfit = np.concatenate([problem.misfit(x, weights), problem.misfit_beyond(weights)])
            answer = solve_small(np.concatenate([-imbalance, misfit - self._fit @ moved]))[:count]

            step = -(response @ answer + alone)
            r, e = r + step[:size], e + answer[width:]
            term_force = np.empty(len(weight))
            term_force[in_band], term_force[~in_band] = step[size:], answer[modes:width]
            own = slice(layout.e.stop)
            force = penalty[own] * (np.concatenate([r @ v, r, e]) - target[own])
            on_modes = gamma * (step[:size] @ v) + answer[:modes]
            return (
                np.concatenate([r, e]),
                np.concatenate([force, term_force[: self._n_hinged]]),
                np.concatenate([term_force[self._n_hinged :], on_modes]),
            )

        return minimise

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        units = self._model.grid_units
        r, e = np.split(np.maximum(iterate.z, 0.0), [len(units)])
        *squares, on_modes = np.split(iterate.smooth, self._square_ends)
        of_terms = self.layout.term_multipliers(self._model, iterate.nu, squares)
        mu = -iterate.nu[self.layout.r] / units
        return Point(r * units, mu, e * self._model.extra_units, of_terms, on_modes)

    def finish(self, problem: Problem, iterate: Iterate | None) -> tuple[Point | None, int]:
        model, start = self._model, self.last
        if not self.can_finish:
            return None, 0
        if iterate is not None:
            signed = iterate.copy[self.layout.r] + iterate.nu[self.layout.r] / problem.gamma
            start = Support.guess(model.v, signed @ model.v, np.sign(iterate.copy[self.layout.x]))
        if start is None:
            return None, 0
        found, steps = solve_on_support(problem, start)
        self.last = found or self.last
        return (found.point(problem.gamma) if found else None), steps
