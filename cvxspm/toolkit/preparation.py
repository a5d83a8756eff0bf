"""From the data and the settings to the whitened data and the unknowns, and what is wrong there."""

from dataclasses import fields, replace
from functools import partial

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError, listing
from cvxspm.common.options import flag
from cvxspm.convex.problem import names_of_penalties
from cvxspm.data.correlator import CorrelatorMatrix, Data
from cvxspm.inference.curves import best_on_grid
from cvxspm.model.adapted_grid import adapted_frequencies
from cvxspm.model.expansion import Expansion, plain_expansion
from cvxspm.model.misfit import reasons_to_reject
from cvxspm.model.preparation import whiten_data, whiten_matrix
from cvxspm.model.whitened_data import NO_FIT, POOR_FIT, TERM_REFUSED, WhitenedData
from cvxspm.settings import Settings
from cvxspm.solvers import is_backend, label_of, refuse_contradictions, solver_for

# Of the keywords for the problem, its lambda and its errors, a matrix can use only these.
_WITHOUT_IR_CURVE = ("solver", "seed", "jobs", "errors", "sum_rule", "gap")
# Lambda is lowered by these factors until a spectrum under the constraints fits, if any does.
_SMALLER_LAMBDAS = (1e-2, 1e-4, 1e-6)


class NoDraws(InputError):
    """The data reject the constraints, or the draws cannot meet them. A fit goes on without."""


def prepare(data: Data, settings: Settings) -> WhitenedData:
    """The data and the kernel, on the grid on which everything is solved."""
    whitened, grid = before_adapting(data, settings), settings.grid
    if not grid.adapted_points:
        return whitened
    is_subset, marks = grid.grid == "auto", list(filter(None, [settings.report.low_omega]))
    omega = adapted_frequencies(whitened, grid.adapted_points, marks, is_subset)
    return whitened.on_grid(omega, is_subset)


def before_adapting(data: Data, settings: Settings) -> WhitenedData:
    """As `prepare`, but a grid that is to be adapted is still the fine, even one."""
    if isinstance(data, CorrelatorMatrix):
        binned = replace(settings, data=replace(settings.data, bin_size=1))
        of_trace = partial(before_adapting, settings=binned)
        return whiten_matrix(data, settings.data, settings.grid.kind, of_trace)
    terms, assumptions = settings.all_terms(), settings.method.assumptions
    return whiten_data(data, settings.data, settings.grid, terms, assumptions)


def expansion_of(whitened: WhitenedData, settings: Settings) -> Expansion:
    """The unknowns and the terms: in the method's IR basis, or for a matrix on the plain grid."""
    if whitened.has_ir_curve:
        return settings.method.expand(whitened)
    _refuse_those_of_the_ir_curve(settings)
    structure = (expansion := plain_expansion(whitened)).structure
    for name in names_of_penalties(structure.rows, structure.declared):
        raise InputError(
            f"The term {name!r} is a penalty. Those shape only the IR curve, and a matrix has "
            "none. Drop it, or state it as a constraint."
        )
    for term in structure.declared:
        raise InputError(
            f"The term {term.name!r} is not linear, and --matrix takes only linear "
            "constraints. Restate it, or drop --matrix to fit the entry --element alone."
        )
    return expansion


def _refuse_those_of_the_ir_curve(settings: Settings) -> None:
    values, declared = settings.keywords(), settings.declared()
    groups = settings.problem, settings.method, settings.scan, settings.resampling, settings.report
    names = [item.name for group in groups for item in fields(group)]
    for name in (name for name in names if name not in _WITHOUT_IR_CURVE):
        if values[name] not in (declared[name].default, "multiscale"):
            raise InputError(
                f"{flag(name)} does not apply with --matrix, which has no IR curve. Drop one of "
                "the two."
            )
    if label_of(values["solver"]) != "admm" and not is_backend(values["solver"]):
        raise InputError(
            "That solver has no semidefinite cones. For a matrix, drop --solver, or give clarabel "
            "or scs."
        )


def feasible_spectrum(expansion: Expansion) -> Array | None:
    """A spectrum that meets the constraints, if there are any, as a start for the draws."""
    whitened = expansion.whitened
    if not expansion.structure.is_constrained:
        return None
    if whitened.has_ir_curve:
        free = replace(expansion, structure=expansion.structure.without_penalties)
        problem, solver = free.trial_problem(), solver_for(free.structure)
        try:
            if not (solution := solver.solve(problem)).optimal:
                refuse_contradictions(free.structure)
            chi2 = free.chi2(solution)
            for share in _SMALLER_LAMBDAS:
                if whitened.fit_test.exceeds(chi2, POOR_FIT):
                    solution = solver.solve(replace(problem, lam=share * problem.lam), solution)
                    chi2 = min(chi2, free.chi2(solution))
        except SolverError as error:
            refuse_contradictions(free.structure)
            raise NoDraws(f"There is no band, since a first fit failed ({error}).") from error
    else:
        solution, _, chi2 = best_on_grid(expansion)
    if whitened.fit_test.exceeds(chi2, NO_FIT):
        found = f"the best has chi^2 = {chi2:.4g}" if np.isfinite(chi2) else "none meets them"
        raise NoDraws(
            f"There is no band, since no positive spectrum fits under the terms "
            f"{listing(term._name for term in whitened.terms)}: {found}. Loosen them."
            + " They apply to the matrix element that --element chooses."
            * (not whitened.has_ir_curve)
        )
    return solution.r


def data_diagnostics(whitened: WhitenedData) -> list[Diagnostic]:
    """What every analysis must say of the data, the worst first."""
    smooth = whitened.assumed_noise.smooth_residual
    return [
        *diagnostics("unusable_data", reasons_to_reject(whitened)),
        *diagnostics("poor_data_fit", smooth),
        *_about_the_range(whitened),
        *_about_the_partner(whitened),
        *diagnostics("data", (note for note in whitened.data.notes if note not in smooth)),
    ]


def _about_the_range(whitened: WhitenedData) -> list[Diagnostic]:
    if (shortfall := whitened.shortfall) is None:
        return []
    omega = whitened.kernel.omega
    remedy = "Lower --omega-min." if shortfall.below else f"Give --omega-max {shortfall.enough:g}."
    if shortfall.below and omega[0] == -omega[-1]:
        remedy = f"Give --omega-max {shortfall.enough:g}, and no --omega-min."
    message = (
        f"The range {omega[0]:g}..{omega[-1]:g} is too short: the data need weight near or beyond "
        f"its {'lower' if shortfall.below else 'upper'} end, which distorts the rest. {remedy}"
    )
    return [diagnostic("short_range", message)]


def _about_the_partner(whitened: WhitenedData) -> list[Diagnostic]:
    evidence = whitened.evidence
    if evidence is None or not whitened.positive:
        return []
    if whitened.fit_test.misfit or evidence.other_sign >= TERM_REFUSED:
        return []
    message = (
        "The data do not require the partner, and do not tell its sign: the other one fits as well "
        f"(chi^2 higher by {evidence.other_sign:.1f}). All results assume the sign that was taken."
    )
    return [diagnostic("partner_not_required", message)]
