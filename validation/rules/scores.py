"""The cases on which rules are tried, and their scores. A lower score is better.

These are the measures of the studies of the band, the states and the IR curve, on the seeds that
are set aside for tuning. Errors and lengths are logarithms, and the others are shares.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cvxspm
from cvxspm.common.arrays import as_vectors
from cvxspm.data.covariance import whiten_entries

from .. import band, band_masses, band_physics, stable_states
from ..cases import OTHER_SHAPES, PAPER_GRID, PEAKLESS, TWO_PEAKS, Mock
from ..families import TWO_SIDED, Case, lattice_case, two_sided_case
from ..matrix_mocks import matrix_of, states_of
from ..physics_families import FAMILIES

Scores = dict[str, float]
Trial = Callable[[], Scores]
# The fewest draws that reach the edges of the 95 % band, on a grid that is enough for these cases.
_QUICK: dict[str, Any] = {"errors": "none", "omega_points": 1001}
_DRAWS = 80


class Trials(NamedTuple):
    """`make` takes an index to a trial, whose data it makes once. Rules get the first `count`."""

    make: Callable[[int], Trial]
    count: int


def of_band(case: Case) -> Scores:
    integrals = band.integrals_of(case)
    fit = cvxspm.reconstruct(
        case.correlator, draws=_DRAWS, functionals=integrals, **case.settings, **_QUICK
    )
    if (found := fit.summary["multiscale"]) is None:
        return {"no band": 1.0}
    truth, peak = case.height(case.rho(case.omega)), found["peak"]
    mean, low68, high68, low95, high95 = band.heights_of(fit, case)
    scores = {
        "no band": 0.0,
        "error": np.log(np.linalg.norm(mean - truth)),
        "width of the band": np.log(np.linalg.norm(high95 - low95)),
        "outside the 68 % band": np.mean((truth < low68) | (high68 < truth)),
        "outside the 95 % band": np.mean((truth < low95) | (high95 < truth)),
        "integrals missed": 1 - band.share_inside(fit, integrals, case),
        "wrong probability of a peak": abs(found["peak_probability"] - (case.peak is not None)),
    }
    if case.peak is not None:
        scores["peaks missed"] = 1 - band.holds_the_peak(found, case)
        if peak:
            scores["length of the peak's interval"] = np.log(peak["high95"] - peak["low95"])
    if case.width is not None:
        scores["widths missed"] = 1 - band.holds_the_width(peak, case)
    if case.kind not in TWO_SIDED:
        scores["wrong IR peak"] = 1 - band.names_the_right_peak(fit, case)
    return scores


def of_mass(correlator: cvxspm.Correlator, settings: dict[str, Any], mass: float) -> Scores:
    fit = cvxspm.reconstruct(correlator, draws=_DRAWS, errors="none", **settings)
    scores = {"withheld": float(fit.verdict != "quote"), "masses missed": 1.0}
    if peak := (fit.summary["multiscale"] or {}).get("peak"):
        scores["masses missed"] = float(not peak["low95"] <= mass <= peak["high95"])
        scores["length of the mass's interval"] = np.log(peak["high95"] - peak["low95"])
        scores["false widths"] = float(not peak["width"]["only_upper_limit"])
    return scores


def of_curve(case: Case) -> Scores:
    fit = cvxspm.reconstruct(case.correlator, **case.settings, **_QUICK)
    error = np.linalg.norm(band.height_of(fit, case, "rho") - case.height(case.rho(case.omega)))
    scores = {"error": np.log(error), "withheld": float(fit.verdict != "quote")}
    if case.kind not in TWO_SIDED:
        scores["wrong IR peak"] = 1 - band.names_the_right_peak(fit, case)
    return scores


def of_mock(case: Mock, correlator: cvxspm.Correlator, settings: dict[str, Any]) -> Scores:
    fit = cvxspm.reconstruct(correlator, kernel=case.kernel, **settings, **_QUICK)
    error = case.error(fit.spectrum["omega"].to_numpy(), fit.spectrum["rho"].to_numpy())
    scores = {"error": np.log(error), "withheld": float(fit.verdict != "quote")}
    if "peakless" in case.spectrum:
        scores["false peaks"] = float(fit.peak is not None)
    return scores


def _of_intercept(case: Mock, seed: int, method: str) -> Scores:
    fit = cvxspm.reconstruct(case.correlator(seed), method=method, **_QUICK)
    found, truth = fit.spectrum["rho_over_omega"][0], case.rho(np.array([1e-6]))[0] / 1e-6
    return {"error of the intercept": np.log(abs(found - truth))}


def _intercepts(method: str) -> Trials:
    hot = [case for case in PAPER_GRID if case.spectrum == "above"]
    return Trials(lambda n: partial(_of_intercept, hot[n % len(hot)], n // len(hot), method), 27)


def _public_mass(index: int) -> Trial:
    case, first = band_masses.CASES[index // 3], (4, 7, 12)[index % 3]
    correlator = case.correlator()
    settings = case.fitting | {"tau_min": max(first, correlator.tau[0])}
    return partial(of_mass, correlator, settings, case.mass)


def _stable_states(seed: int) -> Trial:
    """Four lines anywhere between the points of the grid, with errors of 1e-5 to 3e-3."""
    random = np.random.default_rng(seed)
    nt, count = int(random.choice([48, 64, 96])), 300
    masses = random.uniform(0.2, 0.6) * np.cumprod([1, *random.uniform(1.2, 1.8, 3)])
    tau = np.arange(nt // 2 + 1)
    exact = np.cosh(np.outer(tau - nt / 2, masses)) / np.sinh(masses * nt / 2) @ masses**2
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(tau, tau)))
    noise = 10 ** random.uniform(-5, -2.5) * np.sqrt(count) * random.normal(size=(count, len(tau)))
    correlator = cvxspm.Correlator(exact * (1 + noise @ root.T), tau, nt)
    return partial(of_mass, correlator, {"grid": "log" if seed % 2 else "even"}, masses[0])


def _of_pole(seed: int) -> Scores:
    """A spectrum with two sides has no stable states, so the draws alone must hold its pole."""
    random, beta = np.random.default_rng(seed), 20
    energy, noise = random.uniform(0.3, 1.5), 10 ** random.uniform(-6, -4)
    tau = np.linspace(0, beta, 41)
    exact, errors = np.exp(-energy * tau) / (1 + np.exp(-energy * beta)), np.full(len(tau), noise)
    data = cvxspm.Correlator.from_mean(random.normal(exact, errors), tau, beta, errors=errors)
    settings = _QUICK | {"kernel": "fermion", "omega_max": 4, "omega_points": 401}
    found = cvxspm.reconstruct(data, draws=_DRAWS, **settings).summary["multiscale"]
    peaks = [found["peak"], *found["further_peaks"]] if found and found["peak"] else []
    return {"peaks missed": float(not any(p["low95"] <= energy <= p["high95"] for p in peaks))}


def _of_physics(index: int) -> Scores:
    seed, family = divmod(index, len(FAMILIES))
    row = band_physics.trial(list(FAMILIES)[family], seed)
    if not row["Quoted"]:
        return {"withheld": 1.0}
    return {
        "withheld": 0.0,
        "integrals missed": 1 - row["Smeared values in 95 %"],
        "length of an integral's interval": np.log(abs(row["Half length of 68 %"])),
    }


def _of_tower(index: int) -> Scores:
    seed, kind = divmod(index, len(stable_states.CLASSES))
    row = stable_states.trial(list(stable_states.CLASSES)[kind], seed)
    return {
        "masses missed": float(not row.get("Energy")),
        "only upper limits": float(not row.get("Closed")),
        "second masses missed": float(row.get("Second energy") is False),
    }


def _of_matrix(seed: int) -> Scores:
    data, energies = matrix_of(seed, 3, 100), states_of(seed, 3)[0]
    states = cvxspm.reconstruct(data, kernel="exp", omega_points=1001, draws=16).summary["states"]
    scores = {"states not found": float(len(states) < 2)}
    for name, state, energy in zip(("E0", "E1"), states, energies, strict=False):
        scores[f"error of {name}"] = np.log(np.hypot(state["position"] - energy, state["error"]))
    return scores


def _of_matrix_covariance(seed: int) -> Scores:
    """Minus the log-likelihood of further samples, for each datum, under an estimate from 25."""
    vectors = as_vectors(matrix_of(seed, 3, 225)._samples())
    known, further = np.split(vectors.reshape(len(vectors), -1), [25])
    data = known.shape[1]
    whitening = whiten_entries(cvxspm.Correlator(known), vectors.shape[2], "full")
    of_one = whitening(np.eye(data)) / np.sqrt(len(known))
    misses = (further - further.mean(axis=0)) @ of_one.T
    return {"misfit of new samples": np.mean(misses**2) / 2 - np.linalg.slogdet(of_one)[1] / data}


def _random(score: Callable[[Case], Scores], make: Callable[[int], Case], count: int) -> Trials:
    return Trials(lambda seed: partial(score, make(seed)), count)


def _mocks(cases: list[Mock], seeds: int = 1, **settings: Any) -> Trials:
    def make(index: int) -> Trial:
        case = cases[index % len(cases)]
        return partial(of_mock, case, case.correlator(index // len(cases)), settings)

    return Trials(make, seeds * len(cases))


_MOCKS = [*PAPER_GRID, *PEAKLESS, TWO_PEAKS, *OTHER_SHAPES]
_NOISY = [
    Mock(spectrum, "k0", 48, noise)
    for spectrum in ("below", "above-peakless")
    for noise in (0.3, 3.0, 30.0)
]
TRIALS = {
    "lattice band": _random(of_band, lattice_case, 72),
    "two-sided band": _random(of_band, two_sided_case, 32),
    "public masses": Trials(_public_mass, 3 * len(band_masses.CASES)),
    "stable states": Trials(_stable_states, 32),
    "fermion poles": Trials(lambda seed: partial(_of_pole, seed), 48),
    "towers": Trials(lambda index: partial(_of_tower, index), 200),
    "physics band": Trials(lambda index: partial(_of_physics, index), 100),
    "lattice curve": _random(of_curve, lattice_case, 117),
    "two-sided curve": _random(of_curve, two_sided_case, 30),
    "mocks": _mocks(_MOCKS),
    "strict mocks": _mocks(_MOCKS, positivity="strict"),
    "very noisy mocks": _mocks(_NOISY, seeds=8),
    "hot mocks": _intercepts("sparse"),
    "hot mocks by MEM": _intercepts("mem"),
    "matrices": Trials(lambda seed: partial(_of_matrix, seed), 20),
    "matrix covariance": Trials(lambda seed: partial(_of_matrix_covariance, seed), 20),
}
