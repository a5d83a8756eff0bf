"""Each term against an answer known beforehand, and ADMM against the reference with it."""

import cvxpy as cp
import numpy as np
import pytest
from support import distance, hot, integral

import cvxspm
from cvxspm import InputError, terms
from cvxspm.physics.mocks import smooth_step, transport_peak

POINTS = 801
OMEGA = np.linspace(0, 4, POINTS)
STEP, TRUTH = OMEGA[1], cvxspm.mock_spectrum("above", 48)
BOTH_MODELS = pytest.mark.parametrize("model", ["strict", "relaxed"])


def fit(term, model="relaxed", data=None, solvers=("admm", "admm-plain", "clarabel"), **settings):
    settings = {
        "lam": 300.0,
        "omega_points": POINTS,
        "weights": "adapted",
        "errors": "none",
    } | settings
    results = [
        cvxspm.reconstruct(data or hot(), terms=term, positivity=model, solver=name, **settings)
        for name in solvers
    ]
    for result in results:
        assert result.status == "optimal"
        assert result.summary["objective"] == pytest.approx(
            results[0].summary["objective"], rel=1e-6
        )
    return results[0]


def rho_of(result, start=0.0, stop=4.0, power=0):
    inside = (start - 1e-9 <= OMEGA) & (stop + 1e-9 >= OMEGA)
    return result.spectrum["rho"].to_numpy()[inside] / OMEGA[inside] ** power


@pytest.fixture(scope="module")
def plain():
    return {model: fit([], model, solvers=["admm"]) for model in ("strict", "relaxed")}


@BOTH_MODELS
def test_sum_rule_and_moment(model):
    assert integral(fit(terms.SumRule(12.0), model)) == pytest.approx(12.0, rel=1e-7)
    assert integral(fit(terms.SumRule(30.0, power=1), model), OMEGA) == pytest.approx(
        30.0, rel=1e-7
    )


SLOPE = {"of": "rho/omega^2", "start": 0.1}
PENALTIES = {
    "sum with error": (
        terms.SumRule(12.0, error=0.5),
        lambda r: 0.5 * ((integral(r) - 12) / 0.5) ** 2,
    ),
    "weighted l1": (terms.WeightedL1(2.0, weight=lambda w: w), lambda r: 2 * integral(r, OMEGA)),
    "l1 of modes": (
        terms.WeightedL1(50.0, of="coefficients", weight=lambda i: i),
        lambda r: 50 * (r.tables["singular_values"].eval("mode * abs(x)")).sum(),
    ),
    "ridge": (terms.Ridge(3.0), lambda r: 1.5 * integral(r, rho_of(r))),
    "elastic net": (terms.ElasticNet(2.0, 3.0), lambda r: integral(r, 2 + 1.5 * rho_of(r))),
    "smoothness": (
        terms.Smoothness(5.0, **SLOPE),
        lambda r: 2.5 * (np.diff(rho_of(r, 0.1, power=2)) ** 2).sum() / STEP,
    ),
    "curvature": (
        terms.Smoothness(0.01, order=2, **SLOPE),
        lambda r: 0.005 * (np.diff(rho_of(r, 0.1, power=2), 2) ** 2).sum() / STEP**3,
    ),
    "total variation": (
        terms.TotalVariation(5.0, **SLOPE),
        lambda r: 5 * np.abs(np.diff(rho_of(r, 0.1, power=2))).sum(),
    ),
    "distance": (
        terms.Distance(40.0, TRUTH),
        lambda r: 20 * STEP * ((rho_of(r) - TRUTH(OMEGA)) ** 2).sum(),
    ),
}


def assert_minimises(result, plain, penalty):
    """The objective is the plain one plus the penalty's formula, and beats the plain spectrum's."""
    modes, summary = result.tables["singular_values"].dropna(), result.summary
    cost = 0.5 * (modes.eval("y - s * x") ** 2).sum() + summary["lambda"] * modes["x"].abs().sum()
    assert summary["objective"] == pytest.approx(cost + penalty(result), rel=1e-6)
    assert summary["objective"] < plain.summary["objective"] + penalty(plain)
    assert penalty(result) < penalty(plain)


