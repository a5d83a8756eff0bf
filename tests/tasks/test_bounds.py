from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from support import hot, whitened_of

import cvxspm
from cvxspm import functionals, terms
from cvxspm.data.chi2_law import Chi2Law
from cvxspm.inference.bounds import Bounder, factor_of, region_of

SMALL = {"omega_points": 401, "lambda_points": 10, "draws": 0}
GAUSSIAN = functionals.gaussian(0.3, 0.1)


def table(correlator, wanted=GAUSSIAN, **settings):
    return cvxspm.bounds(correlator, wanted, **SMALL | settings).tables["bounds"]


def true_value(functional):
    omega = np.arange(5e-5, 4, 1e-4)
    return (
        functional.weight(omega)
        @ (cvxspm.mock_spectrum("above", 48)(omega) / omega**functional.power)
        * 1e-4
    )


def test_bounds_equal_a_direct_transcription():
    data, omega = hot(noise=1e-2, nt=16).window(1), np.linspace(1e-9, 4, 401)
    kernel = np.cosh(np.outer(data.tau - 8, omega)) / np.cosh(7 * omega)
    whitener, f = (
        np.linalg.inv(np.linalg.cholesky(np.cov(data.samples.T) / 300)),
        cp.Variable(401, nonneg=True),
    )
    cost = GAUSSIAN[0].weight(omega) * np.sinh(8 * omega) / np.cosh(7 * omega) @ f
    fits = [
        cp.norm2(whitener @ (kernel @ f - data.mean)) <= np.sqrt(Chi2Law.exact(8, 300).limit(0.95))
    ]
    expected = [
        cp.Problem(sense(cost), fits).solve("CLARABEL") for sense in (cp.Minimize, cp.Maximize)
    ]
    for solver in ("admm", "clarabel"):
        row = table(data, solver=solver).iloc[0]
        assert [row["lower"], row["upper"]] == pytest.approx(expected, abs=1e-5 * expected[1])
        assert row["status"] == "optimal"


@pytest.mark.parametrize("seed", range(4))
def test_truth_and_reconstruction_lie_inside(seed):
    wanted = (
        functionals.gaussian([0.2, 0.5], 0.1)
        + functionals.window(0.1, 0.4)
        + functionals.transport_weight(0.075)
        + functionals.custom(lambda w: np.sin(5 * w) * np.exp(-2 * w))
    )
    truth = [true_value(item) for item in wanted]
    rows = table(hot(seed), wanted, omega_points=2001, lambda_points=40)
    assert set(rows["status"]) == {"optimal"}
    for values in (truth, rows["reconstruction"]):
        assert ((rows["lower"] <= values) & (values <= rows["upper"])).all()
    assert rows["upper"][0] < 2 * rows["lower"][0]


def test_any_dual_point_proves_only_what_is_true():
    region, space, _ = region_of(whitened_of(hot(), omega_points=401), 0.95)
    cost, random = (
        space.integral(GAUSSIAN[0].weight(space.kernel.omega) * space.factor(0)).grid[0],
        np.random.default_rng(0),
    )
    upper, fitted = (
        table(hot())["upper"][0],
        np.linalg.lstsq(region.columns.T, -cost, rcond=1e-6)[0],
    )
    proven = [
        -region.proven(-cost, fitted * random.normal(1, 0.01, len(fitted))) for _ in range(200)
    ]
    assert min(proven) > upper
    assert -fitted @ region.target < min(proven)


@pytest.mark.parametrize(
    "term",
    [
        terms.Monotonic(of="rho/omega^2", start=0.4, stop=2.0),
        terms.SumRule(0.003, start=0.1, stop=0.3, error=1e-4),
        terms.SumRule(0.003, start=0.1, stop=0.3),
        terms.Envelope(upper=0.6, of="rho/omega^2", start=0.1, stop=1.0),
        lambda s: cp.norm2(s.rho[s.omega < 1]) <= 2.2,
    ],
)
def test_constraints_narrow_the_bounds(term):
    free, bound = (
        table(hot()).iloc[0],
        table(hot(), terms=term, solver="clarabel", lam=100.0).iloc[0],
    )
    assert bound["status"] == "optimal"
    assert bound["upper"] - bound["lower"] < 0.99 * (free["upper"] - free["lower"])
    assert bound["lower"] < true_value(GAUSSIAN[0]) < bound["upper"]


