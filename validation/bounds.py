"""Bounds: how often they hold, and their cost."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import cvxspm
from cvxspm import functionals
from cvxspm.common.arrays import single_thread
from cvxspm.data.correlator import Correlator
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import factor_of, region_of
from cvxspm.pipeline import prepare
from cvxspm.settings import Settings

from .cases import Mock
from .families import FRESH, LATTICE, lattice_case
from .report import each, publish, table
from .speed import best_of

TRIALS = 200
COLD, HOT = Mock("below", "k0", 96, 5e-3), Mock("above", "k0", 96, 1e-5)
# The data, two functionals, and their true values.
Trial = tuple[Correlator, list[Functional], list[float]]


def _integrals(lowest: float) -> list[Functional]:
    return functionals.gaussian(lowest, 0.3 * lowest) + functionals.window(
        0.6 * lowest, 1.3 * lowest
    )


def _random_spectrum(has_few_samples: bool, trial: int) -> Trial:
    kinds = [i for i, kind in enumerate(LATTICE) if (kind == "few samples") == has_few_samples]
    first = len(LATTICE) * (FRESH + trial)
    case = lattice_case(first + kinds[trial % len(kinds)])
    omega, step = np.linspace(1e-5, 4, 400_000, retstep=True)
    wanted, rho = _integrals(2 * case.omega[0]), case.rho(omega)
    return case.correlator, wanted, [item.weight(omega) @ rho * step for item in wanted]


def _stable_states(error: float, trial: int) -> Trial:
    """Three lines anywhere between the points of the grid. `error` is that of the mean."""
    random, tau, count = np.random.default_rng([trial, round(1 / error)]), np.arange(33), 300
    energies = random.uniform(0.2, 0.9) * np.array([1, *random.uniform([1.4, 2], [1.9, 3])])
    weights = random.uniform(0.3, 1, 3)
    kernel = np.cosh(np.outer(tau - 32, energies)) / np.sinh(32 * energies)
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(tau, tau)))
    noise = error * np.sqrt(count) * random.standard_normal((count, len(tau))) @ root.T
    wanted = _integrals(energies[0])
    data = Correlator(kernel @ weights * (1 + noise), nt=64)
    return data, wanted, [item.weight(energies) @ weights for item in wanted]


CLASSES: dict[str, Callable[[int], Trial]] = {
    "Random spectra, 150 to 600 samples": partial(_random_spectrum, False),
    "Random spectra, 15 to 70 samples": partial(_random_spectrum, True),
    **{f"Stable states, errors of {e:.0e}": partial(_stable_states, e) for e in (1e-3, 1e-4, 1e-6)},
}


def _outcome(name: str, trial: int) -> tuple[str, float]:
    """And the length of the Gaussian's bounds, over its true value."""
    data, wanted, truth = CLASSES[name](trial)
    try:
        result = cvxspm.bounds(data, wanted, draws=0, lambda_points=10)
    except cvxspm.InputError:
        return "None given", np.nan
    rows = result.tables["bounds"]
    if result.verdict == "do_not_quote":
        return "None given", np.nan
    holds = ((rows["lower"] <= truth) & (truth <= rows["upper"])).all()
    return "Hold" if holds else "Wrong", (rows["upper"][0] - rows["lower"][0]) / truth[0]


def _coverage(name: str) -> dict[str, Any]:
    outcomes, lengths = zip(*each(_outcome, [(name, n) for n in range(TRIALS)]), strict=True)
    counts = {word: outcomes.count(word) for word in ("Hold", "Wrong", "None given")}
    return {"Data": name, **counts, "Median length / truth": float(np.nanmedian(lengths))}


def _cost(case: Mock) -> dict[str, Any]:
    correlator, band = case.correlator(3000), functionals.gaussian(np.linspace(0.1, 1.0, 50), 0.1)
    region, space, _ = region_of(prepare(correlator, Settings.of({})), 0.95)
    cost, f = (
        space.integral(factor_of(band[5], space)).grid[0],
        cp.Variable(region.columns.shape[1], nonneg=True),
    )
    size = np.linalg.norm(region.target)

    def plain() -> None:
        fits = cp.norm2(region.columns @ f - region.target / size) <= region.radius / size
        with contextlib.suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            cp.Problem(cp.Minimize(cost / cost.max() @ f), [fits]).solve("CLARABEL", max_threads=1)

    with single_thread():
        single, whole = (
            best_of(2, plain),
            best_of(2, lambda: cvxspm.bounds(correlator, band, draws=0)),
        )
    return {"Mock": str(case), "Band of 50 (100 bounds) / one plain Clarabel bound": whole / single}


def main() -> None:
    publish("coverage", table([_coverage(name) for name in CLASSES]))
    publish("bounds-cost", table([_cost(case) for case in (COLD, HOT)]))


if __name__ == "__main__":
    main()
