import functools

import numpy as np
import pytest
from support import hot

import cvxspm
from cvxspm.functionals import gaussian, transport_weight, window

SMALL = {"omega_points": 801, "lambda_points": 20, "refits": 0, "draws": 40}


def cold():
    return cvxspm.mock_correlator("below", nt=64, noise=1e-4)


def _line():
    """One stable state at 0.5, so that the peak is narrow."""
    exact = np.cosh(0.5 * (np.arange(17) - 16))
    return cvxspm.Correlator(exact * np.random.default_rng(0).normal(1, 1e-3, (99, 17)), nt=32)


def _fermion():
    tau, omega = np.linspace(0, 10, 21), np.linspace(-4, 4, 401)
    exact = np.exp(-np.outer(tau, omega)) / (1 + np.exp(-10 * omega)) @ np.exp(-(omega**2)) / 88.6
    return cvxspm.Correlator(np.random.default_rng(0).normal(exact, 1e-3, (60, 21)), tau, nt=10)


def _matrix():
    overlaps, decay = np.array([[1.0, 0.8], [0.7, -0.3]]), np.exp(-np.outer(range(10), [0.4, 0.9]))
    exact = np.einsum("tn,na,nb->tab", decay, overlaps, overlaps)
    noise = np.random.default_rng(0).normal(1, 0.003, (50, *exact.shape))
    return cvxspm.read(exact * noise, matrix=True)


def _campaign(folder):
    """Nine runs on two lattices, whose peaks lie at the same energy in GeV."""
    lines = ["[fit]", "errors = 'none'", "omega_points = 801", "lambda_points = 20"]
    for name, data, scale, firsts in (("fine", cold(), 20, 5), ("coarse", _line(), 6.4, 4)):
        np.savetxt(folder / f"{name}.txt", data.samples)
        lines += ["[[runs]]", f"name = '{name}'", f"fit.inverse_spacing = {scale}"]
        lines += [f"input = {{files = '{name}.txt', nt = {data.nt}}}"]
        lines += [f"vary.tau_min = {list(range(1, firsts + 1))}"]
    (folder / "runs.toml").write_text("\n".join(lines))
    return cvxspm.run_campaign(folder / "runs.toml", folder / "out", jobs=1)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """A result by its name; there is one of each kind. Each is computed once."""
    integrals = gaussian(np.linspace(0.1, 0.4, 5), 0.05) + window("2GeV", "4GeV")
    integrals += window(0, 0.1) + transport_weight(0.05)
    scaled = SMALL | {"inverse_spacing": 20}
    recipes = {
        "cold": lambda: cvxspm.reconstruct(cold(), **scaled),
        "hot": lambda: cvxspm.reconstruct(hot(), **SMALL, low_omega=0.1),
        "line": lambda: cvxspm.reconstruct(_line(), **SMALL),
        "unusable": lambda: cvxspm.reconstruct(_line(), **SMALL, kernel="exp"),
        "fermion": lambda: cvxspm.reconstruct(_fermion(), **SMALL, kernel="fermion"),
        "matrix": lambda: cvxspm.reconstruct(_matrix(), kernel="exp", grid="log", draws=10),
        "bounds": lambda: cvxspm.bounds(cold(), integrals, **scaled),
        "closure": lambda: cvxspm.closure(cold(), "below", ensembles=2, omega_points=801, draws=10),
        "comparison": lambda: cvxspm.compare(cold(), **SMALL),
        "crosscheck": lambda: cvxspm.crosscheck(
            hot(), solvers=["admm", "admm-plain"], omega_points=201
        ),
        "thermal": lambda: cvxspm.thermal(cold(), hot(nt=32), gaussian(0.15, 0.05), **scaled),
        "transport": lambda: cvxspm.transport(hot(), 2e-4, draws=10),
        "mass": lambda: cvxspm.profile(_line(), "line", "position=0.4:0.6:5", rest_above=0.8),
        "region": lambda: cvxspm.profile(
            _line(), "gaussian", ["position=0.4:0.6:3", "width=0:0.1:3"], rest_above=0.8
        ),
        "inspection": lambda: cvxspm.inspect(cold()),
        "campaign": lambda: _campaign(tmp_path_factory.mktemp("campaign")),
    }
    return functools.cache(lambda name: recipes[name]())
