"""The adapted grid: a few hundred frequencies, placed closely wherever they are needed.

They are needed where the functions of the IR basis oscillate, where a first fit (the pilot) bends,
and where a term begins, ends or changes quickly. All of that is judged on a fine, even grid.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Problem
from cvxspm.solvers import Admm
from cvxspm.terms.space import edges, spans

from .expansion import Expansion, plain_expansion
from .whitened_data import WhitenedData

# The shares of the points that are spread evenly, as the modes oscillate, and as the pilot bends.
_SHARES = (0.2, 0.3, 0.5)
# From one point to the next, the spacing grows by at most this share.
_GROWTH = 0.3
# The second pilot has this share of the usual lambda, so its peaks are as narrow as a fit's can be.
_SHARP_PILOT = 0.01
# Straight lines between the points follow a term's curve to within this share of its value.
_CURVE_ERROR = 0.002
# A curve need not be followed below this share of its largest value.
_NEGLIGIBLE = 0.01


def adapted_frequencies(
    even: WhitenedData, count: int, marks: Sequence[float], is_subset: bool
) -> Array:
    """Choose the frequencies for the data that `even` holds on a fine, even grid.

    With `is_subset`, they are about `count` points of that grid, and more if the terms need them.
    Otherwise they are exactly `count` frequencies. The grid is finest at each of the `marks`.
    """
    omega, expansion = even.kernel.omega, plain_expansion(even)
    # The pilot has the whole range to itself, since a term's components need points too.
    pilot = plain_expansion(even.with_terms(())) if even.terms else expansion
    spacing = np.minimum(_spacing_for_pilot(pilot, count), _spacing_for_terms(expansion))
    # Steps of one at the ends and at zero give those points the cells that they have in a table.
    for index in np.searchsorted(omega, [omega[0], 0.0, omega[-1], *marks]):
        spacing[max(index - 2, 0) : index + 3] = 1.0
    spacing = _graded(np.maximum(spacing, 1.0 if is_subset else 1e-3))
    passed = np.r_[0.0, np.cumsum(2 / (spacing[1:] + spacing[:-1]))]
    if not is_subset:
        return np.interp(np.linspace(0, passed[-1], count), passed, omega)
    return omega[(np.diff(np.floor(passed), prepend=-1) > 0) | (spacing == 1)]


def _spacing_for_pilot(pilot: Expansion, count: int) -> Array:
    """The wanted distance between points, in steps of the even grid, for about `count` of them."""
    problem, solver = pilot.trial_problem(), Admm()
    usual = solver.solve(Problem(problem.structure, problem.y, problem.lam))
    sharp = solver.solve(Problem(problem.structure, problem.y, _SHARP_PILOT * problem.lam), usual)
    spectra = usual.r, sharp.r
    # The sum of the squared modes is the density of their zeros. Straight lines follow a curve
    # best, in the mean square, with a density that goes as its second derivative to the power 2/5.
    bends = sum(_normalised(_second_differences(r) ** 0.4) for r in spectra)
    parts = np.ones(len(spectra[0])), problem.structure.row_norms**2, bends
    density = count * np.array(_SHARES) @ [_normalised(part) for part in parts]
    omega = pilot.space.kernel.omega
    each = [np.interp(omega, omega[one.support], density[one.place]) for one in pilot.space.spectra]
    return np.asarray(1 / np.max(each, axis=0) / len(each))


def _spacing_for_terms(expansion: Expansion) -> Array:
    spacing = np.full(len(expansion.space.kernel.omega), np.inf)
    for points, curve in _curves_of_terms(expansion):
        if len(points) > 2 and (size := np.abs(curve)).any():
            error = 8 * _CURVE_ERROR * np.maximum(size, _NEGLIGIBLE * size.max())
            np.minimum.at(spacing, points, np.sqrt(error / _second_differences(curve).clip(1e-200)))
    points = np.concatenate(expansion.space.spectra.supports)
    for grid in _banded_matrices(expansion):
        spacing[points[edges(grid)]] = 1.0
    return spacing


def _curves_of_terms(expansion: Expansion) -> Iterator[tuple[Array, Array]]:
    """Each function of omega that a term holds, as indices of the grid and values."""
    space = expansion.space
    every_point = np.arange(len(space.kernel.omega))
    yield every_point, 1.0 + np.isin(every_point, space.support)
    yield from ((every_point, space.kernel.to_rho * shape) for shape in space.shapes.T)

    points = np.concatenate(space.spectra.supports)
    to_rho = np.concatenate([one.kernel.to_rho[one.support] for one in space.each()])
    per_rho = 1 / np.where(to_rho == 0, np.inf, to_rho * space.weights)
    for rows in expansion.structure.rows:
        if sparse.issparse(rows.grid):
            first = spans(rows.grid)[0]
            own = np.flatnonzero(first >= 0)
            yield points[first[own]], rows.offset[own]
            yield points[first[own]], rows.grid[own, first[own]] * per_rho[first[own]]
        else:
            yield from ((points, row * per_rho) for row in rows.grid)


def _banded_matrices(expansion: Expansion) -> Iterator[Any]:
    structure = expansion.structure
    yield from (rows.grid for rows in structure.rows if sparse.issparse(rows.grid))
    for term in structure.declared:
        from cvxspm.terms.expression_groups import StatedTerm

        yield from StatedTerm(term, len(structure.v), structure.n_extra).banded_parts()


def _second_differences(values: Array) -> Array:
    return np.pad(np.abs(np.diff(values, 2)), 1, "edge")


def _normalised(density: Any) -> Array:
    return np.asarray(density / (density.sum() or 1.0))


def _graded(spacing: Array) -> Array:
    """The largest spacing below this one that changes no faster than `_GROWTH`."""
    growth = _GROWTH * np.arange(len(spacing))
    from_below = np.minimum.accumulate(spacing - growth) + growth
    from_above = np.minimum.accumulate((spacing + growth)[::-1])[::-1] - growth
    return np.minimum(from_below, from_above).round(9)
