"""The quoted errors against the scatter of independent ensembles, and the bias left out."""

from typing import Any

import numpy as np

import cvxspm

from .cases import Mock
from .report import each, publish, table

ENSEMBLES = 100
CASES = [
    Mock("below", "k1", 96, 5e-3),
    Mock("below", "k0", 96, 1e-5),
    Mock("below", "k0", 64, 5e-3),
    Mock("above", "k0", 96, 1e-5),
    Mock("above", "k0", 64, 5e-3),
]
_OMEGA = np.linspace(0, 4, 8001)
_INSIDE = (_OMEGA > 0.08) & (_OMEGA < 0.8)


def _fit(case: Mock, seed: int) -> Any:
    """Value, error and held error: of the peak position, then of rho / omega^2."""
    result = cvxspm.reconstruct(case.correlator(seed), kernel=case.kernel, draws=0)
    peak = [
        result.summary["peak"][key] if result.summary["peak"] else np.nan
        for key in ("position", "error", "error_held")
    ]
    band = result.spectrum[["rho", "rho_error", "rho_error_held"]].to_numpy()[_INSIDE]
    return np.vstack([np.array(peak, dtype=float), band / _OMEGA[_INSIDE, None] ** 2]).T


def _row(case: Mock) -> dict[str, Any]:
    values, errors, held = np.swapaxes(
        each(_fit, [(case, 2000 + n) for n in range(ENSEMBLES)]), 0, 1
    )
    scatter, truth = (
        np.nanstd(values, axis=0, ddof=1),
        case.rho(_OMEGA[_INSIDE]) / _OMEGA[_INSIDE] ** 2,
    )
    true_peak = _OMEGA[_INSIDE][truth[_OMEGA[_INSIDE] < 0.35].argmax()]

    def on_peak(quoted: Any) -> str:
        return (
            f"{np.nanmean(quoted[:, 0]) / scatter[0]:.2f} "
            f"({np.nanmedian(quoted[:, 0]) / scatter[0]:.2f})"
        )

    def on_band(quoted: Any) -> str:
        ratios = np.linalg.norm(quoted[:, 1:], axis=1) / np.linalg.norm(scatter[1:])
        return f"{ratios.mean():.2f} ({np.median(ratios):.2f})"

    return {
        "Mock": str(case),
        "With a peak": int(np.isfinite(values[:, 0]).sum()),
        "Peak: error / scatter": on_peak(errors),
        "held only": on_peak(held),
        "Band: error / scatter": on_band(errors),
        "held only ": on_band(held),
        "Peak scatter": float(scatter[0]),
        "Peak bias": float(np.nanmean(values[:, 0]) - true_peak),
        "Band: bias / scatter": float(
            np.linalg.norm(values[:, 1:].mean(axis=0) - truth) / np.linalg.norm(scatter[1:])
        ),
    }


def main() -> None:
    publish("errors", table([_row(case) for case in CASES]))


if __name__ == "__main__":
    main()
