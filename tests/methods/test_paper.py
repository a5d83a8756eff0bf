import numpy as np
import pytest
from support import expansion_of, hot

import cvxspm
from cvxspm.convex.admm.paper import PaperSolver


def literal(problem, mu, mu_prime, steps, tolerance, sum_rule):
    """The update equations as printed, with dense matrices and no shortcut."""
    s, v, y, lam = problem.structure.s, problem.structure.v, problem.y, problem.lam
    inverse = np.linalg.inv(np.diag(s * s) / lam + (mu + mu_prime) * np.eye(len(s)))
    z_prime, u_prime, z, u = np.zeros(len(s)), np.zeros(len(s)), np.zeros(len(v)), np.zeros(len(v))
    for step in range(1, steps + 1):
        x = inverse @ (s * y / lam + mu_prime * (z_prime - u_prime) + mu * v.T @ (z - u))
        if sum_rule:
            row, total = problem.structure.rows[0].grid[0], problem.structure.rows[0].offset[0]
            xi = inverse @ v.T @ row
            x = x + (total - row @ v @ x) / (row @ v @ xi) * xi
        z_prime = np.sign(x + u_prime) * np.maximum(np.abs(x + u_prime) - 1 / mu_prime, 0)
        u_prime = u_prime + x - z_prime
        z = np.maximum(v @ x + u, 0)
        u = u + v @ x - z
        if 0 < np.abs(z - v @ x).sum() / len(v) < tolerance:
            return x, step
    return x, steps


@pytest.mark.parametrize(("tolerance", "sum_rule"), [(0.0, None), (2e-8, None), (0.0, 11.0)])
def test_iterates_are_the_papers(tolerance, sum_rule):
    expansion = expansion_of(
        hot(noise=1e-2), "strict", omega_points=801, sv_cut=1e-15, sum_rule=sum_rule
    )
    problems = [expansion.problem(lam) for lam in (1.0, 1e3, 1e5)]
    solutions = PaperSolver(1e4, 3e3, 700, tolerance).solve_together(problems)
    for problem, solution in zip(problems, solutions, strict=True):
        x, steps = literal(problem, 1e4, 3e3, 700, tolerance, sum_rule)
        assert solution.iterations == steps
        np.testing.assert_allclose(solution.x, x, atol=1e-9 * np.abs(x).max())
    assert any(solution.iterations < 700 for solution in solutions) == (tolerance > 0)


def test_preset_reports_its_shortfall_and_its_spread_over_mu():
    correlator = cvxspm.mock_correlator("below", nt=48, noise=1e-3, samples=60)
    settings = {"preset": "paper", "max_steps": 300, "omega_points": 401, "lambda_points": 12}
    result = cvxspm.reconstruct(correlator, mu=[1e3, 1e2, 1e4], **settings)
    summary, path = result.summary, result.tables["lambda_path"]
    assert (summary["status"], summary["sv_cut"], summary["lambda_rule"]) == (
        "not_converged",
        1e-15,
        "kink",
    )
    assert (path["lambda"].min(), path["lambda"].max()) == pytest.approx((0.1, 1e7))
    assert "from the optimum" in " ".join(result.details().split())
    assert "has not converged" in result.warnings[0]
    others = [
        cvxspm.reconstruct(correlator, mu=mu, errors="none", **settings).summary["peak"]["position"]
        for mu in (1e2, 1e4)
    ]
    shifts = (
        np.array([*others, result.summary["peak"]["position"]]) - result.summary["peak"]["position"]
    )
    assert (
        result.summary["peak"]["systematic_up"],
        result.summary["peak"]["systematic_down"],
    ) == pytest.approx((shifts.max(), -shifts.min()))
    assert np.ptp(shifts) > 0


def test_its_lack_of_convergence_starts_no_search_for_contradictions():
    result = cvxspm.reconstruct(
        hot(), preset="paper", sum_rule=-1.0, lam=100.0, max_steps=50, errors="none"
    )
    assert result.status == "not_converged"
