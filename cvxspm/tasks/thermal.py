"""Whether the spectrum has changed between two temperatures, and how."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple, Unpack

import numpy as np

from cvxspm import functionals
from cvxspm.answers.diagnostics import Diagnostic, beside_bounds, diagnostic, diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import CONFIDENCE, in_lattice_units, option
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import CorrelatorMatrix, Data, MatsubaraData, as_matrix
from cvxspm.functionals import Functional, window
from cvxspm.inference.bounded import bounds_of, status_diagnostics, status_of
from cvxspm.inference.bounds import Region
from cvxspm.inference.draws.sample import quantiles
from cvxspm.inference.integrals import named, row_of_integral
from cvxspm.inference.thermal import normalisation
from cvxspm.inference.thermal.normalisation import effective_mass
from cvxspm.inference.thermal.pair import (
    TRANSPORT_OVER_T,
    Pair,
    Uncertain,
    combinations,
    measured,
    ratio_of,
    summed,
)
from cvxspm.keywords import FitKeywords
from cvxspm.model.whitened_data import POOR_FIT, WhitenedData
from cvxspm.model.window import period_of, select_data, select_entries
from cvxspm.physics.grid import GridOptions
from cvxspm.readers.reading import as_data
from cvxspm.results.result import Result, build_result
from cvxspm.results.thermal import ThermalResult
from cvxspm.settings import Settings
from cvxspm.terms.space import Space
from cvxspm.toolkit.export import versions
from cvxspm.toolkit.model import Model, require_noise_and_positivity

from .fit import result_of
from .fitting import Fit, run_fit
from .heated_state import ColdState, StateOptions, beside_the_peak, heated_state

# -------------------------------------------------------------------------------------------------
# Integrals of rho_hot - rho_cold, with bounds and with the intervals of the draws.

# Worst first.
_STATUSES = ("infeasible", "unbounded", "needs_threshold", "loose", "grid_limited", "optimal")
# Unless the user says otherwise, rho is smeared at these multiples of the cold peak's distance
# from the origin, and by this share of it, which is about what hot data resolve.
_CENTRES, _WIDTH = (1.0, 0.5, 0.75, 1.25, 1.5, 1.75, 2.0), 1 / 3


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a comparison needs of one fit. It is small enough to send to another process.

    Attributes
    ----------
    result : Result
    space : Space
        It gives the unknowns their meaning.
    unknowns, drawn : ndarray
        Those of the reported curve, and a row of them for each draw. Without draws there is no row.
    lines : ndarray, shape (draws, places, matrix entries)
        The amplitudes of each draw; without draws, of the curve alone.
    peak : tuple or None
        The first peak's position, and the valleys on either side.
    """

    result: Result
    space: Space
    unknowns: Array
    drawn: Array
    lines: Array
    peak: tuple[float, float, float] | None

    @classmethod
    def of(cls, model: Model, progress: Progress) -> "Fitted":
        fit = run_fit(model, progress)
        curve, unknowns = fit.curve, np.r_[fit.curve.solution.r, fit.curve.solution.e]
        drawn, amplitudes = np.zeros((0, len(unknowns))), curve.amplitudes[None]
        if fit.band:
            draws = fit.band.draws
            amplitudes = np.array([draws.dictionary.basis @ vector for vector in draws.vectors])
            drawn = amplitudes @ draws.entry
        lines = amplitudes * curve.expansion.line_units[:, None]
        result = result_of(fit, [], [], progress)
        return cls(result, curve.expansion.space, unknowns, drawn, lines, _peak_of(fit))

    def value_of(self, functional: Functional) -> float:
        return float(self.unknowns @ row_of_integral(functional, self.space))

    def values_of(self, functional: Functional) -> Array:
        """In each draw."""
        return np.asarray(self.drawn @ row_of_integral(functional, self.space))


