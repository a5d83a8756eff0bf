"""The exact finish for the relaxed problem: Newton's method on the support of r.

At the optimum r = max(V a, 0) for a short vector a, the multipliers are gamma max(-V a, 0), and
gamma (x - a) is a subgradient of the LASSO cost at x = V^T r. With the support and the signs of x
fixed, that is a linear system in a. Solve it, update both, and repeat until neither changes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, Mask
from cvxspm.convex.problem import Point, Problem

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
_ROUNDING = 1e-11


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
        flipped = (x + gram @ step) * signs < -_ROUNDING * np.abs(x).max()
        wrong = np.flatnonzero(np.where(zero, np.abs(subgradient) > 1 + 1e-12, flipped))
        if not wrong.size:
            return step if np.isfinite(step).all() else None
        # Changing all at once is quick but can cycle; one at a time cannot.
        wrong = wrong if attempt < 4 else wrong[:1]
        signs[wrong] = np.where(zero[wrong], np.sign(subgradient[wrong]), 0.0)
    return None
