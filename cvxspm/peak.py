"""The first peak of rho / omega^2; on a grid with negative frequencies, the highest of rho."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .floor import find_floor
from .kernel import Kernel
from .measurement import Measurement

# A bump stands this far above the valleys beside it, relative to its height,
_LEAST_PROMINENCE = 0.1
# makes up this much of the correlator, from within _CORE of its position, at some time after the
# first few, which see the lattice's own cusp near the cutoff,
_LEAST_SHARE = 0.2
_CORE = 0.3
_EARLY_TIMES = 4
# and changes the correlator by this many standard deviations.
_LEAST_SIGNIFICANCE = 5.0
# Ringing makes such bumps too. A peak is one that costs this much chi^2 to do without,
_REQUIRED = 16.0
_PEAKLESS_RANGE = (0.5, 3.0)
# or that stands this high, and is then reported with a warning.
_CLEAR_PROMINENCE = 0.25


@dataclass(frozen=True, eq=False)
class PeakWindow:
    """The grid points from the valley before a peak to the valley after it."""

    kernel: Kernel
    where: slice
    to_height: Array
    cost: float  # the chi^2 of doing without the peak; infinite on a two-sided grid

    def measure(self, reduced: Array) -> Array:
        """Position, full width at half height, and integral of rho. NaN if the peak has left."""
        reduced, omega = reduced[self.where], self.kernel.omega[self.where]
        height, step = reduced * self.to_height, self.kernel.step
        top = _summit(height)
        if top is None:
            return np.full(3, np.nan)
        before, at, after = height[top - 1 : top + 2]
        position = omega[top] + step * 0.5 * (before - after) / (before - 2 * at + after)
        left, right = _half_width(height[top::-1]), _half_width(height[top:])
        # Where the continuum holds one side up, the other side gives the width.
        sides = [side for side in (left, right) if side is not None]
        width = 2 * step * np.mean(sides) if sides else omega[-1] - omega[0]
        return np.array([position, width, step * (reduced @ self.kernel.to_rho[self.where])])


def _summit(height: Array) -> int | None:
    """The highest local maximum. The edge of the window may be higher, on a rise toward zero."""
    tops = _maxima(height)
    return int(tops[height[tops].argmax()]) if tops.size else None


def _maxima(height: Array) -> Array:
    return np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1


def _half_width(side: Array) -> float | None:
    """The distance, in steps, at which `side` has fallen to half of its first value."""
    below = side <= side[0] / 2
    i = int(below.argmax())
    return float(i - (side[0] / 2 - side[i]) / (side[i - 1] - side[i])) if below[i] and i else None


def height_factor(kernel: Kernel) -> Array:
    """What turns a reduced spectrum into the curve whose peaks we seek. Zero at omega = 0."""
    omega = kernel.omega
    if omega[0] < 0:
        return kernel.to_rho * (omega > 0 if kernel.name == "boson" else 1.0)
    return kernel.to_rho / np.where(omega == 0, np.inf, omega) ** 2


def find_peak(measurement: Measurement, reduced: Array) -> tuple[PeakWindow | None, list[str]]:
    """The window of the lowest peak, and any warnings about it."""
    kernel, data = measurement.kernel, measurement.data
    factor = height_factor(kernel)
    height = reduced * factor
    tops = [top for top in _maxima(height) if height[top] > 0]
    lowest = beginning = int(kernel.omega[0] == 0)
    if kernel.omega[0] >= 0:
        # Below 1 / tau_max the data cannot tell a peak from the rise at omega = 0. No window may
        # reach back over such a bump either.
        too_low = [top for top in tops if top <= 1 or kernel.omega[top] * data.tau[-1] <= 1]
        tops, beginning = tops[len(too_low) :], max(too_low, default=lowest)
    prominences = {top: _prominence(height[lowest:], top - lowest) for top in tops}
    prominent = [top for top in tops if prominences[top] >= _LEAST_PROMINENCE]
    candidates = list(enumerate(prominent))
    if kernel.omega[0] < 0:  # "first" means nothing on a two-sided grid, so take the highest
        candidates.sort(key=lambda candidate: -height[candidate[1]])
    for i, top in candidates:
        start = prominent[i - 1] if i else beginning
        stop = prominent[i + 1] if i + 1 < len(prominent) else len(height) - 1
        first = top - int(np.maximum(height[start : top + 1], 0.0)[::-1].argmin())
        last = top + int(np.maximum(height[top : stop + 1], 0.0).argmin())
        # In an empty gap, leave the peak room to move in a resample.
        first -= _empty_run(height[start : first + 1][::-1]) // 2
        last += _empty_run(height[last : stop + 1]) // 2
        where = slice(first, last + 1)
        omega = kernel.omega[where]
        core = (np.abs(omega - kernel.omega[top]) <= _CORE * kernel.omega[top]) | (
            kernel.omega[0] < 0
        )
        part = kernel.matrix[:, where] @ (reduced[where] * core)
        shares = part / np.maximum(np.abs(data.mean), 1e-300)
        share = shares[min(_EARLY_TIMES, len(shares) // 2) :].max()
        significance = np.linalg.norm(measurement.whitening(part)) / measurement.noise
        if share < _LEAST_SHARE or significance < _LEAST_SIGNIFICANCE:
            continue
        position = kernel.omega[top]
        cost = np.inf if kernel.omega[0] < 0 else _cost_without(measurement, position)
        window = PeakWindow(kernel, where, factor[where], cost)
        if cost >= _REQUIRED:
            return window, []
        doubt = f"a spectrum with no peak there fits as well (chi^2 higher by {cost:.1f})."
        if prominences[top] >= _CLEAR_PROMINENCE:
            return window, [f"The data do not require the peak at omega = {position:.3g}: {doubt}"]
        return None, [f"The faint bump at omega = {position:.3g} is not counted as a peak: {doubt}"]
    return None, []


def _empty_run(side: Array) -> int:
    filled = side > 0
    return int(filled.argmax()) if filled.any() else len(side)


def _prominence(height: Array, top: int) -> float:
    """The lesser drop on the way to higher ground on either side, relative to the height."""
    valleys = []
    for side in (height[top::-1], height[top:]):
        higher = side > height[top]
        valleys.append(side[: higher.argmax() if higher.any() else None].min())
    return float(1 - max(valleys) / height[top])


def _cost_without(measurement: Measurement, position: float) -> float:
    """The chi^2 that it costs to have rho / omega^2 never fall, around `position`."""
    kernel, tau = measurement.kernel, measurement.data.tau
    # It starts close by, since the falling tail of a transport peak is no evidence for this one.
    start = max(1 / tau[-1], _PEAKLESS_RANGE[0] * position)
    rising = (kernel.omega > start) & (kernel.omega < _PEAKLESS_RANGE[1] * position)
    # A rising curve is a sum of steps with positive heights.
    steps = np.cumsum((kernel.matrix[:, rising] / height_factor(kernel)[rising])[:, ::-1], axis=1)
    columns = [steps, kernel.matrix[:, ~rising], *(c.response for c in measurement.components)]
    without = find_floor(measurement.whitening(np.column_stack(columns)), measurement.target)
    return max(without.chi2 - measurement.floor.chi2, 0.0) / measurement.noise**2
