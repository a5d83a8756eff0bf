import numpy as np
import pytest

import cvxspm
from cvxspm import InputError

NT, CHI = 32, 2e-3


def langevin(width, diffusion):
    """A heavy quark's transport peak, over three components, beneath a far continuum."""

    def rho(omega):
        peak = 3 * CHI * diffusion / np.pi * omega * width**2 / (omega**2 + width**2)
        return peak + 0.05 * omega**2 / (1 + np.exp((0.7 - omega) / 0.03))

    return cvxspm.mock_correlator(rho, nt=NT, noise=1e-5)


def rows_of(data, **settings):
    result = cvxspm.transport(data, CHI, lambda_points=20, **{"draws": 0} | settings)
    assert result.status == "optimal"
    return result.tables["transport"].set_index("quantity"), " ".join(str(result).split())


@pytest.mark.slow
def test_a_narrow_peak_gives_only_a_limit():
    rows, text = rows_of(langevin(0.3 / NT, 20.0), draws=40, charges=4 / 9)
    truths = {"2 pi T D": 2 * np.pi * 20 / NT, "sigma/T": 4 / 9 * CHI * 20 * NT}
    for name, truth in truths.items():
        row = rows.loc[name]
        assert row["lower"] < row["low95"] < truth < row["high95"] < row["upper"]
        assert not row["determined"]
    assert f"not determined by these data. It is below {rows.loc['2 pi T D', 'upper']:.3g}" in text
    assert "narrower than 0.00313 (0.1 T;" in text


@pytest.mark.slow
def test_the_limit_is_the_area_over_the_least_width():
    data = langevin(0.3 / NT, 20.0)
    wide, narrow = (rows_of(data, narrowest=width / NT)[0] for width in (0.2, 0.1))
    assert narrow["upper"].iloc[0] == pytest.approx(2 * wide["upper"].iloc[0], rel=0.1)
    height = narrow.loc["sigma/T", "upper"] * 3 / np.pi / NT
    assert height * 0.1 / NT == pytest.approx(narrow.loc["weight", "upper"], rel=0.2)


def test_a_peak_that_is_known_to_be_wide_is_determined():
    row = rows_of(langevin(4 / NT, 5.0), narrowest=4 / NT, low_omega=6 / NT)[0].loc["2 pi T D"]
    assert row["determined"]
    assert row["lower"] < 2 * np.pi * 5 / NT < row["upper"]


@pytest.mark.slow
def test_conventions_change_nothing_and_components_count(command, tmp_path):
    data = langevin(0.3 / NT, 20.0)
    np.savetxt(tmp_path / "g", data.samples / 3)
    flags = f"--nt {NT} --susceptibility {CHI} --components 1 --convention 2pi --draws 0".split()
    assert command("transport", tmp_path / "g", *flags, "--out", tmp_path / "out")[0] == 0
    found = cvxspm.load(tmp_path / "out").tables["transport"]["upper"][:2]
    np.testing.assert_allclose(found, rows_of(data)[0]["upper"][:2], rtol=1e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kernel": "k1"}, "kernel k0"),
        ({"omega_points": 801}, "steps below"),
        ({"components": 4}, "limit of 3"),
    ],
)
def test_contradictions_are_refused(settings, cause):
    with pytest.raises(cvxspm.InputError, match=cause):
        cvxspm.transport(langevin(0.01, 20.0), CHI, **settings)


def _with_known_continuum(rho, shape, stop, **settings):
    data = cvxspm.mock_correlator(lambda w: rho(w) * (w < 2.5), nt=NT, noise=1e-3)
    known = cvxspm.terms.Background(shape, stop=stop / NT)
    return cvxspm.transport(data, terms=known, draws=0, lambda_points=10, **settings)


def test_a_known_continuum_fixes_the_height_at_each_width():
    def free(omega):
        return omega**2 * np.tanh(omega * NT / 4)

    def rho(omega):  # sigma / T = 0.5, and a half width of 2 T
        return 0.5 / np.pi / NT * omega / (1 + (omega * NT / 2) ** 2) + 0.04 * free(omega)

    result = _with_known_continuum(rho, free, 16, components=1, narrowest=1 / NT)
    rows = result.tables["heights"].set_index("width_over_t")
    assert 0.4 < rows["low"][2] < 0.5 < rows["high"][2] < 0.6
    assert rows["low"][1] > 0.6
    assert result.summary["lorentzian"]["rest_above"] == 16 / NT
    assert "half width 2 T: sigma/T 0." in result.details()
    refused = _with_known_continuum(rho, np.sqrt, 16, components=1)
    assert "heights" not in refused.tables and "nothing fits" in " ".join(str(refused).split())


@pytest.mark.parametrize("convention", ["plain", "pi"])
def test_kappa_of_a_colour_electric_correlator(convention):
    def rho(omega):  # kappa / T^3 = 2.5; the mock takes G as the plain integral
        return (2.5 / NT**2 / 2 * omega / (1 + (omega * NT / 8) ** 2) + 0.15 * omega**3) / np.pi

    settings = {"electric": True, "narrowest": 8 / NT, "convention": convention}
    result = _with_known_continuum(rho, lambda omega: omega**3, 30, **settings)
    row = result.tables["heights"].iloc[0]
    assert row["quantity"] == "kappa/T^3" and 1.8 < row["low"] < 2.5 < row["high"] < 3.2
    with pytest.raises(InputError, match="for a vector correlator"):
        cvxspm.transport(langevin(0.1, 1), CHI, electric=True)


def test_no_height_is_given_where_a_term_rules_the_peak_out():
    ruled_out = [cvxspm.terms.ZeroBelow(0.1), cvxspm.terms.Transport([0.3 / NT])]
    result = cvxspm.transport(langevin(0.3 / NT, 20.0), terms=ruled_out, draws=0, lambda_points=10)
    assert result.summary["lorentzian"] is None and "heights" not in result.tables
