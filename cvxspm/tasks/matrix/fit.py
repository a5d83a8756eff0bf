"""The spectral function of a correlator matrix, and its states, as a summary and tables."""

from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress
from cvxspm.common.symmetric import as_matrices
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.matrix.draws import MatrixDraws
from cvxspm.inference.matrix.states import State
from cvxspm.inference.multiscale.census import Census
from cvxspm.inference.multiscale.draws import quantiles
from cvxspm.matrix_pipeline import MatrixFit, fit_matrix, set_up_matrix
from cvxspm.output.result import Result, finished
from cvxspm.settings import Settings
from cvxspm.tasks.first_peak import energies_in_gev
from cvxspm.tasks.multiscale import band_columns, functional_rows, peak_of_draws, unseen_by
from cvxspm.tasks.warnings import count_warnings, range_warnings

from .record import matrix_record, matrix_warnings, misfit_of
from .terms import cost_warnings, term_costs

Table = dict[str, Any]


def reconstruct_matrix(
    matrix: CorrelatorMatrix, functionals: list[Functional], settings: Settings, progress: Progress
) -> Result:
    if settings.drawing.draws is not None and settings.drawing.draws < 2:
        raise InputError(
            "The spectrum of a matrix is the mean of its draws. Drop --draws, or give more."
        )
    model = set_up_matrix(matrix, settings)
    if misfit := misfit_of(model):
        raise InputError(f"{model.trace.data.name}: {misfit}")
    costs = term_costs(model)
    fit = fit_matrix(model, settings, progress)
    trace, scale, labels = fit.draws.trace, settings.scale.inverse_spacing, model.data.labels
    states = [_state(state, fit.census, scale) for state in fit.states]
    worst = max(trace.verdicts, key=lambda verdict: verdict.distance)
    summary = {
        "kind": "matrix",
        "status": worst.status,
        "usable": True,
        "solver": settings.problem.solver,
        "method": "multiscale",
        "gap": worst.gap,
        "violation": worst.violation,
        "chi2": fit.draws.chi2,
        "term_effects": costs,
        "peak": _as_fit_peak(fit.states[0], states[0], scale) if states else None,
        "states": states,
        "functionals": [item.recipe for item in functionals],
        "multiscale": {
            "draws": len(trace),
            "left_out": trace.tried - len(trace),
            "peak_probability": fit.census.first.probability if fit.census.first else 0.0,
            "peak": states[0] if states else None,
            "further_peaks": states[1:],
            "unseen": unseen_by(model.trace),
        },
        "warnings": [
            *_warnings(fit),
            *cost_warnings(costs),
            *range_warnings(model.trace),
            *matrix_warnings(model),
        ],
    }
    tables: dict[str, Any] = {
        "spectrum": _spectrum(fit.draws, scale),
        "correlator": _correlator(fit.draws),
    }
    if states:
        tables["states"] = [_row(state, labels) for state in states]
    if functionals:
        tables["functionals"] = functional_rows(functionals, fit.draws.of_entry(*matrix.element))
    return finished(summary | matrix_record(model, settings), tables)


def _state(state: State, census: Census, scale: float | None) -> Table:
    entry = peak_of_draws(state.feature, census, scale) | {"stable": state.line is not None}
    if state.line is not None:
        energy: Table = {"position": state.line, **quantiles(state.energies)}
        del energy["median"]
        entry |= energy | {f"{name}_gev": scale * value for name, value in energy.items() if scale}
    return entry | {
        "error": state.energies.std(ddof=1),
        "weight": quantiles(state.weights),
        "overlaps": [quantiles(one) | {"error": one.std(ddof=1)} for one in state.overlaps.T],
        "purity": np.median(state.purity),
    }


def _as_fit_peak(state: State, entry: Table, scale: float | None) -> Table:
    """With the keys that the first peak of a single correlator has."""
    widths = state.feature.values("width") * (not entry["stable"])
    peak = {
        "position": entry["position"],
        "error": entry["error"],
        "width": np.median(widths),
        "width_error": widths.std(),
        "weight": entry["weight"]["median"],
        "weight_error": state.weights.std(ddof=1),
    }
    return peak | energies_in_gev(peak, scale)


def _row(state: Table, labels: tuple[str, ...]) -> Table:
    row = {name: value for name, value in state.items() if not isinstance(value, dict | list)}
    for label, overlap in zip(labels, state["overlaps"], strict=True):
        row |= {f"Z_{label}": overlap["median"], f"Z_{label}_error": overlap["error"]}
    return row


def _spectrum(draws: MatrixDraws, scale: float | None) -> Table:
    model, kernel = draws.model, draws.model.trace.kernel
    band = band_columns(draws.of_entry(*model.data.element))
    table = {"omega": kernel.omega, "rho": band["rho_multiscale"]} | band
    table |= {} if kernel.is_even else {"d_omega": kernel.cells}
    table |= {"omega_gev": scale * kernel.omega} if scale else {}
    table |= {
        name.replace("rho", "trace"): values for name, values in band_columns(draws.trace).items()
    }
    for a, b in model.data.entries:
        one = draws.of_entry(a, b)
        table[f"rho_{a}_{b}"] = kernel.to_rho * one.expansion.space.reduced(*one.mean)
    return table


def _correlator(draws: MatrixDraws) -> Any:
    import pandas as pd

    model, parts = draws.model, []
    fitted = model.unmixing @ as_matrices(draws.fitted) @ model.unmixing.T
    for (a, b), entry in model.data.entries.items():
        table = {"tau": entry.tau, "row": a, "column": b, "G": entry.mean, "G_error": entry.errors}
        pulls = (entry.mean - fitted[:, a, b]) / entry.errors
        parts.append(pd.DataFrame(table | {"G_fit": fitted[:, a, b], "pull": pulls}))
    return pd.concat(parts, ignore_index=True)


def _warnings(fit: MatrixFit) -> list[str]:
    model, found = fit.draws.model, []
    if fit.draws.chi2 > model.noise.law.limit(tuning.POOR):
        found.append(
            f"Poor fit: chi^2 = {fit.draws.chi2:.4g} for {len(model.flat.tau)} points, where a "
            f"positive spectrum can reach {model.floor:.4g}. Try a later --tau-min"
            f"{', or loosen the terms' * bool(model.trace.terms)}."
        )
    count, stable = len(fit.draws.trace), [state for state in fit.states if state.line is not None]
    if stable and (unsettled := count - len(stable[0].energies)):
        found.append(
            f"In {unsettled} of {count} bootstrap samples the lines did not settle, so the "
            "intervals of the stable states may be too narrow."
        )
    for state in fit.states:
        if (purity := np.median(state.purity)) < tuning.PURE_STATE:
            found.append(
                f"The peak at {np.median(state.energies):.3g} holds more than one state: its "
                f"overlaps account for only {100 * purity:.0f} % of it."
            )
    return found + count_warnings(fit.draws.trace)
