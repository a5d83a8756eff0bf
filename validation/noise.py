"""Whether the 95 % region of chi^2 holds the true correlator, for noise as simulations make it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal

from cvxspm.common.arrays import Array
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import law_of, whiten
from cvxspm.data.independent import as_independent

from .report import each, publish, table

ENSEMBLES, TIMES = 200, 16
_ROOT = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(TIMES), range(TIMES))))


def _fast(random: np.random.Generator, count: int) -> Array:
    return random.standard_normal((count, TIMES)) @ _ROOT.T


def _slowed(noise: Array, tau_exp: float) -> Array:
    """With the same variance, once the first 200 samples are dropped."""
    memory = np.exp(-1 / tau_exp)
    return np.asarray(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[200:])


def _weak_mode(random: np.random.Generator) -> Correlator:
    slow = _slowed(random.standard_normal((1200, 1)), 25)
    return Correlator(np.sqrt(0.93) * _fast(random, 1000) + np.sqrt(0.07) * slow)


def _estimated(random: np.random.Generator) -> Correlator:
    samples = _fast(random, 40)
    return Correlator.from_mean(samples.mean(0), covariance=np.cov(samples.T) / 40, sample_count=40)


# The true correlator is zero.
CLASSES = {
    "300 independent samples": lambda random: Correlator(_fast(random, 300)),
    "1000 with a weak slow mode": _weak_mode,
    "1000, all with tau_exp = 5": lambda random: Correlator(_slowed(_fast(random, 1200), 5)),
    "A covariance from 40 samples": _estimated,
    "60 log-normal, sigma = 0.5": lambda random: Correlator(
        np.exp(0.5 * _fast(random, 60) - 0.125) - 1
    ),
}


def _is_outside(data: Correlator) -> bool:
    whitening = whiten(data, "full")
    return bool(np.sum(whitening(data.mean) ** 2) > law_of(data, whitening).limit(0.95))


def _trial(name: str, seed: int) -> Any:
    given = CLASSES[name](np.random.default_rng([list(CLASSES).index(name), seed]))
    used = as_independent(given)
    outside, is_skewed = _is_outside(used), any("skewed" in note for note in used.notes)
    ignored = _is_outside(replace(given, sample_count=None))
    return outside, outside and not is_skewed, ignored, used.mean, used.errors


def _row(name: str) -> dict[str, Any]:
    trials = each(_trial, [(name, seed) for seed in range(ENSEMBLES)])
    outside, silent, ignored, means, errors = map(np.array, zip(*trials, strict=True))
    return {
        "Noise": name,
        "Outside": outside.sum(),
        "Of those, with no warning of skewness": silent.sum(),
        "Outside, if ignored": ignored.sum(),
        "Errors / true scatter": f"{errors.mean() / np.sqrt(np.mean(means**2)):.2f}",
    }


def main() -> None:
    publish("noise", table([_row(name) for name in CLASSES]))


if __name__ == "__main__":
    main()
