"""Sparse modeling and maximum entropy, on the same data and covariance."""

from typing import Any

from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.output.result import Result

from .fit import reconstruct

_SPARSE_ONLY = (
    *(
        "positivity",
        "weights",
        "kappa",
        "sum_rule",
        "terms",
        "sv_cut",
        "lam",
        "lambda_min",
        "lambda_max",
    ),
    *("preset", "mu", "mu_prime", "max_steps", "tolerance"),
)


def compare(correlator: Correlator, *, progress: Progress = silent, **settings: Any) -> Result:
    """Reconstruct by both methods. Settings of the sparse model apply to that one alone."""
    shared = {name: value for name, value in settings.items() if name not in _SPARSE_ONLY}
    own = {name: value for name, value in settings.items() if name != "default_model"}
    fits = {
        "sparse": reconstruct(correlator, progress=progress, **own | {"method": "sparse"}),
        "mem": reconstruct(correlator, progress=progress, **shared | {"method": "mem"}),
    }
    common = [warning for warning in fits["sparse"].warnings if warning in fits["mem"].warnings]
    warnings = [
        f"{name}: {w}" for name, fit in fits.items() for w in fit.warnings if w not in common
    ]
    if settings.get("terms") or settings.get("sum_rule") is not None:
        warnings.append("The terms apply to the sparse reconstruction only.")
    summary = {
        "kind": "comparison",
        "status": "optimal"
        if all(fit.status == "optimal" for fit in fits.values())
        else "not_converged",
        "warnings": common + warnings,
        "fits": {name: fit.summary for name, fit in fits.items()},
    }
    return Result(
        summary,
        {f"{name}_{key}": table for name, fit in fits.items() for key, table in fit.tables.items()},
    )
