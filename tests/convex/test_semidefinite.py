import cvxpy as cp
import numpy as np
import pytest

from cvxspm.common.symmetric import as_matrices, as_vectors
from cvxspm.convex.reference.semidefinite import reference_step
from cvxspm.convex.semidefinite.exchange import solve_blocks
from cvxspm.convex.semidefinite.problem import Blocks, judge_blocks


def random_blocks(seed, size):
    random, entries = np.random.default_rng(seed), size * (size + 1) // 2
    kernel = np.exp(-np.outer(np.arange(6), np.linspace(0.05, 2, 50)))
    whitening = 100 * random.standard_normal((6 * entries, 6, entries))
    overlaps = 0.3 * random.standard_normal((2, size))
    truth = kernel[:, [5, 30]] @ as_vectors(overlaps[:, :, None] * overlaps[:, None])
    target = np.tensordot(whitening, truth) + random.standard_normal(6 * entries)
    blocks = Blocks(kernel, whitening, target, np.zeros((50, entries)), np.full(50, 0.1), 100.0)
    return blocks.priced(random.uniform(1, 10, 50))


@pytest.mark.parametrize(("seed", "size"), [(0, 2), (1, 3), (2, 4)])
def test_our_solver_equals_a_direct_transcription(seed, size):
    blocks = random_blocks(seed, size)
    verdict = judge_blocks(blocks, solve_blocks(blocks, np.arange(0, 50, 10)))
    amplitudes, (rows, columns) = (
        [cp.Variable((size, size), PSD=True) for _ in range(50)],
        np.triu_indices(size),
    )
    x = cp.vstack(
        [
            cp.multiply(np.where(rows == columns, 1, np.sqrt(2)), a[rows, columns])
            for a in amplitudes
        ]
    )
    fitted = blocks.whitening.reshape(len(blocks.target), -1) @ cp.vec(blocks.kernel @ x, order="C")
    cost = blocks.cost[:, 0] @ cp.hstack(list(map(cp.trace, amplitudes)))
    expected = cp.Problem(cp.Minimize(cp.sum_squares(blocks.target - fitted) / 2 + cost)).solve(
        "CLARABEL"
    )
    assert verdict.optimal
    assert verdict.objective == pytest.approx(expected, rel=1e-6)
    theirs = judge_blocks(
        blocks, solve_blocks(blocks, np.arange(0, 50, 10), reference_step("clarabel"))
    )
    assert theirs.optimal
    assert theirs.objective == pytest.approx(expected, rel=1e-6)


def test_the_check_refuses_what_is_not_the_optimum():
    blocks = random_blocks(0, 3)
    best = solve_blocks(blocks, np.arange(0, 50, 10))
    few = np.arange(0, 50, 7)
    of_few = solve_blocks(blocks.take(few), np.arange(len(few)))
    indefinite = as_vectors(as_matrices(best.x) - 1e-5 * np.eye(3))
    for point in (
        best._replace(x=1.001 * best.x),
        best._replace(x=indefinite),
        of_few._replace(used=few[of_few.used]),
    ):
        verdict = judge_blocks(blocks, point)
        assert not verdict.optimal
    excess = verdict.objective - judge_blocks(blocks, best).objective
    assert 0 < excess <= verdict.gap * verdict.objective
