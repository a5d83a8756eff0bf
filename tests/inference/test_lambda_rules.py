import numpy as np
import pytest

from cvxspm.inference.lambda_path import averaged, discrepancy, kink, position_near

LAMBDAS = np.geomspace(1e6, 1e-2, 81)


def test_kink_finds_the_corner():
    choice = kink(LAMBDAS, np.maximum(20, LAMBDAS / 5))
    assert LAMBDAS[choice.index] == pytest.approx(100)
    assert choice.warning is None


@pytest.mark.parametrize(
    "chi2", [LAMBDAS, np.full(81, 7.0), np.maximum(LAMBDAS, 10 * LAMBDAS**0.4)]
)
def test_kink_warns_without_a_plateau_and_a_corner(chi2):
    assert "no clear kink" in kink(LAMBDAS, chi2).warning


@pytest.mark.parametrize("start", [0, 40, 80])
def test_discrepancy_takes_the_largest_lambda_within_the_limit(start):
    chi2 = 20 + LAMBDAS
    choice = discrepancy(chi2.__getitem__, 81, 27.0, start)
    assert LAMBDAS[choice.index] <= 7 < LAMBDAS[choice.index - 1]
    assert np.interp(choice.position, np.arange(81), LAMBDAS) == pytest.approx(7)


@pytest.mark.parametrize("limit", [1e9, 1.0])
def test_a_choice_at_an_end_warns(limit):
    assert "end of the scan" in discrepancy((20 + LAMBDAS).__getitem__, 81, limit).warning


def test_averaged_is_the_geometric_mean_of_the_crossings():
    choice = averaged((20 + LAMBDAS).__getitem__, 81, 20.0, 8.0)
    expected = np.exp(np.log(8 * np.linspace(0.3, 1.7, 9)).mean())
    assert 1e6 * 10 ** (-choice.position / 10) == pytest.approx(expected, rel=0.01)


def test_a_resamples_kink_is_found_from_a_few_points():
    mean, resample = np.hypot(20, LAMBDAS / 5), np.hypot(35, LAMBDAS / 5)
    asked = set()

    def chi2(index):
        asked.add(index)
        return resample[index]

    position = position_near(kink(LAMBDAS, mean), "kink", 81, chi2, None, 7.0)
    assert position == pytest.approx(kink(LAMBDAS, resample).position)
    assert len(asked) < 10


def test_a_rival_kink_can_win_in_a_resample():
    def curve(second):
        return np.exp(np.interp(np.arange(81), [0, 20, 40, 60, 80], [16, 8, 7, second, 0]))

    mean, resample = curve(0.2), curve(-0.2)
    assert kink(LAMBDAS, mean).index == 20
    position = position_near(kink(LAMBDAS, mean), "kink", 81, resample.__getitem__, None, 7.0)
    assert position == pytest.approx(60, abs=0.5)
