"""The first peak of rho / omega^2, or of rho if energies are negative; if two-sided, the highest.

A reconstruction rings, so not every maximum is a peak. From the lowest frequency up, a maximum must

1. stand clear of the valleys beside it (its *prominence*),
2. make up a fair share of the correlator, well above the noise,
3. be *supported*: most of the multiscale draws have a peak there too.

One that the draws do not support is a *ripple*. Where there are no draws, `shape_tests.py` stands
in for them. The thresholds are in `tuning.py`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import Kernel

from .shape_tests import cost_of_no_fall, cost_of_no_shoulder

# The share of the draws with a peak between two frequencies, like the curve's at a third.
Support = Callable[[float, float, float], float]


@dataclass(frozen=True, eq=False)
class PeakWindow:
    """The grid points from the valley before a peak to the valley after it."""

    kernel: Kernel
    where: slice
    to_height: Array
    cost: float  # the chi^2 of doing without the peak; infinite on a grid that reaches below zero

    def measure(self, reduced: Array) -> Array:
        """Position, full width at half height, and integral of rho. NaN if the peak has left."""
        reduced, omega = reduced[self.where], self.kernel.omega[self.where]
        height = reduced * self.to_height
        top = _summit(height)
        if top is None:
            return np.full(3, np.nan)
        # The slopes on either side of the top hold half way to its neighbours.
        near = omega[top - 1 : top + 2]
        rise, fall = np.diff(height[top - 1 : top + 2]) / np.diff(near)
        position = (near[0] + near[1] + (near[2] - near[0]) * rise / (rise - fall)) / 2
        width = full_width(omega, height, top)
        weight = (reduced * self.kernel.cells[self.where]) @ self.kernel.to_rho[self.where]
        return np.array([position, width, weight])


def _summit(height: Array) -> int | None:
    """The highest local maximum. The edge of the window may be higher, on a rise toward zero."""
    tops = maxima(height)
    return int(tops[height[tops].argmax()]) if tops.size else None


def maxima(height: Array) -> Array:
    return np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1


def full_width(omega: Array, height: Array, top: int) -> float:
    """At half height. Where the continuum holds one side up, the other side gives it."""
    left, right = half_width(omega[top::-1], height[top::-1]), half_width(omega[top:], height[top:])
    sides = [side for side in (left, right) if side is not None]
    return 2 * sum(sides) / len(sides) if sides else float(omega[-1] - omega[0])


def half_width(omega: Array, side: Array) -> float | None:
    """The distance at which `side` has fallen to half of its first value."""
    below = side <= side[0] / 2
    i = int(below.argmax())
    if not (below[i] and i):
        return None
    share = (side[0] / 2 - side[i]) / (side[i - 1] - side[i])
    return float(abs(omega[i] + share * (omega[i - 1] - omega[i]) - omega[0]))


def height_factor(kernel: Kernel) -> Array:
    """What turns a reduced spectrum into the curve whose peaks we seek. Zero at omega = 0."""
    omega = kernel.omega
    if omega[0] < 0 or kernel.kind.own:
        return kernel.to_rho * (omega > 0 if kernel.kind.odd else 1.0)
    return kernel.to_rho / np.where(omega == 0, np.inf, omega) ** 2


class _Top(NamedTuple):
    """A prominent maximum, its prominent neighbours and the valleys between, as grid points."""

    at: int
    before: int | None
    after: int | None
    valleys: tuple[int, int]
    prominence: float


def _prominent(whitened: WhitenedData, height: Array) -> list[_Top]:
    """From the lowest frequency up; on a two-sided grid, from the highest maximum down."""
    omega, has_both_sides = whitened.kernel.omega, whitened.kernel.has_both_sides
    tops = [top for top in maxima(height) if height[top] > 0]
    lowest = beginning = int(omega[0] == 0)
    if not has_both_sides:
        # No window may reach back over a bump that is too low to be seen.
        too_low = [top for top in tops if top <= 1 or omega[top] <= whitened.first_seen]
        tops, beginning = tops[len(too_low) :], max(too_low, default=lowest)
    prominences = {top: prominence(height[lowest:], top - lowest) for top in tops}
    tops = [top for top in tops if prominences[top] >= tuning.LEAST_PROMINENCE]
    found = [
        _Top(
            top, before, after, _valleys(height, before or beginning, top, after), prominences[top]
        )
        for before, top, after in zip([None, *tops], tops, [*tops[1:], None], strict=False)
    ]
    return sorted(found, key=lambda top: -height[top.at]) if has_both_sides else found


def _support_of(top: _Top, omega: Array, support: Support) -> float:
    return support(omega[top.valleys[0]], omega[top.valleys[1]], omega[top.at])


def ripples_of(
    whitened: WhitenedData, reduced: Array, support: Support
) -> list[tuple[float, float]]:
    """The position of each visible bump that the draws do not support, and their share that do."""
    omega, height = whitened.kernel.omega, reduced * height_factor(whitened.kernel)
    tops = [top for top in _prominent(whitened, height) if omega[top.at] < whitened.last_peak]
    least = tuning.VISIBLE * max((height[top.at] for top in tops), default=0.0)
    shares = {omega[t.at]: _support_of(t, omega, support) for t in tops if height[t.at] > least}
    return sorted((at, share) for at, share in shares.items() if share < tuning.SUPPORTED)


def find_peak(
    whitened: WhitenedData, reduced: Array, support: Support | None = None
) -> tuple[PeakWindow | None, list[str]]:
    """The window of the first peak, and any warnings about it."""
    bumps = _bumps(whitened, reduced, support)
    if support is None:
        return _first_required(whitened, bumps)
    first = next(bumps, None)
    if first is None:
        return None, []
    if first.support >= tuning.WELL_SUPPORTED or first.window.cost >= tuning.PEAK_REQUIRED:
        return first.window, []
    return first.window, [
        f"The data do not require the peak at omega = {first.position:.3g}: only "
        f"{100 * first.support:.0f} % of the draws have it."
    ]


def _bumps(whitened: WhitenedData, reduced: Array, support: Support | None) -> Iterator["_Bump"]:
    """The prominent maxima that matter to the correlator; with draws, only the supported ones."""
    kernel, factor = whitened.kernel, height_factor(whitened.kernel)
    omega, height = kernel.omega, reduced * factor
    for top in _prominent(whitened, height):
        at, where = top.at, _with_room(kernel, height, top.at, *top.valleys)
        share = _support_of(top, omega, support) if support else np.nan
        if share < tuning.SUPPORTED or not _matters(whitened, reduced, at, where):
            continue
        cost = _cost_of_peak(whitened, height, *top[:4]) if omega[0] >= 0 else np.inf
        window = PeakWindow(kernel, where, factor[where], cost)
        flank = omega[at] - (half_width(omega[at::-1], height[at::-1]) or 0.0)
        yield _Bump(omega[at], flank, height[at], top.prominence, share, window)


def _first_required(
    whitened: WhitenedData, bumps: Iterable["_Bump"]
) -> tuple[PeakWindow | None, list[str]]:
    """Without draws: the first bump that no peakless spectrum can replace.

    One that can be replaced is passed over as a ripple of a later peak, or else reported with a
    warning.
    """
    doubted: list[_Bump] = []
    ripples: list[_Bump] = []
    for bump in bumps:
        if bump.window.cost < tuning.PEAK_REQUIRED:
            doubted.append(bump)
            continue
        while doubted and _is_ripple_of(whitened, doubted[0], bump):
            ripples.append(doubted.pop(0))
        if not doubted:
            return bump.window, list(map(_passed_over, ripples))
        break
    if not doubted:
        return None, []
    first, warnings = doubted[0], list(map(_passed_over, ripples))
    if first.prominence < tuning.CLEAR_PROMINENCE:
        return None, [*warnings, _not_counted(first)]
    warning = f"The data do not require the peak at omega = {first.position:.3g}: {_doubt(first)}"
    return first.window, [*warnings, warning]


class _Bump(NamedTuple):
    position: float
    flank: float  # where it rises through half its height
    height: float
    prominence: float
    support: float
    window: PeakWindow


def _is_ripple_of(whitened: WhitenedData, bump: _Bump, peak: _Bump) -> bool:
    """A low bump that need not be a peak may still be a weak state, if its weight is needed."""
    if bump.height >= tuning.RIPPLE_HEIGHT * peak.height:
        return False
    faint = bump.prominence < tuning.CLEAR_PROMINENCE
    return faint or cost_of_no_shoulder(whitened, peak.flank) < tuning.RIPPLE_CHI2


def _doubt(bump: _Bump) -> str:
    return f"a spectrum with no peak there fits as well (chi^2 higher by {bump.window.cost:.1f})."


def _not_counted(bump: _Bump) -> str:
    return f"The faint bump at omega = {bump.position:.3g} is not counted as a peak: {_doubt(bump)}"


def _passed_over(bump: _Bump) -> str:
    return f"{_not_counted(bump)} It may be a ripple, or a state too weak for these data."


def _valleys(height: Array, start: int, top: int, stop: int | None) -> tuple[int, int]:
    """The lowest points between a peak and its neighbours; of an empty gap, the near end."""
    first = top - int(np.maximum(height[start : top + 1], 0.0)[::-1].argmin())
    return first, top + int(np.maximum(height[top : stop and stop + 1], 0.0).argmin())


def _with_room(kernel: Kernel, height: Array, top: int, first: int, last: int) -> slice:
    """From valley to valley. In an empty gap, the peak gets room to move in a resample.

    The room is limited, since far up the grid a resample may hold any amount of rho.
    """
    omega, room = kernel.omega, kernel.omega[last] - kernel.omega[first]
    if not kernel.has_both_sides:
        room = max(room / 2, tuning.PEAK_CORE * (omega[top] - kernel.origin))
    first -= _points_of_room(omega[first::-1], height[first::-1], room)
    last += _points_of_room(omega[last:], height[last:], room)
    if kernel.kind.odd:  # below zero lies the peak's mirror image, with the other sign
        first = max(first, int(np.searchsorted(kernel.omega, 0.0)))
    return slice(first, last + 1)


def _matters(whitened: WhitenedData, reduced: Array, top: int, where: slice) -> bool:
    """Whether a bump makes up a fair share of the correlator, well above the noise."""
    kernel = whitened.kernel
    core = core_of(kernel, where, kernel.omega[top])
    part = kernel.matrix.take(where) @ (reduced[where] * (core | kernel.has_both_sides))
    share = (np.abs(part) / whole_of(whitened, reduced, whitened.size))[later_rows(kernel)].max()
    significance = np.linalg.norm(whitened.whitening(part)) / whitened.noise
    return bool(share >= tuning.LEAST_SHARE and significance >= tuning.LEAST_SIGNIFICANCE)


def core_of(kernel: Kernel, where: slice, position: float) -> Mask:
    """Without its flanks, the hump of a continuum at the cutoff does not pass for a peak."""
    return np.abs(kernel.omega[where] - position) <= tuning.PEAK_CORE * (position - kernel.origin)


def whole_of(whitened: WhitenedData, reduced: Array, size: Array) -> Array:
    """What a peak's share is a share of: the `size` of G, or its own spectrum's part of that."""
    is_alone = len(whitened.spectra) == 1
    return (size if is_alone else np.abs(whitened.kernel.matrix @ reduced)).clip(1e-300)


def later_rows(kernel: Kernel) -> Indices:
    return kernel.rows[min(tuning.EARLY_TIMES, len(kernel.rows) // 2) :]


def _points_of_room(omega: Array, side: Array, most: float) -> int:
    """The points in the nearer half of the empty stretch that begins `side`, up to `most` away."""
    filled, away = side > 0, np.abs(omega - omega[0])
    room = min(away[filled.argmax() if filled.any() else -1] / 2, most)
    return int(np.count_nonzero(away[1:] <= room * (1 + 1e-9)))


def prominence(height: Array, top: int, span: int | None = None) -> float:
    """The lesser drop on the way to higher ground on either side, relative to the height.

    The way ends after `span` points.
    """
    valleys = []
    for side in (height[top::-1][:span], height[top:][:span]):
        higher = side > height[top]
        valleys.append(side[: higher.argmax() if higher.any() else None].min())
    return float(1 - max(valleys) / height[top])


def _cost_of_peak(
    whitened: WhitenedData,
    height: Array,
    top: int,
    before: int | None,
    after: int | None,
    valleys: tuple[int, int],
) -> float:
    """The chi^2 of doing without a peak. A true neighbour's fall is no evidence for it."""
    omega, (valley, next_valley) = whitened.kernel.omega, valleys
    start, stop = (share * omega[top] for share in tuning.PEAKLESS_RANGE)

    def is_true(neighbour: int, fall: tuple[float, float]) -> bool:
        towers = tuning.RIPPLE_HEIGHT * height[neighbour] > height[top]
        return bool(towers or cost_of_no_fall(whitened, *fall) >= tuning.PEAK_REQUIRED)

    if before is not None and omega[before] > start and is_true(before, (start, omega[valley])):
        start = omega[valley]
    if after is not None and omega[after] < stop and is_true(after, (omega[next_valley], stop)):
        stop = omega[after]
    # A continuum falls too, at the cutoff. So on a plateau only the nearer half of it counts.
    falling = slice(top, next_valley + 1)
    end = omega[top] + (half_width(omega[falling], height[falling]) or 0)
    if end > tuning.PLATEAU * omega[top]:
        stop = min(stop, (omega[top] + end) / 2)
    return cost_of_no_fall(whitened, start, stop)
