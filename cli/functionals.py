"""The flags that name integrals of the spectrum."""

from typing import Any

import click

from cvxspm import functionals
from cvxspm.common.errors import InputError
from cvxspm.common.options import smearing_in
from cvxspm.physics import muon

from . import flags


class Smearing(click.ParamType):
    """CENTRE,WIDTH, where CENTRE may be a range FIRST:LAST:COUNT."""

    name = "smearing"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, float | str]:
        try:
            return smearing_in(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


functional_flags = flags.stacked(
    click.option(
        "--gaussian",
        type=Smearing(),
        multiple=True,
        metavar="CENTRE,WIDTH",
        help="rho smeared by a Gaussian. CENTRE may be FIRST:LAST:COUNT, for a band.",
    ),
    click.option(
        "--lorentzian",
        type=Smearing(),
        multiple=True,
        metavar="CENTRE,WIDTH",
        help="Likewise by a Lorentzian.",
    ),
    click.option(
        "--window",
        type=flags.Numbers(2),
        multiple=True,
        metavar="START,STOP",
        help="The integral of rho over this range.",
    ),
    click.option(
        "--transport",
        type=flags.Frequency(),
        multiple=True,
        metavar="STOP",
        help="The integral of rho/omega up to here.",
    ),
    click.option(
        "--step",
        type=flags.Numbers(2, 3),
        multiple=True,
        metavar="STOP,WIDTH[,POWER]",
        help="The integral of rho up to a smooth step, times (STOP - omega)^POWER.",
    ),
    click.option(
        "--r-ratio",
        type=Smearing(),
        multiple=True,
        metavar="CENTRE,WIDTH",
        help="The R-ratio of a vector current, smeared by a Gaussian.",
    ),
    click.option(
        "--a-mu",
        type=click.Choice(list(muon.WINDOWS)),
        multiple=True,
        help="The share of a vector current in the muon's g - 2, or a window of it.",
    ),
    click.option(
        "--charges",
        type=float,
        metavar="X",
        help="For those two: the sum of the squared charges, times Z_V^2. Default: 1.",
    ),
    click.option(
        "--functional",
        multiple=True,
        metavar="MODULE:FUNCTION",
        help="The integral of your function of omega times rho.",
    ),
    click.option(
        "--partner",
        is_flag=True,
        help="Take these integrals of the oscillating or the backward spectrum, and not of rho.",
    ),
)


def functionals_from(values: dict[str, Any]) -> list[functionals.Functional]:
    """It takes their flags out of `values`."""
    if (charges := values.pop("charges")) is not None and not (values["r_ratio"] or values["a_mu"]):
        raise InputError("--charges is for --r-ratio and --a-mu. Give one of them, or drop it.")
    charges = 1.0 if charges is None else charges
    wanted = [
        *(functionals.gaussian(*given) for given in values.pop("gaussian")),
        *(functionals.lorentzian(*given) for given in values.pop("lorentzian")),
        *(functionals.window(*given) for given in values.pop("window")),
        *map(functionals.transport_weight, values.pop("transport")),
        *(functionals.step(*given) for given in values.pop("step")),
        *(functionals.r_ratio(at, width, charges) for at, width in values.pop("r_ratio")),
        *(functionals.a_mu(window, charges) for window in values.pop("a_mu")),
        *(functionals.from_reference(name, name) for name in values.pop("functional")),
    ]
    joined = [item for group in wanted for item in group]
    return functionals.of_partner(joined) if values.pop("partner") else joined
