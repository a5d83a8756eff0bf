"""Transport coefficients by Kubo's formulas.

For a vector correlator  G = integral of K rho d omega,  summed over n spatial components,

    D = pi / (n chi) * lim rho / omega,        sigma = (pi / n) C_em * lim rho / omega.

A colour-electric correlator gives  kappa = 2 pi T lim rho / omega.  So each coefficient is a
multiple of one height, which `inference/transport.py` finds.
"""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, beside_bounds, diagnostic, diagnostics
from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import CONFIDENCE, Options, in_lattice_units, option
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Data
from cvxspm.inference.band import band_columns
from cvxspm.inference.bounded import status_diagnostics, status_of
from cvxspm.inference.bounds import Region
from cvxspm.inference.lines import UnderTerms
from cvxspm.inference.stated.profile import missing_correlations
from cvxspm.inference.thermal.pair import TRANSPORT_OVER_T
from cvxspm.inference.transport import Lorentzian, area_below, height_at_zero
from cvxspm.keywords import FitKeywords
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import period_of
from cvxspm.physics.spectra import table_of_spectra
from cvxspm.physics.units import normalisation
from cvxspm.readers.reading import as_data
from cvxspm.results.result import build_result
from cvxspm.results.transport import TransportResult
from cvxspm.settings import Settings
from cvxspm.terms.components import Background
from cvxspm.terms.constraints import SmoothAtZero
from cvxspm.toolkit.export import record
from cvxspm.toolkit.model import Model, require_noise_and_positivity

from .fitting import Fit, run_fit

Table = dict[str, Any]
# Unless told otherwise, no transport peak is narrower than this multiple of T. The drag of a heavy
# quark, T / (M D), is about that for bottom, and several times more for charm.
_NARROWEST_OVER_T = 0.1
# The height of a Lorentzian is given for these half widths over T, from the narrowest on.
_WIDTHS_OVER_T = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 16.0)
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
        "For the Lorentzian fit: above this frequency, rho is free but positive. "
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

    def factors(self, settings: Settings, nt: float) -> dict[str, float]:
        """The factors that convert the limit of rho / omega at zero to each coefficient."""
        anisotropy, convention = settings.scale.anisotropy, settings.grid.kind.divisor
        if self.electric:
            excess = normalisation("electric", anisotropy, convention)
            return {"kappa/T^3": 2 * np.pi * nt**2 / excess}
        kubo, factors = (
            np.pi / self.components / normalisation("current", anisotropy, convention),
            {},
        )
        if self.susceptibility:
            chi = self.susceptibility / normalisation("current", anisotropy)
            factors["2 pi T D"] = 2 * np.pi / nt * kubo / chi
        return factors | {"sigma/T": kubo * self.charges * nt}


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
    data, confidence = as_data(correlator), CONFIDENCE.checked("confidence", confidence)
    settings, nt = _settings_for(data, dict(keywords))
    scale = settings.scale.inverse_spacing
    given = TransportOptions(
        susceptibility=susceptibility,
        charges=charges,
        components=components,
        narrowest=in_lattice_units(narrowest, scale),
        rest_above=in_lattice_units(rest_above, scale),
        electric=electric,
    )
    smooth = SmoothAtZero(
        given.narrowest or _NARROWEST_OVER_T / nt,
        settings.report.low_omega or TRANSPORT_OVER_T / nt,
    )
    settings = settings.without_errors(settings.count_of_draws(data)).changed(low_omega=None)
    model = Model(data, **settings.keywords() | {"terms": (*settings.terms, smooth)})
    start = _start_of_the_rest(model, given, smooth)

    with single_thread():
        fit = run_fit(model, progress)
        region = Region(fit.whitened, confidence, settings.problem.solver)
        height = height_at_zero(region, fit.band)
        area = area_below(smooth.stop, region, fit.band)
        peak = _lorentzian(fit.whitened, settings, smooth.width, start, confidence, progress)

    factors = given.factors(settings, nt)
    rows = [_row(name, height, factor) for name, factor in factors.items()]
    rows.append(_row("weight", area, 1.0))
    summary = {
        "kind": "transport",
        "status": status_of(rows) if fit.status == "optimal" else "not_converged",
        "confidence": confidence,
        "assumptions": given.values() | {"narrowest": smooth.width, "low_omega": smooth.stop},
        "anisotropy": settings.scale.anisotropy,
        "lorentzian": peak and _entry_of(peak, start, fit.whitened),
    }
    tables, doubts = {"transport": rows, "spectrum": _spectrum(fit, nt)}, list(region.warnings)
    if peak and peak.heights:
        tables["heights"] = _heights(peak, factors, nt)
        doubts += missing_correlations(fit.whitened)
    found = diagnostics("guarantee", doubts) + _diagnostics(fit, rows)
    return build_result(summary | record(fit.whitened, settings), tables, beside_bounds(found))


