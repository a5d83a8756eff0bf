"""The cold state when it is heated: its shift and width, and how much of its weight survives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Options, flag, option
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
from cvxspm.inference.thermal.heated import IMITATED, MOST_SURVIVAL, HeatedLine
from cvxspm.inference.thermal.pair import Pair
from cvxspm.model.whitened_data import TERM_REFUSED, WhitenedData
from cvxspm.physics.features import FEATURES, core_of, shape_of
from cvxspm.results.heated import LABELS
from cvxspm.settings import Settings

Table = dict[str, Any]
# The tails of a shape are said to limit its width if its core alone could be this much wider.
_WIDER_CORE = 1.5


@dataclass(frozen=True, kw_only=True)
class StateOptions(Options):
    state: bool = option(
        False,
        bool,
        "Give the shift, the width and the surviving weight of the lowest cold state. The draws "
        "are then made only if you give --draws.",
    )
    rest_above: float | None = option(
        None,
        float,
        "With --state: above this frequency, rho is free but positive. Default: a third of the "
        "way to the next cold state.",
        is_energy=True,
    )
    shape: Any = option(
        "gaussian",
        str,
        "With --state: the hot state's line shape, or your own as MODULE:FUNCTION.",
        choices=tuple(name for name, one in FEATURES.items() if one.is_peak),
        or_object=True,
    )
    max_shift: float | None = option(
        None,
        float,
        "With --state: the largest shift either way. Default: from the cold state to the rest.",
        positive=True,
        is_energy=True,
    )
    max_width: float | None = option(
        None,
        float,
        "With --state: the largest width. Default: from the cold state to the rest.",
        positive=True,
        is_energy=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, declared in StateOptions.declared().items():
            if getattr(self, name) != declared.default and not self.state:
                raise InputError(f"{flag(name)} belongs to --state. Give that too, or drop it.")
        if self.shape == "line" and self.max_width:
            raise InputError("A line has no width. Drop --max-width, or choose another --shape.")


@dataclass(frozen=True)
class ColdState:
    """All that the cold data say of their lowest state, which serves every hot temperature.

    Its energy may lie anywhere between the two `ends`. `summary` has its interval and its weight,
    as a result exports them, and `chi2` is that of its fit.
    """

    ends: tuple[float, float]
    rest_above: float
    summary: Table
    chi2: float

    @classmethod
    def of(
        cls,
        cold: WhitenedData,
        settings: Settings,
        rest_above: float | None,
        confidence: float,
        progress: Progress,
    ) -> "ColdState":
        name = cold.data.name
        if not cold.kernel.has_lowest_state:
            raise InputError(
                f"With the kernel {cold.kernel.kind.name} the spectrum has two sides, and so no "
                "lowest state. Drop --state, and run `cvxspm profile` on each temperature."
            )
        require_errors(cold)
        lowest = LowestLine(LinesOfData(cold, settings.problem.solver))
        end = cold.kernel.omega[cold.support[-1]]
        rest_above = lowest.usual_start_of_the_rest if rest_above is None else rest_above
        if not lowest.threshold < rest_above < end:
            raise InputError(
                f"{name}: its lowest state may lie as high as {lowest.threshold:.4g}, and the "
                f"range ends at {end:g}. Give --rest-above a frequency between the two."
            )
        line = lowest.profile(rest_above, settings.resampling.seed, progress)
        # It may lie wherever the data would not refuse it.
        ends = line.scan.interval(0, refused := TERM_REFUSED * line.inflation)
        if line.scan.undecided(refused) or not line.scan.is_settled(0, refused):
            raise SolverError(
                f"{name}: the search for its lowest state did not converge. Try another "
                "--rest-above."
            )
        if (cost := line.scan.least - cold.best_fit.chi2) > refused:
            raise InputError(
                f"{name}: a single line below {rest_above:.4g} costs {cost:.3g} in chi^2, so the "
                "lowest state has a width or a near neighbour. Lower --rest-above; or drop "
                "--state, and run `cvxspm profile --feature gaussian` on each temperature."
            )
        entry = intervals_of(line, [line.laws[0].limit(confidence)], settings.scale.inverse_spacing)
        return cls(ends, rest_above, entry | {"weight": _weight(line)}, line.scan.least)


def heated_state(
    pair: Pair,
    cold: ColdState,
    options: StateOptions,
    settings: Settings,
    low_omega: float | None,
    confidence: float,
    progress: Progress,
) -> tuple[Table, Table, list[str]]:
    """The summary's entry `state`, the tables and the warnings."""
    require_errors(pair.hot)
    shape, room = shape_of(options.shape), cold.rest_above - cold.ends[1]
    max_width = (options.max_width or room) if "width" in shape.needs else 0.0
    limits = {"max_shift": options.max_shift or room, "max_width": max_width}
    solver, seed = settings.problem.solver, settings.resampling.seed
    state = HeatedLine(pair, cold.ends, cold.rest_above, low_omega, shape, **limits, solver=solver)
    summary: Table = {
        "rest_above": cold.rest_above,
        "shape": shape.name,
        "cold": cold.summary,
    } | limits
    tables, profiles, scale = Table(), dict[str, Profile](), settings.scale.inverse_spacing
    for name, suffix in (("free", "_free"), ("tied", "")):
        found = state.profile(name == "tied", cold.chi2, seed, progress, profiles.get("free"))
        allowed, own = allowed_by(found, confidence, scale, progress)
        profiles[name], summary[name] = found, allowed | _fit_of(found, allowed)
        tables |= {table + suffix: rows for table, rows in own.items()}
    survival, tables["survival"] = _survival(state, summary, profiles, confidence, progress)
    summary["survival"] = survival
    warnings = _warnings(summary, pair)
    if core := core_of(shape, cold.ends[1], max_width / 10):
        without_tails = replace(state, shape=core)
        for name in ("tied", "free"):
            found = without_tails.profile(name == "tied", cold.chi2, seed, progress, profiles[name])
            if not found.is_rejected:
                warnings[:0] = _about_the_tails(summary[name], found, name, scale)
                break
    return summary, tables, warnings


