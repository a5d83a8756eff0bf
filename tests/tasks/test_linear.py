"""Linear estimates, and bounds from held-out samples."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats
from support import whitened_of

import cvxspm
from cvxspm import InputError, functionals
from cvxspm.convex.reference import statement
from cvxspm.inference.bounded import LinearEstimates
from cvxspm.inference.integrals import cost_of

NT, MASSES, WEIGHTS = 32, np.array([0.4137, 0.7311, 1.3]), np.array([1.0, 0.8, 2.0])
TAU = np.arange(NT)
SMALL = {"omega_points": 401, "lambda_points": 10, "draws": 0}
WANTED = functionals.gaussian([0.4, 0.8], 0.2)
TRUTH = np.array([one.weight(MASSES) @ WEIGHTS for one in WANTED])


def kernel(omega):
    return np.cosh(np.outer(TAU - NT / 2, omega)) / np.sinh(omega * NT / 2)


def samples(count=200, seed=0):
    root = np.linalg.cholesky(0.95 ** np.abs(TAU[:, None] - TAU))
    noise = np.random.default_rng(seed).standard_normal((count, NT)) @ root.T
    return kernel(MASSES) @ WEIGHTS * (1 + 0.01 * noise)


@pytest.fixture(scope="module")
def result():
    return cvxspm.bounds(cvxspm.Correlator(samples(), nt=NT), WANTED, tau_min=2, **SMALL)


def coefficients_of(result):
    return result.tables["coefficients"].drop(columns="tau").to_numpy()


def test_the_coefficients_give_the_value_its_error_and_the_true_bias(result):
    rows, g = result.tables["bounds"], coefficients_of(result)
    assert list(result.tables["coefficients"]["tau"]) == list(TAU)
    assert not g[[0, 1, -1]].any()
    each = samples() @ g
    assert each.mean(axis=0) == pytest.approx(rows["linear"])
    assert stats.sem(each) == pytest.approx(rows["linear_error"])
    bias = TRUTH - WEIGHTS @ kernel(MASSES).T @ g
    assert np.all((rows["bias_low"] < bias) & (bias < rows["bias_high"]))
    assert np.all(rows["bias_high"] - rows["bias_low"] < 1.2 * (rows["upper"] - rows["lower"]))


def test_the_kernel_that_is_drawn_is_the_one_that_is_reached(result):
    table = result.tables["kernels"]
    reached = kernel(table["omega"].to_numpy()).T @ coefficients_of(result)[:, 1]
    assert table["reached_gaussian_0.8_0.2"].to_numpy() == pytest.approx(reached, abs=1e-6)
    assert table["asked_gaussian_0.8_0.2"].max() == pytest.approx(1.9947, rel=0.01)


def test_the_svd_solves_the_problem_that_cvxpy_states():
    whitened = whitened_of(cvxspm.Correlator(samples(), nt=NT), omega_points=201, tau_max=8)
    estimates, cost = LinearEstimates(whitened), cost_of(WANTED[0], whitened)
    places, data, which = whitened.every_frequency.frequencies.of_grid, whitened.data, 60
    root = np.linalg.cholesky(np.cov(data.samples.T) / len(data.samples))
    noise = cp.Variable(len(data.tau))
    matrix = whitened.every_frequency.left @ whitened.every_frequency.vectors(places)
    missed = cp.multiply(estimates.weights, cost(places) - noise @ np.linalg.solve(root, matrix))
    statement.linear_estimate(missed, noise, estimates.trades[which]).solve("CLARABEL")
    ours = estimates.along_the_trades(cost)[0][which] @ root
    assert ours == pytest.approx(noise.value, abs=1e-4 * np.abs(ours).max())


def test_a_flipped_sign_and_other_units_are_in_the_coefficients(result):
    other = cvxspm.bounds(cvxspm.Correlator(-1e-9 * samples(), nt=NT), WANTED, tau_min=2, **SMALL)
    assert coefficients_of(other) == pytest.approx(-coefficients_of(result), rel=1e-3, abs=1e-9)


def test_the_joint_draws_give_the_interval_of_a_ratio():
    data = cvxspm.Correlator(samples(), nt=NT)
    fit = cvxspm.reconstruct(data, functionals=[WANTED], errors="none", **SMALL | {"draws": 200})
    joint = fit.tables["joint"]
    ratio = joint["gaussian_0.4_0.2"] / joint["gaussian_0.8_0.2"]
    low, high = ratio.quantile([0.0125, 0.9875])
    assert low < TRUTH[0] / TRUTH[1] < high < 1.2 * low
    assert joint["peak_1_position"].median() == pytest.approx(MASSES[0], abs=0.01)
    assert joint["peak_1_weight"].median() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_held_out_bounds_hold_with_fewer_samples_than_times():
    missed, lengths = 0, []
    for seed in range(20):
        data = cvxspm.Correlator(samples(15, seed), nt=NT)
        result = cvxspm.bounds(data, WANTED, held_out=True, confidence=0.9, **SMALL)
        rows = result.tables["bounds"]
        assert "not guaranteed" not in " ".join(result.warnings)
        missed += np.count_nonzero((rows["lower"] > TRUTH) | (rows["upper"] < TRUTH))
        lengths.append((rows["upper"] - rows["lower"])[0] / TRUTH[0])
    assert missed <= 4 and np.median(lengths) < 0.2


def test_where_the_functional_is_one_time_held_out_bounds_are_students_interval():
    data = cvxspm.Correlator(samples(30)[:, 1:9], np.arange(1, 9))
    at_time_4 = functionals.custom(lambda omega: np.exp(-4 * omega))
    data = cvxspm.Correlator(
        np.exp(-np.outer(data.tau, MASSES)) @ WEIGHTS * data.samples / data.mean, data.tau
    )
    row = cvxspm.bounds(data, at_time_4, kernel="exp", held_out=True, **SMALL).tables["bounds"]
    held = data.samples[10:, 3]
    student = stats.t.interval(0.95, 19, held.mean(), stats.sem(held))
    assert [row["lower"][0], row["upper"][0]] == pytest.approx(student, abs=0.4 * np.ptp(student))


def test_too_few_samples_to_hold_out():
    with pytest.raises(InputError, match="needs 15"):
        cvxspm.bounds(cvxspm.Correlator(samples(12), nt=NT), WANTED, held_out=True, **SMALL)
