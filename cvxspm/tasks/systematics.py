"""The spread of the peak over the choices that the statistical error takes for granted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.answers.diagnostics import Diagnostic, diagnostics
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.methods.method import Method
from cvxspm.model.window import places_of
from cvxspm.toolkit.model import Model

from .fitting import Fit

Varied = list[dict[str, Any]]


def variations(fit: Fit, progress: Progress) -> Varied:
    """The peak position under each variation; NaN where it has none."""
    found, changes = [], list(_changes(fit))
    for done, (name, change) in enumerate(changes, start=1):
        try:
            model = Model(fit.model.data, **fit.settings.without_errors().keywords() | change)
        except InputError:  # a window with too few times
            continue
        varied = model.ir_curve()
        status = "optimal" if varied.optimal else "not_converged"
        row = {"variation": name, "position": varied.values["peak"][0], "lambda": varied.lam}
        found.append(row | {"status": status})
        progress("systematics", done, len(changes))
    return found


def _changes(fit: Fit) -> Iterator[tuple[str, dict[str, Any]]]:
    yield from fit.settings.method.variations()
    if not (fit.settings.report.systematics and fit.ir):
        return
    no_scan = {"lambda_rule": None, "lambda_min": None, "lambda_max": None}
    for factor in (1 / tuning.LAMBDA_VARIATION, tuning.LAMBDA_VARIATION):
        yield f"lambda times {factor:.2g}", {"lam": factor * fit.ir.lam, **no_scan}
    for factor in (1 / tuning.CUT_VARIATION, tuning.CUT_VARIATION):
        yield f"cut times {factor:g}", {"sv_cut": min(factor * fit.ir.expansion.basis.cut, 1.0)}
    tau = np.unique(places_of(fit.whitened.data, fit.whitened.kernel.kind))
    if len(tau) > 5:
        # lambda has the units of the window, so it is chosen anew.
        for first in tau[1:3]:
            yield f"tau_min = {first:g}", {"tau_min": first, "lam": None}
        last = tau[-1 - max(len(tau) // 10, 1)]
        yield f"tau_max = {last:g}", {"tau_max": last, "lam": None}


def spread(position: float, varied: Varied) -> dict[str, float]:
    shifts = np.array([0.0, *(row["position"] - position for row in varied)])
    return {
        "systematic_up": float(np.nanmax(shifts)),
        "systematic_down": abs(float(np.nanmin(shifts))),
    }


def variation_diagnostics(varied: Varied, method: Method) -> list[Diagnostic]:
    warnings = []
    if absent := [row["variation"] for row in varied if np.isnan(row["position"])]:
        warnings.append(
            f"There is no peak with {'; '.join(absent)}, which the systematic error leaves out."
        )
    if not method.unconverged and any(row["status"] != "optimal" for row in varied):
        warnings.append("A variation behind the systematic error did not converge.")
    return diagnostics("systematics", warnings)
