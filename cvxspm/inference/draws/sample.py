"""Solves the random problems, and holds their answers: a sample of the spectra that might be."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, identity_of
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Options, option
from cvxspm.common.progress import Progress, in_order
from cvxspm.convex.check import VIOLATION_TOLERANCE, Certificate, Solution
from cvxspm.convex.positive.solver import Backend, own_backend, solve
from cvxspm.data.correlator import CorrelatorMatrix, Data
from cvxspm.model.expansion import Expansion
from cvxspm.solvers import backends_for

from .costs import Pilot
from .dictionary import Dictionary
from .peaks import PeakFinder, maxima
from .problems import RandomProblems

# -------------------------------------------------------------------------------------------------
# How much each draw counts in their mean.
#
# The draws differ on purpose, so that the band is wide enough, and many have features that the data
# do not ask for. Of curves that fit equally well, the simpler ones lie nearer the truth. So the
# draws are ranked by four measures, which have no units that way, and the ranks give the weights.

# From the lowest to the highest draw in each measure, the logarithm of its weight in the mean moves
# by this much. They were fitted for a low error on 340 spectra of the tuning sets. About a third of
# the draws then count.
SIMPLICITY = {"maxima": -3.5, "bends": -3.5, "depth of the valleys": 2.4, "objective": -2.1}
# Shares of the usual height: a fainter maximum is not counted, and a lower valley is no deeper.
# Their gain is too small for the study `rules`. In `band` it is 2 % of the error, given a peak.
_FAINT_AND_LOW = (0.01, 0.05)


def weights_by_simplicity(curves: Array, objectives: Array) -> Array:
    """`curves` has a row for each draw: the curve of `peaks.py`, at even steps."""
    import pandas as pd

    usual = max(float(np.quantile(curves.mean(axis=0), 0.9)), 1e-300)
    faint, low = (usual * share for share in _FAINT_AND_LOW)
    measures = {
        "maxima": np.array([np.count_nonzero(curve[maxima(curve)] > faint) for curve in curves]),
        # With the root, one sharp bend counts for less than many gentle ones.
        "bends": np.sqrt(np.abs(np.diff(curves, 2))).sum(axis=1),
        "depth of the valleys": np.maximum(-np.diff(np.log(curves + low)), 0.0).sum(axis=1),
        "objective": objectives,
    }
    ranks = pd.DataFrame(measures).rank(pct=True).to_numpy()
    return np.asarray(np.exp(ranks @ [SIMPLICITY[name] for name in measures]))


# -------------------------------------------------------------------------------------------------
# Solves the random problems, and holds their answers: a sample of the spectra that might be.

# The 95 % and the 68 % interval, and the median, under the names that results use.
LEVELS = ("low95", "low68", "median", "high68", "high95")
UNMET = "Too few of the multiscale draws can meet the constraints and pass the check."
_MOST_VALUES_AT_ONCE = 4_000_000
# The interval of an integral also counts so many towers of lines for each draw.
_TOWERS_FOR_A_DRAW = 0.3
# The weights are taken to this power, on a one-sided and on a two-sided grid.
_STRENGTH_OF_WEIGHTS = (1.0, 0.55)
# True spectra are odder than the draws, so only this share of them is left beyond each edge of a
# 95 % band or interval.
TAIL_OF_95 = 0.0125
# If fewer than one in so many meet the constraints, the rest are no fair sample.
_TRIES_FOR_A_DRAW = 4
# The atoms' far tails are arbitrary, so the 95 % band does not tell this share of the usual height
# from zero.
_FAINTEST_IN_BAND = 1e-3


def quantiles(values: Array, tail: float | None = None) -> dict[str, Any]:
    """Along the first axis. A further draw falls beyond each end with the probability `tail`."""
    tail = tail or TAIL_OF_95
    ordered, shares = np.sort(values, axis=0), np.array([tail, 0.16, 0.5, 0.84, 1 - tail])
    places = np.clip(shares * (len(values) + 1) - 1, 0, len(values) - 1)
    # Each is the value of some draw, and never lies between two groups of them.
    return dict(zip(LEVELS, ordered[np.round(places).astype(np.intp)], strict=True))


@dataclass(frozen=True, eq=False)
class Draws:
    """The draws that passed their check.

    `vectors` has the coefficients of each, with the shape (draws, coefficients, matrix entries).
    All other attributes describe the combination `entry` of those entries. `indices` has the seed
    index of each accepted draw, and `n_attempted` counts those that were started, with failures.
    `towers` solves further draws, which consist of lines alone.
    """

    expansion: Expansion
    problems: RandomProblems
    vectors: Array
    entry: Array
    certificates: list[Certificate]
    indices: list[int]
    n_attempted: int
    are_enough: bool
    towers: Callable[[], list[Array]]
    whole: "Draws | None" = None

    def in_focus(self, index: int) -> "Draws":
        """A copy that describes spectrum 0 (main) or 1 (partner), with the same mean."""
        return replace(self, expansion=self.expansion.in_focus(index), whole=self)

    def of_entry(self, entry: Array) -> "Draws":
        """At first they are those of the trace."""
        return self if np.array_equal(entry, self.entry) else replace(self, entry=entry, whole=self)

    @cached_property
    def coefficients(self) -> Array:
        return self.vectors @ self.entry

    @property
    def _pilot(self) -> Pilot:
        return self.problems.costs[self.expansion.space.spectra.focus].pilot

    @property
    def dictionary(self) -> Dictionary:
        return self.problems.dictionary

    @property
    def is_constrained(self) -> bool:
        """Whether a constraint may shape the draws."""
        declared = self.expansion.structure.declared
        return bool(self.problems.shaping) or any(term.constrains for term in declared)

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """r and e of each draw."""
        return (unknowns_of(self.expansion, self.dictionary, row) for row in self.coefficients)

    @cached_property
    def finder(self) -> PeakFinder:
        return PeakFinder.of(self.expansion.whitened, self._pilot.axis)

    @cached_property
    def shares_of_mean(self) -> Array:
        if self.whole is not None:
            return self.whole.shares_of_mean
        finder, whitened = self.finder, self.expansion.whitened
        weights, omega = np.ones(len(self)), finder.axis.omega(finder.probes)
        seen = (omega > whitened.resolution.first_seen) & (omega < whitened.resolution.last_peak)
        seen |= finder.axis.is_two_sided
        strength = _STRENGTH_OF_WEIGHTS[finder.axis.is_two_sided]
        if seen.any():
            curves = np.array([finder.curve(self.expansion.space.reduced(r, e)) for r, e in self])
            objectives = np.array([certificate.objective for certificate in self.certificates])
            weights = weights_by_simplicity(np.abs(curves[:, seen]), objectives) ** strength
        return np.asarray(weights / weights.sum())

    @cached_property
    def mean(self) -> tuple[Array, Array]:
        return unknowns_of(self.expansion, self.dictionary, self.shares_of_mean @ self.coefficients)

    @cached_property
    def mean_of_entries(self) -> Array:
        """r and e, with a column for each entry."""
        return np.asarray(
            self.dictionary.basis @ np.tensordot(self.shares_of_mean, self.vectors, 1)
        )

    @cached_property
    def fitted(self) -> Array:
        """The correlator of the mean, as (times, entries)."""
        space = self.expansion.space
        return np.asarray(space.correlator(*np.split(self.mean_of_entries, [space.spectra.size])))

    @property
    def chi2(self) -> float:
        return self.expansion.whitened.entries.chi2(self.fitted)

    def as_solution(self, r: Array, e: Array) -> Solution:
        """A draw or their mean as a fit's answer, with the worst of their certificates."""
        worst = max(self.certificates, key=lambda certificate: certificate.distance)
        return self.expansion.as_solution(r, e, worst, "a draw")

    @property
    def e(self) -> Array:
        return self.coefficients[:, self.coefficients.shape[1] - self.expansion.structure.n_extra :]

    @cached_property
    def band(self) -> dict[str, Array]:
        """The `LEVELS` of the reduced spectrum, at each frequency."""
        space, axis, basis = self.expansion.space, self._pilot.axis, self.dictionary.basis
        of_r = space.times(np.ones(len(space.shapes)))
        to_reduced = sparse.hstack([of_r.grid, sparse.csr_array(of_r.extra)], "csr") @ basis
        size, chunk = len(space.shapes), _MOST_VALUES_AT_ONCE // len(self)
        parts = [
            quantiles((to_reduced[first : first + chunk] @ self.coefficients.T).T)
            for first in range(0, size, chunk)
        ]
        band = {name: np.concatenate([part[name] for part in parts]) for name in LEVELS}
        # A constraint may want an exact zero, and an entry may be of any size beside the trace.
        is_trace = np.array_equal(self.entry, identity_of(len(self.entry)))
        if is_trace and not self.is_constrained:
            level = _FAINTEST_IN_BAND * self._pilot.level
            faint = level * (axis.lift @ axis.of_unit_height)
            faint *= np.isin(np.arange(size), space.support)
            band["low95"] = np.where(band["low95"] < faint, 0.0, band["low95"])
            band["high95"] = np.maximum(band["high95"], faint)
        return band

    def on_coefficients(self, factor: Array) -> Array:
        """The row that takes them to the integral of factor * reduced spectrum."""
        row = self.expansion.space.integral(factor)
        return np.asarray(np.r_[row.grid[0], row.extra[0]] @ self.dictionary.basis)

    def integrals(self, row: Array, with_towers: bool) -> Array:
        """`row` @ (r, e), for each draw. Towers have no height, so they count nowhere else."""
        vectors = np.array([*self.vectors, *(self.towers() if with_towers else ())])
        return np.asarray(vectors @ self.entry @ (row @ self.dictionary.basis))


