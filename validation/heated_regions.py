"""Which shifts and widths of an unchanged J/psi stay allowed, at the paper's Ntau and noise."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.common.arrays import Array
from cvxspm.common.progress import silent
from cvxspm.inference.stated.profile import allowed_by
from cvxspm.inference.thermal.pair import TRANSPORT_OVER_T, Pair
from cvxspm.physics.mocks import exact_correlator
from cvxspm.settings import Settings
from cvxspm.tasks.heated_state import cold_state
from cvxspm.toolkit.preparation import prepare

from .report import each, publish, table
from .stated_cases import periodic
from .thermal import COLD, MASS, MEV, SETUPS

SEEDS = range(9000, 9005)
# The paper's continuum begins here. Its tail below that is cut off.
_REST = 0.2


def _rest(omega: Array) -> Array:
    return cvxspm.mock_spectrum("below-peakless", COLD)(omega) * (omega > _REST)


def _data(nt: int, noise: float, samples: int, seed: int) -> cvxspm.Correlator:
    """The paper's cold spectrum, with all the weight of its peak in a line."""
    omega, step = np.linspace(0, 0.6, 6001, retstep=True)
    whole, rest = (cvxspm.mock_spectrum(name, COLD)(omega) for name in ("below", "below-peakless"))
    line = (whole - rest).sum() * step * periodic(nt, np.array([MASS]))[:, 0]
    data = cvxspm.mock_correlator(_rest, nt=nt, noise=noise, samples=samples, seed=seed)
    return replace(data, samples=data.samples * (1 + line / exact_correlator(_rest, nt)))


def trial(nt: int, noise: float, samples: int, seed: int) -> list[dict[str, Any]]:
    cold, hot = (_data(n, noise, samples, 2 * seed + i) for i, n in enumerate((COLD, nt)))
    settings, started = Settings.of({}), time.perf_counter()
    cvxspm.reconstruct(cold)
    plain, rows = time.perf_counter() - started, []
    pair = Pair(prepare(cold, settings), prepare(hot, settings))
    state = cold_state(pair, settings, _REST, TRANSPORT_OVER_T / nt, silent)[1]
    for weight in ("tied", "free"):
        started = time.perf_counter()
        profile = state.profile(weight == "tied", "admm", 0, silent)
        shift, width = allowed_by(profile, 0.95, None, silent)[0]["parameters"].values()
        ends = {"down": shift["low"], "up": shift["high"], "width": width["high"]}
        is_open = shift["low_is_open"] or shift["high_is_open"] or width["high_is_open"]
        row = {"weight": weight, "closed": not is_open} | {k: MEV * v for k, v in ends.items()}
        rows.append(row | {"time": (time.perf_counter() - started) / plain})
    return rows


def main() -> None:
    lines = []
    for setup in SETUPS[:3]:
        found = each(trial, [(*setup, seed) for seed in SEEDS])
        frame = pd.DataFrame([row for rows in found for row in rows])
        for weight, part in frame.groupby("weight", sort=False):
            usual = part.median(numeric_only=True).map(lambda value: float(f"{value:.2g}"))
            lines.append(
                {
                    "Hot Ntau, noise": "{}, {:g}".format(*setup[:2]),
                    "Weight": weight,
                    "Shift": f"{usual['down']:g} to {usual['up']:g}",
                    "Width (σ) below": f"{usual['width']:g}",
                    "Closed": f"{part['closed'].sum()} of {len(part)}",
                    "Time / the cold fit's": f"{usual['time']:.1f}",
                }
            )
    publish("heated-regions", table(lines))


if __name__ == "__main__":
    main()
