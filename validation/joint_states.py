"""The windows that need no gap; and signed and joint energies, also beside corrfitter's."""

import statistics
import subprocess
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.results.text import with_error

from .cases import DATA
from .families import FRESH
from .joint_cases import HIDDEN, JOINT
from .outside_codes import joint_exponentials
from .report import each, machine, publish, table
from .speed import process

TRIALS = 200
_ETAS, _DS, _ETAB = (DATA / "hpqcd" / name for name in ("etas.data", "etas-Ds.h5", "etab.h5"))
# What corrfitter's manual does with this file.
_CORRFITTER = f"""
import corrfitter, gvar
data = gvar.dataset.avg_data(corrfitter.read_dataset({str(_ETAS)!r}))
fitter = corrfitter.CorrFitter([corrfitter.Corr2("etas", tp=64, tmin=5, a="a", b="a", dE="dE")])
start = None
for count in (2, 3, 4):
    prior = {{"log(a)": gvar.log(gvar.gvar(count * ["1(1)"]))}}
    prior["log(dE)"] = gvar.log(gvar.gvar(count * ["0.5(5)"]))
    start = fitter.lsqfit(data=data, prior=prior, p0=start).pmean
"""


def _holds(estimate: cvxspm.Estimate, truth: Any) -> bool:
    return bool(np.any((estimate.low <= truth) & (truth <= estimate.high)))


def _states(model: cvxspm.Model) -> Any:
    try:
        return model.states()
    except cvxspm.InputError:  # the fit test failed by chance
        return None


def window_trial(name: str, seed: int) -> dict[str, Any]:
    random = np.random.default_rng([list(HIDDEN).index(name), seed])
    data, energies, weights = HIDDEN[name](random)
    if (states := _states(cvxspm.Model(data, grid="log"))) is None:
        return {"Given": False}
    proven = states.gap_free
    fainter = all(weights[energies <= at].sum() <= most for at, most in proven.fainter.items())
    return {
        "Given": True,
        "Window holds a state": _holds(proven.window, energies),
        "Upper limit holds": energies[0] <= proven.upper_limit.high,
        "Fainter weight holds": fainter,
        "Energy if isolated is the lowest": bool(states) and _holds(states[0].energy, energies[0]),
        "half": (proven.window.high - proven.window.low) / (2 * proven.window.value),
    }


def _over(low: float, high: float, theirs: Any) -> float:
    return float((high - low) / (2 * 1.96 * theirs.sdev))


def _corrfitter(model: cvxspm.Model, mass: float) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of the singular covariance that it cuts
        return joint_exponentials(model, mass)[0]


def joint_trial(name: str, seed: int) -> dict[str, Any]:
    case = JOINT[name](np.random.default_rng([list(JOINT).index(name), seed]))
    mass, second = case.energies[:2]
    if not (states := _states(model := cvxspm.Model(case.data, **case.settings))):
        return {"Given": False}
    first, theirs = states[0], _corrfitter(model, mass)
    is_true, known = first.gap * mass <= second, states.with_gap(1 + 0.9 * (second / mass - 1))
    weights = zip(first.weights.values(), case.weights[:, 0], strict=True)
    return {
        "Given": True,
        "Window": _holds(first.window, case.energies),
        "Energy": _holds(first.energy, mass),
        "Gap is true": is_true,
        "Energy, if it is": _holds(first.energy, mass) if is_true else None,
        "Weights, if it is": np.mean([_holds(*pair) for pair in weights]) if is_true else None,
        "corrfitter holds": abs(theirs.mean - mass) < 1.96 * theirs.sdev,
        "ratio": _over(first.energy.low, first.energy.high, theirs),
        "known": _over(known["low95"], known["high95"], theirs),
    }


def _row(name: str, trials: list[dict[str, Any]], **medians: tuple[str, str]) -> dict[str, Any]:
    """Shares, and then the `medians`, each with its title and its format."""
    frame = pd.DataFrame(trials).astype(float)
    row = {key: f"{100 * frame[key].mean():.1f} %" for key in frame if key not in medians}
    row |= {title: format(frame[key].median(), form) for key, (title, form) in medians.items()}
    print(name, row, flush=True)
    return {"Cases": name} | row


def _row_of_the_eta_b(source: str) -> dict[str, Any]:
    data = cvxspm.read(_ETAB, key=f"1s0.{source}*", tau_first=1, combine="joint")
    signed = {key: {"positivity": "none"} for key in data.parts if key[-1] != source}
    states = (model := cvxspm.Model(data, kernel="exp", each=signed)).states()
    energy, theirs, known = states[0].energy, _corrfitter(model, 0.256), states.with_gap(2.8)
    return {
        "Row of the eta_b": source,
        "Ours": str(energy),
        "Gap": states[0].gap,
        "Holds 0.25616": "yes" if _holds(energy, 0.25616) else "no",
        "corrfitter": with_error(theirs.mean, theirs.sdev),
        "Length / its": f"{_over(energy.low, energy.high, theirs):.2f}",
        "With `--gap 2.8`": f"{_over(known['low95'], known['high95'], theirs):.2f}",
    }


def _splitting(tau_min: int) -> dict[str, Any]:
    each_sample = []
    for key in ("Ds", "etas"):
        data = cvxspm.read(_DS, key=key, nt=64)
        model = cvxspm.Model(data, tau_min=tau_min, oscillating=key == "Ds")
        each_sample.append(model.states()[0].energy.correlated(data))
    difference = each_sample[0] - each_sample[1]
    error = difference.std(ddof=1) / np.sqrt(len(difference))
    row = {"First time": tau_min, "D_s less eta_s": with_error(difference.mean(), error)}
    return row | {"Error / corrfitter's 0.00014": f"{error / 0.00014:.2f}"}


def _times() -> list[dict[str, Any]]:
    job, ratios = ("states", _ETAS, "--nt", 64, "--tau-min", 5), []
    for _ in range(7):  # in turn, since the speed of a shared machine drifts
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", _CORRFITTER], check=True)
        theirs = time.perf_counter() - started
        ratios.append([process(*job, writes=writes)[0] / theirs for writes in (False, True)])
    names = (
        "`states` of the eta_s",
        "The same with `--out`: the checks of stability, and the figure",
    )
    return [
        {"Job": name, "Time / a corrfitter script's": statistics.median(own)}
        for name, own in zip(names, zip(*ratios, strict=True), strict=True)
    ]


def main() -> None:
    publish("states-time", f"{table(_times())}\n\nMeasured on {machine()}.")
    publish("eta-b-rows", table(each(_row_of_the_eta_b, [(source,) for source in "lgde"])))
    publish("splitting", table(each(_splitting, [(2,), (5,)])))
    seeds, half = range(FRESH, FRESH + TRIALS), ("Half length / energy", ".1%")
    trials = {name: each(window_trial, [(name, seed) for seed in seeds]) for name in HIDDEN}
    publish("windows", table([_row(name, own, half=half) for name, own in trials.items()]))
    titles = {"ratio": ("Length / its", ".2f"), "known": ("With a known gap", ".2f")}
    cases = {name: [(name, seed) for seed in seeds] for name in JOINT}
    rows = [_row(name, each(joint_trial, own), **titles) for name, own in cases.items()]
    publish("joint-states", table(rows))


if __name__ == "__main__":
    main()
