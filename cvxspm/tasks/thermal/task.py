"""Whether the spectrum has changed between two temperatures, and how."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cvxspm import functionals as integrals
from cvxspm import tuning
from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.functionals import Functional
from cvxspm.inference.thermal.pair import Pair
from cvxspm.model.objections import objections
from cvxspm.model.window import period_of
from cvxspm.output.result import Result, finished
from cvxspm.pipeline import prepare, run_fit
from cvxspm.settings import Settings
from cvxspm.tasks.bounds_table import (
    CONFIDENCE,
    require_noise_and_positivity,
    status_of,
    status_warnings,
)
from cvxspm.tasks.fit import result_of
from cvxspm.tasks.interface import PRESET, task
from cvxspm.tasks.multiscale import checked_functionals
from cvxspm.tasks.record import versions

from .changes import Side, change_of, peak_of, usual_smearing
from .tables import ratio_table, reconstructed_by, spectrum_table


@task("systematics", "free", *PRESET)
def thermal(
    cold: Correlator,
    hot: Correlator,
    functionals: Iterable[Functional] = (),
    *,
    confidence: float = 0.95,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Compare two correlators of one lattice spacing and normalisation, but of two periods.

    It gives G / G_rec, the p-value that one spectrum explains both, and the change of each of
    `cvxspm.functionals`, whose bounds hold all together with this `confidence`. The settings are
    those of `reconstruct`, for both. `low_omega` is where a transport contribution ends (default:
    2 T), and `temperature` is the hot one.

    >>> cold = cvxspm.mock_correlator("below", nt=64, noise=1e-3)
    >>> hot = cvxspm.mock_correlator("below-peakless", nt=32, noise=1e-3, seed=1)
    >>> cvxspm.thermal(cold, hot, grid="log", errors="none").summary["p_same"] < 0.05
    True
    """
    confidence = CONFIDENCE.checked("confidence", confidence)
    of_cold, of_hot, low_omega = _settings_for(cold, hot, settings)
    wanted = checked_functionals(functionals, of_hot)
    with single_thread():
        of_cold, of_hot = _on_one_grid(cold, hot, of_cold, of_hot)
        fits = {"cold": run_fit(cold, of_cold, progress), "hot": run_fit(hot, of_hot, progress)}
        pair = Pair(fits["cold"].whitened, fits["hot"].whitened)
        reconstructed = reconstructed_by(pair, fits["cold"])
        of_seen = of_hot.changed(bin_size=1)
        fits["seen"] = run_fit(pair.as_hot_data(reconstructed.mean), of_seen, progress)
        sides = [Side.of(fits[name], np.sqrt(confidence)) for name in ("cold", "hot")]

        wanted, peak = wanted or usual_smearing(fits["cold"]), peak_of(fits["cold"])
        rows = []
        for item in wanted + (integrals.window(*peak[1:]) if peak else []):
            rows.append(change_of(item, sides[0], sides[1], fits["seen"]))
            progress("bounds", len(rows), len(wanted) + bool(peak))
        ratios, is_summed = ratio_table(pair, cold, sides[0], reconstructed, progress)
        results = {name: result_of(fit, [], [], progress) for name, fit in fits.items()}
        chi2 = pair.least_chi2(), pair.least_chi2(low_omega)
        mismatch = _mismatch(pair, ratios, chi2, confidence)

    converged = all(fit.status == "optimal" for fit in fits.values())
    summary = {
        "kind": "thermal",
        "status": status_of(rows) if converged else "not_converged",
        "name": hot.name,
        "p_same": pair.p_value(chi2[0]),
        "p_same_with_transport": pair.p_value(min(chi2)),
        "chi2_same": chi2[0],
        "chi2_same_with_transport": min(chi2),
        "low_omega": low_omega,
        "confidence": confidence,
        "reconstructed": "summed" if is_summed else "fitted",
        "peak_weight": rows[-1] if peak else None,
        "warnings": mismatch + _warnings(results, sides) + status_warnings(rows),
        "fits": {name: result.summary for name, result in results.items()},
        "versions": versions(),
    }
    tables = {"ratios": ratios, "bounds": rows[: len(wanted)], "spectrum": spectrum_table(results)}
    return finished(summary, tables)


