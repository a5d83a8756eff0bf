"""The covariance C of the mean, and the whitening W that it defines:  W^T W = C^-1.

W G has independent noise of size 1, so chi^2 is a plain sum of squares. With few samples, the
correlation matrix R is *shrunk* to (1 - a) R + a I, since its smallest eigenvalues are then noise.

The entries of C can span thirty orders, so all algebra is done on R.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError

from .correlator import Correlator

# With fewer samples than this many times the number of times, the inverse covariance is too noisy
# to use, and the correlations are shrunk.
_SAMPLES_PER_TIME = 2
# An eigenvalue of a correlation matrix that is below this, per time, is rounding.
SINGULAR_EIGENVALUE = 1e-13
# A time is left out if it adds less than this share of the noise that the median time adds. That is
# for a sum rule: if more than the second share of the times are so, the covariance is shrunk.
_REDUNDANT, _MOST_REDUNDANT = 1e-5, 0.1


@dataclass(frozen=True)
class Whitening:
    """W with W^T W = C^-1. `matrix` is a vector where W is diagonal.

    `errors` is None where the noise is not known, and W is then only a guess of its shape.
    """

    matrix: Array
    errors: Array | None
    description: str
    shrinkage: float = 0.0

    @property
    def chi2_spread(self) -> float:
        """The standard deviation of chi^2: sqrt(2 M), or less where shrinking has overstated C."""
        if not 0 < self.shrinkage < 1 or self.errors is None:
            return float(np.sqrt(2 * len(self.matrix)))
        unit = self.matrix * self.errors
        whitened = (np.eye(len(unit)) - self.shrinkage * unit @ unit.T) / (1 - self.shrinkage)
        return float(np.sqrt(2 * np.clip((whitened**2).sum(), 1.0, len(unit))))

    @property
    def weights(self) -> Array:
        """How much each time counts, apart from its correlations."""
        return self.matrix if self.errors is None else 1 / self.errors

    def __call__(self, values: Array) -> Array:
        """W @ values, where the first axis is time."""
        return self.matrix @ values if self.matrix.ndim == 2 else (values.T * self.matrix).T

    def transposed(self, values: Array) -> Array:
        """W^T @ values."""
        return self.matrix.T @ values if self.matrix.ndim == 2 else self(values)

    @property
    def kind(self) -> str:
        """What `whiten` takes to treat other data alike."""
        return "diagonal" if self.description == "diagonal" else "full"


def correlation_matrix(correlator: Correlator) -> Array:
    """The correlations between times, as estimated or as given."""
    errors, given = correlator.errors, correlator.covariance
    assert errors is not None
    if given is None:
        unit = correlator._deviations() / errors
        return unit.T @ unit
    return given / errors / errors[:, None] if given.ndim == 2 else np.eye(len(errors))


def has_too_few_samples(data: Correlator) -> bool:
    """To invert the covariance as it is. Bootstrap means keep theirs, whatever --sample-count."""
    (count, times), given = data.samples.shape, data._provenance
    return (given.rows if given and given.is_bootstrap else count) < _SAMPLES_PER_TIME * times


def fixed_by_the_others(data: Correlator) -> Mask:
    """The few times whose noise earlier ones foretell exactly, as G(0) does that of G(beta)."""
    (rows, times), correlation = data.samples.shape, correlation_matrix(data)
    count = data.sample_count or (rows if rows > 1 else np.inf)
    # So few samples would let the others foretell any time. Only a copy of one then counts.
    unforetold = 1 - (np.tril(correlation, -1) ** 2).max(axis=1)
    if count > times:
        with suppress(linalg.LinAlgError):
            root = linalg.cholesky(correlation + SINGULAR_EIGENVALUE * times * np.eye(times))
            unforetold = root.diagonal() ** 2
    fixed: Mask = unforetold < _REDUNDANT * np.median(unforetold)
    return fixed & (fixed.sum() <= max(1, _MOST_REDUNDANT * times))


def whiten(correlator: Correlator, kind: str = "full", shrink: bool | None = None) -> Whitening:
    """The whitening of a correlator's mean, shrunk where the samples are too few to invert it.

    `shrink` overrules the count of samples, so that a subsample is treated like the whole.
    """
    errors, (count, times) = correlator.errors, correlator.samples.shape
    if errors is None or kind == "none":
        return Whitening(np.ones(times), None, "unknown (no weighting)")
    if kind == "diagonal" or (
        correlator.covariance is not None and correlator.covariance.ndim == 1
    ):
        return Whitening(1 / errors, errors, "diagonal")
    correlation, shrinkage = correlation_matrix(correlator), 0.0
    singular = linalg.eigvalsh(correlation)[0] < SINGULAR_EIGENVALUE * times
    if count == 1 and (singular or not np.allclose(correlation, correlation.T, atol=1e-6)):
        raise InputError(
            f"{correlator.name}: the covariance is not symmetric and positive definite in the "
            "window. If it comes from few configurations, give --sample-count. Otherwise give it "
            "with more digits, narrow the window, or use --covariance diagonal."
        )
    too_few = has_too_few_samples(correlator) if shrink is None else shrink
    if count > 1 and (singular or too_few):
        shrinkage = shrinkage_of(correlator._deviations() / errors, correlation)
    return shrunk(correlator, shrinkage)


def shrunk(correlator: Correlator, shrinkage: float) -> Whitening:
    """The whitening with the correlations moved this share of the way to none."""
    errors, times = correlator.errors, len(correlator.tau)
    correlation = (1 - shrinkage) * correlation_matrix(correlator) + shrinkage * np.eye(times)
    root = linalg.cholesky(correlation, lower=True)
    matrix = linalg.solve_triangular(root, np.eye(times), lower=True) / errors
    description = f"full, shrunk by {shrinkage:.2g}" if shrinkage else "full"
    return Whitening(matrix, errors, description, shrinkage)


def draw_noise(correlator: Correlator, count: int, random: np.random.Generator) -> Array:
    """Rows of Gaussian noise with the covariance of the mean, however a fit may simplify that."""
    errors, given = correlator.errors, correlator.covariance
    assert errors is not None
    white = random.standard_normal((len(correlator.tau), count))
    if given is None or given.ndim == 2:
        correlation = correlation_matrix(correlator)
        try:
            white = linalg.cholesky(correlation, lower=True) @ white
        except linalg.LinAlgError:  # singular, as with fewer samples than times
            values, vectors = linalg.eigh(correlation)
            white = vectors * np.sqrt(values.clip(0)) @ white
    noise: Array = white.T * errors
    return noise


def shrinkage_of(unit: Array, gram: Array) -> float:
    """Schaefer and Strimmer's intensity: the correlations' noise over their size.

    `unit` has the deviations over their errors. `gram` is its product with itself, on either side.
    """
    (count, times), squares = unit.shape, unit**2
    # Both are sums over all pairs of different times.
    size = (gram**2).sum() - times
    noise = (count * ((squares.sum(axis=1) ** 2).sum() - (squares**2).sum()) - size) / (count - 1)
    ratio = noise / max(size, 1e-300)
    # With two or three samples the estimated noise can vanish, though the matrix is singular.
    return float(np.clip(ratio, 1 / count**2, 1.0))


# -------------------------------------------------------------------------------------------------
# How large chi^2 may be, under the covariance that is actually used.
#
# With a known covariance, chi^2 of the true correlator has M degrees of freedom, and with an
# estimated one it is Hotelling's T^2. A shrunk or diagonal covariance has no such law. But the mean
# lies off the truth just as one sample lies off the others, so each sample in turn is held out, and
# its chi^2 under the covariance of the rest is one draw from the law that we need.

_SHRINKAGES = np.geomspace(1e-8, 1, 33)
# The distribution of chi^2 under a shrunk covariance is estimated by holding out samples. It takes
# the first number of them to estimate a variance, and beyond the second we gain little.
FEWEST_SAMPLES, _MOST_HELD_OUT = 5, 40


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
    if count < FEWEST_SAMPLES:  # the widest case: all times move together
        return ScaledF(times, 1, count - 1)
    draws, _ = _held_out(data, np.array([whitening.shrinkage or 1.0]))
    return ScaledF.of_draws(draws[:, 0], times)


def sharpest_test(data: Correlator) -> tuple[Whitening, ScaledF] | None:
    """The covariance that best predicts a held-out sample, and its law.

    A fit is shrunk further than this, to be stable. That hides any misfit which is small beside
    the errors, though huge beside what the correlations allow.
    """
    if len(data.samples) < FEWEST_SAMPLES:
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
    for i in np.linspace(0, count - 1, min(count, _MOST_HELD_OUT)).round().astype(int):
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


# -------------------------------------------------------------------------------------------------
# The covariance of a correlator matrix, which has far more data than there are samples.
#
# Shrinking it toward no correlations would lose the two that matter, so they are taken out first:
#
# 1. each entry loses the part of its noise that its previous time predicts;
# 2. the entries of one time are decorrelated, with a matrix that nearby times help to estimate;
# 3. what is left is shrunk, as for a single correlator.
#
# Such an estimate fits its own samples too well. So it is scaled, and its law of chi^2 is found, by
# holding out one sample at a time.

# The correlations between entries are averaged over about so many times on each side. That, and
# one earlier time to predict from, best foretold held-out samples of the public matrices.
_NEARBY_TIMES = 3.0
# Each entry keeps this share of its variance to itself, so that the estimate can be inverted.
_LEAST_OWN_NOISE = 0.02


@dataclass(frozen=True, eq=False)
class ModelledWhitening:
    """W as its three steps. The last takes out part of the noise along each sample.

    `calibration` is the factor that the held-out samples asked for, and `law` that of their chi^2.
    """

    slopes: Array
    per_time: Array
    samples: Array
    root: Array
    calibration: float = 1.0
    law: ScaledF | None = None

    description = "modelled"

    @classmethod
    def of(cls, deviations: Array) -> "ModelledWhitening":
        """For the deviations D (samples, times, entries), with D^T D as the covariance."""
        count, times, entries = deviations.shape
        before, after = deviations[:, :-1], deviations[:, 1:]
        slopes = (before * after).sum(axis=0) / (before**2).sum(axis=0).clip(1e-300)
        left = _unforetold(deviations.transpose(1, 2, 0), slopes)
        sizes = np.linalg.norm(left, axis=2, keepdims=True).clip(1e-300)
        apart = np.subtract.outer(np.arange(times), np.arange(times)) / _NEARBY_TIMES
        near = np.exp(-(apart**2) / 2)
        across = np.tensordot(
            near / near.sum(axis=1)[:, None], left @ left.mT / sizes / sizes.mT, 1
        )
        across += _LEAST_OWN_NOISE * np.eye(entries)
        per_time = np.linalg.inv(np.linalg.cholesky(across)) / sizes.mT
        left = per_time @ left
        sizes = np.linalg.norm(left, axis=2, keepdims=True).clip(1e-300)
        unit = (left / sizes).reshape(-1, count).T
        # The shrunk correlations are a multiple of  1 + S^T S.  Their root follows from S S^T.
        share = shrinkage_of(unit, gram := unit @ unit.T)
        root = linalg.cholesky(np.eye(count) + (1 / share - 1) * gram, lower=True)
        return cls(slopes, per_time / sizes / np.sqrt(share), np.sqrt(1 / share - 1) * unit, root)

    def __call__(self, values: Array) -> Array:
        """W @ values, where the first axis runs over the entries of each time in turn."""
        by_time = values.reshape(*self.per_time.shape[:2], -1)
        unit = (self.per_time @ _unforetold(by_time, self.slopes)).reshape(values.shape)
        along = linalg.solve_triangular(self.root, self.samples @ unit, lower=True)
        along = linalg.solve_triangular(self.root.T + np.eye(len(along)), along)
        return np.asarray(self.calibration * (unit - self.samples.T @ along))


def _unforetold(values: Array, slopes: Array) -> Array:
    """For values of (times, entries, any)."""
    return np.concatenate([values[:1], values[1:] - slopes[:, :, None] * values[:-1]])


def whiten_entries(
    flat: Correlator, entries: int, covariance: str
) -> Whitening | ModelledWhitening:
    """`flat` has a column for each datum."""
    count, data = flat.samples.shape
    if covariance == "diagonal" or not has_too_few_samples(flat):
        plain = whiten(flat, covariance)
        if not plain.shrinkage:
            return plain
    rows = flat._deviations().reshape(count, -1, entries)
    # Sorted, so that the order of the configurations cannot matter.
    rows = rows[rows[:, 0, 0].argsort()]
    held = np.linspace(0, count - 1, min(count, _MOST_HELD_OUT)).round().astype(int)
    chi2 = np.array([_held_out_of_a_matrix(rows, index) for index in held])
    calibration = float(np.sqrt(data / chi2.mean()))
    law = ScaledF.of_draws(chi2 * calibration**2, data)
    return replace(ModelledWhitening.of(rows), calibration=calibration, law=law)


def _held_out_of_a_matrix(rows: Array, index: int) -> float:
    rest, count = np.delete(rows, index, axis=0), len(rows)
    miss = ModelledWhitening.of(rest - rest.mean(axis=0))((rows[index] - rest.mean(axis=0)).ravel())
    return float(miss @ miss * (count - 2) * (1 - 1 / count))
