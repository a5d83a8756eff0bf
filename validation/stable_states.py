"""How often the intervals of stable states hold the truth; and they beside corrfitter's."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cvxspm.output.band import rounded
from cvxspm.pipeline import prepare, run_fit
from cvxspm.tasks.joint import joint_table
from cvxspm.tasks.stable import states_in, with_stable_states

import cvxspm
from cvxspm import tuning
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.progress import silent
from cvxspm.inference.stated.stable import towers_in
from cvxspm.results.text import with_error
from cvxspm.settings import Settings

from .cases import REAL, Real
from .families import FRESH
from .matrix_mocks import matrix_of, states_of
from .outside_codes import exponentials
from .report import each, machine, publish, table
from .speed import best_of
from .stated_cases import between, noisy, periodic, tower

TRIALS = 200
_COMBINED = {
    "Smeared value / weight": "value / weight",
    "Smeared value / energy": "value / energy",
    "Weight / energy cubed": "weight / energy ** 3",
    "Second energy less the first": "second - energy",
}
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


def _holds(entry: Any, truth: float) -> bool:
    return bool(entry["low95"] <= truth <= entry["high95"])


def _scored(states: list[Any], energies: Array, weights: Array) -> dict[str, Any]:
    if not states:
        return {"Given": False}
    first, row = states[0], dict[str, Any](Given=True, Closed=not states[0].get("only_upper_limit"))
    row |= {"Energy": _holds(first, energies[0]), "Weight": _holds(first["weight"], weights[0])}
    return row | ({"Second energy": _holds(states[1], energies[1])} if states[1:] else {})


def trial(name: str, seed: int) -> dict[str, Any]:
    """With the default gap, which may be wider than the true one."""
    case = CLASSES[name](np.random.default_rng([list(CLASSES).index(name), seed]))
    whitened = prepare(case.data, Settings.for_period(case.data.nt, case.settings))
    found = towers_in(whitened, None, 0, silent)[case.spectrum]
    row = _scored(states_in(found, None), case.energies, case.weights)
    row["Gap is true"] = found[0].rest_above(case.energies[0]) <= case.energies[1]
    row["Energy, if it is"] = row.get("Energy") if row["Gap is true"] else None
    return row


def matrix_trial(seed: int) -> dict[str, Any]:
    count = int(between(np.random.default_rng(seed), 30, 200))
    (energies, overlaps), data = states_of(seed, 3), matrix_of(seed, 3, count)
    states = cvxspm.reconstruct(data, kernel="exp", omega_points=1001, draws=16).summary["states"]
    return _scored([one for one in states if one["stable"]], energies, overlaps[:, 0] ** 2)


def _row(name: str, trials: list[dict[str, Any]]) -> dict[str, Any]:
    names = "Given", "Closed", "Energy", "Weight", "Gap is true", "Energy, if it is"
    frame = pd.DataFrame(trials).reindex(columns=[*names, "Second energy"]).astype(float)
    row = {key: f"{100 * frame[key].mean():.1f} %".replace("nan %", "") for key in names}
    second = frame["Second energy"].dropna()
    row = {"Cases": name} | row | {"Second energy": f"{second.sum():.0f} of {len(second)}"}
    print(row, flush=True)
    return row


def joint_trial(name: str, seed: int) -> dict[str, bool]:
    """Whether the quantiles of ratios and differences of the columns of `joint` hold the truth."""
    case = CLASSES[name](np.random.default_rng([list(CLASSES).index(name), seed]))
    energies, weights = case.energies, case.weights
    [smeared] = cvxspm.functionals.gaussian(energies[0], (energies[1] - energies[0]) / 2)
    fit = cvxspm.reconstruct(
        case.data, functionals=smeared, errors="none", draws=200, **case.settings
    )
    if fit.verdict != "quote":
        return {}
    truth = {"value": smeared.weight(energies) @ weights, "weight": weights[0]}
    truth |= {"energy": energies[0], "second": energies[1]}
    joint = fit.tables["joint"]
    names = joint.columns[1], "state_1_weight", "state_1_position", "state_2_position"
    draws = joint.reindex(columns=names).set_axis(list(truth), axis=1)
    tails = [tuning.TAIL_OF_95, 1 - tuning.TAIL_OF_95]
    ends = {key: draws.eval(one).quantile(tails) for key, one in _COMBINED.items()}
    return {
        key: bool(low <= pd.eval(_COMBINED[key], resolvers=[truth]) <= high)
        for key, (low, high) in ends.items()
        if np.isfinite(low)
    }


def _joint_row(name: str) -> dict[str, str]:
    trials = each(joint_trial, [(name, seed) for seed in range(FRESH, FRESH + TRIALS)])
    frame = pd.DataFrame(trials, columns=list(_COMBINED))
    return {"Cases": name} | {key: f"{frame[key].sum()} of {frame[key].count()}" for key in frame}


def _of_file(case: Real) -> dict[str, Any]:
    data = case.correlator()
    settings = Settings.for_period(data.nt, case.fitting)
    with single_thread():
        fit = run_fit(data, settings)
        plain = best_of(3, partial(run_fit, data, settings))
        summary = {"partner": {"multiscale": None}, "multiscale": None, "warnings": []}
        tables = {"spectrum": {"omega": fit.whitened.kernel.omega}} | joint_table([], fit)
        added = best_of(3, partial(with_stable_states, summary, tables, fit, silent))
    state: Any = summary["states"][0]
    # It gets our window, and our covariance, which allows for autocorrelation.
    period, partner = data.nt if settings.grid.kind.thermal else None, settings.grid.oscillating
    theirs = exponentials(fit.whitened.data, state["position"], period and int(period), partner)[0][
        0
    ]
    length, ends = state["high95"] - state["low95"], ["position", "low95", "high95"]
    return {
        "Data": case.name,
        "Ours": "{} [{}, {}]".format(*rounded([state[end] for end in ends], length, 10)),
        "Gap": state["gap"],
        "Holds the known mass": "yes" if _holds(state, case.mass) else "no",
        "corrfitter": with_error(theirs.mean, theirs.sdev),
        "Length / its": f"{length / (2 * 1.96 * theirs.sdev):.2f}",
        "Time / the rest of the fit": f"{added / plain:.2f}",
    }


def main() -> None:
    files = table(list(map(_of_file, _FILES)))
    publish("stable-real", f"{files}\n\nMeasured on {machine()}.")
    seeds = range(FRESH, FRESH + TRIALS)
    rows = [_row(name, each(trial, [(name, seed) for seed in seeds])) for name in CLASSES]
    rows.append(_row("A 3 x 3 matrix, 30 to 200", each(matrix_trial, [(s,) for s in seeds])))
    publish("stable-states", table(rows))
    first, *_, last = CLASSES
    publish("stable-joint", table([_joint_row(first), _joint_row(last)]))


if __name__ == "__main__":
    main()
