"""How far the true parameters raise chi^2 above its least value, by simulation.

The textbook law takes the covariance as known, and every other parameter as free in both
directions. Ours is estimated, and the rest is positive. So the best fit is taken as the truth, and
is given the noise of held-out samples. It is fitted again with the parameters held and with them
free, to first order. The law that this gives may widen a region, but is not trusted to narrow it.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.common.symmetric import identity_of
from cvxspm.convex.positive.problem import PositiveProblem, Whitener
from cvxspm.convex.positive.solver import solve_once
from cvxspm.data.chi2_law import Chi2Law

from .column import Column
from .fit import Outcome, StatedFit

# A free direction keeps this share of its weight, since a whitener must have an inverse.
_LEFT = 1e-3
# The rest may use so many lines beside those of the best fit.
_MOST_LINES = 100


def laws_of_the_rise(
    fit: StatedFit,
    best: Outcome,
    columns: Sequence[Column],
    moves: Array,
    seed: int,
    progress: Progress,
) -> tuple[Chi2Law, list[Chi2Law]]:
    """For all parameters together, and for each alone.

    `columns` are the feature's, if its weight is free. `moves` has a row for each parameter, with
    the direction in which that moves the feature's vector. Constraints play no part.
    """
    lines, every = fit.lines, fit.lines.every
    some = fit.spread[:: 1 + len(fit.spread) // _MOST_LINES]
    vectors = every.vectors(np.concatenate([best.places, some]))
    amplitudes = np.pad(best.amplitudes, ((0, len(some)), (0, 0)))
    if columns:
        vectors = np.column_stack([vectors, *(column.vector for column in columns)])
        amplitudes = np.vstack([amplitudes, best.of_feature])
    problem = replace(every.design.problem(vectors, every.radius), scale=1.0)
    residue = best.residue if best.residue.any() else identity_of(len(best.residue))
    in_modes = np.kron(every.design.to_modes @ moves.T, residue[:, None])

    every_one = frozenset(range(len(moves)))
    all_but = [every_one - {index} for index in range(len(moves))]
    chi2: dict[frozenset[int], list[float]] = {f: [] for f in (every_one, frozenset(), *all_but)}
    most = tuning.SIMULATIONS[len(residue) > 1]
    for done, design in enumerate(lines.simulated(problem.kernel @ amplitudes, seed)):
        simulated = replace(problem, whitener=design.whitener, target=design.target)
        for free, found in chi2.items():
            found.append(_least_chi2(simulated, in_modes, free))
        progress("calibration", done, most)
    progress("calibration", most, most)

    def law(free: frozenset[int]) -> Chi2Law:
        count = len(moves) - len(free)
        found = Chi2Law.of_draws(np.subtract(chi2[free], chi2[every_one]).clip(0), count)
        return Chi2Law(max(found.scale, count), found.freedom, min(found.spare, lines.spare))

    return law(frozenset()), list(map(law, all_but))


def _least_chi2(problem: PositiveProblem, moves: Array, free: Collection[int]) -> float:
    """Any multiple of the `free` ones of the `moves` may be added to the fit."""
    matrix, target = problem.whitener.matrix, problem.target
    frame = np.linalg.qr(matrix @ moves[:, sorted(free)])[0]
    kept = np.eye(len(target)) - (1 - _LEFT) * frame @ frame.T
    problem = replace(problem, whitener=Whitener(kept @ matrix), target=kept @ target)
    misfit = solve_once(problem, tuning.TIGHT_BOUND).g
    return float(misfit @ misfit)
