"""The relaxed problem, as ADMM and its finishes need it."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.banded import BandedSystem
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Point, Problem, Structure

from .finishes import Support, solve_on_support
from .iteration import Iterate, Layout, Minimiser

# -------------------------------------------------------------------------------------------------
# The relaxed problem as rows t = A z - b, and the linear system that both of its methods solve.
#
# The unknowns are z = (r, e), in the model's units. The rows are those of the `Layout`, and then
# the *smooth* ones, which cost t^2 / 2: squared terms, and the misfit. With a multiplier nu on each
# row,
#
#     | H      A^T    | | dz  |       | imbalance |
#     | A   -1 / p    | | dnu |  =  - |   excess  |,       H = gamma (1 - V V^T).
#
# That has thousands of unknowns, but it is banded (`banded.py`) apart from a thin *border*: the
# modes V, any dense rows, and the components. The band is eliminated first, which leaves a small
# system for the multipliers on the border.

# (imbalance, excess) -> (dz, dnu)
Step = Callable[[Array, Array], tuple[Array, Array]]


class GridSystem:
    """There are `count` rows and `size` unknowns. `smooth` says where the smooth ones are.

    `ordinary` is A z for an ordinary spectrum.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.layout = layout = Layout(structure, structure.grid_units)
        (size, modes), n_extra = structure.v.shape, structure.n_extra
        self._squares = [rows for rows in structure.rows if rows.kind == "square"]
        units = sparse.diags_array(np.r_[structure.grid_units, structure.extra_units])
        blocks, offsets = [sparse.csr_array((0, size + n_extra))], [np.zeros(layout.e.stop)]
        is_banded = [np.zeros(0, dtype=bool)]
        for rows in [*layout.terms, *self._squares]:
            unit = (
                np.ones(len(rows.offset)) if rows.kind == "square" else 1 / structure.lengths[rows]
            )
            blocks.append(sparse.diags_array(unit) @ rows.matrix @ units)
            offsets.append(unit * rows.offset)
            is_banded.append(np.full(len(unit), sparse.issparse(rows.grid)))
        terms, in_band = sparse.vstack(blocks, format="csr"), np.concatenate(is_banded)
        self._offset = np.concatenate(offsets)
        self.count = len(self._offset) + modes + len(structure.beyond)
        self.size = size + n_extra
        self.smooth = slice(len(layout.lengths), self.count)

        self._banded_rows = layout.e.stop + np.flatnonzero(in_band)
        self._banded = terms[np.flatnonzero(in_band)]
        self._transposed = self._banded.T.tocsr()
        self._band = BandedSystem(self._banded[:, :size])

        # The other rows are `_small` @ u, for the short vector u = (border^T r, e).
        dense = terms[np.flatnonzero(~in_band)].toarray()
        self._border = np.hstack([structure.v * structure.grid_units[:, None], dense[:, :size].T])
        width = self._border.shape[1]
        own = np.eye(width + n_extra)
        own[modes:width, width:] = dense[:, size:]
        fit = np.zeros((modes + len(structure.beyond), width + n_extra))
        fit[:modes, :modes] = np.diag(structure.s)
        fit[:, width:] = np.vstack([structure.extra.reshape(modes, -1), structure.beyond])
        fit[:, width:] *= structure.extra_units
        self._small = np.vstack([own, fit])
        dense_rows = layout.e.stop + np.flatnonzero(~in_band)
        self._small_rows = np.r_[layout.x, dense_rows, layout.e, len(self._offset) : self.count]

        self._coupling = np.zeros((size + len(self._banded_rows), width + n_extra), order="F")
        self._coupling[:size, :width] = self._border
        self._coupling[size:, width:] = self._banded[:, size:].toarray()
        self._stiffness = structure.grid_units**2
        ordinary = np.r_[structure.ordinary / structure.grid_units, np.zeros(n_extra)]
        self.ordinary = self.product(ordinary)

    def offset(self, problem: Problem) -> Array:
        """b."""
        return np.concatenate([self._offset, problem.y, problem.y_beyond])

    def product(self, z: Array) -> Array:
        """A z."""
        size, t = len(self._border), np.empty(self.count)
        t[self.layout.r] = z[:size]
        t[self._banded_rows] = self._banded @ z
        t[self._small_rows] = self._small @ np.concatenate([z[:size] @ self._border, z[size:]])
        return t

    def imbalance(self, gamma: float, z: Array, nu: Array) -> Array:
        """H z + A^T nu, the gradient of the Lagrangian."""
        (size, width), modes = self._border.shape, self.layout.x
        on_small = nu[self._small_rows] @ self._small
        on_small[modes] -= gamma * (z[:size] @ self._border[:, modes])
        total: Array = self._transposed @ nu[self._banded_rows]
        total[:size] += gamma * self._stiffness * z[:size] + nu[self.layout.r]
        total[:size] += self._border @ on_small[:width]
        total[size:] += on_small[width:]
        return total

    def factorise(self, gamma: float, inverse_penalty: Array) -> Step:
        (size, width), modes = self._border.shape, self.layout.x
        small, coupling, count = self._small, self._coupling, self._coupling.shape[1]
        penalty = 1 / inverse_penalty[self.layout.r]
        diagonal = [gamma * self._stiffness + penalty, -inverse_penalty[self._banded_rows]]
        invert = self._band.inverse(np.concatenate(diagonal))
        # The band answers a multiplier a on the border, and a step de, with -response @ (a, de).
        response = invert(coupling)
        gram = coupling.T @ response
        moves, multipliers = -gram, gram  # du, and the multiplier on u, that come with (a, de)
        moves[width:], multipliers[:width] = np.eye(count)[width:], np.eye(count)[:width]
        multipliers[modes] += gamma * moves[modes]

        # The misfit's multipliers stay unknowns: were they eliminated, s^2 would swamp all else.
        matrix = np.zeros((count + len(small),) * 2)
        matrix[:count, :count], matrix[:count, count:] = -multipliers, small.T
        matrix[count:, :count] = small @ moves
        np.fill_diagonal(matrix[count:, count:], -inverse_penalty[self._small_rows])
        row_sizes = np.abs(matrix).max(axis=1)
        matrix /= row_sizes[:, None]
        lu, order, _ = linalg.lapack.dgetrf(matrix)

        def step(imbalance: Array, excess: Array) -> tuple[Array, Array]:
            # The step of the band, were there no multiplier from the border.
            slope = imbalance[:size] + penalty * excess[self.layout.r]
            alone = invert(np.concatenate([slope, excess[self._banded_rows]]))
            felt = alone @ coupling
            wanted = np.zeros(len(matrix))
            wanted[modes] = -gamma * felt[modes]
            wanted[width:count] = felt[width:] - imbalance[size:]
            wanted[count:] = small[:, :width] @ felt[:width] - excess[self._small_rows]
            wanted /= row_sizes
            answer = linalg.lapack.dgetrs(lu, order, wanted)[0]
            answer += linalg.lapack.dgetrs(lu, order, wanted - matrix @ answer)[0]

            in_band, dnu = -(response @ answer[:count] + alone), np.empty(self.count)
            dnu[self.layout.r] = penalty * (in_band[:size] + excess[self.layout.r])
            dnu[self._banded_rows], dnu[self._small_rows] = in_band[size:], answer[count:]
            return np.concatenate([in_band[:size], answer[width:count]]), dnu

        return step

    def point(self, z: Array, nu: Array) -> Point:
        """In the problem's own terms."""
        structure, layout, size = self.structure, self.layout, len(self._border)
        ends = np.cumsum([len(rows.offset) for rows in self._squares], dtype=int)
        *squares, on_fit = np.split(nu[self.smooth], ends)
        of_terms = layout.term_multipliers(structure, nu, squares)
        on_modes = nu[layout.x] + structure.s * on_fit[layout.x]
        z = np.maximum(z, 0.0)
        r, e = z[:size] * structure.grid_units, z[size:] * structure.extra_units
        return Point(r, -nu[layout.r] / structure.grid_units, e, of_terms, on_modes)


