"""The range of a linear functional over all non-negative spectra that fit the data."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..analysis import analyse
from ..arrays import Array, single_thread
from ..correlator import Correlator
from ..errors import InputError
from ..floor import chi2_limit, find_floor
from ..functionals import Functional
from ..measurement import Measurement
from ..options import Option
from ..progress import Progress, silent
from ..region import Bound, Region
from ..result import Result
from ..settings import Settings
from ..solvers.extremes import ExtremeSolver
from ..terms.base import evaluate
from ..terms.catalogue import pieces_of
from ..terms.space import Space
from .record import record

# A bound is always valid. It is called optimal if a spectrum comes this close to it.
TIGHT = 1e-3
_STATUS_WARNINGS = {
    "unbounded": "the functional is unbounded: the data do not limit it at omega = 0.",
    "grid_limited": (
        "the upper bound is set by --omega-max, not by the data; without that cutoff the "
        "functional is unbounded."
    ),
    "loose": "the bounds are valid, but no spectrum was found that comes close to them.",
    "infeasible": "no positive spectrum fits both the data and the constraints.",
}


def bounds(
    correlator: Correlator,
    functionals: Iterable[Functional],
    *,
    confidence: float = 0.95,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Bound each of `cvxspm.functionals`. The bounds hold all together with this `confidence`.

    They use no lambda and no IR basis. The settings of `reconstruct` give the window, the kernel,
    the constraints, and the reconstruction that is listed beside them.
    """
    import pandas as pd

    chosen, functionals = (
        replace(Settings.of(settings), errors="none", reselect_lambda=False),
        list(functionals),
    )
    confidence = Option(float, "", positive=True, most=1 - 1e-12).checked("confidence", confidence)
    if not functionals or not all(isinstance(item, Functional) for item in functionals):
        raise InputError("Nothing to bound. Give a functional, such as --gaussian CENTRE,WIDTH.")
    if chosen.covariance == "none" or chosen.positivity == "none":
        raise InputError(
            "Bounds rest on the noise and on positivity. Drop --covariance none or --positivity "
            "none."
        )
    with single_thread():
        analysis = analyse(correlator, chosen, progress)
        measurement = analysis.formulation.measurement
        region, space, warnings = region_of(measurement, confidence)
        floor = find_floor(region.columns, region.target).chi2
        bounder, rows = Bounder(region, chosen.solver), []
        for item in functionals:
            factor = factor_of(item, space)
            row = bounder.both(space, factor) if floor <= region.radius**2 else _INFEASIBLE
            central = analysis.formulation.space.integral(np.nan_to_num(factor))(
                analysis.solution.r, analysis.solution.e
            )[0]
            rows.append(
                {"functional": item.name, "centre": item.centre, "width": item.width}
                | row
                | {"reconstruction": central}
            )
            progress("bounds", len(rows), len(functionals))
    table = pd.DataFrame(rows)
    if floor > region.radius**2:
        warnings.insert(
            0,
            f"No positive spectrum fits the data at {confidence:.4g} confidence: the best has "
            f"chi^2 = {floor:.4g}, above {region.radius**2:.4g}. There are no bounds.",
        )
    else:
        counts = table["status"].value_counts()
        warnings += [
            f"In {counts[s]} of {len(table)} rows, {text}"
            for s, text in _STATUS_WARNINGS.items()
            if s in counts
        ]
    if not analysis.solution.verdict.optimal:
        warnings.append("The reconstruction listed beside the bounds did not converge.")
    found = set(table["status"])
    summary = {
        "kind": "bounds",
        "status": "infeasible"
        if "infeasible" in found
        else "not_converged"
        if "loose" in found
        else "optimal",
        "confidence": confidence,
        "chi2_limit": region.radius**2,
        "warnings": warnings + list(measurement.data.notes),
    }
    return Result(summary | record(measurement, chosen), {"bounds": table})


_INFEASIBLE = {"lower": np.nan, "upper": np.nan, "gap": np.nan, "status": "infeasible"}


