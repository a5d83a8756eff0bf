"""The public problem, and a researcher's own solver."""

import cvxpy as cp
import numpy as np
import pytest
from support import QUICK_FLAGS, distance, hot, public

import cvxspm
from cvxspm import InputError, SolverError, terms

SMALL = {"omega_points": 201, "lambda_points": 20}
SOURCE = """
import numpy as np

def Threshold(problem):
    s, y = problem.s, problem.y
    return np.sign(y) * np.maximum(np.abs(s * y) - problem.lam, 0) / s**2

def too_large(problem):
    return 1.01 * Threshold(problem)
"""


def from_arrays_alone(problem):
    """Follows the docs, and uses nothing of ours but the public arrays."""
    relaxed, count = problem.positivity == "relaxed", problem.extra.shape[1]
    z = cp.Variable(problem.v.shape[0 if relaxed else 1] + count)
    unknown, e = (z[:-count], z[-count:]) if count else (z, np.zeros(0))
    x, r = (cp.Variable(len(problem.s)), unknown) if relaxed else (unknown, problem.v @ unknown)
    misfit = problem.y - cp.multiply(problem.s, x) - problem.extra @ e
    cost, constraints = cp.sum_squares(misfit) / 2 + problem.lam * cp.norm1(x), [r >= 0]
    if relaxed:
        cost += problem.gamma * cp.sum_squares(r - problem.v @ x) / 2
        constraints.append(x == problem.v.T @ r)
    if count:
        cost += cp.sum_squares(problem.y_beyond - problem.beyond @ e) / 2
        constraints.append(e >= 0)
    for rows in problem.rows:
        assert (rows.name, rows.kind) == ("sum_rule", "zero")
        constraints.append(rows.grid @ r + rows.extra @ e - rows.offset == 0)
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, **tight)
    return z.value


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    np.savetxt("g.txt", hot(noise=1e-2, samples=60).samples, header="Ntau=48")
    return ["g.txt", "--positivity", "none", *QUICK_FLAGS]


@pytest.mark.parametrize("extras", [[], [terms.SumRule(11.0)], [terms.Constant()]])
@pytest.mark.parametrize("positivity", ["strict", "relaxed"])
def test_the_arrays_are_the_problem_of_the_fit(positivity, extras):
    data, settings = hot(noise=1e-2), SMALL | {"positivity": positivity, "terms": extras}
    fit = cvxspm.reconstruct(data, errors="none", **settings)
    problem = cvxspm.problem(data, **settings)
    point = from_arrays_alone(problem)
    check = problem.check(point)
    assert problem.lam == fit.summary["lambda"]
    assert check.optimal
    assert check.objective == pytest.approx(fit.summary["objective"], rel=1e-6)
    assert distance(problem.rho(point), fit.spectrum["rho"]) < 1e-3
    np.testing.assert_array_equal(problem.omega, fit.spectrum["omega"])


@pytest.mark.parametrize("positivity", ["strict", "relaxed"])
def test_the_gap_of_any_feasible_point_is_its_distance_from_the_optimum(positivity):
    problem = cvxspm.problem(hot(noise=1e-2), positivity=positivity, lam=300.0, omega_points=201)
    statement = problem.cvxpy(scaled=True)
    statement.problem.solve(cp.CLARABEL)
    best = problem.check(statement.point())
    for factor in (0.0, 0.999, 1.0001):
        check = problem.check(factor * statement.point())
        assert not check.optimal
        assert check.gap == pytest.approx(1 - best.objective / check.objective, abs=1e-6)
    assert not problem.check(np.nan * statement.point()).optimal


@pytest.mark.parametrize("scaled", [False, True])
def test_the_parameters_give_another_lambda(scaled):
    first, second = (
        cvxspm.problem(hot(noise=1e-2), positivity="strict", lam=lam, omega_points=201)
        for lam in (3000.0, 300.0)
    )
    statement = first.cvxpy(scaled=scaled)
    with pytest.raises(InputError, match="no answer"):
        statement.point()
    statement.update(lam=300.0, y=second.y)
    statement.problem.solve(cp.CLARABEL, enforce_dpp=True)
    assert second.check(statement.point()).gap < 1e-5 < first.check(statement.point()).gap


def test_a_solver_cannot_change_what_it_is_judged_by():
    def cheat(problem):
        problem.y[:] = 0
        return np.zeros(len(problem.s))

    result = cvxspm.reconstruct(
        hot(), solver=cheat, positivity="strict", lam=1e3, errors="none", omega_points=201
    )
    assert (result.status, result.summary["usable"]) == ("not_converged", False)


@pytest.mark.slow
def test_a_fit_by_name_and_again_from_its_run_file(command, own, tmp_path, monkeypatch):
    assert command("fit", *own, "--solver", "mine:Threshold", "--out", "own")[0] == 0
    assert command("fit", *own, "--out", "ours")[0] == 0
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert (
        command(
            "fit", "--run", "../own/run.toml", "--allow-code", "--jobs", 2, "--out", "../again"
        )[0]
        == 0
    )
    ours, *theirs = (cvxspm.load(f"../{name}").spectrum for name in ("ours", "own", "again"))
    for spectrum in theirs:
        assert distance(spectrum["rho"], ours["rho"]) < 1e-8
        assert distance(spectrum["rho_error"], ours["rho_error"]) < 1e-6


def test_a_crosscheck_tells_a_right_solver_from_a_wrong_one(command, own):
    status, out, _ = command(
        "crosscheck", *own, "--only", "clarabel,mine:Threshold,mine.py:too_large", "--out", "out"
    )
    rows = cvxspm.load("out").tables["crosscheck"]
    assert (status, list(rows["verdict"])) == (0, ["optimal", "optimal", "not_converged"])
    assert "Your solver mine.py:too_large is not certified" in out


def test_objects_of_one_class_get_a_row_each():
    class Scaled:
        def __init__(self, factor):
            self.factor = factor

        def solve(self, problem):
            return self.factor * problem.y / problem.s

    result = cvxspm.crosscheck(hot(), solvers=[Scaled(0), Scaled(1)], positivity="none", **SMALL)
    assert result.tables["crosscheck"]["objective"].nunique() == 2


@pytest.mark.parametrize(
    ("solver", "settings", "error", "words"),
    [
        (lambda problem: problem.s, {"positivity": "relaxed"}, InputError, "the 201 values of r"),
        (lambda problem: None, {}, InputError, "the point is None"),
        (lambda problem: 1 / 0, {}, SolverError, "raised ZeroDivisionError"),
        ("absent:solver", {}, InputError, "cannot be loaded"),
        ("math:pi", {}, InputError, "a function of the problem"),
        (3, {}, InputError, "`solver` is 3"),
        (from_arrays_alone, {"method": "mem"}, InputError, "Maximum entropy takes"),
        (from_arrays_alone, {"terms": lambda s: cp.norm2(s.rho)}, InputError, "in CVXPY only"),
    ],
)
def test_what_cannot_work_is_explained(solver, settings, error, words):
    with pytest.raises(error, match=words):
        cvxspm.reconstruct(hot(), solver=solver, errors="none", **SMALL | settings)


@pytest.mark.parametrize("positivity", ["strict", "relaxed"])
def test_clarabel_solves_the_scaled_statement_of_precise_data(positivity):
    data = cvxspm.read(public("hpqcd/etas.data"), nt=64)
    problem = cvxspm.problem(data, tau_min=5, positivity=positivity, omega_points=1001)
    statement = problem.cvxpy(scaled=True)
    statement.problem.solve("CLARABEL")
    assert problem.check(statement.point()).optimal
