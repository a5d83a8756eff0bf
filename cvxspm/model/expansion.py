"""The spectrum, expanded in the IR basis: the way to a convex problem, and the way back.

W K w = U diag(s) V^T       the whitened kernel with its column weights, cut to a few modes
y = U^T W G                 the data of the problem
reduced spectrum = w r      from its answer r; rho follows by the kernel's `to_rho`
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, Columns
from cvxspm.convex.check import VIOLATION_TOLERANCE, Certificate, Solution
from cvxspm.convex.problem import Point, Positivity, Problem, Structure
from cvxspm.data.covariance import Whitening
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import Space

from .whitened_data import WhitenedData

# -------------------------------------------------------------------------------------------------
# Column weights w(omega). The unknown is  r = reduced spectrum / w.
#
# The IR basis is that of K w, so w says how large the spectrum is expected to be at each frequency.
# On an uneven grid, w is divided by the root of each cell, so that |r|^2 is an integral over omega.

# The weight is at most this multiple of the spectrum that the data allow. Without a cap, a steep
# correlator spends all its modes on frequencies that must be empty.
_WEIGHT_CAP = 1000.0
# What the data cannot tell from omega = 0 gets a Gaussian of its own, as room for a transport peak:
# its width times tau_max, and its height over its width.
_ZERO_MODE_WIDTH = 0.35
_ZERO_MODE_HEIGHT = 70.0


@dataclass(frozen=True, eq=False)
class Weights:
    """A value for each unknown."""

    name: str
    values: Array


def _for_all(name: str, whitened: WhitenedData, of_one: Callable[[WhitenedData], Array]) -> Weights:
    each = (of_one(one) / np.sqrt(one.kernel.relative_cells) for one in whitened.each())
    supports = whitened.spectra.supports
    return Weights(name, np.concatenate([w[free] for w, free in zip(each, supports, strict=True)]))


def paper_weights(whitened: WhitenedData) -> Weights:
    """w = 1, which is the paper's K0; or w = omega without a transport peak, which is its K1."""
    kernel = whitened.kernel
    values = np.ones(len(kernel.omega)) if kernel.kind.transport_peak else kernel.omega
    return _for_all("paper", whitened, lambda _: values)


def adapted_weights(whitened: WhitenedData) -> Weights:
    """w = omega + a narrow Gaussian at zero, and capped. Two-sided kernels get the cap alone.

    A flat weight lets the spectrum ring at low frequency, where rho / omega^2 magnifies it; the
    slope stops that. The Gaussian is room for a transport peak.
    """
    kernel = whitened.kernel
    if kernel.kind.two_sided:
        return capped_flat_weights(whitened)
    weights = kernel.omega - min(kernel.omega[0], 0.0)
    if kernel.kind.transport_peak:
        width = _ZERO_MODE_WIDTH / whitened.resolution.last_time
        weights = weights + _ZERO_MODE_HEIGHT * width * np.exp(-((weights / width) ** 2))
    return _for_all("adapted", whitened, partial(_capped, weights))


def capped_flat_weights(whitened: WhitenedData) -> Weights:
    return _for_all("adapted", whitened, partial(_capped, np.ones(len(whitened.kernel.omega))))


def _capped(weights: Array, whitened: WhitenedData) -> Array:
    """1 / (1 / w + 1 / cap), where the cap follows the most spectrum that G leaves room for."""
    size = whitened.magnitude
    over_data = whitened.kernel.matrix.mapped(lambda left: left * (size.min() / size)[:, None])
    allowed = whitened.kernel.relative_cells / over_data.norms().clip(1e-150)
    cap = _WEIGHT_CAP * allowed / allowed.max()
    return np.asarray(weights * cap / (weights + cap))


# -------------------------------------------------------------------------------------------------
# The intermediate representation (IR): the singular vectors of the whitened kernel.
#
#     W K = U diag(s) V^T
#
# Each *mode* is a spectrum (a column of V) with the correlator that it gives (s times a column of
# U). s falls exponentially, so the data hold only the first ten or twenty modes.

_LARGEST_JACOBI = 256


