"""Data and small problems that several test modules use."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import cvxspm
from cvxspm.convex.problem import Problem, Rows, Structure
from cvxspm.settings import Settings
from cvxspm.toolkit.preparation import prepare

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
_DATA = Path(os.environ.get("CVXSPM_DATA", ROOT.parent / "shared" / "data"))
QUICK = {"omega_points": 801, "lambda_points": 30, "errors": "none"}
QUICK_FLAGS = ["--omega-points", "401", "--lambda-points", "20"]


def public(name):
    """A file of the public data; those of the reference lie beside them."""
    path = (_DATA / name).resolve()
    if not path.exists():
        report = pytest.fail if os.environ.get("CI") else pytest.skip
        report(f"{path} is absent; set CVXSPM_DATA (see docs/public-data.md)")
    return path


def hot(seed=0, noise=1e-3, nt=48, samples=300):
    return cvxspm.mock_correlator("above", nt=nt, noise=noise, seed=seed, samples=samples)


def whitened_of(correlator, **settings):
    return prepare(correlator, Settings.of(settings))


def expansion_of(correlator, positivity, **settings):
    settings = Settings.of(settings | {"positivity": positivity})
    return settings.method.expand(prepare(correlator, settings))


def random_problem(seed, positivity, sum_rule=False):
    """A small problem whose singular values span up to six orders."""
    random = np.random.default_rng(seed)
    modes, points = random.integers(3, 9), random.integers(20, 120)
    grid = np.linspace(0, 1, points)
    v = np.linalg.qr(
        np.cos(np.pi * np.outer(grid, np.arange(modes)))
        + 0.05 * random.normal(size=(points, modes))
    )[0]
    s = np.geomspace(10 ** random.uniform(1, 6), 1, modes)
    truth = np.exp(-(((grid - random.uniform()) / random.uniform(0.05, 0.4)) ** 2))
    scale = np.abs(truth @ v).sum()
    rows = (Rows("sum", "zero", np.ones((1, points)), np.zeros((1, 0)), np.array([truth.sum()])),)
    structure = Structure(s, v, positivity, scale, 30 / scale, rows=rows * sum_rule)
    return Problem(
        structure, s * (truth @ v) + random.normal(size=modes), 10 ** random.uniform(-1, 2) / scale
    )


def holds(interval, truth):
    return interval["low95"] <= truth <= interval["high95"]


def distance(one, other):
    return np.linalg.norm(np.asarray(one) - np.asarray(other)) / np.linalg.norm(other)


def integral(result, weight=1.0):
    spectrum = result.spectrum
    return float((spectrum["rho"] * weight).sum() * (spectrum["omega"][1] - spectrum["omega"][0]))


@contextmanager
def refused(pattern):
    """An InputError whose message matches, in the words that the command line would print."""
    with pytest.raises(cvxspm.InputError) as caught:
        yield
    assert re.search(pattern, caught.value.with_flags), caught.value.with_flags
