"""Several non-negative spectra behind one set of data:

    G = sum over the spectra of  kernel @ reduced spectrum.

The unknowns are their free grid points, laid end to end. Whatever speaks of one spectrum, as a term
or a peak does, speaks of the one in *focus*. That is the first, unless `in_focus` has chosen
another.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array, Columns, Indices

from .kernels.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Spectra:
    """Each spectrum has a kernel, and a support: the grid points that the terms leave free."""

    kernels: tuple[Kernel, ...]
    supports: tuple[Indices, ...]
    focus: int = 0

    def in_focus(self, index: int) -> "Spectra":
        return replace(self, focus=index)

    def __len__(self) -> int:
        return len(self.kernels)

    def __iter__(self) -> Iterator["Spectra"]:
        return map(self.in_focus, range(len(self)))

    @property
    def kernel(self) -> Kernel:
        return self.kernels[self.focus]

    @property
    def support(self) -> Indices:
        return self.supports[self.focus]

    @property
    def size(self) -> int:
        """The number of all unknowns."""
        return sum(map(len, self.supports))

    @property
    def place(self) -> slice:
        """Where the spectrum in focus lies among them."""
        first = sum(map(len, self.supports[: self.focus]))
        return slice(first, first + len(self.support))

    @property
    def seams(self) -> Indices:
        """The last unknown of each spectrum and the first of the next, which are no neighbours."""
        starts = np.array([one.place.start for one in self][1:], dtype=np.intp)
        return np.concatenate([starts - 1, starts])

    @cached_property
    def matrix(self) -> Columns:
        """The correlator of each unknown."""
        return Columns.side_by_side([one.kernel.matrix.take(one.support) for one in self])


# -------------------------------------------------------------------------------------------------
# Spectra as a table, at the frequencies that the user expects.


def table_of_spectra(kernel: Kernel, columns: Mapping[str, Array]) -> dict[str, Array]:
    """The column `omega`, and these columns of the kernel's own grid at those frequencies."""
    if not kernel.is_subset:
        return {"omega": kernel.omega, **columns}
    table, is_zero = {"omega": kernel.fine}, kernel.fine == 0
    for name, values in columns.items():
        if "over_omega" in name:  # it is rho that is a straight line between the points
            rho = kernel.to_fine @ (values * kernel.omega)
            table[name] = rho / np.where(is_zero, 1.0, kernel.fine)
            table[name][is_zero] = values[kernel.omega == 0]
        else:
            table[name] = kernel.to_fine @ values
    return table
