"""What a warm start gains for each solver, along a stretch of the path."""

import time
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import single_thread
from cvxspm.solvers import Admm, Cvxpy

from .cases import REFERENCE
from .report import publish, table


def _row(solver: Any, positivity: str) -> dict[str, Any]:
    model = cvxspm.Model(cvxspm.read(REFERENCE / "above_nt48_1e-2.txt"))
    problem = model.problem(positivity=positivity)
    first, *others = (problem.at(lam) for lam in problem.lam * np.geomspace(3, 1 / 3, 11))

    def timed(is_warm: bool) -> tuple[float, int, int]:
        found, started = [solver.solve(first)], time.perf_counter()
        for one in others:
            found.append(solver.solve(one, found[-1] if is_warm else None))
        steps, certified = np.sum([(one.iterations, one.optimal) for one in found[1:]], axis=0)
        return time.perf_counter() - started, steps, certified

    cold, warm = timed(False), timed(True)
    return {
        "Solver": solver.label,
        "Positivity": positivity,
        "Time, cold / warm": cold[0] / warm[0],
        "Steps, cold / warm": cold[1] / warm[1],
        "Certified, cold and warm": f"{cold[2]} and {warm[2]} of {len(others)}",
    }


def main() -> None:
    solvers = Admm(), Admm(polish=False), *map(Cvxpy, ("clarabel", "osqp", "scs"))
    with single_thread():
        rows = [_row(solver, one) for one in ("strict", "relaxed") for solver in solvers]
    publish("warm-starts", table(rows))


if __name__ == "__main__":
    main()
