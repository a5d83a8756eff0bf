"""Maximum entropy, stated in CVXPY. See `convex/entropy.py` for the problem.

The variable is r over its prior, and x = V^T r is centred and stretched as for the LASSO.
"""

import cvxpy as cp

from cvxspm.convex.check import Solution
from cvxspm.convex.entropy import judge_entropy, prior_of
from cvxspm.convex.problem import Model, Point, Problem

from .change_of_variables import ChangeOfVariables
from .program import ConicCheck
from .working_set import Offer


class EntropyProgram:
    generates = False

    def __init__(self, model: Model, offer: Offer | None = None) -> None:
        self.model = model
        share = prior_of(model) / model.scale
        self._change = change = ChangeOfVariables(len(model.s))
        self._ratio = ratio = cp.Variable(len(share))
        entropy = -share @ cp.kl_div(ratio, 1.0)
        self._projection = (model.v.T * share) @ ratio == change.x
        self.problem = cp.Problem(
            cp.Minimize(change.misfit - change.lam * entropy), [self._projection]
        )

    def refill(self) -> bool:
        return False

    def update(self, problem: Problem, unit: float) -> None:
        # The entropy's curvature is lambda / r, and r is about the scale over the grid's size.
        precision = len(self.model.v) * problem.lam / self.model.scale
        self._change.update(problem, unit, precision)
        self._to_exponent = -unit / (problem.lam * self.model.scale)

    def solution(self, problem: Problem, conic: ConicCheck) -> Solution:
        r = self._ratio.value * prior_of(self.model)
        return judge_entropy(problem, Point(r, self._projection.dual_value * self._to_exponent))
