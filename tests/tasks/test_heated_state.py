"""The shift and the width of a state that is heated."""

import cvxpy as cp
import numpy as np
import pytest
from support import refused, whitened_of

import cvxspm
from cvxspm import terms
from cvxspm.inference.thermal.heated import HeatedState
from cvxspm.inference.thermal.pair import Pair

pytestmark = pytest.mark.slow

MASS, SHIFT, WIDTH = -0.0517, -0.02, 0.04
GRID = {"kernel": "exp", "omega_min": -0.5, "omega_max": 2.0, "omega_points": 251}
SMALL = GRID | {"draws": 0, "errors": "none", "lambda_points": 10}


def gaussian(tau, position, width):
    return np.exp(-position * tau + (width * tau) ** 2 / 2)


def samples_of(nt, shift=0.0, width=0.0, weight=1.0, noise=4e-3):
    """The state, and two more from 0.35 on. Neighbouring times are correlated by 0.9."""
    tau = np.arange(nt)
    exact = weight * gaussian(tau, MASS + shift, width) + np.exp(-np.outer(tau, [0.35, 0.9])) @ [
        1,
        3,
    ]
    root = np.linalg.cholesky(0.9 ** np.abs(tau[:, None] - tau))
    return exact * (1 + noise * np.random.default_rng(nt).standard_normal((200, nt)) @ root.T)


def data_of(*arguments, **keywords):
    return cvxspm.Correlator(samples_of(*arguments, **keywords))


@pytest.fixture(autouse=True)
def _few_simulations(monkeypatch):
    monkeypatch.setattr("cvxspm.inference.stated.profile.SIMULATIONS", (50, 40))


def holds(found, shift, width):
    ends = [
        found["parameters"][name][end] for name in ("shift", "width") for end in ("low", "high")
    ]
    return ends[0] < shift < ends[1] and ends[2] <= width < ends[3]


def test_a_true_change_is_found_by_the_command(command, tmp_path):
    np.save(tmp_path / "cold.npy", 1e-9 * samples_of(32))
    np.save(tmp_path / "hot.npy", 1e-9 * samples_of(16, SHIFT, WIDTH))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]
    status, out, _ = command(
        *("thermal", tmp_path / "cold.npy", tmp_path / "hot.npy", "--state", *flags),
        *("--inverse-spacing", 5, "--rest-above", "1GeV", "--out", tmp_path / "out"),
    )
    result = cvxspm.load(tmp_path / "out")
    state, points = result.summary["state"], result.tables["profile"]
    assert (status, state["rest_above"]) == (0, pytest.approx(0.2))
    assert str(result) in out
    assert result.warnings == []
    assert state["cold"]["position"]["low"] < MASS < state["cold"]["position"]["high"]
    assert state["tied"]["weight"] == pytest.approx(1e-9, rel=0.02)
    assert holds(state["tied"], SHIFT, WIDTH)
    assert holds(state["free"], SHIFT, WIDTH)
    tied, free = (state[name]["parameters"]["width"] for name in ("tied", "free"))
    assert free["low"] < tied["low"] > WIDTH / 2
    assert points.query("shift == 0 and width == 0")["p"].item() < 1e-9
    assert (points.query("p > 0.05")["shift"] - SHIFT).abs().max() < 0.01
    assert "shift (GeV)" in [axes.get_xlabel() for axes in result.plot().axes]


def test_a_series_tells_an_unchanged_state_from_one_that_lost_weight(tmp_path):
    runs = ""
    for nt, weight in ((14, 1.0), (12, 0.7)):
        np.save(tmp_path / f"{nt}.npy", samples_of(nt, weight=weight, noise=1e-3))
        runs += f'[[runs]]\ninput = {{files = "{nt}.npy", nt = {nt}}}\n'
    np.save(tmp_path / "cold.npy", samples_of(32))
    settings = "".join(f"{name} = {value!r}\n" for name, value in SMALL.items())
    reference = (
        '[reference]\nstate = true\nrest_above = 0.3\ninput = {files = "cold.npy", nt = 32}\n'
    )
    (tmp_path / "series.toml").write_text(f"[fit]\ntau_min = 2\n{settings}{reference}{runs}")
    series = cvxspm.run_campaign(tmp_path / "series.toml", tmp_path / "series", jobs=1)
    same, lighter = series.tables["peaks"].to_dict("records")
    assert -0.01 < same["tied_shift_lower"] < 0 < same["tied_shift_upper"] < 0.01
    assert same["tied_width_lower"] == 0 < same["tied_width_upper"] < 0.04
    assert np.isnan(lighter["tied_shift_lower"])
    assert lighter["free_shift_lower"] < 0 < lighter["free_shift_upper"]
    state = cvxspm.load(tmp_path / "series" / lighter["folder"]).summary["state"]
    assert (state["tied"]["finding"], state["free"]["finding"]) == ("rejected", "allowed")
    assert state["free"]["weight"] == pytest.approx(0.7, abs=0.05)
    assert series.plot().axes[0].get_ylabel() == "shift (lattice units)"


