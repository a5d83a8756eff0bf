"""The strict and the unconstrained problem, as ADMM and its finishes need them."""

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.problem import Point, Problem, Rows, Structure

from .finishes import ActiveSet, Sample, solve_exactly
from .iteration import Iterate, Layout, Minimiser
from .relaxed import Step

# -------------------------------------------------------------------------------------------------
# The splitting of the strict and the unconstrained problem, whose unknowns are few: z = (x, e).
#
#     f(z) = |y - s x - E e|^2 / 2 + |y' - E' e|^2 / 2 + squared terms  =  |F z - wanted|^2 / 2
#     rows:  x,  V x,  e,  and those of the terms, all dense
#
# The linear step is a least-squares problem in about twenty unknowns, with one line for each row.

_WORKING_ROWS = 200
# Components may repeat what the modes can do. This ridge, relative to s[0], lies below rounding
# in the objective but keeps the exact finish strictly convex.
_COMPONENT_RIDGE = 1e-12

# The state of a finish, and its lambda.
Last = tuple[ActiveSet, float]


class ModeSplitting:
    """With `thinned`, ADMM sees only a sample of each long block of rows."""

    rise, fall = 2.0, 0.5

    def __init__(self, structure: Structure, thinned: bool) -> None:
        self._structure = structure
        modes, n = len(structure.s), len(structure.s) + structure.n_extra
        blocks = [self._dense(rows) for rows in structure.rows if rows.kind != "square"]
        positive = structure.v[: 0 if structure.positivity == "none" else None]
        self.layout = Layout(structure, structure.row_norms[: len(positive)])
        identity, padded = np.eye(n), np.pad(positive, ((0, 0), (0, structure.n_extra)))
        stacked = np.vstack([identity[:modes], padded, identity[modes:], *blocks])
        self.rows = np.asfortranarray(stacked / self.layout.lengths[:, None])
        offsets = [np.zeros(self.layout.e.stop), *(rows.offset for rows in self.layout.terms)]
        self.offset = np.concatenate(offsets) / self.layout.lengths

        squares = [rows for rows in structure.rows if rows.kind == "square"]
        fit = np.hstack([np.diag(structure.s), structure.extra.reshape(modes, -1)])
        fit = np.vstack([fit, np.pad(structure.beyond, ((0, 0), (modes, 0)))])
        ridge = _COMPONENT_RIDGE * structure.s[0] * identity[modes:]
        prior = np.vstack([ridge, *map(self._dense, squares)])
        orthogonal, triangle = np.linalg.qr(prior)
        wanted = np.concatenate([np.zeros(structure.n_extra), *(rows.offset for rows in squares)])
        self.smooth, self._prior_target = np.vstack([fit, triangle]), wanted @ orthogonal
        self._hessian = self.smooth.T @ self.smooth
        self.working = _working_set(self.layout) if thinned else np.arange(len(self.offset))
        self._absolute = np.flatnonzero(np.isfinite(self.layout.ranges(1.0)[0]))
        self._working_rows = np.asfortranarray(self.rows[self.working])

    def _dense(self, rows: Rows) -> Array:
        return np.hstack([rows.grid @ self._structure.v, rows.extra])

    def start(self, problem: Problem) -> Iterate:
        count = len(self.working)
        penalty = np.full(count, problem.lam / self._structure.scale)
        return Iterate(np.zeros(len(self._hessian)), np.zeros(count), np.zeros(count), penalty)

    def _rows_at(self, z: Array) -> Array:
        return self._working_rows @ z - self.offset[self.working]

    def wanted(self, problem: Problem) -> Array:
        return np.concatenate([problem.y, problem.y_beyond, self._prior_target])

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        root, wanted, size = np.sqrt(penalty), self.wanted(problem), len(self._hessian)
        stacked = np.empty((len(wanted) + len(root), size), order="F")
        stacked[: len(wanted)] = self.smooth
        np.multiply(root[:, None], self._working_rows, out=stacked[len(wanted) :])
        # QR, since the normal equations would square a condition number of 1e10.
        qr, reflectors = linalg.lapack.dgeqrf(stacked, overwrite_a=True)[:2]

        def minimise(z: Array, target: Array) -> tuple[Array, Array, Array]:
            miss = np.concatenate([wanted - self.smooth @ z, root * (target - self._rows_at(z))])
            rotated = linalg.lapack.dormqr("L", "T", qr, reflectors, miss[:, None], 1)[0][:size, 0]
            z = z + linalg.lapack.dtrtrs(qr[:size], rotated)[0]
            return z, penalty * (self._rows_at(z) - target), np.zeros(0)

        return minimise

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        nu = np.zeros(len(self.offset))
        nu[self.working] = iterate.nu
        return self.point_at(iterate.z, nu)

    def point_at(self, z: Array, nu: Array) -> Point:
        structure, layout = self._structure, self.layout
        x, e = z[: len(structure.s)], np.maximum(z[len(structure.s) :], 0.0)
        squares = (
            rows.residual(structure.v @ x, e) for rows in structure.rows if rows.kind == "square"
        )
        of_terms = layout.term_multipliers(structure, nu, squares)
        return Point(x, -nu[layout.r] / layout.lengths[layout.r], e, of_terms)

    def adopt(self, last: Last) -> Last | None:
        return last if len(last[0].nu) == len(self.offset) else None

    def finish(
        self, problem: Problem, iterate: Iterate | None, last: Last | None
    ) -> tuple[Point | None, Last | None, int]:
        low, high = self.layout.ranges(problem.lam)
        if iterate is not None:
            state = self._guess(iterate, low, high)
        elif last:
            previous, lam = last
            nu = previous.nu.copy()
            nu[self.layout.x] *= problem.lam / lam
            state = self._holding(list(previous.held), nu, low, high)
        else:
            return None, None, 0
        linear = self.wanted(problem) @ self.smooth
        sample = Sample(self.working, self._working_rows)
        z, pivots = solve_exactly(
            self._hessian, linear, self.rows, self.offset, low, high, state, sample
        )
        if z is None:
            return None, None, pivots
        return self.point_at(z, state.nu), (state, problem.lam), pivots

    def _guess(self, iterate: Iterate, low: Array, high: Array) -> ActiveSet:
        """Hold the equalities, then the rows that ADMM holds hardest, if independent."""
        nu = np.zeros(len(low))
        nu[self.working] = iterate.nu
        inside = np.flatnonzero((nu > low) & (nu < high))
        priority = np.where(np.isinf(high[inside]), np.inf, np.abs(nu[inside]))
        held: list[int] = []
        span = np.zeros((0, len(self._hessian)))
        for row in inside[np.argsort(-priority)].tolist():
            new = self.rows[row] - (span @ self.rows[row]) @ span
            if (length := np.linalg.norm(new)) > (1e-10 if np.isinf(high[row]) else 1e-3):
                held.append(row)
                span = np.vstack([span, new / length])
        nu[np.setdiff1d(np.flatnonzero(np.isinf(low)), held)] = 0.0
        return self._holding(held, nu, low, high)

    def _holding(self, held: list[int], nu: Array, low: Array, high: Array) -> ActiveSet:
        """The multiplier of each absolute value that is not held goes to its nearer end."""
        kept, absolute = nu[held].clip(low[held], high[held]), self._absolute
        nu[absolute] = np.copysign(high[absolute], nu[absolute])
        nu[held] = kept
        return ActiveSet(nu, held)


