"""Draws three of the long tables as the pictures of README.md."""

import re

import numpy as np
from matplotlib.figure import Figure

from cvxspm.results.figures.panels import COLOURS

from .report import ROOT, TABLES

Row = dict[str, str]


def rows_of(name: str) -> list[Row]:
    lines = [line for line in (TABLES / f"{name}.md").read_text().splitlines() if line[:1] == "|"]
    header, _, *rows = ([cell.strip(" *") for cell in line[1:-1].split("|")] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def column(rows: list[Row], name: str) -> np.ndarray:
    """The number with which each cell starts."""
    return np.array([float(re.match(r"[-+.\de]+", row[name])[0]) for row in rows])


def _band(figure: Figure) -> None:
    rows = rows_of("band")
    names = [row["Spectra"].replace("*", "").replace("of those, with ", "") for row in rows]
    left, right = figure.subplots(1, 2, sharey=True)
    for level, colour, marker in zip((68, 95), COLOURS, "os", strict=False):
        shares = column(rows, f"In the {level} % band")
        left.plot(shares, names, marker, color=colour, label=f"{level} % band")
        left.axvline(level, color=colour, linewidth=0.8)
    for other, colour, marker in zip(("IR", "MEM"), COLOURS[2:], "D^", strict=False):
        ratios = column(rows, f"Error / {other}'s")
        right.plot(ratios, names, marker, color=colour, label=f"over {other}'s")
    right.axvline(1, color="0.5", linewidth=0.8)
    left.set(xlabel="truth inside, % of the range", ylim=(len(rows) - 0.5, -0.5))
    right.set(xlabel="error of the mean", xlim=(0, None))
    for axes in (left, right):
        axes.grid(axis="y", color="0.92")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _scoreboard(figure: Figure) -> None:
    rows, axes = rows_of("scoreboard"), figure.subplots()
    paper = column(rows, "paper")
    axes.plot(paper, column(rows, "default"), "o", color=COLOURS[0], label="IR curve, default")
    axes.plot(paper, column(rows, "MEM"), "+", color=COLOURS[1], label="MEM")
    ends = [paper.min(), paper.max()]
    axes.plot(ends, ends, color="0.5", linewidth=0.8, label="as good as the paper's recipe")
    axes.set(xlabel="error of the paper's recipe", ylabel="error")
    axes.loglog()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks([0.02, 0.05, 0.1, 0.2, 0.5], ["0.02", "0.05", "0.1", "0.2", "0.5"])
        axis.set_minor_formatter("")
    axes.legend(frameon=False)


def _constrained(figure: Figure) -> None:
    _, *rows = rows_of("constrained")
    axes, jobs = figure.subplots(), [row["Job"] for row in rows]
    figure.set_figheight(7)
    for data, colour, marker in zip(("hot", "cold", "eta_s"), COLOURS, "os^", strict=False):
        axes.plot(column(rows, data), jobs, marker, color=colour, label=data)
    axes.set(xlabel="time over that of the plain fit", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    axes.grid(color="0.92")
    axes.legend()


def main() -> None:
    for name, draw in (("band", _band), ("scoreboard", _scoreboard), ("constrained", _constrained)):
        figure = Figure(figsize=(7.5, 4.2), layout="constrained")
        draw(figure)
        figure.savefig(ROOT / "validation" / "images" / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
