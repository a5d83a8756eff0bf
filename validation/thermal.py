"""Two temperatures: how often is a change claimed in vain, and how small a one can be seen?"""

from collections.abc import Callable
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.arrays import Array
from cvxspm.inference.thermal.pair import TRANSPORT_OVER_T, Pair
from cvxspm.physics.mocks import transport_peak
from cvxspm.settings import Settings
from cvxspm.toolkit.preparation import prepare

from .report import each, publish, table

COLD, LEVEL, MOCKS, TRIES = 96, 0.05, 200, 20
# The paper's J/psi, in lattice units and in MeV.
MASS, MEV = 0.155, 20_000
# Ntau of the hot lattice, the noise, and the samples.
SETUPS = [(48, 5e-3, 300), (48, 1e-5, 300), (64, 1e-3, 300), (48, 5e-3, 30)]
_STEPS = 10 ** np.arange(-5, -0.9, 0.125)
_OMEGA = np.arange(0, 0.6, 2e-5)


def p_values(
    rho: Callable[[Array], Array], nt: int, noise: float, samples: int, seed: int
) -> Array:
    """Those of `thermal`, without and with transport, if this is the hot spectrum."""
    cold, hot = (
        cvxspm.mock_correlator(spectrum, nt=period, noise=noise, samples=samples, seed=2 * seed + i)
        for i, (spectrum, period) in enumerate((("below", COLD), (rho, nt)))
    )
    pair = Pair(*(prepare(data, Settings.of({})) for data in (cold, hot)))
    chi2 = pair.least_chi2(), pair.least_chi2(TRANSPORT_OVER_T / nt)
    return np.array([pair.p_value(chi2[0]), pair.p_value(min(chi2))])


def changed(shift: float, blur: float, transport: float = 0.0) -> Callable[[Array], Array]:
    """The cold spectrum with its J/psi moved or smeared, and of the same weight."""
    whole, rest = (cvxspm.mock_spectrum(name, COLD) for name in ("below", "below-peakless"))
    peak = whole(_OMEGA) - rest(_OMEGA)
    if blur:
        waves = 2 * np.pi * np.fft.rfftfreq(len(_OMEGA), _OMEGA[1])
        peak = np.fft.irfft(np.fft.rfft(peak) * np.exp(-((blur * waves) ** 2) / 2), len(peak)).clip(
            0
        )
        peak *= _OMEGA > 0.02  # or rho / omega would diverge

    def rho(omega: Array) -> Array:
        moved = (
            np.interp(omega - shift, _OMEGA, peak, left=0, right=0)
            if shift or blur
            else whole(omega) - rest(omega)
        )
        return rest(omega) + moved + transport_peak(omega, transport, 0.006)

    return rho


def _alarms(setup: tuple[int, float, int], transport: float, seed: int) -> Array:
    return p_values(changed(0, 0, transport), *setup, seed) < LEVEL


def _least_seen(setup: tuple[int, float, int], sign: int, with_transport: bool) -> str:
    """The least change that gives p < 0.05 in 80 % of the ensembles. `sign` 0 is a broadening."""

    def is_seen(size: float) -> bool:
        rho, seen = changed(sign * size, size * (not sign)), 0
        for tried in range(1, TRIES + 1):
            seen += p_values(rho, *setup, 9000 + tried)[int(with_transport)] < LEVEL
            if tried - seen > 0.2 * TRIES:
                return False
        return True

    missed, found = -1, len(_STEPS)
    while found - missed > 1:
        middle = (missed + found) // 2
        missed, found = (missed, middle) if is_seen(_STEPS[middle]) else (middle, found)
    return "none" if found == len(_STEPS) else f"{float(f'{MEV * _STEPS[found]:.2g}'):g}"


def main() -> None:
    rows: list[dict[str, Any]] = []
    for setup in SETUPS:
        same, carried = (
            np.sum(each(_alarms, [(setup, transport, 5000 + i) for i in range(MOCKS)]), axis=0)
            for transport in (0.0, 5e-5)
        )
        rows.append(
            {
                "Hot Ntau, noise, samples": "{}, {:g}, {}".format(*setup),
                "Unchanged: `p_same`": same[0],
                "Unchanged: with transport": same[1],
                "A transport peak added: `p_same`": carried[0],
                "Added: with transport": carried[1],
            }
        )
    publish("false-alarms", table(rows))
    kinds = {"Shift down": -1, "Shift up": 1, "Broadening (σ)": 0}
    rows = []
    for setup in SETUPS[:3]:
        jobs = [(setup, sign, allowed) for sign in kinds.values() for allowed in (False, True)]
        found = np.reshape(each(_least_seen, jobs), (-1, 2))
        rows.append(
            {"Hot Ntau, noise": "{}, {:g}".format(*setup[:2])}
            | {
                name: f"{plain} ({allowed})"
                for name, (plain, allowed) in zip(kinds, found, strict=True)
            }
        )
    publish("detectable", table(rows))


if __name__ == "__main__":
    main()
