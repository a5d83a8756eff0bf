"""Smooth penalties by Newton's method, against CVXPY's own values and its conic form."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import expansion_of, hot

import cvxspm
from cvxspm import terms
from cvxspm.convex.make_solver import make_solver
from cvxspm.convex.reference import solver as driver
from cvxspm.convex.reference.forms import Forms
from cvxspm.convex.reference.smooth.curves import curve_of
from cvxspm.convex.reference.smooth.sums import split_off

ATOMS = {
    "cube": lambda t: t**3,
    "fourth power": lambda t: t**4,
    "exact power": lambda t: cp.power(t, 1.5, approx=False),
    "root": cp.sqrt,
    "inverse": cp.inv_pos,
    "exp": cp.exp,
    "log": cp.log,
    "entr": cp.entr,
    "kl_div": lambda t: cp.kl_div(t, np.array([0.5, 1.0, 2.0])),
}


@pytest.mark.parametrize("name", ATOMS)
def test_each_curve_is_its_atom(name):
    t, step = np.array([0.3, 1.1, 2.5]), 1e-6
    if name in ("fourth power", "exp"):
        t[0] = -0.7
    atom = ATOMS[name](cp.Variable(3, value=t))
    curve = curve_of(atom)
    assert curve.sign * curve.value(t) == pytest.approx(atom.value)
    assert curve.is_positive == (t[0] > 0)
    for f, derivative in ((curve.value, curve.slope), (curve.slope, curve.curvature)):
        assert (f(t + step) - f(t - step)) / (2 * step) == pytest.approx(derivative(t), rel=1e-6)
    assert curve.where(curve.slope(t)) == pytest.approx(t)
    assert curve.curvature(t).min() > 0


def in_a_table(s):
    return cp.sum(cp.exp(cp.reshape(s.rho[:40], (8, 5), "C") / 9) @ np.arange(5.0))


@pytest.mark.parametrize(
    ("penalty", "count"),
    [
        (lambda s: s.integral(2 * s.rho**3 - cp.sqrt(s.rho) / 3) + s.rho[7] - 4, 2),
        (lambda s: [cp.norm2(s.rho), s.omega @ cp.exp(s.rho / 9), s.rho[5] ** 3 <= 9], 1),
        (lambda s: cp.sum((s.rho**3)[s.omega > 1]) + cp.sum(cp.huber(s.rho)), 1),
        (lambda s: cp.sum(s.coefficients + cp.power(s.coefficients / 1e3, 4)), 1),
        (in_a_table, 1),
        (lambda s: cp.max(s.rho**3) + cp.sum(cp.abs(s.rho) ** 3) + cp.sum(s.rho**2), 0),
        (lambda s: cp.sum(cp.log1p(s.rho)) * -1, 0),
    ],
)
def test_the_sums_and_the_rest_add_up_to_the_penalty(penalty, count):
    given = [penalty, terms.Transport([0.2])]
    model = expansion_of(hot(), "relaxed", omega_points=51, terms=given).model
    random = np.random.default_rng(1)
    r, e = model.ordinary * random.uniform(size=len(model.v)), np.full(1, 1e-3 * model.scale)
    unknowns = [cp.Variable(len(value), value=value) for value in (r, r @ model.v, e)]
    sums, rest = split_off(model.declared[0], model)

    def cost(term):
        return sum(part.value for part in term.build(*unknowns)[0])

    apart = sum(part.weights @ part.curve.value(part.form.at(r, e)) for part in sums)
    assert len(sums) == count
    assert cost(rest) + apart == pytest.approx(cost(model.declared[0]), rel=1e-10)


PENALTIES = {
    "cube": lambda s: s.integral(s.rho**3),
    "entropy": terms.Entropy(300.0, 0.4, of="rho/omega^2", start=0.1, stop=2),
    "with a domain": lambda s: 30 * s.integral(cp.power(4 - s.rho, 1.5)),
    "with a norm": lambda s: 0.1 * cp.sum(cp.diff(s.rho) ** 4) + cp.norm2(s.rho[:20]),
    "a limit": lambda s: s.integral(s.rho[s.omega < 2] ** 3) <= 1,
    "an idle limit": lambda s: s.integral(s.rho[s.omega < 2] ** 3) <= 1e4,
    "two limits": lambda s: [
        cp.sum(cp.exp(s.rho[:30])) + s.rho[12] <= 35,
        s.integral(cp.sqrt(s.rho[60:])) >= 4,
        s.integral(s.rho**3) / 10,
    ],
}


def problem_with(name, positivity):
    expansion = expansion_of(hot(), positivity, omega_points=101, terms=[PENALTIES[name]])
    return expansion.trial_problem()


def conic_optimum(problem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Forms, "newton", None)
        solution = make_solver("clarabel").solve(problem)
    assert solution.verdict.optimal
    return solution


@pytest.mark.parametrize("positivity", ["relaxed", "strict", "none"])
@pytest.mark.parametrize("name", PENALTIES)
def test_newton_finds_the_optimum_of_the_conic_form(name, positivity, monkeypatch):
    problem = problem_with(name, positivity)
    conic = conic_optimum(problem, monkeypatch)
    if name not in ("a limit", "an idle limit"):  # these have only the cones
        monkeypatch.setattr(Forms, "stated", None)
    found = make_solver("clarabel").solve(problem)
    assert found.verdict.optimal
    assert found.verdict.objective == pytest.approx(conic.verdict.objective, rel=1e-6)
    assert np.linalg.norm(found.r - conic.r) < 3e-3 * np.linalg.norm(conic.r)


@pytest.mark.parametrize("name", ["cube", "two limits"])
def test_the_objective_is_that_of_the_reported_spectrum(name, monkeypatch):
    problem = problem_with(name, "relaxed")
    model = problem.model
    for found in (conic_optimum(problem, monkeypatch), make_solver("clarabel").solve(problem)):
        r, x = cp.Variable(len(found.r), value=found.r), found.r @ model.v
        objective = np.sum((problem.y - model.s * x) ** 2) / 2 + problem.lam * np.abs(x).sum()
        objective += problem.gamma * np.sum((found.r - model.v @ x) ** 2) / 2
        objective += sum(part.value for part in model.declared[0].build(r, x, None)[0])
        assert found.verdict.objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("name", ["cube", "entropy"])
def test_the_gap_of_each_step_bounds_its_distance_from_the_optimum(name, monkeypatch):
    problem, verdicts = problem_with(name, "relaxed"), []
    best = conic_optimum(problem, monkeypatch).verdict.objective
    keep = driver.better
    monkeypatch.setattr(driver, "better", lambda a, b: verdicts.append(b.verdict) or keep(a, b))
    make_solver("clarabel").solve(problem)
    assert verdicts[0].objective != pytest.approx(best, rel=1e-4)
    for verdict in verdicts:
        assert verdict.objective - best <= (verdict.gap + 5e-7) * verdict.objective


@pytest.mark.parametrize("name", ["cube", "a limit"])
def test_a_late_first_time_is_certified_at_every_lambda(name):
    """There, rho is many orders above the unknown at the end of the grid."""
    data = cvxspm.mock_correlator("below", nt=64, noise=1e-3)
    given = {"omega_points": 201, "tau_min": 6, "terms": [PENALTIES[name]]}
    expansion, solver = expansion_of(data, "relaxed", **given), make_solver("clarabel")
    for lam in expansion.trial_problem().lam * np.logspace(5, -2, 8):
        assert solver.solve(expansion.problem(lam)).verdict.optimal


@pytest.mark.slow
def test_a_limit_that_binds_is_met_and_reached():
    fit = cvxspm.reconstruct(
        hot(), terms=PENALTIES["a limit"], solver="clarabel", omega_points=401, errors="none"
    )
    omega, rho = fit.spectrum[["omega", "rho"]].to_numpy().T
    assert fit.status == "optimal"
    assert 0.999 < (rho[omega < 2] ** 3).sum() * omega[1] <= 1 + 1e-7


@pytest.mark.parametrize("name", ["cube", "a limit"])
def test_after_an_anchor_the_order_of_the_solves_does_not_matter(name):
    problem, solver = problem_with(name, "relaxed"), make_solver("clarabel")
    solver.solve(problem)
    solver.anchor()
    first, other = (replace(problem, y=problem.y + shift) for shift in (0.5, -3.0))
    before, _, after = map(solver.solve, (first, other, first))
    assert after.r == pytest.approx(before.r, rel=1e-9, abs=1e-12 * before.r.max())


def test_a_start_that_overflows_leaves_the_problem_to_the_cones():
    problem = expansion_of(
        hot(), "relaxed", omega_points=101, terms=[lambda s: s.integral(cp.exp(s.rho / 3))]
    ).trial_problem()
    solver = make_solver("clarabel")
    found = solver.solve(problem)
    solver.expect(replace(found, r=1e6 * found.r))
    assert solver.solve(problem).verdict.objective == pytest.approx(found.verdict.objective)


def test_a_penalty_that_is_always_infinite_is_named():
    def barrier(s):
        return -s.integral(cp.log(s.rho))

    with pytest.raises(cvxspm.InputError, match="'barrier' is infinite for every spectrum"):
        cvxspm.reconstruct(hot(), terms=barrier, solver="clarabel")
