"""A few plain fits with a small dictionary, which set the scales for the draws."""

from dataclasses import dataclass, replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.draws.problem import Draw
from cvxspm.convex.draws.solver import rough_amplitudes
from cvxspm.model.expansion import Expansion

from .atoms import BUMP, TRANSPORT, Found, all_atoms
from .axis import Axis
from .dictionary import Dictionary

_ATOMS, _FITS = 700, 6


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


def run_pilot(expansion: Expansion) -> Pilot:
    whitened = expansion.whitened
    tau = whitened.data.tau
    axis = Axis(whitened.kernel, 1 / tau[-1], tuning.DEFAULT_OMEGA_MAX / np.diff(tau).min())
    if axis.is_two_sided:
        axis = replace(axis, bend=np.pi * axis.bend)
    dictionary = Dictionary.of(expansion, axis, all_atoms(axis, _ATOMS, tau[-1]))
    atoms, shares = dictionary.atoms, _mean_shares(dictionary, expansion)
    heights = (shares * dictionary.heights * (atoms.kind != TRANSPORT)) @ atoms.controls
    omega, lines = axis.omega(axis.points), _sharp_states(dictionary, shares)

    if axis.is_two_sided:
        mass = heights * np.gradient(omega) + 1e-300
        spread = np.sqrt(np.average(omega**2, weights=mass))
        axis = replace(axis, bend=float(np.hypot(axis.bend, tuning.BEND_OF_SPREAD * spread)))
        axis = replace(axis, lines=tuple(axis.u(lines)))
        return Pilot(
            axis,
            _found_on(axis, dictionary, shares),
            float(np.average(heights, weights=mass)),
            np.zeros(1),
            np.ones(1),
        )

    # Near the cutoff, and beyond the data's reach, the height says nothing of the onset.
    seen = (omega > 1.5 * axis.bend) & (omega < min(whitened.reach, axis.omega(axis.cutoff) / 2))
    seen = seen if seen.any() else omega > 0
    u, heights = axis.points[seen], heights[seen] / omega[seen] + 1e-300
    rise = np.maximum.accumulate(heights) / heights.max()
    first = u[np.argmax(rise >= 0.25)]
    level = heights[(u >= first) & (u < first + 1.4)].mean()
    axis = replace(axis, lines=tuple(axis.u(lines)))
    return Pilot(axis, _found_on(axis, dictionary, shares), float(level), u, rise)


def _mean_shares(dictionary: Dictionary, expansion: Expansion) -> Array:
    atoms, noise, count = dictionary.atoms, expansion.whitened.noise, dictionary.columns.shape[1]
    cost = np.r_[np.where(atoms.kind == BUMP, 2 / atoms.width, 4.0), dictionary.fixed_costs]
    columns, target = dictionary.columns / noise, expansion.whitened.target @ dictionary.frame
    jitters = np.exp(0.3 * np.random.default_rng(0).standard_normal((_FITS, count)))
    draws = (Draw(columns, target / noise, cost * jitter, np.arange(count)) for jitter in jitters)
    shares: Array = np.mean(list(map(rough_amplitudes, draws)), axis=0)[: len(atoms.kind)]
    return shares


def _found_on(axis: Axis, dictionary: Dictionary, shares: Array) -> Found:
    own, atoms = dictionary.axis, dictionary.atoms
    centres = axis.u(own.omega(atoms.centre))
    widths = atoms.width * own.scale(atoms.centre) / axis.scale(centres)
    return Found(atoms.kind, centres, widths, shares)


def _sharp_states(dictionary: Dictionary, shares: Array) -> Array:
    """The frequencies around which narrow bumps make up much of the correlator."""
    atoms = dictionary.atoms
    found: list[float] = []
    left = shares * ((atoms.kind == BUMP) & (atoms.width < tuning.SHARP_STATE))
    used = np.flatnonzero(left)
    left, centres = left[used], atoms.centre[used]
    near = np.abs(centres - centres[:, None]) < 1.5 * tuning.SHARP_STATE
    while len(found) < tuning.MOST_LINES and (near @ left).max(initial=0) > tuning.SHARE_OF_A_LINE:
        group = near[np.argmax(near @ left)]
        found.append(np.average(centres[group], weights=left[group]))
        left[group] = 0.0
    return np.asarray(dictionary.axis.omega(np.array(found)))
