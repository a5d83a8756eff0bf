"""Finds the peaks of a spectrum, and matches those of different draws."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.model.misfit import EARLY_TIMES
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import Kernel

from .atoms import Axis

# -------------------------------------------------------------------------------------------------
# The peaks of one spectrum: a draw, the IR curve, or a known truth.
#
# The curve is rho / omega^2, or rho if the grid reaches below zero. It is first blurred by 2.5 % of
# omega, so that atoms which stand together for one line count as one. A *peak* is then a maximum
# from which the curve falls on both sides, and soon. It is *clear* if it stands well above the
# noise.

_PROBES_IN_THE_BLUR = 4
_FULL_WIDTH = np.sqrt(8 * np.log(2))
# A draw is blurred by this much in u before its peaks are sought. No pair so close is resolved.
_PEAK_BLUR = 0.025
# A peak falls by this share on both sides within this distance in u, a factor of two.
_PEAK_FALL, _PEAK_SPAN = 0.28, 0.7
# Below this share of the highest peak, nothing shows in a figure.
VISIBLE_HEIGHT = 0.02
# The core of a peak reaches this share of its position to either side.
_PEAK_CORE = 0.3
# A clear peak changes G by this many standard deviations.
_LEAST_SIGNIFICANCE = 5.0


class Maximum(NamedTuple):
    """`width` is the full one at half height, and `weight` the integral of rho between the valleys
    at `start` and `stop`. `share` is the most of G that its core makes up at any time."""

    position: float
    width: float
    weight: float
    height: float
    start: float
    stop: float
    is_clear: bool
    share: float


@dataclass(frozen=True, eq=False)
class PeakFinder:
    """`blur` takes the curve from the axis' points to the even `probes`.

    A peak's share of G is taken at the `rows`. `to_noise` whitens the kernel's right factor.
    """

    whitened: WhitenedData
    axis: Axis
    probes: Array
    blur: "sparse.csr_array"
    to_height: Array
    rows: Indices
    to_noise: Array

    @classmethod
    def of(cls, whitened: WhitenedData, axis: Axis) -> "PeakFinder":
        kernel, (low, high), size = whitened.kernel, axis.ends, _PEAK_BLUR
        if not kernel.has_both_sides:
            lowest = (kernel.origin + whitened.resolution.first_seen) / 2
            low = np.clip(axis.u(lowest), low, (low + high) / 2)
        probes = np.arange(low, high, size / _PROBES_IN_THE_BLUR)
        rows, columns = np.nonzero(
            (axis.points > probes[:, None] - 5 * size) & (axis.points < probes[:, None] + 5 * size)
        )
        weights = np.exp(-(((probes[rows] - axis.points[columns]) / size) ** 2) / 2)
        weights *= np.gradient(axis.points)[columns]
        weights /= np.bincount(rows, weights)[rows]
        blur = sparse.csr_array((weights, (rows, columns)), (len(probes), len(axis.points)))
        early = 0 if axis.is_two_sided else min(EARLY_TIMES, len(kernel.rows) // 2)
        to_noise = whitened.whitening(kernel.matrix.left) / whitened.noise
        return cls(
            whitened, axis, probes, blur, height_factor(kernel), kernel.rows[early:], to_noise
        )

    @property
    def _span(self) -> int:
        """The probes within which a peak must fall."""
        if self.whitened.kernel.has_both_sides:
            return len(self.probes)
        return round(_PEAK_SPAN / _PEAK_BLUR * _PROBES_IN_THE_BLUR)

    def curve(self, reduced: Array) -> Array:
        """The blurred curve, at the `probes`."""
        points, omega = self.axis.omega(self.axis.points), self.whitened.kernel.omega
        return np.asarray(self.blur @ np.interp(points, omega, reduced * self.to_height))

    def __call__(self, reduced: Array) -> list[Maximum]:
        """From the lowest frequency up."""
        kernel, probes, span = self.whitened.kernel, self.probes, self._span
        curve = self.curve(reduced)
        tops = [
            top
            for top in maxima(curve)
            if curve[top] > 1e-12 * curve.max() * kernel.has_both_sides
            and self.axis.omega(probes[top]) <= self.whitened.resolution.reach
            and _prominence(curve, top, span) >= _PEAK_FALL
        ]
        fences = [0, *tops, len(probes) - 1]
        return [
            self._measured(reduced, curve, top, max(before, top - span), min(after, top + span))
            for before, top, after in zip(fences, tops, fences[2:], strict=False)
        ]

    def _measured(self, reduced: Array, curve: Array, top: int, first: int, last: int) -> Maximum:
        axis, probes, kernel = self.axis, self.probes, self.whitened.kernel
        # A valley is reached where the curve is all but at its least.
        sides = [curve[first : top + 1][::-1], curve[top : last + 1]]
        down, up = (int(np.argmax(side <= side.min() + 1e-3 * curve[top])) for side in sides)
        start, stop = axis.omega(probes[[top - down, top + up]])
        before, at, after = np.log(curve[top - 1 : top + 2].clip(1e-300))
        bend = 4 * at - 2 * (after + before) or np.inf  # a flat top stays where it is
        u = probes[top] + (probes[1] - probes[0]) * (after - before) / bend

        between = slice(top - down, top + up + 1)
        blurred = full_width(probes[between], curve[between], down)
        width = np.sqrt(max(blurred**2 - (_FULL_WIDTH * _PEAK_BLUR) ** 2, 0.0))

        where = slice(*np.searchsorted(kernel.omega, [start, stop]))
        weight = float((reduced[where] * kernel.cells[where]) @ kernel.to_rho[where])
        # Without its flanks, the hump of a continuum at the cutoff does not pass for a peak.
        is_core = np.abs(kernel.omega[where] - axis.omega(u)) <= _PEAK_CORE * axis.distance(u)
        part = kernel.matrix.right[:, where] @ (reduced[where] * (is_core | axis.is_two_sided))
        is_alone = len(self.whitened.spectra) == 1  # if not, only its own spectrum's part counts
        whole = (
            self.whitened.magnitude if is_alone else np.abs(kernel.matrix @ reduced).clip(1e-300)
        )
        share = (np.abs(kernel.matrix.left @ part) / whole)[self.rows].max()
        significance = np.linalg.norm(self.to_noise @ part)
        is_seen = axis.omega(u) > self.whitened.resolution.first_seen
        is_clear = bool(is_seen and significance >= _LEAST_SIGNIFICANCE)
        numbers = axis.omega(u), width * axis.scale(u), weight, curve[top], start, stop
        return Maximum(*numbers, is_clear, share)


@dataclass(frozen=True, eq=False)
class PeakWindow:
    """The grid points between the valleys of a peak, in which each resample's is measured."""

    kernel: Kernel
    where: slice
    to_height: Array

    @classmethod
    def between(cls, kernel: Kernel, start: float, stop: float) -> "PeakWindow":
        """With a point to spare on each side, so that a peak on a coarse grid has neighbours."""
        first, last = np.searchsorted(kernel.omega, [start, stop])
        # Below zero, a boson has the peak's mirror image, with the other sign.
        lowest = np.searchsorted(kernel.omega, 0.0) if kernel.kind.odd else 0
        where = slice(max(first - 2, lowest), last + 2)
        return cls(kernel, where, height_factor(kernel)[where])

    def measure(self, reduced: Array) -> Array:
        """Position, full width at half height, and integral of rho. NaN if the peak has left.

        The curve is not blurred, so that these follow the data smoothly, as a jackknife needs.
        """
        reduced, omega = reduced[self.where], self.kernel.omega[self.where]
        height = reduced * self.to_height
        if not (tops := maxima(height)).size:
            return np.full(3, np.nan)
        top = int(tops[height[tops].argmax()])
        # The slopes on either side of the top hold half way to its neighbours.
        near = omega[top - 1 : top + 2]
        rise, fall = np.diff(height[top - 1 : top + 2]) / np.diff(near)
        position = (near[0] + near[1] + (near[2] - near[0]) * rise / (rise - fall or 1.0)) / 2
        weight = (reduced * self.kernel.cells[self.where]) @ self.kernel.to_rho[self.where]
        return np.array([position, full_width(omega, height, top), weight])


