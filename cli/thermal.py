"""The command that compares two temperatures."""

from pathlib import Path
from typing import Any

import click

import cvxspm
from cvxspm.runs.run_file import files_like
from cvxspm.tasks.thermal import ThermalOptions

from . import flags
from .flags import PRESET
from .functionals import functional_flags, functionals_from
from .help import command
from .terminal import deliver

_SIDES = ("cold", "hot")


@command("cold.txt hot.txt --nt-cold 64 --nt-hot 32 --out compared")
@click.argument("cold", type=flags.PATH)
@click.argument("hot", type=flags.PATH)
@flags.stacked(
    *(
        click.option(f"--nt-{side}", type=float, metavar="N", help=f"The {side} period.")
        for side in _SIDES
    ),
    *(
        click.option(
            f"--key-{side}", multiple=True, metavar="NAME", help=f"--key for {side.upper()} alone."
        )
        for side in _SIDES
    ),
    *(
        click.option(
            f"--sample-count-{side}",
            type=int,
            metavar="N",
            help=f"--sample-count for {side.upper()} alone.",
        )
        for side in _SIDES
    ),
)
@flags.output()
@flags.flags_of(ThermalOptions, ThermalOptions.declared())
@functional_flags
@flags.confidence
@flags.settings(
    "nt",
    "matsubara",
    "covariance_file",
    "noise_file",
    "systematics",
    "gap",
    "free",
    *PRESET,
)
def thermal(confidence: float, out: Path, overwrite: bool, verbose: bool, **values: Any) -> None:
    """Ask whether the spectrum of COLD has changed in HOT, and how.

    Both must have the same lattice spacing and normalisation. Either may be a quoted pattern of
    files. --gaussian and the like give the change of an integral of rho. --low-omega is where a
    transport contribution ends (default: 2 T, for k0 and k1), and --temperature is the hot one.

    For a scan of several temperatures, give `cvxspm batch` a campaign file with a [reference].
    """
    wanted = functionals_from(values)
    given = {name: values.pop(name) for name in ThermalOptions.declared()}
    options = {name: value for name, value in given.items() if value is not None}
    own = [
        {
            "files": files_like(str(values.pop(side)), Path()),
            "nt": values.pop(f"nt_{side}"),
            "key": values.pop(f"key_{side}") or values["key"],
            "sample_count": values.pop(f"sample_count_{side}") or values["sample_count"],
        }
        for side in _SIDES
    ]
    cold, hot = (flags.run_from(values | side) for side in own)
    deliver(
        lambda progress: cvxspm.thermal(
            cold.correlator(),
            hot.correlator(),
            wanted,
            confidence=confidence,
            progress=progress,
            **options,
            **hot.fitting,
        ),
        out,
        overwrite,
        verbose,
    )
