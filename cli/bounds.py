"""The commands that bound functionals of the spectrum, and transport coefficients."""

from typing import Any

import click

import cvxspm
from cvxspm.tasks.transport import TransportOptions

from . import flags
from .analysis import run_task
from .flags import PRESET, RESAMPLING
from .functionals import functional_flags, functionals_from
from .help import command


@command(
    "correlator.txt --nt 64 --gaussian 0.1:0.6:11,0.1 --out smeared", first=("gaussian", "window")
)
@flags.output()
@functional_flags
@flags.confidence
@click.option(
    "--held-out",
    is_flag=True,
    help="Bounds that hold with fewer samples than times: each pair on its own, not all together.",
)
@flags.fitting("method", "default_model", "free", *PRESET, *RESAMPLING)
def bounds(confidence: float, held_out: bool, **values: Any) -> None:
    """Bound integrals of rho, with no regulariser.

    The bounds cover every non-negative spectrum that fits the data and the constraints. Each
    integral also gets a linear estimate, with its coefficients and bounds on its bias.
    The settings of the model affect only the reconstruction and the draws beside them.
    """
    wanted = functionals_from(values)
    run_task(cvxspm.bounds, values, functionals=wanted, confidence=confidence, held_out=held_out)


@command("correlator.txt --nt 64 --susceptibility 2e-4 --out kubo", first=("charges",))
@flags.output()
@flags.flags_of(TransportOptions, TransportOptions.declared())
@flags.confidence
@flags.fitting(
    "method",
    "default_model",
    "matsubara",
    "free",
    *PRESET,
    *set(RESAMPLING) - {"low_omega"},
)
def transport(confidence: float, **values: Any) -> None:
    """Bound 2 pi T D and sigma/T from a vector correlator, or kappa from an electric one.

    They rest on a least width of the transport peak, which is assumed up to --low-omega (default:
    2 T). The result says what was assumed, and whether the data determine them. It also gives
    the allowed height of a Lorentzian against its width, which a term `background` sharpens.
    """
    own = {name: values.pop(name) for name in TransportOptions.declared()}
    given = {name: value for name, value in own.items() if value is not None}
    run_task(cvxspm.transport, values, confidence=confidence, **given)
