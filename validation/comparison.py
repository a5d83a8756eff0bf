"""Smeared values by cvxspm, lsdensities and fredipy, on the same spectra from physics.

`python -m validation.comparison NAME` runs one part: set_ups, arithmetic or scores.
"""

import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import count, islice, product
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm import functionals
from cvxspm.common.arrays import Array

from .families import FRESH
from .outside_codes import Fredipy, Lsdensities, gaussian
from .physics_families import FAMILIES, Spectrum, spectrum_of
from .report import OUTPUT, each, machine, publish, table
from .smeared import percent, smearing

TUNING_TRIALS, SCORED_TRIALS = 10, 12
_Z = 1.96
# A set-up can be chosen if it answers this share of the tuning values, and is chosen for
# coverage only if its intervals hold this share of its answers.
_LEAST_ANSWERED, _LEAST_COVERAGE = 0.8, 0.85
_CANDIDATES = [
    *(
        Lsdensities(alpha, lambda_max, a0_cut, *plateau)
        for alpha, lambda_max, a0_cut, plateau in product(
            (0, 1.99), (30, 100, 300, 1000, 10_000), (0.1, 0.2, 0.5), ((0.3, 8), (1, 12))
        )
    ),
    *(
        Fredipy(kernel, power)
        for kernel, power in product(("RBF", "Matern12", "Matern32", "Matern52"), (0, 1, 2))
    ),
]
# These are the choices of `set_ups`.
_CHOSEN = {
    "lsdensities, set for error": Lsdensities(1.99, 1000, 0.2, 1, 12),
    "lsdensities, set for coverage": Lsdensities(1.99, 100, 0.2, 1, 12),
    "fredipy, set for error": Fredipy("Matern52", 1),
    "fredipy, set for coverage": Fredipy("Matern12", 2),
}
_LINEAR, _DRAWS = "cvxspm, linear estimate", "cvxspm, draws"


def _cases(first_seed: int, trials: int) -> list[tuple[str, int]]:
    """lsdensities takes only data that begin at tau = 1."""
    cases = []
    for name in FAMILIES:
        seeds = (seed for seed in count(first_seed) if spectrum_of(name, seed).data.tau[0] == 1)
        cases += [(name, seed) for seed in islice(seeds, trials)]
    return cases


def _threshold(case: Spectrum) -> float:
    """Every code is told 0.9 times the lowest energy, or zero for a thermal spectrum."""
    lowest = float(case.energies[case.weights > 0].min())
    return 0.9 * lowest if lowest > 0.01 else 0.0


def _linear(case: Spectrum, centres: Array, width: float) -> Array:
    """Like the next two functions, it gives rows of values and of their 95 % intervals' ends."""
    wanted = functionals.gaussian(centres, width)
    result = cvxspm.bounds(case.data, wanted, omega_min=_threshold(case), draws=0)
    rows = result.tables["bounds"]
    if result.summary["verdict"] == "do_not_quote":
        return np.full((3, len(centres)), np.nan)
    value, margin = rows["linear"], _Z * rows["linear_error"]
    found = [value, value + rows["bias_low"] - margin, value + rows["bias_high"] + margin]
    return np.where(rows["status"] == "optimal", found, np.nan)


def _draws(case: Spectrum, centres: Array, width: float) -> Array:
    wanted = functionals.gaussian(centres, width)
    result = cvxspm.reconstruct(case.data, omega_min=_threshold(case), functionals=wanted)
    if result.summary["verdict"] != "quote":
        return np.full((3, len(centres)), np.nan)
    return np.asarray(result.tables["functionals"][["median", "low95", "high95"]]).T


def _outside(set_up: Any, case: Spectrum, centres: Array, width: float) -> Array:
    value, error = set_up.smear(case.data, _threshold(case), centres, width)
    return np.array([value, value - _Z * error, value + _Z * error])


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def _trial(codes: Mapping[str, Any], name: str, seed: int) -> pd.DataFrame:
    """One row for each code and Gaussian. Errors, lengths and times are logarithms."""
    centres, width, physical = smearing(case := spectrum_of(name, seed), seed)
    thermal = -np.expm1(-case.energies * case.data.nt)
    of_lsdensities = gaussian(case.energies, centres[:, None], width) @ (case.weights / thermal)
    frames = []
    for label, code in codes.items():
        run = code if callable(code) else partial(_outside, code)
        found, seconds = _timed(run, case, centres, width)
        value, low, high = found / (of_lsdensities if isinstance(code, Lsdensities) else physical)
        scores = pd.DataFrame(
            {
                "error": np.log(np.abs(value - 1)),
                "length": np.log((high - low) / 2),
                "holds": 1.0 * ((low <= 1) & (high >= 1)),
            }
        )
        answered = np.isfinite(found).all(axis=0)
        scores[~answered] = np.nan
        scores = scores.assign(answered=answered, time=np.log(seconds), centre=scores.index)
        frames.append(scores.assign(code=label, family=name, seed=seed))
    return pd.concat(frames)


