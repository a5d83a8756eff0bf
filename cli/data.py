"""The commands that make data or look at them."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import cvxspm
from cvxspm.common.errors import MissingFlag
from cvxspm.physics.mocks import SPECTRA
from cvxspm.runs.run_file import Run
from cvxspm.settings import Settings
from cvxspm.tasks.inspection import KERNEL
from cvxspm.tasks.mock import demonstration, write_mock

from . import flags
from .help import command
from .terminal import compute, deliver, say


@command("--out demo")
@flags.output()
@flags.verbose
def demo(out: Path, overwrite: bool, verbose: bool) -> None:
    """Fit generated data, and draw the truth beside the result."""
    deliver(demonstration, out, overwrite, verbose)


@command("below --nt 64 --noise 1e-4 --out mock")
@click.argument("spectrum", type=click.Choice(list(SPECTRA)), default="above")
@click.option("--nt", default=48, show_default=True, help="The period Ntau.")
@click.option(
    "--noise", default=5e-3, show_default=True, help="A sample's error is noise * tau * G."
)
@click.option("--samples", default=300, show_default=True, help="The number of configurations.")
@click.option(
    "--correlation", default=0.0, show_default=True, help="Of the noise at neighbouring times."
)
@click.option("--seed", default=0, show_default=True, help="Seed of the noise.")
@click.option("--smeared", is_flag=True, help="Add a smeared operator, and write the 2 x 2 matrix.")
@flags.output()
def mock(spectrum: str, out: Path, overwrite: bool, **recipe: Any) -> None:
    """Write a noisy correlator of a known spectrum (default: above)."""
    write_mock(out, overwrite, spectrum, **recipe)
    name = "correlator.npy" if recipe["smeared"] else "correlator.txt"
    say(f"Wrote {out / name}, and the true spectrum in {out / 'truth.csv'}.")


@command("correlator.txt")
@flags.reading
@flags.flags_of(Settings, ("tau_min", "tau_max"))
@flags.flag_of("kernel", KERNEL)
@flags.output(False, "Write the table and the figure here. Default: a temporary folder.")
def inspect(out: Path | None, overwrite: bool, **values: Any) -> None:
    """Show what is understood of FILES, and how to fit them."""
    run = flags.run_from(values)
    result = compute(lambda _: cvxspm.inspect(_as_its_kind(run), **run.fitting), out, overwrite)
    out = out or Path(tempfile.mkdtemp(prefix="cvxspm-inspect-"))
    result.save(out, overwrite=overwrite)
    # The advice must be the last line, so this is not `deliver`.
    say(f"{'figure':12}{out / 'overview.png'}\n{result}")


def _as_its_kind(run: Run) -> Any:
    """Matsubara data and matrices are read as such. The advice then has the flag."""
    try:
        return run.correlator()
    except MissingFlag as missing:
        return replace(run, reading=run.reading | {missing.option: True}).correlator()
