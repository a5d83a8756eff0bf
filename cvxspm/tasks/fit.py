"""The main job: a spectral function from a correlator, as a summary and tables."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.model.window import period_of
from cvxspm.output.result import Result, finished
from cvxspm.pipeline import Fit, run_fit
from cvxspm.settings import Settings

from .first_peak import peak_summary
from .interface import task
from .matrix.fit import reconstruct_matrix
from .multiscale import (
    band_columns,
    checked_functionals,
    draw_tables,
    functional_rows,
    multiscale_summary,
)
from .partner import partner_columns, partner_summary
from .record import record
from .systematics import variation_warnings, variations
from .term_effects import Effect, term_effects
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
    chosen = Settings.for_period(period_of(correlator, or_matrix=True), settings)
    functionals = checked_functionals(functionals, chosen)
    if isinstance(correlator, CorrelatorMatrix):
        with single_thread():
            return reconstruct_matrix(correlator, functionals, chosen, progress)
    has_errors = correlator.errors is not None and chosen.data.covariance != "none"
    if functionals and not chosen.count_of_draws(has_errors):
        raise InputError("The interval of a functional comes from the draws. Give --draws 200.")
    with single_thread():
        fit = run_fit(correlator, chosen, progress)
        return result_of(fit, functionals, variations(correlator, fit, progress), progress)


def result_of(
    fit: Fit, functionals: list[Functional], varied: list[Table], progress: Progress
) -> Result:
    summary = _summary(fit, varied, term_effects(fit.beside or fit, progress))
    summary["functionals"] = [item.recipe for item in functionals]
    tables = {
        "spectrum": _spectrum(fit),
        "lambda_path": _lambda_path(fit),
        "correlator": _correlator(fit),
        "singular_values": _singular_values(fit.beside or fit),
    }
    if fit.census:
        tables |= draw_tables(fit.census)
        if functionals:
            tables["functionals"] = functional_rows(functionals, fit.census.draws)
    if varied:
        tables["systematics"] = varied
    return finished(summary, tables)


def _summary(fit: Fit, varied: list[Table], effects: list[Effect]) -> dict[str, Any]:
    expansion, settings, verdict = fit.expansion, fit.settings, fit.solution.verdict
    model, lam, errors = expansion.model, fit.path.lam, fit.errors()
    summary = {
        "kind": "fit",
        "status": fit.status,
        "usable": fit.usable,
        "solver": fit.solver.name,
        "solver_description": fit.solver.description,
        "method": settings.problem.method,
        "positivity": model.positivity,
        "positivity_reason": expansion.reason,
        "weights": expansion.weights,
        "sv_cut": expansion.basis.cut,
        "modes": len(model.s),
        "working_grid": _working_grid(fit),
        "lambda": lam,
        "lambda_rule": fit.path.rule,
        "lambda_error": errors["lambda"][0]
        if errors and settings.resampling.reselect_lambda
        else None,
        "gamma": expansion.problem(lam).gamma if model.positivity == "relaxed" else None,
        "objective": verdict.objective,
        "gap": verdict.gap,
        "violation": verdict.violation,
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
    return summary | settings.method.summary(expansion, lam) | record(fit.whitened, settings)


def _working_grid(fit: Fit) -> dict[str, Any] | None:
    if (working := fit.working) is None:
        return None
    return {"points": len(working.solver.nodes), "distance": working.distance}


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
    table = {"omega": kernel.omega}
    for name, factor in factors.items():
        table[name] = factor * fit.reported
        if errors:
            table[f"{name}_error"] = np.abs(factor) * errors["reduced"]
    if held:
        table["rho_error_held"] = np.abs(kernel.to_rho) * held["reduced"]
    if not kernel.is_even:
        table["d_omega"] = kernel.cells
    if scale := fit.settings.scale.inverse_spacing:
        table["omega_gev"] = kernel.omega * scale
    if channel := fit.settings.free.free:
        table["rho_free"] = fit.settings.free_spectrum(channel, fit.whitened.data.nt)(kernel.omega)
    if fit.census:
        table |= band_columns(fit.census.draws)
    if fit.beside:
        table["rho_ir"] = kernel.to_rho * fit.beside.reported
    return table | partner_columns(fit)


def _lambda_path(fit: Fit) -> Any:
    chosen = fit.path.choice.index
    return [row | {"chosen": i == chosen} for i, row in enumerate(fit.path.records)][::-1]


def _correlator(fit: Fit) -> Table:
    whitened, data, fitted = fit.whitened, fit.whitened.data, fit.expansion.fitted(fit.solution)
    axis = {"tau": data.tau}
    if whitened.kernel.kind.matsubara:
        axis = {"omega_n": np.abs(data.tau), "part": np.where(data.tau < 0, "Im", "Re")}
    table = axis | {
        "G": data.mean,
        "G_error": whitened.sigma if whitened.has_errors else np.nan,
        "G_fit": fitted,
        "pull": (data.mean - fitted) / whitened.sigma,
    }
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