TRUTH = cvxspm.mock_spectrum("above", 48)
RISING = terms.Monotonic(of="rho/omega^2", start=0.4, stop=2.0)
UPPER = terms.Envelope(upper=lambda w: 1.5 * TRUTH(w) + 1e-3)


@pytest.mark.parametrize(
    "constraints",
    [
        [RISING],
        [terms.Monotonic(of="rho/omega", stop=0.1, decreasing=True), RISING, terms.SumRule(8.0)],
        [terms.Convex(start=0.35, stop=1.5)],
        [terms.Monotonic(start=0.5, stop=2.0), terms.Convex(start=0.6, stop=1.5)],
        [terms.Convex(start=0.2, stop=0.35, concave=True)],
        [terms.Envelope(lower=lambda w: 0.5 * TRUTH(w), upper=lambda w: 2 * TRUTH(w) + 1e-3)],
        [terms.ZeroBelow(0.05), terms.Transport([0.02]), RISING],
        [lambda s: [cp.diff(s.rho[28:33]) == 0, s.integral(s.rho[:50]) <= 0.015]],
        [terms.Monotonic(start=0.8, stop=2.0), terms.Convex(start=0.6, stop=1.5)],
        [UPPER, RISING, terms.SumRule(8.0)],
        [UPPER, terms.Transport([0.02, 0.04]), terms.Constant()],
        [UPPER, terms.Transport([0.02]), RISING, lambda s: s.integral(s.rho[:50]) <= 0.015],
        [terms.Envelope(upper=0.0, start=3.9), UPPER, RISING],
    ],
)
def test_our_solver_alone_equals_clarabel_under_linear_constraints(constraints, monkeypatch):
    wanted = functionals.gaussian([0.2, 0.5], 0.1)
    theirs = table(hot(), wanted, terms=constraints, solver="clarabel", lam=100.0)
    monkeypatch.delattr("cvxspm.convex.bounds.reference.ReferenceExtremeSolver")
    ours = table(hot(), wanted, terms=constraints, lam=100.0)
    assert set(ours["status"]) == {"optimal"}
    for column in ("lower", "upper"):
        assert ((ours[column] - theirs[column]).abs() < 1e-3 * theirs["upper"]).all()


@pytest.mark.parametrize("tau_min", [1, 6])
@pytest.mark.parametrize("constraints", [[RISING], [RISING, UPPER, terms.Transport([0.01])]])
def test_precise_data_under_constraints_on_the_default_grid(constraints, tau_min, monkeypatch):
    monkeypatch.delattr("cvxspm.convex.bounds.reference.ReferenceExtremeSolver")
    row = table(hot(noise=1e-5), terms=constraints, omega_points=None, tau_min=tau_min).iloc[0]
    assert row["gap"] < 1e-4
    assert row["lower"] < true_value(GAUSSIAN[0]) < row["upper"]


def _low(spectrum):
    return spectrum.rho[spectrum.omega < 1]


def small_norm(spectrum):
    return cp.norm2(_low(spectrum)) <= 2.2


@pytest.mark.parametrize(
    "constraints",
    [
        [small_norm],
        [lambda s: 3 * cp.norm2(_low(s) - 0.1) + 1 <= 6],
        [lambda s: s.integral(_low(s) ** 3) + s.integral(_low(s)) / 10 <= 0.04],
        [lambda s: cp.sum_squares(cp.diff(_low(s))) <= 0.01],
        [lambda s: s.integral(cp.kl_div(_low(s), 0.2)) <= 0.08],
        [small_norm, lambda s: cp.sum(cp.diff(_low(s), 2) ** 2) <= 1e-3, terms.Transport([0.02])],
        [small_norm, terms.Monotonic(start=0.5, stop=2.0), terms.SumRule(8.0)],
    ],
)
def test_our_solver_alone_equals_clarabel_under_smooth_constraints(constraints, monkeypatch):
    region, space, _ = region_of(whitened_of(hot(), omega_points=401, terms=constraints), 0.95)
    factor = factor_of(GAUSSIAN[0], space)
    theirs = Bounder(replace(region, curved=()), "clarabel").both(space, factor)
    without = Bounder(replace(region, curved=(), declared=()), "admm").both(space, factor)
    monkeypatch.delattr("cvxspm.convex.bounds.reference.ReferenceExtremeSolver")
    ours = Bounder(region, "clarabel").both(space, factor)
    assert ours["status"] == "optimal"
    assert ours["upper"] - ours["lower"] < 0.99 * (without["upper"] - without["lower"])
    for end in ("lower", "upper"):
        assert ours[end] == pytest.approx(theirs[end], abs=1e-3 * theirs["upper"])


