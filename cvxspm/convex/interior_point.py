"""Our one interior-point method: Mehrotra's predictor and corrector.

A *cone* holds primal values x and their multipliers z, both strictly inside it. At the optimum
x z = 0. Each step is Newton's for  x z = mu  with a smaller mu, and that equation reads

    dx + D dz = wanted,      where D is x / z, or what stands for it in a non-linear cone.

All other equations are linear, and belong to the caller. The paper's problem needs only the
`Orthant`; the cones of matrices and of chi^2 are in `positive/interior.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from cvxspm.common.arrays import Array


class Direction(NamedTuple):
    """In the cone's own coordinates."""

    dx: Array
    dz: Array


class Cone(Protocol):
    """Its own coordinates may be scaled, so that rounding cannot take a point outside."""

    @property
    def degree(self) -> float:
        """The number of products x z that it counts for."""

    @property
    def scaled(self) -> tuple[Array, Array]:
        """x and z in its own coordinates."""

    def wanted(self, mu: float, predicted: Direction | None) -> Array:
        """In its own coordinates. The `predicted` direction supplies the second order."""

    def unscaled(self, dx: Array) -> Array:
        """From its own coordinates to the caller's."""

    def direction(self, wanted: Array, dz: Array) -> Direction:
        """Given the caller's dz."""

    def longest_step(self, direction: Direction) -> float:
        """At which it reaches the boundary."""

    def moved(self, direction: Direction, length: float) -> Self:
        """After a step."""


# From what each cone wants to the dz of each, and the change of the caller's other unknowns.
NewtonSystem = Callable[[list[Array]], tuple[Sequence[Array], Any]]


def gap_of(cones: Sequence[Cone]) -> float:
    return float(sum(np.vdot(*cone.scaled) for cone in cones))


def mehrotra_step(
    cones: Sequence[Any],
    solve: NewtonSystem,
    to_boundary: float,
    gap: float | None = None,
    is_bold: bool = False,
) -> tuple[list[Any], Any, float]:
    """The cones after one step, the change of the other unknowns, and the step's length.

    It goes the share `to_boundary` of the way there. Given a `gap`, it only aims at that.
    It corrects for the second order of as much of the predicted step as can be taken. If it
    `is_bold`, it first tries that of the whole step.
    """
    degree = sum(cone.degree for cone in cones)

    def towards(gap: float, predicted: Sequence[Direction | None]) -> tuple[list[Any], Any, float]:
        wanted = [
            cone.wanted(gap / degree, own) for cone, own in zip(cones, predicted, strict=True)
        ]
        dz, others = solve([cone.unscaled(own) for cone, own in zip(cones, wanted, strict=True)])
        directions = [cone.direction(*own) for cone, *own in zip(cones, wanted, dz, strict=True)]
        return (
            directions,
            others,
            min(c.longest_step(d) for c, d in zip(cones, directions, strict=True)),
        )

    directions, others, longest = towards(gap or 0.0, [None] * len(cones))
    if gap is None:
        # The further a step straight at the optimum gets, the lower the real one may aim.
        predicted, length, now = directions, min(longest, 1.0), gap_of(cones)
        left = sum(
            np.vdot(cone.scaled[0] + length * dx, cone.scaled[1] + length * dz)
            for cone, (dx, dz) in zip(cones, predicted, strict=True)
        )
        gap = now * max(left / now, 0.01) ** 3
        for share in (1.0, length) if is_bold else (length,):
            second_order = [Direction(share * dx, dz) for dx, dz in predicted]
            directions, others, longest = towards(gap, second_order)
            if longest >= length:
                break
    length = min(to_boundary * longest, 1.0)
    return (
        [cone.moved(own, length) for cone, own in zip(cones, directions, strict=True)],
        others,
        length,
    )


@dataclass(frozen=True)
class Orthant:
    """Positive numbers x and z."""

    x: Array
    z: Array

    @property
    def degree(self) -> float:
        return self.x.size

    @property
    def scaled(self) -> tuple[Array, Array]:
        return self.x, self.z

    @cached_property
    def ratio(self) -> Array:
        """D."""
        return self.x / self.z

    def wanted(self, mu: float, predicted: Direction | None) -> Array:
        aim = mu if predicted is None else mu - predicted.dx * predicted.dz
        return aim / self.z - self.x

    def times_ratio(self, dz: Array) -> Array:
        return self.ratio * dz

    def unscaled(self, dx: Array) -> Array:
        return dx

    def direction(self, wanted: Array, dz: Array) -> Direction:
        return Direction(wanted - self.ratio * dz, dz)

    def longest_step(self, direction: Direction) -> float:
        rates = (change / value for change, value in zip(direction, self.scaled, strict=True))
        return float(-1 / min(rate.min(initial=-1e-300) for rate in rates))

    def moved(self, direction: Direction, length: float) -> "Orthant":
        return Orthant(self.x + length * direction.dx, self.z + length * direction.dz)
