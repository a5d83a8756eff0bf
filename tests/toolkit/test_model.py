"""The arrays of a `Model`, and its analyses one by one, against formulas of their own."""

import numpy as np
import pytest
from support import distance, hot

import cvxspm
from cvxspm import functionals, terms

NT, MASSES, WEIGHTS = 48, np.array([0.42, 0.8, 1.5]), np.array([1.0, 2.0, 8.0])


def periodic(omega, tau, nt=NT):
    return np.cosh(np.outer(tau - nt / 2, omega)) / np.sinh(np.multiply(omega, nt / 2))


def noisy(exact, seed=0, error=1e-3, count=200, **more):
    apart = np.abs(np.subtract.outer(*[np.arange(len(exact))] * 2))
    noise = np.random.default_rng(seed).normal(size=(count, len(exact)))
    noise = noise @ np.linalg.cholesky(0.9**apart).T
    return cvxspm.Correlator(exact * (1 + error * np.sqrt(count) * noise), **{"nt": NT} | more)


def tower(seed=0, constant=0.0):
    exact = periodic(MASSES, np.arange(NT // 2 + 1)) @ WEIGHTS
    return noisy(exact + constant * exact[-1], seed)


def matrix(seed=0, count=150):
    random, tau = np.random.default_rng(seed), np.arange(1, 13)
    overlaps = np.array([[1.0, 0.6], [0.8, -0.9], [1.5, 0.2]])
    exact = np.einsum("tn,na,nb->tab", np.exp(-np.outer(tau, MASSES)), overlaps, overlaps)
    size = np.sqrt(np.einsum("taa,tbb->tab", exact, exact))
    noise = random.normal(size=(count, *exact.shape))
    return cvxspm.read(exact + 0.01 * size * (noise + noise.mT), matrix=True, tau_first=1)


def chi2(model, rho):
    residual = model.whitening @ (model.mean - model.kernel @ (rho * model.d_omega))
    return residual @ residual


@pytest.mark.parametrize("kernel", ["k0", "k1", "exp"])
def test_the_kernel_and_the_whitening_are_the_textbook_ones(kernel):
    data = tower()
    model = cvxspm.Model(data, kernel=kernel, tau_min=3, tau_max=16)
    tau, omega, samples = np.arange(3, 17), model.omega, data.samples[:, 3:17]
    expected = np.exp(-np.outer(tau, omega)) if kernel == "exp" else periodic(omega, tau)
    assert 200 < len(omega) < 600 and list(model.tau) == list(tau)
    assert model.kernel[:, 1:] == pytest.approx(expected[:, 1:], rel=1e-9)
    assert model.mean == pytest.approx(samples.mean(axis=0))
    covariance = np.cov(samples.T) / len(samples)
    assert model.whitening @ covariance @ model.whitening.T == pytest.approx(np.eye(14), abs=1e-6)
    assert model.d_omega.sum() == pytest.approx(omega[-1], rel=1e-3)


@pytest.mark.parametrize(
    "keywords", [{}, {"grid": "log"}, {"omega_points": 301}, {"convention": "pi"}]
)
@pytest.mark.parametrize("positivity", ["relaxed", "strict", "none"])
def test_the_arrays_give_the_chi2_of_a_path_with_a_zero_mode(keywords, positivity):
    model = cvxspm.Model(tower(constant=0.5), tau_min=2, **keywords)
    path = model.problem(positivity=positivity, lambda_points=9).path()
    assert [chi2(model, rho) for rho in path.rho] == pytest.approx(path.chi2, rel=1e-6, abs=1e-3)


def test_the_ir_basis_is_that_of_the_whitened_kernel_and_of_the_problem():
    model = cvxspm.Model(hot())
    u, s, v, weights = model.ir_basis()
    whitened = model.whitening @ model.kernel * weights
    assert np.abs(whitened @ v - u * s).max() < 1e-9 * s[0]
    assert v.T @ v == pytest.approx(np.eye(len(s)), abs=1e-9)
    assert s == pytest.approx(np.linalg.svd(whitened)[1][: len(s)], rel=1e-4)
    np.testing.assert_array_equal(s, model.problem().s)


def test_the_arrays_of_a_partner_and_of_a_matrix():
    tau = np.arange(NT // 2 + 1)
    exact = periodic([0.4], tau)[:, 0] + 0.3 * (-1.0) ** tau * periodic([0.7], tau)[:, 0]
    model = cvxspm.Model(noisy(exact), oscillating=True)
    signs = (-1.0) ** model.tau[:, None]
    assert model.partner_kernel[:, 1:] == pytest.approx(signs * model.kernel[:, 1:])

    model = cvxspm.Model(matrix(), kernel="exp")
    overlaps = np.array([[1.0, 0.6], [0.8, -0.9], [1.5, 0.2]])
    exact = np.einsum("tn,na,nb->tab", np.exp(-np.outer(model.tau, MASSES)), overlaps, overlaps)
    residual = model.whitening @ (model.mean - exact).ravel()
    assert residual.shape == (36,) and 12 < residual @ residual < 90


def test_reconstruct_is_the_models_own_calls():
    data, window = tower(), functionals.window(0.3, 0.6)
    model, summary = cvxspm.Model(data, tau_min=2), cvxspm.reconstruct(data, tau_min=2).summary
    energy, peak = model.states()[0].energy, model.draws().first_peak.position
    assert (energy.low, energy.high) == tuple(summary["states"][0][k] for k in ("low95", "high95"))
    assert (peak.low, peak.high) == tuple(
        summary["multiscale"]["peak"][k] for k in ("low95", "high95")
    )
    assert model.ir_curve().peak.position.value == pytest.approx(summary["peak"]["position"])
    for estimate in (
        energy,
        peak,
        model.profile("line", {"position": (0.4, 0.44, 5)}, rest_above=0.6).parameters["position"],
    ):
        assert estimate.low < MASSES[0] < estimate.high < estimate.low + 0.03
    for (estimate,) in (model.bounds(window), model.draws().integrals(window)):
        assert estimate.low < WEIGHTS[0] < estimate.high < estimate.low + 0.5


@pytest.mark.parametrize(
    ("analysis", "stages"),
    [
        (lambda model, progress: model.states(progress=progress), {"states"}),
        (lambda model, progress: model.draws(progress=progress), {"draws"}),
        (
            lambda model, progress: model.bounds(functionals.window(0.3, 0.6), progress=progress),
            {"bounds"},
        ),
        (lambda model, progress: model.ir_curve(errors="none", progress=progress), {"lambda scan"}),
    ],
)
def test_each_analysis_does_only_its_own_work(analysis, stages):
    seen = set()
    analysis(cvxspm.Model(tower()), lambda stage, done, total: seen.add(stage))
    assert seen == stages


def test_no_mass_comes_from_data_that_no_positive_spectrum_fits():
    exact = periodic(MASSES, np.arange(NT // 2 + 1)) @ [1.0, -0.8, 0.0]
    model = cvxspm.Model(noisy(exact))
    assert model.diagnostics[0].severity == "error"
    for analysis in (model.states, model.draws):
        with pytest.raises(cvxspm.InputError, match="positive spectrum"):
            analysis()


def test_terms_of_a_problem_keep_the_grid_and_their_exact_range():
    model = cvxspm.Model(hot())
    rule = terms.SumRule(2.0, start=0.7003, stop=1.9107)
    solution = cvxspm.solvers.Admm().solve(model.problem(terms=[rule]))
    omega = np.linspace(0.7003, 1.9107, 100_001)
    assert np.trapezoid(np.interp(omega, model.omega, solution.rho), omega) == pytest.approx(
        2, rel=2e-3
    )


def test_the_data_and_the_grid_are_set_once():
    with pytest.raises(cvxspm.InputError, match=r"`tau_min` .* give it to Model"):
        cvxspm.Model(hot()).problem(tau_min=3)


def test_the_default_grid_gives_the_fit_of_the_papers_8001_points():
    adapted, even = (
        cvxspm.reconstruct(hot(), errors="none", grid=grid) for grid in ("auto", "even")
    )
    assert adapted.summary["grid_points"] < 500 and even.summary["grid_points"] == 8001
    assert np.ptp(np.diff(adapted.spectrum["omega"])) < 1e-12 and len(adapted.spectrum) == 8001
    seen = adapted.spectrum["omega"] < 2
    assert distance(adapted.spectrum["rho"][seen], even.spectrum["rho"][seen]) < 0.01


def test_a_function_sees_even_frequencies_and_keeps_its_meaning():
    import cvxpy as cp

    def smooth(spectrum):
        assert np.ptp(np.diff(spectrum.omega)) < 1e-12
        inside = (spectrum.omega > 0.3) & (spectrum.omega < 1.2)
        return [cp.diff(spectrum.rho[inside], 2) >= 0, cp.sum(spectrum.rho[inside]) <= 180]

    fits = [
        cvxspm.reconstruct(hot(), terms=[smooth], errors="none", grid=grid, lambda_points=12)
        for grid in ("auto", "even")
    ]
    adapted, even = (fit.spectrum.query("0.3 < omega < 1.2")["rho"] for fit in fits)
    assert adapted.sum() <= 180 * (1 + 1e-6) and np.diff(adapted, 2).min() > -1e-9
    assert distance(adapted, even) < 0.01