@dataclass(frozen=True)
class Basis:
    """The modes with s / s_1 >= `cut`. `all_s` includes the dropped values."""

    u: Array
    s: Array
    v: Array
    all_s: Array
    cut: float
    _factors: tuple[Array, Array]

    @classmethod
    def decompose(cls, kernel: Columns, whitener: Array, cut: float) -> "Basis":
        """Decompose `whitener @ kernel`, keeping the modes with s / s_1 >= `cut`.

        A one-dimensional `whitener` stands for a diagonal matrix.
        """
        # The long axis is factored before whitening, so that only a small factor depends on the
        # covariance, and another covariance costs next to nothing.
        q, r = linalg.qr(kernel.right.T, mode="economic", check_finite=False)
        return cls._from_factors(q, r @ kernel.left.T, whitener, cut)

    def cut_at(self, cut: float) -> "Basis":
        kept = int(np.count_nonzero(self.s >= cut * self.s[0]))
        return replace(self, u=self.u[:, :kept], s=self.s[:kept], v=self.v[:, :kept], cut=cut)

    def rewhitened(self, whitener: Array) -> "Basis":
        """As many modes of the same kernel, under another whitening."""
        return self._from_factors(*self._factors, whitener, self.cut, len(self.s))

    @classmethod
    def _from_factors(
        cls, q: Array, r: Array, whitener: Array, cut: float, kept: int | None = None
    ) -> "Basis":
        u, s, v = _svd(whitener[:, None] * r.T if whitener.ndim == 1 else whitener @ r.T)
        kept = kept or int(np.count_nonzero(s >= cut * s[0]))
        sign = np.where(q.sum(axis=0) @ v[:, :kept] < 0, -1.0, 1.0)
        return cls(u[:, :kept] * sign, s[:kept], ((v[:, :kept] * sign).T @ q.T).T, s, cut, (q, r))


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s, V of a tall matrix. Jacobi's method keeps small values accurate in graded matrices."""
    if matrix.shape[1] <= _LARGEST_JACOBI:
        s, u, v, work, _, info = linalg.lapack.dgejsv(matrix, joba=2, jobr=0, jobp=0)
        if info == 0:
            return u, s * (work[0] / work[1]), v
    u, s, vt = linalg.svd(matrix, full_matrices=False)
    return u, s, vt.T


# -------------------------------------------------------------------------------------------------
# The spectrum, expanded in the IR basis: the way to a convex problem, and the way back.

# Singular values below this share of the first are rounding noise.
FINEST_CUT = 1e-11
# A mode that could not move the data by this much of their noise adds nothing but ripples,
LEAST_EFFECT = 0.1
# but however noisy the data, positivity needs the modes down to this share of the first.
_COARSEST_CUT = 1e-3
# The size of x is estimated from the modes whose data stand this many errors clear of the noise.
_CLEAR_OF_NOISE = 5.0
# The stiffness of relaxed positivity, and the default of --kappa.
KAPPA = 100.0
# Strict and relaxed positivity are compared where lambda |x|_1 is this many units of chi^2, as is
# typical of a fit.
_TRIAL_PENALTY = 100.0


@dataclass(frozen=True, eq=False)
class Expansion:
    whitened: WhitenedData
    basis: Basis
    space: Space  # what the unknowns mean
    structure: Structure
    outside: Array  # the directions in the data that the components reach, and the basis does not
    weights: str  # their name
    reason: str = "as requested"  # why this model

    def in_focus(self, index: int) -> "Expansion":
        """A copy that describes spectrum 0 (main) or 1 (partner)."""
        return replace(
            self, whitened=self.whitened.in_focus(index), space=self.space.in_focus(index)
        )

    def problem(self, lam: float, target: Array | None = None) -> Problem:
        """The problem for the mean, or for another whitened correlator `target`."""
        target = self.whitened.target if target is None else target
        return Problem(self.structure, target @ self.basis.u, lam, target @ self.outside)

    def as_solution(self, r: Array, e: Array, certificate: Certificate, claim: str) -> Solution:
        """A spectrum that solves another problem than the paper's, and so has no lambda."""
        point = Point(r, np.zeros(0), e)
        return Solution(self.problem(np.nan), point, r @ self.structure.v, r, certificate, claim)

    def trial_problem(self) -> Problem:
        """The problem at a lambda that is typical of a fit."""
        return self.problem(_TRIAL_PENALTY * self.whitened.noise**2 / self.structure.scale)

    @property
    def line_units(self) -> Array:
        """The amplitude in `every_frequency.py` of a unit of each of r and e."""
        of_components = self.whitened.component_units(self.basis.s[0])
        return np.concatenate([self.space.weights * self.space.level**2, of_components])

    def reduced(self, solution: Solution) -> Array:
        return self.space.reduced(solution.r, solution.e)

    def fitted(self, solution: Solution) -> Array:
        """G(tau) of the spectrum as it is reported, with no truncation."""
        space, e = self.space, solution.e
        fitted: Array = space.spectra.matrix @ (space.weights * solution.r) + space.responses @ e
        return fitted

    def chi2(self, solution: Solution, target: Array | None = None) -> float:
        target = self.whitened.target if target is None else target
        residual = target - self.whitened.whitening(self.fitted(solution))
        return float(residual @ residual)

    def rewhitened(self, whitening: Whitening) -> "Expansion":
        """The same model and weights under another covariance, and so in another basis."""
        if whitening is self.whitened.whitening:
            return self
        basis = self.basis.rewhitened(whitening.matrix)
        noise = replace(self.whitened.assumed_noise, whitening=whitening)
        whitened = replace(self.whitened, assumed_noise=noise)
        space = replace(self.space, v=basis.v)
        structure, outside = _in_basis(self.structure, whitened, space, basis)
        return replace(
            self, whitened=whitened, space=space, basis=basis, structure=structure, outside=outside
        )


