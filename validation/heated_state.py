"""How often `thermal --state` holds the true shift, width and survival, and what it costs.

The correlators are plain sums, and use no code of the package. Every setting has its default.
"""

import statistics
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.common.arrays import Array

from .families import FRESH
from .report import each, machine, publish, table
from .speed import process
from .stated_cases import between, periodic

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_COLD = 128
# The operators, the share of its weight that the state keeps, the number of cases, and the
# stream of their random numbers.
CLASSES = {
    "One operator, intact": (1, 1.0, 200, 0),
    "One operator, half of the weight": (1, 0.5, 50, 1),
    "One operator, melted": (1, 0.0, 50, 2),
    "2 x 2, intact": (2, 1.0, 50, 3),
    "2 x 2, melted": (2, 0.0, 50, 5),
}


class Case(NamedTuple):
    """The hot continuum begins at the `threshold`."""

    cold: Array
    hot: Array
    nt: int
    shift: float
    width: float
    threshold: float


def case_of(random: np.random.Generator, is_vector: bool, kept: float, nt: int) -> Case:
    """Charmonium at 1/a of 5 to 7 GeV, as samples of the matrix of a local and a smeared operator.

    Its excited states melt first, into a continuum whose threshold falls. If the ground state
    melts too, that begins below it. The vector channel has a zero mode and a transport peak.
    """
    unit = 1 / random.uniform(5, 7)
    mass, gap = unit * (3.097 if is_vector else 2.984), unit * random.uniform(0.55, 0.7)
    heat = (32 / nt) ** 2
    shift, width = (
        heat * unit * random.uniform(-0.04, 0.01),
        heat * unit * between(random, 0.01, 0.06),
    )
    threshold = mass + gap * (random.uniform(0.5, 1.0) if kept else random.uniform(-0.7, -0.2))
    height, node = between(random, 0.7, 1.4) / gap, random.uniform(0.7, 1.6)

    def continuum(start: float) -> tuple[Array, Array]:
        omega, step = np.linspace(start, 3.5, 1500, retstep=True)
        rise = (1 - (start / omega) ** 2) ** 0.5 * (1 + is_vector * (start / omega) ** 2 / 2)
        return omega, height * step * rise * (omega / mass) ** 2 / (1 + np.exp(3 * (omega - 2.5)))

    def matrix(period: int, omega: Array, weights: Array, of_state: bool = False) -> Array:
        above = 0 * omega if of_state else (omega - mass) / gap
        smeared = (1 - above / node) * np.exp(-((above + 1) ** 2) / 8 + 1 / 8)
        overlaps = np.array([np.ones_like(omega), smeared])
        # A continuum has many states at each energy, so its matrix has full rank.
        further = np.diag([0, 0.02])[:, :, None] * np.exp(-np.abs(above)) * (len(omega) > 99)
        return np.asarray(
            (periodic(period, omega) * weights)
            @ (overlaps[:, None] * overlaps + further).reshape(4, -1).T
        )

    lines = mass + gap * np.array([0, 1, 1.6]), np.r_[1, random.uniform(0.3, 0.6, 2)]
    cold = matrix(_COLD, *lines) + matrix(_COLD, *continuum(mass + 1.9 * gap))
    peak = mass + shift + width * _NODES, kept * _WEIGHTS / _WEIGHTS.sum()
    hot = matrix(nt, *peak, of_state=True) + matrix(nt, *continuum(threshold))
    if is_vector:
        transport = periodic(nt, np.array([1e-4, random.uniform(0.2, 1) / nt]))
        low = transport / transport[-1] @ random.uniform(0.02, 0.3, 2) * hot[-1, 0]
        hot = hot + np.outer(low, [1, 0.3, 0.3, 0.2])
    count, noise = int(between(random, 300, 1000)), between(random, 3e-4, 1.5e-3)
    both = (_samples(random, one.reshape(-1, 2, 2), count, noise) for one in (cold, hot))
    return Case(next(both), next(both), nt, shift, width, threshold)


