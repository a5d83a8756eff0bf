"""A Green's function at Matsubara frequencies, as real numbers.

Each complex value is two data. So that they can be held as those of a correlator are, the imaginary
part at omega_n is filed under the "time" -omega_n, and the real part under +omega_n.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .correlator import Correlator


def as_real(values: Any, omega_n: Array) -> Array:
    """The imaginary parts backward, and then the real ones. At omega_n = 0, G is real."""
    return np.concatenate([values.imag[..., omega_n > 0][..., ::-1], values.real], axis=-1)


@dataclass(frozen=True, eq=False)
class MatsubaraData(Correlator):
    """`nt` is beta."""

    @property
    def _statistics(self) -> str:
        """The kernel that has these frequencies."""
        assert self.nt is not None
        return "fermion" if round(self.tau[-1] * self.nt / np.pi) % 2 else "boson"

    def _check_period(self, tau: Array) -> None:
        """Frequencies need not lie within beta."""

    def _places(self) -> Array:
        return np.abs(self.tau)

    def _size(self) -> Array:
        """The modulus, since symmetry may make one of the parts vanish."""
        _, which = np.unique(self._places(), return_inverse=True)
        return np.sqrt(np.bincount(which, self.mean**2))[which]

    def fold(self) -> Correlator:
        raise InputError(f"{self.name}: Matsubara data cannot be folded. Fit them as they are.")
