"""The least value of a linear cost over all spectra that fit the data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.symmetric import least_eigenvalues

from .continuum import Continuum
from .problem import Point
from .solver import Backend, solve

# A spectrum shows how tight a bound is if it meets the limit on chi^2 and each row to this share.
_FEASIBLE = 1e-6


@dataclass(frozen=True)
class Bound:
    """The minimum lies between `proven` and `reached`, the value at the feasible `point`.

    `dual` is the g of the proof, if that rests on the data.
    """

    proven: float
    reached: float = np.inf
    point: Point | None = None
    scale: float = 0.0
    dual: Array | None = None

    @property
    def size(self) -> float:
        """The scale against which the opposite bound is judged."""
        return abs(self.proven) if np.isfinite(self.proven) else 0.0

    def joined(self, other: "Bound") -> "Bound":
        best = min(self, other, key=lambda bound: bound.reached)
        proof = max(self, other, key=lambda bound: bound.proven)
        return Bound(proof.proven, best.reached, best.point, other.scale, proof.dual)

    def gap(self, scale: float) -> float:
        """How loose the bound may be, relative to itself or to `scale`, whichever is larger."""
        if not np.isfinite(self.proven):
            return np.inf
        return (self.reached - self.proven) / max(abs(self.proven), scale, 1e-300)


def least_without_data(family: Continuum) -> float:
    cost = family.at_nodes.cost
    return 0.0 if least_eigenvalues(cost).min() >= -1e-12 * np.abs(cost).max() else -np.inf


def least_cost(
    family: Continuum, first: Array, backends: Sequence[Backend], tolerance: float
) -> Bound:
    """It is always valid. A further backend is asked only where those before it leave it loose."""
    problem = family.at_nodes
    if not problem.cost.any():
        return Bound(0.0, 0.0)
    bound = Bound(least_without_data(family))
    # The solvers take the size of the cost from the first columns, so these need the largest.
    largest = family.places[(np.abs(problem.cost).max(axis=1) / problem.capacity).argmax()]
    for backend in backends:
        with suppress(SolverError):
            start = np.union1d(first, [largest] if problem.constraints is None else [])
            point, certificate, proven = solve(family, start, backend, tolerance, all_rows=True)
            reached = certificate.objective if certificate.violation <= _FEASIBLE else np.inf
            if np.isfinite(proven):
                bound = bound.joined(
                    Bound(proven, reached, point, problem.size_of(proven), point.g)
                )
        if bound.gap(family.scale) <= tuning.TIGHT_BOUND:
            break
    return bound
