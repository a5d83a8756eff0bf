"""The part of the statistical error that ordinary resampling misses.

A resample holds the covariance, the basis and lambda of the mean. In another ensemble these would
differ too, which can double the scatter. So a few subsamples are analysed twice, once with all
three held and once with all three found anew, and the difference gives a second variance:

    (kept / left out) * variance of that difference over the subsamples  (a delete-d jackknife).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.model.whitened_data import WhitenedData

from .resampling import Resampler, Resamples, ResamplingOptions, Scatter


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
        left_out = max(round(tuning.LEFT_OUT * size), 1)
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
