"""`admm-plain`: the iteration of `iteration.py` alone, on every row, with no finish."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cvxspm.convex.check import Checkpoint, Solution, better
from cvxspm.convex.problem import Model, Problem
from cvxspm.convex.solver import Solver

from .grid_splitting import GridSplitting
from .iteration import Thoroughness, admm_steps, checked, converge
from .mode_splitting import ModeSplitting
from .splitting import Iterate, Splitting, require_splittable

# The paper's own cap.
_MOST_STEPS = 10_000
# A warm start that has taken this long is no nearer than a cold one.
_MOST_WARM_STEPS = 1000
# At a flat optimum, a point that just passes can be per cents off in rho. The last digits come
# quickly, though not steadily, so it pays to go on.
_THOROUGHNESS = Thoroughness(margin=1e-6, patience=10)


@dataclass
class _Memory:
    """The last certified iterate of a model, from which the next solve starts."""

    model: Model
    split: Splitting
    iterate: Iterate | None = None
    anchored: bool = False


class PlainAdmm(Solver):
    """With `mu`, all penalties stay at that value of the paper's mu, and none adapts."""

    name = "admm-plain"
    description = "the ADMM iteration alone"

    def __init__(
        self, time_limit: float = math.inf, mu: float | None = None, most_steps: int = _MOST_STEPS
    ) -> None:
        super().__init__(time_limit)
        self._mu, self._most_steps = mu, most_steps
        self._memory: _Memory | None = None

    def solve(self, problem: Problem) -> Solution:
        started = time.perf_counter()
        if self._memory is None or self._memory.model is not problem.model:
            self._memory = _Memory(problem.model, _splitting(problem.model))
        memory, best, steps = self._memory, None, 0
        for iterate, most_steps in self._starts(problem, memory):
            solution = self._run(problem, memory.split, iterate, most_steps, started)
            best, steps = better(best, solution), steps + solution.iterations
            if solution.verdict.optimal and not memory.anchored:
                memory.iterate = iterate
            if solution.verdict.optimal or solution.claim == "time limit":
                break
        assert best is not None
        return replace(best, iterations=steps)

    def anchor(self) -> None:
        if self._memory:
            self._memory.anchored = True

    def fork(self) -> Self:
        fork = super().fork()
        fork._memory = self._memory and replace(self._memory, anchored=False)
        return fork

    def _starts(self, problem: Problem, memory: _Memory) -> Iterator[tuple[Iterate, int]]:
        if memory.iterate is not None:
            yield replace(memory.iterate), _MOST_WARM_STEPS
        cold, layout = memory.split.start(problem), memory.split.layout
        if self._mu is not None:
            # The paper divides the objective by lambda, and leaves the rows of V their length.
            cold.penalty = np.full(len(cold.penalty), self._mu * problem.lam)
            cold.penalty[layout.r] *= layout.lengths[layout.r].clip(1e-100) ** 2
        yield cold, self._most_steps

    def _run(
        self, problem: Problem, split: Splitting, iterate: Iterate, most_steps: int, started: float
    ) -> Solution:
        steps, history = admm_steps(problem, split, iterate, adaptive=self._mu is None), []

        def recorded() -> Iterator[Solution]:
            for solution in checked(steps, problem, split, iterate, most_steps):
                seconds = time.perf_counter() - started
                history.append(
                    Checkpoint(solution.iterations, seconds, solution.verdict, *iterate.residuals())
                )
                yield solution

        with np.errstate(all="ignore"):  # a diverging run is caught by the check
            best = converge(recorded(), started + self._time_limit, _THOROUGHNESS)
        return replace(best, history=tuple(history))


def _splitting(model: Model) -> Splitting:
    require_splittable(model)
    if model.positivity == "relaxed":
        return GridSplitting(model)
    return ModeSplitting(model, thinned=False)