def _settings_for(data: Data, keywords: Table) -> tuple[Settings, float]:
    """With Ntau. By default the grid is logarithmic, so that it resolves a narrow peak at zero."""
    if all(keywords.get(name) is None for name in ("grid", "grid_file", "omega_points")):
        keywords["grid"] = "log"
    settings, nt = Settings.of(keywords, data), period_of(data)
    require_noise_and_positivity(settings)
    if settings.grid.kernel != "k0" or not nt:
        raise InputError(
            "Kubo's formulas are for a periodic correlator, so transport takes the kernel "
            "k0 and --nt. For any other, `cvxspm bounds` limits an integral of rho."
        )
    return settings, nt


def _start_of_the_rest(model: Model, given: TransportOptions, smooth: SmoothAtZero) -> float:
    """Beside a Lorentzian, the spectrum is free above this frequency."""
    end = float(model.omega[-1])
    if given.rest_above and given.rest_above >= end:
        raise InputError(f"Give --rest-above a frequency below {end:g}, where the range ends.")
    known = [term.stop for term in model.settings.terms if isinstance(term, Background)]
    return given.rest_above or min(max(filter(None, known), default=2 * smooth.stop), end)


def _lorentzian(
    whitened: WhitenedData,
    settings: Settings,
    narrowest: float,
    rest_above: float,
    confidence: float,
    progress: Progress,
) -> Lorentzian | None:
    row, column = whitened.entries.matrix.element
    # A term may rule out a peak at zero, and an entry off the diagonal may have either sign.
    if not whitened.knows_its_noise or whitened.support[0] > 0 or row != column:
        return None
    lines = UnderTerms(whitened, settings.problem.solver, settings.all_terms())
    widths = half_widths(narrowest, whitened.data.nt or 1)
    seed = settings.resampling.seed
    return Lorentzian.fitted(lines, rest_above, widths, confidence, seed, progress)


def half_widths(narrowest: float, nt: float) -> list[float]:
    """Those of the Lorentzians that are tried."""
    return [narrowest, *(one / nt for one in _WIDTHS_OVER_T if one / nt > 1.01 * narrowest)]


def _row(name: str, bounds: Table, factor: float) -> Table:
    row = {k: v if k in ("gap", "status") else factor * v for k, v in bounds.items()}
    is_determined = 0 < row["upper"] < _DETERMINED * row["lower"]
    return {"quantity": name, "determined": bool(is_determined)} | row


def _entry_of(peak: Lorentzian, rest_above: float, whitened: WhitenedData) -> Table:
    entry = {name: getattr(peak, name) for name in ("finding", "chi2", "chi2_free", "rise")}
    components = [component.name for component in whitened.components]
    return entry | {"rest_above": rest_above, "components": components}


def _heights(peak: Lorentzian, factors: dict[str, float], nt: float) -> list[Table]:
    return [
        {"quantity": name, "width": one.width, "width_over_t": one.width * nt}
        | {"best": factor * one.best, "low": factor * one.low, "high": factor * one.high}
        | {"chi2": one.chi2, "allowed": one.is_allowed, "settled": one.is_settled}
        for name, factor in factors.items()
        for one in peak.heights
    ]


def _spectrum(fit: Fit, nt: float) -> Table:
    """With rho / (omega T), which is finite at zero."""
    kernel, reduced = fit.whitened.kernel, fit.curve.reduced[0]
    columns = {"rho": kernel.to_rho * reduced, "rho_over_omega_t": nt * kernel.to_slope * reduced}
    if fit.band:
        columns |= {f"rho_{name}": one for name, one in band_columns(fit.band.draws).items()}
        for level, edge in fit.band.draws.band.items():
            columns[f"rho_over_omega_t_{level}"] = nt * kernel.to_slope * edge
    return table_of_spectra(kernel, columns)


def _diagnostics(fit: Fit, rows: list[Table]) -> list[Diagnostic]:
    found = status_diagnostics(rows) + fit.draw_diagnostics() + fit.model.diagnostics
    if fit.status != "optimal":
        found.append(diagnostic("not_converged", "The fit beside the bounds did not converge."))
    if not rows[0]["determined"]:
        message = f"The data do not determine {rows[0]['quantity']}, and give only limits."
        found.append(replace(diagnostic("undetermined", message), severity="partial"))
    return found
