"""The main job: a spectral function from a correlator, as a summary and tables."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError, SolverError, listing
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.multiscale.draws import UNMET
from cvxspm.model.misfit import DO_NOT_USE
from cvxspm.model.window import period_of
from cvxspm.output.result import Result, finished
from cvxspm.pipeline import Fit, IrCurve, run_fit
from cvxspm.settings import Settings
from cvxspm.solvers import label_of

from .bounds_table import threshold_warnings
from .first_peak import peak_summary
from .interface import task
from .joint import joint_table
from .matrix import with_states
from .multiscale import (
    band_columns,
    draw_tables,
    functional_rows,
    multiscale_summary,
)
from .partner import partner_columns, partner_summary
from .record import record
from .spectrum_table import table_of_spectra
from .stable import with_stable_states
from .systematics import variation_warnings, variations
from .term_effects import Effect, term_effects
from .wanted import wanted_functionals
from .warnings import fit_warnings

Table = dict[str, Any]


@task()
def reconstruct(
    correlator: Correlator | CorrelatorMatrix,
    *,
    functionals: Iterable[Functional] = (),
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Reconstruct rho(omega) from a correlator, with its band and its first peak.

    Each of `functionals` gets intervals from the multiscale draws. `progress(stage, done, total)`
    is called as the work goes on. An unconverged solve is returned with that `status`, not raised.

    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> result = cvxspm.reconstruct(data, tau_min=2, inverse_spacing=20)
    >>> peak = result.summary["multiscale"]["peak"]
    >>> peak["low95_gev"] < 3.1 < peak["high95_gev"]
    True
    """
    chosen = Settings.for_period(period_of(correlator), settings)
    functionals = wanted_functionals(functionals, chosen)
    if functionals and not chosen.count_of_draws(correlator):
        raise InputError("The interval of a functional comes from the draws. Give --draws 200.")
    with single_thread():
        fit = run_fit(correlator, chosen, progress)
        if not (fit.curve or fit.band):
            raise _why_there_is_no_spectrum(fit)
        return result_of(fit, functionals, variations(correlator, fit, progress), progress)


def _why_there_is_no_spectrum(fit: Fit) -> Exception:
    name, terms = fit.whitened.data.name, fit.whitened.terms
    if fit.rejections:
        return InputError(f"{name}: {fit.rejections[0].replace(DO_NOT_USE + ' ', '')}")
    if fit.draws is not None:
        return SolverError(f"{UNMET} Only {len(fit.draws)} of {fit.draws.tried} did.")
    if fit.settings.drawing.draws == 0:
        return InputError("The spectrum of a matrix is the mean of its draws. Drop --draws 0.")
    found = f"the best has chi^2 = {fit.chi2:.4g}" if np.isfinite(fit.chi2) else "none meets them"
    return InputError(
        f"{name}: no positive semidefinite spectrum fits under the terms "
        f"{listing(term._name for term in terms)}: {found}. Loosen them. They speak of the entry "
        "--element."
    )


def result_of(
    fit: Fit, functionals: list[Functional], varied: list[Table], progress: Progress
) -> Result:
    summary = _summary(fit, varied, term_effects(fit.beside or fit, progress))
    summary["functionals"] = [item.recipe for item in functionals]
    tables: Table = {"spectrum": _spectrum(fit), "correlator": _correlator(fit)}
    if curve := fit.curve:
        summary |= _of_the_curve(fit, curve)
        tables["lambda_path"] = _lambda_path(curve)
        tables["singular_values"] = _singular_values(fit.beside or fit)
    if fit.band:
        tables |= draw_tables(fit.peaks[0], fit.band) | joint_table(functionals, fit)
        if functionals:
            tables["functionals"] = functional_rows(functionals, fit.band)
            summary["warnings"] += threshold_warnings(functionals, fit.band)
    if varied:
        tables["systematics"] = varied
    completed = with_states if fit.whitened.entries.size > 1 else with_stable_states
    return finished(*completed(summary, tables, fit, progress))


def _summary(fit: Fit, varied: list[Table], effects: list[Effect]) -> dict[str, Any]:
    settings, certificate = fit.settings, fit.solution.certificate
    summary = {
        "kind": "fit",
        "status": fit.status,
        "usable": fit.usable,
        "solver": label_of(fit.curve.solver if fit.curve else settings.problem.solver),
        "method": settings.problem.method if fit.curve else "multiscale",
        "objective": certificate.objective,
        "gap": certificate.gap,
        "violation": certificate.violation,
        "constraints": [
            {"name": miss.name, "miss": miss.amount, "relative_miss": miss.relative}
            for miss in fit.misses
        ],
        "term_effects": list(map(asdict, effects)),
        "chi2": fit.chi2,
        "peak": peak_summary(fit, fit.observables.peak, "peak", varied),
        "partner": partner_summary(fit),
        "components": _components(fit),
        "multiscale": multiscale_summary(fit),
        "errors": fit.resamples.kind if fit.resamples else "none",
        "n_resamples": len(fit.resamples.means) if fit.resamples else 0,
        "warnings": fit_warnings(fit, effects) + variation_warnings(varied, settings.method),
    }
    return summary | record(fit.whitened, settings)