def change_of(
    functional: Functional, fits: dict[str, Fitted], regions: list[Region]
) -> dict[str, Any]:
    """The two regions are independent, so the change ranges over all their differences."""
    before, after = (bounds_of(functional, region)[0] for region in regions)
    cold, hot = (fits[name].value_of(functional) for name in ("cold", "hot"))
    row = named(functional) | {
        "lower": after["lower"] - before["upper"],
        "upper": after["upper"] - before["lower"],
        "gap": max(before["gap"], after["gap"]),
        "status": min(before["status"], after["status"], key=_STATUSES.index),
        "reconstruction": hot - cold,
        "cold": cold,
    }
    drawn = {name: fit.values_of(functional) for name, fit in fits.items() if len(fit.drawn)}
    if len(drawn) < len(fits):
        return row
    # Against the cold draws alone, a peak that the hot times only blur would seem to lose weight.
    return row | quantiles(
        np.concatenate([drawn["hot"] - drawn[name] for name in ("cold", "seen")])
    )


def _peak_of(fit: Fit) -> tuple[float, float, float] | None:
    if fit.band:
        if not ((first := fit.band.statistics[0].first) and first.is_supported):
            return None
        position, start, stop = map(first.usual, ("position", "start", "stop"))
    elif part := fit.curve.observables.windows[0]:
        position, (start, stop) = (
            fit.curve.values["peak"][0],
            part.kernel.omega[part.where][[0, -1]],
        )
    else:
        return None
    return position, start, stop


def usual_smearing(whitened: WhitenedData, cold: Fitted) -> list[Functional]:
    """Around the cold peak; without one, around the effective mass in the middle of the times."""
    kernel, peak = whitened.kernel, cold.peak
    position = float(f"{peak[0] if peak else effective_mass(whitened):.3g}")
    distance = max(abs(position - kernel.origin), 1 / whitened.resolution.last_time)
    centres = [float(f"{position + (c - 1) * distance:.6g}") for c in _CENTRES]
    centres = [centre for centre in centres if kernel.omega[0] <= centre <= kernel.omega[-1]]
    return functionals.gaussian(centres, float(f"{_WIDTH * distance:.2g}"))


# -------------------------------------------------------------------------------------------------
# The ratios and the spectra of two temperatures, as tables.

Table = dict[str, Any]


def reconstructed_by(pair: Pair, cold: Fitted) -> tuple[Array, Uncertain]:
    """G_rec of all entries, and of the reported one with its errors.

    It is that of the cold draws. Without any it is that of the fit, and has no errors.
    """
    places, chosen = pair.cold.every_frequency.frequencies.of_grid, pair.cold.entries.chosen
    each = pair.reconstructed(places) @ cold.lines
    mean = each.mean(axis=0)
    if not len(cold.drawn):
        return mean, Uncertain(mean @ chosen, np.full((1, len(mean)), np.nan))
    return mean, Uncertain(mean @ chosen, (each - mean) @ chosen / np.sqrt(len(each) - 1))


def summed_from(cold: Data, settings: Settings, pair: Pair) -> Uncertain | None:
    """G_rec from the cold data themselves, at all the times that they have."""
    options, kind = replace(settings.data, tau_max=None), settings.grid.kind
    with suppress(InputError):  # a time beyond the window is missing
        if isinstance(cold, CorrelatorMatrix):
            return summed(select_entries(cold, options, kind)._chosen, pair.hot.data, kind)
        return summed(select_data(cold, options, kind), pair.hot.data, kind)
    return None


def ratio_table(
    pair: Pair, reconstructed: Uncertain, region: Region | None, progress: Progress
) -> Table:
    """With the cold `region`, G_rec also gets bounds."""
    hot = pair.hot.entries.matrix._chosen
    table = {"tau": hot.tau, "G": hot.mean, "G_error": hot.errors, "G_rec": reconstructed.mean}
    table["G_rec_error"] = reconstructed.errors_of(np.eye(len(hot.tau)))
    for suffix, rows in combinations(hot):
        ratio, errors = ratio_of(rows, measured(hot), reconstructed)
        table |= {f"ratio{suffix}": ratio, f"ratio{suffix}_error": errors}
        if region is None:
            continue
        ends = np.full((len(rows), 2), np.nan)
        for index in np.flatnonzero(rows.any(axis=1)):
            if found := region.extremes(partial(_combination, pair, rows[index])):
                ends[index] = found[0].proven, -found[1].proven
            progress("G_rec", int(index) + 1, len(rows))
        table |= {f"G_rec{suffix}_lower": ends[:, 0], f"G_rec{suffix}_upper": ends[:, 1]}
    return table


