"""The main job: a spectral function from a correlator, as a summary and tables."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, Unpack

import numpy as np

from cvxspm.answers.correlated import Response
from cvxspm.answers.diagnostics import Diagnostic, diagnostic
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.problem import names_of_penalties
from cvxspm.data.correlator import CorrelatorMatrix, Data, as_matrix
from cvxspm.functionals import Functional
from cvxspm.inference.band import Band
from cvxspm.inference.curves import IrFit
from cvxspm.inference.draws.peaks import SUPPORTED, VISIBLE_HEIGHT, features_in
from cvxspm.inference.draws.sample import quantiles
from cvxspm.inference.states import States
from cvxspm.keywords import FitKeywords
from cvxspm.results.fit import FitResult
from cvxspm.results.result import build_result
from cvxspm.solvers import label_of
from cvxspm.toolkit.export import correlator_table, peak_summary, spectrum_table, with_gev
from cvxspm.toolkit.model import Model, require_states

from .fitting import Fit, run_fit
from .states import PREFIXES, exported, responses_of
from .variations import (
    Varied,
    effect_diagnostics,
    spread,
    term_effects,
    variation_diagnostics,
    variations,
)

Table = dict[str, Any]
_SINGLE_DRAWS = 4


def reconstruct(
    correlator: Data | Any,
    *,
    functionals: Iterable[Functional] = (),
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> FitResult:
    """Reconstruct rho(omega) from a correlator: its band, its peaks, its states and the IR curve.

    This is ``Model(correlator, **keywords)`` and its methods `draws`, `states` and `ir_curve`, with
    a verdict on the whole. A failed fit raises no error, so check ``result.verdict``.

    Parameters
    ----------
    correlator : Correlator, matrix of them, pyerrors.Corr or array of gvar
    functionals : list
        Those of `cvxspm.functionals`. Each gets an interval from the draws.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **keywords
        The flags of ``cvxspm fit``, with underscores, and `lam` for ``--lambda``. The usual ones
        are `tau_min`, `tau_max`, `kernel`, `inverse_spacing` and `terms`.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> result = cvxspm.reconstruct(data, tau_min=2, inverse_spacing=20)
    >>> position = result.first_peak.position.to("GeV")
    >>> position.low < 3.1 < position.high
    True
    """
    model = Model(correlator, **keywords)
    settings = model.settings
    wanted, count = settings.functionals(functionals), settings.count_of_draws(model.data)
    if wanted and not count:
        raise InputError("The interval of a functional comes from the draws. Give --draws 200.")
    if isinstance(model.data, CorrelatorMatrix):
        if not count:
            raise InputError("The spectrum of a matrix is the mean of its draws. Drop --draws 0.")
        model.draws(count, progress=progress)  # there is no result without them
    elif settings.report.gap:
        require_states(model, "Drop --gap.")
        if not settings.method.assumptions.positive:
            raise InputError(
                "A fit has states only if rho is positive. Drop --gap, or use `cvxspm states`."
            )
    with single_thread():
        fit = run_fit(model, progress)
        return result_of(fit, wanted, variations(fit, progress), progress)


def result_of(
    fit: Fit, functionals: list[Functional], varied: Varied, progress: Progress
) -> FitResult:
    effects, towers = term_effects(fit, progress), _towers(fit, progress)
    summary = _summary(fit, varied) | {
        "term_effects": list(map(asdict, effects)),
        "functionals": [item.recipe for item in functionals],
    }
    spectrum = spectrum_table(fit.model.settings, fit.curve, _other_spectra(fit))
    tables: Table = {"spectrum": spectrum, "correlator": correlator_table(fit.curve)}
    found = fit.diagnostics() + effect_diagnostics(fit, effects)
    responses: dict[str, Response | None] = {}
    if fit.ir:
        summary |= _of_the_ir_curve(fit, fit.ir)
        tables["lambda_path"] = {name: column[::-1] for name, column in fit.ir.path.table().items()}
        tables["singular_values"] = _singular_values(fit.ir)
    if band := fit.band:
        tables |= _draw_tables(band) | {"joint": band.joint_table(functionals)}
        if functionals:
            tables["functionals"] = list(map(band.row_of, functionals))
            for number, integral in enumerate(band.integrals(functionals), start=1):
                responses[f"functional_{number}"] = integral.response
            found += band.threshold_diagnostics(functionals)
        for spectrum_index, own in enumerate(_parts(summary) if fit.usable else ()):
            own["multiscale"] = (own["multiscale"] or {}) | _peaks(band, spectrum_index, responses)
    for prefix, own, tower in zip(PREFIXES, _parts(summary), towers, strict=False):
        if tower.lines or fit.ir is None:  # otherwise the data do not require this spectrum
            entries, of_states, more = exported(tower, prefix, fit.model, fit.ir is not None)
            own |= entries
            tables, responses = tables | of_states, responses | more
        found += tower.diagnostics
    if fit.ir is None:
        found += _as_matrix(summary, towers, fit)
    if varied:
        tables["systematics"] = varied
        found += variation_diagnostics(varied, fit.settings.method)
    return build_result(summary, tables, found, responses, as_matrix(fit.model.data)._first.tau)


def _parts(summary: Table) -> list[Table]:
    """The entries that speak of each spectrum."""
    return [summary, summary["partner"]] if summary["partner"] else [summary]


def _summary(fit: Fit, varied: Varied) -> Table:
    settings, curve, check = fit.settings, fit.curve, fit.curve.solution.certificate
    units, errors = fit.whitened.component_units(curve.expansion.basis.s[0]), curve.errors()
    systematic = spread(curve.values["peak"][0], varied) if varied else None
    summary = {
        "kind": "fit",
        "status": fit.status,
        "usable": fit.usable,
        "solver": label_of(fit.ir.solver if fit.ir else settings.problem.solver),
        "method": settings.problem.method if fit.ir else "multiscale",
        "objective": check.objective,
        "gap": check.gap,
        "violation": check.violation,
        "constraints": [
            {"name": miss.name, "miss": miss.amount, "relative_miss": miss.relative}
            for miss in curve.misses
        ],
        "chi2": curve.chi2,
        "peak": peak_summary(curve, "peak", systematic) if fit.usable else None,
        "partner": _partner(fit),
        "components": [
            {"name": one.name, "weight": units[i] * curve.solution.e[i]}
            | {"error": errors and units[i] * errors["components"][i]}
            for i, one in enumerate(fit.whitened.components)
        ],
        "multiscale": _of_the_draws(fit, fit.band, units) if fit.band and fit.usable else None,
        "errors": curve.resamples.kind if curve.resamples else "none",
        "n_resamples": len(curve.resamples.means) if curve.resamples else 0,
    }
    return summary | fit.model.record()


def _partner(fit: Fit) -> Table | None:
    if (evidence := fit.whitened.evidence) is None:
        return None
    kind = fit.whitened.in_focus(1).kernel.kind
    return {
        "kind": "backward" if kind.backward else "oscillating",
        "sign": kind.sign,
        "chi2_without": evidence.without,
        "chi2_other_sign": evidence.other_sign,
        "peak": peak_summary(fit.curve, "partner_peak") if fit.usable else None,
        "multiscale": None,
    }


def _of_the_ir_curve(fit: Fit, ir: IrFit) -> Table:
    expansion, structure, errors = ir.expansion, ir.expansion.structure, ir.errors()
    has_error = errors and fit.settings.resampling.reselect_lambda
    return {
        "solver_description": ir.solver.describe(structure),
        "positivity": structure.positivity,
        "positivity_reason": expansion.reason,
        "weights": expansion.weights,
        "sv_cut": expansion.basis.cut,
        "modes": len(structure.s),
        "lambda": ir.lam,
        "lambda_rule": ir.path.rule,
        "lambda_error": errors["lambda"][0] if errors and has_error else None,
        "gamma": ir.solution.problem.gamma if structure.positivity == "relaxed" else None,
    } | fit.settings.method.summary(expansion, ir.lam)


def _singular_values(ir: IrFit) -> Table:
    basis = ir.expansion.basis
    dropped = (0, len(basis.all_s) - len(basis.s))
    return {
        "mode": np.arange(len(basis.all_s)),
        "s": basis.all_s,
        "kept": np.pad(basis.s > 0, dropped),
        "y": np.pad(ir.solution.problem.y, dropped, constant_values=np.nan),
        "x": np.pad(ir.solution.x, dropped, constant_values=np.nan),
    }


def _other_spectra(fit: Fit) -> dict[str, Array]:
    """The columns of the draws, and of an IR curve that is not the reported one."""
    columns = {}
    if fit.ir and fit.is_mean_of_draws:
        columns["rho_ir"] = fit.whitened.kernel.to_rho * fit.ir.reduced[0]
    if band := fit.band:
        each = {"rho": band.columns()}
        each |= {"rho_partner": band.columns(1)} if len(fit.whitened.spectra) > 1 else {}
        each |= {} if fit.ir else {"trace": band.columns(of_trace=True)}
        columns |= {f"{name}_{key}": one for name, own in each.items() for key, one in own.items()}
    return columns


def _of_the_draws(fit: Fit, band: Band, units: Array) -> Table:
    whitened, structure, omega = (
        fit.whitened,
        fit.curve.expansion.structure,
        fit.whitened.kernel.omega,
    )
    unseen = [
        [omega[0], min(whitened.resolution.first_seen, omega[-1])],
        [whitened.resolution.reach, omega[-1]],
    ]
    components = zip(whitened.components, units, band.draws.e.T, strict=True)
    return {
        "draws": len(band),
        "left_out": band.draws.n_attempted - len(band),
        "chi2": band.chi2,
        "ripples": _ripples(fit.ir, band) if fit.ir else [],
        "components": [{"name": one.name} | quantiles(unit * e) for one, unit, e in components],
        "unseen": [[start, stop] for start, stop in unseen if start < stop],
        "ignored_penalties": names_of_penalties(structure.rows, structure.declared),
    }


def _ripples(ir: IrFit, band: Band) -> list[Table]:
    """The visible peaks of the IR curve that most draws lack."""
    statistics, end = band.statistics[0], ir.expansion.whitened.resolution.last_peak
    own = [one for one in features_in(ir.reduced[0], statistics.finder) if not one.reaches(end)]
    least = VISIBLE_HEIGHT * max((one.usual("height") for one in own), default=0.0)
    # The IR curve may make a spike of a peak that is broad in the draws.
    taken = [statistics.positions(one) for one in statistics.features if one.is_supported]
    return [
        {"position": one.usual("position"), "probability": share}
        for one in own
        if one.usual("height") > least
        and (share := statistics.support(one)) < SUPPORTED
        and not any(at["low68"] <= one.usual("position") <= at["high68"] for at in taken)
    ]


def _peaks(band: Band, spectrum: int, responses: dict[str, Response | None]) -> Table:
    first, further, lower = band.peaks(spectrum)
    responses |= responses_of(f"{PREFIXES[spectrum]}peak", [first, *further] if first else [])
    return {
        "peak_probability": first.probability if first else 0.0,
        "peak": first and first._export(),
        "further_peaks": [one._export() for one in further],
        "lower_peaks": [one._export() for one in lower],
    }


def _draw_tables(band: Band) -> Table:
    """One row for each draw, and the full spectra of the first few."""
    draws, first = band.draws, band.statistics[0].first
    peaks = [first.forms.get(index) if first else None for index in range(len(draws))]
    rows = [
        {"draw": number, "share_of_mean": share}
        | asdict(certificate)
        | {name: getattr(peak, name, np.nan) for name in ("position", "width", "weight")}
        for number, share, certificate, peak in zip(
            draws.indices, draws.shares_of_mean, draws.certificates, peaks, strict=True
        )
    ]
    space, axis = draws.expansion.space, band.statistics[0].finder.axis
    omega = space.kernel.omega
    # A fine grid has more points than the draws' splines need.
    shown = np.unique(np.searchsorted(omega, axis.omega(axis.points)).clip(0, len(omega) - 1))
    singles = {
        f"rho_{number}": (space.kernel.to_rho * space.reduced(r, e))[shown]
        for number, (r, e) in zip(draws.indices[:_SINGLE_DRAWS], draws, strict=False)
    }
    return {"draws": rows, "single_draws": {"omega": omega[shown]} | singles}


def _towers(fit: Fit, progress: Progress) -> list[States]:
    """The states of each spectrum, if they are wanted and the data can give them."""
    model, settings = fit.model, fit.settings
    is_wanted = bool(fit.band)
    if fit.ir:
        by_default = settings.resampling.errors != "none" and not settings.problem.preset
        is_wanted = bool(settings.report.gap or by_default or fit.band)
        is_wanted &= fit.usable and fit.whitened.positive and model.may_have_states
    if not is_wanted or fit.whitened.shortfall:
        return []
    each = (False, True)[: len(fit.whitened.spectra)]
    return [model.states(partner=partner, progress=progress) for partner in each]


def _as_matrix(summary: Table, towers: list[States], fit: Fit) -> list[Diagnostic]:
    """The states take the place of the peaks."""
    states = summary.setdefault("states", [])
    summary |= {"kind": "matrix", "peak": None}
    if summary["multiscale"]:
        summary["multiscale"] |= {
            "peak": states[0] if states else None,
            "further_peaks": states[1:],
        }
    for state in towers[0][:1] if towers else ():
        assert state.peak is not None
        width = None if state.is_stable else state.peak.width._export()
        energy, weight = state.energy._export(), state.weight._export()
        peak = {"position": energy["median"], "error": energy["error"]}
        peak |= {"width": width["median"] if width else 0.0}
        peak |= {"width_error": width["error"] if width else 0.0}
        peak |= {"weight": weight["median"], "weight_error": weight["error"]}
        summary["peak"] = with_gev(peak, fit.settings.scale.inverse_spacing)
    if not (gap := fit.settings.report.gap) or any(tower.lines for tower in towers):
        return []
    message = (
        f"No state is taken as stable, so no result rests on --gap {gap:g}. In a matrix, that "
        "needs draws, no constraints, and lines that fit with this gap."
    )
    return [diagnostic("unused_gap", message)]
