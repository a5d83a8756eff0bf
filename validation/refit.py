"""Fits the costs of the draws and the other fitted numbers again, for low errors and true coverage.

Each case is fitted twice, with all numbers moved at once: by random signs, and by their opposites.
That gives the slopes of all scores from two fits a case, however many numbers there are (Spall's
simultaneous perturbation). A few steps go down those slopes, and other cases then judge the result.
It changes no file of the package: adopt the new numbers if they gain, and run `band` again.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import is_dataclass, replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import cvxspm

from . import band
from .cases import OTHER_SHAPES, PAPER_GRID, PEAKLESS, TWO_PEAKS
from .families import TWO_SIDED, Case, lattice_case, two_sided_case
from .report import each, publish, table

Scores = dict[str, float]
# The fewest draws that reach the edges of the 95 % band.
_DRAWS = 80
_MOCKS = [*PAPER_GRID, *PEAKLESS, TWO_PEAKS, *OTHER_SHAPES]

ROUNDS, CASES_IN_A_ROUND, CASES_TO_JUDGE = 3, 54, 72
# A number is moved by this share of itself to find a slope, and by no more in a round.
_NUDGE = 0.25
# A slope is followed only as far as it exceeds this many of its standard errors.
_NOISE = 1.0
# How often each interval should miss. A point of excess counts as much as this share of error.
_MISSES = {
    "outside the 68 % band": 0.32,
    "outside the 95 % band": 0.05,
    "integrals missed": 0.05,
    "peaks missed": 0.05,
    "widths missed": 0.05,
}
_PRICE_OF_A_MISS = 2.0
_WEIGHTS = {
    "error": 1.0,
    "width of the band": 0.25,
    "length of the peak's interval": 0.25,
    "wrong probability of a peak": 1.0,
    "wrong IR peak": 1.0,
}


def _places_of(name: str) -> list[tuple[Any, str]]:
    """Each module of the package that holds this constant, and its name there."""
    modules = [module for key, module in sys.modules.items() if key.startswith("cvxspm.")]
    return [(one, own) for one in modules for own in (name, f"_{name}") if own in vars(one)]


def value_of(name: str) -> Any:
    """A constant, or a part of one after a dot, as in ONE_SIDED.jitter."""
    whole, _, part = name.partition(".")
    found = getattr(*_places_of(whole)[0])
    if not part or is_dataclass(found):
        return getattr(found, part, found)
    return found[int(part) if isinstance(found, tuple) else part]


def _with_part(whole: Any, part: str, value: Any) -> Any:
    if is_dataclass(whole):
        return replace(whole, **{part: value})
    if isinstance(whole, tuple):
        return (*whole[: int(part)], value, *whole[int(part) + 1 :])
    return whole | {part: value}


@contextmanager
def changed(values: dict[str, float]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in values.items():
            whole, _, part = name.partition(".")
            new = _with_part(value_of(whole), part, value) if part else value
            for module, own in _places_of(whole):
                stack.enter_context(patch.object(module, own, new))
        yield


def _of_band(case: Case) -> Scores:
    """A lower score is better. Errors and lengths are logarithms, and the others are shares."""
    integrals = band.integrals_of(case)
    fit = cvxspm.reconstruct(
        case.correlator, draws=_DRAWS, functionals=integrals, errors="none", **case.settings
    )
    if (found := fit.summary["multiscale"]) is None:
        return {"no band": 1.0}
    truth, peak = case.height(case.rho(case.omega)), found["peak"]
    mean, low68, high68, low95, high95 = band.heights_of(fit, case)
    scores = {
        "no band": 0.0,
        "error": np.log(np.linalg.norm(mean - truth)),
        "width of the band": np.log(np.linalg.norm(high95 - low95)),
        "outside the 68 % band": np.mean((truth < low68) | (high68 < truth)),
        "outside the 95 % band": np.mean((truth < low95) | (high95 < truth)),
        "integrals missed": 1 - band.share_inside(fit, integrals, case),
        "wrong probability of a peak": abs(found["peak_probability"] - (case.peak is not None)),
    }
    if case.peak is not None:
        scores["peaks missed"] = 1 - band.holds_the_peak(found, case)
        if peak:
            scores["length of the peak's interval"] = np.log(peak["high95"] - peak["low95"])
    if case.width is not None:
        scores["widths missed"] = 1 - band.holds_the_width(peak, case)
    if case.kind not in TWO_SIDED:
        scores["wrong IR peak"] = 1 - band.names_the_right_peak(fit, case)
    return scores


def _of_mock(index: int) -> Scores:
    case = _MOCKS[index % len(_MOCKS)]
    fit = cvxspm.reconstruct(
        case.correlator(index // len(_MOCKS)), kernel=case.kernel, errors="none"
    )
    return {"error": np.log(case.error(*fit.spectrum[["omega", "rho"]].to_numpy().T))}


TRIALS = {
    "lattice band": lambda seed: _of_band(lattice_case(seed)),
    "two-sided band": lambda seed: _of_band(two_sided_case(seed)),
    "mocks": _of_mock,
}
_OF_BOTH = (
    *("by_area", "spread", "jitter", "bump", "bump_spread", "widest", "narrower", "too_narrow"),
    *("too_wide", "plateau", "root_edge", "edge_spread", "slope_spread", "like_place"),
    *("like_width", "least_share"),
)
_OF_ONE_SIDED = (
    *("early_end", "climb", "high_bump", "high_width", "high_width_spread", "low_bump"),
    *("high_plateau", "high_spread"),
)
NUMBERS = {
    "lattice band": [
        *(f"ONE_SIDED.{name}" for name in (*_OF_BOTH, *_OF_ONE_SIDED)),
        *(f"SIMPLICITY.{name}" for name in value_of("SIMPLICITY")),
        *("ONE_SIDED.narrowest", "ONSET_SHARES.0", "ONSET_SHARES.1", "ATOMS_KEPT", "SKEW"),
        *("TAIL_OF_95", "POSITION_STRETCH", "TOP_OVER_WIDTH", "WIDEST_RATIO", "PEAK_FALL"),
    ],
    "two-sided band": [
        *(f"TWO_SIDED.{name}" for name in _OF_BOTH),
        *("STRENGTH_OF_WEIGHTS.1", "BEND_OF_SPREAD"),
    ],
    "mocks": [
        *("WEIGHT_CAP", "ZERO_MODE_WIDTH", "ZERO_MODE_HEIGHT", "LEAST_EFFECT", "MOST_CHANGE"),
        *("AVERAGED_LIMITS.0", "AVERAGED_LIMITS.1"),
    ],
}


class Setting(NamedTuple):
    """`logs` has the logarithm of a factor on each of the numbers that the `trials` fit."""

    trials: str
    logs: Any

    def values(self) -> dict[str, float]:
        factors = zip(NUMBERS[self.trials], np.exp(self.logs), strict=True)
        return {name: value_of(name) * factor for name, factor in factors}

    def scores(self, index: int) -> Scores:
        with changed(self.values()):
            return TRIALS[self.trials](index)


def _compared(pairs: list[tuple[Setting, Setting]], first_case: int) -> pd.Series:
    """For each pair, on a case of its own: the loss of the second setting less that of the first.

    Misses count only for an interval that misses too often, over all of these cases.
    """
    jobs = [(one, first_case + n) for n, pair in enumerate(pairs) for one in pair]
    scores = pd.DataFrame(each(Setting.scores, jobs))
    excess = [name for name in scores if scores[name].mean() > _MISSES.get(name, np.inf)]
    weights = _WEIGHTS | dict.fromkeys(excess, _PRICE_OF_A_MISS)
    rises = scores.diff()[1::2].fillna(0.0)
    return sum(weights[name] * rises[name] for name in rises if name in weights)


def _refitted(trials: str) -> Setting:
    random, logs = np.random.default_rng(0), np.zeros(len(NUMBERS[trials]))
    for done in range(ROUNDS):
        signs = random.choice([-1.0, 1.0], (CASES_IN_A_ROUND, len(logs)))
        pairs = [
            (Setting(trials, logs - _NUDGE * own), Setting(trials, logs + _NUDGE * own))
            for own in signs
        ]
        rises = _compared(pairs, CASES_TO_JUDGE + done * CASES_IN_A_ROUND).to_numpy()
        clarity = rises @ signs / (np.linalg.norm(rises) or 1.0)
        logs = logs - _NUDGE * np.sign(clarity) * np.clip(np.abs(clarity) - _NOISE, 0, 2) / 2
    return Setting(trials, logs)


def _row(trials: str) -> dict[str, Any]:
    new = _refitted(trials)
    rises = _compared([(Setting(trials, 0 * new.logs), new)] * CASES_TO_JUDGE, 0)
    moved = [
        f"`{name}` {value_of(name):g} → {value:.3g}"
        for name, value in new.values().items()
        if abs(value / value_of(name) - 1) > 0.1
    ]
    print(trials, new.values(), flush=True)
    return {
        "Cases": trials,
        "Numbers": len(new.logs),
        "Change of the loss": f"{rises.mean():+.3f} ± {rises.sem():.3f}",
        "Moved by over 10 %": ", ".join(moved),
    }


def main() -> None:
    publish("refit", table([_row(trials) for trials in NUMBERS]))


if __name__ == "__main__":
    main()
