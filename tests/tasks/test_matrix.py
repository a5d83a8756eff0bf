"""Correlator matrices, from the file to the states and the bounds."""

import cvxpy as cp
import numpy as np
import pytest
from support import public, refused

import cvxspm
from cvxspm import functionals, terms
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import ScaledF, whiten_entries

pytestmark = pytest.mark.slow

ENERGIES = np.array([0.4, 0.8, 1.6])
OVERLAPS = np.array([[1.0, 0.02], [0.6, -0.03], [0.9, 0.005]])
SMALL = {"kernel": "exp", "omega_points": 801, "draws": 16}


def samples_of(
    count=40, noise=2e-3, nt=None, times=14, energies=ENERGIES, overlaps=OVERLAPS, seed=0
):
    tau, random = np.arange(times)[:, None], np.random.default_rng(seed)
    decay = np.exp(-tau * energies) + (np.exp(-(nt - tau) * energies) if nt else 0)
    exact = np.einsum("tn,na,nb->tab", decay, overlaps, overlaps)
    sizes = np.sqrt(exact.diagonal(0, 1, 2))
    walk = np.cumsum(random.normal(0, noise, (count, *exact.shape)), axis=1)
    return exact + (walk + walk.transpose(0, 1, 3, 2)) * sizes[:, :, None] * sizes[:, None]


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        ({}, {}),
        ({"nt": 24, "times": 24, "count": 20, "noise": 5e-4}, {"kernel": "k0", "tau_min": 2}),
        ({"count": 200}, {"grid": "log", "terms": terms.ZeroBelow(0.2)}),
    ],
)
def test_states_and_overlaps(data, settings):
    matrix = cvxspm.read(-1e-8 * samples_of(**data), matrix=True, nt=data.get("nt"))
    result = cvxspm.reconstruct(matrix, **SMALL | settings)
    states = result.tables["states"][:2]
    assert (result.status, list(states["stable"])) == ("optimal", [True, True])
    assert ((states["position"] - ENERGIES[:2]).abs() < 3 * states["error"]).all()
    assert (states["error"] < [0.004, 0.04]).all()
    for a in (0, 1):
        found, errors = 1e4 * states[f"Z_{a}"], 1e4 * states[f"Z_{a}_error"]
        assert ((found - OVERLAPS[:2, a]).abs() < 3.5 * errors).all()
    assert result.tables["correlator"]["pull"].abs().max() < 4
    table = result.spectrum
    assert (table["rho_0_0"] * table["rho_1_1"] >= (1 - 1e-9) * table["rho_0_1"] ** 2).all()


