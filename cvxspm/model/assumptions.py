"""What a method assumes of the data, before any basis is chosen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Assumptions:
    """`positive`: rho >= 0, so data that no such spectrum fits are at fault.

    `adaptive`: the range of frequencies, and the shape of an unknown noise, may come from the data.
    """

    positive: bool = True
    adaptive: bool = True
