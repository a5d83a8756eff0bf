"""The flags that name integrals of the spectrum."""

from typing import Any

import click

from cvxspm import functionals
from cvxspm.common.energies import smearing_in
from cvxspm.common.errors import InputError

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
    wanted = [
        *(functionals.gaussian(*given) for given in values.pop("gaussian")),
        *(functionals.lorentzian(*given) for given in values.pop("lorentzian")),
        *(functionals.window(*given) for given in values.pop("window")),
        *map(functionals.transport_weight, values.pop("transport")),
        *(functionals.from_reference(name, name) for name in values.pop("functional")),
    ]
    joined = [item for group in wanted for item in group]
    return functionals.of_partner(joined) if values.pop("partner") else joined
