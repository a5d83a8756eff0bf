"""`Admm(polish=False)`: the iteration of `iteration.py` alone, on every row, with no finish."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cvxspm.convex.check import Checkpoint, Solution, better
from cvxspm.convex.problem import Problem, Structure

from .grid_splitting import GridSplitting
from .iteration import Thoroughness, admm_steps, checked, converge
from .mode_splitting import ModeSplitting
from .splitting import Iterate, Splitting, require_splittable

# A warm start that has taken this many steps is no nearer than a cold one.
_MOST_WARM_STEPS = 1000
# At a flat optimum, a point that just passes can be per cents off in rho. The last digits come
# quickly, though not steadily, so it pays to go on.
_THOROUGHNESS = Thoroughness(margin=1e-6, patience=10)


@dataclass(frozen=True, eq=False)
class _WarmStart:
    """The splitting of a structure, and its last certified iterate."""

    structure: Structure
    split: Splitting
    iterate: Iterate | None = None


def solve_by_iteration(
    problem: Problem, start: Solution | None, time_limit: float, mu: float | None, most_steps: int
) -> Solution:
    """With `mu`, all penalties stay at that value of the paper's mu, and none adapts."""
    started, warm = time.perf_counter(), start and start.warm
    if not isinstance(warm, _WarmStart) or warm.structure is not problem.structure:
        warm = _WarmStart(problem.structure, _splitting(problem.structure))
    cold, layout = warm.split.start(problem), warm.split.layout
    if mu is not None:
        # The paper divides the objective by lambda, and leaves the rows of V their length.
        cold.penalty = np.full(len(cold.penalty), mu * problem.lam)
        cold.penalty[layout.r] *= layout.lengths[layout.r].clip(1e-100) ** 2
    starts = [(replace(warm.iterate), min(_MOST_WARM_STEPS, most_steps))] if warm.iterate else []

    best, steps = None, 0
    for iterate, limit in [*starts, (cold, most_steps)]:
        history: list[Checkpoint] = []
        run = admm_steps(problem, warm.split, iterate, adaptive=mu is None)
        solutions = checked(run, problem, warm.split, iterate, limit)
        with np.errstate(all="ignore"):  # a diverging run is caught by the check
            found = converge(
                _recorded(solutions, iterate, history, started), started + time_limit, _THOROUGHNESS
            )
        best, steps = better(best, replace(found, history=tuple(history))), steps + found.iterations
        if found.optimal:
            warm = replace(warm, iterate=iterate)
        if found.optimal or found.claim == "time limit":
            break
    assert best is not None
    return replace(best, iterations=steps, warm=warm)


def _recorded(
    solutions: Iterator[Solution], iterate: Iterate, history: list[Checkpoint], started: float
) -> Iterator[Solution]:
    for solution in solutions:
        seconds = time.perf_counter() - started
        history.append(
            Checkpoint(solution.iterations, seconds, solution.certificate, *iterate.residuals())
        )
        yield solution


def _splitting(structure: Structure) -> Splitting:
    require_splittable(structure)
    if structure.positivity == "relaxed":
        return GridSplitting(structure)
    return ModeSplitting(structure, thinned=False)
