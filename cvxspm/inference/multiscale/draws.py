"""Solves the random problems, and holds their answers: a sample of the spectra that might be."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution, Verdict
from cvxspm.convex.draws.solver import solve_draw
from cvxspm.convex.problem import Point
from cvxspm.model.expansion import Expansion
from cvxspm.model.multiscale.dictionary import Dictionary
from cvxspm.model.multiscale.pilot import Pilot
from cvxspm.model.multiscale.problems import RandomProblems

from .peaks import PeakFinder
from .simplicity import weights_by_simplicity

# The 95 % and the 68 % interval, and the median, under the names that results use.
LEVELS = ("low95", "low68", "median", "high68", "high95")
UNMET = "Too few of the multiscale draws can meet the constraints and pass the check."
_MOST_VALUES_AT_ONCE = 4_000_000


def quantiles(values: Array, tail: float = tuning.TAIL_OF_95) -> dict[str, Array]:
    """Along the first axis. A further draw falls beyond each end with the probability `tail`."""
    ordered, shares = np.sort(values, axis=0), np.array([tail, 0.16, 0.5, 0.84, 1 - tail])
    places = np.clip(shares * (len(values) + 1) - 1, 0, len(values) - 1)
    # Each is the value of some draw, and never lies between two groups of them.
    return dict(zip(LEVELS, ordered[np.round(places).astype(np.intp)], strict=True))


@dataclass(frozen=True, eq=False)
class Draws:
    """A row of `coefficients` and a verdict for each draw that passed its check.

    So many were `tried`, and `numbers` says which these are. They `are_enough` if they are as many
    as were asked for.
    """

    expansion: Expansion
    problems: RandomProblems
    coefficients: Array
    verdicts: list[Verdict]
    numbers: list[int]
    tried: int
    are_enough: bool
    whole: "Draws | None" = None
    is_entry: bool = False  # of a matrix, and so of any size and sign beside the `whole`

    def about(self, index: int) -> "Draws":
        """With another spectrum in focus. The mean is that of the `whole`."""
        return replace(self, expansion=self.expansion.about(index), whole=self)

    @property
    def _pilot(self) -> Pilot:
        return self.problems.costs[self.expansion.space.spectra.focus].pilot

    @property
    def dictionary(self) -> Dictionary:
        return self.problems.dictionary

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """r and e of each draw."""
        return (unknowns_of(self.expansion, self.dictionary, row) for row in self.coefficients)

    @cached_property
    def finder(self) -> PeakFinder:
        return PeakFinder.of(self.expansion.whitened, self._pilot.axis)

    @cached_property
    def shares_of_mean(self) -> Array:
        """Draws that insist on a line have none, since their spikes would tower over the rest."""
        if self.whole is not None:
            return self.whole.shares_of_mean
        finder, whitened = self.finder, self.expansion.whitened
        counts = np.array([not self.problems.is_sharp(number) for number in self.numbers])
        counts |= not counts.any()
        weights, omega = counts.astype(float), finder.axis.omega(finder.probes)
        seen = (omega > whitened.first_seen) & (omega < whitened.last_peak)
        seen |= finder.axis.is_two_sided
        strength = tuning.STRENGTH_OF_WEIGHTS[finder.axis.is_two_sided]
        if seen.any():
            curves = np.array([finder.curve(self.expansion.space.reduced(r, e)) for r, e in self])
            objectives = np.array([verdict.objective for verdict in self.verdicts])
            simplicity = weights_by_simplicity(curves[counts][:, seen], objectives[counts])
            weights[counts] = simplicity**strength
        return np.asarray(weights / weights.sum())

    @cached_property
    def mean(self) -> tuple[Array, Array]:
        return unknowns_of(self.expansion, self.dictionary, self.shares_of_mean @ self.coefficients)

    @cached_property
    def chi2(self) -> float:
        """Of the mean, against the data as they are."""
        whitened = self.expansion.whitened
        misfit = whitened.target - whitened.whitening(self.expansion.space.correlator(*self.mean))
        return float(misfit @ misfit)

    def as_solution(self, r: Array, e: Array) -> Solution:
        """A draw or their mean as a fit's answer, with the worst of their verdicts."""
        worst = max(self.verdicts, key=lambda verdict: verdict.distance)
        return Solution(Point(r, np.zeros(0), e), r @ self.expansion.model.v, r, worst, "a draw")

    @property
    def e(self) -> Array:
        return self.coefficients[:, self.coefficients.shape[1] - self.expansion.model.n_extra :]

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
        # A constraint may well want an exact zero.
        if not (self.expansion.model.is_constrained or self.is_entry):
            level = tuning.FAINTEST_IN_BAND * self._pilot.level
            faint = level * (axis.lift @ axis.of_unit_height)
            faint *= np.isin(np.arange(size), space.support)
            band["low95"] = np.where(band["low95"] < faint, 0.0, band["low95"])
            band["high95"] = np.maximum(band["high95"], faint)
        return band

    def integrals(self, factor: Array) -> Array:
        """The integral of factor * reduced spectrum, for each draw."""
        row = self.expansion.space.integral(factor)
        return self.coefficients @ (np.r_[row.grid[0], row.extra[0]] @ self.dictionary.basis)


