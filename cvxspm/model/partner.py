"""The sign with which a second spectrum enters G, and how well the data know it."""

from dataclasses import dataclass

import numpy as np

from cvxspm.common.arrays import Array, Columns
from cvxspm.convex.positive.solver import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.physics.kernels.kernel import KernelType
from cvxspm.physics.spectra import Spectra

from .frequency_range import Survey


def with_likelier_sign(kind: KernelType, data: Correlator, covariance: str) -> KernelType:
    """The partner gets the sign under which positive spectra fit better."""
    if kind.partner is None:
        return kind
    whitening = whiten(data, covariance)
    if whitening.errors is None:
        whitening = Whitening(1 / envelope(data).clip(1e-300), None, "1/G")
    choices = [kind.with_partner_sign(sign) for sign in (1, -1)]
    return min(choices, key=lambda choice: Survey(data, choice, None).floor(whitening))


def envelope(data: Correlator) -> Array:
    """|G|, but for the dips where two spectra cancel."""
    size = data._size()
    beside = np.pad(size, 1, "reflect")
    return np.maximum(size, np.sqrt(beside[2:]) * np.sqrt(beside[:-2]))


@dataclass(frozen=True)
class Evidence:
    """By how much the least chi^2 rises without the partner, and with its sign reversed."""

    without: float
    other_sign: float

    @classmethod
    def of(cls, spectra: Spectra, columns: Columns, target: Array) -> "Evidence":
        """`columns` are whitened, and may end in those of components."""
        signs = np.ones(columns.right.shape[1])
        signs[spectra.in_focus(1).place] = -1
        tried = (columns, columns.take(signs > 0), columns.times(signs))
        best, without, other = (find_floor(each, target).chi2 for each in tried)
        return cls(max(without - best, 0.0), max(other - best, 0.0))
