"""The paper preset on every mock and seed. That takes an hour of CPU, so each run is kept."""

from pathlib import Path

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array

from .cases import Mock

_KEPT = Path(__file__).parent / "output" / "paper-runs"


def paper_run(case: Mock, seed: int) -> dict[str, Array]:
    """omega, rho, rho / omega, lambda and the peak position. Delete the folder to run anew."""
    file = _KEPT / f"{case} {seed}.npz".replace(" ", "_")
    if not file.exists():
        fit = cvxspm.Model(case.correlator(seed), preset="paper", kernel=case.kernel).ir_curve(
            errors="none"
        )
        kernel, values = fit.expansion.space.kernel, fit.values
        _KEPT.mkdir(parents=True, exist_ok=True)
        np.savez(
            file,
            omega=kernel.omega,
            rho=kernel.to_rho * values["reduced"],
            slope=kernel.to_slope * values["reduced"],
            lam=values["lambda"][0],
            peak=values["peak"][0],
        )
    return dict(np.load(file))
