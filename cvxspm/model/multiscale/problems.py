"""The random problems: noise on the data, a part of the dictionary, and random costs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.draws.problem import Constraints, Draw
from cvxspm.convex.draws.solver import rough_amplitudes
from cvxspm.data.covariance import correlation_matrix
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData

from .atoms import all_atoms
from .costs import Costs
from .dictionary import Dictionary
from .pilot import Pilot, run_pilots


@dataclass(frozen=True, eq=False)
class RandomProblems:
    """`noise` @ z is the noise on `target`, for z of unit normal numbers."""

    dictionary: Dictionary
    costs: tuple[Costs, ...]  # for each spectrum
    columns: Array
    target: Array
    noise: Array
    constraints: Constraints | None

    @classmethod
    def of(
        cls, expansion: Expansion, feasible: Array | None, pilots: list[Pilot] | None = None
    ) -> "RandomProblems":
        """`feasible` is an r that meets the constraints, if one is known."""
        whitened, model = expansion.whitened, expansion.model
        pilots = pilots or run_pilots(expansion)
        offered = [
            (p.axis, all_atoms(p.axis, tuning.ATOMS, p.axis.kernel.times[-1], p.found))
            for p in pilots
        ]
        blocks = tuple(rows for rows in model.rows if rows.is_constraint)
        dictionary = Dictionary.of(expansion, offered, feasible if blocks else None)
        # Shrinking overstates the noise in most directions, and the costs would then rule the data.
        overstated = np.sqrt(np.sqrt(2 * len(whitened.target)) / whitened.whitening.chi2_spread)
        size = whitened.noise * _inflation(whitened) / overstated
        columns, target = dictionary.columns / size, whitened.target @ dictionary.frame / size
        noise = overstated * _noise_in(dictionary.frame, whitened)
        for rows in (rows for rows in model.rows if rows.measured):
            columns = np.vstack([columns, rows.matrix @ dictionary.basis @ dictionary.rows.T])
            target = np.concatenate([target, rows.offset])
            noise = linalg.block_diag(noise, np.eye(len(rows.offset)))
        constraints = None
        if blocks:
            constraints = Constraints.of(blocks, dictionary.basis, dictionary.rows, model.ordinary)
        costs = tuple(map(Costs, dictionary.shelves, pilots))
        return cls(dictionary, costs, np.asfortranarray(columns), target, noise, constraints)

    def is_sharp(self, index: int) -> bool:
        """Whether this draw insists that the lowest state is a line."""
        is_its_turn = (index + 1) % tuning.DRAWS_FOR_A_SHARP_ONE == 0
        return is_its_turn and any(costs.pilot.stable is not None for costs in self.costs)

    def draw(self, seed: int, index: int) -> Draw:
        """The problem of one draw, which depends on no other. Two in a row have opposite noise."""
        of_noise = np.random.default_rng([seed, 0, index // 2])
        noise = (-1) ** index * self.noise @ of_noise.standard_normal(self.noise.shape[1])
        kept, cost = self.offer(seed, index)
        first = Draw(self.columns[:, kept], self.target + noise, cost, kept, self.constraints)
        return replace(first, cost=cost * self.discount(kept, rough_amplitudes(first)))

    def offer(self, seed: int, index: int) -> tuple[Indices, Array]:
        """The columns that a draw keeps, and their costs."""
        random, fixed = np.random.default_rng([seed, 1, index]), self.dictionary.fixed_costs
        kept, prices, count = [], [], self.columns.shape[1]
        for costs in self.costs:
            own = np.flatnonzero(random.uniform(size=len(costs.shelf.heights)) < tuning.ATOMS_KEPT)
            kept.append(costs.shelf.first + own)
            prices.append(costs.random(own, self.is_sharp(index), random))
        others = np.arange(count - len(fixed), count)
        return np.concatenate([*kept, others]), np.concatenate([*prices, fixed])

    def discount(self, kept: Indices, shares: Array) -> Array:
        """The factors on those costs, given the `shares` of a first answer."""
        factors = np.ones(len(kept))
        for costs in self.costs:
            own = slice(*np.searchsorted(kept, [costs.shelf.place.start, costs.shelf.place.stop]))
            factors[own] = costs.discount(kept[own] - costs.shelf.first, shares[own])
        return factors


def _inflation(whitened: WhitenedData) -> float:
    """A fit with an estimated covariance scatters more than that covariance says."""
    count, times = whitened.data.samples.shape
    if count == 1 or whitened.whitening.description != "full":
        return 1.0
    return max((count - 1) / (count - times + tuning.PARAMETERS_OF_A_FIT), 1.0)


def _noise_in(frame: Array, whitened: WhitenedData) -> Array:
    """The noise has the data's own correlations, even where the fit shrinks or ignores them.

    The symmetric root is used, since it does not depend on the order of the samples.
    """
    data, whitening = whitened.data, whitened.whitening
    is_exact = whitening.description == "full" or not whitened.has_errors
    if is_exact or (data.covariance is not None and data.covariance.ndim == 1):
        return frame.T
    values, vectors = linalg.eigh(correlation_matrix(data))
    root = vectors * np.sqrt(np.where(values > tuning.SINGULAR * len(values), values, 0.0))
    noise: Array = frame.T @ whitening(whitened.sigma[:, None] * root) @ vectors.T
    return noise
