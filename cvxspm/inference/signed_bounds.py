"""Bounds for a spectrum that may change sign.

The data alone limit no integral of it, since large parts could cancel. But above a known floor,
rho - floor is a positive spectrum of the data  G - K floor,  and has the usual bounds.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.convex.positive.problem import Point
from cvxspm.convex.problem import Declared
from cvxspm.convex.rows import Rows
from cvxspm.functionals import Functional
from cvxspm.model.frequencies import Range
from cvxspm.model.whitened_data import WhitenedData, assembled
from cvxspm.terms import Envelope
from cvxspm.terms.base import Term
from cvxspm.terms.catalogue import LIMIT_THE_SIZE, pieces_of
from cvxspm.terms.space import Space

from .bounds import UNBOUNDED, Region
from .integrals import Cost, cost_of


def region_of_any_sign(
    whitened: WhitenedData, confidence: float, solver: Any
) -> "Region | Unlimited":
    floor = _floor_of(whitened)
    if np.isinf(floor).any():
        return Unlimited(whitened, confidence, floor)
    if whitened.components:
        raise InputError("Bounds with --positivity none take no component. Drop one of the two.")
    return AboveAFloor(whitened, confidence, solver, floor)


def _floor_of(whitened: WhitenedData) -> Array:
    """The least reduced spectrum that the envelopes allow, for each unknown."""
    size = whitened.spectra.size
    space = whitened.space(np.ones(size), np.ones(len(whitened.components)), None)
    floor = np.full(size, -np.inf)
    for rows in pieces_of([t for t in whitened.terms if isinstance(t, Envelope)], space)[0]:
        each = sparse.coo_array(rows.grid)
        is_lower = each.data > 0
        np.maximum.at(floor, each.col[is_lower], (rows.offset[each.row] / each.data)[is_lower])
    if np.isinf(floor).all():
        return floor
    # No envelope speaks of omega = 0 where rho vanishes, and nothing negative is put there.
    at_zero = np.flatnonzero(whitened.kernel.omega[whitened.support] == 0)
    floor[at_zero] = np.nan_to_num(floor[at_zero], neginf=0.0)
    return floor


class Unlimited:
    """It stands in for a `Region` where there is no floor, or one with holes."""

    no_fit = None

    def __init__(self, whitened: WhitenedData, confidence: float, floor: Array) -> None:
        self.whitened, self.confidence = whitened, confidence
        self.limit = whitened.law.limit(confidence)
        omega = whitened.kernel.omega[np.concatenate(whitened.spectra.supports)][np.isinf(floor)]
        self.warnings = [
            f"The spectrum may be as negative as it likes from omega = {omega.min():.4g} to "
            f"{omega.max():.4g}, so there are only the linear estimates, with no limit on their "
            f"bias. For bounds and a band, {LIMIT_THE_SIZE}."
        ]

    def bounds_and_spectra(self, functional: Functional) -> tuple[dict[str, Any], list[Point]]:
        return dict(UNBOUNDED), []

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        return -np.inf, np.inf


class AboveAFloor(Region):
    """Its `whitened` data are those of  rho - floor.  Its answers are those of rho."""

    def __init__(self, signed: WhitenedData, confidence: float, solver: Any, floor: Array) -> None:
        data = replace(signed.data, samples=signed.data.samples - signed.spectra.matrix @ floor)
        terms = [_Lifted(term, floor) for term in signed.terms]
        kernels = signed.spectra.kernels
        super().__init__(
            assembled(data, signed.assumed_noise, kernels, terms, True), confidence, solver
        )
        self._amplitudes = floor * signed.kernel.relative_cells[signed.support]

    def _of_floor(self, cost: Cost) -> float:
        return float(cost(self.frequencies.of_grid) @ self._amplitudes)

    def bounds_and_spectra(self, functional: Functional) -> tuple[dict[str, Any], list[Point]]:
        row = super().bounds_and_spectra(functional)[0]
        known = self._of_floor(cost_of(functional, self.whitened))
        return row | {end: row[end] + known for end in ("lower", "upper")}, []

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        known = self._of_floor(cost)
        low, high = super().bias(cost, row, value + known, error)
        return low + known, high + known


@dataclass(frozen=True, eq=False)
class _Lifted(Term):
    """A term on rho, as one on  rho - floor."""

    term: Term
    floor: Array

    @property
    def _name(self) -> str:
        return self.term._name

    def _support(self, omega: Array) -> Mask:
        return self.term._support(omega)

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        lifted: list[Rows | Declared] = []
        for piece in self.term._pieces(space):
            if isinstance(piece, Rows):
                offset = piece.offset - piece.grid @ (self.floor / space.weights)
                is_met = np.all(offset <= 1e-9 * np.abs(piece.offset)) and piece.grid.min() >= 0
                if not (piece.kind == "nonnegative" and is_met):  # as the floor's own rows are
                    lifted.append(replace(piece, offset=offset))
            elif piece.constrains:
                raise InputError("with --positivity none, bounds take only linear constraints.")
        return lifted
