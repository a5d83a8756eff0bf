"""The paper's own recipe, so that published analyses can be repeated.

It is the strict model with the paper's weights and all modes down to 1e-15. Its ADMM has fixed
penalties mu and mu', and stops long before the optimum (`convex/admm/paper.py`). Lambda lies at the
kink of chi^2 in the IR basis, over 0.1 to 1e7, and the spread over mu is a systematic error.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cvxspm.common.errors import InputError
from cvxspm.common.options import option
from cvxspm.convex.admm.paper import PaperSolver
from cvxspm.convex.solver import Solver
from cvxspm.model.expansion import Expansion
from cvxspm.model.noise import Assumptions
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.solvers import Admm

from .sparse import SparseModeling


def paper_mu(kernel: str) -> float:
    """The paper's penalty: 1e4 for K0, and 1e3 for K1."""
    return 1e3 if kernel == "k1" else 1e4


@dataclass(frozen=True, kw_only=True)
class PaperRecipe(SparseModeling):
    chosen_by = ("preset", "paper")
    title = "the paper's recipe"
    excludes = ("method", "solver", "reselect_lambda", "systematics")
    unconverged = "Its result depends on mu and on the step cap."

    mu: tuple[float, ...] = option(
        (),
        float,
        "Preset: the penalty. More values give its systematic error. Default: 1e4; 1e3 for k1.",
        positive=True,
        many=True,
    )
    mu_prime: float | None = option(None, float, "Preset: mu'. Default: mu.", positive=True)
    max_steps: int = option(10_000, int, "Preset: the cap on steps.", least=1)
    tolerance: float = option(1e-10, float, "Preset: stop below this residual.", least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.positivity, self.weights) != ("strict", "paper"):
            raise InputError("--preset paper is the strict model with the paper's weights.")

    @classmethod
    def own_defaults(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        structure = {"positivity": "strict", "weights": "paper", "sv_cut": 1e-15}
        scan = {"lambda_rule": "kink", "lambda_min": 0.1, "lambda_max": 1e7}
        penalty = {"mu": (paper_mu(settings["kernel"]),)}
        structure |= {} if settings["grid"] else {"grid": "even"}
        return {**structure, **penalty, **(scan if settings["lam"] is None else {})}

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(adaptive=False)

    def expand(self, whitened: WhitenedData) -> Expansion:
        return replace(super().expand(whitened), reason=self.title)

    def solver(self, choice: Any) -> Solver:
        mu = self.mu[0]
        return PaperSolver(mu, self.mu_prime or mu, self.max_steps, self.tolerance)

    def variations(self) -> Iterator[tuple[str, dict[str, Any]]]:
        yield from ((f"mu = {mu:g}", {"mu": (mu,)}) for mu in self.mu[1:])

    def summary(self, expansion: Expansion, lam: float) -> dict[str, Any]:
        certificate = Admm().solve(expansion.problem(lam)).certificate
        return {"optimum": certificate.objective if certificate.optimal else None}