def test_a_state_that_is_gone_gets_no_shift_and_ignored_terms_are_named():
    given = SMALL | {"terms": terms.Envelope(upper=1e4), "rest_above": 0.2, "tau_min": 3}
    result = cvxspm.thermal(data_of(32), data_of(16, weight=0.0), state=True, **given)
    assert result.summary["state"]["free"]["finding"] == "not_required"
    assert "weight free the hot data do not require the state" in str(result)
    assert any("envelope play no part" in warning for warning in result.warnings)


def test_a_rest_that_comes_further_down_than_assumed_is_reported():
    # One state becomes two, and the lower is beyond the reach of the scan.
    hot = cvxspm.Correlator(samples_of(16, weight=0.5) + 0.1 * samples_of(16, shift=-0.3))
    result = cvxspm.thermal(data_of(32), hot, state=True, rest_above=0.1, tau_min=3, **SMALL)
    assert [result.summary["state"][name]["finding"] for name in ("tied", "free")] == [
        "rejected"
    ] * 2
    assert any("Lower --rest-above" in warning for warning in result.warnings)
    assert "weight free no shift and width fit" in str(result)


def test_a_line_that_is_only_a_part_of_a_broad_cold_peak_is_reported():
    cold, hot = (cvxspm.mock_correlator("below", nt=nt, noise=1e-5, seed=nt) for nt in (96, 48))
    given = {"grid": "log", "draws": 0, "errors": "none", "lambda_points": 20}
    result = cvxspm.thermal(cold, hot, state=True, **given)
    assert result.summary["state"]["tied"]["p_unchanged"] > 0.05
    assert any("of the weight of the cold peak" in warning for warning in result.warnings)


@pytest.mark.parametrize("solver", ["admm", "clarabel"])
@pytest.mark.parametrize(("shift", "width"), [(SHIFT, WIDTH), (-0.01, 0.05), (0.0, 0.06)])
def test_chi2_is_that_of_a_direct_transcription(shift, width, solver):
    both = samples_of(14, noise=0.02), samples_of(8, SHIFT, WIDTH, noise=0.02)
    weight, rest, misfit = cp.Variable(nonneg=True), np.linspace(0.2, 2, 721), 0
    for samples, change in zip(both, [(0, 0), (shift, width)], strict=True):
        samples, tau = samples[:, 1:], np.arange(1, samples.shape[1])
        fitted = weight * gaussian(tau, MASS + change[0], change[1])
        fitted += np.exp(-np.outer(tau, rest)) @ cp.Variable(len(rest), nonneg=True)
        whitener = np.linalg.inv(np.linalg.cholesky(np.cov(samples.T) / len(samples)))
        misfit += cp.sum_squares(whitener @ (fitted - samples.mean(axis=0)))
    expected = cp.Problem(cp.Minimize(misfit)).solve("CLARABEL")

    pair = Pair(*(whitened_of(cvxspm.Correlator(samples), **GRID) for samples in both))
    fit, columns = HeatedState(pair, (MASS, MASS + 1e-9), 0.2, None).problem(True, solver)
    found = fit(columns({"shift": shift, "width": width}))
    assert [found.proven, found.chi2] == pytest.approx([expected] * 2, rel=3e-3)


@pytest.mark.parametrize(
    ("cold", "given", "cause"),
    [
        (data_of(32, width=0.05), {"state": True, "rest_above": 0.2}, "has a width or a near"),
        (data_of(32), {"state": True, "rest_above": -0.1}, "may lie as high as -0.05"),
        (data_of(32), {"state": True, "rest_above": 2.5}, "the range ends at 2"),
        (data_of(32), {"state": True, "rest_above": "1GeV"}, "needs the scale"),
        (data_of(32), {"rest_above": 0.2}, "belongs to --state"),
    ],
)
def test_contradictions_are_refused(cold, given, cause):
    with refused(cause):
        cvxspm.thermal(cold, data_of(16), **SMALL | given)
