"""What each atom costs in a draw. This is all that the band assumes, besides positivity.

The cost goes with an atom's weight. Beyond that, each draw has random hyperparameters: a favoured
width for its lowest peaks, and a weight for rising or falling continua. Where the data leave a
choice, the draws thus choose differently, and where they leave none, the draws agree.

On a lattice, structure costs more the higher it lies above the onset of the spectrum, and is
expected to be broad there.
"""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.positive.solver import rough_fit
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData

from .atoms import BUMP, BUMP_WIDTHS, TRANSPORT, Axis, Found, all_atoms, lines_on
from .dictionary import Block, Dictionary, Samples

# -------------------------------------------------------------------------------------------------
# The numbers behind the costs of the atoms.
#
# They were tuned for a low error and true coverage on some 500 spectra of `validation/families.py`,
# and on the paper's mocks with seeds below 100. Moving them all down the slope of that loss gave
# no clear gain. `validation/band.py` measures on other spectra.
#
# A *price* is a term in the logarithm of a cost. A *spread* is the standard deviation of a price
# from draw to draw. A width is a standard deviation on the axis u.


@dataclass(frozen=True, kw_only=True)
class Prior:
    # A cost goes as area^by_area * share^(1 - by_area): an atom's part of the spectrum, and of G.
    by_area: float
    spread: float  # of all atoms together
    jitter: float  # of each atom by itself

    bump: float
    bump_spread: float
    forms: tuple[float, float, float]  # the prices of a Gaussian, a Lorentzian and a dome
    # ln(favourite width) lies below ln(widest) by an exponential variable with the mean `narrower`.
    widest: float
    narrower: float
    # The prices for each factor e by which a bump misses the favourite width, if it is far off.
    too_narrow: float
    too_wide: float
    narrowest: float = 0.004  # all widths below this cost alike

    plateau: float
    root_edge: float
    sharp_edge: float = 0.0  # for each factor e in the sharpness
    edge_spread: float
    slope_spread: float = 2.0  # for each unit of the power law's exponent
    early_end: float = 0.0  # for a plateau that ends a factor e below the cutoff, or more

    # What follows is for one-sided spectra alone. Over `climb` in u above the onset, a bump's price
    # rises by `high_bump`, and the favourite width turns into `high_width`.
    climb: float = 1.4
    high_bump: float = 2.6
    high_width: float = 0.075
    high_width_spread: float = 0.6  # of its logarithm
    low_bump: float = 1.6  # for a bump well below the onset
    high_plateau: float = 0.7  # for each unit of u by which its edge lies above the onset
    high_spread: float = 1.0  # of `high_bump` and of `high_plateau`

    # Two atoms are alike within so many widths in place, and within so many factors e in width.
    like_place: float
    like_width: float
    # An atom's discount sets in where its like have this share of G.
    least_share: float


ONE_SIDED = Prior(
    by_area=0.45,
    spread=0.45,
    jitter=0.4,
    bump=0.7,
    bump_spread=0.25,
    forms=(0.0, 0.4, 0.0),
    widest=0.24,
    narrower=0.57,
    too_narrow=1.4,
    too_wide=0.5,
    plateau=0.55,
    root_edge=0.3,
    edge_spread=0.35,
    early_end=3.2,
    like_place=2.7,
    like_width=3.2,
    least_share=0.04,
)
TWO_SIDED = Prior(
    by_area=0.23,
    spread=0.85,
    jitter=0.33,
    bump=2.4,
    bump_spread=0.25,
    forms=(0.0, 0.0, 0.1),
    widest=0.85,
    narrower=0.65,
    too_narrow=0.85,
    too_wide=0.15,
    plateau=3.5,
    root_edge=0.5,
    sharp_edge=0.35,
    edge_spread=0.1,
    like_place=1.2,
    like_width=1.0,
    least_share=0.05,
)


# -------------------------------------------------------------------------------------------------
# A few plain fits with a small dictionary, which set the scales for the draws.

_ATOMS, _FITS = 700, 6
_DEAREST_WIDTH = BUMP_WIDTHS[0][0]  # a line costs no more than the narrowest other bump
# A two-sided axis is even out to this share of the spectrum's r.m.s. frequency, or to pi T.
_BEND_OF_SPREAD = 0.7
# A partner is taken to have this share of the height of the first spectrum, at least.
_LEAST_LEVEL_OF_A_PARTNER = 0.05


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
    least = _LEAST_LEVEL_OF_A_PARTNER * first.level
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
            axis, bend=float(np.hypot(first_axis(whitened).bend, _BEND_OF_SPREAD * spread))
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


# -------------------------------------------------------------------------------------------------
# What each atom costs in a draw. This is all that the band assumes, besides positivity.

# Prices are stated for an atom of this width, and its discount is 1 where its like have this share.
_USUAL_WIDTH, _USUAL_SHARE = 0.1, 0.3
# Closer than this in u, two narrow atoms are as alike as if they were this wide.
_LEAST_REACH = 0.05
# The check divides by each cost, so none may be near zero or infinite.
_PRICES = (-4.0, 30.0)
# In a tower, a plateau costs as a bump that is so many factors e wider than the narrowest.
_BREADTH_OF_A_PLATEAU = 3.0
# In a tower of lines, an atom has this price for each factor e in its width.
_TOWER_PRICE = 3.0
# In each draw, the spectrum begins where the pilot reaches a share of its top from this range.
_ONSET_SHARES = (0.05, 0.4)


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
            share = np.exp(random.uniform(*np.log(_ONSET_SHARES)))
            above = atoms.centre[kept] - self.pilot.onset(share)

        of_bumps = self._bumps(kept, above, random)
        of_plateaus = self._plateaus(kept, above, random)
        if is_tower:
            breadth = np.log(atoms.width[kept] / BUMP_WIDTHS[0][0]).clip(0)
            of_bumps = of_plateaus = _TOWER_PRICE * np.where(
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
