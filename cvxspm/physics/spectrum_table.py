"""Spectra as a table, at the frequencies that the user expects."""

from collections.abc import Mapping

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.physics.kernels.kernel import Kernel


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
