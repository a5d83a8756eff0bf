"""The draws fit precise data that consist of a few stable states."""

import numpy as np
import pytest
from support import holds

import cvxspm

ENERGIES = np.array([0.3, 0.7, 1.2, 2.0])


def four_lines(nt, error, seed, count=200):
    tau, random = np.arange(nt), np.random.default_rng(seed)
    exact = np.sum(np.exp(-np.outer(tau, ENERGIES)) + np.exp(-np.outer(nt - tau, ENERGIES)), axis=1)
    noise = error * np.sqrt(count) * random.standard_normal((count, nt))
    return cvxspm.Correlator(exact * (1 + noise), nt=nt)


# At 1e-5 the costs of the atoms are in the way, and at 1e-7 their least width is too.
@pytest.mark.parametrize(("nt", "error", "seed"), [(48, 1e-5, 11), (48, 1e-7, 13)])
def test_the_draws_fit_and_the_states_are_given(nt, error, seed):
    data = four_lines(nt, error, seed)
    result = cvxspm.reconstruct(data, errors="none", draws=40, lambda_points=30)
    summary = result.summary
    assert result.verdict == "quote"
    assert summary["multiscale"]["chi2"] < summary["chi2_floor"] + 2.5 * np.sqrt(nt)
    assert holds(summary["multiscale"]["peak"], ENERGIES[0])
    assert summary["states"][0]["position"] == pytest.approx(ENERGIES[0], abs=5 * error)
