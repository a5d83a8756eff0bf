"""The interval of a scanned parameter, in words."""

from . import band
from .text import Summary

# An interval is printed with the last digit that cuts it into at least so many steps.
_STEPS = 20


def statement(one: Summary) -> str:
    has_lower, has_upper = one["low"] > one["scanned"][0], not one["high_is_open"]
    if not (has_lower or has_upper):
        return "not determined: both ends of the scan are allowed"

    def in_units(suffix: str) -> str:
        low, best, high = (one[key + suffix] for key in ("low", "best", "high"))
        numbers = band.rounded([best, low, high], high - low, _STEPS)
        return "{} [{}, {}]".format(*numbers) if has_lower and has_upper else numbers[1 + has_upper]

    text = in_units("") + (f" = {in_units('_gev')} GeV" if "low_gev" in one else "")
    if has_lower and has_upper:
        return text
    return (
        f"above {text} (only a lower limit)" if has_lower else f"below {text} (only an upper limit)"
    )
