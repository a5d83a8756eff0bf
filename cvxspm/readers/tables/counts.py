"""A first line that counts what follows: the samples and the times, or the lines."""

from dataclasses import replace

from cvxspm.common.errors import InputError

from .cells import Line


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