def _settings_for(
    cold: Correlator, hot: Correlator, given: dict[str, Any]
) -> tuple[Settings, Settings, float]:
    """Those of the cold fit and of the hot one, and where a transport contribution ends."""
    nt_cold, nt_hot = period_of(cold), period_of(hot)
    if not (nt_cold and nt_hot):
        name, which = (hot.name, "hot") if nt_cold else (cold.name, "cold")
        raise InputError(f"{name}: its Ntau is not known. Give --nt-{which}.")
    if nt_cold < nt_hot:
        raise InputError(
            f"The cold lattice (Ntau {nt_cold:g}) is shorter than the hot one ({nt_hot:g}). Name "
            "the longer one first."
        )
    of_hot = Settings.for_period(nt_hot, given)
    kind, scale = of_hot.grid.kind, of_hot.scale.inverse_spacing
    if not kind.symmetric or kind.antisymmetric:
        raise InputError(f"Two temperatures take the kernel k0 or k1. Drop --kernel {kind.name}.")
    require_noise_and_positivity(of_hot)
    if of_hot.report.systematics:
        raise InputError("--systematics does not apply to two temperatures. Drop it.")
    if np.array_equal(cold.samples, hot.samples):
        raise InputError(f"{cold.name} and {hot.name} hold the same samples. Give two ensembles.")
    of_cold = Settings.for_period(nt_cold, given | {"temperature": None, "inverse_spacing": scale})
    low_omega = of_hot.report.low_omega or tuning.TRANSPORT_OVER_T / nt_hot
    # Another seed, or the draws of the two would share their noise.
    seed = of_hot.resampling.seed + 1
    return of_cold.changed(low_omega=None), of_hot.changed(low_omega=None, seed=seed), low_omega


def _on_one_grid(
    cold: Correlator, hot: Correlator, of_cold: Settings, of_hot: Settings
) -> tuple[Settings, Settings]:
    """The cold grid, as wide as either of the data need it. Data that nothing fits are refused."""
    both = [prepare(cold, of_cold), prepare(hot, of_hot)]
    for whitened in both:
        for objection in objections(whitened):
            raise InputError(
                f"{whitened.data.name}: {objection.replace('Do not use this spectrum. ', '')}"
            )
    wider = max(both, key=lambda whitened: whitened.kernel.omega[-1]).kernel
    if np.array_equal(both[0].kernel.omega, both[1].kernel.omega):
        return of_cold, of_hot
    grid = {"omega_max": wider.omega[-1]} if wider.is_even else {"grid": wider.omega}
    return of_cold.changed(**grid), of_hot.changed(**grid)


def _mismatch(
    pair: Pair, ratios: dict[str, Any], chi2: tuple[float, float], confidence: float
) -> list[str]:
    """A warning if the normalisations differ. `chi2` is without and with a transport part."""
    remedy = "Check that both have the same spacing, operators and normalisation."
    first, error = ratios["ratio"][0], ratios["ratio_error"][0]
    is_early = 8 * ratios["tau"][0] <= pair.hot.data.nt
    if is_early and abs(first - 1) > tuning.SAME_NORMALISATION + tuning.CLEAR_DIFFERENCE * error:
        return [f"G / G_rec is {first:.3g} at the first time, where T hardly matters. {remedy}"]
    if pair.p_value(chi2[0]) >= 1 - confidence:
        return []
    factor = pair.best_factor()
    scaled = pair.least_chi2(factor=factor)
    if abs(factor - 1) < tuning.LEAST_MISMATCH or scaled > min(chi2) - tuning.TOLERATED_CHI2:
        return []
    if pair.p_value(scaled) >= 1 - confidence:
        return [f"One spectrum explains both if the hot data are divided by {factor:.3g}. {remedy}"]
    # A true change may come on top of a wrong normalisation.
    if abs(factor - 1) > tuning.SAME_NORMALISATION and scaled < tuning.LEFT_BY_FACTOR * min(chi2):
        return [f"Nearly all of the difference is a constant factor of {factor:.3g}. {remedy}"]
    return []


def _warnings(results: dict[str, Result], sides: list[Side]) -> list[str]:
    found = []
    for name, side in zip(("cold", "hot"), sides, strict=True):
        whitened = side.fit.whitened
        if whitened.exceeds(whitened.floor.chi2, tuning.POOR):
            found.append(
                f"No spectrum fits the {name} data well on their own (chi^2 = "
                f"{whitened.floor.chi2:.4g} for {len(whitened.target)} points), so a small p need "
                "not mean a change. Their errors may be too small, or their first times at fault."
            )
        found += [f"{name}: {text}" for text in (*results[name].warnings, *side.warnings)]
    if results["seen"].status != "optimal":
        found.append("The fit of the cold spectrum under the hot kernel did not converge.")
    return found
