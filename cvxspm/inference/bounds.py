"""Bounds with no regulariser: the least and the most of  integral weight(omega) rho(omega)  over

    rho >= 0,      chi^2(rho) <= its quantile at the given confidence,      and any constraints.

The true spectrum lies in that region with that confidence, so all bounds over it hold together.
"""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns
from cvxspm.common.errors import InputError
from cvxspm.convex.bounds.bent import BentSolver
from cvxspm.convex.bounds.chained import ChainedSolver
from cvxspm.convex.bounds.extremes import ExtremeSolver
from cvxspm.convex.bounds.region import EMPTY, Bound, Region
from cvxspm.convex.bounds.search import Search
from cvxspm.convex.floor import find_floor
from cvxspm.convex.make_solver import is_backend
from cvxspm.convex.problem import names_of_penalties
from cvxspm.data.chi2_law import Chi2Law
from cvxspm.functionals import Functional
from cvxspm.model.capacity import capacity_of
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.terms.base import evaluate
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import Space

INFEASIBLE = {"lower": np.nan, "upper": np.nan, "gap": np.nan, "status": "infeasible"}


def region_of(whitened: WhitenedData, confidence: float) -> tuple[Region, Space, list[str]]:
    """The spectra that fit, the meaning of their unknowns, and any limit to the guarantee."""
    whitening, data, warnings = whitened.whitening, whitened.data, []
    assert whitening.errors is not None
    framed = whitened.columns.mapped(whitening).orthonormal()
    lengths = np.linalg.norm(framed.right, axis=0).clip(1e-300)
    space = whitened.space(1 / lengths[: whitened.spectra.size], 1.0, None)
    all_rows, declared = pieces_of(whitened.terms, space)
    measured = [rows for rows in all_rows if rows.measured]
    # One more row stands for all the directions in the data that no spectrum reaches.
    reached = whitened.target @ framed.left
    rest = np.linalg.norm(whitened.target - framed.left @ reached)
    columns = np.vstack(
        [framed.right / lengths, 0 * lengths, *(rows.matrix.toarray() for rows in measured)]
    )
    target = np.concatenate([reached, [rest], *(rows.offset for rows in measured)])

    count, times = len(data.samples), len(data.tau)
    numbers = times + sum(len(rows.offset) for rows in measured)
    exact = whitening.description == "full" and (count == 1 or count > numbers + 1)
    limit = Chi2Law.exact(numbers, count if exact and count > 1 else None).limit(confidence)
    if not exact:
        # An estimated law may widen the region, but is not trusted to narrow it.
        limit = max(limit, whitened.law.limit(confidence))
        remedy = (
            "the full covariance: give samples or --covariance-file, and no --covariance diagonal"
            if whitening.description == "diagonal"
            else f"twice as many samples as times, not {count} for {times}: narrow the window"
        )
        warnings.append(
            f"The covariance is {whitening.description}, so the confidence is not guaranteed. "
            f"That takes {remedy}."
        )
    radius = float(np.sqrt(limit))
    capacity = capacity_of(whitened, radius) / lengths
    if penalties := names_of_penalties(all_rows, declared):
        warnings.append(
            f"Penalties ({', '.join(penalties)}) shape the reconstruction only; bounds "
            "obey constraints."
        )
    constraints = tuple(rows for rows in all_rows if rows.is_constraint)
    declared = tuple(term for term in declared if term.constrains)
    size = space.spectra.size
    ordinary = whitened.decline(space) / capacity[:size].sum()
    region = Region(
        columns, target, radius, capacity, ordinary, len(capacity) - size, constraints, declared
    )
    if declared:
        from cvxspm.convex.reference.smooth.constraints import with_smooth_constraints

        region = with_smooth_constraints(region)
    return region, space, warnings