def test_an_entry_that_is_all_noise_is_not_folded_alone():
    samples = samples_of(overlaps=np.array([[1.0, 0], [0, 0.5], [0.7, 0]]))
    result = cvxspm.reconstruct(cvxspm.read(samples, matrix=True, nt=14), **SMALL | {"draws": 4})
    assert result.summary["n_data"] == 3 * 13
    assert result.summary["peak"]["position"] == pytest.approx(0.4, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_broad_peak_is_not_taken_as_stable(seed):
    places = np.linspace(-3, 3, 31)
    shares = np.exp(-(places**2) / 4) / np.sqrt(np.exp(-(places**2) / 2).sum())
    energies, overlaps = (
        np.r_[0.6 + 0.1 * places, 1.6],
        np.vstack([np.outer(shares, OVERLAPS[0]), OVERLAPS[1]]),
    )
    samples = samples_of(noise=2e-4, times=20, energies=energies, overlaps=overlaps, seed=seed)
    result = cvxspm.reconstruct(cvxspm.read(samples, matrix=True), **SMALL)
    states = result.tables["states"]
    parts = states["position"][states["position"] < 1]
    assert not states["stable"].any()
    # The draws may split it. That must then be said.
    assert (len(parts) > 1) == any("one broad peak" in warning for warning in result.warnings)
    assert parts.min() < 0.57 + 0.06 and parts.max() > 0.57 - 0.06


def test_clarabel_gives_the_same_draws():
    matrix = cvxspm.read(samples_of(), matrix=True)
    ours, theirs = (
        cvxspm.reconstruct(matrix, solver=solver, **SMALL | {"draws": 3})
        for solver in ("admm", "clarabel")
    )
    assert theirs.summary["chi2"] == pytest.approx(ours.summary["chi2"], rel=1e-4)


def transcribed_bounds(samples, wanted, element, points=41, constraints=lambda omega, rho: []):
    """Lines ten times as close as 41 points. A constraint sees their shares on the grid."""
    grid = np.linspace(0.1, 2.1, points)
    omega, flat = np.linspace(0.1, 2.1, 401), samples[:, 1:].reshape(100, 6, 4)[:, :, [0, 1, 3]]
    weights, units = cp.Variable((len(omega), 3)), np.array([1, 0.03, 0.03**2])
    flat, (a, b, c) = (flat / units).reshape(100, -1), weights.T
    fitted = cp.vec(np.exp(-np.outer(np.arange(1, 7), omega)) @ weights, order="C")
    whitener = np.linalg.inv(np.linalg.cholesky(np.cov(flat.T) / 100))
    entry = units[element[1]] * weights[:, element[1]]
    grid_step = grid[1] - grid[0]
    shares = np.maximum(1 - np.abs(grid[:, None] - omega) / grid_step, 0.0).round(12)
    limits = [
        cp.norm2(whitener @ (fitted - flat.mean(axis=0)))
        <= np.sqrt(ScaledF.exact(18, 100).limit(0.95)),
        cp.SOC(a + c, cp.vstack([2 * b, a - c])),
        *constraints(grid, shares @ entry / grid_step),
    ]
    value = wanted[0].weight(omega) @ entry
    return [
        cp.Problem(sense(value), limits).solve("CLARABEL") for sense in (cp.Minimize, cp.Maximize)
    ]


def our_bounds(samples, wanted, element, points=41, **settings):
    grid = {"kernel": "exp", "omega_min": 0.1, "omega_max": 2.1, "omega_points": points}
    matrix = cvxspm.read(samples, matrix=True, element=element)
    return cvxspm.bounds(matrix, wanted, draws=0, **grid, **settings)


@pytest.mark.parametrize("element", [(0, 0), (0, 1)])
def test_bounds_equal_a_direct_transcription(element):
    given = samples_of(count=100, noise=0.02, times=7), functionals.gaussian(0.5, 0.15), element
    result, ends = our_bounds(*given), transcribed_bounds(*given)
    row = result.tables["bounds"].iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(ends, abs=1e-3 * ends[1])
    assert row["lower"] <= ends[0] < row["reconstruction"] < ends[1] <= row["upper"]
    assert result.warnings == []


@pytest.mark.parametrize("points", [41, 201])
@pytest.mark.parametrize(
    ("element", "term", "stated"),
    [
        ((0, 0), terms.SumRule(2.2), lambda w, rho: [cp.sum(rho) * (w[1] - w[0]) == 2.2]),
        (
            (0, 0),
            terms.Monotonic(start=1.0),
            lambda w, rho: [cp.diff(rho[w > 0.9999]) >= 0],
        ),
        (
            (0, 1),
            terms.Envelope(lower=-0.01, upper=0.02, start=1.0),
            lambda w, rho: [rho[w > 0.9999] >= -0.01, rho[w > 0.9999] <= 0.02],
        ),
    ],
)
def test_bounds_under_constraints_hold_those_of_a_transcription(element, term, stated, points):
    wanted = functionals.gaussian(1.3, 0.2)
    given = samples_of(count=100, noise=0.02, times=7), wanted, element, points
    result, free = our_bounds(*given, terms=term), our_bounds(*given).tables["bounds"].iloc[0]
    row, (low, high) = result.tables["bounds"].iloc[0], transcribed_bounds(*given, stated)
    assert row["status"] == "optimal"
    assert -1e-6 < (low - row["lower"]) / high < 1e-3
    assert -1e-6 < (row["upper"] - high) / high < 1e-3
    assert high - low < 0.95 * (free["upper"] - free["lower"])
    assert all("the terms know only the grid" in warning for warning in result.warnings)


def with_a_continuum(unit=1.0):
    """Two states, and a continuum that rises as 0.3 omega in the entry 0,0."""
    omega = np.linspace(1.2, 4, 60)
    above = np.outer(np.sqrt(0.3 * omega * (omega[1] - omega[0])), [1, 0.01])
    overlaps = np.vstack([OVERLAPS[:2], above])
    samples = unit * samples_of(energies=np.r_[ENERGIES[:2], omega], overlaps=overlaps)
    return cvxspm.read(samples, matrix=True), unit * (overlaps[:, 0] ** 2).sum()


@pytest.mark.parametrize(("unit", "solver"), [(1.0, "admm"), (1e-9, "admm"), (1.0, "clarabel")])
def test_the_draws_meet_the_constraints(unit, solver):
    matrix, total = with_a_continuum(unit)
    given = [terms.Monotonic(start=1.1, stop=3), terms.SumRule(total)]
    settings = SMALL | {"omega_points": 201, "draws": 2, "solver": solver}
    free, held = (cvxspm.reconstruct(matrix, terms=t, **settings) for t in ((), given))

    def fall_and_sum(result):
        omega, rho = result.spectrum["omega"], result.spectrum["rho"] / unit
        return -rho[omega.between(1.1, 3)].diff().min(), rho.sum() * omega[1] * unit / total - 1

    assert np.abs(fall_and_sum(free)).min() > 1e-3
    assert fall_and_sum(held)[0] < 1e-7 > abs(fall_and_sum(held)[1])
    assert held.summary["peak"]["position"] == pytest.approx(0.4, rel=0.02)
    assert [effect["name"] for effect in held.summary["term_effects"]] == ["monotonic", "sum_rule"]
    assert "sum_rule: it raises the least chi^2" in str(held)


def test_a_gap_that_no_result_rests_on_is_said():
    matrix, total = with_a_continuum()

    def is_said(**options):
        result = cvxspm.reconstruct(matrix, **SMALL | {"omega_points": 201} | options)
        return "no result rests on --gap" in str(result.summary["warnings"])

    assert is_said(gap=1.3, terms=terms.SumRule(total))
    assert is_said(gap=4.0)
    assert not is_said(gap=1.3)


def test_a_state_of_a_partner_rests_on_the_gap():
    """The first spectrum is one broad peak, and so has no stable state."""
    energies, tau = np.linspace(0.3, 0.7, 21), np.arange(20)
    broad = samples_of(
        100, 2e-4, times=20, energies=energies, overlaps=np.tile([0.2, 0.1], (21, 1))
    )
    broad += samples_of(100, 2e-4, times=20, energies=[1.5], overlaps=[[0.5, -1.0]], seed=1)
    partner = samples_of(100, 2e-4, times=20, energies=[0.45], overlaps=[[0.3, 0.4]], seed=2)
    matrix = cvxspm.read(broad - (-1.0) ** tau[:, None, None] * partner, matrix=True)
    result = cvxspm.reconstruct(matrix, oscillating=True, gap=1.5, **SMALL)
    assert not any(state["stable"] for state in result.summary["states"])
    assert result.summary["partner"]["states"][0]["stable"]
    assert "no result rests on --gap" not in str(result.summary["warnings"])
    assert result.summary["partner"]["states"][0]["position"] == pytest.approx(0.45, abs=0.005)


def test_a_sum_rule_with_an_error_is_a_measurement():
    matrix, total = with_a_continuum()
    given = {"terms": terms.SumRule(total, error=0.01), "kernel": "exp", "omega_points": 401}
    row = (
        cvxspm.bounds(matrix, functionals.window(0, 5), draws=20, **given).tables["bounds"].iloc[0]
    )
    assert total - 0.1 < row["lower"] < row["low95"] < total < row["high95"] < row["upper"]
    assert 0.01 < row["high68"] - row["low68"] < 0.04


def test_the_law_of_a_modelled_covariance_holds_for_the_truth():
    exact, inside = samples_of(count=2, noise=0)[0, 1:].reshape(-1, 4)[:, [0, 1, 3]].ravel(), 0
    for seed in range(30):
        flat = Correlator(
            samples_of(count=15, seed=seed)[:, 1:]
            .reshape(15, -1, 4)[:, :, [0, 1, 3]]
            .reshape(15, -1)
        )
        noise = whiten_entries(flat, 3, "full")
        chi2 = np.sum(noise(flat.mean - exact) ** 2)
        inside += np.array([chi2 < noise.law.limit(0.5), chi2 < noise.law.limit(0.95)])
    assert 9 <= inside[0] <= 23
    assert inside[1] >= 27


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("pi.{a}{b}", "pi.*"),
        ("pi.{a}{b}", "pi.{a}{b}"),
        ("pi.{a}{b}", "pi"),
        ("sm{a}_sm{b}.re", "sm?_sm?.re"),
        ("pi.{a}{b}", ["pi.aa", "pi.ab", "pi.bb"]),
        ("x{a}y{b}", ["xaya", "xayb", "xbya", "xbyb"]),
    ],
)
def test_keys_form_a_matrix(tmp_path, name, key):
    samples = samples_of()
    entries = {
        name.format(a="ab"[a], b="ab"[b]): samples[:, :, a, b] for a in (0, 1) for b in (0, 1)
    }
    np.savez(tmp_path / "g.npz", other=samples[:, :, 0, 0], **entries)
    matrix = cvxspm.read(tmp_path / "g.npz", matrix=True, key=key)
    assert matrix.labels == ("a", "b")
    for (a, b), entry in matrix.entries.items():
        np.testing.assert_allclose(entry.samples, samples[:, :, a, b], rtol=1e-14)


