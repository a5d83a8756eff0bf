"""Transport coefficients from a vector correlator, by Kubo's formulas.

    D = pi / (n chi) * lim rho / omega,        sigma = (pi / n) C_em * lim rho / omega,

for  G = integral of K rho d omega,  summed over n spatial components. The data fix at best the area
under rho / omega near zero. Its height has a bound only if the peak's width has one.

A colour-electric correlator gives  kappa = 2 pi T lim rho / omega  in the same way.
"""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from cvxspm import functionals
from cvxspm.answers.diagnostics import beside_bounds, diagnostic, diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, in_lattice_units, option
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Data
from cvxspm.inference.band import band_columns
from cvxspm.inference.bounded import status_diagnostics, status_of
from cvxspm.inference.bounds import Region, row_of
from cvxspm.inference.draws.sample import quantiles
from cvxspm.inference.lines import UnderTerms
from cvxspm.inference.stated.profile import missing_correlations
from cvxspm.inference.stated.transport_peak import TransportPeak
from cvxspm.inference.thermal.pair import TRANSPORT_OVER_T
from cvxspm.keywords import FitKeywords
from cvxspm.model.whitened_data import TERM_REFUSED, WhitenedData
from cvxspm.model.window import period_of
from cvxspm.physics.spectra import table_of_spectra
from cvxspm.physics.units import normalisation
from cvxspm.readers.reading import as_data
from cvxspm.results.result import build_result
from cvxspm.results.transport import TransportResult
from cvxspm.settings import CONFIDENCE, Settings
from cvxspm.terms.components import Background
from cvxspm.terms.constraints import SmoothAtZero
from cvxspm.terms.space import Space
from cvxspm.toolkit.export import record
from cvxspm.toolkit.model import Model, require_noise_and_positivity

from .fitting import Fit, run_fit

# -------------------------------------------------------------------------------------------------
# The transport coefficients against the width of a Lorentzian, as an entry and as a table.

Table = dict[str, Any]
# The height of a Lorentzian is given for these half widths over T, from the narrowest on.
_WIDTHS_OVER_T = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 16.0)


def heights_against_width(
    whitened: WhitenedData,
    settings: Settings,
    smooth: SmoothAtZero,
    rest_above: float | None,
    factors: dict[str, float],
    confidence: float,
    progress: Progress,
) -> tuple[Table | None, list[Table], list[str]]:
    """The summary's entry, the rows and the warnings. `factors` make coefficients of a height."""
    terms, temperature = settings.all_terms(), 1 / (whitened.data.nt or 1)
    stops = [term.stop for term in terms if isinstance(term, Background) and term.stop]
    end = whitened.kernel.omega[-1]
    if rest_above and rest_above >= end:
        raise InputError(f"Give --rest-above a frequency below {end:g}, where the range ends.")
    row, column = whitened.entries.matrix.element
    # A term may rule out a peak at zero, and an entry off the diagonal may have either sign.
    if not whitened.knows_its_noise or whitened.support[0] > 0 or row != column:
        return None, [], []
    rest_above = rest_above or min(max(stops, default=2 * smooth.stop), end)
    usual = temperature * np.array(_WIDTHS_OVER_T)
    widths = [smooth.width, *usual[usual > 1.01 * smooth.width]]
    lines = UnderTerms(whitened, settings.problem.solver, terms)
    peak = TransportPeak(lines, rest_above, widths, settings.resampling.seed, progress)
    chi2, free = peak.best.scan.least, lines.best_fit.chi2
    entry: Table = {"rest_above": rest_above, "chi2": chi2, "chi2_free": min(free, chi2)}
    entry["components"] = [component.name for component in whitened.components]
    if not (np.isfinite(chi2) and chi2 - free < TERM_REFUSED * peak.best.inflation):
        return entry | {"finding": "rejected"}, [], []
    rise = peak.best.laws[0].limit(confidence)
    heights = peak.heights(rise)
    if not all(one.is_settled for one in heights if one.chi2 < chi2 + rise):
        return entry | {"finding": "not_converged"}, [], []
    rows = [
        {"quantity": name, "width": one.width, "width_over_t": one.width / temperature}
        | {"best": factor * one.best, "low": factor * one.low, "high": factor * one.high}
        | {"chi2": one.chi2, "allowed": one.chi2 < chi2 + rise, "settled": one.is_settled}
        for name, factor in factors.items()
        for one in heights
    ]
    return entry | {"finding": "allowed", "rise": rise}, rows, missing_correlations(whitened)


