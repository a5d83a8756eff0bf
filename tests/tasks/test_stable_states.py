"""What a fit says if its lowest states are stable."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import public, refused

import cvxspm
from cvxspm import InputError, functionals, terms

NT = 64
TAU = np.arange(NT // 2 + 1.0)
ENERGIES, WEIGHTS = np.array([0.40317, 0.8123, 1.3, 2.0]), np.array([1, 1.5, 2, 3])
QUICK = {"draws": 0, "omega_points": 401, "lambda_points": 10}


def periodic(omega, tau=TAU):
    return np.cosh(np.outer(tau - NT / 2, omega)) / np.sinh(np.multiply(omega, NT / 2))


def noisy(exact, error=1e-3, count=100, seed=0, nt=NT, size=None):
    apart = np.abs(np.subtract.outer(*[np.arange(len(exact))] * 2))
    noise = np.random.default_rng(seed).normal(size=(count, len(exact)))
    noise = error * np.sqrt(count) * noise @ np.linalg.cholesky(0.95**apart).T
    return cvxspm.Correlator(exact + (exact if size is None else size) * noise, nt=nt)


def tower(**noise):
    return noisy(periodic(ENERGIES) @ WEIGHTS, **noise)


def holds(entry, truth):
    return entry["low95"] < truth < entry["high95"]


def test_the_ends_are_where_an_independent_fit_has_the_same_rise():
    data = tower(count=400)
    mean, covariance = data.mean[1:], np.cov(data.samples[:, 1:].T) / 400
    known = cvxspm.Correlator.from_mean(mean, TAU[1:], NT, covariance=covariance)
    state = cvxspm.reconstruct(known, gap=1.5, errors="none", **QUICK).summary["states"][0]
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    def chi2(energy):
        columns = whitening @ periodic(np.r_[energy, np.geomspace(1.5 * energy, 4, 1500)], TAU[1:])
        return optimize.nnls(columns / np.linalg.norm(columns, axis=0), whitening @ mean)[1] ** 2

    least = optimize.minimize_scalar(chi2, bounds=(0.4, 0.406), options={"xatol": 1e-8})
    assert state["position"] == pytest.approx(least.x, abs=state["error"] / 5)
    low, high, inner = (chi2(state[end]) - least.fun for end in ("low95", "high95", "high68"))
    assert low == pytest.approx(high, abs=0.15)
    assert stats.chi2.ppf(0.95, 1) - 0.1 < high < 6
    assert 0.9 < inner < 1.5


@pytest.mark.parametrize(("unit", "first", "count"), [(1, 1, 100), (1e-12, 6, 20)])
def test_energy_and_weight_hold_the_truth(unit, first, count):
    data = noisy(unit * periodic(ENERGIES) @ WEIGHTS, count=count)
    result = cvxspm.reconstruct(data, tau_min=first, inverse_spacing=2, **QUICK)
    state, row = result.summary["states"][0], result.tables["states"].iloc[0]
    assert holds(state, ENERGIES[0]) and holds(state["weight"], unit)
    assert state["high95"] - state["low95"] < 0.002
    assert state["weight"]["high95"] - state["weight"]["low95"] < 0.05 * unit
    assert state["rest_above"] < ENERGIES[1]
    assert (row["low95_gev"], row["weight_low95"]) == (2 * row["low95"], state["weight"]["low95"])
    assert f"assume --gap {state['gap']:g})" in " ".join(str(result).split())


def test_precise_data_fix_a_second_state():
    states = cvxspm.reconstruct(tower(error=2e-5), **QUICK).summary["states"]
    assert holds(states[1], ENERGIES[1]) and holds(states[1]["weight"], WEIGHTS[1])
    assert len(cvxspm.reconstruct(tower(error=1e-2), **QUICK).summary["states"]) == 1


def test_a_wider_gap_gives_a_shorter_interval_until_it_is_refused():
    gaps = cvxspm.reconstruct(tower(), gap=1.8, **QUICK).tables["gaps"]
    assert list(gaps["gap"]) == [1.4, 1.8, 2.6] and list(gaps["allowed"]) == [True, True, False]
    assert gaps["low95"][0] < gaps["low95"][1] < ENERGIES[0]
    refused = cvxspm.reconstruct(tower(), gap=2.6, **QUICK)
    assert refused.summary["states"] == [] and "states" not in refused.tables
    assert "no single state fits with --gap 2.6" in str(refused)


def test_the_rest_may_begin_beyond_the_range():
    result = cvxspm.reconstruct(tower(), tau_min=25, gap=50, **QUICK)
    assert holds(result.summary["states"][0], ENERGIES[0])


def test_a_constant_alone_has_no_state():
    assert "states" not in cvxspm.reconstruct(noisy(np.ones(len(TAU))), **QUICK).summary


def test_short_times_give_only_an_upper_limit():
    result = cvxspm.reconstruct(tower(error=1e-2), tau_max=6, **QUICK)
    [state] = result.summary["states"]
    assert state["only_upper_limit"] and state["low95"] == 1 / NT < ENERGIES[0] < state["high95"]
    assert state["weight"]["low95"] == 0
    assert "(only an upper limit)" in " ".join(str(result).split())


def test_the_summary_says_that_a_peak_may_outweigh_its_lowest_state():
    close = noisy(periodic([0.4, 0.43, 0.46, 1.0, 2.0]) @ [1, 1, 1, 3, 6], error=1e-2)
    result = cvxspm.reconstruct(close, errors="none", draws=200)
    assert result.summary["multiscale"]["peak"]["weight"]["median"] == pytest.approx(3, rel=0.2)
    assert "One peak may hold several states." in " ".join(str(result).split())


def test_a_constant_is_not_taken_for_the_lowest_state():
    exact = periodic(ENERGIES) @ WEIGHTS
    result = cvxspm.reconstruct(noisy(exact + exact[-1]), **QUICK)
    assert holds(result.summary["states"][0], ENERGIES[0])
    assert result.summary["free_below"] == 1 / NT and "transport peak" in result.details()


@pytest.mark.parametrize("lowest", [-0.1, 0.0])
def test_energies_of_any_sign(lowest):
    exact = np.exp(-np.outer(TAU, ENERGIES - ENERGIES[0] + lowest)) @ WEIGHTS
    result = cvxspm.reconstruct(noisy(exact, nt=None), kernel="exp", omega_min=-0.4, **QUICK)
    state = result.summary["states"][0]
    assert holds(state, lowest) and holds(state["weight"], 1) and not state["only_upper_limit"]


def test_a_partner():
    exact = periodic(ENERGIES) @ WEIGHTS
    partner = (-1) ** TAU * (periodic([0.55, 1.1]) @ [0.5, 0.5])
    data = noisy(exact - partner, 2e-4, size=exact)
    result = cvxspm.reconstruct(data, oscillating=True, **QUICK)
    state = result.summary["partner"]["states"][0]
    assert holds(result.summary["states"][0], ENERGIES[0])
    assert holds(state, 0.55) and holds(state["weight"], 0.5) and not state["only_upper_limit"]
    assert result.tables["partner_states"]["position"][0] == state["position"]


@pytest.mark.parametrize("seed", range(2))
def test_the_first_peak_does_not_rule_out_the_lowest_state_of_a_close_tower(seed):
    omega = np.linspace(0.85, 3, 400)
    exact = periodic([0.5, 0.59, 0.67, 0.75]) @ [1, 0.6, 0.5, 0.5] + periodic(omega) @ omega**2 / 30
    s = cvxspm.reconstruct(noisy(exact, 1e-4, seed=seed), tau_min=1, lambda_points=10).summary
    assert holds(s["multiscale"]["peak"], 0.5)


def test_the_band_does_not_rule_out_the_empty_gap_beside_a_line():
    quick = {"errors": "none", "draws": 40, "omega_points": 1001}
    result = cvxspm.reconstruct(tower(), **quick)
    omega, low = result.spectrum["omega"], result.spectrum["rho_low95"]
    assert not low[omega < result.summary["states"][0]["rest_above"]].any()
    assert result.spectrum["rho_low68"][abs(omega - ENERGIES[0]) < 0.01].any()

    smooth = np.linspace(0.2, 0.7, 500)
    broad = noisy(periodic(smooth) @ np.exp(-(((smooth - 0.45) / 0.08) ** 2)), error=1e-5)
    result = cvxspm.reconstruct(broad, gap=1.5, **quick)
    assert not result.summary["states"]
    assert np.interp(0.45, omega, result.spectrum["rho_low95"]) > 0


def test_the_draws_fit_precise_lines_that_lie_far_from_the_start_of_the_range():
    energies = np.array([0.222, 0.336, 0.474, 0.68])
    data = noisy(np.exp(-np.outer(np.arange(64), energies)) @ WEIGHTS, 2e-4, 200, nt=None)
    result = cvxspm.reconstruct(data, kernel="exp", omega_min=-0.5, errors="none", draws=40)
    assert result.verdict == "quote"
    assert holds(result.summary["multiscale"]["peak"], energies[0])


@pytest.mark.slow
def test_a_state_moves_with_the_noise_as_it_does_between_ensembles():
    def of_the_state(data):
        state = cvxspm.Model(data, gap=1.8).states()[0]
        return state.energy, state.weight

    data, ensembles = tower(), [tower(seed=seed) for seed in range(24)]
    ours = np.corrcoef([data.samples[:, 16], *(one.correlated(data) for one in of_the_state(data))])
    rows = [(one.mean[16], *(own.value for own in of_the_state(one))) for one in ensembles]
    assert ours == pytest.approx(np.corrcoef(np.transpose(rows)), abs=0.3)


@pytest.mark.parametrize("seed", [0, 1])
def test_smeared_values_allow_for_a_tower(seed):
    """The Gaussians lie on and between its levels, which smooth draws would fill in."""
    energies = 0.4 * np.sqrt(1 + 1.5 * np.arange(30))
    weights = energies**2 * np.gradient(energies)
    smeared = functionals.gaussian([0.8, 0.87, 0.94, 1.0], 0.03)
    data = noisy(periodic(energies) @ weights, seed=seed)
    result = cvxspm.reconstruct(data, functionals=smeared, errors="none", draws=200)
    for one, row in zip(smeared, result.tables["functionals"].to_dict("records"), strict=True):
        assert holds(row, one.weight(energies) @ weights)


@pytest.mark.slow
def test_what_is_left_out_is_said():
    data = tower()
    mean = cvxspm.Correlator.from_mean(data.mean, TAU, NT, errors=data.errors)
    text = str(cvxspm.reconstruct(mean, terms=terms.Envelope(upper=1e6), **QUICK))
    assert "as independent" in text and "constraints play no part" in text


def test_a_gap_that_cannot_be_used():
    with pytest.raises(InputError, match="above 1"):
        cvxspm.reconstruct(tower(), gap=0.2)
    with refused("Drop --gap"):
        cvxspm.reconstruct(tower(count=3), gap=1.5, **QUICK)


def test_the_flag_and_its_run_file(command, tmp_path):
    np.savetxt(file := tmp_path / "tower.txt", tower().samples)
    quick = "--nt", NT, "--draws", 0, "--omega-points", 401
    assert command("fit", file, *quick, "--gap", 1.7, "--out", tmp_path / "a")[0] == 0
    assert command("fit", "--run", tmp_path / "a/run.toml", "--out", tmp_path / "b")[0] == 0
    first, again = ((tmp_path / name / "states.csv").read_text() for name in "ab")
    assert first == again and first.startswith("position,low95,")
    assert cvxspm.load(tmp_path / "b").tables["states"]["gap"][0] == 1.7


def test_the_eta_s_is_as_sharp_as_in_its_source():
    data = cvxspm.read(public("hpqcd/etas.data"), nt=64)
    state = cvxspm.reconstruct(data, tau_min=5, **QUICK).summary["states"][0]
    assert holds(state, 0.41620) and holds(state["weight"], 0.21836**2)
    assert state["high95"] - state["low95"] < 1.5 * 4 * 0.00012
