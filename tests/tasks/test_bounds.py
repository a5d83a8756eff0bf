import cvxpy as cp
import numpy as np
import pytest
from support import hot, whitened_of

import cvxspm
from cvxspm import functionals, terms
from cvxspm.data.covariance import ScaledF
from cvxspm.inference.bounds import Region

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
    data, omega = hot(noise=1e-2, nt=16).window(1), np.linspace(1e-9, 4, 4001)
    kernel = np.cosh(np.outer(data.tau - 8, omega)) / np.cosh(7 * omega)
    whitener, f = (
        np.linalg.inv(np.linalg.cholesky(np.cov(data.samples.T) / 300)),
        cp.Variable(4001, nonneg=True),
    )
    cost = GAUSSIAN[0].weight(omega) * np.sinh(8 * omega) / np.cosh(7 * omega) @ f
    fits = [
        cp.norm2(whitener @ (kernel @ f - data.mean)) <= np.sqrt(ScaledF.exact(8, 300).limit(0.95))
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


def lines_between_grid_points(seed, noise):
    random, tau = np.random.default_rng(seed), np.arange(33)
    energies = random.uniform(0.2, 0.9) * np.array([1, *random.uniform([1.4, 2], [1.9, 3])])
    weights = random.uniform(0.3, 1, 3)
    exact = np.cosh(np.outer(tau - 32, energies)) / np.sinh(32 * energies) @ weights
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(tau, tau)))
    errors = noise * np.sqrt(300) * random.standard_normal((300, len(tau))) @ root.T
    return cvxspm.Correlator(exact * (1 + errors), nt=64), energies, weights


@pytest.mark.parametrize(
    ("noise", "grid"),
    [(1e-4, {"grid": "log"}), (1e-6, {}), (1e-7, {"omega_points": 101})],
)
@pytest.mark.parametrize("seed", range(3))
def test_bounds_hold_for_lines_between_grid_points(seed, noise, grid):
    data, energies, weights = lines_between_grid_points(seed, noise)
    mass, region = energies[0], Region(whitened_of(data, tau_min=3, **grid), 0.99)
    step = functionals.custom(lambda omega: 1.0 * (omega < 1.2 * mass))
    for item in (
        functionals.gaussian(mass, 0.3 * mass) + functionals.window(0.6 * mass, 1.3 * mass) + step
    ):
        row, truth = region.bounds(item), item.weight(energies) @ weights
        assert row["status"] == "optimal"
        assert row["lower"] < truth < row["upper"] < row["lower"] + 3000 * noise * truth


def test_the_fit_test_and_the_bounds_do_not_depend_on_the_grid():
    data, energies, _ = lines_between_grid_points(0, 1e-6)
    coarse, fine = (whitened_of(data, omega_points=points) for points in (101, 8001))
    assert coarse.floor.chi2 > 1e4
    assert coarse.fit_test.misfit is None
    assert coarse.best_fit.chi2 == pytest.approx(fine.best_fit.proven, rel=1e-4)
    [window] = functionals.window(0.6 * energies[0], 1.3 * energies[0])
    one, other = (Region(whitened, 0.95).bounds(window) for whitened in (coarse, fine))
    assert one["upper"] - one["lower"] == pytest.approx(other["upper"] - other["lower"], rel=1e-2)
    assert "Raise --omega-points" in cvxspm.reconstruct(data, **SMALL).warnings[0]


