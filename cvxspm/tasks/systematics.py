"""The spread of the peak over the choices that the statistical error takes for granted."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.data.correlator import Correlator
from cvxspm.pipeline import Analysis, analyse
from cvxspm.settings import Settings

_LAMBDA_FACTOR = 3.0


def variations(
    correlator: Correlator, analysis: Analysis, progress: Progress
) -> list[dict[str, Any]]:
    """The peak position under each variation; NaN where it has none."""
    found, changes = [], list(_changes(analysis))
    for done, (name, settings) in enumerate(changes, start=1):
        try:
            varied = analyse(correlator, settings)
        except InputError:  # a window with too few times
            continue
        position, status = varied.values()["peak"][0], varied.status
        found.append(
            {"variation": name, "position": position, "lambda": varied.path.lam, "status": status}
        )
        progress("systematics", done, len(changes))
    return found


def _changes(analysis: Analysis) -> Iterator[tuple[str, Settings]]:
    base = replace(analysis.settings, errors="none", reselect_lambda=False)
    for mu in base.mu[1:]:
        yield f"mu = {mu:g}", replace(base, mu=(mu,))
    if not base.systematics:
        return
    free = {"lambda_rule": None, "lambda_min": None, "lambda_max": None}
    for factor in (1 / _LAMBDA_FACTOR, _LAMBDA_FACTOR):
        yield f"lambda times {factor:.2g}", replace(base, lam=factor * analysis.path.lam, **free)  # type: ignore[arg-type]
    for factor in (0.1, 10.0):
        yield (
            f"cut times {factor:g}",
            replace(base, sv_cut=min(factor * analysis.formulation.cut, 1.0)),
        )
    tau = analysis.formulation.measurement.data.tau
    cut = max(len(tau) // 10, 1)
    if len(tau) > 5:
        # lambda has the units of the window, so it is chosen anew.
        for first in tau[1:3]:
            yield f"tau_min = {first:g}", replace(base, tau_min=first, lam=None)
        yield f"tau_max = {tau[-1 - cut]:g}", replace(base, tau_max=tau[-1 - cut], lam=None)


def spread(position: float, varied: list[dict[str, Any]]) -> dict[str, float]:
    shifts = np.array([0.0, *(row["position"] - position for row in varied)])
    return {
        "systematic_up": float(np.nanmax(shifts)),
        "systematic_down": abs(float(np.nanmin(shifts))),
    }