def _of_the_curve(fit: Fit, curve: IrCurve) -> dict[str, Any]:
    expansion, structure, errors = fit.expansion, fit.expansion.structure, fit.errors()
    has_error = errors and fit.settings.resampling.reselect_lambda
    return {
        "solver_description": curve.solver.describe(structure),
        "positivity": structure.positivity,
        "positivity_reason": expansion.reason,
        "weights": expansion.weights,
        "sv_cut": expansion.basis.cut,
        "modes": len(structure.s),
        "lambda": fit.lam,
        "lambda_rule": curve.path.rule,
        "lambda_error": errors["lambda"][0] if errors and has_error else None,
        "gamma": expansion.problem(fit.lam).gamma if structure.positivity == "relaxed" else None,
    } | fit.settings.method.summary(expansion, fit.lam)


def _components(fit: Fit) -> list[dict[str, Any]]:
    units, errors = fit.whitened.component_units(fit.expansion.basis.s[0]), fit.errors()
    return [
        {
            "name": component.name,
            "weight": units[i] * fit.solution.e[i],
            "error": errors and units[i] * errors["components"][i],
        }
        for i, component in enumerate(fit.whitened.components)
    ]


def _spectrum(fit: Fit) -> Table:
    kernel, errors, held = fit.whitened.kernel, fit.errors(), fit.errors(held=True)
    factors = {"rho": kernel.to_rho, "rho_over_omega": kernel.to_slope}
    if kernel.kind.thermal:
        factors["rho_over_omega_t"] = kernel.to_slope * fit.whitened.data.nt
    table = {}
    for name, factor in factors.items():
        table[name] = factor * fit.reported
        if errors:
            table[f"{name}_error"] = np.abs(factor) * errors["reduced"]
    if held:
        table["rho_error_held"] = np.abs(kernel.to_rho) * held["reduced"]
    if fit.band:
        table |= band_columns(fit.band)
    if fit.beside and fit.curve:
        table["rho_ir"] = kernel.to_rho * fit.beside.reported
    table = table_of_spectra(kernel, table | partner_columns(fit))
    if not (kernel.is_even or kernel.is_subset):
        table["d_omega"] = kernel.cells
    if scale := fit.settings.scale.inverse_spacing:
        table["omega_gev"] = kernel.fine * scale
    if channel := fit.settings.free.free:
        table["rho_free"] = fit.settings.free_spectrum(channel, fit.whitened.data.nt)(kernel.fine)
    return table


def _lambda_path(curve: IrCurve) -> Any:
    return {name: column[::-1] for name, column in curve.path.table().items()}


def _correlator(fit: Fit) -> Table:
    """One entry after the other."""
    whitened, space, entries = fit.whitened, fit.expansion.space, fit.whitened.entries
    places, each = np.array(list(entries.matrix.entries)), entries.matrix.entries.values()
    combined = space.correlator(*np.split(fit.amplitudes, [space.spectra.size]))
    fitted = np.concatenate([combined @ entries.entry(a, b) for a, b in places])
    tau, mean = np.tile(whitened.data.tau, len(places)), np.concatenate([one.mean for one in each])
    table: Table = {"tau": tau}
    if whitened.kernel.kind.matsubara:
        table = {"omega_n": np.abs(tau), "part": np.where(tau < 0, "Im", "Re")}
    sigma = whitened.sigma
    if entries.size > 1:
        table["row"], table["column"] = np.repeat(places, len(whitened.data.tau), axis=0).T
        sigma = np.concatenate([one.errors for one in each])
    table |= {
        "G": mean,
        "G_error": sigma if whitened.has_errors else np.nan,
        "G_fit": fitted,
        "pull": (mean - fitted) / sigma,
    }
    if entries.whitening.description.startswith(("full", "modelled")):
        table["decorrelated_pull"] = entries.decorrelated(combined).T.ravel()
    if fit.settings.report.low_omega:
        table["low_ratio"] = fit.values()["low_ratio"]
        if errors := fit.errors():
            table["low_ratio_error"] = errors["low_ratio"]
    return table


def _singular_values(fit: Fit) -> Table:
    basis = fit.expansion.basis
    dropped = (0, len(basis.all_s) - len(basis.s))
    return {
        "mode": np.arange(len(basis.all_s)),
        "s": basis.all_s,
        "kept": np.pad(basis.s > 0, dropped),
        "y": np.pad(fit.whitened.target @ basis.u, dropped, constant_values=np.nan),
        "x": np.pad(fit.solution.x, dropped, constant_values=np.nan),
    }