def maxima(height: Array) -> Indices:
    return np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1


def _prominence(height: Array, top: int, span: int) -> float:
    """The lesser fall on the way to higher ground, within `span` points, relative to the height.

    scipy.signal has this too, but importing that would make a whole fit a sixth slower.
    """
    valleys = []
    for side in (height[top::-1][:span], height[top:][:span]):
        higher = side > height[top]
        valleys.append(side[: higher.argmax() if higher.any() else None].min())
    return float(1 - max(valleys) / height[top])


def height_factor(kernel: Kernel) -> Array:
    """What turns a reduced spectrum into the curve whose peaks we seek. Zero at omega = 0."""
    omega = kernel.omega
    if omega[0] < 0 or kernel.kind.own:
        return kernel.to_rho * (omega > 0 if kernel.kind.odd else 1.0)
    return kernel.to_rho / np.where(omega == 0, np.inf, omega) ** 2


def full_width(omega: Array, height: Array, top: int) -> float:
    """At half height. Where the continuum holds one side up, the other side gives it."""
    sides = _half_width(omega[top::-1], height[top::-1]), _half_width(omega[top:], height[top:])
    found = [side for side in sides if side is not None]
    return 2 * sum(found) / len(found) if found else float(omega[-1] - omega[0])


def _half_width(omega: Array, side: Array) -> float | None:
    """The distance at which `side` has fallen to half of its first value."""
    below = side <= side[0] / 2
    i = int(below.argmax())
    if not (below[i] and i):
        return None
    share = (side[0] / 2 - side[i]) / (side[i - 1] - side[i])
    return float(abs(omega[i] + share * (omega[i - 1] - omega[i]) - omega[0]))


