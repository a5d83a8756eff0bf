"""Two temperatures."""

import numpy as np
import pytest
from scipy import stats
from support import refused, whitened_of

import cvxspm
from cvxspm import functionals, terms
from cvxspm.data.covariance import ScaledF, chance_of_sum
from cvxspm.inference.thermal.pair import Pair
from cvxspm.physics.mocks import exact_correlator, transport_peak

pytestmark = pytest.mark.slow

SMALL = {"omega_points": 801, "lambda_points": 20, "errors": "none", "draws": 40}
GAUSSIAN = functionals.gaussian(0.3, 0.1)
OMEGA = np.arange(5e-5, 4, 1e-4)


def spectrum(mass=0.3, width=0.02, transport=0.0):
    def rho(omega):
        peak = 0.004 / width * np.exp(-(((omega - mass) / width) ** 2) / 2)
        continuum = 0.1 * omega**2 / (1 + np.exp((0.6 - omega) / 0.04))
        return peak + continuum + transport_peak(omega, transport, 0.01)

    return rho


def data_of(rho, nt, seed=0, noise=5e-4):
    return cvxspm.mock_correlator(rho, nt=nt, noise=noise, seed=seed + nt, samples=150)


COLD = data_of(spectrum(), 64)


@pytest.mark.parametrize("nt", [16, 32, 40])
def test_an_unchanged_spectrum(nt):
    result = cvxspm.thermal(COLD, data_of(spectrum(), nt), GAUSSIAN, **SMALL)
    s, ratios, row = result.summary, result.tables["ratios"], result.tables["bounds"].iloc[0]
    assert (result.status, s["reconstructed"]) == ("optimal", "fitted" if nt == 40 else "summed")
    assert 0.05 < s["p_same"] <= s["p_same_with_transport"]
    exact = exact_correlator(spectrum(), nt)[1:]
    assert ((ratios["G_rec"] - exact) / ratios["G_rec_error"]).abs().max() < 4
    for name in ("ratio", "ratio_difference", "ratio_midpoint"):
        assert 0.4 < ((ratios[name] - 1) / ratios[f"{name}_error"]).abs().max() < 4
    for change in (row, s["peak_weight"]):
        assert change["lower"] < change["low95"] < 0 < change["high95"] < change["upper"]
    if nt == 40:
        assert ((ratios["G_rec_lower"] < exact) & (exact < ratios["G_rec_upper"])).all()
        assert (ratios["G_rec_upper"] < 1.02 * ratios["G_rec_lower"]).all()


def test_lost_resolution_shows_in_the_cold_spectrum_as_seen():
    table = cvxspm.thermal(COLD, data_of(spectrum(), 24), GAUSSIAN, **SMALL).spectrum
    low = table[table["omega"] < 0.45]
    cold, seen, hot = (low[f"rho_{name}_multiscale"].max() for name in ("cold", "seen", "hot"))
    assert max(seen, hot) < 0.8 * cold
    assert seen == pytest.approx(hot, rel=0.3)


def test_a_melted_peak():
    def melted(omega):
        return spectrum()(omega) - 0.8 * (spectrum()(omega) - spectrum(mass=9)(omega))

    result = cvxspm.thermal(COLD, data_of(melted, 48, noise=1e-4), GAUSSIAN, **SMALL)
    assert result.summary["p_same_with_transport"] < 1e-9
    row, change = result.tables["bounds"].iloc[0], (melted(OMEGA) - spectrum()(OMEGA)) * 1e-4
    assert row["lower"] < GAUSSIAN[0].weight(OMEGA) @ change < row["upper"] < 0
    assert (
        result.summary["peak_weight"]["lower"]
        < change.sum()
        < result.summary["peak_weight"]["upper"]
    )
    assert "not by transport alone" in " ".join(str(result).split())


def test_a_zero_mode_drops_out_of_two_ratios_and_of_one_p_value():
    hot = data_of(spectrum(), 32)
    hot = cvxspm.Correlator(hot.samples + 0.1 * hot.mean[-1], nt=32)
    result = cvxspm.thermal(COLD, hot, **SMALL | {"draws": 0})
    ratios = result.tables["ratios"]
    assert result.summary["p_same"] < 1e-9 < 0.05 < result.summary["p_same_with_transport"]
    assert ratios["ratio"].iloc[-1] == pytest.approx(1.1, abs=0.01)
    for name in ("ratio_difference", "ratio_midpoint"):
        assert ((ratios[name] - 1) / ratios[f"{name}_error"]).abs().max() < 4


