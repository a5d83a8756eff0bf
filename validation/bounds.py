"""Bounds: their coverage, their dependence on the grid, and their cost."""

import contextlib
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

import cvxspm
from cvxspm import functionals
from cvxspm.common.arrays import single_thread
from cvxspm.inference.bounds import Bounder, factor_of, region_of
from cvxspm.pipeline import prepare
from cvxspm.settings import Settings

from .cases import Mock
from .report import each, publish, table
from .speed import best_of

ENSEMBLES = 200
COLD, HOT = Mock("below", "k0", 96, 5e-3), Mock("above", "k0", 96, 1e-5)
CASES = [
    (COLD, *functionals.gaussian(0.2, 0.1)),
    (HOT, *functionals.gaussian(0.2, 0.1)),
    (HOT, *functionals.transport_weight(0.075)),
]


def true_value(case: Mock, functional: Any) -> float:
    omega = np.arange(5e-6, 4, 1e-5)
    return float(functional.weight(omega) @ (case.rho(omega) / omega**functional.power) * 1e-5)


def _bounds(
    case: Mock, functional: Any, seed: int, points: int = 8001
) -> tuple[float, float, bool]:
    region, space, _ = region_of(
        prepare(case.correlator(seed), Settings.of({"omega_points": points})), 0.95
    )
    row = Bounder(region, "admm").both(space, factor_of(functional, space))
    return row["lower"], row["upper"], row["status"] == "optimal"


def _coverage(case: Mock, functional: Any) -> dict[str, Any]:
    truth = true_value(case, functional)
    lower, upper, tight = np.transpose(
        each(_bounds, [(case, functional, 3000 + n) for n in range(ENSEMBLES)])
    )
    moved = np.abs(
        np.subtract(_bounds(case, functional, 3000, 16001)[:2], (lower[0], upper[0]))
    ).max()
    return {
        "Mock": str(case),
        "Functional": functional.name,
        "Covered": f"{np.sum((lower <= truth) & (truth <= upper))} of {ENSEMBLES}",
        "Tight": int(tight.sum()),
        "Median bounds / truth": "[{:.3f}, {:.3f}]".format(
            *np.nanmedian([lower, upper], axis=1) / truth
        ),
        "Shift on a doubled grid / width": float(moved / (upper[0] - lower[0])),
    }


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
    publish("coverage", table([_coverage(*case) for case in CASES]))
    publish("bounds-cost", table([_cost(case) for case in (COLD, HOT)]))


if __name__ == "__main__":
    main()