def _about_the_tails(whole: Table, core: Profile, weight: str, scale: float | None) -> list[str]:
    """A warning if a shape with long tails allows far less width than its `core` alone does."""
    low, high = core.scan.interval(1, core.laws[1][1].limit(whole["confidence"]))
    more = " or more" * int(high == core.axes["width"][-1])
    if whole["finding"] != "rejected" and high < _WIDER_CORE * whole["parameters"]["width"]["high"]:
        return []
    factor, unit = (1000 * scale, " MeV") if scale else (1.0, "")
    low, high = (float(f"{factor * end:.2g}") for end in (low, high))
    ends = f"{low:g} to {high:g}" if low else f"up to {high:g}"
    return [
        "These results are set by the far tails of this line shape, and not by its core. With the "
        "tails removed beyond two widths, as in --shape cut-lorentzian, the data allow a width of "
        f"{ends}{unit}{more} ({LABELS[weight]}). Quote these results only if the state really has "
        "such tails."
    ]


def _survival(
    state: HeatedLine,
    s: Table,
    profiles: dict[str, Profile],
    confidence: float,
    progress: Progress,
) -> tuple[Table, list[Table]]:
    """Its entry in the summary, and its table. It shares the calibration of a shift."""
    likely = [found.values(found.scan.best) for found in profiles.values()]
    shifts = [s[name]["parameters"]["shift"] for name in profiles]
    likely += [
        {"shift": one[end], "width": 0.0} for one in shifts for end in ("low", "best", "high")
    ]
    calibrated = profiles["free" if s["tied"]["finding"] == "rejected" else "tied"]
    rise, refused = calibrated.laws[1][0].limit(confidence), TERM_REFUSED * calibrated.inflation
    progress("survival", 0, 2)
    lower, upper = state.survival_cuts(likely)
    # With any rest, a state of no weight fits as well as anything does.
    high = upper.end((free := upper.at(0.0)) + rise, 1)
    progress("survival", 1, 2)
    least = lower.least(free + refused)
    has_low = least <= free + refused and lower.bracket[1] > IMITATED
    has_low = has_low and lower.at(IMITATED) > least + rise and high > IMITATED
    low = min(lower.end(least + rise, -1), high) if has_low else 0.0
    progress("survival", 2, 2)
    entry = {"low": low, "best": min(lower.bracket[1], high), "high": high, "rise": rise}
    rows = [
        {"limit": name, "survival": value, "delta_chi2": chi2 - floor}
        for name, cut, floor in (("lower", lower, least), ("upper", upper, free))
        for value, chi2 in cut.curve.T
    ]
    return entry | {"high_is_open": high == MOST_SURVIVAL}, rows


def _weight(found: Profile) -> float:
    return float(found.best.residue @ found.fit.lines.every.design.entry)


def _fit_of(found: Profile, allowed: Table) -> Table:
    """The best fit, and what follows from it."""
    free, is_rejected = found.chi2_free, found.is_rejected
    chi2, unchanged = found.scan.least, found.scan.points[(0.0,) * len(found.scanned)].chi2
    if is_rejected and np.isfinite(found.best.proven) and found.best.proven > (free + chi2) / 2:
        finding = "rejected"
    elif is_rejected or allowed["status"] != "optimal":
        finding = "not_converged"
    else:
        finding = "not_required" if found.fit().chi2 < chi2 + allowed["rise"] else "allowed"
    return {
        "finding": finding,
        "chi2": chi2,
        "chi2_free": min(free, chi2),
        "p_unchanged": float(found.laws[0].chance_above(np.array(unchanged - chi2))),
        "weight": _weight(found),
        "inflation": found.inflation,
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
            f"Below {s['rest_above']:.4g}, the hot data need more than one peak near the cold "
            "state, so there is no shift and no width. Lower --rest-above, or try another --shape."
        )
    if s["survival"]["high"] < 1 and not s["survival"]["low"] and s["free"]["finding"] == "allowed":
        found.append(
            "What is left of the state may be only the threshold of a continuum. Its shift and "
            "width would then mean nothing."
        )
    for name in ("tied", "free"):
        one = s[name]
        if one["finding"] == "not_converged":
            found.append(f"With the weight {name}, the search for the region did not converge.")
        for parameter, interval in one["parameters"].items():
            is_open = interval["low_is_open"] or interval["high_is_open"]
            if is_open and one["finding"] == "allowed" and name == "tied":
                found.append(
                    f"The allowed {parameter} reaches the end of its range. "
                    f"Every interval assumes that it lies within --max-{parameter}."
                )
    if ignored := UnderTerms(pair.cold).names:
        found.append(f"The terms {', '.join(ignored)} play no part in the shift and the width.")
    return found + missing_correlations(pair.cold) + missing_correlations(pair.hot)


def beside_the_peak(state: Table, of_peak: float) -> list[str]:
    """A warning if the cold line has much less weight than the first peak of the cold fit."""
    if not of_peak or (share := state["cold"]["weight"] / of_peak) >= PURE_STATE:
        return []
    return [
        f"The cold line has only {100 * share:.0f} % of the weight of the cold peak. Either the "
        "peak contains several states, or the state has a width and the line is its lower part."
    ]
