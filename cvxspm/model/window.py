"""From a correlator as it was read to the data that are fitted: fold, window, bin and check."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, listing
from cvxspm.common.options import Options, flag, option, require_order
from cvxspm.data.correlator import Correlator, CorrelatorMatrix, Data, MatsubaraData, flattened
from cvxspm.data.covariance import fixed_by_the_others
from cvxspm.data.diagnostics import lopsidedness, mirrored, noise_floor, sample_warnings
from cvxspm.data.independent import FEWEST_BINS, allow_for_rounding, as_independent
from cvxspm.data.joint import ONLY_STATES, JointCorrelators
from cvxspm.physics.kernels.kernel import KernelType
from cvxspm.readers.options import NOISE_OPTIONS

from .partner import envelope


@dataclass(frozen=True, kw_only=True)
class DataOptions(Options):
    tau_min: float | None = option(
        None,
        float,
        "First time or Matsubara frequency used. Default: the first above 0; 0 if two-sided.",
        least=0,
    )
    tau_max: float | None = option(None, float, "Last time used. Default: all.", least=0)
    bin_size: int = option(1, int, "Average this many consecutive samples.", least=1)
    covariance: str = option(
        "full",
        str,
        "How the times are weighted. none: equally, or by estimated noise if there are no errors.",
        choices=("full", "diagonal", "none"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order(tau_min=self.tau_min, tau_max=self.tau_max)


def period_of(correlator: Data) -> float | None:
    """Every task begins with this, so it also refuses what is no correlator."""
    if isinstance(correlator, JointCorrelators):
        raise InputError(f"{ONLY_STATES} Use `cvxspm states`, or drop --combine joint.")
    if not isinstance(correlator, Correlator | CorrelatorMatrix):
        raise InputError("Expected a Correlator. Pass files, arrays and DataFrames through read().")
    return correlator.nt


def select_data(
    correlator: Correlator, options: DataOptions, kernel: KernelType, positive: bool = True
) -> Correlator:
    """Independent samples in the window. Every change and every doubt is added to their notes."""
    data = in_window(correlator, options, kernel, positive)
    has_matrix = data.covariance is not None and data.covariance.ndim == 2
    has_correlations = len(data.samples) > 1 or has_matrix
    if options.covariance == "full" and has_correlations and not kernel.matsubara:
        data = allow_for_rounding(_without_redundant_times(data), correlator)
    return as_independent(data)


def in_window(
    correlator: Correlator, options: DataOptions, kernel: KernelType, positive: bool
) -> Correlator:
    """Folded, cut, checked and binned."""
    _require_period(correlator, kernel)
    _require_suitable_times(correlator, kernel)
    lopsided = lopsidedness(correlator, kernel.antisymmetric)
    notes = [lopsided.message] if kernel.symmetric and lopsided else []
    data = mirrored(correlator) if kernel.antisymmetric else correlator
    may_fold = correlator.nt is not None and not (kernel.two_sided or kernel.runs_both_ways)
    data = data.fold() if may_fold and (kernel.symmetric or not lopsided) else data
    tau_min, places = options.tau_min, np.unique(places_of(data, kernel))
    if tau_min is None and not kernel.two_sided and places[0] == 0 and len(places) > 1:
        tau_min = places[1]  # tau = 0 holds a contact term
    period, tau_max = data.nt if kernel.runs_both_ways else None, options.tau_max
    if positive and not (kernel.two_sided or kernel.own) and (floor := noise_floor(correlator)):
        tau_max, note = _before_the_noise_floor(floor, data, tau_min, tau_max)
        notes.append(note)
    data = replace(replace(data, nt=period).window(tau_min, tau_max), nt=data.nt)
    _require_usable(data, options.covariance)
    data, remarks = _with_positive_sign(data, kernel, positive)
    notes += remarks
    if kernel.symmetric and np.any(data.tau % 1) and 4 * data.tau[-1] < (data.nt or 0):
        notes.append(
            f"The times are not whole, and end at {data.tau[-1]:g} though Ntau is {data.nt:g}. If "
            "they are in fm, give --tau-step 1 and --tau-first, or Ntau in their own unit."
        )
    notes += _doubts_of_the_kernel(data, kernel)
    binned = data.bin(options.bin_size)
    return replace(binned, notes=(*binned.notes, *notes, *sample_warnings(data)))


def _before_the_noise_floor(
    floor: float, data: Correlator, tau_min: float | None, tau_max: float | None
) -> tuple[float, str]:
    """The last time to use, and a note. The user's own choice of it stands."""
    found = (
        "The samples look like absolute values: none is negative where noise dominates. From "
        f"tau = {floor:g} on, that noise floor raises G by more than its error."
    )
    remedy = "Give the real part of each sample, with its sign."
    if tau_max is not None:
        return tau_max, f"{found} {remedy}"
    usable = data.tau[(data.tau >= (tau_min or 0)) & (data.tau < floor)]
    if len(usable) < 3:
        raise InputError(f"{data.name}: too few times can be used. {found} {remedy}")
    return usable[-1], f"{found} Those times were left out. {remedy}"