@pytest.mark.parametrize("name", PENALTIES)
def test_penalties(name, plain):
    term, penalty = PENALTIES[name]
    assert_minimises(fit(term, "strict"), plain["strict"], penalty)
    assert penalty(fit(term, "relaxed")) < penalty(plain["relaxed"])


def test_entropy(plain):
    def penalty(result):
        q = np.maximum(rho_of(result, 0.1, power=2), 1e-300)
        return 30 * STEP * (q * np.log(q / 0.4) - q + 0.4).sum()

    term = terms.Entropy(30.0, 0.4, **SLOPE)
    assert_minimises(fit(term, "strict", solvers=["clarabel"]), plain["strict"], penalty)
    assert fit(term, solvers=["admm"]).summary["solver"] == "clarabel"


def test_a_strong_pull_to_the_truth_recovers_it(tmp_path, plain):
    np.savetxt(tmp_path / "truth.txt", np.column_stack([OMEGA, TRUTH(OMEGA)]))
    result = fit(terms.Distance(1e6, tmp_path / "truth.txt", start=0.1))
    assert (
        distance(rho_of(result), TRUTH(OMEGA))
        < 1e-3
        < 0.05
        < distance(rho_of(plain["relaxed"]), TRUTH(OMEGA))
    )


SHAPES = {
    "upper": (
        terms.Envelope(upper=0.35, of="rho/omega^2", start=0.1, stop=0.5),
        lambda r: 0.35 - rho_of(r, 0.1, 0.5, 2),
    ),
    "lower": (
        terms.Envelope(lower=lambda w: 0.36 * w * w, start=0.3, stop=2),
        lambda r: rho_of(r, 0.3, 2, 2) - 0.36,
    ),
    "rising": (
        terms.Monotonic(of="rho/omega^2", start=0.3, stop=2.5),
        lambda r: np.diff(rho_of(r, 0.3, 2.5, 2)),
    ),
    "falling": (terms.Monotonic(start=2.0, decreasing=True), lambda r: -np.diff(rho_of(r, 2.0))),
    "convex": (terms.Convex(start=0.4, stop=2.5), lambda r: np.diff(rho_of(r, 0.4, 2.5), 2)),
}


@BOTH_MODELS
@pytest.mark.parametrize("name", SHAPES)
def test_shape_constraints_bind_and_hold(name, model, plain):
    term, margin = SHAPES[name]
    assert margin(plain[model]).min() < -1e-5
    assert abs(margin(fit(term, model)).min()) < 1e-7


def continuum(omega):
    return 0.3 * omega**2 * smooth_step(omega, 0.5, 0.15)


@BOTH_MODELS
def test_tail_and_threshold(model):
    data = cvxspm.mock_correlator(continuum, noise=1e-4)
    result = fit([terms.ZeroBelow(0.1), terms.Tail(2.0)], model, data)
    assert result.summary["components"][0]["weight"] == pytest.approx(0.3, rel=0.01)
    assert np.ptp(rho_of(result, 2.0, power=2)) < 1e-12
    assert not rho_of(result, stop=0.09).any()


@BOTH_MODELS
def test_constant(model):
    data = cvxspm.mock_correlator(continuum, noise=1e-4)
    shifted = cvxspm.Correlator(data.samples + 2e-5, nt=48)
    result = fit([terms.ZeroBelow(0.15), terms.Constant()], model, shifted)
    assert result.summary["components"][0]["weight"] == pytest.approx(2e-5, rel=0.01)


@BOTH_MODELS
def test_transport_peak(model):
    data = cvxspm.mock_correlator(
        lambda w: continuum(w) + transport_peak(w, 1e-3, 0.02), noise=1e-5
    )
    result = fit([terms.ZeroBelow(0.15), terms.Transport([0.01, 0.02, 0.04])], model, data)
    assert sum(c["weight"] for c in result.summary["components"]) == pytest.approx(
        np.pi / 2 * 1e-3, rel=0.02
    )
    assert result.spectrum["rho_over_omega"][0] == pytest.approx(1e-3 / 0.02, rel=0.1)


def rising_tail(spectrum):
    return [cp.diff(spectrum.rho[spectrum.omega > 1.5]) >= 0]


