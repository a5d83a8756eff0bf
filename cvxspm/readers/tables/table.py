"""A rectangle of cells with its header: found among a text's lines, or taken from an array."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .cells import Line, Measured, parse_number

# For each column, whether it holds numbers.
Shape = tuple[bool, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """`values` is NaN in the columns of text, which `labels` holds by their index.

    `errors` are those that were written with the values, if any were, and otherwise NaN.
    `positions` are the columns' indices in the file, once some have been removed.
    """

    name: str
    values: Any
    lines: Any = None
    header: list[str] | None = None
    labels: dict[int, Any] = field(default_factory=dict)
    errors: Any = None
    positions: list[int] | None = None

    def line(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.line(row)}"

    def title(self, index: int) -> str:
        """A column as a message calls it: by its place in the file, and its name if it has one."""
        place = f"column {(self.positions[index] if self.positions else index) + 1}"
        name = self.header[index].strip() if self.header else ""
        return f"{place} ({name:.30})" if name and not name.isdecimal() else place

    def names(self) -> list[str]:
        """The header in lower case, or else the column numbers from 1."""
        return [name.strip().lower() for name in self.header or map(str, range(1, self.width + 1))]

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def column(self, index: int) -> Any:
        return self.labels[index] if index in self.labels else self.values[:, index].real

    def is_whole(self, index: int) -> bool:
        """Whether a column holds whole numbers only."""
        column = self.values[:, index]
        return bool(np.isfinite(column).all() and np.all(column == np.round(column.real)))

    def take(self, rows: Any) -> "Table":
        return replace(
            self,
            values=self.values[rows],
            lines=None if self.lines is None else self.lines[rows],
            errors=None if self.errors is None else self.errors[rows],
            labels={index: column[rows] for index, column in self.labels.items()},
        )

    def without(self, columns: list[int]) -> "Table":
        kept = [index for index in range(self.width) if index not in columns]
        return replace(
            self,
            values=self.values[:, kept],
            errors=None if self.errors is None else self.errors[:, kept],
            header=self.header and [self.header[index] for index in kept],
            positions=[self.positions[index] for index in kept] if self.positions else kept,
            labels={new: self.labels[old] for new, old in enumerate(kept) if old in self.labels},
        )


def stated_period(lines: list[Line]) -> tuple[float | None, float | None]:
    """Ntau and beta, where a comment gives them as `Ntau=48` or `beta=100`."""
    text = " ".join(line.text for line in lines[:50] if line.comment)
    found = (
        re.search(rf"\b{word}\s*[=:]\s*(\d+(?:\.\d*)?)", text, re.I)
        for word in (r"n_?t(?:au)?", "beta")
    )
    nt, beta = (float(match[1]) if match else None for match in found)
    return nt, beta


def _kinds(line: Line) -> Shape:
    return tuple(number is not None for number in line.numbers)


def find_table(name: str, lines: list[Line]) -> Table:
    """Skip titles, take the header, and refuse any line of data that is out of shape."""
    data = [line for line in lines if not line.comment and any(_kinds(line))]
    if not data:
        where = f", line {lines[0].number}" if lines else ""
        raise InputError(
            f"{name}{where}: the file holds no numbers. Check that it is the right one."
        )
    # The longest of the commonest shapes, so that a cut-off line is the one that gets the blame.
    counts = Counter(map(_kinds, data))
    shape = max(counts, key=lambda kinds: (counts[kinds] * sum(kinds), len(kinds)))
    first = next(i for i, line in enumerate(lines) if not line.comment and _is_data(line, shape))
    while first and _is_damaged(lines[:first], len(shape)):
        first -= 1
    above, body = lines[:first], [line for line in lines[first:] if not line.comment]
    if len(body) > 1 and _counts_columns(body[0]) and not _counts_columns(body[1]):
        above, body = [*above, body[0]], body[1:]
    _require_filled_columns(name, above, body)
    if above and len(shape) <= len(above[-1].cells):
        body, shape = _padded(body, shape, len(above[-1].cells))
    header = _header(above, len(shape))
    body = [line for line in body if not (header and line.cells == header)]
    for line in body:
        _require_shape(name, line, shape, line is body[0])
    values = np.array([[np.nan if n is None else n for n in line.numbers] for line in body])
    labels = {
        i: np.array([line.cells[i] for line in body]) for i, kind in enumerate(shape) if not kind
    }
    has_errors = any("(" in line.text or "±" in line.text for line in body)
    errors = _errors_of([line.numbers for line in body]) if has_errors else None
    table = Table(name, values, np.array([line.number for line in body]), header, labels, errors)
    # A column that is empty and has no name is a spreadsheet's margin.
    unnamed = [
        i
        for i in np.flatnonzero(np.isnan(values).all(axis=0))
        if (header[i] == "" if header else i == 0)
    ]
    return table.without([int(i) for i in unnamed if not any(line.cells[i] for line in body)])


def _padded(body: list[Line], shape: Shape, width: int) -> tuple[list[Line], Shape]:
    """With their empty last cells, if the lines then reach the width of the header."""
    if all(len(line.cells) == width for line in body) or any(
        len(line.cells) + line.blanks < width for line in body
    ):
        return body, shape
    shape += tuple(
        any(_kinds(line)[i] for line in body if i < len(line.cells))
        for i in range(len(shape), width)
    )
    blank = [np.nan if is_number else None for is_number in shape]
    return [
        replace(
            line,
            cells=line.cells + [""] * (width - len(line.cells)),
            numbers=[*line.numbers, *blank[len(line.cells) :]],
        )
        for line in body
    ], shape


def _errors_of(rows: Any) -> Any:
    errors = np.array(
        [[n.error if isinstance(n, Measured) else np.nan for n in row] for row in rows]
    )
    return errors if np.isfinite(errors).any() else None


def _require_filled_columns(name: str, above: list[Line], body: list[Line]) -> None:
    """Where only counters are left, the header's last columns were to hold the data."""
    header, width = above[-1].cells if above else [], len(body[0].cells)
    if width < len(header) <= width + body[0].blanks and all(
        isinstance(n, float) and n.is_integer() for line in body for n in line.numbers if n
    ):
        raise InputError(
            f"{name}, line {body[0].number}: the column {header[width]!r} is empty, and the others "
            "only count. Export the data again."
        )


