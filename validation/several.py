"""Partners and matrices: public files against their sources, and intervals against the truth."""

import time
from functools import partial
from typing import Any

import numpy as np

import cvxspm
from cvxspm.common.progress import silent
from cvxspm.tasks.mock import demonstration

from .cases import DATA
from .matrix_mocks import matrix_of, states_of
from .report import each, publish, table
from .speed import best_of

MATRICES, PARTNERS = range(100, 116), range(100, 130)
_JPSI = sorted((DATA / "jpsi").glob("*.json.gz"))
# The files, how they are read and fitted, and the energies that their sources give.
_REAL: dict[str, tuple[Any, dict[str, Any], dict[str, Any], list[str]]] = {
    "D_s": (
        DATA / "hpqcd/etas-Ds.h5",
        {"key": "Ds", "nt": 64},
        {"oscillating": True, "tau_min": 2},
        ["1.20165(16)", "partner 1.445(13)"],
    ),
    "eta_b, matrix": (
        DATA / "hpqcd/etab.h5",
        {"key": "1s0.*", "matrix": True, "tau_first": 1},
        {"kernel": "exp"},
        ["0.25616(28)", "0.787(11)"],
    ),
    "J/psi, matrix": (_JPSI, {"matrix": True, "nt": 64}, {}, ["1.0209(26)"]),
    "J/psi, matrix of one polarisation": (_JPSI[:1], {"matrix": True, "nt": 64}, {}, [""]),
    "J/psi, entry 0,0": (_JPSI, {"element": "0,0", "nt": 64}, {}, [""]),
}


def _peaks(result: cvxspm.Result) -> list[Any]:
    """The first peak; and then the partner's, or else the next."""
    drawn, partner = result.summary["multiscale"], result.summary.get("partner")
    return [
        drawn["peak"],
        *([partner["multiscale"]["peak"]] if partner else drawn["further_peaks"]),
    ]


def _real(name: str) -> dict[str, Any]:
    source, reading, settings, known = _REAL[name]
    data, demo = cvxspm.read(source, **reading), best_of(2, partial(demonstration, silent))
    started = time.perf_counter()
    result = cvxspm.reconstruct(data, **settings)
    seconds = time.perf_counter() - started
    return {
        "Data": name,
        "Energies [95 %]": "; ".join(
            str(cvxspm.Estimate._of(p, "position")) for p in _peaks(result)[: len(known)]
        ),
        "Source": "; ".join(known),
        "χ² a point": f"{result.summary['chi2'] / result.summary['n_data']:.2f}",
        "Time / the demo's": f"{seconds / demo:.0f}",
    }


def _holds(entry: Any, truth: float) -> bool:
    return bool(entry and entry["low95"] <= truth <= entry["high95"])


def _of_matrix(seed: int, samples: int) -> list[bool]:
    """Whether the second state is found; and which of the intervals hold the truth."""
    (energies, overlaps), data = states_of(seed, 3), matrix_of(seed, 3, samples)
    states = cvxspm.reconstruct(data, kernel="exp", omega_points=2001).summary["states"]
    first, second = [*states, None, None][:2]
    return [
        _holds(first, energies[0]),
        _holds(first and first["overlaps"][0], overlaps[0, 0]),
        second is not None,
        _holds(second, energies[1]),
    ]


def _of_partner(seed: int, kernel: str) -> list[bool]:
    random, tau = np.random.default_rng(seed), np.arange(32)
    own, other = random.uniform(0.3, 0.7), random.uniform(0.4, 0.9)
    sign, weight = random.choice([-1, 1]), random.uniform(0.2, 1)

    def decay(mass: float, times: Any) -> Any:
        return np.exp(-mass * times) + 1.5 * np.exp(-2.2 * mass * times)

    if kernel == "baryon":
        parts = decay(own, tau), sign * weight * decay(other, 32 - tau)
    else:
        even, odd = (decay(mass, tau) + decay(mass, 32 - tau) for mass in (own, other))
        parts = even, sign * weight * (-1.0) ** tau * odd
    walks = np.cumsum(random.normal(0, 0.01, (2, 200, 32)), axis=2)
    data = cvxspm.Correlator(parts[0] * (1 + walks[0]) + parts[1] * (1 + walks[1][:, ::-1]), nt=32)
    settings = {"kernel": "baryon"} if kernel == "baryon" else {"oscillating": True}
    result = cvxspm.reconstruct(data, errors="none", draws=200, omega_points=2001, **settings)
    if not result.summary["usable"]:
        return [False] * 3
    first, second = _peaks(result)
    return [result.summary["partner"]["sign"] == sign, _holds(first, own), _holds(second, other)]


def main() -> None:
    publish("several-real", table([_real(name) for name in _REAL]))
    rows = []
    for name in ("oscillating", "baryon"):
        counts = np.sum(each(_of_partner, [(seed, name) for seed in PARTNERS]), axis=0)
        titles = ("Right sign", "Mass within its interval", "Partner's mass within its interval")
        rows.append(
            {"Kernel": name, "Mocks": len(PARTNERS)} | dict(zip(titles, counts, strict=True))
        )
    publish("partner-coverage", table(rows))
    rows = []
    for samples in (25, 100):
        counts = np.sum(each(_of_matrix, [(seed + samples, samples) for seed in MATRICES]), axis=0)
        titles = ("E₀ within", "Its first overlap within", "A second state found", "E₁ within")
        rows.append(
            {"Samples": samples, "Mocks": len(MATRICES)} | dict(zip(titles, counts, strict=True))
        )
    publish("matrix-coverage", table(rows))


if __name__ == "__main__":
    main()
