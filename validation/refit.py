"""Fits the fitted numbers of `tuning.py` and `costs.py` again, for a low error and true coverage.

Each case is fitted twice, with all numbers moved at once: by random signs, and by their opposites.
That gives the slopes of all scores from two fits a case, however many numbers there are (Spall's
simultaneous perturbation). A few steps go down those slopes, and other cases then judge the result.
It changes no file of the package: adopt the new numbers if they gain, and run `band` again.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .report import each, publish, table
from .rules.changes import changed, value_of
from .rules.scores import TRIALS, Scores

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
            return TRIALS[self.trials].make(index)()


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
