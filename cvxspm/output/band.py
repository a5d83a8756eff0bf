"""The multiscale draws, as lines of text."""

import math
from typing import Any

import numpy as np

from cvxspm import tuning

from .text import Summary, percent

Lines = list[tuple[str, str]]


def interval(values: Summary, middle: str = "median", suffix: str = "") -> str:
    """0.155 [0.149, 0.161]: the 95 % interval, in the digits that another seed would keep."""
    numbers = [values[name + suffix] for name in (middle, "low95", "high95")]
    return "{} [{}, {}]".format(*rounded(numbers, numbers[2] - numbers[1], tuning.FEWEST_STEPS))


def rounded(numbers: list[float], length: float, steps: int) -> list[str]:
    """To the last digit that cuts this length into at least so many steps.

    A number that is smaller than one step keeps two digits of its own, so that none becomes zero.
    """
    size = max(map(abs, numbers))
    if not length > 0:
        return [f"{number:.4g}" for number in numbers]
    last = math.floor(math.log10(max(length / steps, 1e-9 * size)))
    digits = math.floor(math.log10(size)) - last + 1
    form = f".{max(-last, 0)}f" if 1e-4 < size < 1e5 else f".{digits}g"
    return [
        f"{number:.2g}"
        if 0 < abs(number) < 10.0**last
        else format(round(float(number), -last) + 0.0, form)
        for number in numbers
    ]


def position(peak: Summary) -> str:
    in_gev = f" = {interval(peak, 'position', '_gev')} GeV" if "position_gev" in peak else ""
    return interval(peak, "position") + in_gev


def width(peak: Summary) -> str:
    values = peak["width"]
    if values["only_upper_limit"]:
        in_gev = f" = {values['high95_gev']:.2g} GeV" if "high95_gev" in values else ""
        return f"below {values['high95']:.2g}{in_gev} (only an upper limit)"
    in_gev = f" = {interval(values, suffix='_gev')} GeV" if "high95_gev" in values else ""
    return interval(values) + in_gev


def _shape(peak: Summary) -> str:
    return f"weight {interval(peak['weight'])}, width {width(peak)}"


def peak_lines(m: Summary, two_sided: bool, label: str = "to quote", in_full: bool = True) -> Lines:
    peak, share = m["peak"], m["peak_probability"]
    name = "highest peak" if two_sided else "first peak"
    if peak and share >= tuning.SUPPORTED:
        sure = "" if share >= tuning.WELL_SUPPORTED else ", if there is one,"
        text = f"{name}{sure} at {position(peak)}; probability {percent(share)}"
        lines = [(label, text), ("", _shape(peak))]
    else:
        where = f", at {position(peak)}" if peak else ""
        lines = [(label, f"no peak is found: only {percent(share)} of the draws have one{where}")]
    for peak in m["further_peaks"]:
        text = f"a further peak at {position(peak)}; probability {percent(peak['probability'])}"
        lines += [("", text), ("", _shape(peak) if in_full else "")]
    for peak in m.get("lower_peaks", ()):
        share = percent(peak["probability"])
        lines += [("", f"{share} of the draws also have a lower peak, at {position(peak)}")]
    return lines


def functional_lines(s: Summary, table: Any) -> Lines:
    scale = s["settings"].get("inverse_spacing")
    rows = [] if table is None else table.to_dict("records")
    return [("", f"{functional_name(row, scale)}: {interval(row)}") for row in rows]


def functional_name(item: Summary, inverse_spacing: float | None) -> str:
    """As the user wrote it: a window by its ends. With a scale, in GeV too."""
    name, place = item["functional"], functional_place(item)
    if place and inverse_spacing:
        place += f" ({functional_place(item, inverse_spacing)} GeV)"
    return f"{name} {place}".strip()


def functional_place(item: Summary, factor: float = 1.0) -> str:
    centre, width = factor * item["centre"], factor * item["width"]
    if item["functional"].removeprefix("partner_") in ("window", "transport"):
        return f"{round(centre - width, 12):.4g}..{centre + width:.4g}"
    return "" if np.isnan(centre) else f"at {centre:.4g}, width {width:.4g}"


def with_places(table: Any, inverse_spacing: float | None) -> Any:
    """A table of functionals as it is printed, with their places in words."""
    rows = table.to_dict("records")
    places = {"functional": table["functional"], "omega": list(map(functional_place, rows))}
    if inverse_spacing:
        places["in GeV"] = [functional_place(row, inverse_spacing) for row in rows]
    places = {name: column for name, column in places.items() if any(column)}
    rest = table.drop(columns=table.filter(regex="^(functional|centre|width|start|stop)").columns)
    return table[[]].assign(**places).join(rest)


def assumption_line(m: Summary) -> tuple[str, str]:
    ignored = ", ".join(m["ignored_penalties"])
    penalties = f" Penalties ({ignored}) shape the IR curve alone." if ignored else ""
    count = m["left_out"]
    left_out = f" Left out, as not converged or infeasible: {count}." if count else ""
    return "assuming", (
        f"that rho is made of peaks, lines and thresholds. [a, b] is a 95 % interval over "
        f"{m['draws']} draws, with the statistical and the method's error. One peak may hold "
        f"several states.{penalties}{left_out}"
    )


def ripple_line(m: Summary, curve: str) -> tuple[str, str]:
    places = ", ".join(f"{ripple['position']:.3g}" for ripple in m["ripples"])
    text = f"at {places}: bumps of {curve} that the draws do not support"
    return "ripples", text if places else ""


def shown_position(m: Summary) -> float | None:
    """The first peak, if most draws have one."""
    return m["peak"]["position"] if m["peak_probability"] >= tuning.SUPPORTED else None
