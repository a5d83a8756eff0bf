"""A functional as the model sees it: as a row on the unknowns, or as a cost at any frequency."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.functionals import Functional
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import Kernel, over_power
from cvxspm.terms.base import evaluate
from cvxspm.terms.space import Space

# A number for each place of `model/every_frequency.py`.
Cost = Callable[[Array], Array]
NEEDS_A_THRESHOLD = (
    "set by weight at the low end of the range, which the data do not constrain. A threshold is "
    "needed: give the energy at which the spectrum begins, such as two pion masses, as --omega-min."
)


def named(functional: Functional) -> dict[str, Any]:
    """The first columns of its row in a table."""
    return {"functional": functional.name, "centre": functional.centre, "width": functional.width}


def column_names(functionals: Sequence[Functional]) -> list[str]:
    """A different one for each, such as gaussian_0.3_0.1."""
    names: list[str] = []
    for item in functionals:
        place = "" if np.isnan(item.centre) else f"_{item.centre:.6g}_{item.width:.6g}"
        name = item.name + place
        names.append(f"{name}_row_{len(names)}" if name in (*names, "tau", "draw") else name)
    return names


def weight_on(functional: Functional, index: int, kernel: Kernel, omega: Array) -> Array:
    """On the spectrum of this number and kernel."""
    weight, kind = functional.weight if index == functional.spectrum else None, kernel.kind
    if kind.alternates and functional.alternating:
        weight = functional.alternating
    try:
        values = evaluate(weight or np.zeros_like, omega)
    except InputError as error:
        raise InputError(f"The functional {functional.name!r}: {error.with_flags}") from error
    return values * ((kind.sign if functional.alternating else 1) / functional.divisor)


def factor_at(functional: Functional, index: int, kernel: Kernel, omega: Array) -> Array:
    """Its weight on the reduced spectrum; NaN where that is infinite."""
    weight = weight_on(functional, index, kernel, omega)
    factor = over_power(omega, *kernel.lines.factors(omega), functional.power)
    return np.where(weight == 0, 0.0, weight * factor)


def row_of_integral(functional: Functional, space: Space) -> Array:
    """On (r, e). Where the weight is infinite, it counts as zero."""
    if space.kernel.is_subset:  # the weight may have an edge or a peak between two of its points
        fine, lift, _ = space.refined()
        of_r, of_e = np.split(row_of_integral(functional, fine), [fine.spectra.size])
        return np.r_[of_r @ lift, of_e]
    omega, rows = space.kernel.omega, []
    for index, own in enumerate(space.each()):
        integral = own.integral(np.nan_to_num(factor_at(functional, index, own.kernel, omega)))
        rows.append(np.r_[integral.grid[0], integral.extra[0]])
    is_narrow = functional.width < 2 * space.kernel.cell_at(functional.centre)
    is_zero = not weight_on(functional, functional.spectrum, space.kernel, omega).any()
    if is_zero or is_narrow or functional.centre > omega[-1]:
        raise InputError(
            f"The functional {functional.name!r} is outside the grid {omega[0]:g}..{omega[-1]:g}, "
            "or narrower than two of its steps. Move or widen it, or raise --omega-points."
        )
    return np.asarray(np.sum(rows, axis=0))


def cost_of(functional: Functional, whitened: WhitenedData) -> Cost:
    """Its value for a line or a component of amplitude 1."""
    size, kernels = whitened.spectra.size, whitened.spectra.kernels
    space = whitened.space(np.ones(size), np.ones(len(whitened.components)), None)
    of_components = row_of_integral(functional, space)[size:]

    def of_spectrum(index: int, omega: Array) -> Array:
        factor = factor_at(functional, index, kernels[index], omega)
        return np.nan_to_num(factor) * kernels[index].lines.axes.step

    frequencies = whitened.every_frequency.frequencies
    return lambda places: frequencies.gather(places, of_spectrum, of_components)
