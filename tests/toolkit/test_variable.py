"""A problem of one's own, and the comparison of constraints."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize
from support import distance, hot
from test_model import chi2, matrix, tower

import cvxspm
from cvxspm import terms

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def least_squares(spectrum):
    return cp.Problem(cp.Minimize(cp.sum_squares(spectrum.residual)), spectrum.positive)


@pytest.mark.parametrize("data", [tower(constant=0.5), hot(noise=1e-5), hot(noise=1e-2)])
def test_least_squares_reach_the_chi2_of_scipys_nnls(data):
    model = cvxspm.Model(data)
    columns = model.whitening @ model.kernel
    columns /= np.linalg.norm(columns, axis=0)
    least = optimize.nnls(columns, model.whitening @ model.mean, maxiter=10**5)[1] ** 2
    spectrum = model.variable()
    assert least_squares(spectrum).solve() == pytest.approx(least, abs=0.01)
    assert chi2(model, spectrum.rho.value) == pytest.approx(least, abs=0.01)
    assert spectrum.correlator.value == pytest.approx(
        model.kernel @ (spectrum.rho.value * model.d_omega)
    )


def test_the_papers_lasso_can_be_stated_in_true_units():
    model = cvxspm.Model(hot(noise=1e-2))
    spectrum, lasso = model.variable(), model.problem()
    ours, (_, _, v, weights) = cvxspm.solvers.Admm().solve(lasso), model.ir_basis()
    r = cp.multiply(spectrum.rho, model.d_omega / weights)
    cost = cp.sum_squares(spectrum.residual) / 2 + lasso.lam * cp.norm1(spectrum.coefficients)
    cost += lasso.gamma * cp.sum_squares(r - v @ spectrum.coefficients) / 2
    cp.Problem(cp.Minimize(cost), spectrum.positive).solve()
    seen = model.omega < 1
    assert distance(spectrum.rho.value[seen], ours.rho[seen]) < 0.01


@pytest.mark.parametrize(("order", "of"), [(1, "rho"), (2, "rho"), (1, "rho/omega")])
def test_a_derivative_allows_for_the_uneven_grid(order, of):
    model = cvxspm.Model(hot())
    spectrum, omega = model.variable(), model.omega
    cp.Problem(cp.Minimize(0), [spectrum.rho[1:] == omega[1:] ** 2]).solve("CLARABEL")
    expected = {(1, "rho"): omega[1:] + omega[:-1], (2, "rho"): 2.0, (1, "rho/omega"): 1.0}[
        order, of
    ]
    found = spectrum.derivative(order, of).value
    assert (found / expected)[2:] == pytest.approx(1, rel=1e-4)


def test_its_errors_are_the_scatter_of_independent_ensembles(tmp_path):
    def solved(seed):
        spectrum = cvxspm.Model(
            hot(seed, noise=1e-2), omega_points=101, covariance="diagonal"
        ).variable()
        cost = (
            cp.sum_squares(spectrum.residual) + 300 * cp.sum_squares(spectrum.rho_over_omega) / 100
        )
        (problem := cp.Problem(cp.Minimize(cost), spectrum.positive)).solve()
        return spectrum, problem

    spectrum, problem = solved(0)
    before, result = spectrum.rho.value.copy(), spectrum.result(problem, resamples=60)
    assert spectrum.rho.value == pytest.approx(before, abs=1e-9)
    scatter = np.std([solved(seed)[0].rho.value for seed in range(1, 41)], axis=0, ddof=1)
    assert 0.7 < np.median((result.spectrum["rho_error"] / scatter)[10:40]) < 1.4
    result.save(tmp_path / "own")
    assert str(cvxspm.load(tmp_path / "own")) == str(result) and "your own" in str(result)


def test_a_poor_or_missing_answer_is_not_quoted():
    spectrum = cvxspm.Model(hot()).variable()
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(spectrum.residual) + 1e9 * spectrum.integral(spectrum.rho)),
        spectrum.positive,
    )
    with pytest.raises(cvxspm.InputError, match=r"problem.solve\(\) first"):
        spectrum.result(problem)
    problem.solve()
    assert spectrum.result(problem, resamples=0).verdict == "do_not_quote"


def test_an_own_curve_is_not_offered_as_a_measurement():
    data = hot(noise=1e-2)
    spectrum = cvxspm.Model(data, grid="log", omega_points=100).variable()
    least = least_squares(spectrum).solve()
    limit = cp.sum_squares(spectrum.residual) <= least + len(spectrum.tau)
    ridge = spectrum.integral(cp.square(spectrum.rho_over_omega))
    (problem := cp.Problem(cp.Minimize(ridge), [*spectrum.positive, limit])).solve()
    text = " ".join(str(spectrum.result(problem, resamples=20)).split())
    assert "may be quoted" not in text and "which is not a measurement" in text
    assert "left out, so the errors may be too small" in text


def test_two_models_are_resampled_together_or_apart():
    data = hot(noise=1e-2)
    first, second = (cvxspm.Model(data, omega_points=51).variable() for _ in range(2))
    cost = sum(cp.sum_squares(one.residual) + cp.sum_squares(one.rho) for one in (first, second))
    problem = cp.Problem(cp.Minimize(cost), first.positive + second.positive)
    problem.solve()
    for same, differs in ((True, False), (False, True)):
        seen = []
        first.result(
            problem,
            resamples=3,
            same_ensemble=same,
            solve=lambda seen=seen: (
                problem.solve(),
                seen.append(distance(first.rho.value, second.rho.value)),
            ),
        )
        assert (min(seen) > 1e-4) == differs


def test_the_spectrum_of_a_matrix_is_positive_semidefinite():
    model = cvxspm.Model(matrix(), kernel="exp", omega_points=81, omega_max=2)
    spectrum = model.variable()
    value = least_squares(spectrum).solve("CLARABEL")
    rho = np.array([[spectrum.element(a, b).value for b in range(2)] for a in range(2)]).T
    residual = (
        model.whitening @ (model.mean - np.tensordot(model.kernel * model.d_omega, rho, 1)).ravel()
    )
    assert residual @ residual == pytest.approx(value, rel=1e-4) and value < 70
    assert np.linalg.eigvalsh(rho).min() > -1e-6 * np.abs(rho).max()


def test_a_tight_non_linear_constraint_picks_its_solver_and_shapes_the_draws():
    def size(spectrum):
        return np.sqrt(spectrum.d_omega[0]) * cp.norm2(spectrum.rho[spectrum.omega < 1])

    truth = cvxspm.mock_spectrum("above", 48)(omega := np.linspace(1e-6, 1, 2001))
    limit = 0.95 * np.sqrt(np.trapezoid(truth**2, omega))
    model = cvxspm.Model(hot(), terms=[lambda spectrum: size(spectrum) <= limit], lambda_points=8)
    low = model.omega < 1

    def norms(band):
        return np.sqrt(band.rho[:, low] ** 2 @ model.d_omega[low])

    band = model.draws(12)
    assert norms(band).max() < 1.005 * limit and np.mean(norms(band) > 0.99 * limit) > 0.5
    assert [one.code for one in band.diagnostics] == ["few_draws"]
    assert np.all(band.high95[low][20:] > band.low95[low][20:])
    curve = model.ir_curve(errors="none")
    assert curve.optimal and curve.solver.label == "clarabel"


@pytest.mark.slow
def test_closure_tells_a_true_constraint_from_a_false_one_and_scores_a_method(command, tmp_path):
    def rho(omega):
        return omega**2 * (1 + np.tanh((omega - 0.4) / 0.15)) / (1 + np.exp((omega - 3) / 0.2))

    rising = terms.Monotonic(of="rho/omega^2", stop=2)
    candidates = {
        "true": [rising],
        "false": [terms.Envelope(upper=1.2, of="rho/omega^2", start=0.3, stop=1.2)],
        "oracle": lambda model: (rho(model.omega), 0.9 * rho(model.omega), 1.1 * rho(model.omega)),
        "twice": lambda model: 2 * rho(model.omega),
    }
    data = cvxspm.mock_correlator(rho, nt=48, noise=1e-2)
    result = cvxspm.closure(data, rho, ensembles=3, candidates=candidates, lambda_points=20)
    rows = result.tables["candidates"].set_index("candidate")
    assert rows["error"]["oracle"] < 0.002 and rows["inside95"]["oracle"] == 1
    assert (
        rows["error"]["twice"] == pytest.approx(1, abs=0.005)
        and rows["inside_scatter"]["twice"] == 0
    )
    assert rows["error"]["true"] < rows["error"]["as given"] < rows["error"]["false"]
    assert rows["inside95"]["true"] > 0.8 and not rows["inside95"]["false"] > 0.8
    result.save(tmp_path / "closure")
    assert "oracle" in str(cvxspm.load(tmp_path / "closure"))

    np.savetxt(tmp_path / "g.txt", data.samples, header="Ntau=48")
    flags = ["--trial", "above", "--ensembles", 2, "--draws", 0, "--out", tmp_path / "out"]
    status, out, _ = command(
        "closure", tmp_path / "g.txt", "--candidate", "flat=ridge:strength=1", *flags
    )
    assert status == 0 and "flat" in out