def ir_basis(whitened: WhitenedData, weights: Weights, cut: float) -> Basis:
    weighted = whitened.spectra.matrix.times(weights.values)
    return Basis.decompose(weighted, whitened.whitening.matrix, cut)


def expand(
    whitened: WhitenedData,
    weights: Weights,
    basis: Basis,
    positivity: Positivity,
    *,
    kappa: float = 0.0,
    drop_weak_modes: bool = False,
) -> Expansion:
    """The relaxed model has gamma = `kappa` lambda / |x|_2, for the x that the data suggest."""
    noise = 1.0 if whitened.has_errors else whitened.noise
    expected_x = _expected_coefficients(whitened, basis, noise)
    scale = float(np.abs(expected_x).sum())
    if drop_weak_modes:
        weakest = LEAST_EFFECT * noise / (basis.s[0] * scale)
        basis = basis.cut_at(float(np.clip(weakest, basis.cut, _COARSEST_CUT)))
    space = whitened.space(weights.values, whitened.component_units(basis.s[0]), basis.v)
    stiffness = kappa / float(np.linalg.norm(expected_x))
    decline = whitened.decline(space)
    structure = Structure(
        basis.s, basis.v, positivity, scale, stiffness, decline=decline, level=space.level
    )
    structure = replace(structure, seams=whitened.spectra.seams)
    structure, outside = _in_basis(structure, whitened, space, basis)
    return Expansion(whitened, basis, space, structure, outside, weights.name)


def plain_expansion(whitened: WhitenedData) -> Expansion:
    """The relaxed model at the default settings, for pilots and for draws that stand alone."""
    weights = adapted_weights(whitened)
    basis = ir_basis(whitened, weights, FINEST_CUT)
    return expand(whitened, weights, basis, "relaxed", kappa=KAPPA, drop_weak_modes=True)


def _expected_coefficients(whitened: WhitenedData, basis: Basis, noise: float) -> Array:
    """y / s over the leading modes, as far as they stand clear of the noise."""
    # Where no positive spectrum fits, the data misjudge the size of x; the floor's fit does not.
    fit = whitened.floor.fitted
    trusted = fit if whitened.positive and fit.any() else whitened.target
    # A constant is no spectrum. One that imitated it would be far too large.
    amounts = whitened.floor.weights[whitened.spectra.size :]
    for component, amount in zip(whitened.components, amounts, strict=True):
        if not component.shape.any():
            trusted = trusted - amount * whitened.whitening(component.response)
    s, y = basis.s / noise, trusted @ basis.u / noise
    weak = np.abs(y) < _CLEAR_OF_NOISE
    # One small y may be an accidental zero; two in a row, past the largest, end the signal.
    ends = np.flatnonzero(weak[:-1] & weak[1:] & (np.arange(len(y) - 1) >= np.abs(y).argmax()))
    count = max(int(ends[0]) if ends.size else len(y), 1)
    return np.where(weak & (np.arange(len(y)) > 0), 0.0, y / s)[:count]


def _in_basis(
    structure: Structure, whitened: WhitenedData, space: Space, basis: Basis
) -> tuple[Structure, Array]:
    """The model with all that depends on the basis, and the directions of the data outside it."""
    responses = whitened.whitening(space.responses)
    outside = np.linalg.qr(np.hstack([basis.u, responses]))[0][:, len(basis.s) :]
    rows, declared = pieces_of(whitened.terms, space)
    extra, beyond = basis.u.T @ responses, outside.T @ responses
    structure = replace(
        structure, s=basis.s, v=basis.v, extra=extra, beyond=beyond, rows=rows, declared=declared
    )
    return structure, outside


# -------------------------------------------------------------------------------------------------
# A last look at every constraint: on the spectrum as it is reported, in the user's own units.


@dataclass(frozen=True)
class Miss:
    """The worst row of a constraint: by how much it is missed, and relative to its own terms."""

    name: str
    amount: float
    relative: float

    @property
    def holds(self) -> bool:
        # The margin is for the rounding on the way from a checked solution to rho and back.
        return self.relative <= 2 * VIOLATION_TOLERANCE


def check_constraints(expansion: Expansion, reduced: list[Array], e: Array) -> list[Miss]:
    """One entry for each constraint, given each reduced spectrum and the components' weights."""
    space, structure = expansion.space, expansion.structure
    free = [(f - one.shapes @ e)[one.support] for f, one in zip(reduced, space.each(), strict=True)]
    r = np.concatenate(free) / space.weights
    found = [
        (rows.name, *rows.misses(r, e, structure.ordinary))
        for rows in structure.rows
        if rows.is_constraint
    ]
    for term in (term for term in structure.declared if term.constrains):
        from cvxspm.convex.reference.programs import Evaluator

        found.append((term.name, *Evaluator(term, structure).misses(r, e)))
    misses = []
    for name, amounts, sizes in found:
        worst = np.argmax(amounts / sizes)
        misses.append(Miss(name, float(amounts[worst]), float(amounts[worst] / sizes[worst])))
    return misses
