"""What each term does to a fit, found by fitting once more without it.

That fit has the same lambda, unless it would choose a lower one by itself. A term that holds the
spectrum in place allows a large lambda, at which a fit without the term would be a poor one.
"""

from dataclasses import dataclass, replace

from cvxspm import tuning
from cvxspm.answers.diagnostics import Diagnostic, diagnostics
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution
from cvxspm.inference.agreement import spectrum_distance
from cvxspm.inference.best_fit import best_on_grid
from cvxspm.inference.curves import IrFit, at_chosen_lambda
from cvxspm.inference.lambda_path import lambdas_of
from cvxspm.inference.spectral_problem import SpectralProblem
from cvxspm.model.constraint_check import check_constraints
from cvxspm.model.expansion import Expansion, plain_expansion
from cvxspm.solvers import solver_for

from .fitting import Fit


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
            effect = _on_the_curve(fit, fit.ir, index) if fit.ir else _on_the_best_fit(fit, index)
            effects.append(effect or Effect(term._name))
        except SolverError:
            effects.append(Effect(term._name))
    return effects


def _on_the_best_fit(fit: Fit, index: int) -> Effect:
    whitened, terms = fit.whitened, fit.whitened.terms
    without = best_on_grid(plain_expansion(whitened.with_terms(terms[:index] + terms[index + 1 :])))
    cost = best_on_grid(fit.curve.expansion)[2] - without[2]
    return Effect(terms[index]._name, chi2_cost=max(cost, 0.0))


def _on_the_curve(fit: Fit, ir: IrFit, index: int) -> Effect | None:
    if not ir.solution.optimal:
        return None
    whitened, terms, settings = fit.whitened, fit.whitened.terms, fit.settings
    # The same noise, so that lambda and chi^2 mean the same.
    others = replace(whitened.with_terms(terms[:index] + terms[index + 1 :]), noise=whitened.noise)
    free = settings.method.held_to(ir.expansion).expand(others)
    solution = solver_for(free.structure).solve(free.problem(ir.lam))
    is_active = _differs(ir, free, solution)
    if is_active and settings.scan.lam is None:
        own = at_chosen_lambda(
            SpectralProblem.of(free, lambdas_of(free, settings.scan), ir.path.rule)
        )[0]
        solution = own if own.problem.lam < ir.lam else solution
    if not solution.optimal:
        return None
    cost = ir.chi2 - free.chi2(solution)
    is_component = len(solution.e) < len(ir.solution.e)
    change = spectrum_distance(whitened, free.reduced(solution), ir.reduced[0])
    return Effect(terms[index]._name, is_active, cost if is_component else max(cost, 0.0), change)


def _differs(ir: IrFit, free: Expansion, solution: Solution) -> bool:
    """Whether the `solution` without a term is another spectrum, or breaks that term."""
    every = [one.reduced(solution.r, solution.e) for one in free.space.each()]
    if spectrum_distance(free.whitened, every[0], ir.reduced[0]) > tuning.SPECTRUM_AGREEMENT:
        return True
    if (len(solution.r), len(solution.e)) != (len(ir.solution.r), len(ir.solution.e)):
        return False
    return not all(miss.holds for miss in check_constraints(ir.expansion, every, solution.e))


def effect_diagnostics(fit: Fit, effects: list[Effect]) -> list[Diagnostic]:
    # Without errors, chi^2 is in units of the estimated noise.
    unit = 1.0 if fit.whitened.has_errors else fit.whitened.noise**2
    limit = tuning.TERM_REFUSED * unit * fit.whitened.fit_test.independent_share
    messages = (
        f"The data object to the term {effect.name!r}: it raises chi^2 by {effect.chi2_cost:.3g}. "
        "Loosen it, or drop it."
        for effect in effects
        if effect.chi2_cost is not None and effect.chi2_cost > limit
    )
    return diagnostics("term_rejected", messages)
