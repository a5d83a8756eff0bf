"""Jackknife and bootstrap errors: solve again for each resampled mean, and take the scatter.

    error^2 = inflation * mean of (value - mean value)^2

The inflation is N - 1 for a jackknife of N samples, and about 1 for a bootstrap. The covariance,
the basis and the model stay those of the mean; the refits below add what that leaves out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Options, option
from cvxspm.common.progress import Progress, in_order
from cvxspm.convex.check import Solution
from cvxspm.convex.solver import Solver
from cvxspm.data.correlator import MOST_SAMPLES
from cvxspm.data.covariance import Whitening, draw_noise, whiten
from cvxspm.model.whitened_data import WhitenedData

from .lambda_path import Path, reselect
from .spectral_problem import SpectralProblem

_CHUNK = 20


@dataclass(frozen=True, kw_only=True)
class ResamplingOptions(Options):
    errors: str = option(
        "jackknife",
        str,
        "Resampling for the statistical errors.",
        choices=("jackknife", "bootstrap", "none"),
    )
    refits: int = option(
        16, int, "Subsamples that redo the covariance and lambda too. 0: none.", least=0, most=1000
    )
    bootstrap_samples: int = option(300, int, "Samples of a bootstrap.", least=2, most=MOST_SAMPLES)
    seed: int = option(0, int, "Seed of the random draws.", least=0)
    reselect_lambda: bool = option(False, bool, "Choose lambda anew in every resample.")
    jobs: int = option(1, int, "Processes for the resamples and the draws.", least=1, most=1024)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.refits == 1:
            raise InputError(
                "--refits is 1, but their error is the scatter between refits. Give 2 or more, or "
                "0 for none."
            )


@dataclass(frozen=True)
class Resamples:
    """Resampled means, one a row. The variance is `inflation` times their mean squared scatter."""

    kind: str
    means: Array
    inflation: float


def draw_resamples(whitened: WhitenedData, options: ResamplingOptions) -> Resamples | None:
    """What the options ask for, or the nearest that the data allow."""
    data, draws = whitened.data, options.bootstrap_samples
    count, random = len(data.samples), np.random.default_rng(options.seed)
    if options.errors == "none" or (count == 1 and not whitened.has_errors):
        return None
    if count == 1:
        noise = draw_noise(data, draws, random)
        return Resamples("gaussian bootstrap", data.mean + noise, draws / (draws - 1))
    if data.resampled == "bootstrap":
        return Resamples("bootstrap", data.samples, count / (count - 1))
    shifts = data._deviations() * np.sqrt(count / (count - 1))  # a jackknife mean's, up to sign
    if options.errors == "jackknife":
        return Resamples(
            "jackknife", data.mean + (shifts if data.resampled else -shifts), count - 1
        )
    shifts *= -(count - 1) if data.resampled else count - 1
    means = [shifts[random.integers(count, size=count)].mean(axis=0) for _ in range(draws)]
    return Resamples("bootstrap", data.mean + np.array(means), draws / (draws - 1))


@dataclass
class Scatter:
    """Running sums over resamples, so that their spectra need not be held."""

    count: Array
    total: Array
    squares: Array
    unconverged: int = 0

    @classmethod
    def empty(cls, size: int) -> "Scatter":
        return cls(np.zeros(size), np.zeros(size), np.zeros(size))

    def record(self, solution: Solution, shift: Array) -> None:
        """Take in one resample. A NaN, such as a peak that has gone, is left out."""
        self.unconverged += not solution.optimal
        lost = np.isnan(shift)
        shift[lost] = 0.0
        self.count += ~lost
        self.total += shift
        self.squares += shift * shift

    def add(self, other: "Scatter") -> None:
        self.count += other.count
        self.total += other.total
        self.squares += other.squares
        self.unconverged += other.unconverged

    def errors(self, inflation: float) -> Array:
        count = np.where(self.count > 1, self.count, np.nan)
        variance = self.squares / count - (self.total / count) ** 2
        return np.sqrt(inflation * np.maximum(variance, 0.0))


@dataclass(frozen=True, eq=False)
class Resampler:
    """Solves resamples. `observe(solution)` lists the numbers that need errors."""

    solution: Solution  # that of the mean, from which every resample starts
    path: Path
    solver: Solver
    observe: Callable[[Solution], Array]
    central: Array
    reselect: bool

    @property
    def problem(self) -> SpectralProblem:
        return cast(SpectralProblem, self.solution.problem)

    def run(self, resamples: Resamples, jobs: int, progress: Progress) -> Scatter:
        """The chunks and their order are fixed, so the result does not depend on `jobs`."""
        means = resamples.means
        chunks = [means[first : first + _CHUNK] for first in range(0, len(means), _CHUNK)]
        scatter = Scatter.empty(len(self.central))
        for done, part in enumerate(in_order(self._chunk, chunks, jobs), start=1):
            scatter.add(part)
            progress(resamples.kind, min(done * _CHUNK, len(means)), len(means))
        return scatter

    def solve(self, resample: SpectralProblem, choose_anew: bool) -> Solution:
        if not choose_anew:
            return self.solver.solve(resample, self.solution)
        lam, start = reselect(self.path, resample)
        return self.solver.solve(resample.at(lam), start or self.solution)

    def _chunk(self, means: Array) -> Scatter:
        scatter = Scatter.empty(len(self.central))
        targets = self.problem.expansion.whitened.whitening(means.T).T
        for solution in self._solutions([self.problem.for_data(target) for target in targets]):
            if isinstance(solution, SolverError):
                scatter.unconverged += 1
            else:
                scatter.record(solution, self.observe(solution) - self.central)
        return scatter

    def _solutions(self, resamples: list[SpectralProblem]) -> Iterator[Solution | SolverError]:
        if not self.reselect:
            yield from self.solver.solve_each(resamples, self.solution)
            return
        for resample in resamples:
            try:
                yield self.solve(resample, choose_anew=True)
            except SolverError as error:
                yield error


# -------------------------------------------------------------------------------------------------
# The part of the statistical error that ordinary resampling misses.
#
# A resample holds the covariance, the basis and lambda of the mean. In another ensemble these would
# differ too, which can double the scatter. So a few subsamples are analysed twice, once with all
# three held and once with all three found anew, and the difference gives a second variance:
#
#     (kept / left out) * variance of that difference over the subsamples  (a delete-d jackknife).

# The choice of lambda is not smooth on the scale of one configuration, so a refit leaves out this
# share of them at once.
_LEFT_OUT = 0.2


def refit_errors(
    resampler: Resampler,
    resamples: Resamples,
    options: ResamplingOptions,
    covariance: str,
    progress: Progress,
) -> tuple[Array, Scatter]:
    """The errors to add in quadrature, and the sums behind them."""
    problem, count = resampler.problem, options.refits
    whitened = problem.expansion.whitened
    size = len(whitened.data.samples)
    if size > 2 and whitened.data.resampled != "bootstrap":
        left_out = max(round(_LEFT_OUT * size), 1)
        samples = _subsamples(whitened, options, covariance, size - left_out)
        inflation = (size - left_out) / left_out * count / (count - 1)
    else:  # no covariance can be estimated anew, but lambda can be chosen anew
        count, inflation = min(count, len(resamples.means)), resamples.inflation
        samples = ((mean, whitened.whitening) for mean in resamples.means[:count])
    scatter = Scatter.empty(len(resampler.central))
    for done, (mean, whitening) in enumerate(samples, start=1):
        anew = problem.for_data(whitening(mean), problem.expansion.rewhitened(whitening))
        try:
            solution = resampler.solve(anew, choose_anew=resampler.path.rule != "fixed")
            held = resampler.solve(problem.for_data(whitened.whitening(mean)), resampler.reselect)
        except SolverError:
            scatter.unconverged += 1
            continue
        shift = resampler.observe(solution) - resampler.observe(held)
        scatter.record(solution, shift)
        progress("refits", done, count)
    return np.nan_to_num(scatter.errors(inflation)), scatter


def _subsamples(
    whitened: WhitenedData, options: ResamplingOptions, covariance: str, kept: int
) -> Iterator[tuple[Array, Whitening]]:
    """The mean and the whitening of random subsets of `kept` samples."""
    data, random = whitened.data, np.random.default_rng(options.seed)
    rows = data._configurations()
    rows = rows[rows[:, 0].argsort()]  # so that the order of the configurations cannot matter
    for _ in range(options.refits):
        rest = rows[random.permutation(len(rows))[:kept]]
        mean = rest.mean(axis=0)
        # Narrowed, so that the covariance is still that of a mean of all the samples.
        narrowed = mean + (rest - mean) * np.sqrt(len(rest) / len(rows))
        part = replace(data, samples=narrowed, resampled=None)
        varies = (narrowed != narrowed[0]).any(axis=0).all()
        shrink = whitened.whitening.shrinkage > 0
        yield mean, whiten(part, covariance, shrink) if varies else whitened.whitening
