"""The splitting of the relaxed model, whose unknowns are z = (r, e) in the model's units."""

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Model, Point, Problem

from .banded import BandedSystem
from .finishes.newton import Support, solve_on_support
from .splitting import Iterate, Layout


class GridSplitting:
    """Each step solves a banded system, bordered by modes, dense rows and components."""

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

    def minimise(
        self, problem: Problem, z: Array, penalty: Array, target: Array
    ) -> tuple[Array, Array, Array]:
        v, gamma, layout, border = self._v, problem.gamma, self.layout, self._border
        stiffness = gamma * self._model.grid_units**2
        r, e = np.split(z, [len(v)])
        x, modes, width = r @ v, v.shape[1], border.shape[1]
        weight, excess = np.ones(len(self._offset)), self._term_rows(r, e)
        weight[: self._n_hinged] = penalty[layout.e.stop :]
        excess[: self._n_hinged] -= target[layout.e.stop :]

        # The small part, in u = (x, the dense rows, e): Hessian and gradient, without the data.
        in_band, count = self._is_banded, width + len(e)
        small_rows = np.eye(count)
        small_rows[modes:width, width:] = self._extra[~in_band]
        small_weight = np.r_[penalty[layout.x], weight[~in_band], penalty[layout.e]]
        small_excess = np.r_[x - target[layout.x], excess[~in_band], e - target[layout.e]]
        hessian = (small_rows.T * small_weight) @ small_rows
        slope = (small_weight * small_excess) @ small_rows
        hessian[range(modes), range(modes)] -= gamma  # since |r - V x|^2 = |r|^2 - |x|^2

        # The banded part, in r and the forces of the banded rows.
        columns = np.zeros((len(r) + np.count_nonzero(in_band), count + 1), order="F")
        columns[: len(r), :width], columns[len(r) :, width:count] = border, self._extra[in_band]
        columns[: len(r), -1] = stiffness * r - gamma * (v @ x)
        columns[: len(r), -1] += penalty[layout.r] * (r - target[layout.r])
        columns[len(r) :, -1] = excess[in_band]
        diagonal = np.r_[stiffness + penalty[layout.r], -1 / weight[in_band]]
        solved = self._band.solve(diagonal, columns)

        # That part is -solved @ (a, de, 1). Solve for the border's force a, de and the new misfit.
        # The misfit stays an unknown, since s^2 would swamp all else in rounding.
        gram = columns[:, :-1].T @ solved
        moves = np.vstack([-gram[:width], np.eye(count + 1)[width:count]])
        system = hessian @ moves
        system[:width, :width] -= np.eye(width)
        system[width:] -= gram[width:]
        system[:, -1] += slope
        change = self._fit @ moves
        weights = e * self._model.extra_units
        change[:, -1] -= np.r_[problem.misfit(x, weights), problem.misfit_beyond(weights)]
        matrix = np.block([[system[:, :-1], -self._fit.T], [change[:, :-1], np.eye(len(change))]])
        wanted, unit = -np.r_[system[:, -1], change[:, -1]], np.abs(matrix).max(axis=1)
        lu, order, answer, _ = linalg.lapack.dgesv(matrix / unit[:, None], wanted / unit)
        answer = (answer + linalg.lapack.dgetrs(lu, order, (wanted - matrix @ answer) / unit)[0])[
            :count
        ]
        dr, band_force = np.split(-solved @ np.r_[answer, 1.0], [len(r)])
        r, e = r + dr, e + answer[width:]
        term_force = np.empty(len(weight))
        term_force[in_band], term_force[~in_band] = band_force, answer[modes:width]
        plain = slice(layout.e.stop)
        force = penalty[plain] * (np.r_[r @ v, r, e] - target[plain])
        on_modes = gamma * (dr @ v) + answer[:modes]
        smooth = np.r_[term_force[self._n_hinged :], on_modes]
        return np.r_[r, e], np.r_[force, term_force[: self._n_hinged]], smooth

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