def _combination(pair: Pair, row: Array, places: Array) -> Array:
    return row @ pair.reconstructed(places)


def spectrum_table(results: Mapping[str, Result]) -> Table:
    """The columns of each fit, as rho_cold, rho_cold_low68 and so on."""
    first = results["cold"].spectrum
    table = {name: first[name] for name in ("omega", "d_omega", "omega_gev") if name in first}
    for name, result in results.items():
        own = result.spectrum.filter(regex="^rho(?!_over|_error_held)")
        table |= {column.replace("rho", f"rho_{name}"): own[column] for column in own}
    return table


# -------------------------------------------------------------------------------------------------
# Whether the spectrum has changed between two temperatures, and how.


@dataclass(frozen=True, kw_only=True)
class ThermalOptions(StateOptions):
    same_normalisation: bool = option(
        False,
        bool,
        "Both are known to be normalised alike, so take any factor as a thermal change.",
    )


def thermal(
    cold: Data | Any,
    hot: Data | Any,
    functionals: Iterable[Functional] = (),
    *,
    state: bool = False,
    rest_above: float | str | None = None,
    shape: str | Callable[..., Any] = "gaussian",
    max_shift: float | str | None = None,
    max_width: float | str | None = None,
    same_normalisation: bool = False,
    confidence: float = 0.95,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> ThermalResult:
    """Compare two correlators of one lattice spacing and normalisation, at two temperatures.

    Parameters
    ----------
    cold, hot : Correlator, matrix of them, pyerrors.Corr or array of gvar
    functionals : list
        Those of `cvxspm.functionals`, whose change is wanted. By default, Gaussians around
        the cold peak, if there are draws.
    state : bool
        Give the shift, the width and the surviving weight of the lowest cold state. The draws are
        then made only if `draws` is given.
    rest_above : float or str, optional
        With `state`: above this frequency, rho is free but positive. Text such as "3.6GeV"
        is taken too.
    shape : str or callable
        With `state`: the hot state's line shape. It is "gaussian", "breit-wigner",
        "cut-lorentzian", "line", or a function of omega, position and width.
    max_shift, max_width : float or str, optional
        With `state`: their ranges. By default, the distance from the cold state to `rest_above`.
    same_normalisation : bool
        Overrule the refusal of data that seem to differ by a wrong factor.
    confidence : float
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **keywords
        Those of `reconstruct`, for both. `low_omega` is where a transport contribution ends
        (by default at 2 T, with a periodic kernel), and `temperature` is the hot one.

    Returns
    -------
    ThermalResult

    Examples
    --------
    >>> cold = cvxspm.mock_correlator("below", nt=64, noise=1e-3)
    >>> hot = cvxspm.mock_correlator("below-peakless", nt=32, noise=1e-3, seed=1)
    >>> cvxspm.thermal(cold, hot, grid="log", errors="none").summary["p_same"] < 0.05
    True
    """
    options = {"state": state, "rest_above": rest_above, "shape": shape, "max_shift": max_shift}
    options |= {"max_width": max_width, "same_normalisation": same_normalisation}
    return Comparison(cold, hot, options, confidence, dict(keywords)).result(functionals, progress)


class ColdAnalysis(NamedTuple):
    """What a scan finds from its cold data once, for all its temperatures.

    The `state` holds beside any hot data. The `fit` was made on this `grid`, and is made again
    where the hot data need a wider range.
    """

    state: ColdState | None
    fit: Fitted
    grid: GridOptions


class Comparison:
    """Two temperatures on one grid. `options` has those of `ThermalOptions`."""

    def __init__(
        self, cold: Any, hot: Any, options: Table, confidence: float, keywords: Table
    ) -> None:
        self.confidence = CONFIDENCE.checked("confidence", confidence)
        # With the state, the spectra serve only to show that the two data are comparable.
        self.skips_draws = bool(options.get("state") and not keywords.get("draws"))
        keywords = ({"draws": 0, "errors": "none"} if self.skips_draws else {}) | keywords
        cold, hot = as_data(cold), as_data(hot)
        of_cold, of_hot, self.low_omega = _settings_for(cold, hot, keywords)
        scale = of_hot.scale.inverse_spacing
        self.options = ThermalOptions.of(
            {k: in_lattice_units(v, scale) for k, v in options.items()}
        )
        self._cold_alone = Model(cold, **of_cold.keywords())
        models = [self._cold_alone, Model(hot, **of_hot.keywords())]
        self._on_own_grids = models[0].beside(models[1])
        self.cold, self.hot = _on_one_grid(models, self._on_own_grids)
        self.pair = self.cold.beside(self.hot)

    def cold_analysis(self, progress: Progress = silent) -> ColdAnalysis:
        with single_thread():
            state, model = self._cold_state(progress), self._cold_alone
            return ColdAnalysis(state, Fitted.of(model, progress), model.settings.grid)

    def _cold_state(self, progress: Progress) -> ColdState | None:
        given = self.hot.settings, self.options.rest_above, self.confidence, progress
        return ColdState.of(self._on_own_grids.cold, *given) if self.options.state else None

    def result(
        self,
        functionals: Iterable[Functional] = (),
        progress: Progress = silent,
        shared: ColdAnalysis | None = None,
    ) -> ThermalResult:
        """`shared` comes from another comparison with the same cold data and settings."""
        pair, wanted = self.pair, self.hot.settings.functionals(functionals)
        state, tables, warnings = None, Table(), list[str]()
        with single_thread():
            # The state comes first, since it may refuse the data.
            if cold_state := shared.state if shared else self._cold_state(progress):
                given = self.options, self.hot.settings, self.low_omega, self.confidence, progress
                state, tables, warnings = heated_state(pair, cold_state, *given)
            is_known = shared and shared.grid == self.cold.settings.grid
            fits = {"cold": shared.fit if shared and is_known else Fitted.of(self.cold, progress)}
            fits["hot"] = Fitted.of(self.hot, progress)
            # The cold spectrum as it is seen at the hot times, with the hot errors.
            mean, reconstructed = reconstructed_by(pair, fits["cold"])
            seen = Model(pair.as_hot_data(mean), **self.hot.settings.keywords() | {"bin_size": 1})
            fits["seen"] = Fitted.of(seen, progress)
            results = {name: fit.result for name, fit in fits.items()}
            rows, of_peak, regions = self._changes(wanted, fits, progress)
            exact = summed_from(self.cold.data, self.cold.settings, pair)
            region = None if exact or self.skips_draws else regions[0]
            tables["ratios"] = ratio_table(pair, exact or reconstructed, region, progress)
            same = pair.least_chi2()
            chi2 = same, pair.least_chi2(self.low_omega) if self.low_omega else same
            found = _about_the_normalisation(
                pair, chi2, 1 - self.confidence, self.options.same_normalisation
            )
            found += _about_each(results, pair, regions)
        if state and (peak := fits["cold"].peak):
            warnings += beside_the_peak(state, fits["cold"].value_of(*window(*peak[1:])))
        every = [*rows, of_peak] if of_peak else rows
        converged = all(one.status == "optimal" for one in results.values())
        summary = {
            "kind": "thermal",
            "status": status_of(every) if converged else "not_converged",
            "name": pair.hot.data.name,
            "p_same": pair.p_value(chi2[0]),
            "p_same_with_transport": pair.p_value(min(chi2)),
            "chi2_same": chi2[0],
            "chi2_same_with_transport": min(chi2),
            "low_omega": self.low_omega,
            "same_normalisation": self.options.same_normalisation,
            "confidence": self.confidence,
            "functionals": [item.recipe for item in wanted],
            "reconstructed": "summed" if exact else "fitted",
            "peak_weight": of_peak,
            "state": state,
            "fits": {name: result.summary for name, result in results.items()},
            "versions": versions(),
        }
        tables |= {"spectrum": spectrum_table(results)} | ({"bounds": rows} if rows else {})
        for name in ("cold", "hot"):
            if "responses" in results[name].tables:
                tables[f"{name}_responses"] = results[name].tables["responses"]
        found += diagnostics("heated_state", warnings) + status_diagnostics(every)
        result: ThermalResult = build_result(summary, tables, beside_bounds(found))
        return result

    def _changes(
        self, wanted: list[Functional], fits: dict[str, Fitted], progress: Progress
    ) -> tuple[list[Table], Table | None, list[Region]]:
        """Of the functionals, and of the cold peak's weight; and the two regions behind them."""
        if self.skips_draws and not wanted:
            return [], None, []
        solver, confidence = self.hot.settings.problem.solver, np.sqrt(self.confidence)
        regions = [Region(one, confidence, solver) for one in (self.pair.cold, self.pair.hot)]
        wanted = wanted or usual_smearing(self.pair.cold, fits["cold"])
        peak = None if self.skips_draws else fits["cold"].peak
        rows, items = [], wanted + (window(*peak[1:]) if peak else [])
        for item in items:
            rows.append(change_of(item, fits, regions))
            progress("bounds", len(rows), len(items))
        return rows[: len(wanted)], rows[-1] if peak else None, regions


def _settings_for(
    cold: Data, hot: Data, given: dict[str, Any]
) -> tuple[Settings, Settings, float | None]:
    """Those of the cold fit and of the hot one, and where a transport contribution ends."""
    nt_cold, nt_hot = period_of(cold), period_of(hot)
    of_hot, (first, second) = Settings.of(given, hot), map(as_matrix, (cold, hot))
    kind, scale = of_hot.grid.kind, of_hot.scale.inverse_spacing
    for matrix, which in ((first, "cold"), (second, "hot")):
        if kind.thermal and not matrix.nt:
            raise InputError(f"{matrix._first.name}: its Ntau is not known. Give --nt-{which}.")
    if nt_cold and nt_hot and nt_cold < nt_hot:
        raise InputError(
            f"The cold lattice (Ntau {nt_cold:g}) is shorter than the hot one ({nt_hot:g}). Name "
            "the longer one first."
        )
    names = f"{first._first.name} and {second._first.name}"
    if (first.labels, first.element) != (second.labels, second.element):
        raise InputError(f"{names} have different operators. Read both alike.")
    if np.array_equal(first._first.samples, second._first.samples):
        raise InputError(f"{names} hold the same samples. Give two ensembles.")
    if isinstance(first._first, MatsubaraData) or isinstance(second._first, MatsubaraData):
        raise InputError(
            "G / G_rec is taken at equal times, and two temperatures share no Matsubara "
            "frequencies. Give G(tau), or run `cvxspm bounds` on each."
        )
    require_noise_and_positivity(of_hot)
    if of_hot.report.systematics:
        raise InputError("--systematics does not apply to two temperatures. Drop it.")
    of_cold = Settings.of(given | {"temperature": None, "inverse_spacing": scale}, cold)
    low_omega = of_hot.report.low_omega
    if kind.symmetric and not kind.antisymmetric and nt_hot:
        low_omega = low_omega or TRANSPORT_OVER_T / nt_hot
    elif low_omega:
        raise InputError(f"The kernel {kind.name} has no transport peak. Drop --low-omega.")
    # Another seed, or the draws of the two would share their noise.
    seed = of_hot.resampling.seed + 1
    return of_cold.changed(low_omega=None), of_hot.changed(low_omega=None, seed=seed), low_omega


def _on_one_grid(models: list[Model], pair: Pair) -> list[Model]:
    """With the range that either of the data need."""
    kernels = [pair.cold.kernel, pair.hot.kernel]
    if np.array_equal(kernels[0].fine, kernels[1].fine):
        return models
    wider = max(kernels, key=lambda kernel: kernel.omega[-1])
    is_even = wider.is_even or wider.is_subset
    grid = {"omega_max": wider.omega[-1]} if is_even else {"grid": wider.omega}
    return [Model(model.data, **model.settings.keywords() | grid) for model in models]


def _about_the_normalisation(
    pair: Pair, chi2: tuple[float, float], level: float, is_vouched_for: bool
) -> list[Diagnostic]:
    """A warning if it seems to differ. `chi2` is without and with a transport contribution."""
    if pair.p_value(chi2[0]) >= level:
        return []
    if beyond := normalisation.ratios_beyond_heat(pair):
        first, labels = (
            min(beyond, key=lambda one: one.may_be_melting),
            pair.hot.entries.matrix.labels,
        )
        whose = f" of the operator {labels[first.operator]}" if len(labels) > 1 else ""
        evidence = (
            f"G / G_rec{whose} is {first.ratio:.3g} at the first time. Heat seldom changes such a "
            f"correlator there by more than a factor of {first.limit:.3g}."
        )
        may_be_heat = first.may_be_melting
    elif factor := normalisation.constant_factor(pair, min(chi2), level):
        evidence = f"One spectrum explains both if the hot data are divided by {factor:.3g}."
        may_be_heat = normalisation.lowest_state_explains(pair, level)
    else:
        return []
    code = "assumed_normalisation"
    if is_vouched_for:
        conclusion = "With --same-normalisation, this is taken as a thermal change."
    elif may_be_heat:
        conclusion = (
            "These data cannot tell a wrong factor from a change in the weight of the lowest "
            "state, so the result assumes that both are normalised alike."
        )
    else:
        code = "normalisation"
        conclusion = (
            "Check that both have the same spacing, operators and normalisation. If they do, give "
            "--same-normalisation."
        )
    return [diagnostic(code, f"{evidence} {conclusion}")]


def _about_each(
    results: Mapping[str, Result], pair: Pair, regions: list[Region]
) -> list[Diagnostic]:
    found = []
    for name, whitened, region in zip_longest(("cold", "hot"), (pair.cold, pair.hot), regions):
        if whitened.fit_test.rejects(POOR_FIT):
            message = (
                f"No spectrum fits the {name} data well on their own (chi^2 = "
                f"{whitened.best_fit.chi2:.4g} for {whitened.entries.count} points), so a small p "
                "need not mean a change. Their errors may be too small, or their first times at "
                "fault."
            )
            found.append(diagnostic("poor_data_fit", message))
        own = [
            *results[name].diagnostics,
            *diagnostics("guarantee", region.warnings if region else ()),
        ]
        found += [one.about(name) for one in own]
    if results["seen"].status != "optimal":
        message = "The fit of the cold spectrum under the hot kernel did not converge."
        found.append(diagnostic("not_converged", message))
    return found + diagnostics("fermi_factor", _about_the_fermi_factor(pair.hot))


def _about_the_fermi_factor(hot: WhitenedData) -> list[str]:
    if not hot.kernel.kind.runs_both_ways:
        return []
    # The effective mass at a quarter of the period, before the other parity shows.
    both = len(hot.kernel.times) // 2 - np.array([1, 0])
    first, second = hot.magnitude[hot.kernel.rows[both]]
    mass = np.log(first / second) / np.diff(hot.kernel.times[both])[0]
    if (factor := np.exp(-mass * (hot.data.nt or 0))) < (hot.sigma / hot.magnitude).min():
        return []
    return [
        "A baryon's rho includes the Fermi factor 1 / (1 + exp(-omega / T)). That alone may change "
        f"it by about {100 * factor:.2g} %, which these data could see."
    ]
