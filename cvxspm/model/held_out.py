"""Simulated data whose noise is as foreign to their covariance as that of the real mean is.

An estimated covariance fits its own samples too well. But the mean lies off the truth just as one
sample lies off the others. So a few samples at a time are held out, and the others give the
whitening under which each of them is fitted.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import draw_noise, whiten
from cvxspm.data.matrix_covariance import ModelledWhitening

from .design import Design
from .entries import Entries, Sample
from .every_frequency import EveryFrequency

# Each whitening then has all but 4 % of the samples.
_FOLDS = 25


def simulated_designs(
    entries: Entries, every: EveryFrequency, truth: Array, most: int, seed: int
) -> Iterator[Design]:
    """`truth` has a row for each mode of the design, and a column for each entry."""
    samples = held_out(entries, (every.modes @ truth).ravel(), most, seed)
    in_modes = (sample.in_modes(every.modes) for sample in samples)
    return (replace(every.design, whitener=w, target=target) for w, target, _ in in_modes)


def held_out(entries: Entries, truth: Array, most: int, seed: int) -> list[Sample]:
    """`truth` has all entries of each time in turn. Without samples, the noise is Gaussian."""
    flat, whitening = entries.flat, entries.whitening
    if (count := len(flat.samples)) == 1:
        noise = draw_noise(flat, most, np.random.default_rng(seed))
        return [Sample(whitening, whitening(truth + row)) for row in noise]
    # Each row has the covariance of the mean. Their first order must not matter.
    rows = flat._deviations() * np.sqrt(count - 1) * (-1 if flat.resampled == "jackknife" else 1)
    rows = rows[rows[:, 0].argsort()][np.random.default_rng(seed).permutation(count)]
    found = []
    for fold in range(folds := min(_FOLDS, count)):
        others = np.delete(rows, slice(fold, None, folds), axis=0)
        centre = others.mean(axis=0)
        own = _whitening_like(entries, others - centre)
        noise = (rows[fold:most:folds] - centre) / np.sqrt(1 + 1 / len(others))
        found += [Sample(own, own(truth + row)) for row in noise]
    return found


def _whitening_like(entries: Entries, rows: Array) -> Callable[[Array], Array]:
    """By the recipe of the real one, for the covariance of these centred rows."""
    real, count = entries.whitening, len(rows)
    if isinstance(real, ModelledWhitening):
        deviations = rows.reshape(count, -1, len(entries.chosen)) / np.sqrt(count - 1)
        return replace(ModelledWhitening.of(deviations), calibration=real.calibration)
    return whiten(Correlator(rows * np.sqrt(count)), real.kind, shrink=bool(real.shrinkage))
