"""The shapes that a draw is a non-negative sum of. Each has the height 1.

    bump         a Gaussian, a Lorentzian or a dome, of any width, and leaning to either side
    plateau      an edge, soft or like a root; then a power law; then a cutoff
    transport    a Gaussian or a Lorentzian in rho / omega, around zero

Their parameters are spread evenly over their ranges, with no random numbers, so that the seed
changes the draws and not the dictionary.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.convex.positive.solver import find_floor
from cvxspm.model.whitened_data import MOST_GAIN, WhitenedData
from cvxspm.physics.kernels.kernel import Kernel

# -------------------------------------------------------------------------------------------------
# The axis on which atoms are laid out:  u = arsinh((omega - origin) / bend).
#
# Above the bend it is ln(omega), so a width in u is relative. An atom is a cubic spline on this
# axis. Its *control values* are few, and the sparse `lift` takes them to the user's grid.

# Half the narrowest width: the distance between the knots of the atoms' splines.
_KNOT_STEP = 0.006
# A line gets so many atoms within this reach, as narrow as the grid allows, but no finer than this.
_ATOMS_OF_A_LINE, _LINE_REACH, _FINEST_WIDTH = 300, 0.04, 2e-4


@dataclass(frozen=True, eq=False)
class Axis:
    """Around each of the `lines`, which are values of u, the knots are as close as the grid is."""

    kernel: Kernel
    bend: float
    highest: float  # the frequency of the cutoff
    lines: tuple[float, ...] = ()

    @property
    def is_two_sided(self) -> bool:
        """If not, the spectrum is thought of as rho / omega^2, with a threshold and a continuum."""
        return self.kernel.kind.two_sided

    def u(self, omega: Any) -> Any:
        return np.arcsinh((omega - self.kernel.origin) / self.bend)

    def omega(self, u: Any) -> Any:
        return self.kernel.origin + self.distance(u)

    def distance(self, u: Any) -> Any:
        """From the kernel's origin. That is omega itself, unless energies are negative."""
        return self.bend * np.sinh(u)

    def scale(self, u: Any) -> Any:
        """d omega / d u."""
        return self.bend * np.cosh(u)

    def cell(self, u: Any) -> Any:
        """The spacing of the user's grid, in u."""
        return self.kernel.cell_at(self.omega(u)) / self.scale(u)

    @property
    def ends(self) -> tuple[float, float]:
        return self.u(self.kernel.omega[0]), self.u(self.kernel.omega[-1])

    @property
    def cutoff(self) -> float:
        return float(self.u(self.highest))

    @cached_property
    def _knots(self) -> Array:
        (low, high), step = self.ends, _KNOT_STEP
        knots = np.arange(low - 3.5 * step, high + 4.5 * step, step)
        parts = np.ones(len(knots), dtype=np.intp)
        for line in self.lines:
            closer = step / max(self.cell(line) / 2, _FINEST_WIDTH)
            parts[np.abs(knots - line) < _LINE_REACH] = np.ceil(closer)
        return np.interp(np.arange(parts[:-1].sum() + 1), np.cumsum(parts) - parts, knots)

    @cached_property
    def points(self) -> Array:
        """The u at which a curve is sampled for its control values (Greville's points)."""
        knots = self._knots
        return (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3

    @cached_property
    def of_unit_height(self) -> Array:
        """The control values of rho / omega^2 = 1; if two-sided, they are 1 themselves."""
        distance = self.distance(self.points)
        return np.ones(len(distance)) if self.is_two_sided else np.abs(distance)

    @cached_property
    def lift(self) -> Any:
        """From control values to the reduced spectrum.

        They are values of rho / omega; or of rho, where that is two-sided and has no zero at zero.
        """
        from scipy import interpolate  # slow to import, and of no use without peaks

        kernel = self.kernel
        of_rho = self.is_two_sided and not kernel.kind.odd
        to_slope = kernel.to_slope
        if kernel.origin:
            to_slope = kernel.to_rho / (kernel.omega - kernel.origin)
        to_reduced = np.nan_to_num(1 / (kernel.to_rho if of_rho else to_slope))
        splines = interpolate.BSpline.design_matrix(self.u(kernel.omega), self._knots, 3)
        return sparse.diags_array(to_reduced) @ splines


# -------------------------------------------------------------------------------------------------
# The shapes that a draw is a non-negative sum of. Each has the height 1.

BUMP, PLATEAU, TRANSPORT = range(3)
# An atom ends where it has fallen to this, so that it can meet a constraint that wants zero.
_FAINTEST = 1e-6
# The most that are added near the bumps and the plateaus of the pilot.
_BUMPS_NEAR, _PLATEAUS_NEAR = 500, 800
# The share of plateaus. In such a pair, the first is for one-sided and the second for two-sided
# spectra. Places and widths are on the axis u, which is about ln(omega).
_PLATEAU_SHARES = (0.4, 0.15)
# The ranges of the widths. Data resolve nothing narrower, except for the lines below.
BUMP_WIDTHS = ((0.012, 0.5), (0.015, 0.9))
_EDGE_WIDTHS, _CUTOFF_WIDTHS = (0.03, 0.5), (0.04, 0.16)
# The shares of Gaussians, Lorentzians and domes, and of the edges that rise like a root.
_BUMP_FORMS = ((0.5, 0.3, 0.2), (0.55, 0.25, 0.2))
_ROOT_EDGES = 0.4
# So many widths from its centre, a bump of each of those forms has fallen below `_FAINTEST`.
_BUMP_REACHES = (5.3, 24.0, 1.8)
# The two sides of a bump differ from its width by about this share. Data fix the centre of a peak
# far better than its top, and with even sides the top's interval would be too short.
_SKEW = 0.2
# The standard deviation of the exponent of a plateau's power law.
_SLOPE_SPREAD = 0.22
# The range of a transport peak's width, times tau_max. The narrowest is a constant in G.
_TRANSPORT_WIDTHS = (0.004, 2.0)


@dataclass(frozen=True, eq=False)
class Atoms:
    """One entry for each atom, and a row of `controls`. Places and widths are on the axis u.

    For a plateau, `centre` and `width` are those of its edge, and `end` is its cutoff.
    """

    kind: Array
    centre: Array
    width: Array
    form: Array
    slope: Array
    end: Array
    controls: Array

    def take(self, which: Array) -> "Atoms":
        return Atoms(*(getattr(self, item.name)[which] for item in fields(self)))

    @classmethod
    def joined(cls, *parts: "Atoms") -> "Atoms":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


class Found(NamedTuple):
    """The atoms of a pilot fit, on the axis u, and their shares of G."""

    kinds: Array
    centres: Array
    widths: Array
    shares: Array

    def models(self, kind: int, most: int) -> Indices:
        """Those of a kind, each repeated by its share: `most` in all, if they make up all of G."""
        passed = np.cumsum(self.shares * (self.kinds == kind))
        return np.searchsorted(passed, passed[-1] * _spread(int(most * min(passed[-1], 1.0)))[0])


def _spread(count: int) -> Array:
    """Seven rows of numbers in (0, 1), which together fill their cube evenly (Weyl's sequence)."""
    steps = np.array([(1 + np.sqrt(5)) / 2, *np.sqrt([2, 3, 7, 11, 13, 19])])
    return (np.outer(steps, np.arange(count)) + 0.5 + 1e-9) % 1


def _between(ends: tuple[float, float], shares: Array) -> Array:
    """Evenly in the logarithm."""
    return ends[0] * (ends[1] / ends[0]) ** shares


def all_atoms(axis: Axis, count: int, tau_max: float, found: Found | None = None) -> Atoms:
    """About `count` of them. More are put around those `found`, and around the axis' lines."""
    low, high = axis.ends
    if not axis.is_two_sided:  # below this, the data see only a transport peak
        low = np.clip(axis.u(axis.kernel.origin + 1 / tau_max), low, (low + high) / 2)
    plateaus = int(count * _PLATEAU_SHARES[axis.is_two_sided])
    place, size, form = _spread(count - plateaus)[:3]
    # Narrow bumps must be the more numerous, to lie as close for their width.
    least, most = np.array(BUMP_WIDTHS[axis.is_two_sided]) ** -0.5
    widths = (least + (most - least) * size) ** -2
    parts = [
        _bumps(axis, low + (high - low) * place, widths, form, _SKEW),
        _plateaus(axis, low + (high - low) * _spread(plateaus)[0]),
        *(_lines(axis, line) for line in axis.lines),
    ]
    if found is not None:
        parts += [_bumps_near(axis, found), _plateaus_near(axis, found)]
    if not (axis.is_two_sided or axis.kernel.origin):
        parts.append(_transport(axis, count // 16, tau_max))
    return Atoms.joined(*parts)


def _finished(axis: Axis, heights: Array) -> Array:
    """It overwrites the `heights`, which are large."""
    heights -= _FAINTEST
    np.maximum(heights, 0.0, out=heights)
    heights *= axis.of_unit_height
    return heights


def _bumps(axis: Axis, centre: Array, width: Array, lot: Array, skew: float) -> Atoms:
    # A narrower one could fall between the points of the grid.
    width = np.maximum(width, 0.6 * axis.cell(centre))
    form = np.searchsorted(np.cumsum(_BUMP_FORMS[axis.is_two_sided]), lot)
    if axis.is_two_sided:
        apart = axis.omega(axis.points) - axis.omega(centre)[:, None]
        apart /= axis.scale(centre)[:, None]
    else:
        apart = axis.points - centre[:, None]
    lean = np.tanh(skew * special.ndtri(_spread(len(centre))[6]))[:, None]
    # A bump covers little of the axis, and is evaluated only where it exceeds `_FAINTEST`.
    reach = width[:, None] * (1 + np.abs(lean)) * np.array(_BUMP_REACHES)[form, None]
    rows, columns = np.nonzero(np.abs(apart) < reach)
    near, own = apart[rows, columns], form[rows]
    squares = (near / (width[rows] * (1 + lean[rows, 0] * np.sign(near)))) ** 2
    # A Lorentzian's tails must end, or they would rule the first and the last times.
    values = np.exp(-squares / np.where(own == 1, 72.0, 2.0))
    values[own == 1] /= 1 + squares[own == 1] / 1.4
    values[own == 2] = np.sqrt(np.maximum(1 - squares[own == 2] / 3, 0.0))
    heights = np.zeros(apart.shape)
    heights[rows, columns] = values
    none = np.zeros(len(centre))
    return Atoms(none + BUMP, centre, width, form, none, none, _finished(axis, heights))


def _bumps_near(axis: Axis, found: Found) -> Atoms:
    """So that a draw can place a peak with one atom or two."""
    models = found.models(BUMP, _BUMPS_NEAR)
    place, size, form, other = _spread(len(models))[1:5]
    centre, width = found.centres[models], found.widths[models]
    # The pilot may have taken two atoms for one broad band, so neighbours are also merged.
    partners = models[(other * len(models)).astype(np.intp)]
    half = (found.centres[partners] - centre) / 2
    half[np.abs(half) > width + found.widths[partners]] = 0.0
    centre, width = centre + half, np.hypot(width, half)
    centre += 0.4 * width * special.ndtri(place)
    width *= np.exp(0.2 + 0.45 * special.ndtri(size))
    width = np.clip(width, *BUMP_WIDTHS[axis.is_two_sided])
    return _bumps(axis, np.clip(centre, *axis.ends), width, form, _SKEW)


def _plateaus_near(axis: Axis, found: Found) -> Atoms:
    models = found.models(PLATEAU, _PLATEAUS_NEAR)
    start = found.centres[models] + 0.3 * special.ndtri(_spread(len(models))[5])
    return _plateaus(axis, np.clip(start, *axis.ends))


def _lines(axis: Axis, line: float) -> Atoms:
    """Bumps down to the grid's own spacing, where there is a sharp state."""
    place, size = _spread(_ATOMS_OF_A_LINE)[:2]
    finest = max(0.6 * axis.cell(line), _FINEST_WIDTH)
    widths = _between((finest, max(BUMP_WIDTHS[0][0], finest)), size**2)
    # Densest at the middle, since the more precise the data, the better its place is known.
    centre = line + _LINE_REACH / 2 * (2 * place - 1) * np.abs(2 * place - 1)
    return _bumps(axis, centre, widths, np.zeros(len(widths)), skew=0.0)


def _plateaus(axis: Axis, start: Array) -> Atoms:
    count, u, high = len(start), axis.points, axis.ends[1]
    size, lot, tilt, depth, _, fading = _spread(count)[1:]
    width = np.maximum(_between(_EDGE_WIDTHS, size), axis.cell(start))
    slope, form = (
        _SLOPE_SPREAD * special.ndtri(tilt),
        (lot < _ROOT_EDGES).astype(np.intp),
    )
    if axis.is_two_sided:
        end, end_width = start + (high - start) * depth, width[:, None]
    else:
        # Most continua end a little below the cutoff, and a quarter of them anywhere.
        below = 1.1 * depth - 0.1 + np.maximum(8 * depth - 6, 0.0)
        end = np.maximum(axis.cutoff - below, start + 0.3)
        end_width = _between(_CUTOFF_WIDTHS, fading)[:, None]
    above = (u - start[:, None]) / width[:, None]
    heights = _smooth_step(above)
    heights[form == 1] = np.sqrt(-np.expm1(-np.maximum(above[form == 1] + 0.5, 0.0) / 2))
    heights *= _smooth_step((end[:, None] - u) / end_width)
    heights *= np.exp(slope[:, None] * np.maximum(u - start[:, None], -1.0))
    return Atoms(np.full(count, PLATEAU), start, width, form, slope, end, _finished(axis, heights))


def _smooth_step(x: Array) -> Array:
    """The normal distribution function, which is slow and is needed only near zero."""
    steps, is_near = (x > 0).astype(float), np.abs(x) < 7
    steps[is_near] = special.ndtr(x[is_near])
    return steps


def _transport(axis: Axis, count: int, tau_max: float) -> Atoms:
    size, lot = _spread(count)[:2]
    width, form = _between(_TRANSPORT_WIDTHS, size) / tau_max, (lot < 0.5).astype(np.intp)
    omega = axis.omega(axis.points)
    squares = (omega / width[:, None]) ** 2
    lorentzians = np.exp(-np.minimum((omega * tau_max / 20) ** 2, 200.0)) / (1 + squares)
    controls = np.where(form[:, None], lorentzians, np.exp(-np.minimum(squares / 2, 200.0)))
    controls, none = np.maximum(controls - _FAINTEST, 0.0), np.zeros(count)
    return Atoms(none + TRANSPORT, none, axis.u(width), form, none, none, controls)


# -------------------------------------------------------------------------------------------------
# Lines: states so sharp that they need atoms of their own, down to the spacing of the grid.
#
# The positive spectrum that fits best is always a few lines. Those that only stand for a stretch of
# a smooth spectrum can be moved or split at no cost. A sharp state cannot.

# There is a *line* where the data need weight within this distance. Other atoms lie too far apart.
_SHARP_STATE = 0.06


def lines_on(axis: Axis, whitened: WhitenedData) -> tuple[float, ...]:
    """The places u of those that the data will not do without. A transport peak is none."""
    if not whitened.positive:  # such a spectrum has draws only under a limit on its size
        return ()
    omega = whitened.kernel.omega[whitened.support]
    u, left = axis.u(omega), whitened.floor.weights[whitened.spectra.place].copy()
    left[omega < whitened.resolution.first_seen] = 0.0
    lines = []
    while left.any():
        first = np.flatnonzero(left)[0]
        together = np.abs(u - u[first]) < _SHARP_STATE
        together[first : first + 2] = True  # a line between two points of the grid takes both
        place = float(np.average(u[together], weights=left[together]))
        is_near = (np.abs(u - place) < _SHARP_STATE) | (together & (left > 0))
        if _cost_of_emptying(is_near, whitened) > MOST_GAIN:
            lines.append(place)
        left[together] = 0.0
    return tuple(lines)


def _cost_of_emptying(points: Mask, whitened: WhitenedData) -> float:
    """In chi^2, if the spectrum in focus had nothing at these of its points."""
    allowed = np.ones(len(whitened.floor.weights), dtype=bool)
    allowed[whitened.spectra.place] = ~points
    if not allowed.any():
        return np.inf
    columns = whitened.columns.mapped(whitened.whitening).take(allowed)
    return (find_floor(columns, whitened.target).chi2 - whitened.floor.chi2) / whitened.noise**2
