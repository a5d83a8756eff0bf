"""Which kernel and period a correlator's shape suggests. Every guess comes with its reason."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.data.correlator import Correlator, MatsubaraData
from cvxspm.data.diagnostics import (
    CLEAR_DIFFERENCE,
    asymmetry,
    mirror_pairs,
    negative_energies,
    rises_again,
    turning_point,
)
from cvxspm.readers.times import NORMALISATION_ERROR

_MOST_SUMMED = 14  # an f shell
_HALVES = {
    "sinh": "The data are antisymmetric about Ntau/2, which takes the sinh kernel.",
    "baryon": "The two halves hold different states, as a baryon's two parities do.",
}


@dataclass(frozen=True)
class Guess:
    kernel: Any
    nt: float | None
    remark: str | None = None
    tau_max: float | None = None
    omega_min: float | None = None


def guess_kernels(correlator: Correlator) -> list[Guess]:
    """The kernels worth trying. Of two that fit equally well, the first is to be preferred."""
    if isinstance(correlator, MatsubaraData):
        return [Guess(correlator._statistics, correlator.nt)]
    if kernel := correlator.origin.get("kernel"):
        return [Guess(kernel, correlator.nt, f"The file's channel takes the kernel {kernel}.")]
    known = np.isfinite(correlator.mean)
    data = correlator._select_times(known)
    last, rises = data.tau[-1], rises_again(data)
    if data.nt is None and rises and _is_whole_period(data):
        remark = f"Ntau is unknown. The data are symmetric for {last + 1:g}, their number of times."
        return [Guess("k0", last + 1, remark)]
    if _is_two_sided(data, rises):
        return [_fermion_or_boson(data)]
    if data.nt is not None:
        lopsided = asymmetry(data)
        if not (lopsided and lopsided.kernel):
            return [Guess("k0", data.nt)]
        return _growing(data) if lopsided.kernel == "exp" else _both_ways(data, lopsided.kernel)
    if rises:
        return _cut_period(data) or _growing(data) or _both_ways(data, "baryon")
    folded = (
        f"Ntau is unknown. The data fit as a folded, periodic correlator, so {2 * last:.12g} was "
        "assumed. If they are not periodic, give --kernel exp in place of --nt."
    )
    open_ended = (
        "Ntau is unknown, and the data do not fit as a folded correlator, so they were taken as "
        "not periodic. If they are part of a period, give --nt in place of --kernel exp."
    )
    return [Guess("k0", 2 * last, folded), Guess("exp", None, open_ended)]


def _is_whole_period(data: Correlator) -> bool:
    """Whether the times 0..N-1 are symmetric for the period N, and not for N - 1 as QMC's are."""
    count = len(data.tau)
    if not np.array_equal(data.tau, np.arange(count)):
        return False
    return [asymmetry(replace(data, nt=nt)) is None for nt in (count - 1, count)] == [False, True]


def _is_normalised(data: Correlator, total: int = 1) -> bool:
    """|G(0) + G(beta)| = 1, as for a fermion's Green's function; or `total`, for a sum of them."""
    allowed = NORMALISATION_ERROR + (
        0 if data.errors is None else CLEAR_DIFFERENCE * np.hypot(*data.errors[[0, -1]])
    )
    return bool(abs(abs(data.mean[0] + data.mean[-1]) - total) < allowed)


def _is_two_sided(data: Correlator, rises: bool) -> bool:
    """Whether the data look like QMC's: from 0 to beta itself, or in fractional steps."""
    fractional = bool(np.any(data.tau % 1))
    if data.nt is not None and not np.isclose(data.tau[-1], data.nt):
        return fractional and (asymmetry(data) is not None or np.median(data.mean) < 0)
    if data.tau[0] != 0 or data.mean[0] * data.mean[-1] < 0:
        return False
    if data.nt is not None:
        return fractional or _is_normalised(data) or asymmetry(data) is not None
    return fractional + rises + _is_normalised(data) >= 2


def _fermion_or_boson(data: Correlator) -> Guess:
    beta, total = data.nt or data.tau[-1], data.mean[0] + data.mean[-1]
    count = max(round(abs(total)), 1)
    if np.isclose(beta, data.tau[-1]) and count <= _MOST_SUMMED and _is_normalised(data, count):
        kernel = "fermion"
        summed = f" summed over {count} spins or orbitals" if count > 1 else ""
        remark = (
            f"G(0) + G(beta) is {total:.4g}, as for a fermion{summed}. If it is a boson all the "
            "same, give --kernel boson."
        )
    else:
        kernel, other = ("fermion", "boson") if total < 0 else ("boson", "fermion")
        remark = (
            "These data may be either a fermion's or a boson's: both kernels fit, with different "
            f"spectra, and G(0) + G(beta) is not 1. A {kernel} was assumed, by the sign of G. If "
            f"it is a {other}, give --kernel {other}."
        )
    if data.nt is None:
        remark += f" The last time, {beta:.12g}, was taken as beta."
    if np.array_equal(data.tau, np.arange(len(data.tau))):
        remark += " Times count steps here; for other units, give beta as --nt, and --tau-step."
        if data.nt is None:
            remark += f" If this is a hadron's correlator, give --nt {len(data.tau)} instead."
    return Guess(kernel, beta, remark)


def _cut_period(data: Correlator) -> list[Guess]:
    """A period of which the data cover over half, if only one makes them symmetric."""
    if data.errors is None or np.any(data.tau % 1):
        return []
    centre = 2 * data.tau[turning_point(data)]
    trials = [replace(data, nt=nt) for nt in centre + np.arange(-4, 5) if nt >= data.tau[-1]]
    periods = [t.nt for t in trials if len(mirror_pairs(t)[0]) >= 4 and asymmetry(t) is None]
    if len(periods) != 1:
        return []
    return [Guess("k0", periods[0], f"Ntau is unknown. The data are symmetric for {periods[0]:g}.")]


def _growing(data: Correlator) -> list[Guess]:
    if not (lowest := negative_energies(data)):
        return []
    remark = (
        "G grows at late times, far less steeply or for far longer than it first fell. That was "
        "taken for negative energies, as in NRQCD. If states run backward, give --nt and "
        "--kernel baryon."
    )
    return [Guess("exp", data.nt, remark, omega_min=lowest)]


def _both_ways(data: Correlator, kernel: str) -> list[Guess]:
    """For halves that differ. The forward part alone is for where the `kernel` does not fit."""
    period, remark = data.nt or data.tau[0] + data.tau[-1] + (data.tau[0] == 0), _HALVES[kernel]
    if data.nt is None:
        remark += f" Ntau is unknown, and was taken as {period:.12g}."
    has_both_halves = np.count_nonzero(2 * data.tau > period) >= 3
    return [Guess(kernel, period, remark)] * bool(has_both_halves) + [_forward(data)]


def _forward(data: Correlator) -> Guess:
    """Only the times before G turns. The search for a window shortens that further."""
    remark = (
        "The data are not symmetric, and no kernel fits both halves. So only the first is used."
    )
    return Guess("exp", data.nt, remark, data.tau[max(turning_point(data) - 1, 3)])