@pytest.mark.slow
@BOTH_MODELS
@pytest.mark.parametrize("factor", [1.0, 1e-12])
def test_a_users_linear_constraint_equals_the_builtin_one(model, factor):
    data = cvxspm.Correlator(hot().samples * factor, nt=48)
    own, builtin = (
        fit(term, model, data, lam=300 / factor)
        for term in (rising_tail, terms.Monotonic(start=1.501))
    )
    assert own.summary["objective"] == pytest.approx(builtin.summary["objective"], rel=1e-6)


def test_every_view_of_the_spectrum():
    def pinned(s):
        return [
            s.correlator[3] == 0.0124,
            s.rho_over_omega[0] == 0.01,
            s.coefficients[10] == 0,
            s.integral(s.rho) == 12,
        ]

    result = fit(pinned)
    found = (
        result.tables["correlator"]["G_fit"][3],
        result.spectrum["rho_over_omega"][0],
        integral(result),
    )
    assert found == pytest.approx((0.0124, 0.01, 12), rel=1e-6)
    assert result.tables["singular_values"]["x"][10] == pytest.approx(0, abs=1e-8)


def test_a_users_penalty_equals_the_builtin_one():
    own = fit(lambda s: 1.5 * s.integral(cp.square(s.rho)), solvers=["clarabel"])
    assert own.summary["objective"] == pytest.approx(
        fit(terms.Ridge(3.0)).summary["objective"], rel=1e-6
    )


def test_a_users_term_goes_through_path_resampling_and_saving(tmp_path):
    def small(s):
        return cp.norm2(s.rho[s.omega < 0.12]) <= 1e-3

    result = cvxspm.reconstruct(
        hot(samples=60),
        terms=small,
        solver="clarabel",
        omega_points=101,
        lambda_points=12,
        errors="bootstrap",
        bootstrap_samples=4,
        refits=2,
    )
    result.save(tmp_path / "out")
    spectrum = cvxspm.load(tmp_path / "out").spectrum
    assert np.linalg.norm(spectrum["rho"][spectrum["omega"] < 0.12]) <= 1.0001e-3
    assert result.status == "optimal"
    assert spectrum["rho_error"].max() > 0


def concave(s):
    return cp.sum_squares(s.rho) >= 1


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (concave, "'concave'.*not convex"),
        (lambda s: s.rho, "neither"),
        (lambda s: s.missing, "raised AttributeError"),
        ("no_such_module:f", "cannot be loaded"),
        ("smoothnes:strength=1", "Did you mean 'smoothness'"),
        ("ridge:strenght=1", "Did you mean 'strength'"),
        ("ridge", "needs strength"),
        ("ridge:strength=-1", "must be positive"),
        (terms.WeightedL1(1.0, weight=-1.0), "'weighted_l1'.*non-convex"),
        (terms.Distance(1.0, ([0, 1], [0, 1])), "'distance'.*covers omega 0..1"),
        (terms.SumRule(-1.0), "Contradictory.*'sum_rule'"),
        (
            [terms.SumRule(11.0), terms.Monotonic(start=3), terms.Envelope(upper=1.0)],
            "satisfies 'sum_rule', 'envelope'\\.",
        ),
        (
            [terms.ZeroBelow(1.0), terms.Envelope(lower=0.1, start=0.5, stop=0.8)],
            "Contradictory.*'envelope'",
        ),
    ],
)
def test_bad_terms_are_named(term, message):
    with pytest.raises(InputError, match=message):
        cvxspm.reconstruct(hot(), terms=term, omega_points=101, errors="none")


@pytest.mark.slow
def test_a_term_from_a_file_reaches_worker_processes(tmp_path):
    (tmp_path / "own.py").write_text("import cvxpy\nsmall = lambda s: cvxpy.sum_squares(s.rho)\n")
    settings = {"solver": "clarabel", "lam": 300.0, "omega_points": 101, "refits": 0}
    one, two = (
        cvxspm.reconstruct(hot(samples=45), terms=f"{tmp_path}/own.py:small", jobs=n, **settings)
        for n in (1, 2)
    )
    assert distance(two.spectrum["rho_error"], one.spectrum["rho_error"]) < 1e-3
