"""The multiscale draws of a matrix. Each atom has a positive semidefinite amplitude.

The atoms and their costs are those of the trace (`model/multiscale/`), and an atom costs by the
trace of its amplitude. Each draw fits a bootstrap sample.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.common.symmetric import as_vectors
from cvxspm.convex.check import Verdict
from cvxspm.convex.semidefinite.exchange import solve_blocks, tightest
from cvxspm.convex.semidefinite.limits import Step
from cvxspm.convex.semidefinite.problem import BlockPoint, Blocks, judge_blocks
from cvxspm.inference.multiscale.draws import Draws, collect_draws
from cvxspm.model.expansion import Expansion, plain_expansion
from cvxspm.model.matrix import MatrixModel
from cvxspm.model.multiscale.dictionary import Dictionary
from cvxspm.model.multiscale.pilot import run_pilots
from cvxspm.model.multiscale.problems import RandomProblems

from .samples import Sample, mean_of, sample_of

_FIRST_BLOCKS = 40
# A first answer only says which atoms are alike, so its gap may be this share of the objective.
_ROUGH = 0.02


@dataclass(frozen=True, eq=False)
class MatrixDraws:
    """`trace` are the draws of the trace. `vectors` is (draws, coefficients, entries of rho')."""

    model: MatrixModel
    trace: Draws
    vectors: Array

    def of_entry(self, a: int, b: int) -> Draws:
        """The draws of rho_ab."""
        coefficients = self.vectors @ self.model.entry(a, b)
        return replace(self.trace, coefficients=coefficients, whole=self.trace, is_entry=True)

    def integrals(self, factor: Array, index: int) -> Array:
        """Of factor * reduced spectrum in one draw, for each entry of rho'."""
        row = self.trace.expansion.space.integral(factor)
        on_coefficients = np.r_[row.grid[0], row.extra[0]] @ self.trace.dictionary.basis
        return np.asarray(on_coefficients @ self.vectors[index])

    @cached_property
    def fitted(self) -> Array:
        """G' of their mean, as (times, entries)."""
        mean = np.tensordot(self.trace.shares_of_mean, self.vectors, 1)
        return _correlators(self.trace.expansion, self.trace.dictionary) @ mean

    @property
    def chi2(self) -> float:
        misfit = self.model.noise.whitening @ (self.model.flat.mean - self.fitted.ravel())
        return float(misfit @ misfit)


def run_matrix_draws(
    model: MatrixModel, step: Step, count: int, seed: int, progress: Progress
) -> MatrixDraws:
    """`count` draws that pass the check."""
    expansion = plain_expansion(model.trace)
    pilots = run_pilots(expansion, partial(_pilot_shares, model, expansion))
    problems = RandomProblems.of(expansion, None, pilots)
    dictionary, every = problems.dictionary, _blocks(model, expansion, problems.dictionary)

    def solved(number: int) -> tuple[Array, Verdict] | None:
        noise = np.random.default_rng([seed, 2, number])
        blocks = _under_terms(every(sample_of(model, seed, number)), expansion, problems, noise)
        kept, point, verdict = _solved(problems, blocks, step, seed, number)
        return (dictionary.rows[kept[point.used]].T @ point.x, verdict) if verdict.optimal else None

    draws = collect_draws(expansion, problems, solved, count, progress)
    if not draws.are_enough:
        raise SolverError(
            f"Only {len(draws)} of {draws.tried} draws passed the check"
            + ". Loosen the constraints" * expansion.model.is_constrained
        )
    traces = draws.coefficients @ as_vectors(np.eye(model.size))
    return MatrixDraws(model, replace(draws, coefficients=traces), draws.coefficients)


def _under_terms(
    blocks: Blocks, expansion: Expansion, problems: RandomProblems, noise: np.random.Generator
) -> Blocks:
    dictionary, constraints = problems.dictionary, problems.constraints
    for rows in (rows for rows in expansion.model.rows if rows.measured):
        values = rows.offset + noise.standard_normal(len(rows.offset))
        blocks = blocks.with_data(rows.matrix @ dictionary.basis @ dictionary.rows.T, values)
    if constraints is None:
        return blocks
    ordinary = constraints.ordinary * np.linalg.norm(blocks.entry)  # in the entry's own units
    return blocks.under(replace(constraints, ordinary=ordinary))


def _correlators(expansion: Expansion, dictionary: Dictionary) -> Array:
    """That of each coefficient: (times, coefficients)."""
    columns = expansion.whitened.columns.times(_units(expansion))
    return np.asarray(columns.left @ (columns.right @ dictionary.basis))


def _units(expansion: Expansion) -> Array:
    """The size of r = 1 and e = 1 in the columns of the trace."""
    return np.r_[expansion.space.weights, expansion.whitened.component_units(expansion.basis.s[0])]


def _blocks(
    model: MatrixModel, expansion: Expansion, dictionary: Dictionary
) -> Callable[[Sample], Blocks]:
    """All the atoms, for any sample. They are taken in the few modes of time that they move."""
    radius, whitening = model.generous_radius, model.by_time(model.noise.whitening)
    scale = dictionary.rows @ ((model.capacity(radius) * _units(expansion)) @ dictionary.basis)
    scale = scale.clip(1e-12)  # an atom may lie wholly outside the grid
    weights = np.linalg.norm(whitening, axis=0).max(axis=1)[:, None]
    kernel = weights * _correlators(expansion, dictionary) @ dictionary.rows.T
    modes, s, _ = np.linalg.svd(kernel, full_matrices=False)
    modes = modes[:, s >= min(tuning.LEAST_EFFECT * np.sqrt(len(scale)), s[0])]
    kernel, costs = modes.T @ kernel, np.zeros((len(scale), whitening.shape[2]))

    def of_sample(sample: Sample) -> Blocks:
        by_mode = (modes / weights).T @ model.by_time(sample.whitening)
        frame, triangle = np.linalg.qr(by_mode.reshape(len(by_mode), -1))
        by_mode = triangle.reshape(-1, *by_mode.shape[1:])
        return Blocks(
            kernel, by_mode, sample.target @ frame, costs, scale, radius, model.chosen_entry
        )

    return of_sample


def _pilot_shares(
    model: MatrixModel, expansion: Expansion, dictionary: Dictionary, costs: Array
) -> Array:
    blocks, shares = _blocks(model, expansion, dictionary)(mean_of(model)), np.zeros(costs.shape)
    for row, prices in zip(shares, costs, strict=True):
        row[:] = _rough(blocks.priced(prices))[1]
    return shares


def _rough(blocks: Blocks) -> tuple[BlockPoint, Array]:
    """A first answer, and the trace of each block in it."""
    count = len(blocks.scale)
    start = np.unique(np.linspace(0, count - 1, _FIRST_BLOCKS).astype(np.intp))
    point, traces = solve_blocks(blocks, start, tolerance=_ROUGH), np.zeros(count)
    traces[point.used] = point.traces
    return point, traces


def _solved(
    problems: RandomProblems, blocks: Blocks, step: Step, seed: int, index: int
) -> tuple[Indices, BlockPoint, Verdict]:
    kept, prices = problems.offer(seed, index)
    offered = blocks.take(kept).priced(prices)
    first, traces = _rough(offered.under(None))
    start = tightest(first, offered.dips(first))
    offered = offered.priced(prices * problems.discount(kept, traces))
    point = solve_blocks(offered, start, step)
    return kept, point, judge_blocks(offered, point)
