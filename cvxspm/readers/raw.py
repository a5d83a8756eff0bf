"""What a reader found in one file, before files are joined into a correlator."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, MissingFlag, listing, suggest

from .matrix_keys import keys_like, matrix_layout, patterns_in
from .options import ReadOptions


@dataclass(frozen=True, eq=False)
class Raw:
    """`values` is (samples, times), and may be complex. `tau` is None where the file names none.

    `gaps` gives, for a column, the place of a value that is missing. `used` names the options that
    took effect, `keys` what the file offers, and `linked` the other files that held the values.
    With --matrix, `values` is (samples, times, a, b), and `labels` may name the operators. A
    mean with `errors` may also have a `covariance`, and a `sample_count`. Samples may have
    `own_errors`, which allow for their autocorrelation. `kernel` is the one that the file implies.
    `configurations` names that of each sample, where several may be sources on the same one;
    `by_job` says that the file names none, and that its jobs stand for them.
    """

    name: str
    values: Any
    tau: Any = None
    errors: Array | None = None
    resampled: str | None = None
    nt: float | None = None
    beta: float | None = None
    gaps: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    used: frozenset[str] = frozenset()
    keys: tuple[str, ...] = ()
    linked: frozenset[Path] = frozenset()
    labels: tuple[str, ...] = ()
    covariance: Array | None = None
    sample_count: int | None = None
    own_errors: Array | None = None
    kernel: str | None = None
    configurations: tuple[str, ...] = ()
    by_job: bool = False

    def using(self, *options: str) -> "Raw":
        return replace(self, used=self.used | set(options))


@dataclass(frozen=True)
class Format:
    """`recognises(content)` and `read(name, content, options)` get the decompressed bytes."""

    recognises: Callable[[bytes], bool]
    read: Callable[[str, bytes, ReadOptions], Raw]


class SeveralElements(InputError):
    """Each time holds an array of this `shape`, and no single element of it was chosen."""

    def __init__(self, message: str, shape: tuple[int, ...]) -> None:
        super().__init__(message, shape)
        self.shape = shape


def find_gaps(values: Any, place: Callable[[int, int], str]) -> dict[int, str]:
    """For each column with a value that is not finite, where the first one stands."""
    bad = ~np.isfinite(values)
    return {
        int(column): place(int(bad[:, column].argmax()), int(column))
        for column in np.flatnonzero(bad.any(axis=0))
    }


def require_alike(parts: list[Raw], same_count: bool) -> None:
    first = parts[0]
    for part in parts[1:]:
        same_times = part.values.shape[1] == first.values.shape[1] and np.array_equal(
            part.tau, first.tau
        )
        if not same_times or part.resampled != first.resampled:
            raise InputError(
                f"{part.name}: its {part.values.shape[1]} times, or its kind of samples, differ "
                "from "
                f"the {first.values.shape[1]} of {first.name}. Is a time slice missing, or the "
                "file cut short?"
            )
        if same_count and len(part.values) != len(first.values):
            raise InputError(
                f"{part.name}: {len(part.values)} samples cannot be averaged with the "
                f"{len(first.values)} of {first.name}. For separate streams, use --combine "
                "concatenate."
            )


def joined(parts: list[Raw], values: Any) -> Raw:
    return replace(
        parts[0],
        values=values,
        own_errors=None,
        gaps={column: place for part in reversed(parts) for column, place in part.gaps.items()},
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        used=frozenset().union(*(part.used for part in parts)),
        linked=frozenset().union(*(part.linked for part in parts)),
    )


def by_configuration(raw: Raw) -> Raw:
    """Sources on one configuration are not independent, so together they make one sample."""
    rows = defaultdict(list)
    for row, configuration in enumerate(raw.configurations):
        rows[configuration].append(row)
    if len(rows) == len(raw.configurations):
        return raw
    if len(rows) == 1 and raw.by_job:
        raise InputError(
            f"{raw.name}: no trajectory is named, so all {len(raw.values)} measurements would "
            "count as one configuration. Add the other configurations, or give --resampled raw if "
            "each measurement has its own."
        )
    note = (
        f"The {len(raw.values)} measurements lie on {len(rows)} configurations. Those on the same "
        "one were averaged."
    )
    if raw.by_job:
        note += " Each job was taken as one configuration; --resampled raw keeps them apart."
    values = np.array([raw.values[own].mean(axis=0) for own in rows.values()])
    return replace(raw, values=values, configurations=tuple(rows), notes=(*raw.notes, note))


def average(parts: list[Raw]) -> Raw:
    """The mean of several channels, sample by sample."""
    if len(parts) == 1:
        return parts[0]
    require_alike(parts, same_count=True)
    if any(part.errors is not None for part in parts):
        raise InputError(
            f"{parts[1].name}: means with errors cannot be averaged, since their correlation is "
            "unknown. Give the samples, or one file."
        )
    if len({np.sign(np.nanmedian(part.values.real + part.values.imag)) for part in parts}) > 1:
        raise InputError(
            f"{listing(part.name for part in parts)}: the signs differ, so the average would "
            "cancel. Read them apart."
        )
    return joined(parts, np.mean([part.values for part in parts], axis=0))


def from_keys(
    name: str,
    keys: Collection[str],
    options: ReadOptions,
    load: Callable[[str], Raw],
    aliases: Collection[str] = (),
) -> Raw:
    """The average of the data sets that `chosen_keys` gives, or the matrix that they form."""
    parts = {key: load(key) for key in chosen_keys(name, keys, options, aliases)}
    is_spread = (
        options.matrix and len(parts) > 1 and all(p.values.ndim == 2 for p in parts.values())
    )
    raw = _assembled(name, parts) if is_spread else average(list(parts.values()))
    return replace(raw.using("key"), keys=tuple(keys))


def _assembled(name: str, parts: dict[str, Raw]) -> Raw:
    labels, places = matrix_layout(name, list(parts))
    require_alike(list(parts.values()), same_count=True)
    indices = range(len(labels))
    rows = [[parts[places.get((a, b)) or places[b, a]].values for b in indices] for a in indices]
    whole = joined(list(parts.values()), np.array(rows).transpose(2, 3, 0, 1))
    return replace(whole, name=name, labels=tuple(labels))


def chosen_keys(
    name: str, keys: Collection[str], options: ReadOptions, aliases: Collection[str]
) -> list[str]:
    """The data sets that --key names. A single one needs no key.

    `aliases` are further names, which count only where a key fits no other.
    """
    if not keys:
        raise InputError(f"{name}: it holds no numerical data. Check that it is the right file.")
    if options.matrix and len(options.key) <= 1:
        return keys_like(name, keys, options.key[0] if options.key else "*")
    if options.combine == "joint" and not options.key:
        return [next(iter(keys))]
    if not options.key and len(keys) > 1:
        whole = "".join(
            f"; or, if they are one channel with several operators, --matrix --key '{pattern}'"
            for pattern in patterns_in(keys)[:1]
        )
        raise InputError(
            f"{name}: it holds several data sets: {listing(keys, most=40)}. Choose with "
            f"--key{whole}."
        )
    chosen = []
    for wanted in options.key or keys:
        inside = f"/{wanted.strip('/')}/"
        matches = (
            [key for key in {*keys, *aliases} if key == wanted]
            or [key for key in keys if inside in f"/{key}/"]
            or [key for key in aliases if inside in f"/{key}/"]
        )
        if not matches:
            raise InputError(
                f"{name}: there is no key {wanted!r}. {suggest(wanted, {*keys, *aliases})}"
            )
        if len(matches) > 1:
            raise InputError(
                f"{name}: the key {wanted!r} fits {listing(matches)}. Give --key in full."
            )
        chosen.append(matches[0])
    return chosen


def pick_element(name: str, values: Any, options: ReadOptions) -> Any:
    """(samples, times) out of (samples, times, ...)."""
    shape = values.shape[2:]
    if options.matrix:
        return values
    if options.element is None and np.prod(shape) == 1:
        return values.reshape(values.shape[:2])
    index = tuple(map(int, options.element.split(","))) if options.element else ()
    if len(index) != len(shape) or any(i >= size for i, size in zip(index, shape, strict=True)):
        message = (
            f"{name}: each time holds a {' x '.join(map(str, shape))} array. Choose an entry, "
            f"counting from 0, as in --element {','.join('0' * len(shape))}"
        )
        if options.combine == "joint":
            raise SeveralElements(f"{message}.", shape)
        if len(shape) == 2 and shape[0] == shape[1] and not index:
            raise MissingFlag(f"{message}; or give --matrix for all of them.", "matrix")
        raise InputError(f"{message}.")
    return values[(..., *index)]
