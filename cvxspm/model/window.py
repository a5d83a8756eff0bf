"""From a correlator as it was read to the data that are fitted: fold, window, bin and check."""

from dataclasses import replace

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.common.options import flag
from cvxspm.data.correlator import Correlator
from cvxspm.data.diagnostics import asymmetry, sample_warnings
from cvxspm.physics.kernels.kernel import PERIODIC, TWO_SIDED
from cvxspm.readers.options import NOISE_OPTIONS
from cvxspm.settings import Settings


def prepare(correlator: Correlator, settings: Settings) -> Correlator:
    """The samples in the window. Every change and every doubt is added to their notes."""
    if not isinstance(correlator, Correlator):
        raise InputError("Expected a Correlator. Pass files, arrays and DataFrames through read().")
    notes = []
    _require_period(correlator, settings.kernel)
    two_sided, lopsided = settings.kernel in TWO_SIDED, asymmetry(correlator)
    folds = correlator.nt is not None and not two_sided
    if settings.kernel in PERIODIC and lopsided:
        notes.append(lopsided.message)
    data = (
        correlator.fold() if folds and (settings.kernel in PERIODIC or not lopsided) else correlator
    )
    tau_min = settings.tau_min
    if tau_min is None and not two_sided and data.tau[0] == 0 and len(data.tau) > 1:
        tau_min = data.tau[1]  # tau = 0 holds a contact term
    data = replace(replace(data, nt=None).window(tau_min, settings.tau_max), nt=data.nt)
    _require_usable(data, settings)
    data, remarks = _with_positive_sign(data, settings)
    notes += remarks
    if settings.kernel in PERIODIC and np.any(data.tau % 1) and 4 * data.tau[-1] < (data.nt or 0):
        notes.append(
            f"The times are not whole, and end at {data.tau[-1]:g} though Ntau is {data.nt:g}. If "
            "they are in fm, give --tau-step 1 and --tau-first, or Ntau in their own unit."
        )
    binned = data.bin(settings.bin_size)
    doubts = sample_warnings(data, binned)
    return replace(binned, notes=(*binned.notes, *notes, *doubts))


def _with_positive_sign(data: Correlator, settings: Settings) -> tuple[Correlator, list[str]]:
    """A negative fermionic G is a convention. Any other is flipped only for positivity's sake."""
    fermion, flipped = settings.kernel == "fermion", replace(data, samples=-data.samples)
    if settings.positivity == "none" and not fermion:
        return data, []
    if settings.positivity == "none" and data.mean[0] * data.mean[-1] < 0:
        return data, ["G changes sign, so its convention is unknown: it was taken as +K rho."]
    if np.median(np.sign(data.mean)) >= 0:
        return data, []
    return flipped, ["The correlator is negative overall, so its sign was flipped."] * (not fermion)


def _require_period(correlator: Correlator, kernel: str) -> None:
    if correlator.nt is not None or kernel == "exp":
        return
    last, step = correlator.tau[-1], np.diff(correlator.tau, prepend=0)[-1]
    readings = (
        f"--nt {2 * last:.12g} if they are already folded, --nt {last + step:.12g} if they "
        "cover one whole period, or --kernel exp if they are not periodic"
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
        if stated := [name for name in NOISE_OPTIONS if data.origin.get("options", {}).get(name)]:
            raise InputError(
                f"--covariance none would ignore {flag(stated[0])}. Drop one of the two."
            )
        return
    if (errors := data.errors) is None:
        raise InputError(
            f"{data.name}: there is a single sample, so the noise is unknown. Give more samples, "
            "or an error column; state it with --absolute-noise, --relative-noise, --noise-file or "
            "--covariance-file; or have it estimated, with --covariance none."
        )
    for tau in data.tau[~(errors > 1e-15 * np.abs(data.mean))]:
        raise InputError(f"{data.name}: G({tau:g}) has zero variance. {remedy}")
