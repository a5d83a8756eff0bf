"""What parameter reuse and warm starts gain for each back end, along a stretch of the path."""

import time
from typing import Any

import cvxspm
from cvxspm.common.arrays import single_thread
from cvxspm.convex.admm.accelerated import AcceleratedAdmm
from cvxspm.convex.reference.solver import CvxpySolver
from cvxspm.inference.lambda_path import lambdas_of
from cvxspm.pipeline import prepare
from cvxspm.settings import Settings

from .cases import REFERENCE
from .report import publish, table


def _row(name: str, model: str) -> dict[str, Any]:
    settings = Settings.of({"positivity": model})
    whitened = prepare(cvxspm.read(REFERENCE / "above_nt48_1e-2.txt"), settings)
    expansion = settings.method.expand(whitened, name)
    problems = [expansion.problem(lam) for lam in lambdas_of(expansion, settings.scan)[40:48]]

    def new(warm: bool) -> Any:
        return AcceleratedAdmm() if name == "admm" else CvxpySolver(name, warm_start=warm)

    def timed(solver: Any) -> tuple[float, int]:
        (solver or new(False)).solve(problems[0])
        started = time.perf_counter()
        certified = sum(
            (solver or new(False)).solve(problem).verdict.optimal for problem in problems[1:]
        )
        return time.perf_counter() - started, certified

    fresh, warm = timed(None), timed(new(True))
    reuse = "" if name == "admm" else fresh[0] / timed(new(False))[0]
    return {
        "Solver": name,
        "Model": model,
        "Gain by reuse": reuse,
        "Gain by reuse and warm start": fresh[0] / warm[0],
        "Certified": f"{warm[1]} of {len(problems) - 1}",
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
