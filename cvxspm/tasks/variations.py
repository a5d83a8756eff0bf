"""A fit made again with other choices: its systematic error, and the effect of each term."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostics
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution
from cvxspm.inference.curves import IrFit, at_chosen_lambda, best_on_grid
from cvxspm.inference.lambda_path import lambdas_of
from cvxspm.inference.spectral_problem import SPECTRUM_AGREEMENT, SpectralProblem, spectrum_distance
from cvxspm.methods.method import Method
from cvxspm.model.expansion import Expansion, check_constraints, plain_expansion
from cvxspm.model.whitened_data import TERM_REFUSED
from cvxspm.model.window import places_of
from cvxspm.solvers import solver_for
from cvxspm.toolkit.model import Model

from .fitting import Fit

# -------------------------------------------------------------------------------------------------
# The spread of the peak over the choices that the statistical error takes for granted.

Varied = list[dict[str, Any]]
# The systematic error varies lambda and the cut by these factors, up and down. They are
# conventions: half a decade, and about one mode.
_LAMBDA_VARIATION = 3.0
_CUT_VARIATION = 10.0


def variations(fit: Fit, progress: Progress) -> Varied:
    """The peak position under each variation; NaN where it has none."""
    found, changes = [], list(_changes(fit))
    for done, (name, change) in enumerate(changes, start=1):
        try:
            model = Model(fit.model.data, **fit.settings.without_errors().keywords() | change)
        except InputError:  # a window with too few times
            continue
        varied = model.ir_curve()
        status = "optimal" if varied.optimal else "not_converged"
        row = {"variation": name, "position": varied.values["peak"][0], "lambda": varied.lam}
        found.append(row | {"status": status})
        progress("systematics", done, len(changes))
    return found


def _changes(fit: Fit) -> Iterator[tuple[str, dict[str, Any]]]:
    yield from fit.settings.method.variations()
    if not (fit.settings.report.systematics and fit.ir):
        return
    no_scan = {"lambda_rule": None, "lambda_min": None, "lambda_max": None}
    for factor in (1 / _LAMBDA_VARIATION, _LAMBDA_VARIATION):
        yield f"lambda times {factor:.2g}", {"lam": factor * fit.ir.lam, **no_scan}
    for factor in (1 / _CUT_VARIATION, _CUT_VARIATION):
        yield f"cut times {factor:g}", {"sv_cut": min(factor * fit.ir.expansion.basis.cut, 1.0)}
    tau = np.unique(places_of(fit.whitened.data, fit.whitened.kernel.kind))
    if len(tau) > 5:
        # lambda has the units of the window, so it is chosen anew.
        for first in tau[1:3]:
            yield f"tau_min = {first:g}", {"tau_min": first, "lam": None}
        last = tau[-1 - max(len(tau) // 10, 1)]
        yield f"tau_max = {last:g}", {"tau_max": last, "lam": None}


def spread(position: float, varied: Varied) -> dict[str, float]:
    shifts = np.array([0.0, *(row["position"] - position for row in varied)])
    return {
        "systematic_up": float(np.nanmax(shifts)),
        "systematic_down": abs(float(np.nanmin(shifts))),
    }


def variation_diagnostics(varied: Varied, method: Method) -> list[Diagnostic]:
    warnings = []
    if absent := [row["variation"] for row in varied if np.isnan(row["position"])]:
        warnings.append(
            f"There is no peak with {'; '.join(absent)}, which the systematic error leaves out."
        )
    if not method.unconverged and any(row["status"] != "optimal" for row in varied):
        warnings.append("A variation behind the systematic error did not converge.")
    return diagnostics("systematics", warnings)


# -------------------------------------------------------------------------------------------------
# What each term does to a fit, found by fitting once more without it.
#
# That fit has the same lambda, unless it would choose a lower one by itself. A term that holds the
# spectrum in place allows a large lambda, at which a fit without the term would be a poor one.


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
    cost = ir.chi2 - free.chi2(solution) if is_active else 0.0  # or it would be rounding
    is_component = len(solution.e) < len(ir.solution.e)
    change = spectrum_distance(whitened, free.reduced(solution), ir.reduced[0])
    return Effect(terms[index]._name, is_active, cost if is_component else max(cost, 0.0), change)


def _differs(ir: IrFit, free: Expansion, solution: Solution) -> bool:
    """Whether the `solution` without a term is another spectrum, or breaks that term."""
    every = [one.reduced(solution.r, solution.e) for one in free.space.each()]
    if spectrum_distance(free.whitened, every[0], ir.reduced[0]) > SPECTRUM_AGREEMENT:
        return True
    if (len(solution.r), len(solution.e)) != (len(ir.solution.r), len(ir.solution.e)):
        return False
    return not all(miss.holds for miss in check_constraints(ir.expansion, every, solution.e))


def effect_diagnostics(fit: Fit, effects: list[Effect]) -> list[Diagnostic]:
    # Without errors, chi^2 is in units of the estimated noise.
    unit = 1.0 if fit.whitened.has_errors else fit.whitened.noise**2
    limit = TERM_REFUSED * unit * fit.whitened.fit_test.independent_share
    messages = (
        f"The data object to the term {effect.name!r}: it raises chi^2 by {effect.chi2_cost:.3g}. "
        "Loosen it, or drop it."
        for effect in effects
        if effect.chi2_cost is not None and effect.chi2_cost > limit
    )
    return diagnostics("term_rejected", messages)
