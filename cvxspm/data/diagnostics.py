"""Signs of trouble in the samples. Each finding is a sentence that says what to do."""

from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import listing

from .correlator import Correlator, MatsubaraData
from .covariance import SINGULAR_EIGENVALUE

_TWO_STATES = "Check --nt. If the halves hold different states, give --kernel baryon."
# A Gaussian that scatters by this share of its mean has negative samples. The modulus of pure noise
# scatters by 0.52 of its mean if it is complex, and by 0.76 if it is real.
_NOISE_DOMINATES = 0.4
# The logarithm of such a modulus has a skewness of -1.1 or -1.5. Correlators that are positive on
# every configuration, such as the pion's, are nearly log-normal, and so have about 0.
_SKEW_OF_A_MODULUS = -0.6
# With fewer samples than this, outliers and autocorrelation cannot be told from chance.
SAMPLES_TO_DIAGNOSE = 20
# A sample this many standard deviations from the median gets a warning. Noise stays far below.
_OUTLIER = 10.0
# Two halves that differ by this many errors are not symmetric. Noise alone gives about 3.
ASYMMETRY = 6.0
# If they also differ by this share of their size, their average is no correlator at all.
_GROSS_ASYMMETRY = 0.5
# Data without errors are judged for symmetry as if their errors were these shares of G and of its
# maximum, which is more than any data worth fitting have.
_ROUGH_RELATIVE, _ROUGH_ABSOLUTE = 0.03, 0.002
# Skew gets a warning if it moves chi^2 by this share of its spread, from where a 95 % region misses
# twice as often as it should; and by so many times what chance would, in so many components.
_HARMFUL_SKEW, _CLEAR_SKEW, _COMPONENTS_FOR_SKEW = 0.07, 4.0, 24
# The least number of times that can fix two states.
FEWEST_TIMES = 4
# A rise of G, or a sum G(0) + G(beta), is judged to this many errors.
CLEAR_DIFFERENCE = 5.0
# A baryon's parities differ in mass by less than this factor. Ends that differ more are NRQCD's.
_UNLIKE_ENDS = 2.5


def sample_warnings(correlator: Correlator) -> list[str]:
    """Duplicates and outliers among the samples."""
    samples, found = correlator.samples, []
    if len(samples) < 2:
        return []
    repeats = np.setdiff1d(
        np.arange(len(samples)), np.unique(samples, axis=0, return_index=True)[1]
    )
    if repeats.size and correlator.resampled != "bootstrap":
        found.append(
            f"Duplicated configurations: sample {listing(repeats + 1)} repeats an earlier one, "
            "which makes the errors too small. Remove the copies."
        )
    distance = np.abs(samples - np.median(samples, axis=0))
    spread = 1.4826 * np.median(distance, axis=0)  # for a Gaussian, its standard deviation
    far = np.flatnonzero(((distance > _OUTLIER * spread) & (spread > 0)).any(axis=1))
    if far.size and len(samples) >= SAMPLES_TO_DIAGNOSE:
        found.append(
            f"Outliers: sample {listing(far + 1)} lies more than {_OUTLIER:g} standard "
            "deviations from the median. Check those configurations."
        )
    return found


