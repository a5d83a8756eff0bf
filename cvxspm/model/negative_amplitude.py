"""Recognises a correlator whose spectrum is not positive, even where the window fits well.

The effective mass of a positive spectrum can only fall with time. If it rises from below, an
excited state has a negative amplitude, as is usual when source and sink differ. A late window hides
that from chi^2 long before the mass is free of it. So the early times are used to measure how fast
the shortfall of the effective mass dies away, and what is left of it in the window.
"""

import numpy as np

from cvxspm.data.correlator import Correlator
from cvxspm.data.diagnostics import CLEAR_DIFFERENCE
from cvxspm.physics.kernels.kernel import KernelType

from .effective_mass import EffectiveMass

# A shortfall at fewer times than this is taken for a contact term, which has no tail.
_FEWEST_TIMES = 3
# The late effective mass is taken at times where G stands this many errors clear of zero.
_CLEAR_SIGNAL = 10.0
# A shortfall is harmless at the first time of a window if it is below this share of the error of
# the window's mass.
_HARMLESS = 0.2


def negative_amplitude(data: Correlator, kind: KernelType, tau_min: float) -> str | None:
    """A message if a negative amplitude would bias a fit from `tau_min` on.

    `data` are folded and positive overall, and also have the times before the window.
    """
    if (errors := data.errors) is None or not errors.all():
        return None
    # Where a staggered partner adds to G, the sum has a positive spectrum too.
    adds = np.all([one.adds_at(data.tau) for one in kind.each], axis=0)
    usable = np.flatnonzero(adds & (data.mean > _CLEAR_SIGNAL * errors))
    tau = data.tau[usable]
    if len(usable) < 2 * _FEWEST_TIMES or tau_min > tau[-2]:
        return None
    mass, last = EffectiveMass(data, kind), usable[-1]
    start = usable[np.searchsorted(tau, tau_min)]
    late = max(start, usable[2 * len(usable) // 3])

    # Spans of two steps, so that a slight oscillation does not count.
    early = np.flatnonzero(usable[2:] <= late)
    plateau, slope = mass.between(late, last)
    spans = [mass.between(usable[index], usable[index + 2]) for index in early]
    shortfalls = np.array([plateau - value for value, _ in spans])
    noise = np.array([data._error_of(slope - own) for _, own in spans])
    # Few samples give heavy tails, for which the last factor allows.
    clear = CLEAR_DIFFERENCE * (1 + 10 / max(len(data.samples), 10))
    seen = np.flatnonzero(shortfalls > clear * noise)
    if len(seen) < _FEWEST_TIMES:
        return None

    deepest, latest = seen[shortfalls[seen].argmax()], seen[-1]
    span = max(tau[latest] - tau[deepest], tau[1] - tau[0])
    rate = np.log(shortfalls[deepest] / shortfalls[latest]) / span
    left = shortfalls[latest] * np.exp(-rate * (data.tau[start] - tau[latest]))
    if left < _HARMLESS * data._error_of(mass.between(start, last)[1]):
        return None
    return (
        f"The effective mass rises from below, from {plateau - shortfalls[deepest]:.4g} at tau = "
        f"{tau[deepest]:g} to {plateau:.4g}, which no positive spectrum can do. An excited state "
        "has a negative amplitude, as is usual if source and sink differ. A late window hides "
        "that from chi^2, but its mass is still too low. `cvxspm states --positivity none` allows "
        "for that. A spectrum needs the same operator at both ends, or the whole --matrix."
    )
