"""The command that scans the parameters of a stated feature."""

from typing import Any

import click

import cvxspm
from cvxspm.inference.lambda_path import ScanOptions
from cvxspm.inference.stated.feature import ProfileOptions
from cvxspm.methods import METHODS
from cvxspm.physics.features import FEATURES

from . import flags
from .analysis import run_task
from .flags import PRESET, RESAMPLING
from .help import command

# A profile has no IR curve and no draws.
UNUSED = (
    *("method", "draws", "free", *PRESET, *RESAMPLING, *ScanOptions.declared()),
    *(name for method in METHODS for name in method.declared()),
)


@command(
    "correlator.txt --nt 64 --feature line --scan position=0.1:0.2:11 --rest-above 0.2 --out m"
)
@flags.output()
@click.option(
    "--feature",
    required=True,
    metavar="NAME",
    help=f"{', '.join(FEATURES)}, or your own rho(omega, ...) as MODULE:FUNCTION.",
)
@click.option(
    "--scan",
    multiple=True,
    required=True,
    metavar="NAME=FIRST:LAST:COUNT",
    help="One each for position and width, and for the weight if you like. NAME=VALUE holds it.",
)
@flags.flags_of(ProfileOptions, ProfileOptions.declared())
@click.option(
    "--confidence",
    default=0.95,
    show_default=True,
    help="That of each interval, and of the region.",
)
@flags.fitting(*UNUSED)
def profile(**values: Any) -> None:
    """Find the allowed position and width of one feature.

    You state its form, and leave the rest of the spectrum free but positive. The scan is refined
    where the allowed region is thin, so a coarse one will do.
    """
    own = ("feature", "scan", "confidence", *ProfileOptions.declared())
    given = {name: values.pop(name) for name in own}
    run_task(cvxspm.profile, values, **given)
