"""What each term does to a fit, found by fitting once more without it.

That fit has the same lambda, unless it would choose a lower one by itself. A term that holds the
spectrum in place allows a large lambda, at which a fit without the term would be a poor one.
"""

from dataclasses import dataclass, replace

from cvxspm import tuning
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution
from cvxspm.inference.agreement import spectrum_distance
from cvxspm.inference.best_fit import best_on_grid
from cvxspm.model.constraint_check import check_constraints
from cvxspm.model.expansion import Expansion, plain_expansion
from cvxspm.pipeline import Fit, choose_lambda
from cvxspm.solvers import solver_for


@dataclass(frozen=True)
class Effect:
    """`change` is the relative distance of rho, as far as the data reach.

    A term is `active` if that shows, or if the fit without it breaks it. `chi2_cost` is the rise in
    chi^2, and is negative only for a component. The three are None where either fit is not
    certified.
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
    if not fit.solution.optimal:
        return None
    whitened, terms = fit.whitened, fit.whitened.terms
    method = fit.settings.method.held_to(fit.expansion)
    # The same noise, so that lambda and chi^2 mean the same.
    others = replace(whitened.with_terms(terms[:index] + terms[index + 1 :]), noise=whitened.noise)
    free = method.expand(others)
    solution = solver_for(free.structure).solve(free.problem(fit.lam))
    is_active = _differs(fit, free, solution)
    if is_active and fit.settings.scan.lam is None:
        own = choose_lambda(free, fit.settings).solution
        solution = own if own.problem.lam < fit.lam else solution
    if not solution.optimal:
        return None
    cost = fit.chi2 - free.chi2(solution)
    is_component = len(solution.e) < len(fit.solution.e)
    change = spectrum_distance(whitened, free.reduced(solution), fit.reported)
    return Effect(terms[index]._name, is_active, cost if is_component else max(cost, 0.0), change)


def _differs(fit: Fit, free: Expansion, solution: Solution) -> bool:
    """Whether the `solution` without a term is another spectrum, or breaks that term."""
    every = [one.reduced(solution.r, solution.e) for one in free.space.each()]
    if spectrum_distance(fit.whitened, every[0], fit.reported) > tuning.SPECTRUM_AGREEMENT:
        return True
    if (len(solution.r), len(solution.e)) != (len(fit.solution.r), len(fit.solution.e)):
        return False
    return not all(miss.holds for miss in check_constraints(fit.expansion, every, solution.e))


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
