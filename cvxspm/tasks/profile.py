"""The allowed parameters of one stated feature, beside any positive rest."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Unpack

from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Data, as_matrix
from cvxspm.keywords import FitKeywords
from cvxspm.results.profile import ProfileResult
from cvxspm.results.result import build_result
from cvxspm.toolkit.model import Model


def profile(
    correlator: Data | Any,
    feature: str | Callable[..., Any],
    scan: Mapping[str, Any] | Iterable[str],
    *,
    rest_above: float | str,
    rest_below: float | str | None = None,
    weight: float | None = None,
    confidence: float = 0.95,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> ProfileResult:
    """The parameters of one feature that the data allow, if the rest is free but positive.

    This is ``Model(correlator, **keywords).profile(...)``, with a verdict and tables.

    Parameters
    ----------
    correlator : Correlator, matrix of them, pyerrors.Corr or array of gvar
    feature, scan, rest_above, rest_below, weight, confidence, progress
        See `Model.profile`.
    **keywords
        Those of `reconstruct`.

    Returns
    -------
    ProfileResult

    Examples
    --------
    >>> def rho(omega):  # a state at 0.3, and a continuum from 0.5 on
    ...     return 1.0 * (abs(omega - 0.3) < 1e-4) + 0.01 * omega**2 * (omega > 0.5)
    >>> data = cvxspm.mock_correlator(rho, nt=64, noise=1e-2)
    >>> scan = {"position": (0.2, 0.4, 5)}
    >>> result = cvxspm.profile(data, "line", scan, rest_above=0.5, confidence=0.99)
    >>> found = result.parameters["position"]
    >>> result.verdict, found.low < 0.3 < found.high
    ('quote', True)
    """
    model = Model(correlator, **keywords)
    found = model.profile(
        feature,
        scan,
        rest_above=rest_above,
        rest_below=rest_below,
        weight=weight,
        confidence=confidence,
        progress=progress,
    )
    summary = {"kind": "profile"} | found.summary | model.record()
    responses = {f"parameter_{name}": one for name, one in found.responses.items()}
    tau = as_matrix(model.data)._first.tau
    return build_result(summary, found.tables, found.diagnostics, responses, tau)
