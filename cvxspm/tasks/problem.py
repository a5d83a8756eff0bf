"""The convex problem behind a fit, for a researcher with a solver of their own."""

from dataclasses import replace
from typing import Any, Unpack

from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.inference.spectral_problem import SpectralProblem
from cvxspm.keywords import FitKeywords
from cvxspm.toolkit.model import Model


def problem(correlator: Correlator | Any, **keywords: Unpack[FitKeywords]) -> SpectralProblem:
    """The problem that `reconstruct` solves with these keywords, at the lambda that it chooses.

    This is ``Model(correlator, **keywords).problem()``, except that rho is given at the evenly
    spaced frequencies of a fit's tables, and not only at those on which it is solved.

    Parameters
    ----------
    correlator : Correlator, pyerrors.Corr or array of gvar
    **keywords
        Those of `reconstruct`.

    Returns
    -------
    SpectralProblem

    Examples
    --------
    >>> lasso = cvxspm.problem(cvxspm.mock_correlator("above"), positivity="strict")
    >>> lasso.check(0 * lasso.y).optimal
    False
    """
    model = Model(correlator, **keywords)
    if not (found := model.problem()).structure.is_lasso:
        title = model.settings.method.title
        raise InputError(f"The problem of {title} is no LASSO. Drop `method`.")
    return replace(found, on_table_grid=True)
