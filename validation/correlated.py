"""How often differences and ratios of correlated estimates hold the truth at 95 %.

A trial has three correlators with towers of their own. Two are from one ensemble, and share most of
their noise. The third is from another ensemble.
"""

from collections.abc import Callable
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


# Of each quantity: its estimate, and its true value.
Found = dict[str, tuple[Any, float]]


def _of_states(model: cvxspm.Model, energies: Any, weights: Any) -> Found:
    found: Found = {}
    for state in model.states()[:1]:
        found = {"Mass": (state.energy, energies[0]), "Weight": (state.weight, weights[0])}
    return found


def _of_smearing(model: cvxspm.Model, energies: Any, weights: Any) -> Found:
    [smeared] = cvxspm.functionals.gaussian(energies[0], (energies[1] - energies[0]) / 2)
    truth = smeared.weight(energies) @ weights
    return {
        "Smeared value, from the draws": (model.draws().integrals(smeared)[0], truth),
        "Smeared value, linear": (model.bounds(smeared)[0].linear, truth),
    }


def trial(analysis: Callable[..., Found], seed: int) -> list[dict[str, Any]]:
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
            model = cvxspm.Model(cvxspm.Correlator(own, nt=nt), tau_min=tau_min)
            estimates = analysis(model, energies, weights)
        except cvxspm.InputError:  # the fit test failed by chance
            estimates = {}
        found.append(
            {
                name: (one.correlated(given), true)
                for name, (one, true) in estimates.items()
                if one and not one.is_limit
            }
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


def rows_of(analysis: Callable[..., Found], seeds: int) -> list[dict[str, str]]:
    trials = each(trial, [(analysis, seed) for seed in range(FRESH, FRESH + seeds)])
    keys = ["Quantity", "column"]
    counted = pd.DataFrame([row for rows in trials for row in rows]).groupby(keys).head(TRIALS)
    cells = counted.groupby(keys)["holds"].agg(
        lambda own: f"{100 * own.mean():.1f} % of {len(own)}"
    )
    return list(cells.unstack().iloc[:, ::-1].reset_index().to_dict("records"))


def main() -> None:
    # A third of the pairs of states have only a limit, so those take more trials.
    publish("correlated", table(rows_of(_of_states, 310) + rows_of(_of_smearing, TRIALS)))


if __name__ == "__main__":
    main()
