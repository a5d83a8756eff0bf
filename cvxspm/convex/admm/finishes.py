"""Two exact methods that finish what ADMM has begun. The third is in `barrier.py`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.convex.problem import Point, Problem

# -------------------------------------------------------------------------------------------------
# The exact finish for few unknowns: a dual active-set method (after Goldfarb and Idnani).
#
# It minimises  z.H z / 2 - g.z + sum_i max { nu (a_i.z - c_i) : low_i <= nu <= high_i }. A range
# (-inf, 0] makes row i the constraint a_i.z >= c_i, and [-w, w] the penalty w |a_i.z - c_i|. Rows
# in the *held* set are met exactly; every other multiplier rests at an end of its range.

# A row counts as violated only beyond the rounding of its own product.
_ROUNDING = 2e-15
_MOST_PIVOTS, _MOST_PIVOTS_A_ROW = 20_000, 20
# No set of rows comes twice, unless rounding has taken over. Only long runs are watched for that.
_LONG_RUN = 500


@dataclass
class ActiveSet:
    """The state that passes from one solve to the next."""

    nu: Array
    held: list[int]


class Sample(NamedTuple):
    """Some of the rows, spread over all of them."""

    where: Indices
    rows: Array


def solve_exactly(
    hessian: Array,
    linear: Array,
    rows: Array,
    offset: Array,
    low: Array,
    high: Array,
    state: ActiveSet,
    sample: Sample,
) -> tuple[Array | None, int]:
    """Pivot from `state`, which is updated. Return the minimiser (None on failure) and the pivots.

    `rows` must have unit length, and each multiplier must be held or at an end of its range.
    """
    nu, held, n = state.nu, state.held, len(linear)
    # +1 where a multiplier can only rise, -1 where it can only fall, 0 where it is held.
    freedom = np.where(nu >= high, -1.0, 1.0)
    freedom[held] = 0.0
    resting = np.flatnonzero(nu * freedom != 0)
    linear = linear - nu[resting] @ rows[resting]
    # A small Hessian block makes the LU factorisation pivot on the rows first, as a null-space
    # method does. Otherwise it would square their condition number.
    shrink = 1e-9 / hessian.diagonal().max()
    hessian = hessian * shrink

    def release(position: int, at_top: bool) -> Array:
        """Let a held multiplier rest at an end, and return its part of A^T nu."""
        row = held.pop(position)
        nu[row], freedom[row] = (high[row], -1.0) if at_top else (low[row], 1.0)
        multiplier: Array = nu[row] * rows[row]
        return multiplier

    entering, visited = -1, set()
    for pivots in range(min(_MOST_PIVOTS, _MOST_PIVOTS_A_ROW * len(rows))):
        index = np.array(held, dtype=np.intp)
        size, multipliers, ranges = (
            n + len(held),
            nu[index],
            (low[index].tolist(), high[index].tolist()),
        )
        kkt = np.zeros((size, size), order="F")
        kkt[:n, :n] = hessian
        kkt[n:, :n] = block = rows[index]
        kkt[:n, n:] = block.T
        lu, order, singular = linalg.lapack.dgetrf(kkt)
        if singular:
            return None, pivots
        wanted = np.zeros(size)
        if entering < 0:
            wanted[:n], wanted[n:] = linear * shrink, offset[index]
            answer = linalg.lapack.dgetrs(lu, order, wanted)[0]
            answer += linalg.lapack.dgetrs(lu, order, wanted - kkt @ answer)[0]
            # Move the held multipliers toward their targets; one that leaves its range is let go.
            z, step = answer[:n], answer[n:] / shrink - multipliers
            length, blocker = _ratio_test(multipliers, step, *ranges)
            if length < 1:
                nu[index] = multipliers + length * step
                linear = linear - release(blocker, step[blocker] > 0)
                continue
            nu[index] = multipliers = answer[n:] / shrink
            miss, rounding = 0.0, _ROUNDING * np.sqrt(z @ z)
            if pivots > 1:  # on a long way, the sample settles the large moves cheaply
                excess = (sample.rows @ z - offset[sample.where]) * freedom[sample.where]
                entering, miss = int(sample.where[excess.argmax()]), float(excess.max())
            if miss <= rounding:
                excess = (rows @ z - offset) * freedom
                miss = float(excess[entering := int(excess.argmax())])
            if miss <= rounding:
                return z, pivots
            if pivots > _LONG_RUN:
                if (pattern := hash(freedom.tobytes())) in visited:
                    return None, pivots
                visited.add(pattern)
            wanted[n:] = 0.0
        # Raise the entering multiplier until its row is met, or some multiplier reaches an end.
        row, sense = rows[entering], float(freedom[entering])
        wanted[:n] = row * (-shrink * sense)
        direction = linalg.lapack.dgetrs(lu, order, wanted)[0]
        rate = -sense * float(row @ direction[:n]) if len(held) < n else 0.0
        full = miss / rate if rate > 0 else np.inf
        room = high[entering] - nu[entering] if sense > 0 else nu[entering] - low[entering]
        step = direction[n:] / shrink
        blocked, blocker = _ratio_test(multipliers, step, *ranges)
        length = min(full, room, blocked)
        if not length < np.inf:
            return None, pivots
        nu[index] = multipliers + length * step
        nu[entering] += sense * length
        if length == full:
            linear = linear + (nu[entering] - sense * length) * row
            held.append(entering)
            freedom[entering], entering = 0.0, -1
        elif length == room:
            linear = linear - sense * length * row
            nu[entering] = high[entering] if sense > 0 else low[entering]
            freedom[entering], entering = -sense, -1
        else:
            miss = max(miss - length * rate, 0.0)
            linear = linear - sense * length * row - release(blocker, step[blocker] > 0)
    return None, pivots


def _ratio_test(nu: Array, step: Array, low: list[float], high: list[float]) -> tuple[float, int]:
    """How far `nu` can move along `step`, and which entry stops it."""
    shortest, blocker = np.inf, -1
    for i, (value, change, bottom, top) in enumerate(
        zip(nu.tolist(), step.tolist(), low, high, strict=True)
    ):
        if change:
            length = ((top if change > 0 else bottom) - value) / change
            if length < shortest:
                shortest, blocker = length, i
    return max(shortest, 0.0), blocker


# -------------------------------------------------------------------------------------------------
# The exact finish for the relaxed problem: Newton's method on the support of r.
#
# At the optimum r = max(V a, 0) for a short vector a, the multipliers are gamma max(-V a, 0), and
# gamma (x - a) is a subgradient of the LASSO cost at x = V^T r. With the support and the signs of x
# fixed, that is a linear system in a. Solve it, update both, and repeat until neither changes.

# A narrow peak moves by about a point of the grid in a step. If it has far to go, we give up.
_MOST_STEPS = 60
# A step is lengthened up to this many times, and its length is found to about this share.
_LONGEST, _ACCURACY_OF_LENGTH, _MOST_TRIALS = 4.0, 0.05, 60
# A step carries a rounding error in proportion to its size, so a large one is followed by another.
_SETTLED = 1e-3
# The Gram matrix is updated, not rebuilt, where the support is this much wider than the change.
_WIDE = 30
_MOST_SIGN_CHANGES = 50
# Symmetric data leave every other x at this share of the largest or less, with no sign to speak of.
_ROUNDING_IN_A_STEP = 1e-11


@dataclass(frozen=True)
class Support:
    """The state that passes from one solve to the next."""

    a: Array
    signs: Array
    signed: Array  # V a
    gram: Array

    @classmethod
    def guess(cls, v: Array, a: Array, signs: Array) -> "Support":
        signed = v @ a
        return cls(a, signs, signed, _gram(v, signed > 0))

    def point(self, gamma: float) -> Point:
        r = np.maximum(self.signed, 0.0)
        return Point(r, gamma * (r - self.signed))


def solve_on_support(problem: Problem, start: Support) -> tuple[Support | None, int]:
    """The optimal state, or None where the iteration does not settle; and the steps taken."""
    v, a, signs = problem.structure.v, start.a, start.signs.copy()
    signed, gram, inside = start.signed, start.gram, start.signed > 0
    for steps in range(1, _MOST_STEPS + 1):
        step = _newton_step(problem, a, np.maximum(signed, 0.0) @ v, gram, signs)
        if step is None:
            break
        # Adding the step, and not recomputing V a, keeps r accurate where it is far below |a|.
        change = v @ step
        moved, length = signed + change, 1.0
        changed = np.flatnonzero(inside != (moved > 0))
        # The first trial of `_length_of`, on the few points that matter to it.
        unforeseen = change[changed] @ np.abs(moved[changed])
        if changed.size and abs(unforeseen) > _ACCURACY_OF_LENGTH * (step @ gram @ step):
            length = _length_of(change, signed)
            moved = signed + length * change
            changed = np.flatnonzero(inside != (moved > 0))
        a, signed, inside = a + length * step, moved, moved > 0
        if not changed.size:
            if length == 1 and np.abs(step).max() <= _SETTLED * np.abs(a).max():
                return Support(a, signs, signed, gram), steps
        elif np.count_nonzero(inside) > _WIDE * changed.size:
            rows = v[changed]
            gram = gram + (rows.T * np.where(inside[changed], 1.0, -1.0)) @ rows
        else:
            gram = _gram(v, inside)
    return None, steps


def _length_of(change: Array, signed: Array) -> float:
    """The multiple of a step that moves r as far along it as the linear system foresaw.

    That system takes the support as fixed. Where the step widens it, a full one overshoots by
    orders of magnitude, and where it narrows it, a full one falls short.
    """
    r, length = np.maximum(signed, 0.0), 1.0
    foreseen = (change * (r > 0)) @ change
    for _ in range(_MOST_TRIALS):
        moved = np.maximum(signed + length * change, 0.0)
        excess = change @ (moved - r) - foreseen
        if abs(excess) <= _ACCURACY_OF_LENGTH * foreseen or (excess < 0 and length == _LONGEST):
            break
        length = min(length - excess / ((change * (moved > 0)) @ change), _LONGEST)
    return length


def _gram(v: Array, inside: Mask) -> Array:
    """V^T V over the support, which is a few intervals."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).tolist()
    gram = np.zeros((v.shape[1], v.shape[1]))
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        gram += v[first:last].T @ v[first:last]
    return gram


