"""The command that bounds functionals of the spectrum."""

from typing import Any

import click
import numpy as np

import cvxspm
from cvxspm import functionals
from cvxspm.common.user_code import load_function

from . import flags
from .analysis import run_task

_MOST_CENTRES = 10_000


class Smearing(click.ParamType):
    """CENTRE,WIDTH, where CENTRE may be a range FIRST:LAST:COUNT."""

    name = "smearing"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, float]:
        try:
            centres, width = value.split(",")
            if ":" not in centres:
                return float(centres), float(width)
            first, last, count = centres.split(":")
            if not 1 <= int(count) <= _MOST_CENTRES:
                self.fail(f"COUNT must be from 1 to the limit of {_MOST_CENTRES}.", param, ctx)
            return np.linspace(float(first), float(last), int(count)), float(width)
        except ValueError:
            self.fail(f"{value!r} is neither CENTRE,WIDTH nor FIRST:LAST:COUNT,WIDTH.", param, ctx)


@click.command()
@flags.output()
@click.option(
    "--gaussian",
    type=Smearing(),
    multiple=True,
    metavar="CENTRE,WIDTH",
    help="rho smeared by a Gaussian. CENTRE may be FIRST:LAST:COUNT, for a band.",
)
@click.option(
    "--lorentzian",
    type=Smearing(),
    multiple=True,
    metavar="CENTRE,WIDTH",
    help="Likewise by a Lorentzian.",
)
@click.option(
    "--window",
    type=flags.Numbers(2),
    multiple=True,
    metavar="START,STOP",
    help="The integral of rho over this range.",
)
@click.option(
    "--transport",
    type=float,
    multiple=True,
    metavar="STOP",
    help="The integral of rho/omega up to here.",
)
@click.option(
    "--functional",
    multiple=True,
    metavar="MODULE:FUNCTION",
    help="The integral of your function of omega times rho.",
)
@click.option(
    "--confidence",
    default=0.95,
    show_default=True,
    help="The probability that all the bounds hold.",
)
@flags.fitting("seed", "method", "default_model", *flags.PRESET, *flags.RESAMPLING)
def bounds(confidence: float, **values: Any) -> None:
    """Bound integrals of rho, with no regulariser.

    The bounds cover every non-negative spectrum on the grid that fits the data and the constraints.
    The settings of the model affect only the reconstruction that is listed beside them.
    """
    wanted = [
        *(functionals.gaussian(*given) for given in values.pop("gaussian")),
        *(functionals.lorentzian(*given) for given in values.pop("lorentzian")),
        *(functionals.window(*given) for given in values.pop("window")),
        *map(functionals.transport_weight, values.pop("transport")),
        *(functionals.custom(load_function(name), name) for name in values.pop("functional")),
    ]
    run_task(
        cvxspm.bounds,
        values,
        functionals=[item for group in wanted for item in group],
        confidence=confidence,
    )
