"""The result of `states`, and the text on states that a fit shares with it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cvxspm.answers.correlated import Response
from cvxspm.answers.estimate import ENERGY, Estimate, rounded
from cvxspm.answers.states import GapFree, State, of_limited_size

from .figures import panels
from .figures.panels import COLOURS
from .figures.view import Scale, View, physical_units, with_units
from .result import Result
from .text import Lines, Summary, data_lines, labelled, number, percent, with_error
from .verdict import may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The default text names at most so many states of each spectrum.
_MOST_STATES = 2
# The tables of the lowest energy against a choice: the column of that, and its name on an axis.
_CHOICES = {
    "first_times": ("tau_min", "first time τ"),
    "gaps": ("gap", "assumed gap"),
    "size_limits": ("size_limit", "assumed size limit"),
}


def with_responses(
    kind: Any,
    entries: list[Summary],
    start: str,
    scale: float | None,
    known: Mapping[str, Response],
) -> list[Any]:
    """The states or peaks of these entries. Their responses have names that begin with `start`."""
    found = []
    for index, entry in enumerate(entries, start=1):
        own = f"{start}_{index}_"
        responses = {
            name.removeprefix(own): one for name, one in known.items() if name.startswith(own)
        }
        found.append(kind._of(entry, scale, responses))
    return found


class StatesResult(Result, kind="states"):
    """What `states` returns."""

    @property
    def states(self) -> list[State]:
        """From the lowest up. Each `energy` assumes that the state is isolated."""
        return self._states(self.summary, "state")

    @property
    def partner_states(self) -> list[State]:
        """Those of an oscillating or backward partner."""
        return self._states(self.summary["partner"] or {}, "partner_state")

    @property
    def gap_free(self) -> GapFree | None:
        """What is proven of the lowest state with no gap assumed."""
        return gap_free_in(self.summary, self._scale) if may_quote(self.summary) else None

    def _states(self, own: Summary, name: str) -> list[State]:
        entries = own.get("states", []) if may_quote(self.summary) else []
        return with_responses(State, entries, name, self._scale, self._responses)

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        fits = f"the best spectrum has chi^2 = {number(s.get('chi2'))} for {s['n_data']} points"
        return verdict_line(s, fits if "chi2" in s else "a positive matrix fits the data")

    def _answer(self, verbose: bool) -> str:
        s, lines = self.summary, Lines()
        if may_quote(s):
            partner = [(s["partner"], self.partner_states)] if s["partner"] else []
            lines += state_lines(s, [(s, self.states), *partner], verbose)
        if may_quote(s) and verbose:
            for name, flag in (("size_limits", "--size-limit"), ("first_times", "--tau-min")):
                rows = self.tables[name].to_dict("records") if name in self.tables else []
                lines.append(("", _alternatives(rows, _CHOICES[name][0], flag)))
        for name, own in s.get("correlators", {"data": s}).items():
            sign = ", either sign" * (own["settings"]["positivity"] == "none")
            (_, first), *others = data_lines(own, verbose)
            lines += [(f"{name} " if len(name) > 11 else name, first + sign), *others]
        return labelled(*lines)

    def _draw(self, figure: "Figure", view: View) -> None:
        s, scale = self.summary, Scale.of(self.summary).completed_by(view)
        factor = scale.factor(units := view.units or physical_units([scale]))
        choices = [name for name in _CHOICES if name in self.tables and may_quote(s)]
        figure.set_size_inches(10, 7.5 if choices else 4.5)
        grid = figure.add_gridspec(1 + bool(choices), max(len(choices), 1))
        self._draw_effective_mass(top := figure.add_subplot(grid[0, :]), factor)
        top.set(xlabel="τ", ylabel=with_units("effective mass", units, [scale]))
        first = None
        for column, name in enumerate(choices):
            axes = figure.add_subplot(grid[1, column], sharey=first)
            self._draw_choice(axes, name, factor)
            axes.tick_params(labelleft=first is None)
            axes.set_ylabel("" if first else with_units("energy if isolated", units, [scale]))
            first = first or axes
        if top.get_legend_handles_labels()[0]:
            panels.legend_below(figure, top)
        panels.title(figure, s, "the lowest state, at 95 %" if may_quote(s) else "effective mass")

    def _draw_effective_mass(self, axes: Any, factor: float) -> None:
        if (table := self.tables.get("effective_mass")) is not None:
            each = (
                table.groupby("correlator", sort=False)
                if "correlator" in table
                else [("data", table)]
            )
            for index, (name, rows) in enumerate(each):
                look = {"color": panels.style(index)["color"], "markersize": 4, "linewidth": 1}
                values = rows["tau"] + 0.1 * index, factor * rows["mass"], factor * rows["error"]
                axes.errorbar(*values, fmt="os^vD"[index % 5], label=name, **look)
        if not (self.gap_free and (window := self.gap_free.window)):
            return
        look = {"color": "0.5", "linewidth": 0}
        ends = factor * window.low, factor * window.high
        axes.axhspan(*ends, alpha=0.15, label="must hold a state", **look)
        for energy in (state.energy for state in self.states[:1] if not state.energy.is_limit):
            band = factor * energy.low, factor * energy.high
            axes.axhspan(*band, color="k", alpha=0.45, linewidth=0.5, label="if one isolated state")
        length = ends[1] - ends[0]
        axes.set_ylim(ends[0] - 0.5 * length, ends[1] + length)

    def _draw_choice(self, axes: Any, name: str, factor: float) -> None:
        (column, label), table = _CHOICES[name], self.tables[name]
        rows = table.to_dict("records")
        closed = table[table["allowed"] & ~table["only_upper_limit"]]
        # An upper limit needs no line down to zero.
        floor = closed["low95"].min() if len(closed) else 0.98 * table["high95"].min()
        for index, row in enumerate(rows):
            is_ours = index == (0 if name == "first_times" else 1)
            if row["allowed"]:
                low = min(floor, row["position"]) if row["only_upper_limit"] else row["low95"]
                look: Any = {"color": "k" if is_ours else COLOURS[0], "vertical": True}
                panels.draw_estimate(
                    axes, _energy_in(row | {"low95": low}), row[column], factor, **look
                )
            else:
                place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center"}
                axes.text(row[column], 0.5, "no fit", rotation=90, **place)
        values = table[column]
        margin = 0.2 * (values.max() - values.min()) or 1.0
        axes.set(xlabel=label, xlim=(values.min() - margin, values.max() + margin))
        axes.set_xticks(values, [f"{value:.4g}" for value in values])


def gap_free_in(own: Summary, scale: float | None) -> GapFree | None:
    return GapFree._of(own["gap_free"], scale) if own.get("gap_free") else None


def state_lines(s: Summary, spectra: list[tuple[Summary, list[State]]], verbose: bool) -> Lines:
    """First what needs no gap, and then what follows from one.

    `spectra` has the entries and the states of the main spectrum, and of any partner.
    """
    scale, proven, sharp = s["settings"]["inverse_spacing"], [], []
    for name, (own, states) in zip(("", "partner "), spectra, strict=False):
        if gap_free := gap_free_in(own, scale):
            proven += _proven(name, gap_free)
        if (gap := own.get("assumed_gap")) and not states:
            sharp.append(f"no single {name}state fits with --gap {gap:g}")
        for index, state in enumerate(states if verbose else states[:_MOST_STATES]):
            sharp += _described(f"{'next' if index else 'lowest'} {name}state", state, s)
            sharp += _fainter(state) if verbose or not name else []
        if verbose:
            sharp.append(_alternatives(own.get("gaps", []), "gap", "--gap"))
    if verbose and (end := s.get("free_below")):
        sharp.append(f"Below {end:.2g} rho is left free, for a zero mode or transport peak.")
    if spectra[0][1] and s["covariance"] == "diagonal":
        sharp.append("This takes the errors of different times as independent.")
    if spectra[0][1] and s.get("constraints"):
        sharp.append("The constraints play no part in this.")
    lines = [
        ("" if index else label, text)
        for label, texts in (("with no gap", proven), ("if isolated", sharp))
        for index, text in enumerate(texts)
    ]
    if limit := s.get("size_limit"):
        lines.append(("both assume", f"{of_limited_size(limit)} (--size-limit)"))
    return lines


def _proven(name: str, proven: GapFree) -> list[str]:
    limit, window = proven.upper_limit, proven.window
    found = [f"the lowest {name}energy is below {_numbers(limit, '{high}')}"] if limit else []
    found += [f"a {name}state lies in {_numbers(window, '[{low}, {high}]')}"] if window else []
    return found if limit and limit.inverse_spacing else [", and ".join(found)]


def _fainter(state: State) -> list[str]:
    if state.energy.is_limit or not (state.gap_free and (weight := abs(state.weight.value))):
        return []
    each = [(percent(most / weight), at) for at, most in state.gap_free.fainter.items()]
    others = "".join(f", or {share} below {at:.3g}" for share, at in each[1:])
    others += ", in the best combination of operators" * bool(state.overlaps)
    return [
        f"  a fainter state could have {share} of that weight below {at:.3g}{others}"
        for share, at in each[:1]
    ]


def _numbers(energy: Estimate, form: str) -> str:
    """The ends of a proven range, without a value that could be taken for an estimate."""

    def text(one: Estimate) -> str:
        length = abs(one.high) / 100 if one.is_limit else one.high - one.low
        low, high = rounded([one.high if one.is_limit else one.low, one.high], length, steps=10)
        return form.format(low=low, high=high)

    return text(energy) + (f" = {text(energy.to('GeV'))} GeV" if energy.inverse_spacing else "")


def _described(title: str, state: State, s: Summary) -> list[str]:
    if not state.is_stable:
        return [f"{title} at {state.energy}, as the top of a peak"]
    gap = f"{'you' if s['settings']['gap'] else 'we'} assume --gap {state.gap:g}"
    if state.energy.is_limit:
        return [f"{title} {state.energy}", f"  a faint state could lie anywhere below ({gap})"]
    weights = [f"  weight in {name}: {one}" for name, one in state.weights.items()]
    overlaps = zip(s.get("operators", ()), state.overlaps, strict=False)
    weights += [f"  Z of {name}: {with_error(z.value, z.error)}" for name, z in overlaps]
    rest = f"if it is alone up to {state.rest_above:.3g} ({gap})"
    if weights:
        return [f"{title} at {state.energy}", f"  {rest}", *weights]
    return [f"{title} at {state.energy}", f"  weight {state.weight}, {rest}"]


def _energy_in(row: Summary) -> Estimate:
    return Estimate._of(row, "position", units=ENERGY)


def _alternatives(rows: list[Summary], column: str, flag: str) -> str:
    each = (
        f"{row[column]:g}: "
        + (
            str(_energy_in(row))
            if row["allowed"]
            else f"refused (chi^2 higher by {row['chi2_cost']:.3g})"
        )
        for row in rows
    )
    return f"the lowest with {flag} {'; '.join(each)}" if rows else ""
