"""What is proven of the lowest state without a gap, and the command that gives only states."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls
from scipy.stats import f
from support import public, refused

import cvxspm

NT = 48
TAU = np.arange(NT // 2 + 1)


def periodic(omega):
    return np.cosh(np.outer(TAU - NT / 2, omega)) / np.sinh(np.asarray(omega) * NT / 2)


def ensemble(energies, weights, seed, samples=300, noise=1e-3):
    exact, random = periodic(energies) @ weights, np.random.default_rng(seed)
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(TAU, TAU)))
    deviations = random.standard_normal((samples, len(TAU))) @ root.T
    return cvxspm.Correlator(exact * (1 + noise * np.sqrt(samples) * deviations), nt=NT)


HIDDEN = {
    "isolated": ([0.35, 0.6, 1.0], [1, 1, 3]),
    "faint": ([0.3, 0.37, 0.7, 1.1], [0.05, 1, 2, 4]),
    "close": ([0.31, 0.335, 0.7, 1.1], [1, 1, 2, 4]),
}


@pytest.mark.parametrize("kind", HIDDEN)
@pytest.mark.parametrize("samples", [20, 300])
def test_what_needs_no_gap_holds_beside_a_hidden_state(kind, samples):
    energies, weights = map(np.array, HIDDEN[kind])
    for seed in range(3):
        proven = cvxspm.Model(ensemble(energies, weights, seed, samples)).states().gap_free
        window = proven.window
        assert np.any((window.low < energies) & (energies < window.high))
        assert window.high - window.low < 0.2
        assert energies[0] < proven.upper_limit.high < window.high
        assert proven.fainter
        assert all(weights[energies < at].sum() <= most for at, most in proven.fainter.items())


def test_the_window_is_where_scipys_nnls_stops_fitting_and_none_is_much_shorter():
    model = cvxspm.Model(data := ensemble(*HIDDEN["isolated"], seed=0), kernel="k1")
    window, omega = model.states()[0].window, np.geomspace(0.005, 4, 1500)
    count, times = len(data.samples), len(model.tau)
    limit = times * (count - 1) / (count - times) * f.ppf(0.95, times, count - times)

    def chi2_without(low, high):
        columns = (
            model.whitening @ periodic(np.r_[omega[(omega < low) | (omega > high)], low, high])[1:]
        )
        scaled = columns / np.linalg.norm(columns, axis=0)
        return nnls(scaled, model.whitening @ model.mean, maxiter=10**5)[1] ** 2

    assert limit < chi2_without(window.low, window.high) < 1.2 * limit
    length = 0.93 * (window.high - window.low)
    for low in np.linspace(window.low - length / 2, window.low + length / 2, 9):
        assert chi2_without(low, low + length) < limit


def test_a_fit_prints_the_same_and_never_calls_the_gap_a_finding():
    data = ensemble(*HIDDEN["faint"], seed=1)
    alone, fit = cvxspm.states(data, stability=False), cvxspm.reconstruct(data)
    assert fit.states == alone.states and fit.gap_free == alone.gap_free
    shared = str(alone).splitlines()[1:-1]
    assert shared[0].startswith("with no gap") and set(shared) <= set(str(fit).splitlines())
    assert "we assume --gap" in str(alone) and "a fainter state could have" in str(alone)
    assert "you assume --gap 1.1" in str(cvxspm.states(data, gap=1.1, stability=False))


def test_the_window_is_given_even_if_no_single_line_fits():
    result = cvxspm.states(ensemble([0.3, 0.42, 0.8], [1, 1, 2], 0, noise=1e-4), gap=1.9)
    assert not result.states and "no single state fits" in str(result)
    row = result.tables["states"].iloc[0]
    assert row["window_low"] < 0.3 < row["window_high"] < 0.42
    result.plot()


def test_the_command_writes_a_folder_that_loads_as_the_same_states(command, tmp_path):
    status, text, _ = command(
        "states", public("hpqcd/etas.data"), "--nt", 64, "--tau-min", 5, "--out", tmp_path / "s"
    )
    assert status == 0 and len(text.splitlines()) < 10
    row = pd.read_csv(tmp_path / "s" / "states.csv").iloc[0]
    assert (
        0.405
        < row["window_low"]
        < row["low95"]
        < 0.4162
        < row["high95"]
        < row["window_high"]
        < 0.427
    )
    result, data = cvxspm.load(tmp_path / "s"), cvxspm.read(public("hpqcd/etas.data"), nt=64)
    assert result.states == cvxspm.Model(data, tau_min=5).states()
    later = result.tables["first_times"]
    assert later["tau_min"].is_monotonic_increasing and len(later) == 4
    assert ((later["low95"] < 0.4162) & (later["high95"] > 0.4162)).all()
    lengths = list(later["high95"] - later["low95"])
    assert lengths[0] < min(lengths[1:]) and later["position"].is_unique
    masses = result.tables["effective_mass"].query("tau > 12")
    assert ((masses["mass"] - 0.4162).abs() < 4 * masses["error"]).all()
    labels = [axes.get_xlabel() for axes in result.plot().axes]
    assert labels == ["τ", "first time τ", "assumed gap"]


def test_data_that_nothing_fits_give_no_states_and_status_4(command, tmp_path):
    np.savetxt(tmp_path / "g.txt", ensemble([0.3, 0.6], [1, -0.5], 0).samples)
    status, text, _ = command("states", tmp_path / "g.txt", "--nt", NT, "--out", tmp_path / "s")
    assert (
        status == 4
        and text.startswith("DO NOT USE")
        and "--positivity none" in " ".join(text.split())
    )
    assert cvxspm.load(tmp_path / "s").states == []


def test_a_size_limit_needs_amplitudes_of_either_sign():
    with refused("--size-limit is for amplitudes of either sign"):
        cvxspm.states(ensemble(*HIDDEN["isolated"], seed=0), size_limit=3)


@pytest.mark.slow
def test_the_share_of_a_fainter_state_in_a_matrix_does_not_depend_on_the_normalisation():
    matrix = cvxspm.mock_correlator("tower", nt=48, noise=1e-3, samples=200, smeared=True)
    samples = np.array(
        [[matrix.entries[min(a, b), max(a, b)].samples for b in (0, 1)] for a in (0, 1)]
    )
    shares = []
    for factor in (1, 1e-4):
        data = cvxspm.read(factor * samples.transpose(2, 3, 0, 1), matrix=True, nt=48)
        state = cvxspm.states(data, tau_min=2, draws=12).states[0]
        shares.append(min(state.gap_free.fainter.values()) / state.weight.value)
    assert shares[0] == pytest.approx(shares[1], rel=0.1) and shares[0] < 0.05


@pytest.mark.slow
def test_a_matrix_has_the_checks_against_the_first_time_and_the_gap():
    matrix = cvxspm.mock_correlator("tower", nt=48, noise=1e-3, samples=200, smeared=True)
    result = cvxspm.states(matrix, tau_min=2, draws=40)
    later, gaps = result.tables["first_times"], result.tables["gaps"]
    quoted = result.states[0].energy
    assert list(later["tau_min"]) == [2, 6, 9, 13]
    assert (later["low95"][0], gaps["low95"][1]) == (quoted.low, quoted.low)
    assert ((later["low95"] < 3.1 / 6) & (later["high95"] > 3.1 / 6)).all()
    assert later["position"].is_unique and gaps["low95"].is_monotonic_increasing
    labels = [axes.get_xlabel() for axes in result.plot().axes]
    assert labels == ["τ", "first time τ", "assumed gap"]