def factor_of(functional: Functional, space: Space) -> Array:
    """The functional's weight on its reduced spectrum; NaN where that is infinite."""
    space = space.about(functional.spectrum)
    try:
        weight = evaluate(functional.weight, space.kernel.omega)
    except InputError as error:
        raise InputError(f"The functional {functional.name!r}: {error}") from error
    omega = space.kernel.omega
    if (
        not weight.any()
        or functional.width < 2 * space.kernel.cell_at(functional.centre)
        or functional.centre > omega[-1]
    ):
        raise InputError(
            f"The functional {functional.name!r} is outside the grid {omega[0]:g}..{omega[-1]:g}, "
            "or "
            "narrower than two of its steps. Move or widen it, or raise --omega-points."
        )
    return np.where(weight == 0, 0.0, weight * space.factor(functional.power))


def bounds_row(
    lower: Bound, upper: Bound, space: Space, factor: Array, parts: Array | None
) -> dict[str, Any]:
    """`upper` is the minimum of minus the functional. `parts` is what each unknown adds there."""
    scale = upper.size
    gap, unbounded = (
        max(upper.gap(0.0), lower.gap(scale), 0.0),
        np.isnan(factor[space.support]).any(),
    )
    at_cutoff = (
        parts is not None
        and space.support[-1] == len(factor) - 1
        and parts[space.spectra.place][-1] > 0.01 * scale
    )
    if unbounded:
        status = "unbounded"
    elif not gap <= tuning.TIGHT_BOUND:
        status = "loose"
    else:
        status = "grid_limited" if at_cutoff else "optimal"
    highest = np.inf if unbounded else -upper.proven
    return {"lower": lower.proven, "upper": highest, "gap": gap, "status": status}


class Bounder:
    """Our own solvers first; CVXPY under constraints new to them, or where they fall short."""

    def __init__(self, region: Region, solver: Any) -> None:
        self._region, self._name = region, solver if is_backend(solver) else "clarabel"
        self._own: list[Search] = []
        if region.curved:
            self._own.append(BentSolver(region))
        elif not (is_backend(solver) or region.declared):
            # Where constraints overlap, their rows may repeat each other, and give no generators.
            with suppress(np.linalg.LinAlgError):
                self._own.append(ExtremeSolver(region))
            self._own.append(ChainedSolver(region))
        self._record: Counter[Search] = Counter()  # tight bounds, less loose ones
        self._reference: Any = None
        self.floor = find_floor(Columns.of(region.columns), region.target).chi2
        self._is_empty = self.floor > region.radius**2

    def both(self, space: Space, factor: Array) -> dict[str, Any]:
        integral = space.integral(np.nan_to_num(factor))
        cost = np.r_[integral.grid[0], integral.extra[0]]
        if (found := self.extremes(cost)) is None:
            return INFEASIBLE
        reaching = found[1].f
        return bounds_row(*found, space, factor, None if reaching is None else cost * reaching)

    def extremes(self, cost: Array) -> tuple[Bound, Bound] | None:
        """The minima of the cost and of its negative. None if no spectrum fits."""
        if not self._is_empty:
            upper = self._minimum(-cost, 0.0)
            claimed = self._reference is not None and self._reference.infeasible
            self._is_empty |= claimed and upper.f is None
        if self._is_empty:
            return None
        lower = self._minimum(cost, upper.size)
        return None if self._is_empty else (lower, upper)

    def _minimum(self, cost: Array, scale: float) -> Bound:
        if not cost.any():
            return Bound(0.0, 0.0)
        bound = Bound(-np.inf)
        # One that has mostly fallen short is likely to do so again.
        for own in sorted(self._own, key=lambda own: self._record[own] < -2):
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                bound = bound.joined(own.minimum(cost, scale))
            is_tight = bound.gap(scale) <= tuning.TIGHT_BOUND
            self._record[own] += 1 if is_tight else -1
            self._is_empty = bound.proven == EMPTY.proven
            if is_tight or self._is_empty:
                return bound
        if self._reference is None:
            from cvxspm.convex.bounds.reference import ReferenceExtremeSolver

            self._reference = ReferenceExtremeSolver(self._region, self._name)
        return bound.joined(self._reference.minimum(cost, scale))
