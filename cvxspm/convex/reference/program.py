"""What `CvxpySolver` needs of a model that has been stated in CVXPY."""

from collections.abc import Callable
from typing import Any, Protocol

from cvxspm.convex.check import Solution, Verdict
from cvxspm.convex.problem import Model, Problem

# Judges the back end's answer in the conic program, against the objective that it is given.
ConicCheck = Callable[[float], Verdict]


class Program(Protocol):
    model: Model
    problem: Any

    def refill(self) -> bool:
        """Adapt the program to the latest answer. True if another solve is worth trying."""

    @property
    def generates(self) -> bool:
        """Whether the back end sees only some of the constraints."""

    def update(self, problem: Problem, unit: float) -> None:
        """Set the Parameters for `problem`, with the objective measured in `unit`."""

    def solution(self, problem: Problem, conic: ConicCheck) -> Solution:
        """The back end's answer, in the problem's own units, and judged."""
