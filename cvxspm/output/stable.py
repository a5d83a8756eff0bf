"""The stable states of a single correlator, as lines of text."""

from . import band
from .band import Lines
from .text import Summary

# An interval is printed with the last digit that cuts it into at least so many steps.
_STEPS = 10


def lines(s: Summary, in_full: bool = True) -> Lines:
    """Folders of earlier releases have none."""
    found = _of_spectrum(s, "lowest state", in_full)
    found += _of_spectrum(s.get("partner") or {}, "partner", in_full)
    if s.get("states") and s["covariance"] == "diagonal":
        found.append("This takes the errors of different times as independent.")
    if s.get("states") and s["constraints"]:
        found.append("The constraints play no part in this.")
    return [("" if index else "if stable", text) for index, text in enumerate(found)]


def _of_spectrum(own: Summary, name: str, in_full: bool) -> list[str]:
    if not (gaps := own.get("gaps")):
        return []
    found = []
    for index, state in enumerate(own["states"]):
        weight = _interval(state["weight"], "median", state["only_upper_limit"])
        found += [
            f"{'next state' if index else name} {_energy(state)}, weight {weight}",
            f"  at 95 %, {_assumption(state)}",
        ]
    if not own["states"]:
        found.append(f"{name}: no single line fits with --gap {gaps[1]['gap']:g}")
    others = "; ".join(f"{row['gap']:g}: {_with_gap(row)}" for row in (gaps[0], gaps[2]))
    if in_full or not (own["states"] and own["states"][0]["only_upper_limit"]):
        found.insert(2, f"  with --gap {others}")
    if own["free_below"]:
        found.append(
            f"  Below {own['free_below']:.2g} rho is left free, for a zero mode or transport peak."
        )
    return found


def _assumption(state: Summary) -> str:
    if state["only_upper_limit"]:
        return f"with --gap {state['gap']:g}; a faint state could lie at any lower energy"
    return f"if the rest begins above {state['rest_above']:.3g} (--gap {state['gap']:g})"


def _energy(state: Summary) -> str:
    is_limit = state["only_upper_limit"]
    text = _interval(state, "position", is_limit)
    if "position_gev" in state:
        text += f" = {_interval(state, 'position', is_limit, '_gev').removeprefix('below ')} GeV"
    return f"{text} (only an upper limit)" if is_limit else f"at {text}"


def _with_gap(row: Summary) -> str:
    if row["allowed"]:
        return _interval(row, "position", row["only_upper_limit"])
    return f"refused (chi^2 higher by {row['chi2_cost']:.3g})"


def _interval(values: Summary, middle: str, is_limit: bool, suffix: str = "") -> str:
    best, low, high = (values[name + suffix] for name in (middle, "low95", "high95"))
    if low is None or high is None:
        return f"{best:.3g} (no interval was proven)"
    numbers = band.rounded([best, low, high], 2 * (high - best) if is_limit else high - low, _STEPS)
    return f"below {numbers[2]}" if is_limit else "{} [{}, {}]".format(*numbers)
