import numpy as np
import pytest

from cvxspm.inference.lambda_rules import averaged, discrepancy, kink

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