def _is_data(line: Line, shape: Shape) -> bool:
    """Data, though perhaps damaged; a title has more words than that."""
    kinds = _kinds(line)
    if len(kinds) == len(shape) and kinds[0] and 2 <= sum(kinds) == sum(shape) - 1:
        return True  # one bad cell in a narrow table
    return kinds == shape or all(kinds) or sum(kinds) > max(0.7 * len(kinds), 0.5 * sum(shape))


def _is_damaged(above: list[Line], width: int) -> bool:
    """Whether the last line above the data is one of them. A title holds one fraction at most, and
    does not stand below the header. This is laxer than `_is_data`, and so is asked only here."""
    *before, line = above
    fractions = [n for n in line.numbers if isinstance(n, float) and n % 1 > 0]
    is_below_header = bool(before) and not before[-1].comment and len(before[-1].cells) == width
    is_full = len(line.cells) == width and not line.comment
    return is_full and len(fractions) + is_below_header >= 2


def _counts_columns(line: Line) -> bool:
    """Whether a line is a header of times, such as `config, 0, 1, 2`."""
    times = line.numbers[1:]
    if len(times) < 3 or not isinstance(times[0], float) or not times[0].is_integer():
        return False
    return times == [times[0] + i for i in range(len(times))]


def _header(above: list[Line], width: int) -> list[str] | None:
    for line in reversed(above[-3:]):
        # A comment may be separated by spaces where the data are not.
        for cells in (line.cells, line.text.split()) if line.comment else (line.cells,):
            if len(cells) == width and not (line.comment and _is_remark(line)):
                return cells
        if (
            len(line.cells) == width - 1 and not line.comment and width > 3
        ):  # R leaves the index unnamed
            return ["", *line.cells]
    return None


