"""The correlator files of the MILC code, in its FNAL format.

Blocks of `name: value` stand between `---` and `...`. One with a `correlator_key` is followed by
the lines `t re im` of one measurement. A key that comes again is a further measurement: from
another source, or on another configuration. The blocks before it say which.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from cvxspm.common.errors import InputError

from .files import decode, opening_of
from .options import ReadOptions
from .raw import Format, Raw, find_gaps, from_keys
from .tables.cells import COMMENT, parse_number

# These hold for all the blocks that follow, until one states them anew.
_LASTING = ("lattice_size", "JobID", "series", "trajectory", "quark_source_origin")


@dataclass
class _Measurement:
    """`lines` are by their number in the file."""

    start: int
    fields: dict[str, str]
    lines: dict[int, str] = field(default_factory=dict)


def recognises(content: bytes) -> bool:
    opening = opening_of(content)
    is_yaml = re.match(r"(\s*#.*\n)*\s*---\s*\n", opening)
    return bool(is_yaml and re.search(r"^(JobID|correlator(_key)?):", opening, re.MULTILINE))


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
    by_key, labelled = defaultdict(list), defaultdict(set)
    for one in _measurements(name, decode(name, content)):
        label = one.fields.get("correlator", "")
        by_key[key := one.fields.get("correlator_key", label)].append(one)
        labelled[label].add(key)
    aliases = {label: min(keys) for label, keys in labelled.items() if len(keys) == 1}

    def load(key: str) -> Raw:
        return _samples(name, by_key[key if key in by_key else aliases[key]], options)

    return from_keys(name, by_key, options, load, aliases)


def _measurements(name: str, text: str) -> list[_Measurement]:
    found: list[_Measurement] = []
    block, is_open = _Measurement(0, {}), False
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line == "---":
            lasting = {key: block.fields.get(key, "") for key in _LASTING}
            block, is_open = _Measurement(number, lasting), True
        elif line == "...":
            is_open = False
            found += [block] * bool(block.fields.keys() & {"correlator", "correlator_key"})
        elif is_open:
            key, _, value = line.partition(":")
            block.fields[key] = value.strip(' \t"')
        elif line and not COMMENT.match(line):
            block.lines[number] = line
    if is_open:
        raise InputError(f"{name}, line {block.start}: this block has no end. Is it cut short?")
    return found


def _samples(name: str, measurements: list[_Measurement], options: ReadOptions) -> Raw:
    period = re.search(r"(\d+)\W*$", measurements[0].fields["lattice_size"])
    count = max(len(one.lines) for one in measurements)
    for one in measurements:
        if len(one.lines) != (wanted := int(period[1]) if period else count) or not wanted:
            raise InputError(
                f"{name}, line {one.start}: this correlator has {len(one.lines)} times, and not "
                f"{wanted}. Is the file cut short?"
            )
    values = np.array([_values(name, one) for one in measurements])
    gaps = find_gaps(
        values,
        lambda row, t: f"{name}, line {list(measurements[row].lines)[t]}: not a finite number",
    )
    tau, named = np.arange(float(count)), _configurations(name, measurements, options)
    by_job = not all(one.fields["trajectory"] for one in measurements)
    return Raw(name, values, tau, nt=float(count), gaps=gaps, configurations=named, by_job=by_job)


def _configurations(
    name: str, measurements: list[_Measurement], options: ReadOptions
) -> tuple[str, ...]:
    """By their trajectories. Without those, a job with each of its sources once is one."""
    headers = [one.fields for one in measurements]
    if all(header["trajectory"] for header in headers):
        return tuple(f"{header['series']} {header['trajectory']}" for header in headers)
    if not all(header["quark_source_origin"] for header in headers):
        return ()
    sources = defaultdict(list)
    for header in headers:
        sources[header["JobID"]].append(header["quark_source_origin"])
    if options.resampled or all(len(set(own)) == 1 for own in sources.values()):
        return tuple(f"{name}, line {one.start}" for one in measurements)
    for job, own in sources.items():
        if len(set(own)) < len(own):
            raise InputError(
                f"{name}: job {job} has {len(own)} measurements from {len(set(own))} sources, and "
                "no `trajectory` tells which share a configuration. Give --resampled raw if each "
                "has its own; if N in a row share one, give the fit --bin-size N as well."
            )
    return tuple(f"{name}, job {header['JobID']}" for header in headers)


def _values(name: str, measurement: _Measurement) -> list[complex]:
    values = []
    for time, (number, line) in enumerate(measurement.lines.items()):
        cells = list(map(parse_number, line.split()))
        numbers = [cell for cell in cells if isinstance(cell, float)]
        if len(numbers) != len(cells) or len(cells) not in (2, 3) or numbers[0] != time:
            raise InputError(
                f"{name}, line {number}: expected the time {time}, a real and an imaginary part. "
                "Mend the line."
            )
        values.append(complex(*numbers[1:]))
    return values


MILC = Format(recognises, read)