def test_a_line_just_above_a_threshold_is_allowed_and_terms_on_a_coarse_grid_get_a_warning():
    data, energies, weights = lines_between_grid_points(1, 1e-6)
    given = [terms.ZeroBelow(energies[0] - 1e-4), terms.Monotonic(start=3.0)]
    region = Region(whitened_of(data, omega_points=101, terms=given), 0.99)
    row = region.bounds(*functionals.window(0.0, 1.3 * energies[0]))
    assert row["lower"] < weights[0] < row["upper"]
    assert "the terms know only the grid" in region.warnings[0]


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
@pytest.mark.slow
def test_our_solver_alone_equals_clarabel_under_linear_constraints(constraints, monkeypatch):
    wanted = functionals.gaussian([0.2, 0.5], 0.1)
    theirs = table(hot(), wanted, terms=constraints, solver="clarabel", lam=100.0)
    monkeypatch.delattr("cvxspm.convex.reference.positive.CvxpyBackend")
    ours = table(hot(), wanted, terms=constraints, lam=100.0)
    assert set(ours["status"]) == {"optimal"}
    for column in ("lower", "upper"):
        assert ((ours[column] - theirs[column]).abs() < 1e-3 * theirs["upper"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraints", "tau_min", "at_every_point"),
    [
        ([RISING], 1, (0.030131, 0.0341)),
        ([RISING], 6, (0.030021, 0.034318)),
        ([RISING, UPPER, terms.Transport([0.01])], 1, (0.03037, 0.033008)),
        ([RISING, UPPER, terms.Transport([0.01])], 6, (0.030271, 0.03318)),
    ],
)
def test_precise_data_under_constraints_on_the_papers_grid(
    constraints, tau_min, at_every_point, monkeypatch
):
    """Version 1.2 imposed every row of the grid, and not their averages."""
    monkeypatch.delattr("cvxspm.convex.reference.positive.CvxpyBackend")
    row = table(hot(noise=1e-5), terms=constraints, omega_points=8001, tau_min=tau_min).iloc[0]
    assert row["status"] == "optimal"
    assert [row["lower"], row["upper"]] == pytest.approx(at_every_point, rel=1e-3)
    assert row["lower"] < true_value(GAUSSIAN[0]) < row["upper"]


def _low(spectrum):
    return spectrum.rho[spectrum.omega < 1]


def small_norm(spectrum):
    return cp.norm2(_low(spectrum)) <= 2.2


@pytest.mark.parametrize(
    ("constraints", "by_tangents"),
    [
        ([small_norm], (0.019096, 0.042839)),
        ([lambda s: 3 * cp.norm2(_low(s) - 0.1) + 1 <= 6], (0.019411, 0.042671)),
        (
            [lambda s: s.integral(_low(s) ** 3) + s.integral(_low(s)) / 10 <= 0.04],
            (0.019135, 0.042947),
        ),
        ([lambda s: cp.sum_squares(cp.diff(_low(s))) <= 0.01], (0.022177, 0.040548)),
        ([lambda s: s.integral(cp.kl_div(_low(s), 0.2)) <= 0.08], (0.023405, 0.039334)),
        (
            [
                small_norm,
                lambda s: cp.sum(cp.diff(_low(s), 2) ** 2) <= 1e-3,
                terms.Transport([0.02]),
            ],
            (0.021418, 0.0411),
        ),
        (
            [small_norm, terms.Monotonic(start=0.5, stop=2.0), terms.SumRule(8.0)],
            (0.022382, 0.04185),
        ),
    ],
)
def test_bounds_under_smooth_constraints(constraints, by_tangents):
    """Version 1.2 found these by another method, and without the lines between the 401 points."""
    linear = [term for term in constraints if not callable(term)]
    ours, without = (
        Region(whitened_of(hot(), omega_points=401, terms=given), 0.95).bounds(GAUSSIAN[0])
        for given in (constraints, linear)
    )
    assert ours["status"] == "optimal"
    assert ours["upper"] - ours["lower"] < 0.99 * (without["upper"] - without["lower"])
    wider = np.array([by_tangents[0] - ours["lower"], ours["upper"] - by_tangents[1]])
    assert ((wider > 0) & (wider < 3e-3 * ours["upper"])).all()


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
    monkeypatch.delattr("cvxspm.convex.reference.positive.CvxpyBackend")
    no_peak = terms.Monotonic(of="rho/omega^2", start=0.1, stop=1.0)
    cold = cvxspm.mock_correlator("below", nt=64, noise=1e-5)
    assert table(cold, terms=[no_peak, *others], lam=100.0)["status"][0] == "infeasible"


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


@pytest.mark.slow
@pytest.mark.parametrize(("spectrum", "nt", "noise"), [("below", 96, 1e-5), ("above", 48, 1e-3)])
def test_bounds_under_a_limit_on_a_norm_are_tight_on_precise_data(spectrum, nt, noise):
    data = cvxspm.mock_correlator(spectrum, nt=nt, noise=noise, seed=3)
    wanted, limit = cvxspm.functionals.gaussian([0.3, 0.6], 0.1), 26
    model = cvxspm.Model(data, terms=lambda s: cp.norm2(s.rho[s.omega < 2]) <= limit)
    for limited, free in zip(model.bounds(wanted), cvxspm.Model(data).bounds(wanted), strict=True):
        assert limited.status == "optimal"
        assert 0.995 * free.low < limited.low < limited.high < 1.005 * free.high
