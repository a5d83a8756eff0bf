"""The states of a correlator matrix, and their overlaps with its operators.

A state is a peak of the trace. The integral of rho_ab over it is its *residue*. For a single state
that is Z_a Z_b, so the overlaps Z are its leading eigenvector. As many of the lowest states as the
data fix are taken to be stable. Each gets its energy as that of a single correlator does, from the
combination of operators that sees it best. The residues come from one fit of all entries.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, zip_longest

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.common.symmetric import as_matrices, as_vectors
from cvxspm.common.workers import in_order
from cvxspm.model.entries import Entries
from cvxspm.model.whitened_data import WhitenedData

from .all_lines import LinesOfData
from .multiscale.draws import Draws
from .multiscale.features import Feature
from .multiscale.statistics import PeakStatistics
from .stated.calibration import Refits
from .stated.fit import StatedFit
from .stated.stable import StableState, lowest_state, may_have_states, next_state


@dataclass(frozen=True, eq=False)
class MatrixState:
    """A feature of the trace.

    `residues` has a row for each of its forms; or for each simulated fit, if it is a `line`.
    """

    entries: Entries
    feature: Feature
    residues: Array
    line: StableState | None = None

    @property
    def position(self) -> float:
        return self.line.position if self.line else self.feature.usual("position")

    @property
    def operator(self) -> Array:
        """The combination in which it has the largest share of the first time, where G' is 1."""
        return np.asarray(np.linalg.eigh(as_matrices(self.residues.mean(axis=0)))[1][:, -1])

    @property
    def entry(self) -> Array:
        """The correlator of that operator, as an entry of G'."""
        return as_vectors(np.outer(self.operator, self.operator))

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

    def is_like(self, other: "MatrixState") -> bool:
        """Whether all operators see the two alike, as they would two parts of one broad peak."""
        ours, theirs = self.residues.mean(axis=0), other.residues.mean(axis=0)
        return bool(
            ours @ theirs > tuning.SAME_OVERLAPS * np.linalg.norm(ours) * np.linalg.norm(theirs)
        )


def states_of(
    statistics: PeakStatistics, gap: float | None, seed: int, jobs: int, progress: Progress
) -> list[MatrixState]:
    """Those that most draws have, from the first peak on."""
    draws, whitened = statistics.draws, statistics.draws.expansion.whitened
    found = [one for one in statistics.features if one in (statistics.first, *statistics.further)]
    states = [state_of(draws, one) for one in found if one.is_supported]
    # A line has no values on the grid for a constraint to speak of.
    if draws.expansion.structure.rows or not may_have_states(whitened):
        return states
    # A few lines fit any broad peak, so only their overlaps can show that they are states.
    alike = [n for n, (lower, upper) in enumerate(pairwise(states)) if lower.is_like(upper)]
    lines = _lines_of(states, whitened, gap, seed, min(alike, default=len(states)))
    for count in range(len(lines), 0, -1):
        if stable := _with_residues(states[:count], lines[:count], draws, jobs, progress):
            return stable + states[count:]
    return states


def state_of(draws: Draws, feature: Feature) -> MatrixState:
    whitened = draws.expansion.whitened
    omega, to_rho = whitened.kernel.omega, whitened.kernel.to_rho
    residues = [
        draws.on_coefficients(to_rho * ((omega >= peak.start) & (omega < peak.stop)))
        @ draws.vectors[index]
        for index, peak in feature.forms.items()
    ]
    return MatrixState(whitened.entries, feature, np.array(residues))


def _lines_of(
    states: list[MatrixState], whitened: WhitenedData, gap: float | None, seed: int, most: int
) -> list[StableState]:
    """As far as the data fix them. Its own operator hardly sees the state above each."""
    found: list[StableState] = []
    for state, above in zip_longest(states[:most], states[1 : most + 1]):
        own = whitened.seen_by(state.operator)
        room = above.position - state.position if above else None
        if found:
            line = next_state(found[-1], own, gap, room)
        else:
            line = lowest_state(own, whitened.spectra.focus, gap, seed, room or np.inf)
        start, stop = map(state.feature.usual, ("start", "stop"))
        if not (line.is_fixed and start < line.position < stop):
            break
        found.append(line)
    return found


def _with_residues(
    states: list[MatrixState], lines: list[StableState], draws: Draws, jobs: int, progress: Progress
) -> list[MatrixState]:
    """Empty unless these lines and a rest fit all entries about as well as the draws do."""
    whitened, last = draws.expansion.whitened, lines[-1]
    every = whitened.every_frequency.in_first_modes(len(draws.dictionary.kernel))
    of_data, spectrum = LinesOfData(whitened, every=every), last.lowest.spectrum
    own = [(line.position, line.position) for line in lines]
    ranges = [*lines[0].lowest.below, *own, (last.rest_above(last.position), np.inf)]
    best = (fit := StatedFit(of_data, ranges, spectrum=spectrum))()

    def residues(places: Array, amplitudes: Array) -> Array:
        return np.array([line.weights(places, line.position) @ amplitudes for line in lines])

    moves = np.array([line.d_correlator_d_energy for line in lines])
    refits = Refits(fit, best, (), moves, truth := residues(best.places, best.amplitudes))
    central = refits(design := of_data.every.design)
    if not central.g @ central.g + design.unreached < draws.chi2 + tuning.STABLE_CHI2:
        return []
    found, most = [], tuning.SIMULATIONS[1]
    for point in in_order(refits, refits.simulated(most, last.seed), jobs):
        found.append(residues(refits.places, point.x))
        progress("states", len(found), most)
    progress("states", most, most)
    each = (found - truth + residues(refits.places, central.x)).transpose(1, 0, 2)
    return [
        replace(state, residues=own, line=line)
        for state, own, line in zip(states, each, lines, strict=True)
    ]
