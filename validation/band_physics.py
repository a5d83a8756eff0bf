"""Whether the draws' intervals hold the truth, on spectra from physics."""

from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm import functionals
from cvxspm.inference.draws.sample import DRAWS

from .families import FRESH
from .physics_families import FAMILIES, spectrum_of
from .report import each, publish, table
from .stated_cases import between

TRIALS = 200
# The Gaussians lie at these multiples of the onset, and no higher than half the cutoff.
_CENTRES, _HIGHEST = np.array([1.0, 1.25, 1.6, 2.2, 3.0]), 2.0


def trial(name: str, seed: int) -> dict[str, Any]:
    case, random = spectrum_of(name, seed), np.random.default_rng(seed)
    centres = (case.onset * _CENTRES)[case.onset * _CENTRES < _HIGHEST]
    smeared = [
        one for at in centres for one in functionals.gaussian(at, at * between(random, 0.08, 0.3))
    ]
    # Where no state is scored, nothing but the draws is needed.
    settings = {} if case.is_stable else {"errors": "none", "draws": DRAWS}
    fit = cvxspm.reconstruct(case.data, functionals=smeared, **settings)
    if fit.verdict != "quote":
        return {"Quoted": False}
    rows, peak = fit.tables["functionals"], fit.summary["multiscale"]["peak"]
    truth = np.array([one.weight(case.energies) @ case.weights for one in smeared])
    row: dict[str, Any] = {"Quoted": True}
    for level in (68, 95):
        is_inside = (rows[f"low{level}"] <= truth) & (truth <= rows[f"high{level}"])
        row[f"Smeared values in {level} %"] = is_inside.mean()
    row["Half length of 68 %"] = np.median((rows["high68"] - rows["low68"]) / truth / 2)
    if case.is_stable:
        for title, entry, value in (
            ("Mass in the first peak's 95 %", peak, case.energies[0]),
            ("Its weight", peak and peak["weight"], case.weights[0]),
        ):
            row[title] = bool(entry and entry["low95"] <= value <= entry["high95"])
    return row


def rows_for(seeds: range) -> list[dict[str, Any]]:
    means = {
        name: pd.DataFrame(each(trial, [(name, seed) for seed in seeds])).astype(float).mean()
        for name in FAMILIES
    }
    frame = pd.DataFrame(means).reindex(next(iter(means.values())).index)
    shares = frame.map(lambda share: "" if np.isnan(share) else f"{100 * share:.0f} %")
    return [{"Family": name, **shares[name]} for name in FAMILIES]


def main() -> None:
    publish("band-physics", table(rows_for(range(FRESH, FRESH + TRIALS))))


if __name__ == "__main__":
    main()
