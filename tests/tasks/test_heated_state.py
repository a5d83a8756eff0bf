"""The shift and the width of a state that is heated."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import cvxpy as cp
import numpy as np
import pytest
from support import public, refused, whitened_of

import cvxspm
from cvxspm import terms
from cvxspm.inference.thermal.heated import HeatedLine
from cvxspm.inference.thermal.pair import Pair
from cvxspm.physics.features import FEATURES
from cvxspm.tasks.heated_state import ColdState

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
    assert out.startswith("verdict     the state survives") and "Gaussian" in out[:300]
    assert 0.5 < state["survival"]["low"] < 1 < state["survival"]["high"] < 2
    assert result.state.survival.low == state["survival"]["low"]
    assert result.warnings == []
    assert state["cold"]["position"]["low"] < MASS < state["cold"]["position"]["high"]
    assert state["tied"]["weight"] == pytest.approx(1e-9, rel=0.02)
    assert holds(state["tied"], SHIFT, WIDTH)
    assert holds(state["free"], SHIFT, WIDTH)
    tied, free = (state[name]["parameters"]["width"] for name in ("tied", "free"))
    assert free["low"] < tied["low"] > WIDTH / 2
    assert points.query("shift == 0 and width == 0")["p"].item() < 1e-9
    assert (points.query("p > 0.05")["shift"] - SHIFT).abs().max() < 0.01
    assert "shift (MeV)" in [axes.get_xlabel() for axes in result.plot().axes]


def scan_of(
    folder, runs, reference="rest_above = 0.3\nmax_shift = 0.08\nmax_width = 0.08", **keywords
):
    """`runs` has the arguments of each hot correlator, by its Ntau."""
    np.save(folder / "cold.npy", samples_of(32))
    text = "[fit]\ntau_min = 2\ninverse_spacing = 5\n"
    text += "".join(f"{name} = {value!r}\n" for name, value in SMALL.items())
    text += f'[reference]\nstate = true\ninput = {{files = "cold.npy", nt = 32}}\n{reference}\n'
    for nt, given in runs.items():
        np.save(folder / f"{nt}.npy", samples_of(nt, **given, noise=1e-3))
        text += f'[[runs]]\ninput = {{files = "{nt}.npy", nt = {nt}}}\n'
    (folder / "scan.toml").write_text(text)
    return cvxspm.run_campaign(folder / "scan.toml", folder / "scan", jobs=1, **keywords)


def test_a_scan_finds_the_cold_state_once_and_the_range_of_melting(tmp_path, monkeypatch):
    calls, original, fitted, fit = [], ColdState.of, [], cvxspm.Model.ir_curve
    monkeypatch.setattr(ColdState, "of", lambda *given: calls.append(1) or original(*given))
    monkeypatch.setattr(
        cvxspm.Model, "ir_curve", lambda self, **k: fitted.append(self.data.nt) or fit(self, **k)
    )
    scan_of(tmp_path, {12: {"weight": 0.7}, 14: {}})
    scan = cvxspm.load(tmp_path / "scan" / "comparison")
    same, lighter = scan.temperatures
    assert len(calls) == fitted.count(32) == 1
    assert [same.temperature, lighter.temperature] == pytest.approx([5000 / 14, 5000 / 12])
    assert -50 < same.shift.to("MeV").low < 0 < same.shift.to("MeV").high < 50
    assert same.width.is_limit and same.width.high < 0.04
    assert (lighter.shift, lighter.surface) == (None, None)
    assert lighter.free_shift.low < 0 < lighter.free_shift.high
    assert same.survival.low < 1 < same.survival.high
    assert lighter.survival.low < 0.7 < lighter.survival.high < 0.8
    assert (scan.melting.low, scan.melting.high) == (same.temperature, lighter.temperature)
    assert "melts between" in str(scan) and "are in MeV" in str(scan)
    figure = scan.plot()
    assert figure.get_figwidth() * 25.4 == pytest.approx(178)
    assert [axes.get_ylabel()[:5] for axes in figure.axes] == ["shift", "width", "hot w"]
    assert "v" in [line.get_marker() for line in figure.axes[1].lines]
    overlay = scan.plot(spectrum_only=True)
    assert [line.get_linestyle() for line in overlay.axes[0].lines].count(":") == 2


def test_workers_get_the_cold_analysis_and_find_the_same(tmp_path, monkeypatch):
    monkeypatch.undo()  # a worker would not have the fewer simulations
    monkeypatch.setitem(SMALL, "draws", 40)
    runs, tables = {12: {"weight": 0.7}, 14: {}}, []
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for name, executor in (("here", None), ("there", pool)):
            (tmp_path / name).mkdir()
            tables.append(scan_of(tmp_path / name, runs, executor=executor).runs)
    assert tables[0][["survival_upper", "change_median"]].notna().all(axis=None)
    assert tables[0].equals(tables[1])
    cold, hot = (cvxspm.read(tmp_path / "here" / f"{name}.npy") for name in ("cold", "14"))
    alone = cvxspm.thermal(cold, hot, tau_min=2, **SMALL).tables["bounds"]
    assert tables[0]["change_median"][1] == pytest.approx(alone["median"][0], rel=1e-6)


def test_the_surfaces_of_a_scan_fit_a_law_in_t(tmp_path):
    law = {nt: {"shift": -5 / nt**2, "width": 8 / nt**2} for nt in (18, 16, 14)}
    every = scan_of(tmp_path, law).temperatures
    a, b = np.meshgrid(np.linspace(-8, -2, 301), np.linspace(5, 11, 301))
    total = sum(one.surface(a / nt**2, b / nt**2) for one, nt in zip(every, law, strict=True))
    allowed = total < total.min() + 9.2
    assert a[allowed].min() < -5 < a[allowed].max() < a[allowed].min() + 1
    assert b[allowed].min() < 8 < b[allowed].max() < b[allowed].min() + 1


def test_a_surface_follows_chi2_between_its_points():
    cold, hot = data_of(32), data_of(16, SHIFT, WIDTH)
    result = cvxspm.thermal(cold, hot, state=True, rest_above=0.2, **SMALL)
    state, tied = result.summary["state"], result.state.tied
    pair = Pair(whitened_of(cold, **GRID), whitened_of(hot, **GRID))
    heated = HeatedLine(pair, (0, 0), 0.2, None, FEATURES["gaussian"], 0.2, 0.2)
    fit, columns = heated.problem(is_tied=False)
    free = result.state.free
    for share in (0.2, 0.5, 0.8):
        width = free.width.low + share * (free.width.high - free.width.low)
        shifts = np.linspace(free.shift.low, free.shift.high, 400)
        energies = shifts + state["cold"]["position"]["best"]
        floor = min(fit(columns({"shift": at, "width": width})).chi2 for at in energies[::4])
        exact = (floor - state["free"]["chi2"]) / state["free"]["inflation"]
        assert free.surface(shifts, width).min() == pytest.approx(exact, abs=0.7)
    assert tied.surface(0, 0) > 100 and tied.surface(1, 0) == np.inf


def box(omega, position, width):
    return 7.0 * (np.abs(omega - position) < width)


@pytest.mark.parametrize(
    ("shape", "variance"), [("cut-lorentzian", 1 / np.arctan(4) - 1 / 4), (box, 1 / 3)]
)
def test_another_shape_gives_the_width_of_the_same_variance(shape, variance):
    given = SMALL | {"rest_above": 0.3, "omega_points": 1001, "shape": shape}
    state = cvxspm.thermal(data_of(32), data_of(16, SHIFT, WIDTH), state=True, **given).state
    assert state.tied.width.value * np.sqrt(variance) == pytest.approx(WIDTH, rel=0.1)
    assert "Gaussian" not in state.survival.assumes


def breit_wigner(omega, position, width):
    return 1 / ((omega - position) ** 2 + width**2 / 4)


@pytest.mark.parametrize("shape", ["breit-wigner", breit_wigner, "cut-lorentzian"])
def test_a_width_that_only_a_long_tail_limits_is_reported(shape):
    cold, hot = (
        cvxspm.read(public(f"../cases/release-3/scan_{nt}.npy"), nt=nt, element="1,1")
        for nt in (128, 32)
    )
    result = cvxspm.thermal(cold, hot, state=True, tau_min=2, shape=shape)
    has_tails = shape != "cut-lorentzian"
    # The truth is a Gaussian with a standard deviation of 0.004.
    assert (result.state.tied.width.high < 0.001) == has_tails
    assert ("set by the far tails" in " ".join(str(result).split())) == has_tails


def test_a_line_has_a_shift_and_no_width():
    given = SMALL | {"rest_above": 0.2, "shape": "line", "max_shift": 0.05}
    result = cvxspm.thermal(data_of(32), data_of(16, SHIFT), state=True, **given)
    tied = result.state.tied
    assert tied.shift.low < SHIFT < tied.shift.high < 0 and tied.width is None
    assert tied.surface(tied.shift.value) < 0.1 < 3 < tied.surface(tied.shift.low)
    assert "shift of up to 0.05, and" in " ".join(str(result).split())
    assert result.plot().axes[1].lines


def test_a_shape_of_ones_own_in_a_file_needs_consent(tmp_path):
    (tmp_path / "own.py").write_text("raise SystemExit('it ran')")
    with refused("--allow-code|allow_code"):
        scan_of(tmp_path, {14: {}}, 'shape = "own.py:box"')


@pytest.mark.parametrize(
    ("file", "element", "first_words"),
    [
        ("scan_32_melted.npy", None, "the state has lost at least 4"),
        ("scan_32_melted.npy", "0,0", "these data cannot tell"),
        ("scan_32.npy", "0,0", "these data cannot tell"),
    ],
)
def test_only_a_matrix_tells_a_melted_state(file, element, first_words):
    given = {"element": element} if element else {"matrix": True}
    cold, hot = (
        cvxspm.read(public(f"../cases/release-3/{name}"), nt=nt, **given)
        for name, nt in (("scan_128.npy", 128), (file, 32))
    )
    result = cvxspm.thermal(cold, hot, state=True, tau_min=2)
    assert str(result).startswith(f"verdict     {first_words}")
    assert result.state.survival.low == 0
    assert ("smeared operator would help" in " ".join(str(result).split())) == bool(element)


def test_the_result_of_a_matrix_opens_again(tmp_path):
    cold, hot = (cvxspm.mock_correlator("tower", nt=nt, smeared=True, seed=nt) for nt in (24, 12))
    result = cvxspm.thermal(cold, hot, draws=0, errors="none")
    result.save(tmp_path / "out")
    assert str(cvxspm.load(tmp_path / "out")) == str(result)


def test_a_state_that_is_gone_gets_no_shift_and_ignored_terms_are_named():
    given = SMALL | {"terms": terms.Envelope(upper=1e4), "rest_above": 0.2, "tau_min": 3}
    result = cvxspm.thermal(data_of(32), data_of(16, weight=0.0), state=True, **given)
    assert result.summary["state"]["free"]["finding"] == "not_required"
    assert "any weight  the hot data do not require the state" in str(result)
    assert str(result).startswith("verdict     the state has lost at least")
    assert result.state.survival.high < 0.05
    assert any("envelope play no part" in warning for warning in result.warnings)


def test_a_rest_that_comes_further_down_than_assumed_is_reported():
    # One state becomes two, and the lower is beyond the reach of the scan.
    hot = cvxspm.Correlator(samples_of(16, weight=0.5) + 0.1 * samples_of(16, shift=-0.3))
    result = cvxspm.thermal(data_of(32), hot, state=True, rest_above=0.1, tau_min=3, **SMALL)
    assert [result.summary["state"][name]["finding"] for name in ("tied", "free")] == [
        "rejected"
    ] * 2
    assert any("Lower --rest-above" in warning for warning in result.warnings)
    assert "any weight  no shift and width fit" in str(result)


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
    fit, columns = HeatedLine(
        pair, (MASS, MASS + 1e-9), 0.2, None, FEATURES["gaussian"], 1, 1, solver
    ).problem(True)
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
        (data_of(32), {"state": True, "shape": "line", "max_width": 0.1}, "has no width"),
        (
            data_of(32),
            {
                "state": True,
                "shape": lambda omega, position, width: box(omega, position, 0.7 * width),
            },
            "Make it smooth",
        ),
        (data_of(32), {"state": True, "shape": "transport"}, "shape"),
    ],
)
def test_contradictions_are_refused(cold, given, cause):
    with refused(cause):
        cvxspm.thermal(cold, data_of(16), **SMALL | given)
