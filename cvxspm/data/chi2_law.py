"""How large chi^2 may be, under the covariance that is actually used.

With a known covariance, chi^2 of the true correlator has M degrees of freedom, and with an
estimated one it is Hotelling's T^2. A shrunk or diagonal covariance has no such law. But the mean
lies off the truth just as one sample lies off the others, so each sample in turn is held out, and
its chi^2 under the covariance of the rest is one draw from the law that we need.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .correlator import Correlator
from .covariance import Whitening, shrunk

_SHRINKAGES = np.geomspace(1e-8, 1, 33)


@dataclass(frozen=True)
class ScaledF:
    """The distribution of chi^2: `scale` times an F distribution with these degrees of freedom.

    `dfd` is infinite for a known covariance.
    """

    scale: float
    dfn: float
    dfd: float = np.inf

    @classmethod
    def exact(cls, times: int, samples: int | None = None) -> "ScaledF":
        """For a known covariance, or a full one that was estimated from `samples`."""
        if samples is None:
            return cls(times, times)
        return cls(times * (samples - 1) / (samples - times), times, samples - times)

    @classmethod
    def of_draws(cls, draws: Array, times: int) -> "ScaledF":
        """The law with the mean and variance of `draws`, widened since these are estimates."""
        dfn = float(np.clip(2 * draws.mean() ** 2 / (draws.var(ddof=1) + 1e-300), 1, times))
        return cls(float(draws.mean()), dfn, len(draws) - 1)

    def limit(self, confidence: float) -> float:
        """The chi^2 that the true correlator stays below with this probability."""
        if np.isinf(self.dfd):
            return float(self.scale * special.chdtri(self.dfn, 1 - confidence) / self.dfn)
        return float(self.scale * special.fdtri(self.dfn, self.dfd, confidence))

    def delta_chi2(self, least: float, confidence: float) -> float:
        """How far the true value of one parameter raises chi^2 above a best fit with `least`.

        An estimated covariance enlarges both, so a large `least` implies a large rise.
        """
        unit = max(self.scale / self.dfn, 1.0)
        inflation = unit + least / self.dfd
        return ScaledF(inflation, 1, self.dfd).limit(confidence)

    def chance_above(self, chi2: Array) -> Array:
        if np.isinf(self.dfd):
            return np.asarray(special.chdtrc(self.dfn, chi2 * self.dfn / self.scale))
        return np.asarray(special.fdtrc(self.dfn, self.dfd, chi2 / self.scale))


def chance_of_sum(one: ScaledF, other: ScaledF, chi2: float) -> float:
    """The probability that two independent chi^2 add up to more than this."""
    edges = np.linspace(0, min(chi2, one.limit(1 - 1e-15)), 4001)
    beyond = one.chance_above(edges)
    # Each stretch counts as at its upper edge, which can only raise the answer.
    return float(min(beyond[-1] - np.diff(beyond) @ other.chance_above(chi2 - edges[1:]), 1.0))


def law_of(data: Correlator, whitening: Whitening) -> ScaledF:
    count, times = data.samples.shape
    if count > 1 and whitening.description == "full":
        return ScaledF.exact(times, count)
    if count == 1 and data.sample_count:  # errors that are estimates, without their correlations
        return ScaledF(times, times, data.sample_count - 1)
    if count == 1 or whitening.errors is None:
        return ScaledF.exact(times)
    if count < tuning.FEWEST_SAMPLES:  # the widest case: all times move together
        return ScaledF(times, 1, count - 1)
    draws, _ = _held_out(data, np.array([whitening.shrinkage or 1.0]))
    return ScaledF.of_draws(draws[:, 0], times)


def sharpest_test(data: Correlator) -> tuple[Whitening, ScaledF] | None:
    """The covariance that best predicts a held-out sample, and its law.

    A fit is shrunk further than this, to be stable. That hides any misfit which is small beside
    the errors, though huge beside what the correlations allow.
    """
    if len(data.samples) < tuning.FEWEST_SAMPLES:
        return None
    draws, log_volumes = _held_out(data, _SHRINKAGES)
    best = int((draws + log_volumes).mean(axis=0).argmin())
    return shrunk(data, _SHRINKAGES[best]), ScaledF.of_draws(draws[:, best], len(data.tau))


def _held_out(data: Correlator, shrinkages: Array) -> tuple[Array, Array]:
    """chi^2 and log det C, for each held-out sample (row) and shrinkage (column)."""
    rows = data._deviations()
    rows = rows[rows[:, 0].argsort()]  # so that the order of the configurations cannot matter
    (count, times), draws, log_volumes = rows.shape, [], []
    least = 1e-6 * rows.std(axis=0)  # for a time at which only the held-out sample differs
    for i in np.linspace(0, count - 1, min(count, tuning.MOST_HELD_OUT)).round().astype(int):
        rest = np.delete(rows, i, axis=0)
        centre, scatter = rest.mean(axis=0), np.maximum(rest.std(axis=0, ddof=1), least)
        miss = (rows[i] - centre) / scatter * np.sqrt(1 - 1 / count)
        if np.all(shrinkages == 1):
            variances, along = np.zeros(0), np.zeros(0)
        else:
            _, s, vt = np.linalg.svd((rest - centre) / scatter, full_matrices=False)
            variances, along = s * s / (count - 2), vt @ miss
        structure = np.outer(1 - shrinkages, variances) + shrinkages[:, None]
        across = max(miss @ miss - along @ along, 0.0)
        draws.append((along**2 / structure).sum(axis=1) + across / shrinkages)
        log_volumes.append(
            np.log(structure).sum(axis=1) + (times - len(along)) * np.log(shrinkages)
        )
    return np.array(draws), np.array(log_volumes)