def _is_remark(line: Line) -> bool:
    """A comment that only happens to have as many words as there are columns."""
    return "=" in line.text or (all(_kinds(line)) and not _counts_columns(line))


def _require_shape(name: str, line: Line, shape: Shape, is_first: bool) -> None:
    place, count = f"{name}, line {line.number}", len(line.cells)
    for column, (kind, wanted) in enumerate(zip(_kinds(line), shape, strict=False)):
        if wanted and not kind:
            raise InputError(
                f"{place}: {line.cells[column][:40]!r} in column {column + 1} is not a number. "
                "Mend it, or start the line with # if it is a remark."
            )
    if count != len(shape):
        advice = "Is the file cut short?" if count < len(shape) else "Have two lines run together?"
        advice = "If it is a title, start it with #." if is_first else advice
        raise InputError(f"{place}: {count} values, but other lines have {len(shape)}. {advice}")


def table_of_frame(name: str, frame: Any) -> Table:
    """A pandas DataFrame. A named index counts as columns."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    columns, labels, parsed = [], {}, {}
    for index in range(frame.shape[1]):
        column = frame.iloc[:, index].to_numpy()
        if column.dtype.kind not in "iufc":
            numbers = [parse_number(str(cell)) for cell in column]
            if None in numbers:
                labels[index], numbers = column.astype(str), [np.nan] * len(column)
            column, parsed[index] = np.array(numbers), numbers
        columns.append(column * 1.0)
    if not columns or not len(frame):
        raise InputError(f"{name}: it is empty.")
    header = [str(column) for column in frame.columns]
    unnamed = header == [str(index) for index in range(len(header))]
    cells = [parsed.get(index, column) for index, column in enumerate(columns)]
    errors = _errors_of(zip(*cells, strict=True)) if parsed else None
    return Table(name, np.column_stack(columns), None, None if unnamed else header, labels, errors)


# -------------------------------------------------------------------------------------------------
# A first line that counts what follows: the samples and the times, or the lines.


def without_counts(name: str, lines: list[Line]) -> tuple[list[Line], tuple[str, ...]]:
    """The other lines and a note, if there is such a line and its counts are right."""
    content = [line for line in lines if not line.comment]
    if len(content) < 4 or not all(map(str.isdecimal, content[0].cells)):
        return lines, ()
    first, *body = content
    counts, width = list(map(int, first.cells)), len(body[0].cells)
    in_blocks = [line.numbers[0] for line in body[:2]] == [0, 1] and width <= 3
    if in_blocks and len(counts) == 5 and counts[0] * counts[1] != len(body):
        raise InputError(
            f"{name}, line {first.number}: it announces {counts[0]} samples of {counts[1]} times, "
            f"which take {counts[0] * counts[1]} lines; but {len(body)} follow. Is the file cut "
            "short?"
        )
    is_long = in_blocks and len(counts) > 1 and counts[0] * counts[1] == len(body)
    is_table = len(body) in counts[:2] and len(counts) < min(width, 3)
    if not (is_long or is_table):
        return lines, ()
    rest = [line for line in lines if line is not first]
    if not is_long:
        return rest, (f"The first line of {name} counts those below it, and was left out.",)
    # The line makes way for a header, so that an imaginary part is not taken for an error.
    names = ["t", "re", "im"][:width]
    header = replace(first, cells=names, numbers=[None] * width, text=" ".join(names))
    return [header if line is first else line for line in lines], ()


# -------------------------------------------------------------------------------------------------
# Telling a column's role from its name, and the time axis from the numbers.

_ROLES = {
    "tau": r"t|tau|τ|time|time_?slice|(t|tau|τ)/(a|a_?t|beta|β)|x_?[04]|i_?t|n_?t|euclidean.?time",
    "value": r"re|real|value|val|mean|avg|"
    r"(re.?)?(g|c|corr|correlator)(.?(re|real|mean))?(\((t|tau|τ)\))?",
    "imaginary": r"im|imag|imaginary|im.?(g|c|corr)|(g|c|corr).?(im|imag)",
    "error": r"err|errors?|sigma|std|stderr|sem|d(g|c)|(g|c|corr).?(err|error)",
    "config": r"(conf|config|configuration|cfg|traj|trajectory|sample)(.?(id|no|nr|num|number))?|"
    r"index|idx|id|n|unnamed: 0",
}


def role_of(name: str) -> str | None:
    """tau, value, imaginary, error or config; None for any other name. A unit is ignored."""
    name = re.sub(r"\s*\[.*\]$|\s+\(.*\)$", "", name)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def magnitudes(values: Any) -> Any:
    """log |value|, with the median in place of zeros and gaps."""
    size = np.abs(values)
    good = np.isfinite(size) & (size > 0)
    return np.log(np.where(good, size, np.median(size[good]) if good.any() else 1.0))


def median_at_each_time(values: Any) -> Any:
    """The median of (samples, times), over the values that are there."""
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(values), axis=0), np.nan)


def is_time_axis(values: Any) -> bool:
    """Whether values rise from zero or above: in even steps, or from zero itself."""
    steps = np.diff(values)
    if len(values) < 3 or not (values[0] >= 0 and np.all(steps > 0)):
        return False
    return bool(values[0] == 0 or np.ptp(steps) < 0.05 * steps.mean())


def is_uneven_time_axis(values: Any, beside: Any) -> bool:
    """Whether values rise in any steps, while those `beside` them begin above their usual size."""
    rises = len(values) > 3 and values[-1] > -2 * values[0] and np.all(np.diff(values) > 0)
    return bool(rises and abs(beside[0]) > 1.2 * np.median(np.abs(beside)))


def is_curve(values: Any) -> bool:
    """Whether the size changes much, and smoothly, as along time. Samples scatter instead."""
    size = magnitudes(values)
    if len(size) < 5 or np.ptp(size) < np.log(1.5):
        return False
    # The logarithm is not smooth where G passes through zero, but the steps of G are still small.
    if size.argmax() < 2 and np.ptp(np.sign(values)) == 2 and is_smooth(values):
        return True
    return bool(
        np.median(np.abs(np.diff(size, 2)))
        < 0.15 * 1.48 * np.median(np.abs(size - np.median(size)))
    )


def is_smooth(values: Any) -> bool:
    """By von Neumann's ratio, which is 2 for independent samples."""
    return bool(np.mean(np.diff(values) ** 2) < 0.8 * np.var(values))


def repeat_length(values: Any) -> int | None:
    """The number of values after which a series all but repeats itself, as no correlator does."""
    centred = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    centred, count = centred - centred.mean(), len(values)
    if count < 12 or not centred.any():
        return None
    power = np.abs(np.fft.rfft(centred / np.abs(centred).max(), 2 * count)) ** 2
    autocorrelation = np.fft.irfft(power)[: count // 2 + 1]
    first = int((autocorrelation < 0).argmax())
    lag = first + int(autocorrelation[first:].argmax())
    # A staggered correlator may come back after two steps.
    repeats = lag > 2 and autocorrelation[lag] > 0.8 * autocorrelation[0] * (1 - lag / count)
    return lag if repeats else None


def variation(values: Any, axis: int) -> float:
    """How much the size changes along an axis. A correlator does so along time, not samples."""
    sizes = np.median(magnitudes(values), axis=1 - axis)
    # A median, since one column of errors among the samples must not count.
    return float(np.median((sizes - np.median(sizes)) ** 2))
