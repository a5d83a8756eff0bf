"""Sparse modeling and maximum entropy, on the same data and covariance."""

from typing import Any, Unpack

from cvxspm.answers.diagnostics import diagnostic
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.keywords import FitKeywords
from cvxspm.methods.entropy import MaximumEntropy
from cvxspm.methods.sparse import SparseModeling
from cvxspm.readers.reading import as_data
from cvxspm.results.curves import ComparisonResult
from cvxspm.results.result import build_result
from cvxspm.settings import ignored_by
from cvxspm.solvers import is_backend
from cvxspm.toolkit.model import require_ir_curve

from .fit import reconstruct

# Both methods have these, but a value that suits one is wrong for the other.
_NOT_SHARED = ("preset", "sv_cut", "lam", "lambda_min", "lambda_max")


def compare(
    correlator: Correlator | Any, *, progress: Progress = silent, **settings: Unpack[FitKeywords]
) -> ComparisonResult:
    """Reconstruct by sparse modeling and by maximum entropy, beside the band of the draws.

    Parameters
    ----------
    correlator : Correlator, pyerrors.Corr or array of gvar
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **settings
        Those of `reconstruct`. Terms and the settings of the IR basis apply to sparse
        modeling alone, and `default_model` to maximum entropy.

    Returns
    -------
    ComparisonResult

    Examples
    --------
    >>> result = cvxspm.compare(cvxspm.mock_correlator("above"), errors="none")
    >>> list(result.summary["fits"])
    ['sparse', 'mem']
    """
    correlator = as_data(correlator)
    require_ir_curve(correlator, "Maximum entropy")
    of_entropy = MaximumEntropy.declared().keys() - SparseModeling.declared().keys()
    of_sparse = {*ignored_by(MaximumEntropy), *_NOT_SHARED}
    if not is_backend(settings.get("solver", "admm")):
        of_sparse.add("solver")
    fits = {}
    for name, dropped in (("sparse", of_entropy), ("mem", of_sparse)):
        own: Any = {key: value for key, value in settings.items() if key not in dropped}
        own |= {"method": name} | ({"draws": 0} if name == "mem" else {})  # one band serves both
        fits[name] = reconstruct(correlator, progress=progress, **own)

    common = [one for one in fits["sparse"].diagnostics if one in fits["mem"].diagnostics]
    found = [
        one.about(name)
        for name, fit in fits.items()
        for one in fit.diagnostics
        if one not in common
    ]
    if settings.get("terms") or settings.get("sum_rule") is not None:
        found.append(
            diagnostic("ignored_terms", "The terms apply to the sparse reconstruction only.")
        )
    optimal = all(fit.status == "optimal" for fit in fits.values())
    summary = {
        "kind": "comparison",
        "status": "optimal" if optimal else "not_converged",
        "fits": {name: fit.summary for name, fit in fits.items()},
    }
    tables = {
        f"{name}_{key}": table for name, fit in fits.items() for key, table in fit.tables.items()
    }
    return build_result(summary, tables, common + found)
