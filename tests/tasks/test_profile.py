"""A stated feature beside any positive rest."""

import re

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import public, refused, whitened_of

import cvxspm
from cvxspm import terms
from cvxspm.inference.stated.fit import FeatureColumns
from cvxspm.physics.features import FEATURES

NT, MASS = 48, 0.43217
TAU = np.arange(NT // 2 + 1.0)
LINE = {"feature": "line", "scan": {"position": (0.3, 0.5, 5)}, "rest_above": 0.6, "tau_min": 1}
NRQCD = {"kernel": "exp", "omega_min": -0.4, "omega_max": 2.0, "omega_points": 2001}


def periodic(omega, tau=TAU):
    return np.cosh(np.outer(tau - NT / 2, omega)) / np.sinh(np.multiply(omega, NT / 2))


def noisy(exact, error, count=300, seed=0, nt=NT):
    """`error` is that of the mean, over G."""
    apart = np.abs(np.subtract.outer(*[np.arange(len(exact))] * 2))
    noise = np.random.default_rng(seed).normal(size=(count, len(exact)))
    samples = exact * (1 + error * np.sqrt(count) * noise @ np.linalg.cholesky(0.9**apart).T)
    return cvxspm.Correlator(samples, nt=nt)


def tower(error=1e-3, **more):
    return noisy(periodic([MASS, 0.6543, 0.91, 1.7]) @ [1, 0.8, 2, 9], error, **more)


def heated(error=1e-5):
    """A Gaussian of weight 1 at -0.085, and 0.013 wide."""
    tau = np.arange(32.0)
    rest = np.exp(-np.outer(tau, [0.02, 0.2, 0.7])) @ [0.7, 3, 20]
    return noisy(np.exp(0.085 * tau + (0.013 * tau) ** 2 / 2) + rest, error, nt=None)


def ends(result, name="position"):
    return [result.summary["parameters"][name][end] for end in ("low", "high")]


def plain_chi2(data, column, rest, weight=None):
    """By SciPy's NNLS on a fine grid, with no code of ours."""
    samples = data.samples[:, 1:]
    root = np.linalg.cholesky(np.cov(samples.T) / len(samples))
    columns, target = np.column_stack([column, rest])[1:], samples.mean(axis=0)
    if weight is not None:
        columns, target = columns[:, 1:], target - weight * columns[:, 0]
    columns = np.linalg.solve(root, columns)
    columns /= np.linalg.norm(columns, axis=0)
    return optimize.nnls(columns, np.linalg.solve(root, target), maxiter=10**5)[1] ** 2


@pytest.mark.parametrize("weight", [None, 1.002])
def test_chi2_is_that_of_plain_least_squares(weight):
    data, rest = tower(), periodic(np.r_[np.linspace(1e-6, 1 / NT, 30), np.linspace(0.6, 4, 3000)])
    result = cvxspm.profile(data, **LINE, weight=weight)
    rows = result.tables["profile"]
    plain = [plain_chi2(data, periodic([at]), rest, weight) for at in rows["position"]]
    assert list(rows["chi2"]) == pytest.approx(plain, rel=3e-3)
    at_the_ends = [plain_chi2(data, periodic([at]), rest, weight) for at in ends(result)]
    rise = result.summary["parameters"]["position"]["rise"]
    assert np.subtract(at_the_ends, min(plain)) == pytest.approx(rise, abs=0.1)
    assert 3.84 < rise < 5.5 and result.verdict == "quote"


@pytest.mark.parametrize("grid", [{"omega_points": 101}, {"grid": "log"}])
def test_precise_states_between_the_points_of_the_grid(grid):
    result = cvxspm.profile(tower(3e-8), **LINE, **grid, confidence=0.999)
    low, high = ends(result)
    assert MASS - 1e-6 < low < MASS < high < MASS + 1e-6
    assert result.summary["weight"] == pytest.approx(1, abs=1e-4)
    assert (result.status, result.warnings) == ("optimal", [])


@pytest.mark.slow
def test_a_thin_strip_is_found_between_the_points_of_the_scan():
    scan = {"position": (-0.12, -0.06, 4), "width": (0, 0.05, 4)}
    result = cvxspm.profile(heated(), "gaussian", scan, rest_above=0.0, confidence=0.99, **NRQCD)
    for name, truth in (("position", -0.085), ("width", 0.013)):
        low, high = ends(result, name)
        assert low < truth < high < low + 0.01
    rows, region = result.tables["profile"], result.tables["region"]
    assert not (rows[rows["position"].isin(np.linspace(-0.12, -0.06, 4))]["p"] > 0.01).any()
    assert (region["position_high"] - region["position_low"]).max() < np.ptp(ends(result)) / 3
    # The outline has all allowed points inside it, to within its chords.
    allowed = rows[rows["p"] > 0.05]
    for side, sign in (("low", 1), ("high", -1)):
        edge = np.interp(allowed["width"], region["width"], region[f"position_{side}"])
        assert (sign * (allowed["position"] - edge) > -1e-5).all()


def test_few_samples_raise_the_limit_as_theory_says():
    """For a linear fit of p parameters to M times, Rao's factor is (N - 1) (N - 2) over
    (N - M + p - 1) (N - M + p - 2). With 48 samples of 24 times, and p near 7, that is 2.5."""
    rises = [
        cvxspm.profile(tower(count=48, seed=seed), **LINE, kernel="k1").summary["rise"]
        for seed in range(8)
    ]
    assert 1.7 < np.mean(rises) / stats.chi2.ppf(0.95, 1) < 4


@pytest.mark.slow
@pytest.mark.parametrize("count", [20, 50])
def test_the_interval_holds_with_few_samples(count):
    found = [ends(cvxspm.profile(tower(count=count, seed=s), **LINE)) for s in range(40)]
    assert sum(low < MASS < high for low, high in found) >= 35


@pytest.mark.parametrize("width", [1e-6, 0.003, 0.3])
@pytest.mark.parametrize("name", ["gaussian", "breit-wigner", "transport"])
def test_a_feature_has_the_correlator_of_its_formula(name, width):
    def peak(omega):
        law = stats.norm(MASS, width) if name == "gaussian" else stats.cauchy(MASS, width / 2)
        return law.pdf(omega) - law.pdf(-omega)

    rho = peak if name != "transport" else lambda w: 2 * w * stats.cauchy(0, width).pdf(w)
    whitened = whitened_of(tower(), tau_min=1, omega_points=101)
    values = {"position": MASS, "width": width}
    [column] = FeatureColumns(whitened, FEATURES[name])(
        {k: values[k] for k in FEATURES[name].needs}
    )
    near = width * np.geomspace(0.1, 1e6, 30)
    breaks = np.unique(np.r_[near, MASS - near, MASS + near].clip(1e-12, 4))
    expected = integrate.quad_vec(
        lambda w: rho(w) * periodic([w], TAU[[1, -1]])[:, 0], 0, 4, points=breaks, epsrel=1e-10
    )[0]
    assert (whitened.every_frequency.left @ column.vector)[[0, -1]] == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("kernel", ["fermion", "boson"])
def test_a_line_below_zero_with_a_rest_on_both_sides(kernel):
    energies, sign = np.array([-1.9, -0.4123, 0.5, 1.2]), 1 if kernel == "fermion" else -1
    tau = np.arange(13.0)
    exact = np.abs(np.exp(-np.outer(tau, energies)) / (1 + sign * np.exp(-12 * energies)))
    data = noisy(exact @ [1, 0.3, 1, 2], 1e-4, nt=12)
    scan, rest = {"position": (-0.7, -0.1, 3)}, {"rest_below": -1.5, "rest_above": 0.4}
    result = cvxspm.profile(data, "line", scan, kernel=kernel, confidence=0.99, **rest)
    assert -0.42 < ends(result)[0] < -0.4123 < ends(result)[1] < -0.405
    assert result.summary["weight"] == pytest.approx(0.3, rel=0.02)


def own_gaussian(omega, centre, sigma=0.013):
    return 2 * stats.norm(centre, sigma).pdf(omega)


def test_a_function_of_the_user_agrees_with_our_own():
    given = NRQCD | {"rest_above": 0.0}
    ours = cvxspm.profile(
        heated(), "gaussian", ["position=-0.1:-0.07:3", "width=0.013"], weight=1, **given
    )
    theirs = cvxspm.profile(
        heated(), own_gaussian, {"centre": (-0.1, -0.07, 3)}, weight=0.5, **given
    )
    assert ends(theirs, "centre") == pytest.approx(ends(ours), abs=np.ptp(ends(ours)) / 50)
    assert list(theirs.tables["profile"]) == ["centre", "weight", "chi2", "p"]


def test_the_command_takes_a_function_from_a_file(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("hot.txt", heated().samples)
    source = "import numpy as np\ndef peak(w, at): return np.exp(-((w - at) / 0.013) ** 2 / 2)\n"
    (tmp_path / "mine.py").write_text(source)
    flags = "--kernel exp --omega-min -0.4 --feature mine:peak --scan at=-0.1:-0.07:4"
    status, out, _ = command("profile", "hot.txt", *flags.split(), "--rest-above", 0, "--out", "o")
    result = cvxspm.load("o")
    assert status == 0 and out.startswith(str(result))
    low, high = ends(result, "at")
    assert low < -0.085 < high < low + 3e-4
    assert result.summary["weight"] == pytest.approx(1 / 0.013 / np.sqrt(2 * np.pi), rel=0.01)
    assert command("plot", "o", "--out", "report.html")[0] == 0


def test_a_known_background_sharpens_a_transport_peak():
    def continuum(omega):
        return omega**2 * np.tanh(omega * NT / 4)

    omega = np.arange(5e-5, 4, 1e-4)
    rho = 1e-3 * omega * 2 * stats.cauchy(0, 0.04).pdf(omega) + 0.7 * continuum(omega)
    data = noisy(periodic(omega) @ rho * 1e-4, 1e-3)
    given = {"scan": {"width": 0.04, "weight": (0, 0.02, 3)}, "tau_min": 1, "confidence": 0.99}
    free = cvxspm.profile(data, "transport", rest_above=0.0, **given)
    known = cvxspm.profile(
        data, "transport", rest_above=0.5, terms=terms.Background(continuum, stop=0.5), **given
    )
    assert ends(free, "weight")[0] == 0 and "only an upper limit" in str(free)
    assert 8e-4 < ends(known, "weight")[0] < 1e-3 < ends(known, "weight")[1] < 1.2e-3
    assert known.summary["components"][0]["weight"] == pytest.approx(0.7, rel=0.05)


def test_a_constraint_speaks_of_the_feature_and_the_rest_together():
    data, given = tower(1e-2), LINE | {"omega_points": 401, "omega_max": 2.0}
    free = cvxspm.profile(data, **given)
    right, wrong = (cvxspm.profile(data, **given, sum_rule=total) for total in (12.8, 11.0))
    assert ends(free)[0] - 1e-4 < ends(right)[0] < MASS < ends(right)[1]
    assert right.summary["chi2"] < free.summary["chi2"] + 4
    assert wrong.verdict == "do_not_quote"


def test_cvxpy_finds_the_same():
    ours, theirs = (cvxspm.profile(tower(), **LINE, solver=name) for name in ("admm", "clarabel"))
    assert theirs.status == "optimal"
    assert ends(theirs) == pytest.approx(ends(ours), abs=np.ptp(ends(ours)) / 30)


@pytest.mark.parametrize(
    "wrong", [{"rest_above": 0.8}, {"scan": {"position": (0.2, 0.42, 5)}}, {"weight": 1.2}]
)
def test_a_false_assumption_gives_no_interval(wrong):
    result = cvxspm.profile(tower(), **LINE | wrong)
    assert result.verdict == "do_not_quote" and "Poor fit" in result.warnings[0]
    assert "[" not in str(result) and not re.search(r"position\s+below", str(result))


def test_a_feature_that_the_rest_can_replace_is_not_determined():
    result = cvxspm.profile(tower(), **LINE | {"rest_above": 0.1})
    assert "not determined" in str(result) and "do not require the feature" in result.warnings[0]


def test_a_scan_that_cuts_the_interval_short_says_so():
    middle = np.mean(ends(cvxspm.profile(tower(), **LINE)))
    result = cvxspm.profile(tower(), **LINE | {"scan": {"position": (middle, 0.5, 3)}})
    assert "only an upper limit" in str(result) and "end of its scan" in result.warnings[0]


def test_an_unproven_point_is_reported(monkeypatch):
    monkeypatch.setattr("cvxspm.convex.positive.solver._MOST_ROUNDS", 1)
    result = cvxspm.profile(tower(1e-5), **LINE)
    assert (result.status, result.verdict) == ("not_converged", "do_not_quote")


def test_a_search_that_does_not_settle_is_reported(monkeypatch):
    monkeypatch.setattr("cvxspm.inference.stated.scan._SAME", 0.02)
    scan = {"position": (-0.12, -0.06, 4), "width": (0, 0.05, 4)}
    result = cvxspm.profile(heated(), "gaussian", scan, rest_above=0.0, **NRQCD)
    assert result.status == "not_converged" and "did not settle" in " ".join(result.warnings)


def test_a_width_far_below_its_range_is_resolved():
    """G falls by 16 orders, so the low tail of a Breit-Wigner peak rules the last times."""
    data = noisy(periodic([1.5123, 2.2]) @ [1, 2], 1e-2)
    scan = {"position": (1.4, 1.6, 3), "width": (0, 0.05, 3)}
    wide = cvxspm.profile(data, "breit-wigner", scan, rest_above=2.0)
    line = cvxspm.profile(data, "line", {"position": scan["position"]}, rest_above=2.0)
    assert wide.status == "optimal" and 0 < ends(wide, "width")[1] < 1e-12
    assert ends(wide) == pytest.approx(ends(line), abs=np.ptp(ends(line)) / 3)


def test_other_units_change_nothing():
    data = tower()
    in_gev = {"scan": ["position=0.6GeV:1GeV:5"], "rest_above": "1200MeV", "inverse_spacing": 2}
    result = cvxspm.profile(cvxspm.Correlator(1e-20 * data.samples, nt=NT), **LINE | in_gev)
    found, usual = result.summary["parameters"]["position"], ends(cvxspm.profile(data, **LINE))
    assert [found["low_gev"] / 2, found["high_gev"] / 2] == pytest.approx(usual, abs=1e-5)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"feature": "gauss"}, "Choose from"),
        ({"feature": "gaussian"}, "needs its width"),
        ({"scan": {"mass": (0.3, 0.5, 5)}}, "no parameter 'mass'. It has position"),
        ({"scan": ["position=0.3:0.5"]}, "FIRST:LAST:COUNT"),
        ({"scan": {"position": [0.3, 0.4, 0.5]}}, "FIRST:LAST:COUNT"),
        ({"scan": {"position": 0.4}}, "Scan from 1 to 3"),
        ({"scan": ["position=1GeV:2GeV:3"]}, "needs the scale"),
        ({"scan": {"position": (-0.1, 0.5, 5)}}, "--omega-min"),
        ({"scan": {"position": 0.4, "weight": (0, 1, 3)}, "weight": 1}, "given twice"),
        ({"feature": "gaussian", "scan": {"position": 0.4, "width": (-1, 1, 3)}}, "0 or above"),
        ({"feature": "transport", "scan": {"width": (0, 1, 3)}}, "--term constant"),
        ({"feature": "transport", "scan": {"width": (1, 2, 3)}, "kernel": "exp"}, "no transport"),
        ({"rest_above": 5}, "below 4"),
        ({"rest_above": 2, "terms": terms.Tail(0.6)}, "below 0.59"),
        ({"rest_above": None}, "Give --rest-above"),
        ({"rest_below": 0.7}, "is not below"),
        ({"covariance": "none"}, "rests on the noise"),
        ({"terms": terms.Ridge(1.0)}, "is a penalty"),
        ({"feature": lambda omega, position: omega - position}, "wrong sign"),
        ({"feature": lambda omega, position: omega + position}, "does not vanish at omega = 0"),
        ({"feature": lambda omega, position: own_gaussian(omega, position, 1e-4)}, "narrower"),
        ({"feature": lambda omega, position: float(omega)}, "fails at position = 0.3"),
        ({"feature": lambda omega, position: np.sqrt(omega - position)}, "not finite"),
        ({"feature": lambda omega, position, weight: omega}, "rename that parameter"),
    ],
)
def test_bad_input_is_refused(wrong, cause):
    with refused(cause):
        cvxspm.profile(tower(), **LINE | wrong)


@pytest.mark.parametrize(
    ("file", "reading", "given", "mass", "error"),
    [
        ("hpqcd/etas.data", {"nt": 64}, {"tau_min": 5}, 0.41620, 0.00012),
        (
            "hpqcd/etab.h5",
            {"key": "1s0.ll", "tau_first": 1},
            {"tau_min": 3, "kernel": "exp"},
            0.25616,
            0.00028,
        ),
    ],
)
def test_a_public_mass_is_about_as_sharp_as_its_source(file, reading, given, mass, error):
    data, scan = cvxspm.read(public(file), **reading), {"position": (0.7 * mass, 1.2 * mass, 4)}
    low, high = ends(cvxspm.profile(data, "line", scan, rest_above=2 * mass, **given))
    assert low < mass < high < low + 2 * (4 * error)
