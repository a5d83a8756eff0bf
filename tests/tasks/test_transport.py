import numpy as np
import pytest

import cvxspm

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


def test_a_narrow_peak_gives_only_a_limit():
    rows, text = rows_of(langevin(0.3 / NT, 20.0), draws=40, charges=4 / 9)
    truths = {"2 pi T D": 2 * np.pi * 20 / NT, "sigma/T": 4 / 9 * CHI * 20 * NT}
    for name, truth in truths.items():
        row = rows.loc[name]
        assert row["lower"] < row["low95"] < truth < row["high95"] < row["upper"]
        assert not row["determined"]
    assert f"not determined by these data. It is below {rows.loc['2 pi T D', 'upper']:.3g}" in text
    assert "narrower than 0.00313 (0.1 T)" in text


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
