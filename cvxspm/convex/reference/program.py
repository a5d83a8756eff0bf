"""What `CvxpySolver` needs of a model that has been stated in CVXPY."""

from collections.abc import Sequence
from typing import Any, Protocol

from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Model, Problem

from .evaluator import Evaluator


class Program(Protocol):
    model: Model
    problem: Any
    evaluators: Sequence[Evaluator]

    def refill(self) -> bool:
        """Generate constraints for the latest answer. True if another solve is worth trying."""

    @property
    def generates(self) -> bool:
        """Whether the back end sees only some of the constraints."""

    def update(self, problem: Problem, unit: float) -> None:
        """Set the Parameters for `problem`, with the objective measured in `unit`."""

    def solution(self, problem: Problem) -> Solution:
        """The back end's answer, in the problem's own units, and judged."""
