"""What every result for a matrix says of its data."""

from typing import Any

from cvxspm import tuning
from cvxspm.model.matrix import MatrixModel
from cvxspm.settings import Settings
from cvxspm.tasks.record import record


def matrix_record(model: MatrixModel, settings: Settings) -> dict[str, Any]:
    return record(model.trace, settings) | {
        "operators": model.data.labels,
        "element": model.data.element,
        "n_data": len(model.flat.tau),
        "covariance": model.noise.description,
        "chi2_floor": model.floor,
        "chi2_expected": model.noise.law.scale,
    }


def misfit_of(model: MatrixModel) -> str | None:
    """Why no spectrum fits, if none does."""
    if model.floor <= (limit := model.noise.law.limit(tuning.HOPELESS)):
        return None
    return (
        f"No positive semidefinite spectrum fits this matrix: the best one has chi^2 = "
        f"{model.floor:.4g} for {len(model.flat.tau)} points, where noise explains {limit:.3g} at "
        "most. Raise --tau-min, and check --kernel, --nt, and that source and sink are the same "
        "operators. Mesons of different quark masses form no matrix: fit each with its --key."
    )


def matrix_warnings(model: MatrixModel) -> list[str]:
    count, data = model.flat.samples.shape
    modelled = (
        f"{count} samples give no reliable covariance of {data} points, so it was modelled. Its "
        "scale and the law of chi^2 come from held-out samples."
    )
    return [*model.trace.data.notes, *[modelled] * bool(model.noise.calibration)]
