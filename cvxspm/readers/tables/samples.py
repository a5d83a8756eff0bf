"""Whether the series of a table are samples of one correlator, judged by their numbers.

A *series* is one value for each time: a row, or a column of a transposed table. Beside samples, it
may be the times, the mean or the error of the others, or something else altogether.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.common.errors import InputError, listing

from .table import is_time_axis, is_uneven_time_axis, median_at_each_time, role_of

# Up to this many series may be a mean with its companions, and no samples at all.
_FEW = 8
# Series that differ by this factor are not samples, if they are few or the others agree closely.
_UNLIKE = 1.5
# Means and errors stand within this many places of an end.
_EDGE = 3
# With this many samples, a stranger that is not refused gets the warning about outliers.
_MANY = 20
_NAMES_OF_THE_MEAN = ("mean", "avg", "average", "central")
# An unnamed error lies in this range of the value. Below it is the rounding of an imaginary part.
_ERROR_RANGE = (1e-12, 0.25)


@dataclass(frozen=True)
class Series:
    """`values` is (series, times). `word` is what the file calls one, and `label(i)` names it."""

    source: str
    values: Any
    word: str
    label: Callable[[int], str]
    names: list[str] | None = None

    def role(self, index: int) -> str | None:
        return role_of(self.names[index]) if self.names else None

    def labels(self, indices: Any) -> str:
        return listing(map(self.label, indices))


@dataclass(frozen=True)
class Reading:
    """Which series are the data: samples, or one mean with perhaps its `errors`; and the times."""

    kept: Indices
    times: int | None = None
    errors: Array | None = None
    notes: tuple[str, ...] = ()


def sort_out(series: Series, resampled: str | None, pair_is_samples: bool = True) -> Reading:
    """`resampled` is what the user says the samples are, which settles any doubt."""
    values, rest = series.values.real, np.arange(len(series.values))
    times = None
    for end, beside in ((0, 1), (-1, -2)):
        if len(rest) > 1 and is_time_axis(values[end]) and not is_time_axis(values[beside]):
            times, rest = int(rest[end]), np.delete(rest, end)
            break
    # Errors may rise too, but they never come first.
    if times is None and len(rest) > 1 and is_uneven_time_axis(values[0], values[1]):
        times, rest = 0, rest[1:]
    if len(rest) == 1 or not np.isfinite(values[rest]).all(axis=0).any():
        return Reading(rest, times)
    if len(rest) <= _FEW and resampled is None:
        if sorted(str(series.role(i)) for i in rest.tolist()) == ["error", "value"]:
            value, error = sorted(rest.tolist(), key=lambda i: series.role(i) == "error")
            return Reading(np.array([value]), times, values[error])
        alike = _distances(values[rest], values[rest[0]]) < np.log(_UNLIKE)
        if not alike.all() and alike.sum() <= max(2, len(rest) / 2):
            return replace(_as_mean(series, rest), times=times)
        if len(rest) == 2 and not pair_is_samples:
            raise _unclear(series, rest[1])
    return replace(as_samples(series, rest, resampled), times=times)


def _strong(reference: Array) -> Indices:
    """The half of the times with the largest values, where noise matters least."""
    size = np.where(np.isfinite(reference), np.abs(reference), 0.0)
    return np.flatnonzero((size >= np.median(size)) & (size > 0))


def _distances(values: Array, reference: Array) -> Array:
    """For each series, the typical |log| of its ratio to `reference`; infinite for another sign."""
    if not (strong := _strong(reference)).size:
        return np.zeros(len(values))
    ratio = np.nan_to_num(values[:, strong] / reference[strong], nan=1.0)
    distance = np.where(ratio > 0, np.abs(np.log(ratio.clip(1e-300))), np.inf)
    return np.asarray(np.median(distance, axis=1))


def _share(values: Array, reference: Array) -> float:
    """The typical size of a series, relative to `reference`."""
    strong = _strong(reference)
    return float(np.median(np.nan_to_num(np.abs(values[strong] / reference[strong]))))


def _is_positive(values: Array) -> bool:
    return bool(not (values < 0).any() and np.mean(values > 0) > 0.5)


def _as_mean(series: Series, rest: Indices) -> Reading:
    """The first series is G. Its error is the one so named, or else the first that could be."""
    values, (first, *others) = series.values.real, rest
    named = [i for i in others if series.role(i) == "error"]
    fitting = [
        i
        for i in others
        if series.role(i) != "imaginary" and could_be_error(values[i], values[first])
    ]
    # A name counts for less than a place: the error of G comes before that of anything else.
    error = min(named + fitting, default=None)
    if error is None:
        for i in others:
            imaginary = (values[i] < 0).any() and (values[i] > 0).any()
            negligible = _share(values[i], values[first]) < _ERROR_RANGE[0]
            if not (
                imaginary or negligible or series.role(i) or _is_mass(values[i], values[first])
            ):
                raise _unclear(series, i)
    note = f"The data were read as one mean, from {series.label(first)}"
    note += "" if error is None else f", with its error from {series.label(error)}"
    if unused := [i for i in others if i != error]:
        note += f", leaving out {series.labels(unused)}"
    errors = None if error is None else values[error]
    return Reading(rest[:1], errors=errors, notes=(f"{note}. --columns sets that.",))


def could_be_error(values: Array, mean: Array) -> bool:
    low, high = _ERROR_RANGE
    return _is_positive(values) and low < _share(values, mean) < high and not _is_mass(values, mean)


def _is_mass(values: Array, mean: Array) -> bool:
    """Whether a series is the effective mass of `mean`, over the first half of the times."""
    half = max(len(mean) // 2 - 1, 1)
    with np.errstate(all="ignore"):
        ratio = values[:half] / np.log(mean[:half] / mean[1 : half + 1])
    return bool(np.mean(np.abs(ratio - 1) < 0.3) > 0.6)


def _unclear(series: Series, index: int) -> InputError:
    return InputError(
        f"{series.source}: {series.label(index)} may be an error, a second sample or neither. Give "
        "--columns tau,value,error or --columns tau,value, or --resampled raw if all are samples."
    )


def as_samples(series: Series, rest: Indices, resampled: str | None) -> Reading:
    """Samples, less any mean, sum and errors at their ends."""
    values, edge = series.values.real, np.unique(np.r_[rest[:_EDGE], rest[-_EDGE:]]).tolist()
    if len(rest) >= 6 and resampled is None:
        _refuse_pairs(series, rest, values)
    typical = median_at_each_time(values[rest])
    shares = {int(i): _share(values[i], typical) for i in rest[_stand_out(values[rest], typical)]}
    ordinary = np.setdiff1d(rest, list(shares))
    errors = [
        i
        for i in edge
        if series.role(i) == "error"
        or (shares.get(i, 1) < _ERROR_RANGE[1] and _is_positive(values[i]))
        or _is_error_of(values[i], values[ordinary[ordinary != i]])
    ]
    sums = [i for i in edge if i in shares and _is_sum_of(values[i], values[ordinary])]
    sums += [i for i in edge if _is_extreme_of(values[i], values[ordinary[ordinary != i]])]
    strangers = {i: share for i, share in shares.items() if i not in errors + sums}
    notes = [] if resampled else _doubts(series, strangers, len(rest))

    kept = np.setdiff1d(rest, errors + sums)
    # Before resampled means stands the full sample's value, which need not be their exact mean.
    central = rest[1] in errors or (series.names or [""])[0] in _NAMES_OF_THE_MEAN
    means = kept[:1] if central else _mean_among(values, kept)
    if len(kept) - len(means) < 2:
        return _as_mean(series, rest) if errors else Reading(kept)
    kept = np.setdiff1d(kept, means)
    if errors and resampled is None:
        _require_raw(series, values[kept], errors)
    for what, found in (("mean", means), ("sum or extreme", sums), ("error", errors)):
        if len(found):
            notes.append(f"Left out, as the {what} of the samples: {series.labels(found)}.")
    if series.word == "column" and len(kept) <= _FEW and resampled is None:
        notes.append(f"The {len(kept)} columns were taken as raw samples of one correlator.")
    return Reading(kept, notes=tuple(notes))


def _doubts(series: Series, shares: dict[int, float], count: int) -> list[str]:
    """A small stranger is refused. A large one may be an exceptional configuration."""
    notes = []
    for i, share in shares.items():
        doubt = f"{series.label(i)} is unlike the samples, at {share:.2g} times their size."
        if share < _ERROR_RANGE[1]:
            raise InputError(
                f"{series.source}: {doubt} Remove it, or give --resampled raw if it is one of them."
            )
        if count < _MANY:
            notes.append(f"Outliers: {doubt} It was kept as one of them.")
    return notes


def _is_extreme_of(series: Array, others: Array) -> bool:
    """Whether a series is the least or the greatest of the others, and no copy of one of them."""
    if len(others) < 3 or (others == series).all(axis=1).any():
        return False
    return any(np.array_equal(series, extreme(others, axis=0)) for extreme in (np.min, np.max))


def _is_sum_of(series: Array, others: Array) -> bool:
    with np.errstate(all="ignore"):
        counts = series / others.mean(axis=0)
    counts = counts[np.isfinite(counts)]
    return bool(
        counts.size and abs(counts.mean() - len(others)) < 1.5 and counts.std() < 1e-3 * len(others)
    )


def _stand_out(values: Array, typical: Array) -> Mask:
    """The series that differ from `typical` by a clear factor, and by far more than noise."""
    distances, strong = _distances(values, typical), _strong(typical)
    if not strong.size:
        return distances > 0
    relative = np.median(np.nan_to_num(np.abs(values[:, strong] / typical[strong] - 1)), axis=1)
    by_factor = distances > max(np.log(_UNLIKE), 10 * np.median(distances))
    return np.asarray(by_factor & (relative > 9 * np.median(relative)))


def _is_error_of(series: Array, others: Array) -> bool:
    """Whether a series is the standard error of the others, which may include their mean."""
    if len(others) < 3 or not _is_positive(series):
        return False
    with np.errstate(all="ignore"):
        ratio = series * np.sqrt(len(others)) / others.std(axis=0, ddof=1)
    ratio = ratio[np.isfinite(ratio)]
    return bool(ratio.size > 2 and 0.8 < ratio.mean() < 1.3 and ratio.std() < 0.02)


def _refuse_pairs(series: Series, rest: Indices, values: Array) -> None:
    """Every second series is small: each value is followed by its error or imaginary part."""
    odd, even = (np.nan_to_num(np.abs(values[rest[i::2]])).max(axis=1) for i in (1, 0))
    if odd.max() < _ERROR_RANGE[1] * even.min():
        raise InputError(
            f"{series.source}: every second {series.word}, from {series.label(rest[1])} on, is "
            "small, like an error or an imaginary part. Remove those, or name one correlator with "
            "--columns tau,value,error."
        )


def _mean_among(values: Array, kept: Indices) -> Indices:
    """The series near an end that equals the mean of all, to the digits that it is given with."""
    samples = values[kept][:, np.isfinite(values[kept]).all(axis=0)]
    mean, scatter = samples.mean(axis=0), samples.std(axis=0)
    varies = scatter > 1e-12 * np.abs(mean)
    if len(kept) < 3 or np.count_nonzero(varies) < 3:
        return kept[:0]
    samples, mean, scatter = samples[:, varies], mean[varies], scatter[varies]
    for i in np.unique(np.r_[:_EDGE, len(kept) - _EDGE : len(kept)]):
        if np.median(np.abs(samples[i] - mean) / scatter) > 0.1:
            continue
        rounding = _last_digit(samples[i]) + _last_digit(samples[i - 1]) / 2
        tolerance = rounding + 1e-3 * scatter / np.sqrt(len(kept))
        if np.all(np.abs(samples[i] - mean) <= tolerance) and np.median(rounding / scatter) < 0.5:
            return kept[i : i + 1]
    return kept[:0]


def _last_digit(values: Array) -> Array:
    return np.array([10.0 ** int(Decimal(repr(v)).as_tuple().exponent) for v in values.tolist()])


def _require_raw(series: Series, samples: Array, errors: list[int]) -> None:
    """Unlabelled samples pass as raw only if they give an error that the table states."""
    count = len(samples)
    own = (samples.std(axis=0, ddof=1) / np.sqrt(count)).clip(1e-300)
    ratios = [float(np.nanmedian(series.values[i].real / own)) for i in errors]
    if not any(0.5 < ratio < 2 for ratio in ratios):
        raise InputError(
            f"{series.source}: {series.label(errors[0])} is no sample, and {ratios[0]:.3g} times "
            f"the error of the {count} samples, taken as raw. Give --resampled jackknife (if "
            f"{count - 1} times), bootstrap ({np.sqrt(count):.3g} times) or raw, to leave it out."
        )
