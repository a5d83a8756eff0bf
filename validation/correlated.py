"""How often differences and ratios of correlated estimates hold the truth at 95 %.

A trial has three correlators with towers of their own. Two are from one ensemble, and share most of
their noise. The third is from another ensemble.
"""

from typing import Any

import gvar
import numpy as np
import pandas as pd

import cvxspm

from .families import FRESH
from .report import each, publish, table
from .stated_cases import between, tower

TRIALS = 200
_PAIRS = {"One ensemble": 1, "Independent ensembles": 2}


def _estimates(samples: Any, nt: int, tau_min: int, energies: Any, weights: Any) -> dict[str, Any]:
    """Each quantity's estimate and its true value."""
    model = cvxspm.Model(cvxspm.Correlator(samples, nt=nt), tau_min=tau_min)
    [smeared] = cvxspm.functionals.gaussian(energies[0], (energies[1] - energies[0]) / 2)
    truth, (bound,) = smeared.weight(energies) @ weights, model.bounds(smeared)
    found = {
        "Smeared value, from the draws": (model.draws().integrals(smeared)[0], truth),
        "Smeared value, linear": (bound.linear, truth),
    }
    for state in model.states()[:1]:
        found |= {"Mass": (state.energy, energies[0]), "Weight": (state.weight, weights[0])}
    return {name: pair for name, pair in found.items() if pair[0] and not pair[0].is_limit}


def trial(seed: int) -> list[dict[str, Any]]:
    random = np.random.default_rng([7, seed])
    nt, count = int(random.choice([48, 64, 96])), int(between(random, 100, 600))
    towers, tau = [tower(random, nt) for _ in range(3)], np.arange(nt // 2 + 1)
    root = np.linalg.cholesky(random.uniform(0.9, 0.99) ** np.abs(np.subtract.outer(tau, tau)))
    errors = between(random, 1e-4, 3e-3) * between(random, 1, 10) ** (tau / tau[-1])
    noise, shared = random.standard_normal((3, count, len(tau))) @ root.T, random.uniform(0.7, 0.99)
    noise[1] = shared * noise[0] + np.sqrt(1 - shared**2) * noise[1]
    samples = [
        one[2] * (1 + errors * np.sqrt(count) * own) for one, own in zip(towers, noise, strict=True)
    ]
    variables = [
        *gvar.dataset.avg_data(np.stack(samples[:2], axis=1)),
        gvar.dataset.avg_data(samples[2]),
    ]
    tau_min, found = int(random.integers(1, 8)), []
    for own, given, (energies, weights, _) in zip(samples, variables, towers, strict=True):
        try:
            estimates = _estimates(own, nt, tau_min, energies, weights)
        except cvxspm.InputError:  # the fit test failed by chance
            estimates = {}
        found.append(
            {name: (one.correlated(given), true) for name, (one, true) in estimates.items()}
        )
    rows = []
    for pair, other in _PAIRS.items():
        for name in found[0].keys() & found[other].keys():
            (a, true_a), (b, true_b) = found[0][name], found[other][name]
            for kind, miss in (
                ("difference", a - b - true_a + true_b),
                ("ratio", a / b - true_a / true_b),
            ):
                holds = abs(miss.mean) <= 1.96 * miss.sdev
                rows.append({"Quantity": name, "column": f"{pair}, {kind}", "holds": holds})
    return rows


def main() -> None:
    trials = each(trial, [(seed,) for seed in range(FRESH, FRESH + TRIALS)])
    groups = pd.DataFrame([row for rows in trials for row in rows]).groupby(["Quantity", "column"])
    cells = groups["holds"].agg(lambda holds: f"{100 * holds.mean():.1f} % of {len(holds)}")
    publish("correlated", table(cells.unstack().iloc[:, ::-1].reset_index().to_dict("records")))


if __name__ == "__main__":
    main()
