"""Smeared values on spectra from physics: linear estimates, held-out bounds and signed spectra.

`python -m validation.smeared NAME` runs one part: linear, held_out or signed.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm import functionals, terms
from cvxspm.common.arrays import Array

from .families import FRESH
from .outside_codes import gaussian
from .physics_families import FAMILIES, Spectrum, spectrum_of
from .report import each, publish, table
from .stated_cases import between, noisy

LINEAR_TRIALS, HELD_OUT_TRIALS, SIGNED_TRIALS = 60, 20, 30
_FEW_SAMPLES = (25, 40, 60)
# The Gaussians lie at these multiples of the onset, and no higher than half the cutoff.
_CENTRES, _HIGHEST = np.array([1.0, 1.5, 2.2]), 2.0
_Z = 1.96


def smearing(case: Spectrum, seed: int) -> tuple[Array, float, Array]:
    """The centres, their width, and the true values."""
    centres = (case.onset * _CENTRES)[case.onset * _CENTRES < _HIGHEST]
    width = case.onset * between(np.random.default_rng(seed), 0.15, 0.6)
    return centres, width, gaussian(case.energies, centres[:, None], width) @ case.weights


def _ours(data: Any, centres: Array, width: float, **settings: Any) -> Any:
    wanted = functionals.gaussian(centres, width)
    rows = cvxspm.bounds(data, wanted, **{"draws": 0} | settings).tables["bounds"]
    margin = _Z * rows["linear_error"]
    return rows.assign(
        low=rows["linear"] + rows["bias_low"] - margin,
        high=rows["linear"] + rows["bias_high"] + margin,
    )


def _scores(truth: Array, value: Any, low: Any, high: Any) -> dict[str, float]:
    """Of one trial. A missing interval does not hold the truth."""
    return {
        "holds": float(np.mean((low <= truth) & (truth <= high))),
        "error": float(np.mean(np.log(np.abs(value / truth - 1)))),
        "width": float(np.mean(np.log((high - low) / 2 / truth))),
    }


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _linear_trial(name: str, seed: int) -> dict[str, float]:
    centres, width, truth = smearing(case := spectrum_of(name, seed), seed)
    rows = _ours(case.data, centres, width)
    margin = _Z * rows["linear_error"]
    alone = _scores(truth, rows["linear"], rows["linear"] - margin, rows["linear"] + margin)
    scores = _scores(truth, rows["linear"], rows["low"], rows["high"])
    return scores | {
        "alone": alone["holds"],
        "of_bounds": _scores(truth, rows["linear"], rows["lower"], rows["upper"])["width"],
    }


def linear() -> None:
    rows = []
    for name in FAMILIES:
        seeds = range(FRESH, FRESH + LINEAR_TRIALS)
        mean = pd.DataFrame(each(_linear_trial, [(name, seed) for seed in seeds])).mean()
        rows.append(
            {
                "Family": name,
                "Holds, with its bias": percent(mean["holds"]),
                "Holds, by its statistical error alone": percent(mean["alone"]),
                "Actual error": percent(np.exp(mean["error"])),
                "Length over the bounds'": f"{np.exp(mean['width'] - mean['of_bounds']):.2f}",
            }
        )
    publish("linear", table(rows))


def _held_out_trial(name: str, seed: int, samples: int) -> dict[str, float]:
    centres, width, truth = smearing(case := spectrum_of(name, seed), seed)
    data = replace(case.data, samples=case.data.samples[:samples])
    plain, held = (_ours(data, centres, width, held_out=flag) for flag in (False, True))
    of_plain, of_held = (_scores(truth, r["linear"], r["lower"], r["upper"]) for r in (plain, held))
    return {
        "held": of_held["holds"],
        "linear": _scores(truth, held["linear"], held["low"], held["high"])["holds"],
        "plain": of_plain["holds"],
        "longer": of_held["width"] - of_plain["width"],
    }


def held_out() -> None:
    rows = []
    for index, samples in enumerate(_FEW_SAMPLES):
        seeds = range(first := FRESH + 1000 * (index + 1), first + HELD_OUT_TRIALS)
        cases = [(name, seed, samples) for name in FAMILIES for seed in seeds]
        trials = pd.DataFrame(each(_held_out_trial, cases), index=[case[0] for case in cases])
        mean, worst = trials.mean(), trials.groupby(level=0).mean().min()
        rows.append(
            {
                "Samples": samples,
                "Held-out bounds hold": percent(mean["held"]),
                "In the worst family": percent(worst["held"]),
                "Linear estimate holds": percent(mean["linear"]),
                "Plain bounds hold": percent(mean["plain"]),
                "Length over the plain ones'": f"{np.exp(mean['longer']):.2f}",
            }
        )
    publish("held-out", table(rows))


def _propagator(p: Array, omega: Array) -> Array:
    return omega / (np.pi * (omega**2 + p**2))


def _signed_trial(is_propagator: bool, seed: int) -> dict[str, float]:
    """A peak, and a broad dip above it. The envelope is two to five times the height of either."""
    random, omega = np.random.default_rng(seed), np.arange(0.001, 4, 0.002)
    peak = between(random, 0.3, 0.8)
    dip = peak * between(random, 1.6, 3)
    rho = gaussian(omega, peak, peak * between(random, 0.1, 0.25))
    rho -= between(random, 0.3, 2) * gaussian(omega, dip, dip * between(random, 0.12, 0.2))
    x = np.linspace(0.1, 6, 40) if is_propagator else np.arange(1.0, 25)
    matrix = 0.002 * (
        _propagator(x[:, None], omega) if is_propagator else np.exp(-np.outer(x, omega))
    )
    data = cvxspm.Correlator(noisy(random, matrix @ rho, (100, 600), matrix @ np.abs(rho)), x)
    most = between(random, 2, 5) * np.abs(rho).max()
    settings = {"kernel": _propagator if is_propagator else "exp", "omega_max": 4.0}
    settings |= {"positivity": "none", "terms": [terms.Envelope(lower=-most, upper=most)]}
    centres, width = np.array([peak, (peak + dip) / 2, dip]), peak / 2
    truth = 0.002 * gaussian(omega, centres[:, None], width) @ rho
    rows = _ours(data, centres, width, draws=None, **settings)
    ends = {"Bounds": ("lower", "upper"), "Linear estimate": ("low", "high")}
    ends["Draws' 95 %"] = ("low95", "high95")
    found = {
        name: np.mean((rows.get(low, np.nan) <= truth) & (truth <= rows.get(high, np.nan)))
        for name, (low, high) in ends.items()
    }
    band = cvxspm.reconstruct(data, errors="none", draws=200, **settings).spectrum
    true = np.interp(band["omega"], omega, rho)
    is_inside = (band.get("rho_low95", np.nan) <= true) & (true <= band.get("rho_high95", np.nan))
    return found | {"95 % band": is_inside[np.abs(true) > 0.1 * np.abs(rho).max()].mean()}


def signed() -> None:
    rows = []
    for name, is_propagator in (("exp", False), ("A propagator's, as one's own", True)):
        cases = [(is_propagator, seed) for seed in range(FRESH, FRESH + SIGNED_TRIALS)]
        mean = pd.DataFrame(each(_signed_trial, cases)).mean()
        rows.append({"Kernel": name, **mean.map(percent)})
    publish("signed", table(rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (linear, held_out, signed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
