"""Limits on maxima and absolute values, which are linear constraints in disguise."""

import cvxpy as cp
import numpy as np
import pytest
from support import hot

import cvxspm
from cvxspm import terms
from cvxspm.convex.reference.affine import unfolded


@pytest.mark.parametrize(
    ("limit", "is_linear"),
    [
        (lambda x: cp.max(x) <= 0.8, True),
        (lambda x: cp.min(x) >= x[0] - 1, True),
        (lambda x: cp.abs(cp.diff(x)) <= 1.5, True),
        (lambda x: cp.norm_inf(x - 0.2) <= cp.minimum(1.2, x[1] + 1), True),
        (lambda x: cp.max(cp.maximum(cp.abs(x), 2 * x[0])) <= 1, True),
        (lambda x: cp.max(cp.square(x)) <= 1, False),
        (lambda x: cp.max(cp.vstack([x, -x]), axis=0) <= np.array([1, 2, 3]), False),
        (lambda x: cp.max(x) + cp.max(-x) <= 2, False),
    ],
)
def test_the_parts_allow_the_same_points(limit, is_linear):
    x = cp.Variable(3)
    whole, parts, allowed = limit(x), unfolded(limit(x)), []
    assert all(part.expr.is_affine() for part in parts) == is_linear
    for x.value in np.random.default_rng(0).normal(size=(60, 3)):
        allowed.append(bool(whole.value()))
        assert all(part.value() for part in parts) == allowed[-1]
    assert 0 < sum(allowed) < len(allowed)


def test_admm_takes_a_limit_on_the_maximum():
    def capped(spectrum):
        return cp.max(spectrum.rho[spectrum.omega <= 1]) <= 0.25

    own, built_in, free = (
        cvxspm.reconstruct(hot(), terms=term, lam=100.0, errors="none").spectrum["rho"]
        for term in (capped, terms.Envelope(upper=0.25, stop=1), ())
    )
    assert np.linalg.norm(own - built_in) < 1e-3 * np.linalg.norm(own - free)
