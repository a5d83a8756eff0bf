"""Which peaks of different draws are the same peak.

A *feature* is one peak of the spectrum, with its *form* in each draw that has it. Features are
found once, where the draws' peaks crowd together, and a draw gives each at most one form. So an
interval over the forms is always of one thing, and their number is its probability.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.model.multiscale.axis import Axis
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import Kernel

from .peaks import Maximum, PeakFinder, PeakWindow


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
        return self.probability >= tuning.SUPPORTED


def features_of(peaks: list[list[Maximum]], axis: Axis) -> list[Feature]:
    """From the peaks of each draw. Those that are not very rare, from the lowest frequency up."""
    crowd = _Crowd(peaks, axis)
    places = crowd.places()
    # Where most draws agree on two neighbours, each peak belongs to the nearer one.
    fences = [place for place in places if place.count >= tuning.SUPPORTED * len(peaks)]
    left, found = np.ones(len(crowd.u), dtype=bool), []
    for place in sorted(places, key=lambda place: -place.count):
        apart = np.abs(crowd.u - place.centre)
        near = left & (apart <= place.reach)
        if place in fences:
            near &= apart <= np.min([np.abs(crowd.u - one.centre) for one in fences], axis=0)
        forms, taken = crowd.forms_among(near)
        if len(forms) >= tuning.RAREST_PEAK * len(peaks):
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
    return feature.usual("share") >= (tuning.HEAVY_STATE_SHARE if is_high else tuning.PEAK_SHARE)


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
        self.areas = self._each("height") * np.hypot(self.widths, tuning.NARROWEST_SEEN)
        self.has_both_sides = axis.kernel.has_both_sides
        self.fewest = tuning.RAREST_PEAK * len(peaks)

    def _each(self, name: str) -> Array:
        return np.array([getattr(peak, name) for peak in self.peaks])

    def places(self) -> list[_Place]:
        """The densest first. Each uses up one peak of a draw, so a close pair makes two."""
        left, found = np.ones(len(self.u), dtype=bool), []
        while left.any():
            u, widths = self.u[left], self.widths[left]
            closeness = np.exp(-(((u[:, None] - u) / tuning.SAME_PLACE) ** 2) / 2)
            densest = closeness.sum(axis=1).argmax()
            width = np.average(widths, weights=closeness[densest])
            apart, reach = np.abs(self.u - u[densest]), max(tuning.LEAST_REACH, width)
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
        forms, least = {}, tuning.LEAST_WEIGHT_OF_A_FORM * weight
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
