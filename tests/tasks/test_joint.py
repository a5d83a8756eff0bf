"""Amplitudes of either sign, and several correlators with common energies."""

import shlex

import gvar
import h5py
import numpy as np
import pytest
from support import public, refused

import cvxspm

NT, ENERGIES = 48, np.array([0.4, 0.7, 1.1, 1.8])
TAU = np.arange(NT // 2 + 1)
WEIGHTS = {"SS": [1, 0.2, 0.1, 0.05], "SL": [0.8, -0.4, 0.3, -0.5], "SD": [-0.5, 0.6, 0.2, 0.1]}
SIGNED = {"positivity": "none"}


def samples(seed, count=300, noise=1e-3, periodic=True):
    """The noise is correlated in time, and between the correlators."""
    random = np.random.default_rng(seed)
    decay = np.exp(-np.outer(TAU, ENERGIES)) + periodic * np.exp(-np.outer(NT - TAU, ENERGIES))
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(TAU, TAU)))
    common, *own = random.standard_normal((4, count, len(TAU))) @ root.T
    size = decay @ WEIGHTS["SS"] * noise * np.sqrt(count)
    each = zip(WEIGHTS.items(), own, strict=True)
    return {
        key: decay @ weights + size * (0.8 * common + 0.6 * one) for (key, weights), one in each
    }


def holds(estimate, truth):
    """Within one and a half times the 95 % interval, which no seed should miss."""
    return abs(estimate.value - truth) < 3 * estimate.error


def length(estimate):
    return estimate.high - estimate.low


@pytest.mark.parametrize("key", ["SL", "SD"])
def test_a_signed_correlator_gives_its_energy_and_its_weight_of_either_sign(key):
    data = cvxspm.Correlator(samples(0)[key], nt=NT)
    assert cvxspm.states(data, stability=False).verdict == "do_not_quote"
    state = cvxspm.Model(data, kernel="k1", **SIGNED).states()[0]
    assert holds(state.energy, 0.4) and length(state.energy) < 0.02
    assert holds(state.weight, WEIGHTS[key][0]) and length(state.weight) < 0.4
    assert state.window.low < 0.4 < state.window.high and "times the least" in state.energy.assumes


def test_a_looser_limit_on_the_size_can_only_lengthen_the_interval():
    result = cvxspm.states(cvxspm.Correlator(samples(1)["SL"], nt=NT), size_limit=3, **SIGNED)
    table = result.tables["size_limits"]
    assert list(table["size_limit"]) == [2, 3, 5] and "at most 3 times" in str(result)
    assert np.all(np.diff(table["high95"] - table["low95"]) > 0)
    assert result.plot().axes[-1].get_xlabel() == "assumed size limit"


def test_an_oscillation_is_not_fitted_by_amplitudes_that_cancel():
    rows = samples(0)["SS"] * (1 + 0.2 * (-1.0) ** TAU)
    with refused("--oscillating"):
        cvxspm.Model(cvxspm.Correlator(rows, nt=NT), **SIGNED).states()