def _samples(random: np.random.Generator, exact: Array, count: int, noise: float) -> Array:
    """The error of the mean doubles over the times, and neighbours are strongly correlated."""
    tau, sizes = np.arange(len(exact)), np.sqrt(np.einsum("tii->ti", exact))
    root = np.linalg.cholesky(random.uniform(0.9, 0.98) ** np.abs(tau[:, None] - tau))
    draws = np.einsum("ts,nse->nte", root, random.standard_normal((count, len(tau), 4)))
    draws = (0.8 * draws[..., 3:] + 0.6 * draws[..., [0, 1, 1, 2]]).reshape(count, -1, 2, 2)
    errors = noise * np.sqrt(count) * 2 ** (tau / tau[-1])[:, None, None]
    return np.asarray(exact + errors * sizes[:, :, None] * sizes[:, None] * draws)


def _read(samples: Array, nt: int, element: int | None) -> Any:
    if element is not None:
        return cvxspm.Correlator(samples[:, :, element, element], nt=nt)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "matrix.npy"), samples)
        return cvxspm.read(path, nt=nt, matrix=True)


def trial(name: str, seed: int) -> dict[str, Any]:
    operators, kept, _, stream = CLASSES[name]
    random, is_vector = np.random.default_rng([stream, seed]), bool(seed % 2)
    nt = 32 if operators == 2 and not kept else int(random.choice([24, 32, 48]))
    case, element = case_of(random, is_vector, kept, nt), seed // 2 % 2 if operators == 1 else None
    row: dict[str, Any] = {"Channel": "vector" if is_vector else "pseudoscalar"}
    try:
        data = _read(case.cold, _COLD, element), _read(case.hot, nt, element)
        result = cvxspm.thermal(*data, state=True, tau_min=2)
    except (cvxspm.InputError, cvxspm.SolverError):
        return row
    if not ((state := result.state) and (survival := state.survival)):
        return row

    def holds(found: Any, truth: float) -> bool:
        return bool(found and found.low <= truth <= found.high)

    row |= {"Answered": True, "Survival": holds(survival, kept), "Called lost": survival.high < 1}
    row["Called surviving"] = survival.has_low and survival.high >= 1
    if kept and result.summary["state"]["rest_above"] <= case.threshold:
        own = state.tied if kept == 1 else state.free
        row["Rest as assumed"] = True
        # Where the data do not require the state, they allow any shift and width.
        for title, truth in (("Shift", case.shift), ("Width", case.width)):
            row[title] = own.finding == "not_required" or holds(getattr(own, title.lower()), truth)
    return row


def rows_of(name: str) -> list[dict[str, Any]]:
    found = pd.DataFrame(each(trial, [(name, FRESH + n) for n in range(CLASSES[name][2])]))
    titles = ["Answered", "Survival", "Called surviving", "Called lost"]
    titles += ["Rest as assumed", "Shift", "Width"]
    return [
        {"Cases": name, "Channel": channel, "Count": len(own)}
        | {title: int(own[title].eq(True).sum()) if title in own else "" for title in titles}
        for channel, own in found.groupby("Channel")
    ]


def _times() -> list[dict[str, Any]]:
    case, rows = case_of(np.random.default_rng(FRESH), False, 1.0, 32), []
    with tempfile.TemporaryDirectory() as folder:
        np.save(cold := Path(folder, "cold.npy"), case.cold)
        np.save(hot := Path(folder, "hot.npy"), case.hot)
        job = ("thermal", cold, hot, "--nt-cold", _COLD, "--nt-hot", 32, "--tau-min", 2, "--state")
        for name, flags in (("One correlator", ("--element", "1,1")), ("2 x 2", ("--matrix",))):
            ratios = [process(*job, *flags)[0] / process("demo")[0] for _ in range(3)]
            rows.append({"Job": name, "Time / the demo's": statistics.median(ratios)})
    return rows


def main() -> None:
    publish("heated-time", f"{table(_times())}\n\nMeasured on {machine()}.")
    publish("heated-state", table([row for name in CLASSES for row in rows_of(name)]))


if __name__ == "__main__":
    main()
