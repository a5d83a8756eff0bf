"""The command that bounds functionals of the spectrum."""

from typing import Any

import click

import cvxspm

from . import flags
from .analysis import run_task
from .functionals import functional_flags, functionals_from


@click.command()
@flags.output()
@functional_flags
@click.option(
    "--confidence",
    default=0.95,
    show_default=True,
    help="The probability that all the bounds hold.",
)
@flags.fitting("method", "default_model", *flags.PRESET, *flags.RESAMPLING)
def bounds(confidence: float, **values: Any) -> None:
    """Bound integrals of rho, with no regulariser.

    The bounds cover every non-negative spectrum on the grid that fits the data and the constraints.
    The settings of the model affect only the reconstruction and the draws beside them.
    """
    wanted = functionals_from(values)
    run_task(cvxspm.bounds, values, functionals=wanted, confidence=confidence)