def skew_warnings(deviations: Array) -> list[str]:
    """By Mardia's skewness of the leading principal components of independent samples."""
    count = len(deviations)
    if count < SAMPLES_TO_DIAGNOSE:
        return []
    centred = deviations - deviations.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0).clip(1e-300)
    white, sizes, _ = np.linalg.svd(unit, full_matrices=False)
    rank = int(np.count_nonzero(sizes**2 > SINGULAR_EIGENVALUE * len(sizes)))
    if not (size := min(rank, count // 3, _COMPONENTS_FOR_SKEW)):
        return []
    white = white[:, :size] * np.sqrt(count)
    skewness = sum((((white.T * one) @ white / count) ** 2).sum() for one in white.T)
    gaussian = size * (size + 2) * ((count + 1) * (size + 1) - 6) / ((count + 1) * (count + 3))
    # The skewness of the mean moves chi^2 by about this, and chance moves it by the second.
    shift = (skewness - gaussian) / count
    chance = 6 * np.sqrt(size * (size + 1) * (size + 2) / 3) / count**2
    if shift < max(_HARMFUL_SKEW * np.sqrt(2 * size), _CLEAR_SKEW * chance):
        return []
    return [
        "The samples are skewed or have heavy tails, and are too few for their mean to be "
        "Gaussian. Intervals and bounds then hold less often than they say. Give more "
        "configurations, or lower --tau-max if it is the late times that are skewed."
    ]


def noise_floor(correlator: Correlator) -> float | None:
    """If the samples are absolute values, the first time at which that biases G by an error."""
    if len(correlator.samples) < SAMPLES_TO_DIAGNOSE or correlator.resampled == "bootstrap":
        return None
    samples = correlator._configurations()
    is_known = np.isfinite(samples).all(axis=0) & samples.any(axis=0)
    samples, tau = samples[:, is_known], correlator._places()[is_known]
    if not (samples.size and np.all(samples >= 0)):
        return None
    scatter = samples.std(axis=0) / samples.mean(axis=0)
    noisy = samples[:, scatter > _NOISE_DOMINATES]
    if noisy.shape[1] < 3 or scatter.min() > _NOISE_DOMINATES / 2 or not noisy.all():
        return None
    logs = np.log(noisy) - np.log(noisy).mean(axis=0)
    if np.median((logs**3).mean(axis=0) / logs.std(axis=0) ** 3) > _SKEW_OF_A_MODULUS:
        return None
    # An imaginary part as noisy as the real one raises the modulus by the share scatter^2 / 2.
    return float(tau[scatter**2 / 2 > min(2 / len(samples), _NOISE_DOMINATES**2 / 2)].min())


def rough_errors(correlator: Correlator) -> Array:
    """The errors; or, where none are known, more than any data worth fitting would have."""
    if (errors := correlator.errors) is not None:
        return errors
    size = np.nan_to_num(np.abs(correlator.mean))
    rough: Array = _ROUGH_RELATIVE * size + _ROUGH_ABSOLUTE * size.max()
    return rough


def turning_point(data: Correlator) -> int:
    return int((np.abs(data.mean) + rough_errors(data)).argmin())


def rises_again(data: Correlator) -> bool:
    size, errors, turn = np.abs(data.mean), rough_errors(data), turning_point(data)
    return bool(size[-1] - size[turn] > CLEAR_DIFFERENCE * np.hypot(errors[-1], errors[turn]))


def negative_energies(data: Correlator) -> float | None:
    """A frequency safely below the lowest state, if G rises again as it does in NRQCD.

    States that run backward do that too. But they come from the same source as the forward ones,
    so G then turns near the middle, and is about as steep at both ends.
    """
    later = data._select_times(data.tau > 0)
    size, turn, count = np.abs(later.mean), turning_point(later), len(later.tau)
    if count < 2 * FEWEST_TIMES or not (size.all() and rises_again(later)):
        return None
    # Over two steps, so that an oscillation does not count.
    slopes = np.log(size[2:] / size[:-2]) / (later.tau[2:] - later.tau[:-2])
    fall, rise = -slopes[0], slopes[-1]
    is_lopsided = fall > _UNLIKE_ENDS * rise or count - turn > _UNLIKE_ENDS * turn
    if rise <= 0 or 2 * turn > count or not is_lopsided:
        return None
    return -float(f"{2 * rise + 4 / later.tau[-1]:.2g}")


def mirror_pairs(correlator: Correlator) -> tuple[Indices, Indices]:
    """The places of each tau and of its mirror image nt - tau, where both are there."""
    tau = np.round(correlator.tau, 9)
    mirrored = np.round((correlator.nt or 0) - correlator.tau[::-1], 9)
    _, early, late = np.intersect1d(tau, mirrored, return_indices=True)
    return early, len(tau) - 1 - late


class Asymmetry(NamedTuple):
    message: str
    is_gross: bool  # the average of the two halves is then no correlator at all
    kernel: str | None = None  # one that suits such halves


def asymmetry(correlator: Correlator) -> Asymmetry | None:
    """A warning where G(tau) and G(nt - tau) differ by far more than their noise."""
    if correlator.nt is None or isinstance(correlator, MatsubaraData):
        return None
    tau, errors = correlator.tau, rough_errors(correlator)
    early, late = mirror_pairs(correlator)
    difference = np.abs(correlator.mean[early] - correlator.mean[late])
    # Few samples give heavy tails, for which the second factor allows.
    noise = np.hypot(errors[early], errors[late]) * (1 + 10 / max(len(correlator.samples), 10))
    pulls: Array = np.nan_to_num(difference / np.where(noise > 0, noise, np.inf))
    if not pulls.size or pulls.max() < ASYMMETRY:
        return None
    worst = tau[early[pulls.argmax()]]
    amount = "far more than noise" if correlator.errors is None else f"{pulls.max():.0f} errors"
    found = (
        f"The data are not symmetric about Ntau/2 = {correlator.nt / 2:g}: G({worst:g}) and "
        f"G({correlator.nt - worst:g}) differ by {amount}."
    )
    one, other = (correlator.mean[side[pulls >= ASYMMETRY]] for side in (early, late))
    mismatch = np.median(np.abs(one - other) / np.maximum(np.abs(one), np.abs(other)))
    lowest = negative_energies(correlator)
    if mismatch < _GROSS_ASYMMETRY and not lowest:
        return Asymmetry(f"{found} Check --nt and --tau-first.", False)
    if np.median(np.abs(one + other) / np.abs(one - other)) < 0.1:
        return Asymmetry(f"{found} They are antisymmetric: give --kernel sinh.", True, "sinh")
    if lowest:
        remedy = f"If G grows by negative energies, give --kernel exp --omega-min {lowest:g}."
        return Asymmetry(f"{found} {remedy}", True, "exp")
    return Asymmetry(f"{found} {_TWO_STATES}", True, "baryon")


def mirrored(correlator: Correlator) -> Correlator:
    """Antisymmetric data made symmetric: the second half is negated, and the middle left out."""
    side = np.sign(np.round((correlator.nt or 0) / 2 - correlator.tau, 9))
    return correlator._times(side)._select_times(side)


def lopsidedness(correlator: Correlator, antisymmetric: bool) -> Asymmetry | None:
    """As `asymmetry`, for a kernel that folds the data in either way."""
    if not antisymmetric:
        return asymmetry(correlator)
    if (found := asymmetry(mirrored(correlator))) is None:
        return None
    remedy = {
        None: "Check --nt and --tau-first.",
        "sinh": "They are symmetric: give --kernel k0.",
    }.get(found.kernel, _TWO_STATES)
    message = (
        f"The data are not antisymmetric about Ntau/2 = {(correlator.nt or 0) / 2:g}. {remedy}"
    )
    return found._replace(message=message)
