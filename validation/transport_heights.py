"""How often the height of a transport peak lies in its interval, if the continuum is known."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm import terms
from cvxspm.common.arrays import Array
from cvxspm.common.progress import silent
from cvxspm.inference.lines import UnderTerms
from cvxspm.inference.transport import Lorentzian
from cvxspm.physics.mocks import smooth_step
from cvxspm.settings import Settings
from cvxspm.tasks.transport import half_widths
from cvxspm.toolkit.preparation import prepare

from .families import FRESH
from .physics_families import spectrum_of, ultraviolet
from .report import each, publish, table
from .stated_cases import between, noisy, periodic

TRIALS = 200
_STEP = 5e-4
_OMEGA = np.arange(_STEP / 2, 4, _STEP)
# The continuum's form is known up to this multiple of T.
_KNOWN = 16


def _free(omega: Array, nt: int) -> Array:
    return np.asarray(omega**2 * np.tanh(omega * nt / 4))


def _heights(data: Any, shape: Any, narrowest: float, factor: float) -> Any:
    """As in `cvxspm.transport`, without its bounds. `factor` makes a coefficient of rho / omega."""
    known = terms.Background(partial(shape, nt=data.nt), stop=_KNOWN / data.nt)
    settings = Settings.of({"terms": known, "grid": "log"})
    lines = UnderTerms(prepare(data, settings), terms=settings.all_terms())
    widths = half_widths(narrowest / data.nt, data.nt)
    rows = pd.DataFrame(Lorentzian.fitted(lines, known.stop, widths, 0.95, 0, silent).heights)
    if rows.empty:
        return None
    rows[["best", "low", "high"]] *= factor
    return rows


def _score(truth: float, low: float, high: float, best: float) -> dict[str, float]:
    off, half = abs(best / truth - 1), (high - low) / 2 / truth
    return {"holds": low <= truth <= high, "off": off, "near": off < 0.3, "half": half}


def kubo(seed: int) -> dict[str, float]:
    random = np.random.default_rng([0, seed])
    nt, width = int(random.choice([16, 24, 32])), random.choice([0.5, 1, 2, 3, 4])
    sigma = between(random, 0.2, 1.5)
    rho = sigma / np.pi / nt * _OMEGA / (1 + (_OMEGA * nt / width) ** 2)
    artefacts = 1 + random.uniform(0, 1) * np.clip(_OMEGA - _KNOWN / nt, 0, None)
    continuum = 0.04 * _free(_OMEGA, nt) * artefacts * (1 - smooth_step(_OMEGA, 3.0, 0.1))
    data = cvxspm.Correlator(
        noisy(random, periodic(nt, _OMEGA) @ (rho + continuum) * _STEP, (60, 600)), nt=nt
    )
    if (rows := _heights(data, _free, width, np.pi * nt)) is None:
        return {}
    return _score(sigma, *rows.iloc[0][["low", "high", "best"]])


def electric(seed: int) -> dict[str, float]:
    """The two parts are not added, so no Lorentzian is true. All widths from 2 T on are taken."""
    case = spectrum_of("Colour-electric", seed)
    if (rows := _heights(case.data, ultraviolet, 2, 2 * np.pi * case.data.nt**2)) is None:
        return {}
    rows = rows[rows["is_allowed"]]
    return _score(
        case.kappa, rows["low"].min(), rows["high"].max(), rows["best"][rows["chi2"].idxmin()]
    )


def row_of(name: str, work: Any, seeds: range) -> dict[str, Any]:
    frame = pd.DataFrame(each(work, [(seed,) for seed in seeds])).dropna().astype(float)
    return {
        "Cases": name,
        "Not refused": len(frame),
        "Truth within": f"{100 * frame['holds'].mean():.1f} %",
        "Best within 30 %": f"{100 * frame['near'].mean():.0f} %",
        "Best off by, median": f"{100 * frame['off'].median():.0f} %",
        "Half length, median": f"{100 * frame['half'].median():.0f} %",
    }


def main() -> None:
    seeds = range(FRESH, FRESH + TRIALS)
    cases = {"σ/T, at the true width": kubo, "κ/T³, over all allowed widths": electric}
    publish("transport-heights", table([row_of(name, work, seeds) for name, work in cases.items()]))


if __name__ == "__main__":
    main()
