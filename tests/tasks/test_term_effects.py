"""The summary says whether each term is active, and what it costs."""

import cvxpy as cp
import pytest
from support import QUICK, distance, hot

import cvxspm
from cvxspm import terms

COMMON = QUICK | {"positivity": "relaxed", "omega_points": None}
IDLE, HARSH = (
    terms.Envelope(upper=100.0, stop=1),
    terms.Monotonic(of="rho/omega^2", start=0.1, stop=2),
)


@pytest.mark.parametrize("solver", ["admm", "clarabel"])
def test_each_of_two_terms_has_its_own_effect(solver):
    data = hot(noise=1e-5)
    result = cvxspm.reconstruct(data, terms=[IDLE, HARSH], solver=solver, **COMMON)
    free = cvxspm.reconstruct(data, lam=result.summary["lambda"], **COMMON)
    idle, harsh = result.summary["term_effects"]
    assert (idle["name"], idle["active"], harsh["active"]) == ("envelope", False, True)
    assert abs(idle["chi2_cost"]) < 0.01
    cost = result.summary["chi2"] - free.summary["chi2"]
    assert harsh["chi2_cost"] == pytest.approx(cost, rel=1e-4)
    assert [w for w in result.warnings if "object" in w] == [
        f"The data object to the term 'monotonic': it raises chi^2 by {cost:.3g}. Loosen it, or "
        "drop it."
    ]
    assert "envelope: not active" in str(result)
    assert "monotonic: active; it costs" in str(result)


def test_a_true_assumption_is_accepted():
    rising = terms.Monotonic(of="rho/omega^2", start=0.4, stop=2)
    result = cvxspm.reconstruct(hot(), terms=rising, **COMMON)
    assert result.summary["term_effects"][0]["chi2_cost"] < 4
    assert not any("object" in warning for warning in result.warnings)


def test_a_constraint_beyond_the_reach_is_active_and_free():
    result = cvxspm.reconstruct(hot(), sum_rule=50.0, tau_min=8, **COMMON)
    (effect,) = result.summary["term_effects"]
    assert effect["active"]
    assert abs(effect["chi2_cost"]) < 0.1


def test_a_gap_and_a_component():
    both = [terms.ZeroBelow(0.05), terms.Constant()]
    result = cvxspm.reconstruct(hot(noise=1e-5, nt=96), terms=both, **COMMON)
    assert result.summary["term_effects"][1]["chi2_cost"] < -4  # the data ask for the constant


def test_an_uncertified_fit_has_no_known_effect():
    result = cvxspm.reconstruct(
        hot(), preset="paper", sum_rule=11.0, lam=1e3, max_steps=5, omega_points=201, errors="none"
    )
    assert result.summary["term_effects"][0]["active"] is None
    assert "not known" in str(result)


def rough_and_capped(strength):
    def term(spectrum):
        return [strength * cp.sum_squares(cp.diff(spectrum.rho)), cp.norm(spectrum.rho) <= 100]

    return term


RANGE = {"of": "rho/omega^2", "start": 0.05, "stop": 1.5}
SMALL = COMMON | {"omega_points": 201}
PENALTIES = {
    "total variation": lambda s: [terms.TotalVariation(s, **RANGE)],
    "two": lambda s: [terms.Ridge(20 * s, **RANGE), terms.Smoothness(1.0, **RANGE)],
    "soft sum rule": lambda s: [terms.SumRule(14.0, error=50 / s)],
}


@pytest.mark.parametrize("rule", ["averaged", "discrepancy", "kink"])
@pytest.mark.parametrize("name", PENALTIES)
def test_lambda_does_not_jump_with_the_strength_of_a_penalty(name, rule):
    data, settings = hot(seed=5), SMALL | {"lambda_rule": rule}
    plain = cvxspm.reconstruct(data, **settings).summary
    for strength in (130, 150, 2000):
        fit = cvxspm.reconstruct(data, terms=PENALTIES[name](strength), **settings).summary
        assert fit["lambda"] == pytest.approx(plain["lambda"])
        assert all(effect["chi2_cost"] >= 0 for effect in fit["term_effects"])
    assert fit["term_effects"][0]["chi2_cost"] > 4


def test_a_penalty_costs_what_it_adds_to_chi2_and_causes_no_spikes():
    data, settings = hot(seed=6), {"errors": "none", "lambda_points": 30}
    plain = cvxspm.reconstruct(data, **settings)
    result = cvxspm.reconstruct(data, terms=[terms.TotalVariation(600, **RANGE)], **settings)
    rise = result.summary["chi2"] - plain.summary["chi2"]
    assert rise > 1
    assert result.summary["term_effects"][0]["chi2_cost"] == pytest.approx(rise, abs=0.01)
    assert result.spectrum["rho"].max() < 1.2 * plain.spectrum["rho"].max()


def test_a_penalty_of_ones_own_leaves_lambda_alone_in_the_resamples_too():
    data = hot(seed=7, samples=60)
    settings = SMALL | {"omega_points": 101, "errors": "bootstrap", "bootstrap_samples": 3}
    settings |= {"refits": 2, "draws": 0, "reselect_lambda": True, "lambda_points": 15}
    plain = cvxspm.reconstruct(data, **settings).summary
    own = cvxspm.reconstruct(data, terms=[rough_and_capped(1e3)], solver="clarabel", **settings)
    assert own.status == "optimal"
    assert own.summary["term_effects"][0]["active"]
    for key in ("lambda", "lambda_error"):
        assert own.summary[key] == pytest.approx(plain[key], rel=0.01)


def test_a_tight_constraint_is_compared_with_a_good_fit():
    truth = cvxspm.mock_spectrum("above", 48)
    tight = terms.Envelope(
        lower=lambda omega: 0.99 * truth(omega), upper=lambda omega: 1.01 * truth(omega), start=0.01
    )
    data, settings = hot(seed=8), COMMON | {"omega_points": 401}
    plain, fit = (cvxspm.reconstruct(data, terms=given, **settings) for given in ([], [tight]))
    assert fit.summary["lambda"] > 2 * plain.summary["lambda"]
    (effect,) = fit.summary["term_effects"]
    rise = fit.summary["chi2"] - plain.summary["chi2"]
    assert effect["chi2_cost"] == pytest.approx(max(rise, 0.0), abs=0.01)
    change = distance(plain.spectrum["rho"], fit.spectrum["rho"])
    assert effect["change"] == pytest.approx(change, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"refits": 1}, "Give 2 or more"),
        ({"terms": "envelope:upper=1,upper=2"}, "upper twice"),
        ({"terms": terms.WeightedL1(1.0, of="coefficients", stop=3)}, "do not apply"),
        ({"terms": terms.Tail(2.0, power=1, shape=1.0)}, "power does not apply"),
    ],
)
def test_a_value_that_could_have_no_effect_is_refused(settings, message):
    with pytest.raises(cvxspm.InputError, match=message):
        cvxspm.reconstruct(hot(), **SMALL | settings)
