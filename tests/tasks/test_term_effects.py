"""The summary says whether each term is active, and what it costs."""

import pytest
from support import QUICK, hot

import cvxspm
from cvxspm import terms

COMMON = QUICK | {"positivity": "relaxed"}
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
