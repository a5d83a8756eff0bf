"""Ticks for a logarithmic axis: few enough not to collide, and with labels in plain text.

Typeset labels would double the time of a whole figure.
"""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import Locator, MaxNLocator

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class FewTicks(Locator):
    """The roundest numbers of which the axis holds at least three, and at most `most`."""

    def __init__(self, most: int) -> None:
        self._most = most

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = self.nonsingular(vmin, vmax)
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for multiples in ((1,), (1, 3), (1, 2, 5)):
            ticks = np.outer(decades, multiples).ravel()
            if len(ticks := ticks[(ticks >= low) & (ticks <= high)]) >= 3:
                return ticks[:: math.ceil(len(ticks) / self._most)]
        ticks = np.asarray(MaxNLocator(3).tick_values(low, high))
        return ticks[(ticks >= low) & (ticks <= high)]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        low, high = sorted((v0, v1))
        if not 0 < high < math.inf:
            return 1.0, 10.0
        return (low, high) if 0 < low < high else (high / 10, high * 10)


def tick_label(value: float, position: int | None = None) -> str:
    """0.03, 300, 10⁵ or 3·10⁵."""
    if 1e-3 <= value < 1e4:
        return f"{value:g}"
    digits, exponent = f"{value:.4e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
    return power if float(digits) == 1 else f"{float(digits):g}·{power}"
