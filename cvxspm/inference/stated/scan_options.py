"""From what the user wrote of a scan, to the values of each parameter."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.energies import in_lattice_units, values_in
from cvxspm.common.errors import InputError, listing
from cvxspm.physics.features import Feature
from cvxspm.physics.kernels.kernel import Kernel

MOST_SCANNED, MOST_POINTS = 3, 100_000
_FORM = "NAME=FIRST:LAST:COUNT, or NAME=VALUE to hold it"


def axes_of(
    scan: Mapping[str, Any] | Iterable[str] | str, weight: float | None, scale: float | None
) -> dict[str, Array]:
    """The rising values of each parameter, in lattice units. A held one has a single value."""
    if isinstance(scan, Mapping):
        pairs = list(scan.items())
    else:
        texts = [scan] if isinstance(scan, str) else scan
        pairs = [(name.strip(), rest) for name, _, rest in (str(t).partition("=") for t in texts)]
    axes: dict[str, Array] = {}
    for name, given in pairs + [("weight", weight)] * (weight is not None):
        if name in axes:
            raise InputError(f"The {name} is given twice. Drop one of the two.")
        axes[name] = _values(name, given, scale)
    counts = [len(values) for values in axes.values() if len(values) > 1]
    if not 1 <= len(counts) <= MOST_SCANNED or np.prod(counts) > MOST_POINTS:
        raise InputError(
            f"Scan from 1 to {MOST_SCANNED} parameters, with at most {MOST_POINTS} points in all. "
            f"Give --scan {_FORM}."
        )
    return axes


def _values(name: str, given: Any, scale: float | None) -> Array:
    try:
        text = ":".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = given if isinstance(given, np.ndarray) else values_in(text)
        values = np.unique(np.asarray(in_lattice_units(found, scale), dtype=float))
    except InputError as error:
        raise InputError(f"--scan {name}: {error.with_flags}") from error
    except ValueError:
        values = np.zeros(0)
    if not (values.size and np.isfinite(values).all()):
        raise InputError(f"--scan {name} is {given!r}. Give {_FORM}.")
    return values


def require_suitable(axes: Mapping[str, Array], feature: Feature, kernel: Kernel) -> None:
    known = (*feature.needs, *feature.may_have, "weight")
    for name in axes.keys() - set(known):
        raise InputError(f"{feature.name} has no parameter {name!r}. It has {listing(known)}.")
    for name in (name for name in feature.needs if name not in axes):
        raise InputError(f"{feature.name} needs its {name}. Give --scan {_FORM}.")
    for name in axes.keys() & ({"weight"} if feature.is_users else {"weight", "width"}):
        if axes[name][0] < 0:
            raise InputError(f"The {name} cannot be {axes[name][0]:g}. Begin at 0 or above.")
    if feature.is_users:
        return
    low, high = kernel.omega[[0, -1]]
    if feature.is_peak and not low <= axes["position"][0] <= axes["position"][-1] <= high:
        raise InputError(
            f"The position must lie in {low:g}..{high:g}, the range of frequencies. Narrow the "
            "scan, or give --omega-min or --omega-max."
        )
    if not feature.is_peak and not np.isfinite(kernel.to_slope).all():
        raise InputError(f"The kernel {kernel.kind.name} has no transport peak. Use k0 or boson.")
    if not feature.is_peak and axes["width"][0] == 0:
        raise InputError(
            "A transport peak of no width is a constant in G. Begin the scan above 0, or give "
            "--term constant."
        )
