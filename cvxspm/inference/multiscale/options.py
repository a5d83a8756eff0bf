"""Whether there are draws, and how many."""

from dataclasses import dataclass

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, option


@dataclass(frozen=True, kw_only=True)
class DrawOptions(Options):
    draws: int | None = option(
        None,
        int,
        "Multiscale draws, for a band that includes the method's freedom. 0: none. Default: "
        f"{tuning.DRAWS}, wherever there are errors.",
        least=0,
        most=10_000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.draws == 1:
            raise InputError("--draws is 1, which gives no band. Give more, or 0 for none.")
