"""How often the intervals of stable states hold the truth; and they beside corrfitter's."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.common.arrays import Array
from cvxspm.results.text import with_error

from .cases import REAL, Real
from .families import FRESH
from .matrix_mocks import matrix_of, states_of
from .outside_codes import exponentials
from .report import each, publish, table
from .stated_cases import between, noisy, periodic, tower

TRIALS = 200
_FILES = [
    *(case for case in REAL if case.tolerance),
    Real("pion", "hadron/samplecf.txt", {"nt": 48}, {}, 0.14439, None),
    Real(
        "D_s", REAL[-1].file, REAL[-1].reading, {"tau_min": 5, "oscillating": True}, 1.20165, None
    ),
]


class Tower(NamedTuple):
    """`energies` and `weights` are those of the `spectrum` that is scored."""

    data: Any
    settings: dict[str, Any]
    energies: Array
    weights: Array
    spectrum: int = 0


def _periodic(counts: tuple[int, int], random: np.random.Generator) -> Tower:
    energies, weights, exact = tower(random, nt := int(random.choice([48, 64, 96])))
    data = cvxspm.Correlator(noisy(random, exact, counts), nt=nt)
    return Tower(data, {"tau_min": int(random.integers(1, 8))}, energies, weights)


def _staggered(spectrum: int, random: np.random.Generator) -> Tower:
    energies, weights, exact = tower(random, nt := 64)
    both = energies, energies[:3] + energies[0] * random.uniform(0.1, 0.4)
    each_weight = weights, weights[:3] * random.uniform(0.1, 0.5)
    partner = (-1.0) ** np.arange(len(exact)) * (periodic(nt, both[1]) @ each_weight[1])
    data = cvxspm.Correlator(noisy(random, exact - partner, (70, 600), exact), nt=nt)
    settings = {"oscillating": True, "tau_min": 2}
    return Tower(data, settings, both[spectrum], each_weight[spectrum], spectrum)


def _nrqcd(random: np.random.Generator) -> Tower:
    """Three lines far apart, so that the second may be fixed too; the lowest of either sign."""
    energies = random.uniform(-0.2, 0.3) + between(random, 0.1, 0.5) * np.array([0, 1, 2.2, 4])
    weights, tau = np.r_[1, random.uniform(0.5, 2, 3)], np.arange(int(random.choice([32, 64])))
    data = cvxspm.Correlator(noisy(random, np.exp(-np.outer(tau, energies)) @ weights, (30, 600)))
    return Tower(data, {"kernel": "exp", "omega_min": -0.5}, energies, weights)


CLASSES: dict[str, Callable[[np.random.Generator], Tower]] = {
    "A tower, 100 to 600 samples": partial(_periodic, (100, 600)),
    "The same, 15 to 100 samples": partial(_periodic, (15, 100)),
    "The same beside a partner, 70 to 600": partial(_staggered, 0),
    "That partner": partial(_staggered, 1),
    "NRQCD, 30 to 600": _nrqcd,
}


def _holds(estimate: cvxspm.Estimate, truth: float) -> bool:
    return bool(estimate.low <= truth <= estimate.high)


def _scored(states: list[cvxspm.State], energies: Array, weights: Array) -> dict[str, Any]:
    if not states:
        return {"Given": False}
    first, row = states[0], dict[str, Any](Given=True, Closed=not states[0].energy.is_limit)
    row |= {"Energy": _holds(first.energy, energies[0]), "Weight": _holds(first.weight, weights[0])}
    return row | ({"Second energy": _holds(states[1].energy, energies[1])} if states[1:] else {})


def _rest_above(state: cvxspm.State, energy: float) -> float:
    """Where its gap puts the rest, were this its energy."""
    return state.rest_above + state.gap * (energy - state.energy.value)


def trial(name: str, seed: int) -> dict[str, Any]:
    """With the default gap, which may be wider than the true one."""
    case = CLASSES[name](np.random.default_rng([list(CLASSES).index(name), seed]))
    try:
        states = cvxspm.Model(case.data, **case.settings).states(partner=bool(case.spectrum))
    except cvxspm.InputError:  # the fit test failed by chance
        states = []
    row = _scored(states, case.energies, case.weights)
    if states:
        row["Gap is true"] = _rest_above(states[0], case.energies[0]) <= case.energies[1]
        row["Energy, if it is"] = row["Energy"] if row["Gap is true"] else None
    return row


def matrix_trial(seed: int) -> dict[str, Any]:
    count = int(between(np.random.default_rng(seed), 30, 200))
    (energies, overlaps), data = states_of(seed, 3), matrix_of(seed, 3, count)
    states = cvxspm.Model(data, kernel="exp", draws=16).states()
    return _scored([one for one in states if one.is_stable], energies, overlaps[:, 0] ** 2)


def _row(name: str, trials: list[dict[str, Any]]) -> dict[str, Any]:
    names = "Given", "Closed", "Energy", "Weight", "Gap is true", "Energy, if it is"
    frame = pd.DataFrame(trials).reindex(columns=[*names, "Second energy"]).astype(float)
    row = {key: f"{100 * frame[key].mean():.1f} %".replace("nan %", "") for key in names}
    second = frame["Second energy"].dropna()
    row = {"Cases": name} | row | {"Second energy": f"{second.sum():.0f} of {len(second)}"}
    print(row, flush=True)
    return row


def _of_file(case: Real) -> dict[str, Any]:
    model = cvxspm.Model(data := case.correlator(), **case.fitting)
    state, kind = model.states()[0], model.settings.grid.kind
    # It gets our window, and our covariance, which allows for autocorrelation.
    period, partner = int(data.nt) if kind.thermal else None, model.partner_kernel is not None
    theirs = exponentials(model._whitened.data, state.energy.value, period, partner)[0][0]
    return {
        "Data": case.name,
        "Ours": str(state.energy),
        "Gap": state.gap,
        "Holds the known mass": "yes" if _holds(state.energy, case.mass) else "no",
        "corrfitter": with_error(theirs.mean, theirs.sdev),
        "Length / its": f"{(state.energy.high - state.energy.low) / (2 * 1.96 * theirs.sdev):.2f}",
    }


def main() -> None:
    publish("stable-real", table(each(_of_file, [(case,) for case in _FILES])))
    seeds = range(FRESH, FRESH + TRIALS)
    rows = [_row(name, each(trial, [(name, seed) for seed in seeds])) for name in CLASSES]
    rows.append(_row("A 3 x 3 matrix, 30 to 200", each(matrix_trial, [(s,) for s in seeds])))
    publish("stable-states", table(rows))


if __name__ == "__main__":
    main()
