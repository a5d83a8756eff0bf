"""One multiscale draw, solved by a CVXPY back end. The statement is `statement.draw`.

The data fix their first modes to many digits. So each mode's equation is divided by its singular
value, and the misfit becomes a variable of its own, of order one.
"""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Verdict
from cvxspm.convex.draws.problem import Draw, DrawPoint, Limits
from cvxspm.convex.draws.solver import solve_draw

from . import statement
from .backends import Backend, backend_named


def solve_by_backend(draw: Draw, name: str = "clarabel") -> tuple[DrawPoint, Verdict]:
    """The best answer over the back end's sets of options."""
    backend, answers = backend_named(name), []
    for options in backend.attempts:
        try:
            answers.append(solve_draw(draw, partial(_step, backend, options)))
        except SolverError:
            continue
        if answers[-1][1].optimal:
            break
    if not answers:
        raise SolverError(f"{name}: no answer")
    return min(answers, key=lambda answer: answer[1].distance)


def _step(
    backend: Backend, options: dict[str, Any], draw: Draw, limits: Limits, *_: Any
) -> tuple[Array, Array, Array]:
    # The unknown is what is spent on each atom, c a.
    frame, s, modes = np.linalg.svd(draw.columns / draw.cost, full_matrices=False)
    spent, misfit, size = cp.Variable(len(draw.cost)), cp.Variable(len(s)), np.maximum(s, 1.0)
    fits = (s / size)[:, None] * modes @ spent + misfit / size == draw.target @ frame / size
    rows = limits.matrix / draw.cost
    lengths, holds = np.linalg.norm(rows, axis=1).clip(1e-300), []
    if len(rows):
        slack = cp.multiply(~limits.is_equality, cp.Variable(len(rows), nonneg=True))
        holds = [slack == (rows @ spent - limits.offset) / lengths]
    core = statement.draw(misfit, np.ones(len(draw.cost)), spent)
    backend.run(cp.Problem(core.objective, [*core.constraints, fits, *holds]), options, False)

    beyond = draw.target - frame @ (draw.target @ frame)
    g = beyond - frame @ (beyond @ frame + fits.dual_value / size)
    nu = holds[0].dual_value / lengths if holds else np.zeros(0)
    return np.maximum(spent.value, 0.0) / draw.cost, g, nu
