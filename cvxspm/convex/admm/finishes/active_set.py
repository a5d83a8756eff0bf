"""The exact finish for few unknowns: a dual active-set method (after Goldfarb and Idnani).

It minimises  z.H z / 2 - g.z + sum_i max { nu (a_i.z - c_i) : low_i <= nu <= high_i }.
A range (-inf, 0] makes row i the constraint a_i.z >= c_i, and [-w, w] the penalty w |a_i.z - c_i|.
Rows in the *held* set are met exactly; every other multiplier rests at an end of its range.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from cvxspm.common.arrays import Array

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


def solve_exactly(
    hessian: Array,
    linear: Array,
    rows: Array,
    offset: Array,
    low: Array,
    high: Array,
    state: ActiveSet,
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
        """Let a held multiplier rest at an end, and return the force that it then exerts."""
        row = held.pop(position)
        nu[row], freedom[row] = (high[row], -1.0) if at_top else (low[row], 1.0)
        force: Array = nu[row] * rows[row]
        return force

    entering, visited = -1, set()
    for pivots in range(min(_MOST_PIVOTS, _MOST_PIVOTS_A_ROW * len(rows))):
        index = np.array(held, dtype=np.intp)
        size = n + len(held)
        kkt = np.zeros((size, size))
        kkt[:n, :n] = hessian
        kkt[n:, :n] = block = rows[index]
        kkt[:n, n:] = block.T
        rhs = np.zeros((size, 2))
        rhs[:n, 0] = linear * shrink
        rhs[n:, 0] = offset[index]
        if entering >= 0:
            rhs[:n, 1] = rows[entering] * (-shrink * freedom[entering])
        lu, order, answer, singular = dgesv(kkt, rhs)
        if singular:
            return None, pivots
        answer += dgetrs(lu, order, rhs - kkt @ answer)[0]
        z, target = answer[:n, 0], answer[n:, 0] / shrink
        if entering < 0:
            # Move the held multipliers toward their targets; one that leaves its range is let go.
            step = target - nu[index]
            length, blocker = _ratio_test(nu[index], step, low[index], high[index])
            if length < 1:
                nu[index] += length * step
                linear = linear - release(blocker, step[blocker] > 0)
                continue
            nu[index] = target
            excess = (rows @ z - offset) * freedom
            entering = int(excess.argmax())
            if excess[entering] <= _ROUNDING * np.sqrt(z @ z):
                return z, pivots
            if pivots > _LONG_RUN:
                if (pattern := hash(freedom.tobytes())) in visited:
                    return None, pivots
                visited.add(pattern)
            answer = np.zeros(size)
            answer[:n] = rows[entering] * (-shrink * freedom[entering])
            direction = dgetrs(lu, order, answer)[0]
        else:
            direction = answer[:, 1]
        # Raise the entering multiplier until its row is met, or some multiplier reaches an end.
        row, sense = rows[entering], freedom[entering]
        rate = -sense * (row @ direction[:n]) if len(held) < n else 0.0
        full = max(sense * (row @ z - offset[entering]), 0.0) / rate if rate > 0 else np.inf
        room = high[entering] - nu[entering] if sense > 0 else nu[entering] - low[entering]
        step = direction[n:] / shrink
        blocked, blocker = _ratio_test(nu[index], step, low[index], high[index])
        length = min(full, room, blocked)
        if not np.isfinite(length):
            return None, pivots
        nu[index] += length * step
        nu[entering] += sense * length
        linear = linear - sense * length * row
        if length == full:
            linear = linear + nu[entering] * row
            held.append(entering)
            freedom[entering], entering = 0.0, -1
        elif length == room:
            nu[entering] = high[entering] if sense > 0 else low[entering]
            freedom[entering], entering = -sense, -1
        else:
            linear = linear - release(blocker, step[blocker] > 0)
    return None, pivots


def _ratio_test(nu: Array, step: Array, low: Array, high: Array) -> tuple[float, int]:
    """How far `nu` can move along `step`, and which entry stops it."""
    shortest, blocker = np.inf, -1
    for i, (value, change, bottom, top) in enumerate(
        zip(nu.tolist(), step.tolist(), low.tolist(), high.tolist(), strict=True)
    ):
        if change:
            length = ((top if change > 0 else bottom) - value) / change
            if length < shortest:
                shortest, blocker = length, i
    return max(shortest, 0.0), blocker
