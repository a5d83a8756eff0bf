"""How often bounds hold. `constrained.py` has their cost."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import cvxspm
from cvxspm import functionals
from cvxspm.data.correlator import Correlator
from cvxspm.functionals import Functional

from .families import FRESH, LATTICE, lattice_case
from .report import each, publish, table

TRIALS = 200
_ON_LOG_GRID = "Stable states, errors of 1e-04, `--grid log`"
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
    _ON_LOG_GRID: partial(_stable_states, 1e-4),
}


def _outcome(name: str, trial: int) -> tuple[str, float]:
    """And the length of the Gaussian's bounds, over its true value."""
    data, wanted, truth = CLASSES[name](trial)
    grid = {"grid": "log"} if name == _ON_LOG_GRID else {}
    try:
        result = cvxspm.bounds(data, wanted, draws=0, lambda_points=10, **grid)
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


def main() -> None:
    publish("coverage", table([_coverage(name) for name in CLASSES]))


if __name__ == "__main__":
    main()
