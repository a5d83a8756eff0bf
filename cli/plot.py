"""The command that draws stored results again."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import cvxspm
from cvxspm.results.figures.view import View
from cvxspm.results.report import export
from cvxspm.results.text import labelled
from cvxspm.results.verdict import trouble_with

from . import flags
from .help import command
from .terminal import say


@command("cold hot --spectrum-only --xlim 0,8 --label cold --label hot --out figure.pdf")
@click.argument("folders", nargs=-1, required=True, type=flags.PATH)
@click.option(
    "--out",
    type=flags.PATH,
    required=True,
    metavar="FILE",
    help="A .pdf, .svg or .png figure, or an .html report.",
)
@click.option(
    "--overwrite", is_flag=True, help="Replace that file, if cvxspm wrote it and it is unchanged."
)
@flags.flags_of(View, View.declared())
def plot(folders: tuple[Path, ...], out: Path, overwrite: bool, **values: Any) -> None:
    """Draw the results in FOLDERS again, or write a report of them.

    One result gives its overview. Several are overlaid.
    """
    view = View.of({name: value for name, value in values.items() if value is not None})
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = list(map(str, folders))
    results = [_loaded(folder, name) for folder, name in zip(folders, names, strict=True)]
    export(out, results, view, overwrite)
    for result in results:
        label, verdict = result._verdict_line()
        lines = [(label, verdict)] if trouble_with(result.summary) else []
        lines += [("WARNING", text) for text in result.warnings if (label, text) not in lines]
        for label, text in lines:
            say(labelled((label, f"{result._label}: {text}")))
    say(f"{'written':12}{out}")


def _loaded(folder: Path, name: str) -> cvxspm.Result:
    """The folder of a campaign stands for its comparison."""
    result = cvxspm.load(folder / "comparison" if (folder / "comparison").is_dir() else folder)
    return replace(result, _label=name)
