"""ADMM against the CVXPY reference, over the paper's grid and the real files."""

from typing import Any

import pandas as pd

from cvxspm.inference.agreement import Difference, difference
from cvxspm.methods.sparse import select_model
from cvxspm.model.expansion import formulate
from cvxspm.model.whitened_data import measure
from cvxspm.settings import Settings
from cvxspm.tasks.crosscheck import answer_each

from .cases import PAPER_GRID, REAL, Mock, Real
from .report import OUTPUT, each, publish, table


def _rows(case: Mock | Real, model: str) -> list[dict[str, Any]]:
    fitting = {"kernel": case.kernel} if isinstance(case, Mock) else case.fitting
    correlator = case.correlator(1000) if isinstance(case, Mock) else case.correlator()
    settings = Settings(positivity=model, lambda_points=100 if model == "auto" else 9, **fitting)
    measurement = measure(correlator, settings)
    formulation = (
        select_model(measurement, settings)[0]
        if model == "auto"
        else formulate(measurement, settings, model)
    )
    lambdas = formulation.lambdas(settings)
    ours = list(answer_each("admm", formulation, lambdas, 60.0))
    theirs = ours if model == "auto" else answer_each("clarabel", formulation, lambdas, 60.0)
    rows = []
    for lam, one, other in zip(lambdas, ours, theirs, strict=True):
        apart = Difference(*[float("nan")] * 3)
        if one.solution and other.solution:
            apart = difference(formulation, lam, one.solution, other.solution)
        row = {
            "case": str(case),
            "model": model,
            "lambda": lam,
            "objective": apart.objective,
            "spectrum": apart.spectrum,
            "disputed": apart.is_dispute,
        }
        for name, answer in (("admm", one), ("clarabel", other)):
            row[name] = bool(answer.solution and answer.solution.verdict.optimal)
            row[f"{name} gap"] = answer.solution.verdict.gap if answer.solution else float("nan")
        rows.append(row)
    return rows


def main() -> None:
    tasks = [
        (case, model) for case in [*REAL, *PAPER_GRID] for model in ("auto", "strict", "relaxed")
    ]
    frame = pd.DataFrame([row for rows in each(_rows, tasks) for row in rows])
    OUTPUT.mkdir(exist_ok=True)
    frame.to_csv(OUTPUT / "agreement.csv", index=False)
    totals = []
    for model, part in frame.groupby("model", sort=False):
        both, compared = part[part["admm"] & part["clarabel"]], model != "auto"
        totals.append(
            {
                "Model": model,
                "Problems": len(part),
                "ADMM certified": part["admm"].sum(),
                "Clarabel certified": part["clarabel"].sum() if compared else "not run",
                "Worst objective difference": both["objective"].max() if compared else "",
                "Worst spectrum difference": both["spectrum"].max() if compared else "",
            }
        )
    failures = frame[~(frame["admm"] & frame["clarabel"]) | frame["disputed"]].drop(
        columns=["admm", "clarabel", "disputed"]
    )
    listed = table(failures.to_dict("records"))
    publish(
        "agreement",
        f"{table(totals)}\n\nEvery problem with an uncertified answer or a "
        f"disagreement:\n\n{listed}",
    )


if __name__ == "__main__":
    main()