# -------------------------------------------------------------------------------------------------
# Which peaks of different draws are the same peak.
#
# A *feature* is one peak of the spectrum, with its *form* in each draw that has it. Features are
# found once, where the draws' peaks crowd together, and a draw gives each at most one form. So an
# interval over the forms is always of one thing, and their number is its probability.

# The full width at half height of the blur. A narrower peak has only an upper limit on its width.
NARROWEST_SEEN = 0.06
# It can be the first if its core makes up this share of G,
_PEAK_SHARE = 0.05
# or this share, if it lies so high that it could be the hump of a continuum at the cutoff.
_HEAVY_STATE_SHARE = 0.5
# In u: peaks so close mark the same place, and one may lie this far from it, or by its width.
_SAME_PLACE, _LEAST_REACH = 0.05, 0.4
# With less than this share of a feature's usual weight, a bump is not that feature.
LEAST_WEIGHT_OF_A_FORM = 0.1
# A feature is supported if this share of the draws have it, and beyond doubt with this share.
SUPPORTED, WELL_SUPPORTED = 0.5, 0.9
# Rarer features are not mentioned.
_RAREST_PEAK = 0.1


@dataclass(frozen=True, eq=False)
class Feature:
    """`forms` has the peak of each draw that has one here, by the index of the draw."""

    forms: dict[int, Maximum]
    probability: float

    def values(self, name: str) -> Array:
        return np.array([getattr(peak, name) for peak in self.forms.values()])

    def usual(self, name: str) -> float:
        return float(np.median(self.values(name)))

    def reaches(self, omega: float) -> bool:
        """Whether it is still at half its height there, or lies beyond."""
        return self.usual("position") + self.usual("width") / 2 >= omega

    def window(self, kernel: Kernel) -> PeakWindow:
        return PeakWindow.between(kernel, self.usual("start"), self.usual("stop"))

    @property
    def is_supported(self) -> bool:
        return self.probability >= SUPPORTED


def features_of(peaks: list[list[Maximum]], axis: Axis) -> list[Feature]:
    """From the peaks of each draw. Those that are not very rare, from the lowest frequency up."""
    crowd = _Crowd(peaks, axis)
    places = crowd.places()
    # Where most draws agree on two neighbours, each peak belongs to the nearer one.
    fences = [place for place in places if place.count >= SUPPORTED * len(peaks)]
    left, found = np.ones(len(crowd.u), dtype=bool), []
    for place in sorted(places, key=lambda place: -place.count):
        apart = np.abs(crowd.u - place.centre)
        near = left & (apart <= place.reach)
        if place in fences:
            near &= apart <= np.min([np.abs(crowd.u - one.centre) for one in fences], axis=0)
        forms, taken = crowd.forms_among(near)
        if len(forms) >= _RAREST_PEAK * len(peaks):
            found.append(Feature(forms, len(forms) / len(peaks)))
            left &= ~taken
    return sorted(found, key=lambda feature: feature.usual("position"))


