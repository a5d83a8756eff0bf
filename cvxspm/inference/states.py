"""The states of a correlator matrix, and their overlaps with its operators.

A state is a peak of the trace. The integral of rho_ab over it is its *residue*. For a single state
that is Z_a Z_b, so the overlaps Z are its leading eigenvector. As many of the lowest states as the
data allow are taken to be stable, and are fitted as lines (`lines.py`).
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.common.symmetric import as_matrices
from cvxspm.inference.multiscale.features import Feature
from cvxspm.inference.multiscale.statistics import PeakStatistics
from cvxspm.model.entries import Entries

from .lines import LineFit, Lines
from .multiscale.draws import Draws


@dataclass(frozen=True, eq=False)
class State:
    """A feature of the trace.

    `energies` and `residues` have a row for each of its forms, or for each bootstrap sample if it
    is stable. `line` is then its energy in the fit to the mean.
    """

    entries: Entries
    feature: Feature
    energies: Array
    residues: Array
    line: float | None = None

    @cached_property
    def _spectral(self) -> tuple[Array, Array]:
        matrices = as_matrices(self.residues)
        # A boson's rho is negative below zero.
        values, vectors = np.linalg.eigh(matrices * np.sign(matrices.trace(0, 1, 2))[:, None, None])
        return values, vectors

    @property
    def purity(self) -> Array:
        """The share of the residue that Z accounts for."""
        values = self._spectral[0]
        return np.asarray(values[:, -1] / values.sum(axis=1).clip(1e-300))

    @property
    def overlaps(self) -> Array:
        """Z and -Z are the same state. All rows get one sign, which makes the first Z positive."""
        values, vectors = self._spectral
        leading = vectors[:, :, -1] * np.sqrt(values[:, -1:])
        common = np.linalg.svd(leading, full_matrices=False)[2][0]
        overlaps = (
            np.where(leading @ common < 0, -1, 1)[:, None] * leading @ self.entries.unmixing.T
        )
        return np.asarray(overlaps * np.where(np.median(overlaps[:, 0]) < 0, -1, 1))

    @property
    def weights(self) -> Array:
        """In the matrix's chosen element."""
        return self.residues @ self.entries.chosen

    def is_like(self, other: "State") -> bool:
        """Whether all operators see the two alike, as they would two parts of one broad peak."""
        ours, theirs = self.residues.mean(axis=0), other.residues.mean(axis=0)
        return bool(
            ours @ theirs > tuning.SAME_OVERLAPS * np.linalg.norm(ours) * np.linalg.norm(theirs)
        )


def states_of(statistics: PeakStatistics, seed: int, progress: Progress) -> list[State]:
    """Those that most draws have, from the first peak on."""
    draws = statistics.draws
    found = [one for one in statistics.features if one in (statistics.first, *statistics.further)]
    states = [_of_feature(draws, one) for one in found if one.is_supported]
    kernel = statistics.finder.axis.kernel
    # A line has no values on the grid for a constraint to speak of.
    may_be_lines = not (kernel.kind.two_sided or kernel.origin or draws.expansion.model.rows)
    # A few lines fit any broad peak, so only their overlaps can show that they are states.
    alike = [n for n, (lower, upper) in enumerate(pairwise(states)) if lower.is_like(upper)]
    for count in range(min(alike, default=len(states)) if may_be_lines else 0, 0, -1):
        if stable := _as_lines(draws, states[:count], seed, progress):
            return stable + states[count:]
    return states


def _of_feature(draws: Draws, feature: Feature) -> State:
    whitened = draws.expansion.whitened
    omega, to_rho = whitened.kernel.omega, whitened.kernel.to_rho
    residues = [
        draws.on_coefficients(to_rho * ((omega >= peak.start) & (omega < peak.stop)))
        @ draws.vectors[index]
        for index, peak in feature.forms.items()
    ]
    return State(whitened.entries, feature, feature.values("position"), np.array(residues))


def _as_lines(draws: Draws, states: list[State], seed: int, progress: Progress) -> list[State]:
    """Empty unless lines fit the mean about as well as the draws do, and most of its samples."""
    samples, count = draws.problems.samples, len(draws)
    energies = np.array([np.median(state.energies) for state in states])
    guess = energies, np.array([state.residues.mean(axis=0) for state in states])
    tried: list[tuple[LineFit, Lines]] = []
    for gap in tuning.GAPS_ABOVE_THE_LINES:
        with suppress(SolverError):
            fit = LineFit(samples.whitened, draws.dictionary, guess[0][-1] * gap)
            tried.append((fit, fit(samples.whitened.entries.mean, *guess)))
            guess = tried[-1][1][:2]
    if not tried:
        return []
    fit, central = [one for one in tried if one[1].chi2 <= tried[0][1].chi2 + tuning.MOST_GAIN][-1]
    if central.chi2 > draws.chi2 + tuning.STABLE_CHI2:
        return []
    found: list[Lines] = []
    for index in range(count):
        with suppress(SolverError):
            found.append(fit(samples(seed, index)[0], central.energies, central.residues))
        if index + 1 - len(found) > tuning.MOST_UNSETTLED * count:
            return []
        progress("states", index + 1, count)
    energies, residues, _ = map(np.array, zip(*found, strict=True))
    return [
        replace(state, energies=energies[:, n], residues=residues[:, n], line=central.energies[n])
        for n, state in enumerate(states)
    ]