def unknowns_of(expansion: Expansion, dictionary: Dictionary, row: Array) -> tuple[Array, Array]:
    r, e = np.split(dictionary.basis @ row, [expansion.space.spectra.size])
    return r, e


class _Solved(NamedTuple):
    vector: Array
    certificate: Certificate
    number: int


def _attempt(
    problems: RandomProblems,
    expansion: Expansion,
    seed: int,
    is_tower: bool,
    backend: Backend,
    number: int,
) -> _Solved | None:
    """Nothing, unless it passes the check.

    Our own solver leaves out any non-linear constraint. If its answer obeys that all the same, it
    is the optimum. Otherwise Clarabel solves the draw again, under the constraint. A tower of lines
    that breaks it is left out, since the user has then ruled out such a spectrum.
    """
    try:
        draw = problems.draw(seed, number, is_tower)
        point, certificate, _ = solve(draw.problem, draw.first, backend)
        vector = problems.coefficients(draw, point)
        if _non_linear_miss(expansion, problems, vector) > VIOLATION_TOLERANCE:
            if is_tower:
                return None
            every, (clarabel,) = np.arange(len(draw.kept)), backends_for(None, is_nonlinear=True)
            point, certificate, _ = solve(draw.problem, every, clarabel, all_rows=True)
            vector = problems.coefficients(draw, point)
    except SolverError:
        return None
    return _Solved(vector, certificate, number) if certificate.optimal else None


