"""What becomes of a heated state: its estimates, and how they are worded and drawn."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cvxspm.answers.estimate import ENERGY, Estimate
from cvxspm.answers.quantities import parameter_estimate
from cvxspm.common.arrays import Array

from .figures import panels
from .figures.panels import COLOURS
from .figures.view import Scale, with_units
from .text import Lines, Summary, Tables, p_value, percent

# The suffix of each one's tables, and its colour.
WEIGHTS = {"tied": ("", COLOURS[0]), "free": ("_free", COLOURS[1])}
LABELS = {"tied": "same weight", "free": "any weight"}
_IN_BRIEF = {
    "rejected": "no shift and width fit",
    "not_required": "the hot data do not require the state",
    "not_converged": "the search did not converge",
}
_SHAPES = {
    "gaussian": "a Gaussian",
    "breit-wigner": "a Breit-Wigner peak",
    "cut-lorentzian": "a cut Lorentzian",
    "line": "a line",
}


@dataclass(frozen=True, eq=False)
class Chi2Surface:
    """How far chi^2 lies above its least value: ``surface(shift, width)``, in lattice units.

    It takes numbers or arrays, and is infinite beyond the scanned range. It is calibrated so that
    the surfaces of several temperatures can be added, and it interpolates between the `points`,
    which lie densest around the allowed region.

    Attributes
    ----------
    points : ndarray
        A row for each fit, with its shift, its width and its rise in chi^2.
    """

    points: Array

    def __call__(self, shift: Any, width: Any = 0.0) -> Any:
        shift, width = np.broadcast_arrays(np.asarray(shift, float), np.asarray(width, float))
        place = np.stack([shift, width], axis=-1)
        low, high = self.points[:, :2].min(axis=0), self.points[:, :2].max(axis=0)
        root = (self._straightened(place) @ self._planes[:2] + self._planes[2]).max(axis=-1)
        return np.where(((low <= place) & (place <= high)).all(axis=-1), root**2, np.inf)[()]

    def _straightened(self, place: Array) -> Array:
        """The valley of chi^2 is straight in the shift and the square of the width."""
        sizes = np.abs(self.points[:, :2]).max(axis=0)
        return np.asarray((place / np.where(sizes, sizes, 1.0)) ** [1, 2])

    @cached_property
    def _planes(self) -> Array:
        """Of the lower hull of the root of chi^2, which rises linearly on either side of that."""
        from scipy.spatial import ConvexHull

        corners = np.c_[self._straightened(self.points[:, :2]), np.sqrt(self.points[:, 2])]
        if not corners[:, 1].any():  # a line has no width
            corners = np.r_[corners, corners + np.array([0, 1, 0])]
        above = corners.mean(axis=0) + np.array([0, 0, 1 + corners[:, 2].max()])
        faces = ConvexHull(np.r_[corners, [above]]).equations
        faces = faces[faces[:, 2] < -1e-9]
        return np.asarray(-faces[:, [0, 1, 3]].T / faces[:, 2])


def surface_points(state: Summary, tables: Tables, weight: str) -> Any:
    """The table of a `Chi2Surface`. It is empty if no shift and width fit."""
    points = tables["profile" + WEIGHTS[weight][0]].replace(np.inf, np.nan).dropna(subset="chi2")
    rise = (points["chi2"] - points["chi2"].min()) / state[weight]["inflation"]
    has_surface = state[weight]["finding"] in ("allowed", "not_required")
    return points[["shift", "width"]].assign(delta_chi2=rise).iloc[: None if has_surface else 0]


def surface_of(points: Any) -> Chi2Surface | None:
    columns = points[["shift", "width", "delta_chi2"]]
    return Chi2Surface(columns.to_numpy(float)) if len(points) else None


class Heated(NamedTuple):
    """What the hot data allow of the lowest cold state, under one assumption on its weight.

    Attributes
    ----------
    finding : str
        "allowed", "rejected", "not_required" or "not_converged". Only the first has estimates.
    shift, width : Estimate or None
        In lattice units. The width of a Gaussian is its standard deviation.
    p_unchanged : float
        The p-value of a shift and a width of zero.
    surface : Chi2Surface or None
    """

    finding: str
    shift: Estimate | None
    width: Estimate | None
    p_unchanged: float
    surface: Chi2Surface | None


class HeatedState(NamedTuple):
    """The lowest cold state, and what becomes of it.

    Attributes
    ----------
    cold : Estimate
        Its energy in the cold data.
    tied, free : Heated
        Its shift and width if it keeps its weight, and with any weight.
    survival : Estimate or None
        Its hot weight over its cold one.
    """

    cold: Estimate
    tied: Heated
    free: Heated
    survival: Estimate | None


def assumption_of(state: Summary, scale: float | None) -> str:
    def energy(name: str, factor: float, unit: str) -> str:
        value = float(f"{(factor * scale if scale else 1) * state[name]:.3g}")
        return f"{value:g} {unit}" if scale else f"{value:g}"

    shape = _SHAPES.get(state["shape"], f"a peak of the shape {state['shape']}")
    width = f" and a width of up to {energy('max_width', 1e3, 'MeV')}" * bool(state["max_width"])
    return (
        f"if a cold line becomes {shape}, with a shift of up to {energy('max_shift', 1e3, 'MeV')}"
        f"{width}, and the rest of the spectrum begins above {energy('rest_above', 1, 'GeV')}"
    )


def heated_state_in(s: Summary, tables: Tables, scale: float | None) -> HeatedState:
    state, confidence = s["state"], s["confidence"]
    assumes = assumption_of(state, scale)

    def heated(weight: str) -> Heated:
        own, surface = state[weight], surface_of(surface_points(state, tables, weight))
        if own["finding"] != "allowed":
            return Heated(own["finding"], None, None, own["p_unchanged"], surface)
        found = {
            name: shift_or_width(name, entry, weight, assumes, confidence, scale)
            for name, entry in own["parameters"].items()
        }
        return Heated("allowed", found["shift"], found.get("width"), own["p_unchanged"], surface)

    stable = f"if it is stable, and the rest begins above {state['rest_above']:.3g}"
    cold = parameter_estimate("position", state["cold"]["position"], confidence, scale, stable)
    survival = state["survival"] and survival_estimate(state["survival"], assumes, confidence)
    return HeatedState(cold, heated("tied"), heated("free"), survival)


def shift_or_width(
    name: str, entry: Summary, weight: str, assumes: str, confidence: float, scale: float | None
) -> Estimate:
    """An interval that reaches the end of its range, or a width of zero, is a limit."""
    return Estimate(
        entry["best"],
        entry["low"],
        entry["high"],
        f"{assumes}; {LABELS[weight]}",
        units=ENERGY,
        confidence=confidence,
        has_low=not entry["low_is_open"] and (name, entry["low"]) != ("width", 0),
        has_high=not entry["high_is_open"],
        inverse_spacing=scale,
    )


def survival_estimate(entry: Summary, assumes: str, confidence: float) -> Estimate:
    ends = {"has_low": entry["low"] > 0, "has_high": not entry["high_is_open"]}
    assumes += " or is a smooth continuum below that"
    numbers = entry["best"], entry["low"], entry["high"]
    return Estimate(*numbers, assumes, confidence=confidence, **ends)


def fate_of(survival: Estimate) -> str:
    """Whether the state "survives", has "lost" weight, or the data "cannot tell"."""
    return "lost" if survival.high < 1 else "survives" if survival.has_low else "cannot tell"


def at_least(share: float) -> str:
    return f"at least {percent(math.floor(100 * share) / 100 or share)}"


def loss_of(survival: Estimate) -> str:
    return f"has lost {at_least(1 - survival.high)} of its weight"


def fate_in_words(survival: Estimate) -> str:
    return {
        "survives": f"the state survives with {at_least(survival.low)} of its weight",
        "lost": f"the state {loss_of(survival)}",
        "cannot tell": "these data cannot tell whether the state survives",
    }[fate_of(survival)]


def what_would_help(is_a_matrix: bool) -> str:
    if is_a_matrix:
        return "More samples, more times at this temperature, or a further operator would help."
    return "A matrix of a local and a smeared operator would help most: read it with --matrix."


def state_lines(state: HeatedState, entries: Summary, verbose: bool) -> Lines:
    lines = [("survival", f"hot weight over cold: {state.survival}")] if state.survival else []
    for name, one in (("tied", state.tied), ("free", state.free)):
        if one.finding == "allowed":
            unchanged = f"a shift and a width of zero have p {p_value(one.p_unchanged)}"
            lines.append((LABELS[name], f"shift {in_mev(one.shift)}"))
            lines += [("", f"width {in_mev(one.width)}" if one.width else "")]
            lines.append(("", unchanged * verbose))
            continue
        cost = entries[name]["chi2"] - entries[name]["chi2_free"]
        more = f": the best costs about {cost:.0f} in chi^2" * (one.finding == "rejected")
        lines.append((LABELS[name], _IN_BRIEF[one.finding] + more))
    return [*lines, ("cold state", f"{state.cold}, of weight {entries['cold']['weight']:.4g}")]


def in_mev(energy: Any) -> Any:
    return energy.to("MeV") if energy and energy.inverse_spacing else energy


def draw_regions(axes: Any, state: Summary, tables: Tables, scale: Scale, units: str) -> None:
    """The allowed shifts and widths."""
    factor = scale.factor(units)
    for name, (suffix, colour) in reversed(WEIGHTS.items()):
        label, own = LABELS[name], state[name]
        if own["finding"] != "allowed":
            axes.plot([], [], " ", label=f"{label}: {own['finding'].replace('_', ' ')}")
        elif (region := tables.get("region" + suffix)) is not None:
            look = {"facecolor": (colour, 0.4), "edgecolor": colour, "label": label}
            axes.fill_betweenx(
                *(factor * region[["width", "shift_low", "shift_high"]]).T.to_numpy(), **look
            )
        else:  # a line has no width
            ends = [factor * own["parameters"]["shift"][end] for end in ("low", "high")]
            axes.plot(ends, [0, 0], color=colour, linewidth=8, clip_on=False, label=label)
    axes.plot(0, 0, "kx", markersize=9, clip_on=False, zorder=4)
    axes.set(xlabel=with_units("shift", units, [scale]), ylabel=with_units("width", units, [scale]))
    axes.set_ylim(bottom=0)
    axes.locator_params(nbins=4)
    panels.legend_above(axes)


def draw_survival(axes: Any, survival: Estimate) -> None:
    axes.axhline(1, color="0.7", linewidth=0.8)
    axes.set(xticks=[], ylabel="hot weight / cold weight", ylim=(0, 1.1 * max(survival.high, 1)))
    panels.draw_estimate(axes, survival, 0, vertical=True, clip_on=False, markersize=11)