def test_components_of_the_cold_fit_enter_g_rec():
    rho = spectrum(transport=2e-4)
    assumed = [terms.ZeroBelow(0.1), terms.Transport([0.01])]
    result = cvxspm.thermal(data_of(rho, 64), data_of(rho, 40), GAUSSIAN, terms=assumed, **SMALL)
    ratios = result.tables["ratios"]
    np.testing.assert_allclose(ratios["G_rec"], exact_correlator(rho, 40)[1:], rtol=3e-3)


def test_false_alarms_are_rare_in_other_units_and_with_few_samples():
    alarms = 0
    for seed in range(40):
        mocks = (
            cvxspm.mock_correlator(spectrum(), nt=nt, seed=100 * seed + nt, samples=25)
            for nt in (32, 20)
        )
        scaled = (cvxspm.Correlator(1e-9 * mock.samples, nt=mock.nt) for mock in mocks)
        pair = Pair(*(whitened_of(data, omega_points=401, tau_min=3) for data in scaled))
        alarms += pair.p_value(pair.least_chi2()) < 0.1
    assert alarms <= 4


@pytest.mark.parametrize("chi2", [20.0, 50.0, 150.0])
def test_the_sum_of_two_known_laws(chi2):
    found = chance_of_sum(ScaledF.exact(24), ScaledF.exact(12), chi2)
    assert stats.chi2.sf(chi2, 36) <= found < 1.02 * stats.chi2.sf(chi2, 36) + 2e-15


def test_the_command_and_a_series(command, tmp_path):
    np.savetxt(tmp_path / "cold", COLD.samples)
    for nt, mass in ((32, 0.3), (16, 0.27)):
        np.savetxt(tmp_path / f"hot{nt}", data_of(spectrum(mass), nt).samples)
    flags = "--nt-cold 64 --nt-hot 16 --gaussian 3GeV,1GeV --temperature 625 --omega-points 401"
    status, out, _ = command(
        "thermal",
        tmp_path / "cold",
        tmp_path / "hot16",
        *flags.split(),
        "--refits",
        0,
        "--out",
        tmp_path / "out",
    )
    single = cvxspm.load(tmp_path / "out")
    assert (status, str(single) in out) == (0, True)
    assert single.tables["bounds"]["centre"].tolist() == pytest.approx([0.3])

    runs = "".join(
        f'[[runs]]\nname = "n{nt}"\ninput = {{files = "hot{nt}", nt = {nt}}}\n' for nt in (32, 16)
    )
    (tmp_path / "series.toml").write_text(
        "[fit]\ninverse_spacing = 10\nomega_points = 401\nrefits = 0\n"
        '[reference]\ngaussian = "0.3,0.1"\n'
        f'input = {{files = "cold", nt = 64}}\n{runs}'
    )
    series = cvxspm.run_campaign(tmp_path / "series.toml", tmp_path / "series", jobs=1)
    peaks = cvxspm.load(tmp_path / "series/comparison").tables["peaks"]
    assert peaks["temperature_mev"].tolist() == [312.5, 625]
    assert peaks["p_same"][0] > 0.05 > peaks["p_same"][1] == single.summary["p_same"]
    assert peaks["change_lower"][1] == pytest.approx(single.tables["bounds"]["lower"][0])
    assert series.plot().axes[0].get_xlabel() == "T (MeV)"
    assert (
        cvxspm.run_campaign(tmp_path / "series.toml", tmp_path / "series", jobs=1).summary[
            "computed"
        ]
        == 0
    )


@pytest.mark.parametrize(
    ("hot", "settings", "cause"),
    [
        (data_of(spectrum(), 96), {}, "shorter than the hot one"),
        (COLD, {}, "the same samples"),
        (cvxspm.Correlator(COLD.samples[:, :9]), {}, "--nt-hot"),
        (data_of(spectrum(), 32), {"kernel": "exp", "low_omega": 0.1}, "no transport peak"),
        (
            cvxspm.Correlator(COLD.samples[:, :17] * (2 + (-1) ** np.arange(17)), nt=32),
            {},
            "No positive",
        ),
    ],
)
def test_contradictions_are_refused(hot, settings, cause):
    with refused(cause):
        cvxspm.thermal(COLD, hot, **SMALL | settings)


def test_another_normalisation_is_pointed_out():
    hot = cvxspm.Correlator(2 * data_of(spectrum(), 32).samples, nt=32)
    assert (
        "normalisation" in cvxspm.thermal(COLD, hot, GAUSSIAN, **SMALL | {"draws": 0}).warnings[0]
    )
