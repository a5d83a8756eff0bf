"""The values of a feature's parameters that the data allow, whatever the rest may be."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress
from cvxspm.common.symmetric import identity_of
from cvxspm.data.chi2_law import ScaledF

from .calibration import Refits
from .column import Column, Columns
from .fit import Outcome, StatedFit
from .scan import Place, Scan

# The direction in which a parameter moves the feature is taken over this share of its range.
_NUDGE = 1e-4


class Profile:
    """`axes` has the values of each parameter. Those with more than one are `scanned`.

    The weight may be one of them, and is otherwise free.
    """

    def __init__(
        self,
        fit: StatedFit,
        columns: Columns,
        axes: Mapping[str, Array],
        seed: int,
        progress: Progress,
    ) -> None:
        self.fit, self.axes, self._columns = fit, axes, columns
        self._seed, self._progress = seed, progress
        self.scanned = [name for name, values in axes.items() if len(values) > 1]
        self.scan = Scan(self._fit_at, [axes[name] for name in self.scanned], progress)

    def values(self, place: Place) -> dict[str, float]:
        """Of all parameters, the held ones too."""
        held = {name: float(values[0]) for name, values in self.axes.items()}
        return held | dict(zip(self.scanned, place, strict=True))

    def _columns_at(self, place: Place) -> list[Column]:
        return self._columns({k: v for k, v in self.values(place).items() if k != "weight"})

    def _fit_at(self, place: Place) -> Outcome:
        weight = self.values(place).get("weight")
        return self.fit([] if weight == 0 else self._columns_at(place), weight)

    @property
    def best(self) -> Outcome:
        return self.scan.points[self.scan.best]

    @cached_property
    def laws(self) -> tuple[ScaledF, list[ScaledF]]:
        """Of the rise in chi^2 at the truth: for all scanned parameters, and for each alone."""
        place = self.scan.best
        moves = np.array([self._move(place, index) for index in range(len(place))])
        columns = [] if "weight" in self.axes else self._columns_at(place)
        residue = self.best.residue
        residues = np.tile(residue if residue.any() else identity_of(len(residue)), (len(moves), 1))
        refits = Refits(self.fit, self.best, columns, moves, residues)
        most = tuning.SIMULATIONS[len(residue) > 1]
        return refits.laws_of_the_rise(most, self._seed, self._progress)

    def _move(self, place: Place, index: int) -> Array:
        def vector(value: float) -> Array:
            columns = self._columns_at((*place[:index], value, *place[index + 1 :]))
            nothing = np.zeros(self.fit.lines.every.design.to_modes.shape[1])
            return sum((column.vector for column in columns), nothing)

        if self.scanned[index] == "weight":
            return vector(place[index])
        low, high = self.scan.axes[index][[0, -1]]
        below, above = (place[index] + _NUDGE * (high - low) * np.array([-1, 1])).clip(low, high)
        return vector(above) - vector(below)

    @property
    def inflation(self) -> float:
        """A poor covariance makes every difference in chi^2 larger by this, as it does the rise."""
        return self.laws[0].scale / len(self.scanned)
