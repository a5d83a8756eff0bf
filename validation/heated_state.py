"""How often the shift and the width of `thermal --state` hold the truth, with its default rest.

The correlators are plain sums, and use no code of the package. Each interval and region is judged
by chi^2 at the truth, which spares tracing its outline.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.common.arrays import Array
from cvxspm.common.progress import silent
from cvxspm.inference.thermal.pair import Pair
from cvxspm.settings import Settings
from cvxspm.tasks.heated_state import cold_state
from cvxspm.toolkit.preparation import prepare

from .families import FRESH
from .report import each, publish, table
from .stated_cases import between, noisy, periodic

TRIALS = 200
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True)
class Heated:
    """The true `rest` begins at that frequency, at either temperature."""

    cold: Any
    hot: Any
    shift: float
    width: float
    rest: float
    settings: dict[str, Any]
    low_omega: float | None = None


def _spectra(
    random: np.random.Generator, mass: float, gap: float
) -> tuple[tuple[Array, Array], tuple[Array, Array], float, float, float]:
    """Energies and weights, cold and hot; the shift, the width, and where the hot rest begins.

    Two excited states lie below a continuum. In the heat they melt into it.
    """
    shift, width = gap * random.uniform(-0.15, 0.05), gap * between(random, 0.03, 0.2)
    excited, weights = mass + gap * np.array([1, 1.6]), random.uniform(0.4, 1.0, 2)
    above = np.linspace(0, 12 * gap, 400)
    continuum = between(random, 0.02, 0.1) * np.sqrt(above / gap)
    rest = mass + gap * random.uniform(0.7, 1.0)
    melted = np.linspace(rest, mass + 2 * gap, 40)
    cold = np.r_[mass, excited, mass + 2 * gap + above], np.r_[1, weights, continuum]
    hot = (
        np.r_[mass + shift + width * _NODES, melted, mass + 2 * gap + above],
        np.r_[_WEIGHTS / _WEIGHTS.sum(), np.full(40, weights.sum() / 40), continuum],
    )
    return cold, hot, shift, width, rest


def _nrqcd(random: np.random.Generator) -> Heated:
    *spectra, shift, width, rest = _spectra(
        random, random.uniform(-0.1, 0.2), random.uniform(0.08, 0.15)
    )
    cold, hot = (
        cvxspm.Correlator(noisy(random, np.exp(-np.outer(range(nt), omega)) @ weights, (40, 600)))
        for nt, (omega, weights) in zip((64, random.choice([24, 32])), spectra, strict=True)
    )
    settings = {"kernel": "exp", "omega_min": -0.5, "omega_max": 2.5}
    return Heated(cold, hot, shift, width, rest, settings)


def _charmonium(random: np.random.Generator) -> Heated:
    """The hot data also have a transport peak."""
    mass, nt = random.uniform(0.4, 0.7), int(random.choice([32, 48]))
    (omega, weights), heated, shift, width, rest = _spectra(
        random, mass, mass * random.uniform(0.19, 0.3)
    )
    cold = noisy(random, periodic(96, omega) @ weights, (100, 600))
    exact = periodic(nt, heated[0]) @ heated[1]
    transport = periodic(nt, np.array([random.uniform(0.1, 1) / nt]))[:, 0]
    hot = noisy(
        random, exact + random.uniform(0, 0.5) * exact[-1] * transport / transport[-1], (100, 600)
    )
    data = cvxspm.Correlator(cold, nt=96), cvxspm.Correlator(hot, nt=nt)
    return Heated(*data, shift, width, rest, {"tau_min": 2}, 2 / nt)


CLASSES: dict[str, Callable[[np.random.Generator], Heated]] = {
    "NRQCD, 40 to 600 samples": _nrqcd,
    "Periodic, with a transport peak, 100 to 600": _charmonium,
}


def trial(name: str, seed: int) -> list[dict[str, Any]]:
    case = CLASSES[name](np.random.default_rng([list(CLASSES).index(name), seed]))
    settings = Settings.of(case.settings)
    pair = Pair(prepare(case.cold, settings), prepare(case.hot, settings))
    try:
        state = cold_state(pair, settings, None, case.low_omega, silent)[1]
    except (cvxspm.InputError, cvxspm.SolverError):
        return []
    rows = []
    for weight in ("tied", "free"):
        found = state.profile(weight == "tied", "admm", seed, silent)
        scan, (together, alone) = found.scan, found.laws
        at_truth = {
            "Shift": (scan.cut(0, {}).at(case.shift), alone[0]),
            "Width": (scan.cut(1, {}).at(case.width), alone[1]),
            "Region": (scan.cut(0, {1: case.width}).at(case.shift), together),
        }
        row = {key: chi2 <= scan.least + law.limit(0.95) for key, (chi2, law) in at_truth.items()}
        row["No change excluded"] = scan.points[0.0, 0.0].chi2 > scan.least + together.limit(0.95)
        rows.append({"Weight": weight, "Rest as assumed": state.rest_above <= case.rest} | row)
    return rows


def rows_of(name: str) -> list[dict[str, Any]]:
    found = each(trial, [(name, seed) for seed in range(FRESH, FRESH + TRIALS)])
    by_weight = pd.DataFrame([row for rows in found for row in rows]).groupby("Weight", sort=False)
    return [
        {"Cases": name, "Weight": weight, "Not refused": len(rows)}
        | rows.drop(columns="Weight").sum().to_dict()
        for weight, rows in by_weight
    ]


def main() -> None:
    publish("heated-state", table([row for name in CLASSES for row in rows_of(name)]))


if __name__ == "__main__":
    main()
