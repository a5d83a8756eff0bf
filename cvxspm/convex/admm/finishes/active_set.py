"""The exact finish for few unknowns: a dual active-set method (after Goldfarb and Idnani).

It minimises  z.H z / 2 - g.z + sum_i max { nu (a_i.z - c_i) : low_i <= nu <= high_i }.
A range (-inf, 0] makes row i the constraint a_i.z >= c_i, and [-w, w] the penalty w |a_i.z - c_i|.
Rows in the *held* set are met exactly; every other multiplier rests at an end of its range.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, Indices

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
