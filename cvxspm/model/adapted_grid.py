"""`--grid adapted`: frequencies that lie close where a pilot fit on an even grid has structure."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cvxspm import tuning
from cvxspm.physics.grid import GridOptions

from .expansion import plain_expansion
from .whitened_data import WhitenedData
from .working_grid.nodes import pilots_of, wanted_spacing


def on_adapted_grid(on: Callable[[GridOptions], WhitenedData], grid: GridOptions) -> WhitenedData:
    """`on` whitens the data on a given grid."""
    count = grid.omega_points or tuning.UNEVEN_POINTS
    even = on(replace(grid, grid="even", omega_points=max(count, tuning.EVEN_POINTS)))
    # The pilot has the whole range to itself, since a term's components need points too.
    free = even.with_terms(())
    pilot = plain_expansion(free)
    spacing = wanted_spacing(pilot.model, pilots_of(pilot), count)

    omega = even.kernel.omega
    wanted = [np.interp(omega, omega[one.support], spacing[one.place]) for one in free.spectra]
    passed = np.cumsum(1 / np.min(wanted, axis=0))
    chosen = np.interp(np.linspace(passed[0], passed[-1], count), passed, omega)
    adapted = on(replace(grid, grid=chosen, omega_min=None, omega_max=None))
    return replace(adapted, data=even.data, widening=even.widening)
