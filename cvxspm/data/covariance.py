"""The covariance C of the mean, and the whitening W that it defines:  W^T W = C^-1.

W G has independent noise of size 1, so chi^2 is a plain sum of squares. With few samples, the
correlation matrix R is *shrunk* to (1 - a) R + a I, since its smallest eigenvalues are then noise.

The entries of C can span thirty orders, so all algebra is done on R.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cvxspm import tuning
from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError

from .correlator import Correlator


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
    return (given.rows if given and given.is_bootstrap else count) < tuning.SAMPLES_PER_TIME * times


def fixed_by_the_others(data: Correlator) -> Mask:
    """The few times whose noise earlier ones foretell exactly, as G(0) does that of G(beta)."""
    (rows, times), correlation = data.samples.shape, correlation_matrix(data)
    count = data.sample_count or (rows if rows > 1 else np.inf)
    # So few samples would let the others foretell any time. Only a copy of one then counts.
    unforetold = 1 - (np.tril(correlation, -1) ** 2).max(axis=1)
    if count > times:
        with suppress(linalg.LinAlgError):
            root = linalg.cholesky(correlation + tuning.SINGULAR * times * np.eye(times))
            unforetold = root.diagonal() ** 2
    fixed: Mask = unforetold < tuning.REDUNDANT * np.median(unforetold)
    return fixed & (fixed.sum() <= max(1, tuning.MOST_REDUNDANT * times))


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
    singular = linalg.eigvalsh(correlation)[0] < tuning.SINGULAR * times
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
