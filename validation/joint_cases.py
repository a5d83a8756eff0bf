"""Random correlators that share their energies, and spectra whose lowest state is hard to see.

The correlators are plain sums, and use no code of the package. The noise is correlated by 0.9 to
0.99 between neighbouring times, and by 0.5 to 0.95 between the correlators.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array

from .stated_cases import between, noisy, periodic


class Joint(NamedTuple):
    """`weights` has a row for each correlator, and a column for each of the `energies`."""

    data: dict[str, cvxspm.Correlator]
    settings: dict[str, Any]
    energies: Array
    weights: Array
    exact: Array


def _levels(random: np.random.Generator, mass: float, step: float) -> Array:
    """Four states, ever closer, and then a ladder that stands for the continuum."""
    states = mass + step * np.arange(4) ** 0.7
    return np.r_[states, np.geomspace(states[-1] + step / 2, states[-1] + 2.5, 12)]


def _overlaps(random: np.random.Generator, count: int) -> Array:
    """Of a local operator, and then of smeared ones, whose wave functions have nodes."""
    local = np.r_[1, random.uniform(0.5, 1.2, 3), np.geomspace(0.6, between(random, 1, 4), 12)]
    fading = np.r_[0.6 ** np.arange(3), np.geomspace(0.3, 0.01, 12)]
    smeared = random.uniform(-0.7, 0.7, (count, 4))[:, np.r_[0:3, [3] * 12]] * fading
    return np.vstack([local, np.column_stack([np.ones(count), smeared])])


def _samples(
    random: np.random.Generator, exact: Array, sizes: Array, counts: tuple[int, int]
) -> Array:
    """(correlators, samples, times). The noise of each is relative to its `sizes`."""
    count, tau = int(between(random, *counts)), np.arange(exact.shape[1])
    root = np.linalg.cholesky(random.uniform(0.9, 0.99) ** np.abs(np.subtract.outer(tau, tau)))
    errors = between(random, 1e-4, 3e-3) * between(random, 1, 10) ** (tau / tau[-1])
    common, *own = random.standard_normal((1 + len(exact), count, len(tau))) @ root.T
    share = random.uniform(0.5, 0.95)
    noise = np.sqrt(share) * common + np.sqrt(1 - share) * np.array(own)
    return exact[:, None] + (sizes * errors)[:, None] * np.sqrt(count) * noise


def _joint(
    pairs: dict[str, tuple[int, int]],
    counts: tuple[int, int],
    kernel: str,
    has_partner: bool,
    random: np.random.Generator,
) -> Joint:
    """`pairs` has the source and the sink of each correlator. Operator 0 is the local one."""
    nt = int(random.choice([48, 64, 96]))
    mass = between(random, max(0.2, 10 / nt), 0.9)
    energies = _levels(random, mass, mass * random.uniform(0.25, 0.8))
    tau, overlaps = np.arange(nt // 2 + 1), _overlaps(random, np.max(list(pairs.values())))

    def decay(levels: Array) -> Array:
        return periodic(nt, levels) if kernel == "k0" else np.exp(-np.outer(tau, levels))

    sources, sinks = (overlaps[list(ends)] for ends in zip(*pairs.values(), strict=True))
    weights = sources * sinks
    exact = weights @ decay(energies).T
    sizes = np.sqrt((sources**2 @ decay(energies).T) * (sinks**2 @ decay(energies).T))
    if has_partner:
        of_partner = weights[:, :3] * random.uniform(0.1, 0.5)
        exact -= (-1.0) ** tau * (of_partner @ decay(energies[:3] + 0.25 * mass).T)
    samples = _samples(random, exact, sizes, counts)
    period = nt if kernel == "k0" else None
    data = {
        name: cvxspm.Correlator(one, nt=period) for name, one in zip(pairs, samples, strict=True)
    }
    signed = {name: {"positivity": "none"} for name, (a, b) in pairs.items() if a != b}
    settings = {"kernel": kernel, "tau_min": int(random.integers(2, 5)), "each": signed}
    return Joint(data, settings | {"oscillating": has_partner}, energies, weights, exact)


_SL, _SS = {"SL": (1, 0)}, {"SS": (1, 1)}
_ROW = {"ss": (1, 1), "sl": (1, 0), "sg": (1, 2)}
JOINT: dict[str, Callable[[np.random.Generator], Joint]] = {
    "Smeared-local alone, 100 to 600 samples": partial(_joint, _SL, (100, 600), "k0", False),
    "With the smeared-smeared, 200 to 800": partial(_joint, _SL | _SS, (200, 800), "k0", False),
    "A row of three, not periodic, 30 to 120": partial(_joint, _ROW, (30, 120), "exp", False),
    "A pair with partners, 100 to 600": partial(_joint, _SL | _SS, (100, 600), "k0", True),
}


def _hidden(kind: str, random: np.random.Generator) -> tuple[cvxspm.Correlator, Array, Array]:
    nt = int(random.choice([48, 64]))
    mass = between(random, 12 / nt, 0.7)
    ratio, weight = {
        "isolated": (random.uniform(1.3, 1.8), 1.0),
        "faint": (random.uniform(1.1, 1.5), between(random, 0.003, 0.2)),
        "close": (random.uniform(1.02, 1.12), between(random, 0.3, 3)),
    }[kind]
    energies, weights = mass * np.r_[1, ratio, ratio * np.array([1.6, 2.5])], np.r_[weight, 1, 2, 4]
    samples = noisy(random, periodic(nt, energies) @ weights, (30, 600))
    return cvxspm.Correlator(samples, nt=nt), energies, weights


HIDDEN = {
    "An isolated ground state": partial(_hidden, "isolated"),
    "A faint one, of 0.3 % to 20 %": partial(_hidden, "faint"),
    "A close pair, 2 % to 12 % apart": partial(_hidden, "close"),
}
