"""A logarithmic, an adapted and a user's grid give what a fine even one gives."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from support import distance, hot, refused

import cvxspm
from cvxspm import functionals, terms

SHORT = {"lambda_points": 30, "errors": "none"}
OWN = np.unique(np.r_[np.arange(0, 1, 0.002), np.arange(1, 4.001, 0.01).round(2)])
GRIDS = {"log": "log", "adapted": "adapted", "own": OWN}
HOT, LAMBDA = hot(noise=1e-4), 1000.0
HEIGHT = "rho/omega^2"


def at(result, omega):
    return np.interp(omega, result.spectrum["omega"], result.spectrum["rho"])


def green(kernel):
    omega, tau = np.linspace(-4, 4, 4001) + 1e-9, np.linspace(0, 20, 41)
    rho = np.exp(-2 * (omega - 1) ** 2) + 0.5 * np.exp(-2 * (omega + 1) ** 2)
    sign = 1 if kernel == "fermion" else -1
    weight = rho * (omega if sign < 0 else 1) / (1 + sign * np.exp(-20 * omega))
    exact = np.exp(-np.outer(tau, omega)) @ weight * 0.002
    return cvxspm.Correlator(exact * np.random.default_rng(0).normal(1, 1e-3, (200, 41)), tau, 20)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    "settings",
    [
        *({"kernel": kernel} for kernel in ("k0", "k1", "exp", "fermion", "boson")),
        {"positivity": "strict"},
        {"method": "mem"},
    ],
    ids=str,
)
def test_every_kernel_and_method(grid, settings):
    two_sided = settings.get("kernel") in ("fermion", "boson")
    data = green(settings["kernel"]) if two_sided else HOT
    if settings.get("kernel") in ("k1", "exp"):  # neither has a transport peak, and exp no period
        data = cvxspm.mock_correlator("below", nt=200, noise=1e-4).window(1, 40)
    chosen = np.r_[-OWN[:0:-1], OWN] if two_sided and grid == "own" else GRIDS[grid]
    even = cvxspm.reconstruct(data, **SHORT, **settings)
    uneven = cvxspm.reconstruct(data, grid=chosen, **SHORT, **settings)
    omega = np.linspace(-3 if two_sided else 0.05, 3, 500)
    assert uneven.status == "optimal"
    assert np.ptp(uneven.spectrum["d_omega"]) > 0.002
    assert distance(at(uneven, omega), at(even, omega)) < 0.01
    peak, of_even = uneven.summary["peak"], even.summary["peak"]
    assert peak["position"] == pytest.approx(of_even["position"], rel=0.03)
    for name in ("width", "weight"):  # they hang on the place of a shallow valley
        assert peak[name] == pytest.approx(of_even[name], rel=0.1)


TERMS = {
    "sum_rule": terms.SumRule(0.9, start=0.1, stop=1.9),
    "zero_below": terms.ZeroBelow(0.1),
    "envelope": terms.Envelope(upper=0.42, of=HEIGHT, start=0.1, stop=0.4),
    "monotonic": terms.Monotonic(of=HEIGHT, start=0.3, stop=2),
    "convex": terms.Convex(start=0.25, stop=3),
    "weighted_l1": terms.WeightedL1(1000.0, start=0.3, stop=0.6),
    "ridge": terms.Ridge(10.0),
    "elastic_net": terms.ElasticNet(10.0, 10.0),
    "smoothness": terms.Smoothness(1.0),
    "curvature": terms.Smoothness(0.1, order=2),
    "total_variation": terms.TotalVariation(3.0),
    "distance": terms.Distance(10.0, lambda omega: 0.4 * omega**2, stop=3),
    "entropy": terms.Entropy(3000.0, 0.4, of=HEIGHT, start=0.1, stop=0.8),
    "tail": terms.Tail(3.0, power=-6),
    "transport": [terms.ZeroBelow(0.1), terms.Transport([0.01])],
    "custom": lambda s: 5 * s.integral(cp.square(s.rho)),
}


@cache
def fitted(name, grid):
    return cvxspm.reconstruct(
        HOT,
        terms=TERMS.get(name, ()),
        grid=grid,
        omega_points=1601 if grid == "even" else 601,
        positivity="relaxed",
        solver="clarabel" if name in ("entropy", "custom") else "admm",
        lam=LAMBDA,
        errors="none",
    )


@pytest.mark.parametrize("name", TERMS)
def test_every_term(name):
    omega = np.linspace(0.11, 2.9, 500)
    free, even, uneven = (
        at(result, omega) / omega**2
        for result in (fitted(None, "even"), fitted(name, "even"), fitted(name, "log"))
    )
    assert fitted(name, "log").status == "optimal"
    assert distance(uneven, even) < min(0.02, distance(free, even) / 3)


def test_a_sum_rule_holds_with_the_cells_of_the_table():
    spectrum = cvxspm.reconstruct(HOT, grid=OWN, sum_rule=9.0, **SHORT).spectrum
    assert spectrum["rho"] @ spectrum["d_omega"] == pytest.approx(9.0, rel=1e-8)
    np.testing.assert_allclose(spectrum["d_omega"][1:-1], (OWN[2:] - OWN[:-2]) / 2)


@pytest.mark.parametrize("grid", GRIDS)
def test_every_functional(grid):
    wanted = functionals.gaussian(0.3, 0.1) + functionals.lorentzian(0.3, 0.1)
    wanted += functionals.window(0.1, 0.5) + functionals.transport_weight(0.075)
    even, uneven = (
        cvxspm.bounds(HOT, wanted, lambda_points=20, grid=chosen).tables["bounds"]
        for chosen in ("even", GRIDS[grid])
    )
    for column in ("lower", "upper", "reconstruction"):
        assert ((uneven[column] - even[column]).abs() < 0.02 * even["upper"]).all()


def test_errors_agree_too():
    even, uneven = (cvxspm.reconstruct(HOT, grid=grid, refits=4) for grid in ("even", "log"))
    assert uneven.summary["peak"]["error"] == pytest.approx(even.summary["peak"]["error"], rel=0.1)


def test_a_closure_test_keeps_one_adapted_grid():
    result = cvxspm.closure(HOT, "above", ensembles=3, grid="adapted", lambda_points=20)
    table = result.tables["spectrum"].query("0.1 < omega < 2")
    assert distance(table["rho"], table["rho_true"]) < 0.1


@pytest.mark.parametrize("flags", ["--grid log", "--grid adapted", "--grid-file grid.csv"])
def test_a_run_is_saved_drawn_and_repeated(flags, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("data.txt", HOT.samples, header="Ntau=48")
    np.savetxt("grid.csv", np.c_[np.ones(len(OWN)), OWN], delimiter=",", header="weight,omega")
    status, text, _ = command(
        "fit", "data.txt", *flags.split(), "--errors", "none", "--verbose", "--out", "a"
    )
    assert status == 0
    assert command("fit", "--run", "a/run.toml", "--out", "b")[0] == 0
    first, second = cvxspm.load("a"), cvxspm.load("b")
    assert first.spectrum.equals(second.spectrum)
    assert f"{len(first.spectrum)} points, " in text


def test_a_logarithmic_grid_from_a_positive_frequency():
    result = cvxspm.reconstruct(HOT, grid="log", omega_min=1e-3, omega_points=200, **SHORT)
    np.testing.assert_allclose(result.spectrum["omega"], np.geomspace(1e-3, 4, 200))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grid": OWN[::-1]}, "rising frequencies"),
        ({"grid": OWN[:5]}, "11 to"),
        ({"grid": OWN - 1}, "no negative frequencies"),
        ({"grid": OWN, "omega_max": 3.0}, "sets --omega-max to 4"),
        ({"grid": [*OWN, np.nan]}, "finite number"),
        ({"grid": "geometric"}, "Choose from"),
        ({"grid": "log", "grid_file": "grid.txt"}, "Drop one of the two"),
        ({"grid": OWN, "terms": terms.Transport([0.003])}, "two grid steps, 0.004"),
        ({"grid": OWN, "terms": lambda s: s.integral(s.rho[:9])}, "d_omega"),
    ],
)
def test_what_cannot_be_is_refused(settings, message):
    with refused(message):
        cvxspm.reconstruct(HOT, **settings)


def test_a_bad_grid_file_is_named_with_its_line(tmp_path):
    (tmp_path / "grid.txt").write_text("0\n0.1\n0.3\n0.2\n")
    with pytest.raises(cvxspm.InputError, match=r"grid\.txt, line 4"):
        cvxspm.reconstruct(HOT, grid_file=str(tmp_path / "grid.txt"))
