"""ALF's `g_dat`, the input of its own analytic continuation.

times  bins  beta  orbitals  channel
tau  G  error                            a line for each time
covariance                               if there is one: a value a line, row by row
"""

import re
from dataclasses import replace

import numpy as np

from cvxspm.common.errors import InputError

from .files import decode, opening_of
from .options import ReadOptions
from .raw import Format, Raw
from .tables.cells import Line, split_lines

_NUMBER = r"[-+.\deEdD]+"
_OPENING = (
    rf"\s*\d+[ \t]+\d+[ \t]+{_NUMBER}[ \t]+\d+([ \t]+[A-Za-z]\w*)?\s*\n"
    rf"([ \t]*{_NUMBER}[ \t]+{_NUMBER}[ \t]+{_NUMBER}\s*\n){{3}}"
)
# PH_C is the particle-hole channel of a current, which ALF continues with the kernel of PH.
_KERNELS = {
    "P": "fermion",
    "P_PH": "fermion",
    "PH": "k0",
    "PH_C": "k0",
    "PP": "boson",
    "T0": "exp",
}


def recognises(content: bytes) -> bool:
    return re.match(_OPENING, opening_of(content)) is not None


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
    numbered = enumerate(decode(name, content).split("\n"), start=1)
    header, *lines = (line for line in split_lines(name, numbered) if not line.comment)
    count, beta, channel = (
        int(header.cells[0]),
        header.numbers[2],
        "".join(header.cells[4:]).upper(),
    )
    if len(lines) - count not in (0, count**2) or not isinstance(beta, float):
        raise InputError(
            f"{name}, line {header.number}: ALF's first line announces {count} times, which take "
            f"{count} lines, or {count + count**2} with a covariance; but {len(lines)} follow. Is "
            "the file cut short?"
        )
    tau, mean, errors = np.array([_numbers(name, line, 3) for line in lines[:count]]).T
    covariance = None
    if lines[count:]:
        covariance = np.reshape([_numbers(name, line, 1) for line in lines[count:]], (count, count))
    kernel = _KERNELS.get(channel)
    period = None if kernel == "exp" else beta
    raw = Raw(name, mean[None], tau, errors, covariance=covariance, nt=period, kernel=kernel)
    raw = replace(raw, sample_count=bins if (bins := int(header.cells[1])) > 1 else None)
    return _whole_period(raw) if channel == "P_PH" and np.isclose(2 * tau[-1], beta) else raw


def _whole_period(half: Raw) -> Raw:
    """From S, the average of G(tau) and G(beta - tau), which is all that such a file holds.

    The halves are S + A and S - A. Symmetry makes A zero, and it gets the noise of S. A symmetric
    spectrum then has the very chi^2 that it has for S alone.
    """
    assert half.errors is not None
    count = len(half.tau)
    source = np.r_[:count, count - 2 : -1 : -1]
    side = np.sign(np.arange(len(source)) - (count - 1))
    factors = 1 + np.outer(side, side)
    note = (
        "The file holds half the period of a symmetric G, which was mirrored. Each half has twice "
        "the variance, so that together they count once."
    )
    return replace(
        half,
        values=half.values[:, source],
        tau=np.where(side > 0, 2 * half.tau[-1] - half.tau[source], half.tau[source]),
        errors=half.errors[source] * np.sqrt(factors.diagonal()),
        covariance=None if (own := half.covariance) is None else own[source][:, source] * factors,
        notes=(note,),
    )


def _numbers(name: str, line: Line, count: int) -> list[float]:
    numbers = [number for number in line.numbers if isinstance(number, float)]
    if len(numbers) != count or len(line.cells) != count:
        wanted = "tau, G and its error" if count == 3 else "one value of the covariance"
        raise InputError(f"{name}, line {line.number}: ALF's layout has {wanted} here. Mend it.")
    return numbers


ALF = Format(recognises, read)
