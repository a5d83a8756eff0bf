"""Correlator matrices of known states, with noise like that of real ones."""

from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array


def states_of(seed: int, operators: int) -> tuple[Array, Array]:
    """Nine energies, and their overlaps. Smearing makes each operator blind to more of them."""
    random = np.random.default_rng([seed, 0])
    ground = random.uniform(0.25, 0.9)
    energies = ground + np.r_[0, np.cumsum(random.uniform(0.25, 0.5, 8))]
    fading = np.exp(-np.outer(np.arange(9), np.linspace(0, 0.5, operators)))
    overlaps = fading * random.normal(0.4, 0.6, (9, operators))
    overlaps[0] = random.uniform(0.6, 1, operators)
    return energies, overlaps


def matrix_of(seed: int, operators: int, samples: int, times: int = 20) -> Any:
    """Each sample's overlaps wander in time, and more noise falls as the ground state does."""
    (energies, overlaps), random = states_of(seed, operators), np.random.default_rng([seed, 1])
    decay = np.exp(-np.outer(np.arange(times), energies))
    walk = np.cumsum(random.normal(0, 0.01, (samples, times, 9, operators)), axis=1)
    walk += np.cumsum(random.normal(0, 0.01, (samples, times, 1, 1)), axis=1)
    half = np.einsum("tn,na,stnb->stab", decay, overlaps, overlaps * (1 + walk))
    half += 0.003 * decay[:, 0, None, None] * random.standard_normal(half.shape)
    return cvxspm.read((half + half.transpose(0, 1, 3, 2)) / 2, matrix=True)
