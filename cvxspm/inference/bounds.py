"""Bounds with no regulariser: the least and the most of  integral weight(omega) rho(omega)  over

    rho >= 0 at every frequency,      chi^2(rho) <= its quantile,      and any constraints.

The true spectrum lies in that region with that confidence, so all bounds over it hold together.

If the best fit happens to lie just below the quantile, that region is tiny, and the bounds would
claim a precision that the data do not have. So the limit always lies at least as far above the best
fit as that of a profile-likelihood interval does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.convex.positive.continuum import Continuum
from cvxspm.convex.positive.problem import Point, PositiveProblem
from cvxspm.convex.positive.solver import TIGHT_BOUND, Bound, least_cost, least_without_data
from cvxspm.convex.problem import Declared, Rows
from cvxspm.data.covariance import ScaledF
from cvxspm.functionals import Functional
from cvxspm.model.every_frequency import Range
from cvxspm.model.whitened_data import WhitenedData, assembled
from cvxspm.terms import Envelope
from cvxspm.terms.base import Term
from cvxspm.terms.catalogue import LIMIT_THE_SIZE, pieces_of
from cvxspm.terms.space import Space

from .integrals import Cost, cost_of, factor_at
from .lines import UnderTerms

INFEASIBLE = {"lower": np.nan, "upper": np.nan, "gap": np.nan, "status": "infeasible"}
# A bias may be all but zero, so it is judged against so many errors, and is tight to 1 % of one.
BIAS_SCALE = 10.0
UNBOUNDED = {"lower": -np.inf, "upper": np.inf, "gap": np.nan, "status": "unbounded"}


class Region(UnderTerms):
    """The spectra that fit at this `confidence`.

    `limit` is that on chi^2. The region is empty if no spectrum gets below the `quantile` of chi^2.
    `warnings` say where the guarantee ends.
    """

    def __init__(
        self,
        whitened: WhitenedData,
        confidence: float,
        solver: Any = "admm",
        terms: Sequence[Term] | None = None,
    ) -> None:
        super().__init__(whitened, solver, terms)
        measured = len(self.constraints.values) if self.constraints else 0
        self.confidence, self.solver = confidence, solver
        self.quantile, self.warnings = self._quantile(measured)
        self.limit = self._limit()
        self.radius = max(self.radius, np.sqrt(self.limit))
        if self.penalties:
            self.warnings.append(
                f"Penalties ({', '.join(self.penalties)}) shape the reconstruction only; bounds "
                "obey constraints."
            )
        self.warnings += self.grid_warnings()

    def _quantile(self, measured: int) -> tuple[float, list[str]]:
        return _quantile(self.whitened, measured, self.confidence)

    def _limit(self) -> float:
        if self.is_empty or not np.isfinite(least := self.best_fit.chi2):
            return self.quantile
        return max(self.quantile, least + self.whitened.law.delta_chi2(least, self.confidence))

    @property
    def is_empty(self) -> bool:
        return max(self.best_fit.proven, self.whitened.best_fit.proven) > self.quantile

    @property
    def no_fit(self) -> float | None:
        """The least chi^2, if that is too much even without the constraints."""
        best = self.whitened.best_fit
        return best.chi2 if best.proven > self.quantile else None

    @cached_property
    def _in_modes(self) -> float:
        """The limit on |b - A x|. Its margin is far more than the modes left out could add."""
        return float(np.sqrt(self.limit - self.every.design.unreached) * (1 + self.every.tolerance))

    @cached_property
    def _family(self) -> Continuum:
        def within_limit(places: Array) -> PositiveProblem:
            return replace(self.problem(places), radius=self._in_modes)

        return Continuum(within_limit, self.intervals, self.frequencies.of_components)

    def extremes(self, cost: Cost, scale: float = 0.0) -> tuple[Bound, Bound] | None:
        """The minima of the cost and of its negative. None if no spectrum fits.

        They are tight relative to their own size, or to `scale` if that is larger.
        """
        if self.is_empty:
            return None
        upper = self._minimum(lambda places: -cost(places), scale)
        return self._minimum(cost, max(upper.scale, scale)), upper

    def _minimum(self, cost: Cost, scale: float) -> Bound:
        first, tolerance = self.first_columns(self.best_fit.places), self.every.tolerance
        if self.constraints and self.constraints.limits_anything:
            tolerance = max(tolerance, TIGHT_BOUND / 2)
        point = self.best_fit.point
        at_best_fit = float(cost(point.used) @ point.x @ self.whitened.entries.chosen)
        family = self._family.costing(cost, scale, at_best_fit)
        return least_cost(family, first, self._backends, tolerance)

    def on_unknowns(self, row: Array) -> Cost:
        """The cost that is `row` @ (r, e)."""
        return lambda places: self.frequencies.shares(places) @ (row * self._on_grid)

    def bounds(self, functional: Functional) -> dict[str, Any]:
        return self.bounds_and_spectra(functional)[0]

    def bounds_and_spectra(self, functional: Functional) -> tuple[dict[str, Any], list[Point]]:
        """Its row, and any spectra that reach the bounds."""
        cost, space = cost_of(functional, self.whitened), self.space.in_focus(functional.spectrum)
        if self._is_unbounded(functional, space) and not self.is_empty:
            lower = self._minimum(cost, 0.0) if _is_diagonal(self.whitened) else Bound(-np.inf)
            return UNBOUNDED | {"lower": lower.proven}, []
        row = row_of(found := self.extremes(cost))
        if found and row["status"] == "optimal" and self._is_at_cutoff(found[1], cost, space):
            row["status"] = "grid_limited"
        return row, [bound.point for bound in found or () if bound.point]

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        """The range of  cost = f - K^T g,  where f has this row, and g . G this value and error."""
        margin = np.sqrt(self.limit) * error  # no spectrum here moves g . G by more
        low, high = row["lower"] - value - margin, row["upper"] - value + margin
        if row["status"] in ("unbounded", "infeasible"):
            return low, high
        own = row_of(self._without_constraints.extremes(cost, BIAS_SCALE * error))
        return np.fmax(low, own["lower"]), np.fmin(high, own["upper"])

    @cached_property
    def _without_constraints(self) -> "Region":
        """A bound under constraints is dear, and those of f have already used them."""
        return Region(self.whitened, self.confidence, self.solver, ()) if self.constraints else self

    def _is_unbounded(self, functional: Functional, space: Space) -> bool:
        own = [one for one in self.frequencies.stretches if one.spectrum == functional.spectrum]
        if not any(one.start <= 0 <= one.stop for one in own):
            return False
        at_zero = factor_at(functional, functional.spectrum, space.kernel, np.zeros(1))
        return bool(np.isnan(at_zero[0]))

    def _is_at_cutoff(self, upper: Bound, cost: Cost, space: Space) -> bool:
        """Whether the last step of the grid makes up a fair share of the upper bound."""
        if upper.point is None or space.support[-1] < len(space.kernel.omega) - 1:
            return False
        before, last = self.frequencies.of_grid[space.spectra.place][-2:]
        places, amplitudes = upper.point.used, upper.point.x @ self.whitened.entries.chosen
        is_last = (places > before) & (places <= last)
        return bool(cost(places) @ (amplitudes * is_last) > 0.01 * upper.size)


def row_of(extremes: tuple[Bound, Bound] | None) -> dict[str, Any]:
    """The second of the `extremes` is the minimum of minus the cost."""
    if extremes is None:
        return dict(INFEASIBLE)
    lower, upper = extremes
    gap = max(upper.gap(0.0), lower.gap(upper.size), 0.0)
    status = "optimal" if gap <= TIGHT_BOUND else "loose"
    return {"lower": lower.proven, "upper": -upper.proven, "gap": gap, "status": status}


def _is_diagonal(whitened: WhitenedData) -> bool:
    return len(set(whitened.entries.matrix.element)) == 1


def _quantile(whitened: WhitenedData, measured: int, confidence: float) -> tuple[float, list[str]]:
    """Of chi^2 with so many further measurements, and a warning if it is not guaranteed."""
    entries, description = whitened.entries, whitened.entries.whitening.description
    count, numbers = len(entries.flat.samples), entries.count + measured
    if description == "full" and (count == 1 or count > numbers + 1):
        return ScaledF.exact(numbers, count if count > 1 else None).limit(confidence), []
    known, alone = (ScaledF.exact(n).limit(confidence) for n in (numbers, entries.count))
    remedy = (
        "the full covariance: give samples or --covariance-file, and no --covariance diagonal"
        if description == "diagonal"
        else f"twice as many samples as points, not {count} for {entries.count}: narrow the "
        "window, or give --held-out to `bounds`"
    )
    # An estimated law may widen the region, but is not trusted to narrow it.
    return max(known, whitened.law.limit(confidence) + known - alone), [
        f"The covariance is {description}, so the confidence is not guaranteed. That takes "
        f"{remedy}."
    ]


# -------------------------------------------------------------------------------------------------
# Bounds that need no inverse covariance, and so hold with fewer samples than times.
#
# The proof of a lower bound is a set of coefficients g with  K^T g <= f  at every frequency. Then
# g . G <= integral of f rho  for the true G, whatever g was chosen by. So g is chosen on the first
# third of the samples. On the others, g . G is a plain mean, and Student's t gives its error.

_FEWEST_SAMPLES = 15
# Held-out bounds take their coefficients from spectra within this chi^2 of the best fit. Any value
# keeps them valid. This is two standard deviations, like the margin that they will get.
_HELD_OUT_RISE = 4.0


class HeldOutRegion(Region):
    """Each pair of bounds has the confidence of the `whole` data's region, but on its own."""

    def __init__(self, whole: Region) -> None:
        self.whole, flat = whole, whole.whitened.entries.flat
        if len(flat.samples) < _FEWEST_SAMPLES or flat.resampled == "bootstrap":
            raise InputError(
                f"{flat.name}: --held-out splits the configurations, and needs {_FEWEST_SAMPLES} "
                "independent ones. Give those, or --sample-count for a mean, or drop it."
            )
        first, others = np.split(flat._configurations(), [len(flat.samples) // 3])
        super().__init__(whole.whitened.with_samples(first), whole.confidence, whole.solver)
        self._student_t = special.stdtrit(len(others) - 1, (1 + self.confidence) / 2)
        # The other samples, whitened and turned as the design has turned the mean of the first.
        sample, design = self.whitened.entries.mean, self.every.design
        in_modes = sample.by_mode(self.every.modes).reshape(others.shape[1], -1)
        turn = in_modes @ design.whitener.inverse
        self._deviations = sample.whitening(others.T).T @ turn - design.target

    def _quantile(self, measured: int) -> tuple[float, list[str]]:
        """Any limit gives a valid g. It need only leave some room above the best fit."""
        law = self.whitened.law
        return self.best_fit.chi2 + _HELD_OUT_RISE * law.scale / law.dfn, []

    def _limit(self) -> float:
        return self.quantile

    @property
    def is_empty(self) -> bool:
        return self.whole.is_empty or np.isinf(self.limit)

    def _minimum(self, cost: Cost, scale: float) -> Bound:
        bound = super()._minimum(cost, scale)
        if bound.dual is None:  # it rests on no data
            return bound
        of_data, of_measurements = np.split(bound.dual, [self._deviations.shape[1]])
        values = self._deviations @ of_data
        variance = values.var(ddof=1) / len(values) + of_measurements @ of_measurements
        margin_of_the_first = self._in_modes * np.linalg.norm(bound.dual)
        moved = margin_of_the_first + values.mean() - self._student_t * np.sqrt(variance)
        proven = max(bound.proven + moved, least_without_data(self._family.costing(cost, 0, 0)))
        # The gap is still that of the solve.
        reached = proven + bound.gap(scale) * max(abs(proven), scale)
        return replace(bound, proven=proven, reached=reached)

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        own = row_of(self.extremes(cost, BIAS_SCALE * error))
        return (-np.inf, np.inf) if row["status"] == "unbounded" else (own["lower"], own["upper"])


# -------------------------------------------------------------------------------------------------
# Bounds for a spectrum that may change sign.
#
# The data alone limit no integral of it, since large parts could cancel. But above a known floor,
# rho - floor is a positive spectrum of the data  G - K floor,  and has the usual bounds.


def region_of_any_sign(
    whitened: WhitenedData, confidence: float, solver: Any
) -> "Region | Unlimited":
    floor = _floor_of(whitened)
    if np.isinf(floor).any():
        return Unlimited(whitened, confidence, floor)
    if whitened.components:
        raise InputError("Bounds with --positivity none take no component. Drop one of the two.")
    return AboveAFloor(whitened, confidence, solver, floor)


def _floor_of(whitened: WhitenedData) -> Array:
    """The least reduced spectrum that the envelopes allow, for each unknown."""
    size = whitened.spectra.size
    space = whitened.space(np.ones(size), np.ones(len(whitened.components)), None)
    floor = np.full(size, -np.inf)
    for rows in pieces_of([t for t in whitened.terms if isinstance(t, Envelope)], space)[0]:
        each = sparse.coo_array(rows.grid)
        is_lower = each.data > 0
        np.maximum.at(floor, each.col[is_lower], (rows.offset[each.row] / each.data)[is_lower])
    if np.isinf(floor).all():
        return floor
    # No envelope speaks of omega = 0 where rho vanishes, and nothing negative is put there.
    at_zero = np.flatnonzero(whitened.kernel.omega[whitened.support] == 0)
    floor[at_zero] = np.nan_to_num(floor[at_zero], neginf=0.0)
    return floor


class Unlimited:
    """It stands in for a `Region` where there is no floor, or one with holes."""

    no_fit = None

    def __init__(self, whitened: WhitenedData, confidence: float, floor: Array) -> None:
        self.whitened, self.confidence = whitened, confidence
        self.limit = whitened.law.limit(confidence)
        omega = whitened.kernel.omega[np.concatenate(whitened.spectra.supports)][np.isinf(floor)]
        self.warnings = [
            f"The spectrum may be as negative as it likes from omega = {omega.min():.4g} to "
            f"{omega.max():.4g}, so there are only the linear estimates, with no limit on their "
            f"bias. For bounds and a band, {LIMIT_THE_SIZE}."
        ]

    def bounds_and_spectra(self, functional: Functional) -> tuple[dict[str, Any], list[Point]]:
        return dict(UNBOUNDED), []

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        return -np.inf, np.inf


class AboveAFloor(Region):
    """Its `whitened` data are those of  rho - floor.  Its answers are those of rho."""

    def __init__(self, signed: WhitenedData, confidence: float, solver: Any, floor: Array) -> None:
        data = replace(signed.data, samples=signed.data.samples - signed.spectra.matrix @ floor)
        terms = [_Lifted(term, floor) for term in signed.terms]
        kernels = signed.spectra.kernels
        super().__init__(
            assembled(data, signed.assumed_noise, kernels, terms, True), confidence, solver
        )
        self._amplitudes = floor * signed.kernel.relative_cells[signed.support]

    def _of_floor(self, cost: Cost) -> float:
        return float(cost(self.frequencies.of_grid) @ self._amplitudes)

    def bounds_and_spectra(self, functional: Functional) -> tuple[dict[str, Any], list[Point]]:
        row = super().bounds_and_spectra(functional)[0]
        known = self._of_floor(cost_of(functional, self.whitened))
        return row | {end: row[end] + known for end in ("lower", "upper")}, []

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        known = self._of_floor(cost)
        low, high = super().bias(cost, row, value + known, error)
        return low + known, high + known


@dataclass(frozen=True, eq=False)
class _Lifted(Term):
    """A term on rho, as one on  rho - floor."""

    term: Term
    floor: Array

    @property
    def _name(self) -> str:
        return self.term._name

    def _support(self, omega: Array) -> Mask:
        return self.term._support(omega)

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        lifted: list[Rows | Declared] = []
        for piece in self.term._pieces(space):
            if isinstance(piece, Rows):
                offset = piece.offset - piece.grid @ (self.floor / space.weights)
                is_met = np.all(offset <= 1e-9 * np.abs(piece.offset)) and piece.grid.min() >= 0
                if not (piece.kind == "nonnegative" and is_met):  # as the floor's own rows are
                    lifted.append(replace(piece, offset=offset))
            elif piece.constrains:
                raise InputError("with --positivity none, bounds take only linear constraints.")
        return lifted
