"""The paper's claims about its mocks, each with our number and a computed verdict."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from .cases import FRESH_SEEDS, NOISES, NTS, PAPER_GRID, PEAKLESS, TWO_PEAKS, Mock
from .paper_runs import paper_run
from .report import each, publish, table

_OMEGA = np.linspace(0, 4, 8001)
_SERIES = (("below", "k0"), ("below", "k1"), ("above", "k0"))
Claim = tuple[str, str, float]


def _values(case: Mock, quantity: Callable[[Any], float]) -> Any:
    return np.array([quantity(paper_run(case, seed)) for seed in FRESH_SEEDS])


def _height(rho: Any, start: float, stop: float) -> Any:
    inside = (start < _OMEGA) & (stop > _OMEGA)
    return rho[inside] / _OMEGA[inside] ** 2


def _maxima(rho: Any, start: float, stop: float) -> int:
    """Maxima that stand out by a quarter of the highest point of the range."""
    height = _height(rho, start, stop)
    return len(find_peaks(height, prominence=0.25 * height.max())[0])


def _peak_error(case: Mock) -> float:
    truth = _height(case.rho(_OMEGA), 0.1, 0.3)
    return np.median(
        _values(case, lambda run: np.linalg.norm(_height(run["rho"], 0.1, 0.3) - truth))
    )


def _improves(what: str, series: list[list[Mock]]) -> Claim:
    better = [
        _peak_error(one) > _peak_error(other) for cases in series for one, other in pairwise(cases)
    ]
    return (
        f"{what} the peak",
        f"the median L2 error over 0.1 < omega < 0.3 falls in {sum(better)} of {len(better)} steps",
        np.mean(better),
    )


def _rise() -> Claim:
    def rise(kernel: str) -> Any:
        cases = [Mock("below", kernel, nt, noise) for nt in NTS for noise in NOISES]
        return np.array(
            [
                np.median(_values(case, lambda run: np.abs(_height(run["rho"], 0, 0.02)).max()))
                for case in cases
            ]
        )

    k0, k1 = rise("k0"), rise("k1")
    gone = k1 < np.minimum(
        k0, 0.1 * _height(Mock("below", "k0", 96, 1).rho(_OMEGA), 0.1, 0.3).max()
    )
    text = (
        f"the largest size of rho/omega^2 below 0.02 is {np.median(k0):.2g} with K0 and "
        f"{np.median(k1):.2g} with K1 (medians); under a tenth of the true peak in {gone.sum()} of "
        "9 cases"
    )
    return "K1 removes the false rise at zero", text, gone.mean()


def _no_resonance() -> Claim:
    counts = {
        case: int((_values(case, lambda run: _maxima(run["rho"], 0.08, 0.8)) > 0).sum())
        for case in PEAKLESS
    }
    text = "seeds with a bump of 25 % below 0.8: " + "; ".join(
        f"{n} for {case}" for case, n in counts.items()
    )
    return (
        "No false resonance appears",
        text,
        1 - sum(counts.values()) / (len(counts) * len(FRESH_SEEDS)),
    )


def _transport() -> Claim:
    ratios = np.concatenate(
        [
            _values(case, lambda run: run["slope"][0] / (5e-5 / 0.006))
            for case in PAPER_GRID
            if case.spectrum == "above"
        ]
    )
    missed = np.abs(ratios - 1) > 0.3
    low, high = np.percentile(ratios, [10, 90])
    return (
        "The transport peak is not recovered",
        f"the intercept is off by over 30 % in {missed.sum()} of {len(missed)} runs; 80 % lie "
        f"between {low:.2g} and {high:.2g} of the truth",
        missed.mean(),
    )


def _merging() -> Claim:
    merged = _values(TWO_PEAKS, lambda run: _maxima(run["rho"], 0.1, 0.3)) < 2
    truth = _maxima(TWO_PEAKS.rho(_OMEGA), 0.1, 0.3)
    return (
        "Close peaks merge",
        f"the truth's {truth} peaks are not resolved in {merged.sum()} of {len(merged)} seeds "
        f"({TWO_PEAKS})",
        merged.mean(),
    )


def _lambda() -> Claim:
    chosen = np.concatenate([_values(case, lambda run: run["lam"]) for case in PAPER_GRID])
    inside = (chosen >= 3.5e2) & (chosen <= 6.6e4)
    return (
        "lambda lies in 3.5e2..6.6e4",
        f"{inside.sum()} of {len(inside)} runs; they span {chosen.min():.2g}..{chosen.max():.2g}",
        inside.mean(),
    )


def main() -> None:
    each(
        paper_run,
        [(case, seed) for case in [*PAPER_GRID, *PEAKLESS, TWO_PEAKS] for seed in FRESH_SEEDS],
    )
    claims = [
        _improves(
            "More times improve",
            [[Mock(*kind, nt, noise) for nt in NTS] for kind in _SERIES for noise in NOISES],
        ),
        _improves(
            "Less noise improves",
            [[Mock(*kind, nt, noise) for noise in NOISES[::-1]] for kind in _SERIES for nt in NTS],
        ),
        *(claim() for claim in (_rise, _no_resonance, _transport, _merging, _lambda)),
    ]
    rows = [
        {
            "Claim": claim,
            "What we find": finding,
            "Verdict": "holds"
            if share >= 0.9
            else "holds in part"
            if share >= 0.5
            else "does not hold",
        }
        for claim, finding, share in claims
    ]
    publish("claims", table(rows))


if __name__ == "__main__":
    main()