# -------------------------------------------------------------------------------------------------
# The splitting of the relaxed problem, whose unknowns are z = (r, e), in the model's units.
#
#     f(z) = chi^2(V^T r, e) / 2 + gamma (|r|^2 - |V^T r|^2) / 2 + squared terms
#     rows:  V^T r,  r,  e,  and those of the terms
#
# `GridSystem` solves its linear step.


class GridSplitting:
    # At the edge of a narrow peak, rows switch between held and free. If those stiffen on average,
    # the iteration takes far fewer steps. The strict problem's rows are too alike for that.
    rise, fall = 2.0, 0.7

    def __init__(self, structure: Structure) -> None:
        self._structure, self.system = structure, GridSystem(structure)
        self.layout = self.system.layout
        self.working = np.arange(len(self.layout.lengths))

    def start(self, problem: Problem) -> Iterate:
        count = len(self.working)
        z = np.zeros(self.system.size)
        smooth = np.zeros(self.system.count - count)
        return Iterate(z, np.zeros(count), np.zeros(count), np.full(count, problem.gamma), smooth)

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        system, count = self.system, len(penalty)
        inverse_penalty, offset = np.ones(system.count), system.offset(problem)
        inverse_penalty[:count] = 1 / penalty
        solve = system.factorise(problem.gamma, inverse_penalty)

        def minimise(z: Array, target: Array) -> tuple[Array, Array, Array]:
            excess = system.product(z) - offset
            excess[:count] -= target
            step, multiplier = solve(
                system.imbalance(problem.gamma, z, np.zeros(system.count)), excess
            )
            return z + step, multiplier[:count], multiplier[count:]

        return minimise

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        return self.system.point(iterate.z, np.concatenate([iterate.nu, iterate.smooth]))

    def adopt(self, last: Support) -> Support:
        v = self._structure.v
        return Support.guess(v, last.signed @ v, last.signs)

    def finish(
        self, problem: Problem, iterate: Iterate | None, last: Support | None
    ) -> tuple[Point | None, Support | None, int]:
        v, start = self._structure.v, last
        if self._structure.rows or self._structure.n_extra:
            return None, None, 0
        if iterate is not None:
            signed = iterate.copy[self.layout.r] + iterate.nu[self.layout.r] / problem.gamma
            start = Support.guess(v, signed @ v, np.sign(iterate.copy[self.layout.x]))
        if start is None:
            return None, None, 0
        found, steps = solve_on_support(problem, start)
        return (found.point(problem.gamma) if found else None), found or last, steps


def support_at(solution: Solution) -> Support:
    """A start for Newton's finish at an answer that it did not find itself."""
    v, signed = (
        solution.problem.structure.v,
        solution.r - solution.point.mu / solution.problem.gamma,
    )
    return Support.guess(v, signed @ v, np.sign(solution.x))