def _trials(codes: Mapping[str, Any], cases: list[tuple[str, int]], file: str) -> pd.DataFrame:
    trials = pd.concat(each(partial(_trial, codes), cases))
    trials = trials.set_index(["code", "family", "seed", "centre"])
    OUTPUT.mkdir(exist_ok=True)
    trials.to_csv(OUTPUT / file)
    return trials


def _summary(scores: pd.DataFrame) -> dict[str, str]:
    return {
        "Answered": f"{scores['answered'].sum()} of {len(scores)}",
        "Error": percent(np.exp(scores["error"].mean())),
        "Half length": percent(np.exp(scores["length"].mean())),
        "Holds": percent(scores["holds"].mean()),
    }


def set_ups() -> None:
    """Scores every candidate on the tuning spectra, and marks the two choices for each code."""
    codes = {repr(set_up): set_up for set_up in _CANDIDATES}
    by_code = _trials(codes, _cases(0, TUNING_TRIALS), "set-ups.csv").groupby("code", sort=False)
    means, chosen = by_code.mean(), dict.fromkeys(codes, "")
    for kind in ("Lsdensities", "Fredipy"):
        able = means[means.index.str.startswith(kind) & (means["answered"] >= _LEAST_ANSWERED)]
        chosen[able["error"].idxmin()] += "for error "
        chosen[able["error"][able["holds"] >= _LEAST_COVERAGE].idxmin()] += "for coverage"
    rows = [
        {"Set-up": f"`{code}`", **_summary(own), "Chosen": chosen[code].strip()}
        for code, own in by_code
    ]
    publish("set-ups", table(rows))


def _arithmetic_trial(label: str, name: str, seed: int) -> dict[str, Any]:
    centres, width, _ = smearing(case := spectrum_of(name, seed), seed)
    smear = partial(_CHOSEN[label].smear, case.data, _threshold(case), centres[1:2], width)
    own, seconds = _timed(partial(smear, own_arithmetic=True))
    by_svd = smear()
    ours = min(_timed(_linear, case, centres[1:2], width)[1] for _ in range(2))
    own_text, svd_text = (
        "no answer" if np.isnan(pair).any() else "{:.6g} ± {:.6g}".format(*pair.ravel())
        for pair in (own, by_svd)
    )
    return {
        "Code": label,
        "Family": name,
        "Times": len(case.data.tau),
        "In its own arithmetic": own_text,
        "By the SVD": svd_text,
        "Its CPU time / our linear estimate's": round(seconds / ours),
    }


def arithmetic() -> None:
    """Checks the stand-in for the slow linear algebra of lsdensities, on one value a family."""
    labels = [label for label, code in _CHOSEN.items() if isinstance(code, Lsdensities)]
    cases = [(label, *case) for label in labels for case in _cases(FRESH, 1)]
    rows = each(_arithmetic_trial, cases)
    publish("lsdensities-arithmetic", f"{table(rows)}\n\nMeasured on {machine()}.")


def scores() -> None:
    codes = {_LINEAR: _linear, _DRAWS: _draws} | _CHOSEN
    trials = _trials(codes, _cases(FRESH, SCORED_TRIALS), "comparison.csv")
    linear, totals, paired, families = trials.xs(_LINEAR), [], [], []
    for label, code in codes.items():
        own = trials.xs(label)
        by_family = own.groupby("family", sort=False)
        families += [{"Code": label, "Family": name} | _summary(one) for name, one in by_family]
        row, means = {"Code": label} | _summary(own), by_family.mean()
        row["Error"] += f" ({percent(np.exp(means['error'].max()))})"
        row["Half length"] += f" ({percent(np.exp(means['length'].max()))})"
        row["Holds"] += f" ({percent(means['holds'].min())})"
        totals.append(row)
        if label == _LINEAR:
            continue
        logs = (own[["error", "length", "time"]] - linear[["error", "length", "time"]]).dropna()
        # The values of one spectrum are correlated, so the standard error is taken over spectra.
        spread = logs["error"].groupby(["family", "seed"]).mean().sem()
        ratios = np.exp(logs.mean())
        paired.append(
            {
                "Code": label,
                "Values": len(logs),
                "Error / ours": f"{ratios['error']:.2f} ± {ratios['error'] * spread:.2f}",
                "Length / ours": f"{ratios['length']:.2f}",
                "CPU time / ours": "" if isinstance(code, Lsdensities) else f"{ratios['time']:.2g}",
            }
        )
    publish("comparison", table(totals))
    publish("comparison-paired", f"{table(paired)}\n\nMeasured on {machine()}.")
    publish("comparison-families", table(families))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (set_ups, arithmetic, scores)}
    for part in sys.argv[1:] or parts:
        parts[part]()
