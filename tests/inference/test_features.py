"""Each interval is of one feature of the draws."""

import numpy as np
import pytest
from support import holds, hot, public, whitened_of

import cvxspm
from cvxspm.inference.draws.atoms import Axis
from cvxspm.inference.draws.peaks import Maximum, features_of, first_of

SMALL = {"errors": "none", "draws": 80, "lambda_points": 20}


def peak(at, weight=1.0, share=0.5, width=0.05):
    return Maximum(at, width * at, weight, weight / width, 0.8 * at, 1.25 * at, True, share)


@pytest.fixture(scope="module")
def first():
    whitened = whitened_of(hot(), omega_points=201)
    axis = Axis(whitened.kernel, 0.02, 4.0)
    return lambda peaks: first_of(features_of(peaks, axis), whitened)


def test_draws_that_agree_on_nothing_have_no_likely_peak(first):
    found = first([[peak(at)] for at in np.geomspace(0.05, 1.8, 100)])
    assert found.probability < 0.3 and np.ptp(np.log(found.values("position"))) < 1


def test_a_rare_lower_peak_stays_out_of_the_interval(first):
    found = first([[peak(0.2)] * (n < 20) + [peak(0.5 + 1e-4 * n)] for n in range(100)])
    assert found.probability == 1 and found.values("position").min() == 0.5


@pytest.mark.parametrize("faint", [peak(0.2, 1e-9, 1e-7), peak(0.44, 1e-9, 1e-7)])
def test_a_bump_of_no_weight_is_no_first_peak(faint, first):
    found = first([[faint, peak(0.5)]] * 50)
    assert set(found.values("position")) == {0.5} and found.usual("weight") == pytest.approx(1)


def test_a_draw_that_splits_a_peak_gives_its_lower_state_and_all_its_weight(first):
    found = first([[peak(0.5, width=0.3)]] * 90 + [[peak(0.44, 0.4), peak(0.55, 0.6)]] * 10)
    assert sorted(set(found.values("position"))) == [0.44, 0.5]
    assert found.values("weight") == pytest.approx(1)


def test_the_hump_at_the_cutoff_is_no_peak_but_a_heavy_state_is(first):
    assert first([[peak(1.7, share=0.15, width=1.0)]] * 50) is None
    assert first([[peak(2.4, share=0.99)]] * 50).usual("position") == 2.4


def test_each_band_of_a_half_filled_fermion_has_its_own_interval():
    tau, omega = np.linspace(0, 6, 31), np.linspace(-4, 4, 801)
    rho = sum(np.exp(-(((omega - at) / 0.35) ** 2) / 2) for at in (-1.3, 1.3))
    exact = np.exp(-np.outer(tau, omega)) / (1 + np.exp(-6 * omega)) @ (2 * rho / rho.sum())
    data = cvxspm.Correlator(np.random.default_rng(8).normal(exact, 3e-3, (200, 31)), tau, nt=6)
    found = cvxspm.reconstruct(data, kernel="fermion", omega_points=801, **SMALL)
    found = found.summary["multiscale"]
    both = sorted([found["peak"], *found["further_peaks"]], key=lambda one: one["position"])
    for one, at in zip(both, (-1.3, 1.3), strict=True):
        assert holds(one, at) and one["high95"] - one["low95"] < 1
        assert one["weight"]["median"] == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_on_a_long_lattice_the_weight_is_that_of_the_state():
    data = cvxspm.mock_correlator("below", nt=400, seed=3)
    found = cvxspm.reconstruct(data, **SMALL).summary["multiscale"]["peak"]
    assert holds(found, 0.155) and found["low95"] > 0.13
    assert found["weight"]["low95"] > 0.3 * found["weight"]["median"]


def test_with_negative_energies_the_first_peak_is_the_lowest():
    exact = np.exp(-np.outer(range(48), [-0.12, 0.2, 0.8])) @ [1, 3, 20]
    data = cvxspm.Correlator(exact * np.random.default_rng(9).normal(1, 0.01, (150, 48)))
    result = cvxspm.reconstruct(data, kernel="exp", omega_min=-0.4, **SMALL)
    found = result.summary["multiscale"]["peak"]
    assert holds(found, -0.12) and holds(found["weight"], 1) and found["high95"] < -0.1
    assert "first peak at -0.1" in str(result)


def test_a_range_below_zero_does_not_hide_the_eta_b():
    data = cvxspm.read(public("hpqcd/etab.h5"), key="1s0.dd", tau_first=1)
    result = cvxspm.reconstruct(data, kernel="exp", omega_min=-0.1, **SMALL | {"draws": 200})
    found = result.summary["multiscale"]["peak"]
    assert result.verdict == "quote" and holds(found, 0.25616) and found["high95"] < 0.3


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.155321, 0.14872, 0.16119), "0.155 [0.149, 0.161]"),
        ((0.94, 0.6813, 1.3177), "0.94 [0.68, 1.32]"),
        ((-0.079812, -0.080234, -0.079031), "-0.0798 [-0.0802, -0.0790]"),
        ((6.412e-4, 2.36e-4, 9.72e-4), "0.00064 [0.00024, 0.00097]"),
    ],
)
def test_the_last_digit_is_a_tenth_of_the_interval_or_less(numbers, text):
    assert str(cvxspm.Estimate(*numbers, "if so")) == text