def unknowns_of(expansion: Expansion, dictionary: Dictionary, row: Array) -> tuple[Array, Array]:
    r, e = np.split(dictionary.basis @ row, [expansion.space.spectra.size])
    return r, e


def run_draws(
    expansion: Expansion, feasible: Array, count: int, seed: int, progress: Progress
) -> Draws:
    """`count` draws; fewer if hardly any meet the constraints, as the r `feasible` does.

    Linear constraints are part of each problem. A draw that breaks any other is left out, and so
    is one that fails the check.
    """
    problems, obeys = RandomProblems.of(expansion, feasible), _test_of_declared(expansion)
    dictionary = problems.dictionary

    def solved(number: int) -> tuple[Array, Verdict] | None:
        point, verdict = solve_draw(draw := problems.draw(seed, number))
        used = np.flatnonzero(point.amplitudes)
        row = point.amplitudes[used] @ dictionary.rows[draw.kept[used]]
        passes = verdict.optimal and obeys(*unknowns_of(expansion, dictionary, row))
        return (row, verdict) if passes else None

    return collect_draws(expansion, problems, solved, count, progress)


def collect_draws(
    expansion: Expansion,
    problems: RandomProblems,
    solved: Callable[[int], tuple[Array, Verdict] | None],
    count: int,
    progress: Progress,
) -> Draws:
    """`solved` gives the coefficients of the draw with a number, or None if it is left out."""
    found: dict[int, tuple[Array, Verdict]] = {}
    tried = 0
    while len(found) < count and tried < tuning.TRIES_FOR_A_DRAW * (len(found) + 2):
        with suppress(SolverError):
            if answer := solved(tried):
                found[tried] = answer
        tried += 1
        progress("draws", len(found), count)
    rows, verdicts = np.array([row for row, _ in found.values()]), [v for _, v in found.values()]
    return Draws(expansion, problems, rows, verdicts, list(found), tried, len(found) == count)


def _test_of_declared(expansion: Expansion) -> Callable[[Array, Array], bool]:
    """Whether r and e meet the constraints that exist only in CVXPY."""
    model, evaluators = expansion.model, []
    for term in (term for term in model.declared if term.constrains):
        from cvxspm.convex.reference.evaluator import Evaluator

        evaluators.append(Evaluator(term, model))

    def obeys(r: Array, e: Array) -> bool:
        return all(
            one.sees_all_constraints
            and np.divide(*one.misses(r, e)).max() <= tuning.VIOLATION_TOLERANCE
            for one in evaluators
        )

    return obeys