# -------------------------------------------------------------------------------------------------
# Transport coefficients from a vector correlator, by Kubo's formulas.

Row = dict[str, Any]
# Unless told otherwise, no transport peak is narrower than this multiple of T. The drag of a heavy
# quark, T / (M D), is about that for bottom, and several times more for charm.
_NARROWEST_OVER_T = 0.1
# A coefficient counts as determined if its bounds lie within this ratio.
_DETERMINED = 4.0


@dataclass(frozen=True, kw_only=True)
class TransportOptions(Options):
    susceptibility: float | None = option(
        None,
        float,
        "chi = Ntau G_00, normalised as the correlator is. Needed for D.",
        positive=True,
    )
    charges: float = option(1.0, float, "C_em, the sum of the squared charges.", positive=True)
    components: int = option(3, int, "The spatial components that G is a sum of.", least=1, most=3)
    narrowest: float | None = option(
        None,
        float,
        f"The least width of the transport peak. Default: {_NARROWEST_OVER_T:g} T.",
        positive=True,
        is_energy=True,
    )
    rest_above: float | None = option(
        None,
        float,
        "For the height against the width: above this frequency, rho is free but positive. "
        "Default: the stop of a term `background`, or else twice --low-omega.",
        positive=True,
        is_energy=True,
    )
    electric: bool = option(False, bool, "G is a colour-electric correlator: give kappa / T^3.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.electric and (self.susceptibility or self.charges != 1 or self.components != 3):
            raise InputError(
                "--susceptibility, --charges and --components are for a vector correlator. Drop "
                "them, or --electric."
            )


def transport(
    correlator: Data,
    susceptibility: float | None = None,
    *,
    charges: float = 1.0,
    components: int = 3,
    narrowest: float | str | None = None,
    rest_above: float | str | None = None,
    electric: bool = False,
    confidence: float = 0.95,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> TransportResult:
    """Bound 2 pi T D and sigma / T from a vector correlator, or kappa from an electric one.

    The bounds assume that below `low_omega`, rho / omega has nothing narrower than `narrowest`.

    Parameters
    ----------
    correlator : Correlator or matrix of them
        Renormalised, and periodic.
    susceptibility : float, optional
        chi = Ntau G_00, normalised as the correlator is. It is needed for D.
    charges : float
        C_em, the sum of the squared charges.
    components : int
        The number of spatial components that G is a sum of.
    narrowest : float or str, optional
        In lattice units, or text such as "30MeV". By default 0.1 T.
    rest_above : float or str, optional
        For the `heights` of a Lorentzian: above this frequency, rho is free but positive.
    electric : bool
        G is a colour-electric correlator, which gives kappa / T^3.
    confidence : float
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **keywords
        Those of `reconstruct`. `low_omega` is 2 T by default, and the `grid` is "log".

    Returns
    -------
    TransportResult

    Examples
    --------
    >>> data = cvxspm.mock_correlator("above", nt=96, noise=1e-4)
    >>> list(cvxspm.transport(data, 2e-4, draws=0).tables["transport"]["quantity"])
    ['2 pi T D', 'sigma/T', 'weight']
    """
    correlator = as_data(correlator)
    confidence, nt = CONFIDENCE.checked("confidence", confidence), period_of(correlator)
    if all(keywords.get(name) is None for name in ("grid", "grid_file", "omega_points")):
        keywords["grid"] = "log"
    chosen = Settings.for_data(correlator, keywords)
    require_noise_and_positivity(chosen)
    if chosen.grid.kernel != "k0" or not nt:
        raise InputError(
            "Kubo's formulas are for a periodic correlator, so transport takes the kernel "
            "k0 and --nt. For any other, `cvxspm bounds` limits an integral of rho."
        )
    given = TransportOptions(
        susceptibility=susceptibility,
        charges=charges,
        components=components,
        narrowest=in_lattice_units(narrowest, chosen.scale.inverse_spacing),
        rest_above=in_lattice_units(rest_above, chosen.scale.inverse_spacing),
        electric=electric,
    )
    smooth = SmoothAtZero(
        given.narrowest or _NARROWEST_OVER_T / nt,
        chosen.report.low_omega or TRANSPORT_OVER_T / nt,
    )
    chosen = chosen.without_errors(chosen.count_of_draws(correlator))
    chosen = chosen.changed(low_omega=None)
    factors = _factors(given, chosen, nt)
    with single_thread():
        fit = run_fit(
            Model(correlator, **chosen.keywords() | {"terms": (*chosen.terms, smooth)}), progress
        )
        height, weight, warnings = _estimates(fit, smooth.stop, confidence)
        lorentzian, heights, doubts = heights_against_width(
            fit.whitened, chosen, smooth, given.rest_above, factors, confidence, progress
        )
    rows = [_scaled(name, height, factor) for name, factor in factors.items()]
    rows.append(_scaled("weight", weight, 1.0))
    summary = {
        "kind": "transport",
        "status": status_of(rows) if fit.status == "optimal" else "not_converged",
        "confidence": confidence,
        "assumptions": given.values() | {"narrowest": smooth.width, "low_omega": smooth.stop},
        "anisotropy": chosen.scale.anisotropy,
        "lorentzian": lorentzian,
    }
    tables = {"transport": rows, "spectrum": _spectrum(fit)}
    tables |= {"heights": heights} if heights else {}
    found = diagnostics("guarantee", [*warnings, *doubts]) + status_diagnostics(rows)
    found += fit.draw_diagnostics() + fit.model.diagnostics
    if fit.status != "optimal":
        found.append(diagnostic("not_converged", "The fit beside the bounds did not converge."))
    if not rows[0]["determined"]:
        message = f"The data do not determine {rows[0]['quantity']}, and give only limits."
        found.append(replace(diagnostic("undetermined", message), severity="partial"))
    return build_result(summary | record(fit.whitened, chosen), tables, beside_bounds(found))


def _factors(given: TransportOptions, settings: Settings, nt: float) -> dict[str, float]:
    """Each coefficient over rho / omega at zero."""
    anisotropy, convention = settings.scale.anisotropy, settings.grid.kind.divisor
    if given.electric:
        return {"kappa/T^3": 2 * np.pi * nt**2 / normalisation("electric", anisotropy, convention)}
    kubo = np.pi / given.components / normalisation("current", anisotropy, convention)
    factors = {"sigma/T": kubo * given.charges * nt}
    if given.susceptibility:
        susceptibility = given.susceptibility / normalisation("current", anisotropy)
        return {"2 pi T D": 2 * np.pi / nt * kubo / susceptibility} | factors
    return factors


def _at_zero(space: Space) -> Array:
    """The row that takes the unknowns to rho / omega at omega = 0."""
    slope = space.times(space.factor(1))
    return np.r_[slope.grid[[0]].toarray()[0], slope.extra[0]]


def _estimates(fit: Fit, stop: float, confidence: float) -> tuple[Row, Row, list[str]]:
    """Of rho / omega at zero, and of its integral up to `stop`."""
    region = Region(fit.whitened, confidence, fit.settings.problem.solver)
    [area] = functionals.transport_weight(stop)
    height = row_of(region.extremes(region.on_unknowns(_at_zero(region.space))))
    weight = region.bounds(area)
    if fit.band:
        draws = fit.band.draws
        height |= quantiles(
            draws.coefficients @ (_at_zero(fit.curve.expansion.space) @ draws.dictionary.basis)
        )
        weight |= quantiles(fit.band.values_of(area))
    return height, weight, region.warnings


def _scaled(name: str, estimate: Row, factor: float) -> Row:
    """A quantity is determined if its bounds lie within a fixed ratio of each other."""
    row = {k: v if k in ("gap", "status") else factor * v for k, v in estimate.items()}
    is_determined = 0 < row["upper"] < _DETERMINED * row["lower"]
    return {"quantity": name, "determined": bool(is_determined)} | row


def _spectrum(fit: Fit) -> Row:
    """rho / (omega T), whose height at zero is what is sought."""
    kernel = fit.whitened.kernel
    factor = kernel.to_slope * fit.whitened.data.nt
    table = {
        "rho": kernel.to_rho * fit.curve.reduced[0],
        "rho_over_omega_t": factor * fit.curve.reduced[0],
    }
    if fit.band:
        draws = fit.band.draws
        table |= {f"rho_{name}": column for name, column in band_columns(draws).items()}
        table |= {f"rho_over_omega_t_{level}": factor * edge for level, edge in draws.band.items()}
    return table_of_spectra(kernel, table)