def test_inspect_the_fit_and_its_run_file(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", samples_of())
    advice = command("inspect", "g.npy", "--out", "look")[1].splitlines()[-1].split()
    assert "--matrix" in advice
    status, out, _ = command(
        *advice[1:], "--draws", 4, "--omega-points", 401, "--gaussian", "0.4,0.1"
    )
    assert command("fit", "--run", "result/run.toml", "--out", "again")[0] == status == 4
    assert "too few" in cvxspm.load("result").warnings[0]
    assert cvxspm.load("again").spectrum.equals(cvxspm.load("result").spectrum)
    assert str(cvxspm.load("result")) in out
    assert cvxspm.load("result").tables["functionals"]["median"][0] == pytest.approx(3.99, rel=0.05)


def test_the_eta_b():
    matrix = cvxspm.read(public("hpqcd/etab.h5"), matrix=True, key="1s0.*", tau_first=1)
    first, second, *_ = cvxspm.reconstruct(matrix, kernel="exp", draws=12).summary["states"]
    assert first["position"] == pytest.approx(0.25616, rel=0.002)
    assert second["position"] == pytest.approx(0.787, rel=0.03)


def test_the_j_psi():
    files = sorted(public("jpsi").glob("*.json.gz"))
    result = cvxspm.reconstruct(cvxspm.read(files, matrix=True, nt=64), draws=12)
    alone = cvxspm.reconstruct(cvxspm.read(files, element=(0, 0), nt=64), errors="none", draws=12)
    whole, entry = (one.summary["multiscale"]["peak"] for one in (result, alone))
    assert whole["position"] == pytest.approx(1.0209, rel=0.003)
    assert whole["high95"] - whole["low95"] < entry["high95"] - entry["low95"]


@pytest.mark.parametrize(
    ("samples", "settings", "cause"),
    [
        (samples_of()[:, :, :1], {}, "1 x 2, which is not a square matrix"),
        (samples_of()[:, :, 0, 0], {}, "not a square matrix"),
        (samples_of(count=4), {}, "10 samples or more"),
        (samples_of() * [[1, 1], [1, -1]], {}, "differ in sign"),
        (samples_of()[:, :, [0, 0]][:, :, :, [0, 0]], {}, "a combination of the others"),
        (
            samples_of() * (1 + 0.1 * (-1) ** np.arange(14))[:, None, None],
            {},
            "No positive semidefinite",
        ),
        (samples_of(), {"solver": "osqp"}, "no semidefinite cones"),
        (samples_of(), {"lam": 1.0}, "--lambda does not apply"),
        (samples_of(), {"solver": "admm-plain"}, "no semidefinite cones"),
        (samples_of(), {"terms": terms.Ridge(1.0)}, "'ridge' is a penalty"),
        (samples_of(), {"terms": lambda s: cp.norm2(s.rho) <= 9}, "only linear constraints"),
        (samples_of(), {"terms": terms.Envelope(upper=0.01)}, "under the terms envelope"),
        (samples_of(), {"terms": terms.SumRule(-1.0)}, "under the terms sum_rule"),
    ],
)
def test_contradictions_are_refused(samples, settings, cause):
    with refused(cause):
        cvxspm.reconstruct(cvxspm.read(samples, matrix=True), **SMALL | settings)


def test_a_lopsided_matrix_gets_a_warning_and_maximum_entropy_refuses_a_matrix():
    matrix = cvxspm.read(samples_of() * [[1, 1.2], [0.8, 1]], matrix=True)
    assert "not symmetric" in matrix.entries[0, 0].notes[0]
    with refused("--element"):
        cvxspm.compare(matrix)
