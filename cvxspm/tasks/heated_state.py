"""The allowed shift and width of the cold state, with its weight tied and with it free."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Options, option
from cvxspm.common.progress import Progress
from cvxspm.inference.lines import LinesOfData, UnderTerms
from cvxspm.inference.matrix_states import PURE_STATE
from cvxspm.inference.stated.profile import (
    Profile,
    allowed_by,
    intervals_of,
    missing_correlations,
    require_errors,
)
from cvxspm.inference.stated.stable import LowestLine
from cvxspm.inference.thermal.heated import HeatedState
from cvxspm.inference.thermal.pair import Pair
from cvxspm.model.whitened_data import TERM_REFUSED
from cvxspm.settings import Settings

Table = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class StateOptions(Options):
    state: bool = option(
        False, bool, "Also give the allowed shift and width of the lowest cold state."
    )
    rest_above: float | None = option(
        None,
        float,
        "With --state: above this frequency, rho is free but positive. Default: a third of the "
        "way to the next cold state.",
        is_energy=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rest_above is not None and not self.state:
            raise InputError("--rest-above belongs to --state. Give that too, or drop it.")


def heated_state(
    pair: Pair,
    settings: Settings,
    rest_above: float | None,
    low_omega: float | None,
    confidence: float,
    progress: Progress,
) -> tuple[Table, Table, list[str]]:
    """The summary's entry `state`, the tables and the warnings."""
    solver, seed = settings.problem.solver, settings.resampling.seed
    scale = settings.scale.inverse_spacing
    line, state = cold_state(pair, settings, rest_above, low_omega, progress)
    cold = intervals_of(line, [line.laws[0].limit(confidence)], scale) | {"weight": _weight(line)}
    summary: Table = {"rest_above": state.rest_above, "cold": cold}
    tables: Table = {}
    for name, suffix, of_cold in (("tied", "", line.scan.least), ("free", "_free", 0.0)):
        found = state.profile(name == "tied", solver, seed, progress)
        allowed, own = allowed_by(found, confidence, scale, progress)
        summary[name] = allowed | _fit_of(found, of_cold + pair.hot.best_fit.chi2, allowed)
        tables |= {table + suffix: rows for table, rows in own.items()}
    return summary, tables, _warnings(summary, pair)


def cold_state(
    pair: Pair,
    settings: Settings,
    rest_above: float | None,
    low_omega: float | None,
    progress: Progress,
) -> tuple[Profile, HeatedState]:
    """The profile of its position, and the problem of heating it."""
    cold, name = pair.cold, pair.cold.data.name
    if not cold.kernel.has_lowest_state:
        raise InputError(
            f"With the kernel {cold.kernel.kind.name} the spectrum has two sides, and so no lowest "
            "state. Drop --state, and run `cvxspm profile` on each temperature."
        )
    for whitened in (cold, pair.hot):
        require_errors(whitened)
    lowest = LowestLine(LinesOfData(cold, settings.problem.solver))
    end = cold.kernel.omega[cold.support[-1]]
    rest_above = lowest.usual_start_of_the_rest if rest_above is None else rest_above
    if not lowest.threshold < rest_above < end:
        raise InputError(
            f"{name}: its lowest state may lie as high as {lowest.threshold:.4g}, and the range "
            f"ends at {end:g}. Give --rest-above a frequency between the two."
        )
    line = lowest.profile(rest_above, settings.resampling.seed, progress)
    # It may lie wherever the data would not refuse it.
    ends = line.scan.interval(0, refused := TERM_REFUSED * line.inflation)
    if line.scan.undecided(refused) or not line.scan.is_settled(0, refused):
        raise SolverError(
            f"{name}: the search for its lowest state did not converge. Try another --rest-above."
        )
    if (cost := line.scan.least - cold.best_fit.chi2) > refused:
        raise InputError(
            f"{name}: a single line below {rest_above:.4g} costs {cost:.3g} in chi^2, so the "
            "lowest state has a width or a near neighbour. Lower --rest-above; or drop --state, "
            "and run `cvxspm profile --feature gaussian` on each temperature."
        )
    return line, HeatedState(pair, ends, rest_above, low_omega)


def _weight(found: Profile) -> float:
    return float(found.best.residue @ found.fit.lines.every.design.entry)


def _fit_of(found: Profile, free: float, allowed: Table) -> Table:
    """The best fit, and what follows from it. `free` is chi^2 with any hot spectrum."""
    chi2, unchanged, without = found.scan.least, found.scan.points[0.0, 0.0].chi2, found.fit().chi2
    if allowed["status"] != "optimal" or not np.isfinite(chi2):
        finding = "not_converged"
    elif chi2 - free > TERM_REFUSED * found.inflation:
        finding = "rejected"
    else:
        finding = "not_required" if without < chi2 + allowed["rise"] else "allowed"
    return {
        "finding": finding,
        "chi2": chi2,
        "chi2_free": min(free, chi2),
        "p_unchanged": float(found.laws[0].chance_above(np.array(unchanged - chi2))),
        "weight": _weight(found),
    }


def _warnings(s: Table, pair: Pair) -> list[str]:
    found = []
    if s["cold"]["position"]["low_is_open"]:
        found.append(
            "The cold data give their lowest state only an upper limit. Its shift and width assume "
            f"that it lies above {s['cold']['position']['low']:.4g}."
        )
    if s["free"]["finding"] == "rejected":
        found.append(
            f"Below {s['rest_above']:.4g}, the hot data need more than one Gaussian near the cold "
            "state. Lower --rest-above, or try other shapes with `cvxspm profile`."
        )
    for name in ("tied", "free"):
        one = s[name]
        if one["finding"] == "not_converged":
            found.append(f"With the weight {name}, the search for the region did not converge.")
        for parameter, interval in one["parameters"].items():
            is_open = interval["low_is_open"] or interval["high_is_open"]
            if is_open and one["finding"] == "allowed":
                found.append(
                    f"With the weight {name}, the allowed {parameter} reaches the end of its scan. "
                    "The other interval assumes that it lies within that."
                )
    if ignored := UnderTerms(pair.cold).names:
        found.append(f"The terms {', '.join(ignored)} play no part in the shift and the width.")
    return found + missing_correlations(pair.cold) + missing_correlations(pair.hot)


def beside_the_peak(state: Table, of_peak: float) -> list[str]:
    """A warning if the cold line has much less weight than the first peak of the cold fit."""
    if not of_peak or (share := state["cold"]["weight"] / of_peak) >= PURE_STATE:
        return []
    return [
        f"The cold line has only {100 * share:.0f} % of the weight of the cold peak. Either that "
        "holds further states, or it has a width and the line is only its lower part."
    ]
