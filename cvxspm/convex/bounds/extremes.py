"""Our own solver of bounds, under linear constraints.

`generators.py` turns the constraints into limits, and `interior.py` solves what is left. Each
unknown is its share of the most that the data allow, and the data are taken in their singular
modes. Side rows are added as they are found to be broken.
"""

from itertools import islice

import numpy as np

from cvxspm.common.arrays import Array, Indices

from .generators import Generators
from .interior import Estimate, Program, interior_steps
from .region import Bound, Region

_GAP = 1e-5
_MOST_STEPS, _MOST_JUDGED, _MOST_ROUNDS = 150, 3, 4
_MOST_SIDES, _BROKEN = 100, 1e-6
# A mode that the largest spectrum moves by this share of the radius is taken not to move at all.
_IDLE = 1e-6
# The first gap, and the share of the radius that is left unused. A small gap is quick, but may
# close before the rows are met; and on precise data, rounding can put f just outside the ball.
_TRIES = ((10.0, _IDLE), (1e5, 3e-4))


class ExtremeSolver:
    def __init__(self, region: Region) -> None:
        self._region, self._generators = region, (generators := Generators(region))
        self._unit = np.minimum(
            1 / generators.on_u(region.capacity), len(generators.most) * generators.most
        )
        columns = generators.on_u(region.columns) * self._unit
        frame, s, vt = np.linalg.svd(columns, full_matrices=False)
        kept = s > _IDLE * region.radius
        self._frame, self._size = frame[:, kept], np.maximum(s[kept], region.radius)
        self._modes = vt[kept] * (s[kept] / self._size)[:, None]
        self._rest = region.target - region.columns @ generators.base
        self._target = self._rest @ self._frame
        # No spectrum reaches the rest of the data, which thus uses up part of the radius.
        for _ in range(2):  # once more, for the rounding of the first
            self._rest = self._rest - self._frame @ (self._rest @ self._frame)
        self._room = np.sqrt(max(region.radius**2 - self._rest @ self._rest, 0.0))
        self._is_hopeless = generators.is_empty or not (self._room and kept.any())

    def minimum(self, cost: Array, scale: float) -> Bound:
        """It is always valid. It is loose where too many side rows are active, or nothing fits."""
        bound, sides = Bound(0.0 if cost.min() >= 0 else -np.inf), self._generators.first_sides
        for _ in range(_MOST_ROUNDS):
            if self._is_hopeless or len(sides) > _MOST_SIDES:
                break
            with np.errstate(all="ignore"):
                found, broken = self._with_sides(cost, scale, sides)
            bound = bound.joined(found)
            if bound.gap(scale) <= _GAP or not broken.size:
                break
            sides = np.union1d(sides, broken)
        return bound

    def _with_sides(self, cost: Array, scale: float, sides: Indices) -> tuple[Bound, Indices]:
        """The bound under these side rows, and others that its spectrum breaks."""
        region, generators = self._region, self._generators
        program, size, lengths = self._program(cost, scale, sides)
        bound, broken = Bound(-np.inf), sides[:0]
        for first_gap, margin in _TRIES:
            steps = interior_steps(program._replace(soft=program.soft * (1 - margin)), first_gap)
            close = (
                estimate
                for estimate in islice(steps, _MOST_STEPS)
                if 2 * estimate.gap * size
                <= _GAP * max(abs(size * program.cost @ estimate.u + cost @ generators.base), scale)
            )
            for estimate in islice(close, _MOST_JUDGED):
                f = generators.spectrum(estimate.u[: len(self._unit)] * self._unit)
                found = Bound(self._proven(cost, estimate, size, sides, lengths))
                broken, f = self._broken(f, sides), np.maximum(f, 0.0)
                if region.contains(f):
                    found = Bound(found.proven, float(cost @ f), f)
                if (bound := bound.joined(found)).gap(scale) <= _GAP or broken.size:
                    return bound, broken
        return bound, broken

    def _program(self, cost: Array, scale: float, sides: Indices) -> tuple[Program, float, Array]:
        """Also what the cost and each side row were divided by. An inequality gets a slack."""
        generators, count, modes = self._generators, len(self._unit), len(self._modes)
        on_f = generators.rows[sides].toarray()
        on_u = generators.on_u(np.vstack([cost, on_f])) * self._unit
        wanted = generators.offset[sides] - on_f @ generators.base
        room = np.abs(wanted[wanted != 0, None] / on_u[1:][wanted != 0])
        start = room.min(axis=0, initial=0.5) / count
        lengths = np.abs(on_u[1:]) @ start + np.abs(wanted)
        size = scale or float(np.abs(on_u[0]) @ start)

        with_slack = modes + np.flatnonzero(~generators.is_equality[sides])
        slacks, padding = -np.eye(modes + len(sides))[:, with_slack], (0, len(with_slack))
        program = Program(
            cost=np.pad(on_u[0] / size, padding),
            rows=np.hstack([np.vstack([self._modes, on_u[1:] / lengths[:, None]]), slacks]),
            soft=np.pad(self._room / self._size, (0, len(sides))),
            target=np.concatenate([self._target / self._size, wanted / lengths]),
            most=np.pad(generators.most / self._unit, padding, constant_values=np.inf),
            start=np.pad(start, padding, constant_values=1.0),
        )
        return program, size, lengths

    def _proven(
        self, cost: Array, estimate: Estimate, size: float, sides: Indices, lengths: Array
    ) -> float:
        region, generators = self._region, self._generators
        of_modes, of_sides = np.split(size * estimate.y, [len(self._modes)])
        g, of_sides = self._frame @ (of_modes / self._size), -of_sides / lengths
        g += self._rest * np.linalg.norm(g) / self._room
        slope = region.slope(cost, g) + of_sides @ generators.rows[sides]
        return region.proven(cost, g, generators.multipliers(slope, sides, of_sides))

    def _broken(self, f: Array, sides: Indices) -> Indices:
        """A few of each run of side rows that f breaks: the worst, and some spread over it."""
        others = np.setdiff1d(self._generators.sides, sides)
        rows, offset = self._generators.rows[others], self._generators.offset[others]
        miss = offset - rows @ f
        broken = np.flatnonzero(miss > _BROKEN * (abs(rows) @ np.abs(f) + np.abs(offset)))
        runs = np.split(broken, 1 + np.flatnonzero(np.diff(others[broken]) > 1))
        chosen = [
            run[np.r_[miss[run].argmax(), np.linspace(0, len(run) - 1, 6).astype(np.intp)]]
            for run in runs
            if run.size
        ]
        return np.unique(others[np.concatenate([broken[:0], *chosen])])
