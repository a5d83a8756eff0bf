"""The allowed height of a Lorentzian in rho / omega, at each of a few widths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxspm.common.progress import Progress, silent
from cvxspm.inference.lines import UnderTerms
from cvxspm.physics.features import FEATURES

from .fit import FeatureColumns, StatedFit
from .profile import Profile


class Height(NamedTuple):
    """Of rho / omega at zero, if the half width is `width`. `chi2` is the least at that width."""

    width: float
    best: float
    low: float
    high: float
    chi2: float
    is_settled: bool


class TransportPeak:
    """Beside it there is any positive spectrum above `rest_above`, and any components."""

    def __init__(
        self,
        lines: UnderTerms,
        rest_above: float,
        widths: Sequence[float],
        seed: int,
        progress: Progress,
    ) -> None:
        fit = StatedFit(lines, [(rest_above, np.inf)], lines.whitened.best_fit.places)
        columns, design = FeatureColumns(lines.whitened, FEATURES["transport"]), lines.every.design
        self._profiles = {}
        for width in widths:
            vectors = np.column_stack([column.vector for column in columns({"width": width})])
            capacity = design.capacity(design.to_modes @ vectors, lines.radius)[0]
            most = np.linalg.norm(design.entry) / capacity
            axes = {"width": np.array([width]), "weight": np.array([0.0, most])}
            self._profiles[width] = Profile(fit, columns, axes, seed, silent)
            progress("widths", len(self._profiles), len(widths))
        # The law of the rise hardly depends on the width, so it is simulated at the best alone.
        self.best = min(self._profiles.values(), key=lambda found: found.scan.least)

    def heights(self, rise: float) -> list[Height]:
        found = []
        for width, profile in self._profiles.items():
            scan, per_weight = profile.scan, 2 / (np.pi * width)
            low, high = scan.interval(0, rise)
            is_settled = scan.is_settled(0, rise) and not scan.undecided(rise)
            best, low, high = per_weight * np.array([scan.best[0], low, high])
            found.append(Height(width, best, low, high, scan.least, is_settled))
        return found
