"""The size of the spectrum, which sets the modes that are kept and the scan of lambda."""

from dataclasses import replace

import numpy as np
import pytest
from support import whitened_of

import cvxspm
from cvxspm.model.expansion import plain_expansion


def test_two_accidental_zeros_among_the_first_modes_do_not_end_the_signal():
    tau, random = np.arange(32), np.random.default_rng(0)
    exact = np.exp(-np.outer(tau, [0.29, 0.55, 0.87, 1.34])).sum(axis=1)
    walk = np.cumsum(random.normal(0, 2e-3, (200, len(tau))), axis=1)
    whitened = whitened_of(cvxspm.Correlator(exact * (1 + walk)), kernel="exp", omega_min=-0.5)
    usual = plain_expansion(whitened)

    first_two, fitted = usual.basis.u[:, :2], whitened.floor.fitted
    floor = replace(whitened.floor, fitted=fitted - first_two @ (fitted @ first_two))
    unlucky = plain_expansion(replace(whitened, floor=floor))
    assert unlucky.structure.scale == pytest.approx(usual.structure.scale, rel=0.1)
    assert len(unlucky.structure.s) == len(usual.structure.s)
