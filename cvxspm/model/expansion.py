"""The spectrum, expanded in the IR basis: the way to a convex problem, and the way back.

W K w = U diag(s) V^T       the whitened kernel with its column weights, cut to a few modes
y = U^T W G                 the data of the problem
reduced spectrum = w r      from its answer r; rho follows by the kernel's `to_rho`
"""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.check import Certificate, Solution
from cvxspm.convex.problem import Point, Positivity, Problem, Structure
from cvxspm.data.covariance import Whitening
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import Space

from .ir_basis import Basis
from .weights import Weights, adapted_weights
from .whitened_data import WhitenedData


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
        """With another spectrum in focus."""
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
        return self.problem(tuning.TRIAL_PENALTY * self.whitened.noise**2 / self.structure.scale)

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
        weakest = tuning.LEAST_EFFECT * noise / (basis.s[0] * scale)
        basis = basis.cut_at(float(np.clip(weakest, basis.cut, tuning.COARSEST_CUT)))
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
    basis = ir_basis(whitened, weights, tuning.FINEST_CUT)
    return expand(whitened, weights, basis, "relaxed", kappa=tuning.KAPPA, drop_weak_modes=True)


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
    weak = np.abs(y) < tuning.CLEAR_OF_NOISE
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
