"""What each atom costs in a draw. This is all that the band assumes, besides positivity.

The cost goes with an atom's weight. Beyond that, each draw has random hyperparameters: a favoured
width for its lowest peaks, and a weight for rising or falling continua. Where the data leave a
choice, the draws thus choose differently, and where they leave none, the draws agree.

On a lattice, structure costs more the higher it lies above the onset of the spectrum, and is
expected to be broad there.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices

from .atoms import BUMP, TRANSPORT
from .dictionary import Block
from .pilot import Pilot
from .priors import ONE_SIDED, TWO_SIDED, Prior

# Prices are stated for an atom of this width, and its discount is 1 where its like have this share.
_USUAL_WIDTH, _USUAL_SHARE = 0.1, 0.3
# Closer than this in u, two narrow atoms are as alike as if they were this wide.
_LEAST_REACH = 0.05
# The check divides by each cost, so none may be near zero or infinite.
_PRICES = (-4.0, 30.0)
# In a tower, a plateau costs as a bump that is so many factors e wider than the narrowest.
_BREADTH_OF_A_PLATEAU = 3.0


@dataclass(frozen=True, eq=False)
class Costs:
    """Each method speaks of the atoms `kept`, and of a unit of their share of G."""

    block: Block
    pilot: Pilot

    @property
    def _prior(self) -> Prior:
        return TWO_SIDED if self.pilot.axis.is_two_sided else ONE_SIDED

    def random(self, kept: Indices, is_tower: bool, random: np.random.Generator) -> Array:
        prior, atoms = self._prior, self.block.atoms
        kind, above = atoms.kind[kept], np.zeros(len(kept))
        if not self.pilot.axis.is_two_sided:
            share = np.exp(random.uniform(*np.log(tuning.ONSET_SHARES)))
            above = atoms.centre[kept] - self.pilot.onset(share)

        of_bumps = self._bumps(kept, above, random)
        of_plateaus = self._plateaus(kept, above, random)
        if is_tower:
            breadth = np.log(atoms.width[kept] / tuning.BUMP_WIDTHS[0][0]).clip(0)
            of_bumps = of_plateaus = tuning.TOWER_PRICE * np.where(
                kind == BUMP, breadth, _BREADTH_OF_A_PLATEAU
            )
        area = self.block.heights[kept] / self.pilot.level
        area *= np.where(kind == BUMP, atoms.width[kept] / _USUAL_WIDTH, 1.0)
        price = np.where(kind == BUMP, of_bumps, of_plateaus) + prior.by_area * np.log(area)
        price[kind == TRANSPORT] = 0.0
        price += random.normal(scale=prior.spread) + random.normal(0, prior.jitter, len(kept))
        return np.exp(np.clip(price, *_PRICES))

    def _bumps(self, kept: Indices, above: Array, random: np.random.Generator) -> Array:
        """Their prices, if they lie so far `above` the onset."""
        prior, atoms = self._prior, self.block.atoms
        high, low = np.clip(above / prior.climb, 0, 1), np.clip(-2 * above, 0, 1)
        favourite = prior.widest * np.exp(-random.exponential(prior.narrower))
        high_width = prior.high_width * np.exp(random.normal(scale=prior.high_width_spread))
        favourite = favourite ** (1 - high) * high_width**high
        off = np.log(atoms.width[kept].clip(prior.narrowest) / favourite.clip(prior.narrowest))
        return (
            random.normal(prior.bump, prior.bump_spread)
            + np.where(off < 0, prior.too_narrow, prior.too_wide) * (np.hypot(1, off) - 1)
            + random.normal(prior.high_bump, prior.high_spread) * high
            + prior.low_bump * low
            + np.take(prior.forms, atoms.form[kept])
        )

    def _plateaus(self, kept: Indices, above: Array, random: np.random.Generator) -> Array:
        prior, atoms = self._prior, self.block.atoms
        sharpness = np.log(_USUAL_WIDTH / atoms.width[kept])
        return (
            prior.plateau
            + random.normal(prior.high_plateau, prior.high_spread) * np.clip(above, -1, 2)
            + random.normal(prior.sharp_edge, prior.edge_spread) * sharpness
            + random.normal(scale=prior.slope_spread) * atoms.slope[kept]
            + prior.early_end * np.clip(self.pilot.axis.cutoff - atoms.end[kept], 0, 1)
            + prior.root_edge * atoms.form[kept]
        )

    def discount(self, kept: Indices, shares: Array) -> Array:
        """Factors that make atoms cheaper the more a first answer, `shares`, has used their like.

        Solving again then gathers the spectrum into fewer features.
        """
        prior, atoms, used = self._prior, self.block.atoms, np.flatnonzero(shares)
        kind, centre, width = atoms.kind[kept], atoms.centre[kept], atoms.width[kept]
        reach = prior.like_place * width[used, None].clip(_LEAST_REACH)
        squares = ((centre[used, None] - centre) / reach) ** 2
        squares += (np.log(width[used, None] / width) / prior.like_width) ** 2
        of_their_like = shares[used] @ ((kind[used, None] == kind) * np.exp(-squares / 2))
        return (prior.least_share + _USUAL_SHARE) / (prior.least_share + of_their_like)