def _doubts_of_the_kernel(data: Correlator, kernel: KernelType) -> list[str]:
    doubts = []
    if (named := data.origin.get("kernel", kernel.name)) != kernel.name:
        doubts.append(f"The file's channel takes the kernel {named}, but {kernel.name} was used.")
    if (
        kernel.two_sided
        and not (kernel.matsubara or kernel.own)
        and 2 * data.tau[-1] <= (data.nt or 0)
    ):
        doubts.append(
            "The times do not pass beta/2, so they say little of negative frequencies, where far "
            "too much weight may appear. Give the whole period; for a symmetric G, mirror it."
        )
    return doubts


def _without_redundant_times(data: Correlator) -> Correlator:
    fixed = fixed_by_the_others(data)
    if not fixed.any() or np.count_nonzero(~fixed) < 3:
        return data
    times = listing(f"G({tau:g})" for tau in data.tau[fixed])
    note = (
        f"The other times fix {times} exactly, so it was left out. If that is a sum rule, such as "
        "G(0) + G(beta) = 1, --sum-rule imposes it."
    )
    return replace(data._select_times(~fixed), notes=(*data.notes, note))


def places_of(data: Correlator, kernel: KernelType) -> Array:
    """For each datum, the number that --tau-min and --tau-max are compared with."""
    return (data if kernel.runs_both_ways else replace(data, nt=None))._places()


def kernel_for(correlator: Correlator, kernel: KernelType) -> KernelType:
    """The same, but for Matsubara data its transform."""
    if not isinstance(correlator, MatsubaraData):
        return kernel
    if kernel.name != correlator._statistics:
        raise InputError(
            f"{correlator.name}: its Matsubara frequencies are {correlator._statistics}ic, which "
            f"does not suit the kernel {kernel.name}. Give --kernel {correlator._statistics}."
        )
    return replace(kernel, matsubara=True)


def _require_suitable_times(data: Correlator, kernel: KernelType) -> None:
    if kernel.is_staggered and (np.any(data.tau % 1) or len(set(data.tau % 2)) < 2):
        raise InputError(
            f"{data.name}: --oscillating needs whole times, both even and odd. Give --tau-step 1, "
            "or drop it."
        )
    if kernel.is_staggered and kernel.thermal and (data.nt or 0) % 2:
        raise InputError(f"{data.name}: --oscillating needs an even Ntau. Correct --nt.")
    if kernel.runs_both_ways and np.count_nonzero(2 * data.tau > (data.nt or 0)) < 3:
        raise InputError(
            f"{data.name}: the times end at {data.tau[-1]:g}, so they hold no backward half. Give "
            "the whole period, or --kernel exp for the forward parity alone."
        )


def _with_positive_sign(
    data: Correlator, kernel: KernelType, positive: bool
) -> tuple[Correlator, list[str]]:
    """A negative G may be a convention. Otherwise it is flipped only for positivity's sake."""
    if kernel.own or not (positive or kernel.either_sign):
        return data, []
    if not positive and not kernel.matsubara and data.mean[0] * data.mean[-1] < 0:
        return data, ["G changes sign, so its convention is unknown: it was taken as +K rho."]
    # Times that hold only noise may be the majority, and one time may tower over the rest. So each
    # votes with the root of its significance.
    errors = data.errors if data.errors is not None and data.errors.all() else 1.0
    votes = np.sign(data.mean) * np.sqrt(np.abs(data.mean) / errors)
    if kernel.is_staggered:  # the times at which the partner adds are the larger
        votes *= np.abs(data.mean) / envelope(data).clip(1e-300)
    rows = kernel.seen_at(data.tau, data.nt)[0]
    if (votes * kernel.adds_at(data.tau))[rows].sum() >= 0:
        return data, []
    note = "The correlator is negative overall, so its sign was flipped."
    return data._times(-1.0), [] if kernel.either_sign else [note]


