"""The values of a feature's parameters that the data allow, whatever the rest may be."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array, identity_of
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.convex.positive.problem import Point, Whitener
from cvxspm.convex.positive.solver import solve_once
from cvxspm.data.covariance import FEWEST_SAMPLES, ScaledF
from cvxspm.model.every_frequency import Design
from cvxspm.model.whitened_data import TERM_REFUSED, WhitenedData

from .fit import Column, Columns, Outcome, StatedFit
from .scan import HUGE, Place, Scan

# -------------------------------------------------------------------------------------------------
# How far the true parameters raise chi^2 above its least value, by simulation.
#
# The textbook law takes the covariance as known, and every other parameter as free in both
# directions. Ours is estimated, and the rest is positive. So the best fit is taken as the truth,
# and is given the noise of held-out samples. It is fitted again with the parameters held and with
# them free, to first order. The law that this gives may widen a region, but is not trusted to
# narrow it.

# A free direction keeps this share of its weight, since a whitener must have an inverse.
_LEFT = 1e-3
# The rest may use so many lines beside those of the best fit.
_MOST_LINES = 100


class Refits:
    """The `best` fit again, with its parameters free to first order. Constraints play no part.

    `columns` are the feature's, if its weight is free. `moves` has a row for each parameter, with
    the direction in which that moves a vector, and `residues` has the entries that it moves.
    """

    def __init__(
        self,
        fit: StatedFit,
        best: Outcome,
        columns: Sequence[Column],
        moves: Array,
        residues: Array,
    ) -> None:
        self._lines, every, self._tolerance = fit.lines, fit.lines.every, fit.tolerance
        some = fit.spread[:: 1 + len(fit.spread) // _MOST_LINES]
        self.places = np.union1d(best.places, some)
        vectors = every.vectors(self.places)
        amplitudes = np.zeros((len(self.places), residues.shape[1]))
        amplitudes[np.searchsorted(self.places, best.places)] = best.amplitudes
        if columns:
            vectors = np.column_stack([vectors, *(column.vector for column in columns)])
            amplitudes = np.vstack([amplitudes, best.of_feature])
        self._problem = replace(every.design.problem(vectors, every.radius), scale=1.0)
        self._truth = self._problem.kernel @ amplitudes
        in_modes = np.einsum("mk,ke->mek", every.design.to_modes @ moves.T, residues)
        self._moves = in_modes.reshape(-1, len(moves))
        self._every_one = frozenset(range(len(moves)))

    def __call__(self, design: Design, free: Collection[int] | None = None) -> Point:
        """Any multiple of the `free` moves may be added to the fit; by default, of all."""
        matrix, target = design.whitener.matrix, design.target
        free = self._every_one if free is None else free
        frame = np.linalg.qr(matrix @ self._moves[:, sorted(free)])[0]
        matrix, target = (one - (1 - _LEFT) * frame @ (frame.T @ one) for one in (matrix, target))
        problem = replace(self._problem, whitener=Whitener(matrix), target=target)
        return solve_once(problem, self._tolerance)

    def simulated(self, most: int, seed: int) -> Iterator[Design]:
        return self._lines.simulated(self._truth, most, seed)

    def laws_of_the_rise(
        self, most: int, seed: int, progress: Progress
    ) -> tuple[ScaledF, list[ScaledF]]:
        """For all parameters together, and for each alone; from at `most` so many simulations."""
        every_one, none = self._every_one, frozenset[int]()
        all_but = [every_one - {index} for index in sorted(every_one)]
        chi2: dict[frozenset[int], list[float]] = {f: [] for f in (every_one, none, *all_but)}
        for done, design in enumerate(self.simulated(most, seed)):
            for free, found in chi2.items():
                found.append(np.sum(self(design, free).g ** 2))
            progress("calibration", done, most)
        progress("calibration", most, most)

        def law(free: frozenset[int]) -> ScaledF:
            count = len(every_one - free)
            found = ScaledF.of_draws(np.subtract(chi2[free], chi2[every_one]).clip(0), count)
            spare = min(found.dfd, self._lines.dfd)
            return ScaledF(max(found.scale, count), found.dfn, spare)

        return law(none), list(map(law, all_but))


# -------------------------------------------------------------------------------------------------
# The values of a feature's parameters that the data allow, whatever the rest may be.

# The direction in which a parameter moves the feature is taken over this share of its range.
_NUDGE = 1e-4
# Simulated fits that calibrate a confidence, for a single correlator and for a matrix. With the
# first, the length of an interval scatters by 5 %. The second allows for the cost of a fit.
SIMULATIONS = (200, 40)
# No calibration brings a fit back that costs this much in chi^2.
_HOPELESS = 1000.0


class Profile:
    """`axes` has the values of each parameter. Those with more than one are `scanned`.

    The weight may be one of them, and is otherwise free. If `chi2_free` is the least chi^2 of any
    spectrum, the data may reject the feature. Simulating a hopeless fit would mean nothing, so that
    takes the calibration of a `similar` profile, if there is one.
    """

    def __init__(
        self,
        fit: StatedFit,
        columns: Columns,
        axes: Mapping[str, Array],
        seed: int,
        progress: Progress,
        chi2_free: float = np.inf,
        similar: "Profile | None" = None,
    ) -> None:
        self.fit, self.axes, self._columns = fit, axes, columns
        self._seed, self._progress = seed, progress
        self.chi2_free, self._similar = float(chi2_free), similar
        self.scanned = [name for name, values in axes.items() if len(values) > 1]
        scanned = [axes[name] for name in self.scanned]
        self.scan = Scan(self._fit_at, scanned, progress, fit.is_of_a_matrix, chi2_free + _HOPELESS)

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
        if self._similar and self.scan.least > self.chi2_free + _HOPELESS:
            return self._similar.laws
        place = self.scan.best
        moves = np.array([self._move(place, index) for index in range(len(place))])
        columns = [] if "weight" in self.axes else self._columns_at(place)
        residue = self.best.residue
        residues = np.tile(residue if residue.any() else identity_of(len(residue)), (len(moves), 1))
        refits = Refits(self.fit, self.best, columns, moves, residues)
        most = SIMULATIONS[len(residue) > 1]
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

    def fitted_at(self, index: int, value: float) -> Array:
        """The vectors of the best fit with this value of one parameter, a column for each entry."""
        points = self.scan.points
        place = min(points, key=lambda at: (abs(at[index] - value), points[at].chi2))
        found = points[place]
        own = [column.vector for column in self._columns_at(place)][: len(found.of_feature)]
        vectors = np.column_stack([self.fit.lines.every.vectors(found.places), *own])
        return np.asarray(vectors @ np.vstack([found.amplitudes, found.of_feature]))

    @property
    def inflation(self) -> float:
        """A poor covariance makes every difference in chi^2 larger by this, as it does the rise."""
        return self.laws[0].scale / len(self.scanned)

    @property
    def is_rejected(self) -> bool:
        cost = float(self.scan.least) - self.chi2_free
        return cost == np.inf or cost > TERM_REFUSED * self.inflation


# -------------------------------------------------------------------------------------------------
# What a profile allows, as a summary and tables.

Table = dict[str, Any]


def require_errors(whitened: WhitenedData) -> None:
    if not (whitened.knows_its_noise and whitened.positive):
        raise InputError(
            f"{whitened.data.name}: a profile rests on the noise and on positivity. Give "
            f"{FEWEST_SAMPLES} samples or more, or errors; and drop any --covariance none "
            "or --positivity none."
        )


def missing_correlations(whitened: WhitenedData) -> list[str]:
    if whitened.data.covariance is None or whitened.data.covariance.ndim == 2:
        return []
    return [
        f"{whitened.data.name}: the errors come without their correlations, so the confidence is "
        "not calibrated. Give samples, or --covariance-file."
    ]


def intervals_of(found: Profile, rises: list[float], scale: float | None, more: int = 0) -> Table:
    """`scale` takes a position or a width to GeV. Each curve gets `more` points about them."""
    scan, parameters = found.scan, {}
    for index, rise in enumerate(rises):
        low, high = scan.interval(index, rise)
        for value in np.linspace(1.3 * low - 0.3 * high, 1.3 * high - 0.3 * low, more):
            scan.cut(index, {}).at(value)
    # Any of those points may be better than the best so far, so the ends are read only now.
    for index, (name, rise) in enumerate(zip(found.scanned, rises, strict=True)):
        (first, last), (low, high) = scan.axes[index][[0, -1]], scan.interval(index, rise)
        entry: Table = {"best": scan.best[index], "low": low, "high": high}
        if scale and name != "weight":
            entry |= {f"{key}_gev": scale * value for key, value in entry.items()}
        # No width or weight is below zero, so an interval that reaches it is not cut short.
        is_whole = low == 0 and name in ("width", "weight")
        entry |= {"low_is_open": low == first and not is_whole, "high_is_open": high == last}
        parameters[name] = entry | {"rise": rise, "scanned": [first, last]}
    return parameters


def allowed_by(
    found: Profile, confidence: float, scale: float | None, progress: Progress, more: int = 0
) -> tuple[Table, Table]:
    scan, (together, alone), tables = found.scan, found.laws, Table()
    rise, rises = together.limit(confidence), [law.limit(confidence) for law in alone]
    if found.is_rejected:  # it has a best point, and no region
        rise, rises = 0.0, [0.0] * len(rises)
    if len(found.scanned) > 1:
        first, second = found.scanned[:2]
        outline = np.zeros((0, 3)) if found.is_rejected else scan.outline(rise, progress)
        names = second, f"{first}_low", f"{first}_high"
        tables["region"] = dict(zip(names, outline.T, strict=True))
    parameters = intervals_of(found, rises, scale, more)
    is_settled = all(scan.is_settled(index, own) for index, own in enumerate(rises))
    tables["curves"] = [
        {"parameter": name, "value": value, "chi2": chi2 if chi2 < HUGE else np.inf}
        for index, name in enumerate(found.scanned)
        for value, chi2 in scan.cut(index, {}).curve.T
    ]
    entry = found.fit.lines.every.design.entry
    tables["profile"] = [
        found.values(place)
        | {"weight": found.values(place).get("weight", one.residue @ entry), "chi2": one.chi2}
        | {"p": float(together.chance_above(np.array(one.chi2 - scan.least)))}
        for place, one in sorted(scan.points.items())
    ]
    undecided = scan.undecided(max(rise, *rises))
    summary = {
        "status": "optimal" if is_settled and not undecided else "not_converged",
        "confidence": confidence,
        "parameters": parameters,
        "held": {name: axis[0] for name, axis in found.axes.items() if name not in found.scanned},
        "rise": rise,
        "points": len(scan.points),
        "undecided": undecided,
    }
    return summary, tables
