"""The result of `crosscheck`: whether several solvers find the same optimum."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.common.errors import listing
from cvxspm.convex.check import GAP_TOLERANCE, VIOLATION_TOLERANCE

from .figures import panels
from .figures.frame import Frame
from .figures.spectrum import Spectrum, spectrum_in
from .figures.view import View
from .result import Result
from .text import (
    Lines,
    Summary,
    Tables,
    data_lines,
    has_ir_curve,
    labelled,
    model_line,
    number,
    tabulated,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# In the table of convergence: the plain iteration with the paper's fixed penalty.
FIXED_MU = "fixed-mu"
_FORMATS = {
    "lambda": ".4g",
    "objective": ".9g",
    "gap": ".0e",
    "violation": ".0e",
    "distance": ".0e",
    "seconds": ".2f",
}
# Whatever lies beyond these is drawn on them, since a logarithmic axis has no zero.
_LOWEST, _HIGHEST = 1e-16, 1e4
_MARKERS = "osD^vP"


class CrosscheckResult(Result, kind="crosscheck"):
    """What `crosscheck` returns."""

    @property
    def agree(self) -> bool:
        """Whether at least two answers are certified, and all certified ones are the same."""
        return self.status == "optimal"

    @property
    def answers(self) -> "DataFrame":
        """A row for each solver and lambda, with the objective, the duality gap and the time."""
        return self.tables["crosscheck"]

    def _row_counts(self) -> dict[str, int]:
        return {"spectra": self.summary["settings"]["omega_points"]}

    def _verdict_line(self) -> tuple[str, str]:
        certified = self.answers.query("verdict == 'optimal'")["solver"].unique()
        return "verdict", {
            "optimal": f"the certified answers agree: {listing(certified)}",
            "disagree": "certified answers disagree",
            "not_compared": "not compared: a solver is misspelt, or only one answer is certified",
            "not_converged": "not compared: nothing is certified at some lambda",
        }[self.status]

    def _answer(self, verbose: bool) -> str:
        s, table = self.summary, self.answers
        table = table.rename(columns={"solver_status": "says", "iterations": "steps"})
        if len(table) == len(s["solvers"]):
            table = table.drop(columns="lambda")
        elif not verbose:
            table = _worst_of_each(table)
        if not has_ir_curve(s):  # the steps of a draw are not counted
            table = table.drop(columns="steps", errors="ignore")
        lines = [("draws", _draws(s, self.tables)), *data_lines(s, verbose)]
        if verbose:
            lines += [*_problem_lines(s), ("fixed mu", _fixed_mu(s, self.tables))]
        return f"{tabulated(table, **_FORMATS)}\n{labelled(*lines)}"

    def _spectra(self) -> list[Spectrum]:
        s, tables = self.summary, self.tables
        return [
            replace(
                spectrum_in(s, tables["spectra"], row.solver, _short(row.solver)),
                name=_short(row.solver),
                trouble="" if row.verdict == "optimal" else row.verdict.replace("_", " "),
            )
            for row in _answers(s, tables).itertuples()
        ]

    def _draw(self, figure: "Figure", view: View) -> None:
        s, tables = self.summary, self.tables
        panels.title(
            figure, s, f"λ = {s['lambda']:.4g}, {s['positivity']}" if s["lambda"] else "a draw"
        )
        looks = {name: panels.style(i) for i, name in enumerate([*s["solvers"], FIXED_MU])}
        looks[FIXED_MU] = {"color": "k", "linestyle": "-"}
        # The solvers' end points alone would only repeat the printed table.
        steps = tables.get("convergence", ())
        has_convergence = len(steps) > 0 and steps["solver"].duplicated().any()
        figure.set_size_inches(13 if has_convergence else 11, 7.5)
        grid: Any = figure.subplots(2, 3 if has_convergence else 1, sharex="col", squeeze=False)
        if every := self._spectra():
            _draw_spectra(grid[0, 0], grid[1, 0], every, _answers(s, tables), looks, view)
        if has_convergence:
            for column, axis in ((1, "step"), (2, "seconds")):
                _draw_convergence(
                    grid[0, column], grid[1, column], axis, s, tables["convergence"], looks
                )
            panels.legend_below(figure, grid[0, 1])


def _worst_of_each(table: Any) -> Any:
    """One row for each solver, over all lambdas."""
    return (
        table.assign(certified=table["verdict"] == "optimal")
        .groupby("solver", sort=False, as_index=False)
        .agg(
            lambdas=("lambda", "size"),
            certified=("certified", "sum"),
            **{name: (name, "max") for name in ("gap", "violation", "distance")},
            seconds=("seconds", "sum"),
        )
    )


def _problem_lines(s: Summary) -> Lines:
    if not has_ir_curve(s):
        return [("problem", "the first multiscale draw; admm stands for our interior-point method")]
    return [model_line(s), ("lambda", f"{s['lambda']:.5g}")]


def _draws(s: Summary, tables: Tables) -> str:
    if not (counts := s["draws"]):
        return ""
    same, apart = counts["compared"] - counts["disputed"], tables["draws"]["distance"].max()
    return (
        f"our solver and clarabel find the same optimum in {same} of {counts['tried']} "
        f"draws; their spectra differ by {number(apart, '.0e')} at most"
    )


def _fixed_mu(s: Summary, tables: Tables) -> str:
    if not s["fixed_mu"]:
        return ""
    steps = tables["convergence"][tables["convergence"]["solver"] == FIXED_MU]
    if steps.empty:
        return ""
    last = steps.iloc[-1]
    return (
        f"with its penalty held at mu = {s['fixed_mu']:g}, admm-plain is at a gap of "
        f"{number(last['gap'], '.0e')} and a violation of {number(last['violation'], '.0e')} after "
        f"{last['step']} steps"
    )


def _answers(s: Summary, tables: Tables) -> Any:
    """The rows of the solvers that gave a spectrum at the chosen lambda."""
    rows = tables["crosscheck"]
    is_chosen = rows["lambda"].isna() | (rows["lambda"] == s["lambda"])
    return rows[is_chosen & rows["solver"].isin(tables["spectra"].columns)]


def _draw_spectra(
    top: Any, bottom: Any, every: list[Spectrum], rows: Any, looks: Any, view: View
) -> None:
    best = every[rows["distance"].fillna(np.inf).argmin()]
    frame = Frame(top, view, [best])
    frame.second_axis()
    for one, solver in zip(every, rows["solver"], strict=True):
        frame.curve(one, label=f"{one.name}: {one.trouble or 'optimal'}", **looks[solver])
        if one is not best:
            apart = np.abs(frame.y(one, one.omega, one.rho - best.rho)) / top.get_ylim()[1]
            bottom.plot(frame.x(one, one.omega), _drawable(apart), **looks[solver])
    bottom.set_xlabel(top.get_xlabel(), parse_math=view.xlabel is not None)
    bottom.set_ylabel(f"|difference from {best.name}| / plot height")
    top.set_xlabel("")
    top.legend(loc="best")
    panels.logarithmic(bottom, "y")


def _draw_convergence(top: Any, bottom: Any, axis: str, s: Summary, table: Any, looks: Any) -> None:
    """A line for an iteration that kept checkpoints, and a marker for every end point."""
    for i, (name, part) in enumerate(table.groupby("solver", sort=False)):
        if not (part[axis] > 0).any():  # a solver that does not count its steps
            continue
        along, colour = part[axis].clip(lower=1e-6), looks[name]["color"]
        end = {"marker": _MARKERS[i % len(_MARKERS)], "markevery": [-1], "markersize": 8}
        look = {"color": colour, "linestyle": "-" if len(part) > 1 else "none", **end}
        label = f"fixed μ = {s['fixed_mu']:g}" if name == FIXED_MU else _short(name)
        top.plot(along, _drawable(part["gap"]), label=label, **look)
        bottom.plot(along, _drawable(part["violation"]), **look)
        for column, line in (("primal_residual", "--"), ("dual_residual", ":")):
            bottom.plot(along, _drawable(part[column]), color=colour, linestyle=line, linewidth=1.2)
    tolerance = {"color": "0.6", "linewidth": 4, "alpha": 0.4, "zorder": 0}
    top.axhline(GAP_TOLERANCE, label="tolerance", **tolerance)
    bottom.axhline(VIOLATION_TOLERANCE, **tolerance)
    top.set_ylabel("duality gap")
    bottom.set(xlabel="steps" if axis == "step" else axis, ylabel="residuals")
    bottom.set_title("— violation     - - primal     ··· dual", fontsize=11)
    for axes in (top, bottom):
        panels.logarithmic(axes, "xy")


def _drawable(values: Any) -> Any:
    return np.clip(values, _LOWEST, _HIGHEST)


def _short(name: str) -> str:
    """A user's solver without its folder."""
    return name.replace("\\", "/").rpartition("/")[2][-30:]