def _require_period(correlator: Correlator, kernel: KernelType) -> None:
    if correlator.nt is not None or not kernel.thermal:
        return
    last, step = correlator.tau[-1], np.diff(correlator.tau, prepend=0)[-1]
    readings = (
        f"--nt {2 * last:.12g} if they are already folded, --nt {last + step:.12g} if they "
        "cover one whole period, or --kernel exp if they are not periodic"
    )
    if kernel.two_sided:
        readings = "beta as --nt"
    elif kernel.runs_both_ways:
        readings = f"--nt {last + step:.12g} if they cover one whole period"
    raise InputError(
        f"{correlator.name}: Ntau is not clear from the times {correlator.tau[0]:g}..{last:g}. "
        f"Give {readings}."
    )


def _require_usable(data: Correlator, covariance: str) -> None:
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
    if covariance == "none":
        if stated := [name for name in NOISE_OPTIONS if data.origin.get("options", {}).get(name)]:
            raise InputError(
                f"--covariance none would ignore {flag(stated[0])}. Drop one of the two."
            )
        return
    if data.errors is None:
        raise InputError(
            f"{data.name}: there is a single sample, so the noise is unknown. Give more samples, "
            "or an error column; state it with --absolute-noise, --relative-noise, --noise-file or "
            "--covariance-file; or have it estimated, with --covariance none."
        )
    for tau in data.tau[~data._varies()]:
        raise InputError(f"{data.name}: G({tau:g}) has zero variance. {remedy}")


# -------------------------------------------------------------------------------------------------
# From a correlator matrix as it was read to the data that are fitted.

_MOST_DATA = 3000


def select_entries(
    matrix: CorrelatorMatrix, options: DataOptions, kind: KernelType
) -> CorrelatorMatrix:
    """Every entry folded, cut and binned alike, and with a positive diagonal."""
    name, labels, kind = matrix._first.name, matrix.labels, replace(kind, either_sign=False)
    if len(matrix._first.samples) // options.bin_size < FEWEST_BINS or options.covariance == "none":
        raise InputError(
            f"{name}: a matrix is weighted by the covariance of {FEWEST_BINS} samples or "
            "more. Give those, lower --bin-size, or drop --covariance none."
        )
    if (
        kind.symmetric
        and (halves := lopsidedness(matrix._first, kind.antisymmetric))
        and halves.is_gross
    ):
        raise InputError(f"{name}: {halves.message}")
    entries = matrix.entries
    if matrix.nt and not (kind.thermal or kind.own):  # the first entry decides whether all fold
        folds = lopsidedness(matrix._first, False) is None
        entries = {p: one.fold() if folds else replace(one, nt=None) for p, one in entries.items()}
    entries = {place: in_window(one, options, kind, False) for place, one in entries.items()}
    diagonal = [entries[a, a] for a in range(len(labels))]
    signs = [np.sign(one.mean[0]) for one in diagonal]
    if np.ptp(signs):
        raise InputError(
            f"{name}: the diagonal entries {labels[np.argmax(signs)]} and "
            f"{labels[np.argmin(signs)]} differ in sign, so the matrix is not positive. Check the "
            "operators' phases, or raise --tau-min."
        )
    if len(entries) * len(diagonal[0].tau) > _MOST_DATA:
        raise InputError(
            f"{name}: {len(entries)} entries at {len(diagonal[0].tau)} times exceed the limit of "
            f"{_MOST_DATA} data. Narrow the window, or keep fewer operators."
        )
    # Most entries would repeat the doubts of the first, in other numbers.
    notes = max((one.notes for one in diagonal), key=len)
    if signs[0] < 0:
        notes += ("The matrix is negative overall, so its sign was flipped.",)
    entries = {place: replace(one._times(signs[0]), notes=notes) for place, one in entries.items()}
    return replace(matrix, entries=_as_independent(entries))


def _as_independent(entries: dict[Any, Correlator]) -> dict[Any, Correlator]:
    """All entries at once, so that they keep their correlations."""
    first, each = entries[0, 0], list(entries.values())
    whole = flattened(first, np.hstack([one.samples for one in each]))
    if first._error_factors is not None:
        whole = whole._with_errors(np.concatenate([one.errors for one in each]))
    whole = as_independent(whole)
    parts = np.split(whole.samples, len(each), axis=1)
    return {
        place: replace(whole, samples=part, tau=one.tau, nt=one.nt, _of_input=one._of_input)
        for (place, one), part in zip(entries.items(), parts, strict=True)
    }