@pytest.mark.parametrize("key", ["SL", "SD"])
def test_inspect_advises_the_states_of_either_sign(key, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("g.txt", samples(2)[key])
    advice = shlex.split(command("inspect", "g.txt", "--nt", NT)[1].splitlines()[-1])
    assert advice[:2] == ["cvxspm", "states"] and "none" in advice
    assert command(*advice[1:])[0] == 0
    energy = cvxspm.load("result").states[0].energy
    assert energy.low < 0.4 < energy.high < 0.42


@pytest.mark.parametrize("count", [25, 400])
def test_joint_correlators_sharpen_the_energy_and_give_each_weight(count):
    data = cvxspm.read(samples(3, count), nt=NT, combine="joint")
    model = cvxspm.Model(data, each={"SL": SIGNED, "SD": SIGNED})
    state, alone = model.states()[0], model.parts["SL"].states()[0]
    assert holds(state.energy, 0.4) and length(state.energy) < 0.7 * length(alone.energy)
    assert all(holds(state.weights[key], WEIGHTS[key][0]) for key in WEIGHTS)
    assert any("modelled" in one.message for one in model.diagnostics) == (count == 25)


def test_a_copy_with_almost_the_same_noise_adds_nothing():
    rows = samples(4, 2000)["SS"]
    twin = rows + 1e-2 * (samples(5, 2000)["SS"] - samples(6, 2000)["SS"])
    one, other = (cvxspm.Correlator(own, nt=NT) for own in (rows, twin))
    both, alone = (cvxspm.Model(data).states(gap=1.3)[0].energy for data in ([one, other], one))
    assert length(both) > 0.8 * length(alone)  # independent ones would give 0.71


def test_each_correlator_has_its_own_kernel_window_and_partner():
    plain, open_ended = samples(7), samples(7, periodic=False)
    partner = 0.3 * (-1.0) ** TAU * (np.exp(-0.55 * TAU) + np.exp(-0.55 * (NT - TAU)))
    data = {
        "staggered": cvxspm.Correlator(plain["SS"] - partner, nt=NT),
        "open": cvxspm.Correlator(open_ended["SL"][:, :20]),
    }
    each = {"staggered": {"oscillating": True}, "open": SIGNED | {"kernel": "exp", "tau_min": 3}}
    result = cvxspm.states(data, each=each, stability=False)
    assert holds(result.states[0].energy, 0.4) and result.summary["n_data"] == 24 + 17
    found = result.partner_states[0]
    assert found.window.low < 0.55 < found.window.high and list(found.weights) == ["staggered"]
    assert result.states[0].energy.correlated(data).shape == (300,)


def test_keys_files_rows_and_arrays_give_the_same_correlators(tmp_path):
    given, expected = samples(8, 20), ["SS", "SL"]
    with h5py.File(tmp_path / "all.h5", "w") as file:
        for key, rows in given.items():
            file[key] = rows
            np.savetxt(tmp_path / f"{key}.txt", rows)
    for number in range(20):
        with open(tmp_path / f"conf{number}.dat", "w") as file:
            file.writelines(
                f"{key} {' '.join(map(repr, rows[number].tolist()))}\n"
                for key, rows in given.items()
            )
    matrix = np.array([[given["SS"], given["SL"]], [given["SL"], given["SD"]]]).transpose(
        2, 3, 0, 1
    )
    sources = [
        (tmp_path / "all.h5", {"key": expected}),
        ([tmp_path / f"{key}.txt" for key in expected], {}),
        (sorted(tmp_path.glob("conf*.dat")), {"key": expected}),
        ([given[key] for key in expected], {}),
        (matrix, {"element": 0}),
        (matrix[:, :, :1], {}),
    ]
    for source, options in sources:
        parts = cvxspm.read(source, nt=NT, combine="joint", **options).parts.values()
        np.testing.assert_allclose([one.samples for one in parts], [given[key] for key in expected])
    square = cvxspm.read(matrix, nt=NT, combine="joint")
    assert list(square.parts) == ["0,0", "0,1", "1,1"] and square.signed == {"0,1"}
    assert len(cvxspm.read(tmp_path / "all.h5", key="S[LD]*", nt=NT, combine="joint").parts) == 2


def test_gvars_keep_their_joint_covariance_in_both_directions():
    given = {key: rows for key, rows in samples(9, 1000).items() if key != "SD"}
    means, each = gvar.dataset.avg_data(given), {"SL": SIGNED}
    sources = (given, {}), (means, {"sample_count": 1000})
    of_samples, of_means = (
        cvxspm.Model(cvxspm.read(one, nt=NT, combine="joint", **more), each=each).states(gap=1.3)[0]
        for one, more in sources
    )
    assert length(of_means.energy) == pytest.approx(length(of_samples.energy), rel=0.15)
    one, other = (state.energy.correlated(means) for state in (of_samples, of_means))
    assert other.sdev == pytest.approx(of_means.energy.error) and gvar.corr(one, other) > 0.9


@pytest.mark.slow
def test_the_command_fits_a_row_of_the_eta_b(command, tmp_path):
    flags = "--key", "1s0.l*", "--combine", "joint", "--tau-first", 1, "--kernel", "exp"
    flags += "--positivity", "none", "--each", "1s0.ll:positivity=auto", "--out", tmp_path / "row"
    assert command("states", public("hpqcd/etab.h5"), *flags)[0] == 0
    state = cvxspm.load(tmp_path / "row").states[0]
    assert state.energy.low < 0.25616 < state.energy.high < state.energy.low + 0.003
    assert len(state.weights) == 4


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: cvxspm.reconstruct(data), "only the energies"),
        (lambda data: cvxspm.inspect(data), "only the energies"),
        (lambda data: cvxspm.Model(data).draws(), "only the energies"),
        (lambda data: cvxspm.Model(data).states(), "SL: .*positivity none"),
        (lambda data: cvxspm.Model(data, each={"sl": SIGNED}), "no correlator 'sl'"),
        (lambda data: cvxspm.Model(data, each={"SL": {"bin_size": 2}}), "same for all"),
        (lambda data: cvxspm.Model(data.parts["SS"], each={"SS": SIGNED}), "several correlators"),
        (lambda data: cvxspm.Model([data.parts["SS"], data.parts["SL"].bin(2)]), "same config"),
    ],
)
def test_what_cannot_be_done_jointly_is_refused(attempt, message):
    with refused(message):
        attempt(cvxspm.read(samples(0), nt=NT, combine="joint"))


def test_means_without_their_joint_covariance_are_refused():
    rows = samples(0)
    means = [
        cvxspm.Correlator.from_mean(one.mean(axis=0), nt=NT, errors=one.std(axis=0))
        for one in rows.values()
    ]
    with refused("correlations between these means are not known"):
        cvxspm.Model(means)
