"""Functionals that need a threshold, and numbers that must not be printed as zero."""

import re

import numpy as np
import pytest

import cvxspm
from cvxspm import functionals
from cvxspm.results.result import result_from

SMALL = {"omega_points": 801, "lambda_points": 10, "inverse_spacing": 1.3}
STAGGERED = SMALL | {"oscillating": True}
TAU = np.arange(25)


def vector(seed=0, partner=0.008, constant=0.0):
    def line(mass):
        return np.cosh(mass * (TAU - 24)) / np.sinh(24 * mass)

    exact = 0.006 * line(0.6) + 0.02 * line(1.4) - partner * (-1.0) ** TAU * line(1.1) + constant
    noise = np.random.default_rng(seed).normal(size=(150, len(TAU)))
    return cvxspm.Correlator(exact + noise * 8e-5 * np.exp(-0.08 * TAU), nt=48)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_mu_needs_a_threshold(seed):
    wanted = [functionals.a_mu("total"), functionals.a_mu("intermediate")]
    without, given = (
        cvxspm.bounds(vector(seed), wanted, draws=0, omega_min=start, **STAGGERED)
        for start in (None, "270MeV")
    )
    rows, with_threshold = without.tables["bounds"], given.tables["bounds"]
    assert list(rows["status"]) == ["needs_threshold", "optimal"]
    assert list(with_threshold["status"]) == ["optimal", "optimal"]
    assert "--omega-min" in " ".join(without.warnings)
    assert "--omega-min" not in " ".join(given.warnings)
    assert rows["lower"][0] == pytest.approx(with_threshold["lower"][0], rel=0.1)


def test_the_rule_is_that_of_any_functional():
    wanted = [
        functionals.custom(lambda omega: (omega + 0.002) ** -3.0),
        functionals.transport_weight(0.02),
        functionals.transport_weight(0.2),
        functionals.window(0, 0.3),
        functionals.lorentzian(0.1, 0.1),
    ]
    rows = cvxspm.bounds(vector(partner=0, constant=1e-5), wanted, draws=0, **SMALL).tables[
        "bounds"
    ]
    assert list(rows["status"] == "needs_threshold") == [True, False, False, False, False]
    assert (rows["lower"] >= 0).all()


@pytest.mark.slow
def test_the_draws_of_a_fit_say_so_and_keep_their_median():
    result = cvxspm.reconstruct(vector(3), functionals=functionals.a_mu(), refits=0, **STAGGERED)
    row = result.tables["functionals"].iloc[0]
    assert row["high95"] > 10 * row["median"]
    assert "A threshold is needed" in " ".join(result.warnings)
    printed = re.search(r"a_mu: (\S+) \[(\S+),", str(result)).groups()
    assert list(map(float, printed)) == pytest.approx([row["median"], row["low95"]], rel=0.05)


def test_a_small_linear_estimate_is_not_printed_as_zero():
    result = cvxspm.bounds(vector(partner=0), functionals.gaussian(0.6, 0.2), draws=0, **SMALL)
    table = result.tables["bounds"].assign(linear=3.2e-9, linear_error=2e-5)
    assert "3.2e-09 +- 2e-05" in result_from(result.summary, {"bounds": table}).details()
