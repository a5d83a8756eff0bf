"""From a measurement to a problem for the solvers, and from their answer back to physics."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Model, Positivity, Problem, measured_coefficients
from cvxspm.data.covariance import Whitening
from cvxspm.settings import Settings
from cvxspm.terms.base import evaluate
from cvxspm.terms.catalogue import pieces_of
from cvxspm.terms.space import Space

from .ir_basis import Basis
from .weights import adapted_weights, capped, paper_weights
from .whitened_data import Measurement

# Strict positivity leans on the last modes, so it may keep only those that rounding leaves intact.
_STRICT_CUT = 1e-10
_CUT = 1e-11
# A mode that could not move the data by this much of their noise adds nothing but ripples.
_LEAST_EFFECT = 0.1
_COARSEST_CUT = 1e-3
# At the low end of the scan, lambda |x|_1 is about this much of a unit of chi^2.
_LEAST_PENALTY = 1e-2


@dataclass(frozen=True, eq=False)
class Formulation:
    """`outside` spans what the components add to the data beyond the reach of the basis."""

    measurement: Measurement
    space: Space
    basis: Basis
    model: Model
    outside: Array
    weights: str
    cut: float

    def problem(self, lam: float, target: Array | None = None) -> Problem:
        """The problem for the mean, or for another whitened correlator `target`."""
        target = self.measurement.target if target is None else target
        return Problem(self.model, target @ self.basis.u, lam, target @ self.outside)

    def rewhitened(self, whitening: Whitening) -> "Formulation":
        """The same model and weights under another covariance, and so in another basis."""
        basis = self.basis.rewhitened(whitening.matrix)
        measurement = replace(self.measurement, whitening=whitening)
        space = replace(self.space, v=basis.v)
        model, outside = _in_basis(self.model, measurement, space, basis)
        return replace(
            self, measurement=measurement, space=space, basis=basis, model=model, outside=outside
        )

    def reduced(self, solution: Solution) -> Array:
        return self.space.reduced(solution.r, solution.e)

    def fitted(self, solution: Solution) -> Array:
        """G(tau) of the spectrum as it is reported, with no truncation."""
        space, e = self.space, solution.e
        free = space.reduced(solution.r, np.zeros(0))
        fitted: Array = space.kernel.matrix @ free + space.responses @ e
        return fitted

    def chi2(self, solution: Solution, target: Array | None = None) -> float:
        target = self.measurement.target if target is None else target
        residual = target - self.measurement.whitening(self.fitted(solution))
        return float(residual @ residual)

    def lambdas(self, settings: Settings) -> Array:
        """The scan, falling from where the spectrum all but vanishes to where the data rule."""
        model, y = self.model, self.measurement.target @ self.basis.u
        variance = self.measurement.noise**2 * self.measurement.independent_share
        low = _LEAST_PENALTY * variance / model.scale
        high = 0.1 * float(y @ y) / model.scale
        if model.positivity != "entropy":
            high = min(high, 0.5 * np.abs(model.s * y).max())
        high = settings.lambda_max or high
        low = settings.lambda_min or min(low, 1e-3 * high)
        if low >= high:
            raise InputError(
                f"--lambda-min {low:g} is above the data's own {high:g}. Give --lambda-max."
            )
        return np.geomspace(high, low, settings.lambda_points)


def formulate(measurement: Measurement, settings: Settings, positivity: Positivity) -> Formulation:
    kernel, data, whitening = measurement.kernel, measurement.data, measurement.whitening
    adapted = settings.positivity in ("auto", "relaxed")
    kind = settings.weights or ("adapted" if adapted else "paper")
    size = np.maximum(np.abs(data.mean), measurement.sigma)
    if positivity == "entropy":
        weights = capped(np.ones(len(kernel.omega)), kernel, size)
    else:
        weights = (
            adapted_weights(kernel, data.tau, size) if kind == "adapted" else paper_weights(kernel)
        )
    support, cut = measurement.support, _STRICT_CUT if positivity == "strict" else _CUT
    cut = settings.sv_cut or cut
    basis = Basis.decompose(kernel.matrix[:, support] * weights[support], whitening.matrix, cut)

    # Where no positive spectrum fits, y / s misjudges the size of x; the floor's fit does not.
    fit = measurement.floor.fitted
    trusted = measurement.target if positivity == "none" or not fit.any() else fit
    noise = measurement.noise if whitening.errors is None else 1.0
    sizes = measured_coefficients(basis.s / noise, trusted @ basis.u / noise)
    scale = float(np.abs(sizes).sum())
    if kind == "adapted" and positivity != "entropy" and settings.sv_cut is None:
        cut = float(np.clip(_LEAST_EFFECT * noise / (basis.s[0] * scale), cut, _COARSEST_CUT))
        basis = basis.cut_at(cut)
    space = measurement.space(support, weights[support], basis.s[0], basis.v)
    stiffness = settings.kappa / float(np.linalg.norm(sizes))
    decline = space.decline(measurement.first_mass)
    model = Model(basis.s, basis.v, positivity, scale, stiffness, decline=decline)
    model, outside = _in_basis(model, measurement, space, basis)
    if positivity == "entropy":
        prior = _prior(measurement, space, settings.default_model)
        model = replace(model, prior=prior, scale=float(prior.sum()))
    return Formulation(measurement, space, basis, model, outside, kind, cut)


def _in_basis(
    model: Model, measurement: Measurement, space: Space, basis: Basis
) -> tuple[Model, Array]:
    """The model with all that depends on the basis, and the directions of the data outside it."""
    responses = measurement.whitening(space.responses)
    outside = np.linalg.qr(np.hstack([basis.u, responses]))[0][:, len(basis.s) :]
    rows, declared = pieces_of(measurement.terms, space)
    extra, beyond = basis.u.T @ responses, outside.T @ responses
    model = replace(
        model, s=basis.s, v=basis.v, extra=extra, beyond=beyond, rows=rows, declared=declared
    )
    return model, outside


def _prior(measurement: Measurement, space: Space, default_model: str | None) -> Array:
    """The default model for r. Our own is free-like, and matches G at the first time."""
    kernel, data = space.kernel, measurement.data
    if default_model is not None:
        try:
            reduced = kernel.reduce(evaluate(default_model, kernel.omega))[space.support]
        except InputError as error:
            raise InputError(f"--default-model: {error}") from error
        if reduced.min() < 0 or not reduced.any():
            raise InputError(f"{default_model}: a default model must be positive.")
        return np.maximum(reduced / space.weights, 1e-30 * (reduced / space.weights).max())
    shape = np.ones(len(kernel.omega))
    if not kernel.two_sided:
        omega = kernel.omega - min(kernel.omega[0], 0.0)
        # The linear part leaves room for a transport peak.
        linear = 0.0 if kernel.name == "k1" else 0.1 / data.tau[-1]
        shape = kernel.reduce(omega * (omega + linear))
    shape = np.maximum(shape, 1e-30 * shape.max())[space.support]
    prior: Array = shape * abs(data.mean[0]) / (space.correlator().grid[0] @ shape)
    return prior
