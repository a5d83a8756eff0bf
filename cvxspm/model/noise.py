"""How the times are weighted, and what had to be assumed for that.

With errors, the weights are the whitening of `data/covariance.py`. Without, the noise is estimated
from the residual of the best positive fit:

    noise^2 = least chi^2 / (times - parameters of that fit),

once as the same at every time, and once as the same share of G. The likelier of the two is taken.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm.convex.positive.solver import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.model.frequency_range import LEAST_NOISE

from .frequency_range import Survey
from .partner import envelope

# -------------------------------------------------------------------------------------------------
# What a method assumes of the data, before any basis is chosen.


@dataclass(frozen=True)
class Assumptions:
    """`positive`: rho >= 0, so data that no such spectrum fits are at fault.

    `adaptive`: the range of frequencies, and the shape of an unknown noise, may come from the data.
    """

    positive: bool = True
    adaptive: bool = True


# -------------------------------------------------------------------------------------------------
# How the times are weighted, and what had to be assumed for that.

# What a fit leaves of data without errors is no noise if it is this share of G, and changes from
# one time to the next by less than this share of itself. For noise that would be 1.4.
_LARGE_RESIDUAL, _SMOOTH_RESIDUAL = 0.01, 0.5
# Relative noise is assumed only if it is likelier than absolute noise by this logarithm: 20 to 1.
_CLEAR_PREFERENCE = 3.0
# Strict positivity leans on the last modes, so it may keep only those that are accurate as well.
FINEST_STRICT_CUT = 1e-10


@dataclass(frozen=True)
class Noise:
    """`size` is that of the whitened noise: 1, unless it had to be estimated."""

    whitening: Whitening
    size: float = 1.0
    notes: tuple[str, ...] = ()
    smooth_residual: tuple[str, ...] = ()  # the note, if what was taken for noise is a misfit


def noise_of(data: Correlator, covariance: str, survey: Survey, assumptions: Assumptions) -> Noise:
    whitening = whiten(data, covariance)
    if whitening.shrinkage:
        note = (
            f"{len(data.samples)} samples give no reliable covariance of {len(data.tau)} points, "
            f"so the correlations were shrunk by {whitening.shrinkage:.2g}. chi^2 is approximate."
        )
        return Noise(whitening, notes=(note,))
    if whitening.errors is not None:
        return Noise(whitening)
    if assumptions.positive:
        # Whoever has errors and turns them off has asked for equal weights.
        may_be_relative = data.errors is None and assumptions.adaptive
        whitening, size = _estimate(survey, whitening, may_be_relative)
    else:
        size = _scatter_of_any_sign(survey, whitening)
    if data.errors is not None:
        return Noise(whitening, size)
    doubts = _smooth_residual(survey, whitening, size) if assumptions.positive else []
    return Noise(
        whitening, size, (*doubts, _what_was_assumed(data, whitening, size)), tuple(doubts)
    )


def _estimate(survey: Survey, equal: Whitening, may_be_relative: bool) -> tuple[Whitening, float]:
    """Weights under which the noise is even, and its size under them."""
    data, kind = survey.data, survey.kind
    size = envelope(data) if kind.partner else data._size()
    absolute = max(_scatter(survey, equal), LEAST_NOISE * size.max())
    has_size = np.all(size > 0 if kind.partner or kind.matsubara else data.mean > 0)
    if not (may_be_relative and has_size):
        return equal, absolute
    by_size = Whitening(1 / size, None, "unknown (weighted by 1/G)")
    relative = max(_scatter(survey, by_size), LEAST_NOISE)
    gain = np.log(absolute / (relative * size)).sum()  # of the Gaussian log-likelihood
    return (by_size, relative) if gain > _CLEAR_PREFERENCE else (equal, absolute)


def _scatter(survey: Survey, whitening: Whitening) -> float:
    floor = find_floor(survey.columns(whitening), whitening(survey.data.mean))
    times = len(survey.data.tau)
    return float(np.sqrt(floor.chi2 / max(times - floor.parameters, times / 4)))


def _scatter_of_any_sign(survey: Survey, equal: Whitening) -> float:
    """The noise where rho may be negative: the data in the directions that the kernel lacks."""
    mean = survey.data.mean
    columns = survey.columns(equal).take(slice(None, None, len(survey.omega) // 500)).orthonormal()
    u, s, _ = np.linalg.svd(columns.right, full_matrices=False)
    u = columns.left @ u
    kept = min(int(np.count_nonzero(s > FINEST_STRICT_CUT * s[0])), 3 * len(mean) // 4)
    rest = mean - u[:, :kept] @ (mean @ u[:, :kept])
    scatter = float(np.sqrt(rest @ rest / (len(mean) - kept)))
    return max(scatter, LEAST_NOISE * np.abs(mean).max())


def _smooth_residual(survey: Survey, whitening: Whitening, noise: float) -> list[str]:
    """A warning if what was taken for noise is large, and does not scatter."""
    target = whitening(survey.data.mean)
    if noise < _LARGE_RESIDUAL * np.abs(target).max():
        return []
    residual = target - find_floor(survey.columns(whitening), target).fitted
    if np.median(np.abs(np.diff(residual))) > _SMOOTH_RESIDUAL * np.median(np.abs(residual)):
        return []
    return [
        "No positive spectrum comes near these data, and what is left over is smooth, unlike "
        "noise. Check that they are a correlator in time, and that the kernel suits them."
    ]


def _what_was_assumed(data: Correlator, whitening: Whitening, noise: float) -> str:
    is_relative = np.any(whitening.matrix != 1)
    size = f"{100 * noise:.2g} % of G" if is_relative else f"{noise:.2g} at every time"
    if noise <= 1.001 * LEAST_NOISE * np.abs(whitening(data.mean)).max():
        found = f"The data have no errors and look exact. Their noise was taken as {size}."
    else:
        found = f"The data have no errors. Their noise was estimated as {size}."
    return (
        f"{found} Noise that is correlated in time does not show, and would give ripples. State it "
        "with --absolute-noise, --relative-noise or --noise-file, in place of --covariance none."
    )