def features_in(reduced: Array, finder: PeakFinder) -> list[Feature]:
    """Those of a single spectrum, by the same rules."""
    return features_of([finder(reduced)], finder.axis)


def first_of(features: list[Feature], whitened: WhitenedData) -> Feature | None:
    """The lowest that most draws have, or the highest if two-sided. Failing that, the likeliest."""
    features = [feature for feature in features if matters(feature, whitened)]
    if not (supported := [feature for feature in features if feature.is_supported]):
        return max(features, key=lambda feature: feature.probability, default=None)
    if whitened.kernel.has_both_sides:
        return max(supported, key=lambda feature: feature.usual("height"))
    return supported[0]


def matters(feature: Feature, whitened: WhitenedData) -> bool:
    """Whether it makes up a fair share of G. Near the cutoff, only a heavy ground state does."""
    is_high = feature.reaches(whitened.resolution.last_peak)
    return feature.usual("share") >= (_HEAVY_STATE_SHARE if is_high else _PEAK_SHARE)


@dataclass(frozen=True)
class _Place:
    """On the axis u: where so many draws have a peak, and how far off one may lie."""

    centre: float
    reach: float
    count: int


class _Crowd:
    """The clear peaks of all the draws, as arrays. `u` and `widths` are on the axis u."""

    def __init__(self, peaks: list[list[Maximum]], axis: Axis) -> None:
        self.peaks = [peak for own in peaks for peak in own if peak.is_clear]
        self.draws = np.array([n for n, own in enumerate(peaks) for p in own if p.is_clear], int)
        self.u = axis.u(self._each("position"))
        self.widths = self._each("width") / axis.scale(self.u)
        self.areas = self._each("height") * np.hypot(self.widths, NARROWEST_SEEN)
        self.has_both_sides = axis.kernel.has_both_sides
        self.fewest = _RAREST_PEAK * len(peaks)

    def _each(self, name: str) -> Array:
        return np.array([getattr(peak, name) for peak in self.peaks])

    def places(self) -> list[_Place]:
        """The densest first. Each uses up one peak of a draw, so a close pair makes two."""
        left, found = np.ones(len(self.u), dtype=bool), []
        while left.any():
            u, widths = self.u[left], self.widths[left]
            closeness = np.exp(-(((u[:, None] - u) / _SAME_PLACE) ** 2) / 2)
            densest = closeness.sum(axis=1).argmax()
            width = np.average(widths, weights=closeness[densest])
            apart, reach = np.abs(self.u - u[densest]), max(_LEAST_REACH, width)
            members = self._best_of_each_draw(left & (apart <= reach), -apart)
            if len(members) < self.fewest:
                break
            found.append(_Place(float(np.median(self.u[members])), reach, len(members)))
            left[members] = False
        return found

    def _best_of_each_draw(self, among: Mask, merit: Array) -> Indices:
        ranked = np.flatnonzero(among)[np.argsort(-merit[among])]
        return ranked[np.unique(self.draws[ranked], return_index=True)[1]]

    def forms_among(self, near: Mask) -> tuple[dict[int, Maximum], Mask]:
        """Each draw's largest peak, with the weight of any that it has split off; and which those
        were. A bump of no weight is no form.

        A draw that splits the peak may have resolved two states. The lower is the one to quote, so
        it gives the position, unless the spectrum has two sides.
        """
        largest = self._best_of_each_draw(near, self.areas)
        if not largest.size:
            return {}, near
        start, stop, weight = (
            np.median(self._each(name)[largest]) for name in ("start", "stop", "weight")
        )
        taken = near & (self._each("position") >= start) & (self._each("position") <= stop)
        taken[largest] = True
        forms, least = {}, LEAST_WEIGHT_OF_A_FORM * weight
        for index in largest:
            parts = [
                self.peaks[i] for i in np.flatnonzero(taken & (self.draws == self.draws[index]))
            ]
            whole, form = sum(part.weight for part in parts), self.peaks[index]
            if whole < least:
                continue
            if not self.has_both_sides:
                lowest = next((part for part in parts if part.weight >= least), form)
                form = form._replace(position=min(lowest.position, form.position))
            ends = {"start": parts[0].start, "stop": parts[-1].stop}
            forms[int(self.draws[index])] = form._replace(weight=whole, **ends)
        return forms, taken