def _non_linear_miss(expansion: Expansion, problems: RandomProblems, vector: Array) -> float:
    """The worst, relative to the constraint's own terms. Infinite if it cannot be evaluated."""
    if not (terms := [term for term in expansion.structure.declared if term.constrains]):
        return 0.0
    from cvxspm.convex.reference.programs import Evaluator

    r, e = unknowns_of(expansion, problems.dictionary, vector @ expansion.whitened.entries.chosen)
    return max(
        np.divide(*one.misses(r, e)).max() if one.sees_all_constraints else np.inf
        for one in (Evaluator(term, expansion.structure) for term in terms)
    )


def run_draws(
    expansion: Expansion,
    feasible: Array | None,
    count: int,
    seed: int,
    progress: Progress,
    backend: Backend = own_backend,
    jobs: int = 1,
) -> Draws:
    """`count` draws; fewer if hardly any meet the constraints, as the r `feasible` does."""
    problems = RandomProblems.of(expansion, feasible, jobs)

    def solved(wanted: int, first: int, are_towers: bool) -> tuple[list[_Solved], int]:
        """Those that passed, from the number `first` on; and how many were tried."""
        passed, tried = list[_Solved](), 0
        attempt = partial(_attempt, problems, expansion, seed, are_towers, backend)

        def goes_on() -> bool:
            return len(passed) < wanted and tried < _TRIES_FOR_A_DRAW * (len(passed) + 2)

        while goes_on():
            numbers = range(first + tried, first + tried + wanted - len(passed))
            for one in in_order(attempt, numbers, jobs):
                if one:
                    passed.append(one)
                tried += 1
                progress("towers" if are_towers else "draws", len(passed), wanted)
                if not goes_on():
                    break
        return passed, tried

    @cache
    def towers() -> list[Array]:
        # Whoever constrains rho point by point has said that it is no tower of lines.
        is_smooth = any(len(rows.offset) > 1 for rows in problems.shaping)
        has_none = is_smooth or expansion.whitened.kernel.kind.two_sided
        share = 0 if has_none else _TOWERS_FOR_A_DRAW
        return [one.vector for one in solved(int(share * count), tried, True)[0]]

    passed, tried = solved(count, 0, False)
    return Draws(
        expansion,
        problems,
        vectors=np.array([one.vector for one in passed]),
        entry=identity_of(len(expansion.whitened.entries.chosen)),
        certificates=[one.certificate for one in passed],
        indices=[one.number for one in passed],
        n_attempted=tried,
        are_enough=len(passed) == count,
        towers=towers,
    )


# -------------------------------------------------------------------------------------------------
# Whether there are draws, and how many.

# The usual number of draws.
DRAWS = 200
# A draw of a matrix costs some fifty times that of a single correlator. These are the fewest that
# reach the edges of the 95 % band.
_DRAWS_OF_A_MATRIX = 80


@dataclass(frozen=True, kw_only=True)
class DrawOptions(Options):
    draws: int | None = option(
        None,
        int,
        "Multiscale draws, for a band that includes the method's freedom. 0: none. Default: "
        f"{DRAWS}, wherever there are errors.",
        least=0,
        most=10_000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.draws == 1:
            raise InputError("--draws is 1, which gives no band. Give more, or 0 for none.")


def usual_count(data: Data) -> int:
    return _DRAWS_OF_A_MATRIX if isinstance(data, CorrelatorMatrix) else DRAWS
