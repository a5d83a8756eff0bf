"""The main job: a spectral function from a correlator."""

from typing import Any

import numpy as np

from cvxspm.common.arrays import single_thread
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.solvers import make_solver
from cvxspm.data.correlator import Correlator
from cvxspm.output.result import Result
from cvxspm.pipeline import Analysis, analyse
from cvxspm.settings import Settings

from .record import record
from .systematics import spread, variations
from .warnings import fit_warnings, is_usable


def reconstruct(correlator: Correlator, *, progress: Progress = silent, **settings: Any) -> Result:
    """Reconstruct rho(omega). The keywords are the settings of `cvxspm fit`, and `terms`.

    `progress(stage, done, total)` is called as the work goes on. An unconverged solve is returned
    with that `status`, not raised.
    """
    import pandas as pd

    with single_thread():
        analysis = analyse(correlator, Settings.of(settings), progress)
        varied = variations(correlator, analysis, progress)
        summary, tables = _summary(analysis, varied), _tables(analysis)
    if varied:
        tables["systematics"] = varied
    return Result(summary, {name: pd.DataFrame(table) for name, table in tables.items()})


def _summary(analysis: Analysis, varied: list[dict[str, Any]]) -> dict[str, Any]:
    formulation, solution, settings = analysis.formulation, analysis.solution, analysis.settings
    measurement, errors, chi2 = (
        formulation.measurement,
        analysis.errors(),
        formulation.chi2(solution),
    )
    warnings, usable = fit_warnings(analysis, chi2), is_usable(analysis)
    if absent := [row["variation"] for row in varied if np.isnan(row["position"])]:
        warnings.append(
            f"There is no peak with {'; '.join(absent)}, which the systematic error leaves out."
        )
    if not settings.preset and any(row["status"] != "optimal" for row in varied):
        warnings.append("A variation behind the systematic error did not converge.")
    units = measurement.units(formulation.basis.s[0])
    components = [
        {
            "name": component.name,
            "weight": units[i] * solution.e[i],
            "error": errors and units[i] * errors["components"][i],
        }
        for i, component in enumerate(measurement.components)
    ]
    summary = {
        "kind": "fit",
        "status": analysis.status,
        "usable": usable,
        "solver": analysis.solver.name,
        "method": settings.method,
        "positivity": formulation.model.positivity,
        "positivity_reason": analysis.reason,
        "weights": formulation.weights,
        "sv_cut": formulation.cut,
        "modes": len(formulation.model.s),
        "lambda": analysis.path.lam,
        "lambda_rule": analysis.path.rule,
        "lambda_error": errors["lambda"][0] if errors and settings.reselect_lambda else None,
        "gamma": formulation.problem(analysis.path.lam).gamma
        if formulation.model.positivity == "relaxed"
        else None,
        "objective": solution.verdict.objective,
        "gap": solution.verdict.gap,
        "violation": solution.verdict.violation,
        "constraints": [
            {"name": miss.name, "miss": miss.amount, "relative_miss": miss.relative}
            for miss in analysis.misses
        ],
        "chi2": chi2,
        "peak": _peak(analysis, varied) if usable else None,
        "components": components,
        "errors": analysis.resamples.kind if analysis.resamples else "none",
        "n_resamples": len(analysis.resamples.means) if analysis.resamples else 0,
        "warnings": warnings,
    }
    if settings.preset:
        best = make_solver("admm", formulation.model).solve(formulation.problem(analysis.path.lam))
        summary["optimum"] = best.verdict.objective if best.verdict.optimal else None
    return summary | record(measurement, settings)


def _peak(analysis: Analysis, varied: list[dict[str, Any]]) -> dict[str, Any] | None:
    window, values = analysis.observables.peak, analysis.values()["peak"]
    if window is None or np.isnan(values[0]):
        return None
    errors, held = analysis.errors(), analysis.errors(held=True)
    peak: dict[str, Any] = {}
    for i, (name, error) in enumerate(
        (("position", "error"), ("width", "width_error"), ("weight", "weight_error"))
    ):
        peak |= {name: values[i], error: errors and errors["peak"][i]}
    peak |= {"error_held": held and held["peak"][0], "chi2_without": window.cost}
    peak |= spread(values[0], varied) if varied else {}
    if scale := analysis.settings.inverse_spacing:
        energies = ("position", "error", "width", "width_error", "systematic_up", "systematic_down")
        peak |= {
            f"{name}_gev": peak[name] and scale * peak[name] for name in energies if name in peak
        }
    return peak


def _tables(analysis: Analysis) -> dict[str, Any]:
    formulation, settings = analysis.formulation, analysis.settings
    kernel, data, basis = formulation.space.kernel, formulation.measurement.data, formulation.basis
    reduced, errors, held = (
        analysis.reported,
        analysis.errors(),
        analysis.errors(held=True),
    )
    spectrum = {"omega": kernel.omega}
    views = {"rho": kernel.to_rho, "rho_over_omega": kernel.to_slope}
    views |= (
        {"rho_over_omega_t": kernel.to_slope * data.nt} if data.nt and kernel.name != "exp" else {}
    )
    for name, factor in views.items():
        spectrum[name] = factor * reduced
        spectrum |= {f"{name}_error": np.abs(factor) * errors["reduced"]} if errors else {}
    spectrum |= {"rho_error_held": np.abs(kernel.to_rho) * held["reduced"]} if held else {}
    spectrum |= (
        {"omega_gev": kernel.omega * settings.inverse_spacing} if settings.inverse_spacing else {}
    )

    fitted, measurement = formulation.fitted(analysis.solution), formulation.measurement
    sigma = measurement.whitening.errors
    correlator = {
        "tau": data.tau,
        "G": data.mean,
        "G_error": np.nan if sigma is None else sigma,
        "G_fit": fitted,
    }
    correlator["pull"] = (data.mean - fitted) / measurement.sigma
    if settings.low_omega:
        correlator["low_ratio"] = analysis.values()["low_ratio"]
        correlator |= {"low_ratio_error": errors["low_ratio"]} if errors else {}

    dropped = (0, len(basis.all_s) - len(basis.s))
    modes = {
        "mode": np.arange(len(basis.all_s)),
        "s": basis.all_s,
        "kept": np.pad(basis.s > 0, dropped),
    }
    for name, values in (("y", measurement.target @ basis.u), ("x", analysis.solution.x)):
        modes[name] = np.pad(values, dropped, constant_values=np.nan)
    path = [
        row | {"chosen": i == analysis.path.choice.index}
        for i, row in enumerate(analysis.path.records)
    ]
    return {
        "spectrum": spectrum,
        "lambda_path": path[::-1],
        "correlator": correlator,
        "singular_values": modes,
    }
