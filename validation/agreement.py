"""Both ADMM solvers against the CVXPY reference, over the paper's grid and the real files."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.inference.agreement import Answer, Answers, answers_along
from cvxspm.solvers import Admm

from .cases import PAPER_GRID, REAL, Mock, Real
from .report import OUTPUT, each, publish, table

SOLVERS = ("admm", "admm-plain", "clarabel")
# Long enough that no solve meets it, so that the counts do not depend on the machine.
TIME_LIMIT = 300.0


def _rows(case: Mock | Real, model: str) -> list[dict[str, Any]]:
    fitting = {"kernel": case.kernel} if isinstance(case, Mock) else case.fitting
    correlator = case.correlator(1000) if isinstance(case, Mock) else case.correlator()
    scan = {"positivity": model, "lambda_points": 100 if model == "auto" else 9}
    problem = cvxspm.Model(correlator, **fitting, **scan).problem()
    expansion, lambdas = problem.expansion, problem.lambdas
    problems = [problem.at(lam) for lam in lambdas]
    by_solver = [
        list(answers_along("admm", "admm", problems, TIME_LIMIT)),
        # Each from a cold start.
        [Answer.of("admm-plain", partial(Admm(polish=False).solve, one)) for one in problems],
    ]
    if model != "auto":
        by_solver.append(list(answers_along("clarabel", "clarabel", problems, TIME_LIMIT)))
    rows = []
    for lam, answers in zip(lambdas, zip(*by_solver, strict=True), strict=True):
        together = Answers(expansion, lam, answers)
        passed, pairs = together.certified, together.differences.values()
        y, ours = expansion.problem(lam).y, answers[0].solution
        vanishes = ours is not None and ours.objective > (1 - 1e-6) * (y @ y) / 2
        row = {
            "case": str(case),
            "model": model,
            "lambda": lam,
            "objective": max((pair.objective for pair in pairs), default=np.nan),
            "spectrum": max((p.spectrum for p in pairs if not vanishes), default=np.nan),
            "disputed": any(pair.is_dispute for pair in pairs),
        }
        for found in answers:
            row[found.solver] = float(found.solver in passed)
            if found.solution:
                row[f"{found.solver} gap"] = found.solution.certificate.gap
                row[f"{found.solver} steps"] = found.solution.iterations
        rows.append(row)
    return rows


def _totals(model: str, part: pd.DataFrame) -> dict[str, Any]:
    counts = {name: int(part[name].sum()) if part[name].count() else "not run" for name in SOLVERS}
    return {
        "Model": model,
        "Problems": len(part),
        **{f"`{name}` certified": count for name, count in counts.items()},
        "Median steps of `admm-plain`": int(part["admm-plain steps"].median()),
        "Worst objective difference": part["objective"].max(),
        "Worst spectrum difference": part["spectrum"].max(),
        "Disagreements": int(part["disputed"].sum()),
    }


def _failures(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "Solver": name,
            "Case": case,
            "Model": model,
            "Not certified": len(part),
            "Worst gap": part[f"{name} gap"].max(),
        }
        for name in SOLVERS
        for (case, model), part in frame[frame[name] == 0].groupby(["case", "model"], sort=False)
    ]


def main() -> None:
    tasks = [
        (case, model) for case in [*REAL, *PAPER_GRID] for model in ("auto", "strict", "relaxed")
    ]
    frame = pd.DataFrame([row for rows in each(_rows, tasks) for row in rows])
    OUTPUT.mkdir(exist_ok=True)
    frame.to_csv(OUTPUT / "agreement.csv", index=False)
    totals = [_totals(model, part) for model, part in frame.groupby("model", sort=False)]
    publish(
        "agreement",
        f"{table(totals)}\n\nEvery answer that is not certified:\n\n{table(_failures(frame))}",
    )


if __name__ == "__main__":
    main()
