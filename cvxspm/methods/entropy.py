"""The maximum entropy method, on the same data, covariance and rules for lambda.

    minimise  chi^2 / 2 + lambda sum ( r log(r / m) - r + m )

m is the default model: the spectrum that is returned where the data say nothing. The entropy keeps
r positive by itself. `convex/entropy.py` solves the problem.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import option
from cvxspm.convex.entropy import EntropyStructure
from cvxspm.model.expansion import FINEST_CUT, Expansion, capped_flat_weights, expand, ir_basis
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.terms.base import Curve, evaluate, plain
from cvxspm.terms.space import Space

from .method import Method

# The logarithm needs m > 0, so m is at least this share of its maximum.
_LEAST_PRIOR = 1e-30
# The default model is omega (omega + this / tau_max). The linear part is room for a transport peak.
_PRIOR_SLOPE = 0.1


@dataclass(frozen=True, kw_only=True)
class MaximumEntropy(Method):
    chosen_by = ("method", "mem")
    title = "maximum entropy"
    excludes = ("sum_rule", "terms")

    default_model: Any = option(
        None,
        str,
        "Table (omega, rho) for maximum entropy, or free:CHANNEL. Default: free-like.",
        metavar="FILE",
        or_object=True,
    )

    def expand(self, whitened: WhitenedData) -> Expansion:
        # On an uneven grid the sum of r, and not of its square, must be an integral over omega.
        weights = capped_flat_weights(whitened)
        cells = whitened.kernel.relative_cells[np.concatenate(whitened.spectra.supports)]
        weights = replace(weights, values=weights.values / np.sqrt(cells))
        basis = ir_basis(whitened, weights, self.sv_cut or FINEST_CUT)
        expansion = expand(whitened, weights, basis, "entropy")
        priors = [_free_like(space, whitened) for space in expansion.space.each()]
        if self.default_model is not None:
            priors[0] = _from_table(expansion.space, self.default_model)
        structure = EntropyStructure.like(expansion.structure, np.concatenate(priors))
        return replace(expansion, structure=structure, reason="maximum entropy keeps rho positive")


def _free_like(space: Space, whitened: WhitenedData) -> Array:
    """rho = omega (omega + a little), or flat if two-sided, matched to G at the first time."""
    kernel, shape = space.kernel, np.ones(len(space.kernel.omega))
    if not kernel.kind.two_sided:
        omega = kernel.omega - min(kernel.omega[0], 0.0)
        linear = _PRIOR_SLOPE / kernel.times[-1] if kernel.kind.transport_peak else 0.0
        shape = kernel.reduce(omega * (omega + linear))
    shape = shape * kernel.relative_cells
    shape = np.maximum(shape, _LEAST_PRIOR * shape.max())[space.support]
    # Of Matsubara data, the first that a flat spectrum adds to.
    first = kernel.rows[kernel.kind.adds_at(space.tau).argmax() if kernel.kind.matsubara else 0]
    flat = kernel.matrix.take(space.support) @ (space.own_weights * shape)
    prior: Array = shape * whitened.size[first] / abs(flat[first])
    return prior


def _from_table(space: Space, curve: Curve) -> Array:
    try:
        reduced = space.kernel.reduce(evaluate(curve, space.kernel.omega))[space.support]
    except InputError as error:
        raise InputError(f"--default-model: {error.with_flags}") from error
    if reduced.min() < 0 or not reduced.any():
        raise InputError(f"{plain(curve)}: a default model must be positive.")
    prior = reduced / space.own_weights
    return np.maximum(prior, _LEAST_PRIOR * prior.max())
