"""The forms in which a model can go to a back end. Each is compiled when it is first needed."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

from cvxspm.convex.problem import Model

from .backends import Backend
from .powers import with_power_cones
from .program import Program
from .smooth.program import NewtonProgram
from .working_set import Offer

State = Callable[[Model, Offer | None], Program]


@dataclass(eq=False)
class Forms:
    model: Model
    backend: Backend
    state: State

    @cached_property
    def newton(self) -> NewtonProgram | None:
        """With parabolas for its smooth penalties, if it has any."""
        return NewtonProgram.of(self.model) if self.backend.tries_other_forms else None

    @cached_property
    def stated(self) -> list[Program]:
        """As CVXPY compiles it, and with power cones if it has powers. The better one is first."""
        program = self.state(self.model, self.backend.offer)
        if not (self.model.declared and self.backend.tries_other_forms):
            return [program]
        twin = copy(program)
        twin.problem = with_power_cones(program.problem)
        return [program, twin] if twin.problem else [program]

    @cached_property
    def whole(self) -> Program:
        """With no generated constraints."""
        return self.state(self.model, None)