def region_of(measurement: Measurement, confidence: float) -> tuple[Region, Space, list[str]]:
    """The spectra that fit, the meaning of their unknowns, and any limit to the guarantee."""
    whitening, data, warnings = measurement.whitening, measurement.data, []
    assert whitening.errors is not None
    lengths = np.linalg.norm(whitening(measurement.columns), axis=0).clip(1e-300)
    space = measurement.space(
        measurement.support, 1 / lengths[: len(measurement.support)], 1.0, None
    )
    all_rows, declared = pieces_of(measurement.terms, space)
    measured = [rows for rows in all_rows if rows.measured]
    columns = np.vstack(
        [
            whitening(measurement.columns / lengths),
            *(np.hstack([sparse.csr_array(r.grid).toarray(), r.extra]) for r in measured),
        ]
    )
    target = np.concatenate([measurement.target, *(rows.offset for rows in measured)])

    count, times = len(data.samples), len(data.tau)
    samples = None
    if count > 1 and whitening.description == "full" and count > len(target) + 1:
        samples = count
    elif count > 1:
        warnings.append(
            f"The covariance is {whitening.description}, from {count} samples of {times} times, so "
            "the confidence is not guaranteed. "
            "That takes the full covariance, and twice as many samples as times: narrow the window."
        )
    if data.resampled == "bootstrap":
        warnings.append(
            "The number of configurations behind the bootstrap means is unknown, so the "
            "confidence is not guaranteed."
        )
    radius = float(np.sqrt(chi2_limit(confidence, len(target), samples)))
    # Each time limits the spectrum on its own: (K f)_i <= G_i + radius * error_i.
    capacity = (
        measurement.columns / lengths / (np.abs(data.mean) + radius * whitening.errors)[:, None]
    ).mean(axis=0)
    if penalties := {
        rows.name for rows in all_rows if not (rows.is_constraint or rows.measured)
    } | {t.name for t in declared if t.penalises}:
        warnings.append(
            f"Penalties ({', '.join(sorted(penalties))}) shape the reconstruction only; bounds "
            "obey constraints."
        )
    constraints = tuple(rows for rows in all_rows if rows.is_constraint)
    declared = tuple(term for term in declared if term.constrains)
    return (
        Region(
            columns, target, radius, capacity, len(measurement.components), constraints, declared
        ),
        space,
        warnings,
    )


def factor_of(functional: Functional, space: Space) -> Array:
    """The functional's weight on the reduced spectrum; NaN where that is infinite."""
    try:
        weight = evaluate(functional.weight, space.kernel.omega)
    except InputError as error:
        raise InputError(f"The functional {functional.name!r}: {error}") from error
    omega = space.kernel.omega
    if (
        not weight.any()
        or functional.width < 2 * space.kernel.step
        or functional.centre > omega[-1]
    ):
        raise InputError(
            f"The functional {functional.name!r} is outside the grid {omega[0]:g}..{omega[-1]:g}, "
            "or "
            "narrower than two of its steps. Move or widen it, or raise --omega-points."
        )
    return np.where(weight == 0, 0.0, weight * space.factor(functional.power))


class Bounder:
    """Our own solver first; CVXPY under constraints, or where ours falls short."""

    def __init__(self, region: Region, solver: str) -> None:
        own = solver.lower() == "admm" and not (region.rows or region.declared)
        self._region, self._name = region, "clarabel" if solver.lower() == "admm" else solver
        self._own = {sign: ExtremeSolver(region) for sign in (1, -1)} if own else {}
        self._reference: Any = None

    def both(self, space: Space, factor: Array) -> dict[str, Any]:
        integral = space.integral(np.nan_to_num(factor))
        cost = np.r_[integral.grid[0], integral.extra[0]]
        unbounded = np.isnan(factor[space.support]).any()
        upper = self._minimum(-cost, -1, 0.0)
        scale = abs(upper.proven) if np.isfinite(upper.proven) else 0.0
        lower = self._minimum(cost, 1, scale)
        if self._reference is not None and self._reference.infeasible and upper.f is None:
            return _INFEASIBLE
        gap, edge = max(upper.gap(0.0), lower.gap(scale), 0.0), len(space.support) - 1
        at_cutoff = (
            upper.f is not None
            and space.support[-1] == len(factor) - 1
            and cost[edge] * upper.f[edge] > 0.01 * scale
        )
        status = (
            "unbounded"
            if unbounded
            else "loose"
            if not gap <= TIGHT
            else "grid_limited"
            if at_cutoff
            else "optimal"
        )
        return {
            "lower": lower.proven,
            "upper": np.inf if unbounded else -upper.proven,
            "gap": gap,
            "status": status,
        }

    def _minimum(self, cost: Array, sign: int, scale: float) -> Bound:
        if not cost.any():
            return Bound(0.0, 0.0)
        bound = self._own[sign].minimum(cost, scale) if self._own else Bound(-np.inf)
        if bound.gap(scale) <= TIGHT:
            return bound
        if self._reference is None:
            from ..solvers.extremes_reference import ReferenceExtremeSolver

            self._reference = ReferenceExtremeSolver(self._region, self._name)
        return bound.joined(self._reference.minimum(cost, scale))
