"""Flags, made from the library's own declarations, and the way back from flags to a run."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cvxspm.common.errors import InputError
from cvxspm.common.options import Option, Options, flag, has_unit, number_or_energy
from cvxspm.inference.resampling import ResamplingOptions
from cvxspm.methods import PaperRecipe, SparseModeling
from cvxspm.readers.options import ReadOptions
from cvxspm.runs.run_file import Run, load_run
from cvxspm.settings import Settings
from cvxspm.terms.catalogue import KINDS, term_from_text

from .terminal import inputs

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path)
# The flags that several commands have no use for.
PRESET = ("preset", *(PaperRecipe.declared().keys() - SparseModeling.declared().keys()))
RESAMPLING = (*(ResamplingOptions.declared().keys() - {"seed"}), "systematics", "low_omega", "gap")


class Numbers(click.ParamType):
    """Numbers joined by commas; as many as one of `counts`, if those are given."""

    name = "numbers"

    def __init__(self, *counts: int) -> None:
        self._counts = counts

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float | str, ...]:
        try:
            numbers = tuple(map(number_or_energy, value.split(",")))
        except ValueError:
            numbers = ()
        if not numbers or (self._counts and len(numbers) not in self._counts):
            count = " or ".join(map(str, self._counts)) or "a list of"
            self.fail(f"{value!r} is not {count} numbers joined by commas.", param, ctx)
        return numbers


class Frequency(click.types.FloatParamType):
    """A number in lattice units, or one with GeV or MeV after it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if has_unit(value) else super().convert(value, param, ctx)


class Choice(click.Choice[str]):
    """One of an option's choices in any case; or the user's MODULE:NAME, if it takes that."""

    def __init__(self, option: Option) -> None:
        super().__init__(option.choices, case_sensitive=False)
        self._option = option

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if self._option.names_an_object(value) else super().convert(value, param, ctx)


def flag_of(name: str, option: Option) -> Decorator:
    """Every flag defaults to None, so that a run file's value stands unless the flag is given."""
    details: dict[str, Any] = {"help": option.help_with_default, "default": None}
    if option.kind is bool:
        return click.option(flag(name), name, is_flag=True, **details)
    details["metavar"] = option.metavar or (
        "|".join(option.choices) or ("N" if option.kind is int else "X")
    )
    if option.many and option.kind is float:
        details["metavar"] = option.metavar or "X,Y,..."
        return click.option(flag(name), name, type=Numbers(), **details)
    if option.is_energy:
        return click.option(flag(name), name, type=Frequency(), **details)
    kind = Choice(option) if option.choices else option.kind
    return click.option(flag(name), name, type=kind, multiple=option.many, **details)


def stacked(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def flags_of(options: type[Options] | type[Settings], names: Collection[str]) -> Decorator:
    return stacked(
        *(flag_of(name, option) for name, option in options.declared().items() if name in names)
    )


def output(required: bool = True, help: str = "The folder to write.") -> Decorator:
    return stacked(
        click.option("--out", type=PATH, required=required, metavar="DIR", help=help),
        click.option(
            "--overwrite",
            is_flag=True,
            help="Replace an earlier result in that folder, unless you have changed it.",
        ),
    )


_files = click.argument("files", nargs=-1, type=PATH)
reading = stacked(_files, flags_of(ReadOptions, ReadOptions.declared()))
allow_code = click.option(
    "--allow-code",
    is_flag=True,
    help="Run the Python code that the TOML file names. Give it only for a file that you trust.",
)
verbose = click.option("--verbose", is_flag=True, help="Print all that was found, and how.")
confidence = click.option(
    "--confidence",
    default=0.95,
    show_default=True,
    help="The probability that all the bounds hold.",
)


def fitting(*without: str) -> Decorator:
    run_file = click.option(
        "--run",
        "run_file",
        type=PATH,
        metavar="FILE",
        help="Take input and settings from a TOML run file; flags override it.",
    )
    return stacked(_files, settings(*without), run_file, allow_code)


def settings(*without: str) -> Decorator:
    return stacked(
        verbose,
        flags_of(ReadOptions, ReadOptions.declared().keys() - set(without)),
        flags_of(Settings, Settings.declared().keys() - set(without)),
        click.option(
            "--term",
            "term_texts",
            multiple=True,
            metavar="TERM",
            help=(
                "Add KIND:KEY=VALUE,... or your own MODULE:FUNCTION. Kinds: "
                f"{', '.join(k for k in KINDS if k != 'custom')}."
            ),
        ),
    )


def run_from(values: dict[str, Any]) -> Run:
    """The run that the flags describe, on top of any run file."""
    given = {name: value for name, value in values.items() if value is not None and value != ()}
    run_file, may_run_code = given.pop("run_file", None), given.pop("allow_code", False)
    run = load_run(run_file, may_run_code) if run_file else Run()
    if "files" in given:
        run = replace(run, files=given.pop("files"), hashes=())
    if not run.files:
        raise InputError(
            "No data. Name a correlator file; `cvxspm mock --out DIR` makes one to try."
        )
    terms = (*run.fitting.get("terms", ()), *map(term_from_text, given.pop("term_texts", ())))
    for_reading = {name: given.pop(name) for name in ReadOptions.declared() if name in given}
    if given.keys() & {"omega_points", "grid_file"} and run.fitting.get("grid") == "auto":
        given = {"grid": None} | given  # a grid that is named is solved on
    fitting = run.fitting | given | ({"terms": terms} if terms else {})
    Settings.of(fitting)  # refuse an impossible option before reading a large file
    run = replace(run, reading=run.reading | for_reading, fitting=fitting)
    inputs().extend(filter(None, [run_file, *run.files, *run.other_files()]))
    return run
