"""What each term does to a fit, found by solving once more without it, at the same lambda."""

from dataclasses import dataclass, replace

from cvxspm import tuning
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.inference.agreement import spectrum_distance
from cvxspm.inference.best_fit import best_on_grid
from cvxspm.model.constraint_check import check_constraints
from cvxspm.model.expansion import plain_expansion
from cvxspm.pipeline import Fit


@dataclass(frozen=True)
class Effect:
    """`change` is the relative distance of rho, as far as the data reach.

    A term is `active` if that shows, or if the fit without it breaks it. The three are None where
    either fit is not certified.
    """

    name: str
    active: bool | None = None
    chi2_cost: float | None = None
    change: float | None = None


def term_effects(fit: Fit, progress: Progress) -> list[Effect]:
    terms, effects = fit.whitened.terms, []
    for index, term in enumerate(terms):
        progress("terms", index, len(terms))
        try:
            effect = _on_the_curve(fit, index) if fit.curve else _on_the_best_fit(fit, index)
            effects.append(effect or Effect(term._name))
        except SolverError:
            effects.append(Effect(term._name))
    return effects


def _on_the_best_fit(fit: Fit, index: int) -> Effect:
    whitened, terms = fit.whitened, fit.whitened.terms
    without = best_on_grid(plain_expansion(whitened.with_terms(terms[:index] + terms[index + 1 :])))
    return Effect(terms[index]._name, chi2_cost=max(fit.chi2 - without[2], 0.0))


def _on_the_curve(fit: Fit, index: int) -> Effect | None:
    if not fit.solution.verdict.optimal:
        return None
    whitened, terms, choice = fit.whitened, fit.whitened.terms, fit.settings.problem.solver
    method = fit.settings.method.held_to(fit.expansion)
    # The same noise, so that lambda and chi^2 mean the same.
    others = replace(whitened.with_terms(terms[:index] + terms[index + 1 :]), noise=whitened.noise)
    free = method.expand(others, choice)
    solution = method.solver(choice if free.model.declared else "admm").solve(free.problem(fit.lam))
    if not solution.verdict.optimal:
        return None
    every = [one.reduced(solution.r, solution.e) for one in free.space.each()]
    change = spectrum_distance(whitened, every[0], fit.reported)
    same_unknowns = len(solution.e) == len(fit.solution.e) and len(solution.r) == len(
        fit.solution.r
    )
    broken = same_unknowns and not all(
        miss.holds for miss in check_constraints(fit.expansion, every, solution.e)
    )
    active = bool(broken or change > tuning.SPECTRUM_AGREEMENT)
    return Effect(terms[index]._name, active, fit.chi2 - free.chi2(solution), change)


def effect_warnings(fit: Fit, effects: list[Effect]) -> list[str]:
    # Without errors, chi^2 is in units of the estimated noise.
    unit = 1.0 if fit.whitened.has_errors else fit.whitened.noise**2
    limit = tuning.TERM_REFUSED * unit * fit.whitened.independent_share
    return [
        f"The data object to the term {effect.name!r}: it raises chi^2 by {effect.chi2_cost:.3g}. "
        "Loosen it, or drop it."
        for effect in effects
        if effect.chi2_cost is not None and effect.chi2_cost > limit
    ]
