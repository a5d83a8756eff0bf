"""A baryon, whose two parities run in opposite directions:

    G = integral of  exp(-omega tau) rho  +-  exp(-omega (nt - tau)) rho_partner.

At omega = 0 the two cannot be told apart, so neither has any weight there.
"""

from dataclasses import replace

from .exponential import decaying
from .kernel import KernelType

_FORWARD = KernelType(
    "baryon", "one parity forward, and the other backward", decaying, transport_peak=False
)
BARYON = replace(_FORWARD, partner=replace(_FORWARD, backward=True))