def _working_set(layout: Layout) -> Indices:
    """Short blocks whole, and long ones sampled: densely at the start, where V varies fast."""
    chosen = []
    for block in (layout.x, layout.r, layout.e, *layout.of_terms):
        count = block.stop - block.start
        spaced = np.unique(np.round(np.linspace(0, 1, _WORKING_ROWS) ** 2 * (count - 1)))
        chosen.append(block.start + (spaced if count > _WORKING_ROWS else np.arange(count)))
    return np.concatenate(chosen).astype(np.intp)


# -------------------------------------------------------------------------------------------------
# The strict or the unconstrained problem as the barrier needs it; see `relaxed.py`.
#
# The unknowns are few, so a step is one least-squares problem with a line for each row.


class ModeSystem:
    def __init__(self, split: ModeSplitting) -> None:
        self._split, self.layout = split, split.layout
        self._rows = np.asfortranarray(np.vstack([split.rows, split.smooth]))
        self.count, self.size = self._rows.shape
        self.smooth = slice(len(split.rows), self.count)
        self.ordinary = np.zeros(self.count)

    def offset(self, problem: Problem) -> Array:
        return np.concatenate([self._split.offset, self._split.wanted(problem)])

    def product(self, z: Array) -> Array:
        return self._rows @ z

    def imbalance(self, gamma: float, z: Array, nu: Array) -> Array:
        return nu @ self._rows

    def factorise(self, gamma: float, inverse_penalty: Array) -> Step:
        root = inverse_penalty**-0.5
        qr, reflectors = linalg.lapack.dgeqrf(root[:, None] * self._rows, overwrite_a=True)[:2]
        triangle = qr[: self.size]

        def step(imbalance: Array, excess: Array) -> tuple[Array, Array]:
            # In the frame of Q, the multipliers follow with no product that could cancel.
            turned = linalg.lapack.dormqr("L", "T", qr, reflectors, (root * excess)[:, None], 1)[0]
            balancing = -linalg.lapack.dtrtrs(triangle, imbalance, trans=1)[0]
            dz = linalg.lapack.dtrtrs(triangle, balancing - turned[: self.size, 0])[0]
            turned[: self.size, 0] = balancing
            return dz, root * linalg.lapack.dormqr("L", "N", qr, reflectors, turned, 1)[0][:, 0]

        return step

    def point(self, z: Array, nu: Array) -> Point:
        return self._split.point_at(z, nu)
