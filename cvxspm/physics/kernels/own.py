"""The user's own kernel K(x, omega), at any abscissae x.

The reduced spectrum is rho d_omega |K|, where |K| is the norm over the abscissae. Nothing is known
of the spectrum's form, so it is treated as that of a two-sided kernel is. It begins above zero
unless the user says otherwise.

The rest of the program takes its scales of frequency from times. Here they come from the kernel:
data can tell frequencies apart only where the direction of K(., omega) turns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.common.user_code import load_function, reference_to

from .kernel import DEFAULT_OMEGA_MAX, Axes, KernelType

_PROBES = np.geomspace(1e-9, 1e9, 1500)
_MOST_IN_THE_NORM = 200
# In radians. exp(-omega tau) has turned by the first at one over the last time, and has the second
# left to turn at the cutoff of its lattice.
_FIRST_TURN, _LAST_TURN = 0.25, 0.02
# Below this, the squares in a norm underflow.
_LEAST_NORM = 1e-150


@dataclass(frozen=True, eq=False)
class OwnKernel:
    """`source` is the function, or its MODULE:FUNCTION. `x` are the abscissae, once known."""

    source: Any
    x: Array | None = None

    @property
    def name(self) -> str:
        return self.source if isinstance(self.source, str) else reference_to(self.source)

    @cached_property
    def _function(self) -> Callable[[Array, Array], Any]:
        return load_function(self.source) if isinstance(self.source, str) else self.source

    def _values(self, x: Array, omega: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._function(x[:, None], omega[None, :]))
            return np.broadcast_to(values.astype(float, casting="same_kind"), (len(x), len(omega)))
        except InputError:
            raise
        except Exception as error:  # the user's function can raise anything
            raise InputError(
                f"The kernel {self.name} failed ({type(error).__name__}: {error}). Give a real "
                "function K(x, omega) that takes a column of x and a row of omega, as NumPy's do."
            ) from error

    def _norms(self, omega: Array) -> Array:
        assert self.x is not None
        some = np.unique(np.linspace(0, len(self.x) - 1, _MOST_IN_THE_NORM).astype(np.intp))
        with np.errstate(all="ignore"):
            return np.asarray(np.linalg.norm(self._values(self.x[some], omega), axis=0))

    def sees(self, omega: Array) -> Mask:
        """Where it is finite, and not zero for all x."""
        norms = self._norms(omega)
        return np.asarray(np.isfinite(norms) & (norms > _LEAST_NORM))

    def arrays(self, axes: Axes) -> tuple[Array, Array, Array]:
        omega, norms = axes.omega, self._norms(axes.omega)
        values = self._values(axes.tau[:, 0], omega) if len(axes.tau) else np.zeros((0, len(omega)))
        is_usable = np.isfinite(values).all(axis=0) & np.isfinite(norms) & (norms > _LEAST_NORM)
        if not is_usable.all():
            raise InputError(
                f"The kernel {self.name} is not finite, or is zero for every x, at omega = "
                f"{omega[~is_usable][0]:g}. Keep clear of that with --omega-min or --omega-max."
            )
        to_rho = 1 / (norms * axes.step)
        return values / norms, to_rho, to_rho * axes.per_omega

    @cached_property
    def _probed(self) -> tuple[Array, Array]:
        """Frequencies of all sizes, and the kernel at each."""
        assert self.x is not None
        values = self._values(self.x, omega := _PROBES[self.sees(_PROBES)])
        for x in self.x[~np.isfinite(values).any(axis=1)][:1] if len(omega) else ():
            raise InputError(
                f"The kernel {self.name} is not finite at x = {x:g}. Leave that out with --tau-min "
                "or --tau-max."
            )
        is_finite = np.isfinite(values).all(axis=0)
        if np.count_nonzero(is_finite) < 2:
            raise InputError(
                f"The kernel {self.name} is zero or not finite at all positive frequencies. Check "
                "it, or leave out the x at which it diverges with --tau-min or --tau-max."
            )
        return omega[is_finite], values[:, is_finite]

    @property
    def adds(self) -> Mask:
        """The x at which it is never negative."""
        return np.asarray((self._probed[1] >= 0).all(axis=1))

    @cached_property
    def times(self) -> Array:
        """Zero, the step and the last time of a lattice that resolves the same frequencies."""
        omega, values = self._probed
        directions = values / np.linalg.norm(values, axis=0)
        turned = np.cumsum(np.linalg.norm(np.diff(directions, axis=1), axis=0))
        if turned[-1] < 1e-9:
            raise InputError(
                f"The kernel {self.name} has the same shape in x at every omega, so no data can "
                "tell frequencies apart. Check that it uses both of its arguments."
            )
        whole = min(turned[-1], 1.0)
        ends = np.searchsorted(turned, [whole * _FIRST_TURN, turned[-1] - whole * _LAST_TURN])
        finest, highest = omega[1:][ends]
        step = min(DEFAULT_OMEGA_MAX / highest, 0.5 / finest)
        return np.array([0.0, step, 1 / finest])


def kind_of(source: Any) -> KernelType:
    own = OwnKernel(source)
    return KernelType(own.name, "your own", own.arrays, thermal=False, two_sided=True, own=own)


def at_abscissae(kind: KernelType, x: Array) -> KernelType:
    """Any other kernel is the same for all data."""
    if kind.own is None:
        return kind
    own = OwnKernel(kind.own.source, x)
    return replace(kind, arrays=own.arrays, own=own)