def test_a_constraint_that_is_not_smooth_is_left_to_clarabel():
    both = [small_norm, lambda s: cp.sum_largest(s.rho[s.omega < 0.5], 2) <= 0.2]
    row = table(hot(), terms=both, solver="clarabel", lam=100.0).iloc[0]
    assert row["status"] == "optimal"
    assert row["upper"] < 0.99 * table(hot(), terms=small_norm, solver="clarabel")["upper"][0]


def test_rows_that_repeat_each_other_are_left_to_clarabel():
    level = [terms.Monotonic(start=0.2, stop=0.26, decreasing=falls) for falls in (True, False)]
    row = table(hot(), terms=level, lam=100.0).iloc[0]
    assert 1.03 * table(hot())["lower"][0] < row["lower"] < row["upper"]


@pytest.mark.parametrize("others", [[], [UPPER, terms.Transport([0.02])]])
def test_constraints_that_the_data_refute_are_proven_so(others, monkeypatch):
    monkeypatch.delattr("cvxspm.convex.bounds.reference.ReferenceExtremeSolver")
    no_peak = terms.Monotonic(of="rho/omega^2", start=0.1, stop=1.0)
    cold = cvxspm.mock_correlator("below", nt=64, noise=1e-5)
    assert table(cold, terms=[no_peak, *others], lam=100.0)["status"][0] == "infeasible"


def test_a_claim_of_infeasibility_does_not_outweigh_a_spectrum_that_fits():
    region, space, _ = region_of(whitened_of(hot(), omega_points=401), 0.95)
    bounder = Bounder(region, "admm")
    bounder._reference = SimpleNamespace(infeasible=True)
    assert bounder.both(space, factor_of(GAUSSIAN[0], space))["status"] == "optimal"


def test_what_has_no_bound_is_reported():
    decaying = cvxspm.Correlator(
        np.exp(-0.3 * np.arange(12)) * np.random.default_rng(0).normal(1, 0.01, (100, 12))
    )
    row = table(decaying, functionals.transport_weight(0.1), kernel="exp").iloc[0]
    assert (row["status"], row["upper"]) == ("unbounded", np.inf)
    assert table(hot(), functionals.lorentzian(0.3, 0.1), tau_min=4)["status"][0] == "grid_limited"


def test_data_that_nothing_fits_are_reported():
    data = hot()
    zigzag = cvxspm.Correlator(data.samples * (1 + 0.1 * (-1) ** data.tau), nt=48)
    result = cvxspm.bounds(zigzag, GAUSSIAN, **SMALL)
    assert result.status == "infeasible"
    assert result.tables["bounds"][["lower", "upper"]].isna().all(axis=None)
    assert "No positive spectrum" in result.warnings[0]
    assert (
        cvxspm.bounds(
            data, GAUSSIAN, terms=terms.Envelope(upper=1e-4, stop=1.0), lam=1.0, **SMALL
        ).status
        == "infeasible"
    )


def test_limits_of_the_guarantee_are_stated():
    assert "not guaranteed" in cvxspm.bounds(hot(samples=20), GAUSSIAN, **SMALL).warnings[0]
    assert (
        "Penalties (ridge)"
        in cvxspm.bounds(hot(), GAUSSIAN, terms=terms.Ridge(1.0), **SMALL).warnings[0]
    )
