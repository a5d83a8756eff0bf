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

from cvxspm.answers.diagnostics import diagnostics
from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import OF_THE_DRAWS
from cvxspm.answers.states import State
from cvxspm.common.arrays import Array, as_matrices, as_vectors
from cvxspm.common.progress import Progress, in_order
from cvxspm.model.entries import Entries
from cvxspm.model.whitened_data import WhitenedData

from .draws.peaks import Feature
from .draws.sample import Draws, quantiles
from .draws.statistics import DrawResponses, PeakStatistics
from .lines import LinesOfData
from .stated.fit import StatedFit
from .stated.profile import SIMULATIONS, Refits
from .stated.stable import (
    STABLE_CHI2,
    StableState,
    lowest_state,
    may_have_states,
    next_state,
)
from .states import States, energy_of, gap_free_of, unsettled

# If the leading eigenvector holds less than this share of a residue, the peak is several states.
PURE_STATE = 0.8
# Two neighbours whose residues have this cosine are not told apart by the operators.
_SAME_OVERLAPS = 0.99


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
        return bool(ours @ theirs > _SAME_OVERLAPS * np.linalg.norm(ours) * np.linalg.norm(theirs))


def states_of(
    statistics: PeakStatistics, gap: float | None, seed: int, jobs: int, progress: Progress
) -> list[MatrixState]:
    """Those that most draws have, from the first peak on."""
    draws, whitened = statistics.draws, statistics.draws.expansion.whitened
    found = [one for one in statistics.features if one in (statistics.first, *statistics.further)]
    states = [state_of(draws, one) for one in found if one.is_supported]
    # A line has no values on the grid for a constraint to speak of.
    if draws.expansion.structure.rows or not (whitened.positive and may_have_states(whitened)):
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
        own = LinesOfData(whitened.seen_by(state.operator))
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
    best = (fit := StatedFit(of_data, {spectrum: ranges}))()

    def residues(places: Array, amplitudes: Array) -> Array:
        return np.array([line.weights(places, line.position) @ amplitudes for line in lines])

    moves = np.array([line.d_correlator_d_energy for line in lines])
    refits = Refits(fit, best, (), moves, truth := residues(best.places, best.amplitudes))
    central = refits(design := of_data.every.design)
    if not central.g @ central.g + design.unreached < draws.chi2 + STABLE_CHI2:
        return []
    found, most = [], SIMULATIONS[1]
    for point in in_order(refits, refits.simulated(most, last.seed), jobs):
        found.append(residues(refits.places, point.x))
        progress("states", len(found), most)
    progress("states", most, most)
    each = (found - truth + residues(refits.places, central.x)).transpose(1, 0, 2)
    return [
        replace(state, residues=own, line=line)
        for state, own, line in zip(states, each, lines, strict=True)
    ]


def tower_of_matrix(
    statistics: PeakStatistics,
    gap: float | None,
    seed: int,
    jobs: int,
    scale: float | None,
    progress: Progress,
) -> States:
    """A state is a peak of the draws, and is taken as a line if the data allow that."""
    found = states_of(statistics, gap, seed, jobs, progress)
    lines, responses = [one.line for one in found if one.line], DrawResponses(statistics.draws)
    states = [_matrix_state(one, statistics, responses, scale, one is found[0]) for one in found]
    said = unsettled(lines) + diagnostics("mixed_states", _mixed(found))
    return States(states, lines, said, states[0].gap_free if states else None)


def _matrix_state(
    found: MatrixState,
    statistics: PeakStatistics,
    responses: DrawResponses,
    scale: float | None,
    is_lowest: bool,
) -> State:
    peak, line = statistics.peak(found.feature, scale, responses), found.line
    energy = peak.position
    if line:  # it was fitted to one combination of the entries, which has its own whitening
        energy = energy_of(line, scale)
        own = line.lowest.lines.whitened.whitening.transposed(line.energy_gradient(energy.error))
        energy = replace(energy, response=found.entries.response(np.outer(own, found.entry)))
    assumes = energy.assumes if line else OF_THE_DRAWS
    # The simulated fits of a line keep no noise to regress on, but its peak in the draws does.
    drawn, which = state_of(statistics.draws, found.feature), list(found.feature.forms)

    def estimate(values: Array, in_draws: Array) -> Estimate:
        return Estimate._of(quantiles(values), assumes=assumes, response=responses(in_draws, which))

    weight = estimate(found.weights, drawn.weights)
    if proven := gap_free_of(line, scale, is_lowest) if line else None:
        # These are weights in that combination, so only their shares of the line's carry over.
        factor = abs(weight.value / line.weight(0)) if line and line.weight(0) else np.inf
        proven = replace(proven, fainter={at: factor * most for at, most in proven.fainter.items()})
    return State(
        energy,
        weight,
        line is not None,
        line.gap if line else np.nan,
        line.rest_above(line.position) if line else np.nan,
        tuple(map(estimate, found.overlaps.T, drawn.overlaps.T)),
        float(np.median(found.purity)),
        peak,
        proven,
    )


def _mixed(states: list[MatrixState]) -> list[str]:
    found = [
        f"The peak at {state.position:.3g} holds more than one state: its overlaps account for "
        f"only {100 * purity:.0f} % of it."
        for state in states
        if (purity := np.median(state.purity)) < PURE_STATE
    ]
    return found + [
        f"The peaks at {lower.position:.3g} and {upper.position:.3g} have the same overlaps, so "
        "they may be parts of one broad peak."
        for lower, upper in pairwise(states)
        if upper.line is None and lower.is_like(upper)
    ]
