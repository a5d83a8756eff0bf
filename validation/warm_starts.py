"""What reused Parameters and warm starts gain for each solver, along a stretch of the path."""

import time
from typing import Any

from cvxspm.model.working_grid.coarse_model import CoarseModel
from cvxspm.model.working_grid.nodes import pilots_of, place_nodes

import cvxspm
from cvxspm import tuning
from cvxspm.common.arrays import single_thread
from cvxspm.convex.reference.solver import CvxpySolver
from cvxspm.inference.lambda_path import lambdas_of
from cvxspm.pipeline import set_up
from cvxspm.settings import Settings
from cvxspm.solvers import Admm

from .cases import REFERENCE
from .report import publish, table


def _row(name: str, model: str) -> dict[str, Any]:
    def new(warm: bool) -> Any:
        return Admm() if name == "admm" else CvxpySolver(name, warm_start=warm)

    settings = Settings.of({"positivity": model})
    expansion = set_up(cvxspm.read(REFERENCE / "above_nt48_1e-2.txt"), settings, name)
    problems = [expansion.problem(lam) for lam in lambdas_of(expansion, settings.scan)[39:50]]
    if not new(False).suits_full_grid(expansion.structure):  # as in a fit
        nodes = place_nodes(expansion.structure, pilots_of(expansion), tuning.WORKING_POINTS[0])
        problems = list(map(CoarseModel.of(expansion.structure, nodes).problem, problems))

    def timed(solver: Any) -> tuple[float, int, int]:
        (solver or new(False)).solve(problems[0])
        started = time.perf_counter()
        found = [(solver or new(False)).solve(problem) for problem in problems[1:]]
        steps, certified = sum(s.iterations for s in found), sum(s.optimal for s in found)
        return time.perf_counter() - started, steps, certified

    fresh, warm = timed(None), timed(new(True))
    return {
        "Solver": name,
        "Model": model,
        "Gain by reuse": "" if name == "admm" else fresh[0] / timed(new(False))[0],
        "With the last iterate too": fresh[0] / warm[0],
        "Steps, afresh / warm": fresh[1] / warm[1],
        "Certified, afresh and warm": f"{fresh[2]} and {warm[2]} of {len(problems) - 1}",
    }


def main() -> None:
    with single_thread():
        rows = [
            _row(name, model)
            for model in ("strict", "relaxed")
            for name in ("admm", "clarabel", "osqp", "scs")
        ]
    publish("warm-starts", table(rows))


if __name__ == "__main__":
    main()
