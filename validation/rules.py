"""Whether each rule of `tuning.py` is needed: switch it off, and count the fits that change."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import cvxspm
from cvxspm import tuning
from cvxspm.common.arrays import Array

from .cases import OTHER_SHAPES, PAPER_GRID, PEAKLESS, REAL, TWO_PEAKS
from .report import ROOT, each, publish, table

# The value at which each rule has no effect.
OFF: dict[str, Any] = {
    "SAMPLES_PER_TIME": 0,
    "CLEAR_PREFERENCE": 0.0,
    "GAPPED": 0.0,
    "LEAST_INDEPENDENT": 0.0,
    "RANGE_INNER_PART": 1.0,
    "RANGE_MARGIN": 1.0,
    "REACH_OVER_MASS": 0.0,
    "WEIGHT_CAP": 1e100,
    "ZERO_MODE_HEIGHT": 1e-6,
    "FINEST_STRICT_CUT": tuning.FINEST_CUT,
    "LEAST_EFFECT": 0.0,
    "COARSEST_CUT": 1.0,
    "MOST_GAIN": np.inf,
    "MOST_CHANGE": np.inf,
    "PRIOR_SLOPE": 0.0,
    "SHARE_OF_LARGEST_LAMBDA": np.inf,
    "LEAST_SCAN_RATIO": 0.99,
    "AVERAGED_LIMITS": (1.0, 1.0),
    "LEAST_KINK": 1.0,
    "STEEPEST_PLATEAU": np.inf,
    "LEAST_PROMINENCE": 0.0,
    "LEAST_SHARE": 0.0,
    "EARLY_TIMES": 0,
    "LEAST_SIGNIFICANCE": 0.0,
    "PEAK_REQUIRED": 0.0,
    "PLATEAU": np.inf,
    "CLEAR_PROMINENCE": 0.0,
    "RIPPLE_HEIGHT": 0.0,
    "RIPPLE_CHI2": 0.0,
}
FILES = ROOT / "tests" / "fixtures" / "cases"


class Case(NamedTuple):
    name: str
    correlator: Callable[[], cvxspm.Correlator]
    settings: dict[str, Any]


def _one_peak(omega: Array) -> Array:
    return omega**2 * np.exp(-0.5 * ((omega - 0.3) / 0.06) ** 2)


def _gapped(noise: float) -> cvxspm.Correlator:
    """An insulator's Green's function, without errors."""
    tau, omega = np.linspace(0, 40, 101), np.linspace(0.5, 1.5, 200)
    exact = (np.exp(-np.outer(tau, omega)) + np.exp(-np.outer(40 - tau, omega))).mean(axis=1) / 2
    noisy = exact + noise * np.random.default_rng(0).normal(size=len(tau))
    return cvxspm.Correlator.from_mean(noisy, tau, 40)


def _bare_mean(seed: int) -> cvxspm.Correlator:
    """A level correlator, whose absolute noise could pass for a relative one."""
    tau = np.arange(17.0)
    noise = 1e-3 * np.random.default_rng(seed).normal(size=len(tau))
    return cvxspm.Correlator.from_mean(np.cosh(0.1 * (tau - 16)) + noise, tau, 32)


def _smooth_mean() -> cvxspm.Correlator:
    """A mean whose errors are all in its normalisation."""
    mean = cvxspm.mock_correlator("below", nt=64, noise=1e-9).mean
    return cvxspm.Correlator.from_mean(mean, nt=64, errors=1e-3 * mean)


def _cases() -> Iterator[Case]:
    for mock in [*PAPER_GRID, *PEAKLESS, TWO_PEAKS, *OTHER_SHAPES]:
        kernel = {"kernel": mock.kernel}
        yield from (
            Case(str(mock), partial(mock.correlator, seed), kernel) for seed in (1000, 1002)
        )
        if mock.nt == 64 and mock in PAPER_GRID:
            for key, value in (("positivity", "strict"), ("method", "mem")):
                yield Case(f"{mock} {value}", partial(mock.correlator, 1000), kernel | {key: value})
    for real in REAL:
        yield Case(real.name, real.correlator, real.fitting)
        yield Case(f"{real} strict", real.correlator, real.fitting | {"positivity": "strict"})

    mock_of, no_errors = cvxspm.mock_correlator, {"covariance": "none"}
    for seed in range(3):
        yield Case("one peak", partial(mock_of, _one_peak, nt=64, noise=1e-5, seed=seed), {})
        yield Case("few samples", partial(mock_of, samples=30, seed=seed), {})
        yield Case("bare mean", partial(_bare_mean, seed), no_errors)
        for noise in (0.3, 3.0, 30.0):
            for model in ("auto", "strict"):
                noisy = partial(mock_of, noise=noise, seed=seed)
                yield Case(f"noise {noise} {model}", noisy, {"positivity": model})
    yield Case("hot mem", mock_of, {"method": "mem"})
    yield Case("short scan", mock_of, {"positivity": "strict", "lambda_min": 1e5})
    yield Case("smooth mean", _smooth_mean, {})
    yield Case("late window", partial(mock_of, "below", nt=96, noise=1e-4), {"tau_min": 36})
    yield Case("heavy state", REAL[0].correlator, {"tau_min": 12})
    for noise in (0.0, 1e-4):
        yield Case("gap", partial(_gapped, noise), no_errors | {"kernel": "fermion"})
    for name, nt, kernel in (("wide_fermion", 10, "fermion"), ("breit_wigner", 50, "k0")):
        read = partial(cvxspm.read, FILES / f"{name}.dat", nt=nt, columns="tau,value,error")
        yield Case(name, read, {"kernel": kernel})


class Outcome(NamedTuple):
    stated: Any  # what the summary says
    rho: Array  # as far as the data reach
    intercept: float  # rho / omega at zero

    def differs_from(self, other: "Outcome") -> bool:
        return bool(
            self.stated != other.stated
            or np.linalg.norm(self.rho - other.rho) > 0.01 * np.linalg.norm(self.rho)
            or abs(self.intercept - other.intercept) > 0.1 * abs(self.intercept)
        )


def _fit(correlator: cvxspm.Correlator, settings: dict[str, Any]) -> Outcome:
    try:
        result = cvxspm.reconstruct(correlator, omega_points=1001, errors="none", **settings)
    except cvxspm.InputError as error:
        return Outcome(str(error), np.zeros(1), 0.0)
    summary, spectrum = result.summary, result.spectrum
    peak = result.peak and f"{result.peak['position']:.2g}"
    stated = (summary["positivity"], summary["omega_reach"], len(result.warnings), peak)
    rho = spectrum["rho"][spectrum["omega"] <= summary["omega_reach"]].to_numpy()
    has_transport_peak = summary["name"] == "mock above"
    return Outcome(stated, rho, spectrum["rho_over_omega"][0] if has_transport_peak else 0.0)


def _needed_by(case: Case) -> list[str]:
    correlator, needed = case.correlator(), []
    usual = _fit(correlator, case.settings)
    for rule, value in OFF.items():
        with patch.object(tuning, rule, value):
            if usual.differs_from(_fit(correlator, case.settings)):
                needed.append(rule)
    return needed


def main() -> None:
    cases = list(_cases())
    needed = each(_needed_by, [(case,) for case in cases])
    rows = []
    for rule in OFF:
        names = [case.name for case, rules in zip(cases, needed, strict=True) if rule in rules]
        example = names[0] if names else ""
        rows.append(
            {"Rule": f"`{rule}`", f"Changed, of {len(cases)}": len(names), "Such as": example}
        )
    publish("rules", table(rows))


if __name__ == "__main__":
    main()
