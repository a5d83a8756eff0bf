"""The text and the figure of a result of any kind."""

from typing import TYPE_CHECKING, Any

from .kinds import KINDS
from .text import Summary, Tables, labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOOK: Any = {
    "font.size": 12,
    "axes.titlesize": 12,
    "legend.fontsize": 11,
    "legend.frameon": False,
    # Names and labels are the user's text, and must not be read as formulas.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 4),
}


def describe(summary: Summary, tables: Tables) -> str:
    said_first = not summary.get("usable", True)
    parts = [
        KINDS[summary["kind"]].describe(summary, tables),
        labelled(*(("WARNING", text) for text in summary["warnings"][said_first:])),
    ]
    if "command" in summary:
        parts.append(f"\nStart from:\n{summary['command']}")
    return "\n".join(filter(None, parts)).rstrip()


def draw(summary: Summary, tables: Tables) -> "Figure":
    # Matplotlib is slow to import, so all of this package imports it only to draw.
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_LOOK):
        figure = Figure(figsize=(11, 7.5), layout="constrained")
        KINDS[summary["kind"]].draw(figure, summary, tables)
    return figure
