"""The hadronic vacuum polarisation in the muon's g - 2, as a sum over the times of the lattice:

    a_mu = sum over t > 0 of  w(t) window(t) G(t),
    w(t) = 4 alpha^2 * integral from 0 to 1 of  dx (1 - x) (t^2 - 4 sin^2(q t / 2) / q^2),

with q^2 = m_mu^2 x^2 / (1 - x). G is one spatial component of the electromagnetic current, on a
lattice without end. See Bernecker and Meyer, arXiv:1107.4388, and for the windows arXiv:1801.07224.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from cvxspm.common.arrays import Array

from .units import HBAR_C

ALPHA, MUON_MASS = 1 / 137.035999, 0.1056583755  # in GeV
# Where each window begins and ends, and the width of both edges, in fm.
WINDOWS = {
    "total": (-np.inf, np.inf),
    "short": (-np.inf, 0.4),
    "intermediate": (0.4, 1.0),
    "long": (1.0, np.inf),
}
_EDGE = 0.15
# In fm. The sum fades out around the first of these times, where two pions have fallen by twenty
# orders. A sharp end would give an oscillating partner a large, spurious weight near omega = 0.
_FADE, _FADE_WIDTH, _LAST_TIME = 35.0, 3.0, 50.0
_NODES = 400


def weights_of_times(window: str, inverse_spacing: float) -> Array:
    """w(t) window(t) at t = 0, 1, 2, ..."""
    spacing = HBAR_C / inverse_spacing
    t = np.arange(int(_LAST_TIME / spacing))
    nodes, weights = legendre.leggauss(_NODES)
    x = (1 + nodes) / 2
    q = MUON_MASS / inverse_spacing * x / np.sqrt(1 - x)
    integral = t**2 * ((weights / 2 * (1 - x)) @ (1 - np.sinc(np.outer(q, t) / (2 * np.pi)) ** 2))
    start, stop = (special.expit(2 * (t * spacing - edge) / _EDGE) for edge in WINDOWS[window])
    fade = special.erfc((t * spacing - _FADE) / _FADE_WIDTH) / 2
    return np.asarray(4 * ALPHA**2 * integral * (start - stop) * fade)
