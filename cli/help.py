"""What `--help` shows: an example, the few flags that matter, and the rest by topic."""

from collections.abc import Callable
from typing import Any

import click

from cvxspm.inference.draws.sample import DrawOptions
from cvxspm.inference.lambda_path import ScanOptions
from cvxspm.inference.resampling import ResamplingOptions
from cvxspm.model.window import DataOptions
from cvxspm.physics.free_spectra import FreeOptions
from cvxspm.physics.grid import GridOptions
from cvxspm.physics.units import ScaleOptions
from cvxspm.readers.options import NOISE_OPTIONS, ReadOptions
from cvxspm.settings import ReportOptions, Settings

from .flags import PRESET

_FIRST = "Start here"
_MOST_USED = ("nt", "tau_min", "key", "kernel", "inverse_spacing", "out", "overwrite")
_OF_THE_NOISE = ("covariance_file", "sample_count", *NOISE_OPTIONS)
# A flag is listed under the first topic that has it.
_TOPICS = {
    "Reading the files": [
        *(ReadOptions.declared().keys() - set(_OF_THE_NOISE)),
        "run_file",
        "allow_code",
    ],
    "Times and covariance": [*DataOptions.declared(), *_OF_THE_NOISE],
    "Kernel and frequencies": [*GridOptions.declared()],
    "Units and free quarks": [*ScaleOptions.declared(), *FreeOptions.declared()],
    "Errors and the band": [
        *DrawOptions.declared(),
        *ResamplingOptions.declared(),
        *ReportOptions.declared(),
    ],
    "Integrals of rho": [
        *("gaussian", "lorentzian", "window", "transport", "step", "r_ratio", "a_mu", "charges"),
        *("functional", "partner"),
    ],
    "Choosing lambda": [*ScanOptions.declared()],
    "The paper's recipe": [*PRESET],
    "Method, constraints and solver": [*Settings.declared(), "term_texts"],
}


class GroupedCommand(click.Command):
    """Its own flags come first, with the most used of the shared ones and any named as `first`."""

    def __init__(self, *given: Any, example: str, first: tuple[str, ...], **named: Any) -> None:
        super().__init__(*given, **named)
        self.example = f"cvxspm {self.name} {example}"
        self._first = (*first, *_MOST_USED)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example"):
            formatter.write(f"  {self.example}\n")
        rows: dict[str, list[tuple[str, str]]] = {topic: [] for topic in (_FIRST, *_TOPICS)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                rows[self._topic_of(parameter.name)].append(row)
        for topic in filter(rows.get, rows):
            with formatter.section(topic):
                formatter.write_dl(rows[topic], col_max=26)

    def _topic_of(self, name: str | None) -> str:
        if name in self._first:
            return _FIRST
        return next((topic for topic, names in _TOPICS.items() if name in names), _FIRST)


class InOrderOfUse(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def command(example: str, first: tuple[str, ...] = ()) -> Callable[[Any], GroupedCommand]:
    """`example` is what follows the command's name."""
    return click.command(cls=GroupedCommand, example=example, first=first)
