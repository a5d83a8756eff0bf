"""A limit that no spectrum comes near changes nothing, however large it is."""

import cvxpy as cp
import numpy as np
import pytest
from support import distance, hot

import cvxspm
from cvxspm import functionals, terms

SMALL = {"omega_points": 151, "lambda_points": 8, "errors": "none"}
LINEAR = {
    "upper": terms.Envelope(upper=1e12),
    "lower": terms.Envelope(lower=-1e12),
    "both": terms.Envelope(lower=0, upper=1e8),
    "integral": lambda spectrum: [spectrum.integral(spectrum.rho) <= 1e12],
}
LIMITS = LINEAR | {"squares": lambda spectrum: [cp.sum_squares(spectrum.rho) <= 1e12]}


@pytest.mark.parametrize("positivity", ["strict", "relaxed"])
@pytest.mark.parametrize(
    ("solver", "name"), [*(("clarabel", name) for name in LIMITS), ("admm", "upper")]
)
def test_the_curve_is_the_same(solver, name, positivity):
    data, settings = hot(seed=21), SMALL | {"positivity": positivity}
    plain = cvxspm.reconstruct(data, **settings)
    limited = cvxspm.reconstruct(data, terms=[LIMITS[name]], solver=solver, **settings)
    assert (limited.tables["lambda_path"]["status"] == "optimal").all()
    assert limited.status == "optimal"
    assert distance(limited.spectrum["rho"], plain.spectrum["rho"]) < 1e-3


def test_the_draws_are_the_same():
    settings = SMALL | {"draws": 40, "functionals": functionals.gaussian([0.4], 0.1)}
    plain, limited = (
        cvxspm.reconstruct(hot(seed=22), terms=given, **settings)
        for given in ([], list(LINEAR.values()))
    )
    for table, columns in (("functionals", ["low95", "high95"]), ("spectrum", ["rho_high95"])):
        np.testing.assert_allclose(limited.tables[table][columns], plain.tables[table][columns])


@pytest.mark.parametrize("solver", ["admm", "clarabel"])
def test_the_bounds_are_the_same(solver):
    data, wanted = hot(seed=23, nt=16), functionals.window(0.2, 1.5)
    plain = cvxspm.bounds(data, wanted, omega_points=101).tables["bounds"]
    limited = cvxspm.bounds(data, wanted, omega_points=101, terms=[LINEAR["upper"]], solver=solver)
    assert limited.status == "optimal"
    ends = ["lower", "upper"]
    np.testing.assert_allclose(limited.tables["bounds"][ends], plain[ends], rtol=5e-3)