def _newton_step(problem: Problem, a: Array, x: Array, gram: Array, signs: Array) -> Array | None:
    """The change of a that is optimal on this support. `signs` is updated to match."""
    s, y, lam, gamma = problem.structure.s, problem.y, problem.lam, problem.gamma
    norm = 1 / (s * s + gamma)
    imbalance = s * (y - s * x) + gamma * (x - a)
    for attempt in range(_MOST_SIGN_CHANGES):
        zero = signs == 0
        jacobian = np.where(zero, 1.0, (s * s - gamma) * norm)[:, None] * gram
        jacobian.flat[:: len(s) + 1] += np.where(zero, 1e-15, gamma * norm)
        step: Array = linalg.lapack.dgesv(
            jacobian, np.where(zero, -x, (imbalance - lam * signs) * norm)
        )[2]
        subgradient = (s * y - gamma * (a + step)) / lam
        flipped = (x + gram @ step) * signs < -_ROUNDING_IN_A_STEP * np.abs(x).max()
        wrong = np.flatnonzero(np.where(zero, np.abs(subgradient) > 1 + 1e-12, flipped))
        if not wrong.size:
            return step if np.isfinite(step).all() else None
        # Changing all at once is quick but can cycle; one at a time cannot.
        wrong = wrong if attempt < 4 else wrong[:1]
        signs[wrong] = np.where(zero[wrong], np.sign(subgradient[wrong]), 0.0)
    return None
