"""From a correlator as it was read to the data that are fitted: fold, window, bin and check."""

from dataclasses import replace

import numpy as np

from .correlator import Correlator
from .diagnostics import asymmetry, sample_warnings
from .errors import InputError
from .kernel import PERIODIC, TWO_SIDED
from .settings import Settings


def prepare(correlator: Correlator, settings: Settings) -> Correlator:
    """The samples in the window. Every change and every doubt is added to their notes."""
    if not isinstance(correlator, Correlator):
        raise InputError("Expected a Correlator. Pass files, arrays and DataFrames through read().")
    notes = []
    _require_period(correlator, settings.kernel)
    two_sided, lopsided = settings.kernel in TWO_SIDED, asymmetry(correlator)
    folds = correlator.nt is not None and not two_sided
    if settings.kernel in PERIODIC and lopsided:
        notes.append(lopsided)
    data = (
        correlator.fold() if folds and (settings.kernel in PERIODIC or not lopsided) else correlator
    )
    tau_min = settings.tau_min
    if tau_min is None and not two_sided and data.tau[0] == 0 and len(data.tau) > 1:
        tau_min = data.tau[1]  # tau = 0 holds a contact term
    data = replace(replace(data, nt=None).window(tau_min, settings.tau_max), nt=data.nt)
    _require_usable(data, settings)
    if np.median(np.sign(data.mean)) < 0 and settings.positivity != "none":
        data = replace(data, samples=-data.samples)
        if settings.kernel != "fermion":  # there it is the usual convention
            notes.append("The correlator is negative overall, so its sign was flipped.")
    binned = data.bin(settings.bin_size)
    doubts = sample_warnings(data, binned)
    return replace(binned, notes=(*binned.notes, *notes, *doubts))


def _require_period(correlator: Correlator, kernel: str) -> None:
    if correlator.nt is not None or kernel == "exp":
        return
    last = correlator.tau[-1]
    readings = (
        f"--nt {2 * last:g} if they are already folded, --nt {last + 1:g} if they cover one whole "
        "period, or --kernel exp if they are not periodic"
    )
    if kernel in TWO_SIDED:
        readings = "beta as --nt"
    raise InputError(
        f"{correlator.name}: Ntau is not clear from the times {correlator.tau[0]:g}..{last:g}. "
        f"Give {readings}."
    )


def _require_usable(data: Correlator, settings: Settings) -> None:
    remedy = "Mend the data, or leave that time out with --tau-min or --tau-max."
    for tau in data.tau[~np.isfinite(data.samples).all(axis=0)]:
        row = np.flatnonzero(~np.isfinite(data.samples[:, data.tau == tau]))[0]
        found = data._gaps.get(tau) or data._gaps.get((data.nt or 0) - tau)
        found = found or f"{data.name}, sample {row + 1}: G({tau:g}) is not a finite number"
        raise InputError(f"{found}. {remedy}")
    if len(data.tau) < 3:
        raise InputError(
            f"{data.name}: the window holds {len(data.tau)} times, and a fit needs at least 3. "
            "Widen it with --tau-min or --tau-max."
        )
    if not data.samples.any():
        raise InputError(f"{data.name}: G is zero throughout. Check the key or the column.")
    if settings.covariance == "none":
        return
    if (errors := data.errors) is None:
        raise InputError(
            f"{data.name}: there is a single sample, so the noise is unknown. Give more samples, "
            "an error column or --covariance-file, or fit unweighted with --covariance none."
        )
    for tau in data.tau[~(errors > 1e-15 * np.abs(data.mean))]:
        raise InputError(f"{data.name}: G({tau:g}) has zero variance. {remedy}")
