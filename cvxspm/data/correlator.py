"""The data: a correlator with its samples, Matsubara data, and a matrix of correlators."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError

# -------------------------------------------------------------------------------------------------
# A Euclidean correlator G(tau) that keeps its samples.
#
# For N configurations G_n, the mean is G = sum G_n / N, and its covariance is
#
#     C = sum (G_n - G) (G_n - G)^T / (N (N - 1)).
#
# For jackknife means the factor is (N - 1) / N, and for bootstrap means 1 / (N - 1).

MOST_SAMPLES = 1_000_000
MOST_TIMES = 10_000
RESAMPLED = ("jackknife", "bootstrap")
# Halves that differ by a chi^2 of less than this a point are copies. Independent ones give 1.
_COPIED_HALVES = 0.01


def variance_factor(n: int, resampled: str | None) -> float:
    """From the sum of the squared deviations of n samples to the variance of their mean."""
    return {None: 1 / (n * (n - 1)), "jackknife": (n - 1) / n, "bootstrap": 1 / (n - 1)}[resampled]


class Provenance(NamedTuple):
    """Of samples that count as independent: how many were given, and how their errors grew."""

    rows: int
    inflation: float = 1.0
    is_bootstrap: bool = False


@dataclass(frozen=True, eq=False)
class Correlator:
    """A Euclidean correlator G(tau) with its samples.

    Parameters
    ----------
    samples : array_like, shape (samples, times)
        One row for each configuration. A single row is a mean.
    tau : array_like, optional
        The times, in lattice units. By default 0, 1, 2, and so on.
    nt : float, optional
        The period Ntau, or beta for QMC data.
    resampled : {"jackknife", "bootstrap"}, optional
        The rows are means of that kind, and not configurations.
    covariance : array_like, optional
        For a mean: its covariance matrix, or a vector of variances.
    sample_count : int, optional
        The number of independent configurations behind a mean, or behind bootstrap means.
    name : str
        Its name in text and figures.

    Attributes
    ----------
    mean, errors : ndarray
        At each time. `errors` is None for a mean without any.
    notes : tuple of str
        Warnings for whoever uses the data, such as what a reader had to guess.
    origin : dict
        The files, and the options with which they were read.

    Examples
    --------
    >>> Correlator([[1.0, 0.5, 0.3, 0.5], [1.2, 0.6, 0.2, 0.4]], nt=4).fold().mean
    array([1.1 , 0.5 , 0.25])
    """

    samples: Array
    tau: Array = None  # type: ignore[assignment]
    nt: float | None = None
    resampled: str | None = field(default=None, kw_only=True)
    covariance: Array | None = field(default=None, kw_only=True)
    sample_count: int | None = field(default=None, kw_only=True)
    name: str = field(default="correlator", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    origin: dict[str, Any] = field(default_factory=dict, kw_only=True)
    # For each time with a missing value, its place in the file. It matters only inside the window.
    _gaps: dict[float, str] = field(default_factory=dict, kw_only=True, repr=False)
    # For an object of pyerrors: its errors, over those that independent samples would have.
    _error_factors: Array | None = field(default=None, kw_only=True, repr=False)
    _provenance: Provenance | None = field(default=None, kw_only=True, repr=False)
    # See `_traced`.
    _of_input: Any = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        samples = np.atleast_2d(self._real(self.samples, "samples"))
        if samples.ndim != 2 or samples.size == 0:
            self._refuse(f"the samples have shape {samples.shape}. Give (configurations, times).")
        rows, times = samples.shape
        if rows > MOST_SAMPLES or times > MOST_TIMES:
            self._refuse(
                f"{rows} samples of {times} times exceed the limits of {MOST_SAMPLES} samples and "
                f"{MOST_TIMES} times. Bin the samples, or check the orientation."
            )
        tau = self._real(np.arange(times) if self.tau is None else self.tau, "tau")
        if tau.shape != (times,) or not (np.all(np.diff(tau) > 0) and np.isfinite(tau).all()):
            self._refuse(f"tau must be {times} increasing numbers, one for each column.")
        self._check_period(tau)
        if self.resampled not in (None, *RESAMPLED):
            self._refuse(f"resampled is {self.resampled!r}. Use 'jackknife' or 'bootstrap'.")
        if self.covariance is not None:
            covariance = self._real(self.covariance, "covariance")
            if rows > 1 or covariance.shape not in ((times,), (times, times)):
                self._refuse(
                    f"a covariance goes with one mean, as {times} variances or a {times} x {times} "
                    f"matrix; here it has shape {covariance.shape}, with {rows} rows of data."
                )
            object.__setattr__(self, "covariance", covariance)
        self._check_count(rows)
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "tau", tau)

    @classmethod
    def from_mean(
        cls,
        mean: Any,
        tau: Any = None,
        nt: float | None = None,
        *,
        errors: Any = None,
        covariance: Any = None,
        sample_count: int | None = None,
    ) -> "Correlator":
        """A correlator without samples: a mean with errors, with a covariance, or with neither.

        Parameters
        ----------
        mean : array_like
        tau, nt : optional
            The times and the period, as for `Correlator`.
        errors, covariance : array_like, optional
            The standard errors of the mean, or its covariance matrix.
        sample_count : int, optional
            The number of configurations from which those were estimated.

        Examples
        --------
        >>> Correlator.from_mean([1.0, 0.5, 0.3], errors=[0.1, 0.1, 0.2]).errors
        array([0.1, 0.1, 0.2])
        """
        if errors is not None:
            if covariance is not None or np.any(np.asarray(errors) < 0):
                raise InputError("Give errors that are positive, or a covariance, but not both.")
            covariance = np.square(errors)
        return cls(np.ravel(mean), tau, nt, covariance=covariance, sample_count=sample_count)

    def _check_count(self, rows: int) -> None:
        if (count := self.sample_count) is None:
            return
        if rows > 1 and self.resampled != "bootstrap":
            self._refuse(
                f"its {rows} samples count themselves. Drop --sample-count, or give --resampled "
                "bootstrap if they are bootstrap means."
            )
        if not isinstance(count, int | np.integer) or count < 2:
            self._refuse(f"the sample count is {count!r}. Give a whole number, 2 or more.")

    def _check_period(self, tau: Array) -> None:
        if self.nt is not None and not (self.nt > 0 and self.nt >= tau[-1] and tau[0] >= 0):
            self._refuse(
                f"tau runs over {tau[0]:g}..{tau[-1]:g}, which does not fit Ntau = {self.nt:g}. "
                "Correct --nt or --tau-first."
            )

    def _real(self, values: Any, what: str) -> Array:
        if np.iscomplexobj(values):
            self._refuse(f"the {what} are complex. Take the real part, or use read().")
        try:
            return np.ascontiguousarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name}: the {what} are not a table of numbers.") from error

    def _refuse(self, reason: str) -> None:
        raise InputError(f"{self.name}: {reason}")

    @property
    def mean(self) -> Array:
        """G at each `tau`."""
        mean: Array = self.samples.mean(axis=0)
        return mean

    @property
    def errors(self) -> Array | None:
        """The standard errors of the mean, where they are known.

        Samples count as independent here, unless pyerrors gave the errors. Every analysis allows
        for their autocorrelation, and `inspect` lists the errors with it.
        """
        if len(self.samples) > 1:
            factors = 1.0 if self._error_factors is None else self._error_factors
            return factors * np.sqrt((self._deviations() ** 2).sum(axis=0))
        if self.covariance is None:
            return None
        variances = self.covariance.diagonal() if self.covariance.ndim == 2 else self.covariance
        return np.sqrt(np.maximum(variances, 0.0))

    def _error_of(self, coefficients: Array) -> float:
        """That of their product with the mean."""
        if self.covariance is None:
            return float(np.linalg.norm(self._deviations() @ coefficients))
        given = (
            self.covariance if self.covariance.ndim == 2 else sparse.diags_array(self.covariance)
        )
        return float(np.sqrt(max(coefficients @ given @ coefficients, 0.0)))

    def _traced(self) -> "Correlator":
        """What is made from this by folding, cutting and signs has  G = its G @ `_of_input`."""
        return replace(self, _of_input=sparse.eye_array(len(self.tau), format="csc"))

    def _size(self) -> Array:
        """|G|."""
        return np.abs(self.mean)

    def _places(self) -> Array:
        """What a window is compared with: the distance from the source."""
        return self.tau if self.nt is None else np.minimum(self.tau, self.nt - self.tau)

    def _times(self, factors: Array | float) -> "Correlator":
        """With each time multiplied by its factor."""
        covariance, trace = self.covariance, self._of_input
        factors = np.broadcast_to(factors, self.tau.shape)
        if covariance is not None:
            squares = factors**2 if covariance.ndim == 1 else np.outer(factors, factors)
            covariance = covariance * squares
        return replace(
            self,
            samples=self.samples * factors,
            covariance=covariance,
            _of_input=None if trace is None else trace @ sparse.diags_array(factors),
        )

    def _varies(self) -> Mask:
        """For each time, whether its error is above rounding. All, if the errors are unknown."""
        if (errors := self.errors) is None:
            return np.ones(len(self.tau), dtype=bool)
        return np.asarray(errors > 1e-15 * np.abs(self.mean))

    def _deviations(self) -> Array:
        """D, such that the covariance of the mean is D^T D."""
        factor = variance_factor(len(self.samples), self.resampled)
        deviations: Array = (self.samples - self.mean) * np.sqrt(factor)
        return deviations

    def _configurations(self) -> Array:
        """The samples, with jackknife means turned back into what they were made from."""
        if self.resampled != "jackknife":
            return self.samples
        return self.mean - (len(self.samples) - 1) * (self.samples - self.mean)

    def window(self, tau_min: float | None = None, tau_max: float | None = None) -> "Correlator":
        """Keep tau_min <= tau <= tau_max, and the mirror images where the period is known.

        Parameters
        ----------
        tau_min, tau_max : float, optional
            In the units of `tau`.

        Returns
        -------
        Correlator

        Examples
        --------
        >>> Correlator([9.0, 5.0, 3.0, 2.0, 3.0, 5.0], nt=6).window(2).tau
        array([2., 3., 4.])
        """
        tau = self._places()
        low = tau.min() if tau_min is None else tau_min
        high = tau.max() if tau_max is None else tau_max
        kept = np.flatnonzero((tau >= low) & (tau <= high))
        if not kept.size:
            self._refuse(
                f"no time lies in the window; the data cover {tau.min():g}..{tau.max():g}. "
                "Change --tau-min or --tau-max."
            )
        return self._average(kept, kept)

    def fold(self) -> "Correlator":
        """Average G(tau) with G(nt - tau), and keep tau <= nt / 2.

        Returns
        -------
        Correlator

        Examples
        --------
        >>> Correlator([9.0, 5.0, 3.0, 4.0], nt=4).fold().mean
        array([9. , 4.5, 3. ])
        """
        if self.nt is None:
            raise InputError(f"{self.name}: folding needs the period. Give --nt.")
        mirrored = np.round(np.minimum(self.tau, self.nt - self.tau), 9)
        tau, first = np.unique(mirrored, return_index=True)
        last = len(mirrored) - 1 - np.unique(mirrored[::-1], return_index=True)[1]
        folded = self._average(first, last, tau)
        if not self._halves_are_copies(first, last):
            return folded
        assert self.covariance is not None
        note = "The two halves of the data are copies, so folding did not reduce their errors."
        variances = (self.covariance[first] + self.covariance[last]) / 2
        return replace(folded, covariance=variances, notes=(*self.notes, note))

    def _halves_are_copies(self, first: Any, last: Any) -> bool:
        """Whether a mean with errors was symmetrised: its halves agree far better than those."""
        if self.covariance is None or self.covariance.ndim == 2:
            return False
        variance = self.covariance[first] + self.covariance[last]
        difference = self.mean[first] - self.mean[last]
        pairs = (first != last) & (variance > 0) & np.isfinite(difference)
        return bool(
            pairs.any() and np.mean(difference[pairs] ** 2 / variance[pairs]) < _COPIED_HALVES
        )

    def _select_times(self, mask: Any) -> "Correlator":
        kept = np.flatnonzero(mask)
        return self._average(kept, kept)

    def _average(self, first: Any, second: Any, tau: Array | None = None) -> "Correlator":
        covariance, factors, trace = self.covariance, self._error_factors, self._of_input
        if covariance is not None and covariance.ndim == 1:
            covariance = (covariance[first] + covariance[second]) / np.where(first == second, 2, 4)
        elif covariance is not None:
            half = (covariance[first] + covariance[second]) / 2
            covariance = (half[:, first] + half[:, second]) / 2
        return replace(
            self,
            samples=(self.samples[:, first] + self.samples[:, second]) / 2,
            tau=self.tau[first] if tau is None else tau,
            covariance=covariance,
            _error_factors=None if factors is None else (factors[first] + factors[second]) / 2,
            _of_input=None if trace is None else (trace[:, first] + trace[:, second]) / 2,
        )

    def bin(self, size: int) -> "Correlator":
        """Average each `size` consecutive samples. A remainder at the end is left out.

        Parameters
        ----------
        size : int

        Returns
        -------
        Correlator

        Examples
        --------
        >>> Correlator([[1.0], [2.0], [3.0], [4.0], [5.0]]).bin(2).samples.ravel()
        array([1.5, 3.5])
        """
        if size == 1:
            return self
        count, left = divmod(len(self.samples), max(size, 1))
        if self.resampled == "bootstrap":
            self._refuse("bootstrap means cannot be binned. Drop --bin-size.")
        if size < 1 or count < 2:
            self._refuse(
                f"bins of {size} leave fewer than two of the {len(self.samples)} samples. "
                "Lower --bin-size."
            )
        rows = self._configurations()
        note = f"Bins of {size} leave out the last {left} of {len(rows)} samples."
        binned = replace(
            self,
            samples=rows[: count * size].reshape(count, size, -1).mean(axis=1),
            resampled=None,
            notes=self.notes + ((note,) if left else ()),
            origin=self.origin | {"bin_size": size * self.origin.get("bin_size", 1)},
            _error_factors=None,
        )
        return binned if self._error_factors is None else binned._with_errors(self.errors)

    def _with_errors(self, errors: Any) -> "Correlator":
        """The same samples, with the errors that an analysis of their autocorrelation gave."""
        plain = np.linalg.norm(self._deviations(), axis=0)
        factors = np.divide(errors, plain, out=np.ones(len(plain)), where=plain > 0)
        return replace(self, _error_factors=factors)


# -------------------------------------------------------------------------------------------------
# A Green's function at Matsubara frequencies, as real numbers.
#
# Each complex value is two data. So that they can be held as those of a correlator are, the
# imaginary part at omega_n is filed under the "time" -omega_n, and the real part under +omega_n.


def as_real(values: Any, omega_n: Array) -> Array:
    """The imaginary parts backward, and then the real ones. At omega_n = 0, G is real."""
    return np.concatenate([values.imag[..., omega_n > 0][..., ::-1], values.real], axis=-1)


@dataclass(frozen=True, eq=False)
class MatsubaraData(Correlator):
    """`nt` is beta."""

    @property
    def _statistics(self) -> str:
        """The kernel that has these frequencies."""
        assert self.nt is not None
        return "fermion" if round(self.tau[-1] * self.nt / np.pi) % 2 else "boson"

    def _check_period(self, tau: Array) -> None:
        """Frequencies need not lie within beta."""

    def _places(self) -> Array:
        return np.abs(self.tau)

    def _size(self) -> Array:
        """The modulus, since symmetry may make one of the parts vanish."""
        _, which = np.unique(self._places(), return_inverse=True)
        return np.sqrt(np.bincount(which, self.mean**2))[which]

    def fold(self) -> Correlator:
        raise InputError(f"{self.name}: Matsubara data cannot be folded. Fit them as they are.")


# -------------------------------------------------------------------------------------------------
# A symmetric matrix of correlators G_ab(tau), between several operators.


@dataclass(frozen=True, eq=False)
class CorrelatorMatrix:
    """What `read` gives with `matrix=True`.

    `entries` holds a correlator for each (a, b) with a <= b, and `labels` name the operators.
    `element` is the entry whose spectrum is reported as rho, and which `bounds` speaks of.
    """

    entries: dict[tuple[int, int], Correlator]
    labels: tuple[str, ...]
    element: tuple[int, int] = (0, 0)

    @property
    def _first(self) -> Correlator:
        """It has the name, the notes and the origin of them all."""
        return self.entries[0, 0]

    @property
    def _chosen(self) -> Correlator:
        return self.entries[min(self.element), max(self.element)]

    @property
    def nt(self) -> float | None:
        return self._first.nt

    def _traced(self) -> "CorrelatorMatrix":
        return replace(self, entries={place: one._traced() for place, one in self.entries.items()})

    def _samples(self) -> Array:
        """(samples, times, a, b)."""
        indices = range(len(self.labels))
        rows = [[self.entries[min(a, b), max(a, b)].samples for b in indices] for a in indices]
        return np.array(rows).transpose(2, 3, 0, 1)


# What every task takes.
Data = Correlator | CorrelatorMatrix


def as_matrix(data: Data) -> CorrelatorMatrix:
    """A single correlator is a matrix of one entry."""
    return data if isinstance(data, CorrelatorMatrix) else CorrelatorMatrix({(0, 0): data}, ("0",))


def flattened(first: Correlator, columns: Array) -> Correlator:
    """Any columns, as samples of the same kind as those of `first`."""
    return replace(first, samples=columns, tau=np.arange(columns.shape[1]), nt=None, _of_input=None)
