"""A few plain fits with a small dictionary, which set the scales for the draws."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.positive.solver import rough_fit
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData

from .atoms import BUMP, TRANSPORT, Found, all_atoms
from .axis import Axis
from .dictionary import Block, Dictionary
from .lines import lines_on
from .samples import Samples

_ATOMS, _FITS = 700, 6
_DEAREST_WIDTH = tuning.BUMP_WIDTHS[0][0]  # a line costs no more than the narrowest other bump


@dataclass(frozen=True, eq=False)
class Pilot:
    """`axis` is the one for the draws. `level` is a typical height of the spectrum.

    `rise` is the most that it has reached, as a share of its top, on the way up to each of `u`.
    """

    axis: Axis
    found: Found
    level: float
    u: Array
    rise: Array

    def onset(self, share: float) -> float:
        """Where the spectrum begins: where it first reaches this share of its top."""
        return float(self.u[np.argmax(self.rise >= share)])


def run_pilots(expansion: Expansion) -> list[Pilot]:
    """One for each spectrum, from the same fits."""
    each = expansion.whitened.each()
    axes = [first_axis(one) for one in each]
    offered = [(axis, all_atoms(axis, _ATOMS, axis.kernel.times[-1])) for axis in axes]
    dictionary = Dictionary.of(expansion, offered)
    shares = _shares(expansion.whitened, dictionary)
    blocks = zip(each, dictionary.blocks, strict=True)
    first, *partners = (_pilot_of(one, block, shares[block.place]) for one, block in blocks)
    # Atoms cost by their height over the level, so a partner that was not found could never appear.
    least = tuning.LEAST_LEVEL_OF_A_PARTNER * first.level
    return [first, *(replace(pilot, level=max(pilot.level, least)) for pilot in partners)]


def first_axis(whitened: WhitenedData) -> Axis:
    axis = Axis(whitened.kernel, 1 / whitened.resolution.last_time, whitened.resolution.cutoff)
    return replace(axis, bend=np.pi * axis.bend) if axis.is_two_sided else axis


def _pilot_of(whitened: WhitenedData, block: Block, shares: Array) -> Pilot:
    axis, atoms = block.axis, block.atoms
    heights = (shares * block.heights * (atoms.kind != TRANSPORT)) @ atoms.controls
    omega = axis.omega(axis.points)

    if axis.is_two_sided:
        mass = heights * np.gradient(omega) + 1e-300
        # The user's own kernel may be a lattice's, whose lowest state lies far below the bulk.
        stays_logarithmic = axis.kernel.kind.own and not axis.kernel.has_both_sides
        spread = 0.0 if stays_logarithmic else np.sqrt(np.average(omega**2, weights=mass))
        axis = replace(
            axis, bend=float(np.hypot(first_axis(whitened).bend, tuning.BEND_OF_SPREAD * spread))
        )
        level, u, rise = np.average(heights + 1e-300, weights=mass), np.zeros(1), np.ones(1)
    else:
        distance = axis.distance(axis.points)
        seen = (distance > 1.5 * axis.bend) & (omega < whitened.resolution.last_peak)
        seen = seen if seen.any() else distance > 0
        u, heights = axis.points[seen], heights[seen] / distance[seen] + 1e-300
        rise = np.maximum.accumulate(heights) / heights.max()
        first = u[np.argmax(rise >= 0.25)]
        level = heights[(u >= first) & (u < first + np.log(4))].mean()

    if len(whitened.spectra) > 1:
        shares = _of_own_part(block, shares)
    axis = replace(axis, lines=lines_on(axis, whitened))
    return Pilot(axis, _found_on(axis, block, shares), float(level), u, rise)


def _of_own_part(block: Block, shares: Array) -> Array:
    """The shares of this spectrum's own correlator, and not of a G that another may rule."""
    kernel, used, own = block.axis.kernel, np.flatnonzero(shares), np.zeros(len(shares))
    amplitudes = block.atoms.controls[used].T * (shares * block.heights)[used]
    parts = np.abs(kernel.matrix @ (block.axis.lift @ amplitudes))[kernel.rows]
    own[used] = (parts / parts.sum(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
    return own


def _costs(dictionary: Dictionary) -> Array:
    each = [block.atoms for block in dictionary.blocks]
    of_atoms = [
        np.where(atoms.kind == BUMP, 2 / atoms.width.clip(_DEAREST_WIDTH), 4.0) for atoms in each
    ]
    cost = np.concatenate([*of_atoms, dictionary.fixed_costs])
    return cost * np.exp(0.3 * np.random.default_rng(0).standard_normal((_FITS, len(cost))))


def _shares(whitened: WhitenedData, dictionary: Dictionary) -> Array:
    """The mean over a few fits."""
    costs, mean = _costs(dictionary), Samples(whitened).mean
    problem = dictionary.problem(mean, whitened.entries.chosen, np.arange(costs.shape[1]), costs[0])
    return np.asarray(np.mean([rough_fit(problem.priced(cost))[0] for cost in costs], axis=0))


def _found_on(axis: Axis, block: Block, shares: Array) -> Found:
    own, atoms = block.axis, block.atoms
    centres = axis.u(own.omega(atoms.centre))
    widths = atoms.width * own.scale(atoms.centre) / axis.scale(centres)
    return Found(atoms.kind, centres, widths, shares)
