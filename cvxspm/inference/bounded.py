"""The bounds and the linear estimates of some functionals, as estimates and as tables."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.answers.quantities import Bound
from cvxspm.common.arrays import Array, Columns
from cvxspm.common.progress import Progress
from cvxspm.convex.positive.problem import Point
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.functionals import Functional
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.grid import LOG_BEND

from . import low_end
from .bounds import HeldOutRegion, Region, Unlimited, region_of_any_sign, row_of
from .integrals import NEEDS_A_THRESHOLD, Cost, column_names, cost_of, named, weight_on

# -------------------------------------------------------------------------------------------------
# The linear estimate  g . G  of a functional f, by Hansen, Lupo and Tantalo (arXiv:1903.06476):
#
#     minimise over g    s^2 |a (f - K^T g)|^2  +  g^T C g.
#
# The first term measures by how much the kernel that is reached, K^T g, misses f. Its weight a is
# the most that a line could have at each frequency, and the norm is an integral over ln(omega). The
# second term is the variance. One SVD solves this for every trade s and every f.
#
# The bias is the functional  f - K^T g  of the true spectrum, which `bounds.py` can limit.

# The trades that are tried, as s times the largest singular value.
_TRADES = np.geomspace(1e-3, 1e13, 129)
# The total error is the bias and so many statistical errors.
_ERRORS_IN_THE_TOTAL = 2.0


class LinearEstimates:
    """Of a matrix, they use only the entry that is reported."""

    def __init__(self, whitened: WhitenedData) -> None:
        self._every, self._entry = whitened.every_frequency, whitened.entries.chosen
        data = whitened.entries.matrix._chosen
        whitening = _whitening_of_the_entry(whitened)
        self._places = self._every.frequencies.of_grid
        kernel = Columns(self._every.left, self._every.vectors(self._places))
        self.weights = _weights(whitened, kernel)
        framed = kernel.mapped(whitening).times(self.weights).orthonormal()
        u, self._s, self._vt = np.linalg.svd(framed.right, full_matrices=False)
        self._to_coefficients = whitening.transposed(framed.left @ u)
        self.trades = _TRADES / self._s[0]
        self._variances = 1 + np.outer(self.trades, self._s) ** 2
        seen = data.mean @ self._to_coefficients
        self._likeliest = np.argmin((seen**2 / self._variances + np.log(self._variances)).sum(1))
        # Each trade implies a spectrum, of which g . G is the integral. One that does not fit the
        # data would come near the truth only by accident.
        chi2 = ((seen / self._variances) ** 2).sum(axis=1)
        self._fits = chi2 <= chi2[self._likeliest] + len(data.tau)

    def along_the_trades(self, cost: Cost) -> tuple[Array, Array]:
        """g for each trade, and its error under the covariance of the fit."""
        gains = self.trades[:, None] ** 2 * self._s / self._variances
        in_modes = gains * (self._vt @ (self.weights * cost(self._places)))
        return in_modes @ self._to_coefficients.T, np.linalg.norm(in_modes, axis=1)

    def of(self, cost: Cost, extremes: Sequence[Point]) -> tuple[Array, float]:
        """g and its error at the least total error, were the truth any of these spectra.

        Without any, it is the total error to be expected of a spectrum of the likeliest size.
        """
        each, norms = self.along_the_trades(cost)
        if extremes:
            biases = [self.bias(cost, each)(one.used) @ one.x @ self._entry for one in extremes]
            total = np.abs(biases).max(axis=0) + _ERRORS_IN_THE_TOTAL * norms
            best = np.argmin(np.where(self._fits, total, np.inf))
        else:
            best = self._likeliest
        return each[best], float(norms[best])

    def bias(self, cost: Cost, coefficients: Array) -> Cost:
        """f - K^T g, for one g or for a row of them."""
        on_vectors = coefficients @ self._every.left
        return lambda places: cost(places) - on_vectors @ self._every.vectors(places)


def _whitening_of_the_entry(whitened: WhitenedData) -> Whitening:
    if whitened.entries.size == 1:
        return whitened.whitening
    return whiten(whitened.entries.matrix._chosen, whitened.whitening.kind)


def _weights(whitened: WhitenedData, kernel: Columns) -> Array:
    """a, times the root of the stretch of ln(omega) that each place stands for."""
    shares = kernel.mapped(lambda left: left / whitened.magnitude[:, None]).norms()
    allowed, stretches, bend = (
        1 / shares.clip(1e-150),
        [],
        LOG_BEND / whitened.resolution.last_time,
    )
    for one in whitened.spectra:
        u = np.arcsinh((one.kernel.omega - one.kernel.origin) / bend)
        stretches.append(np.gradient(u)[one.support])
    size = np.linalg.norm(whitened.entries.chosen)  # of the entry, beside the trace
    return size * allowed * np.sqrt(np.concatenate([*stretches, np.ones(len(whitened.components))]))


# -------------------------------------------------------------------------------------------------
# The bounds and the linear estimates of some functionals, as estimates and as tables.

Row = dict[str, Any]
_POINTS_OF_A_KERNEL = 300
# For each status of a row: the code and the message of its diagnostic.
_OF_A_STATUS = {
    "unbounded": (
        "unbounded",
        "the functional is unbounded: the data do not limit it at omega = 0. If the spectrum "
        "begins at a threshold, give that as --omega-min.",
    ),
    "needs_threshold": ("needs_threshold", f"the bounds are {NEEDS_A_THRESHOLD}"),
    "grid_limited": (
        "grid_limited",
        "the upper bound is set by --omega-max, not by the data; without that cutoff the "
        "functional is unbounded.",
    ),
    "loose": (
        "not_converged",
        "the bounds are valid, but no spectrum was found that comes close to them.",
    ),
    "infeasible": ("infeasible", "no positive spectrum fits both the data and the constraints."),
}


class Bounds(Sequence[Bound]):
    """A `Bound` for each functional. They hold all together with the `confidence`.

    Attributes
    ----------
    confidence, chi2_limit : float
        The bounds are over all spectra whose chi^2 is at most `chi2_limit`.
    diagnostics : list of Diagnostic
        They say where the guarantee ends.
    """

    def __init__(
        self,
        whitened: WhitenedData,
        functionals: list[Functional],
        confidence: float,
        held_out: bool,
        solver: Any,
        progress: Progress,
    ) -> None:
        whole = (Region if whitened.positive else region_of_any_sign)(whitened, confidence, solver)
        region = HeldOutRegion(whole) if held_out and isinstance(whole, Region) else whole
        # Where samples are held out, only the others may choose the coefficients.
        estimates = LinearEstimates(region.whitened if whitened.positive else whitened)
        entries, data = whitened.entries, whitened.entries.matrix._chosen
        self.confidence, self.chi2_limit = confidence, whole.limit
        self.functionals, self._whitened = functionals, region.whitened
        self.rows: list[Row] = []
        self._coefficients: list[Array] = []
        for item in functionals:
            row, spectra = bounds_of(item, region)
            cost = cost_of(item, region.whitened)
            g, error_in_the_fit = estimates.of(cost, spectra)
            value = float(g @ data.mean)
            low, high = region.bias(estimates.bias(cost, g), row, value, error_in_the_fit)
            row |= {"linear": value, "linear_error": data._error_of(g)}
            self.rows.append(named(item) | row | {"bias_low": low, "bias_high": high})
            self._coefficients.append(g)
            progress("bounds", len(self.rows), len(functionals))
        self._of_input = data._of_input
        self.responses = [entries.response(np.outer(g, entries.chosen)) for g in self._coefficients]
        self.diagnostics = diagnostics("guarantee", region.warnings)
        if whole.no_fit is not None:
            message = (
                f"No positive spectrum fits the data at {confidence:.4g} confidence: the best has "
                f"chi^2 = {whole.no_fit:.4g}, above {whole.limit:.4g}. There are no bounds."
            )
            self.diagnostics.insert(0, diagnostic("infeasible", message))
        elif not isinstance(whole, Unlimited):
            self.diagnostics += status_diagnostics(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Bound: ...
    @overload
    def __getitem__(self, index: slice) -> list[Bound]: ...
    def __getitem__(self, index: int | slice) -> Bound | list[Bound]:
        return list(self)[index]

    def __iter__(self) -> Iterator[Bound]:
        for row, response in zip(self.rows, self.responses, strict=True):
            yield Bound._of_row(row, self.confidence, response)

    def __repr__(self) -> str:
        return repr(list(self))

    def linear_tables(self, tau: Array) -> dict[str, Any]:
        """The coefficients are those of the data as they were given, at the times `tau`."""
        coefficients, kernels = {"tau": tau}, {"omega": (omega := self._frequencies())}
        each = column_names(self.functionals), self.functionals, self._coefficients
        for name, functional, g in zip(*each, strict=True):
            coefficients[name] = self._of_input @ g
            kernel = self._whitened.spectra.kernels[functional.spectrum]
            asked = weight_on(functional, functional.spectrum, kernel, omega)
            kernels[f"asked_{name}"] = asked / omega**functional.power
            lines = kernel.lines.matrix(omega)
            of_lines = g @ lines.left @ lines.right / kernel.lines.axes.step
            kernels[f"reached_{name}"] = of_lines / kernel.lines.factors(omega)[0]
        return {"coefficients": coefficients, "kernels": kernels}

    def _frequencies(self) -> Array:
        """Some of the grid, without the zero at which most kernels are infinite."""
        omega = self._whitened.kernel.fine
        u = np.arcsinh(omega * self._whitened.resolution.last_time / 10)
        some = np.searchsorted(u, np.linspace(u[0], u[-1], _POINTS_OF_A_KERNEL))
        shown = omega[np.unique(some.clip(max=len(u) - 1))]
        return np.asarray(shown[shown != 0])


def bounds_of(functional: Functional, region: Region | Unlimited) -> tuple[Row, list[Point]]:
    """Its row, and any spectra that reach the bounds."""
    row, spectra = region.bounds_and_spectra(functional)
    if isinstance(region, Region) and low_end.sets_the_bounds(
        functional, region, spectra, row["upper"] - row["lower"]
    ):
        # The lower bound was only made tight on the scale of the upper one, which is far larger.
        cost = cost_of(functional, region.whitened)
        of_negative = row_of(region.extremes(lambda places: -cost(places)))
        row |= {"lower": max(row["lower"], -of_negative["upper"]), "status": "needs_threshold"}
    return row, spectra


def status_of(rows: list[Row]) -> str:
    found = {row["status"] for row in rows}
    converged = "not_converged" if "loose" in found else "optimal"
    return "infeasible" if "infeasible" in found else converged


def status_diagnostics(rows: list[Row]) -> list[Diagnostic]:
    return [
        diagnostic(code, f"In {count} of {len(rows)} rows, {message}")
        for status, (code, message) in _OF_A_STATUS.items()
        if (count := sum(row["status"] == status for row in rows))
    ]
