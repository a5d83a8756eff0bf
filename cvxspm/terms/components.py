"""Components: fixed shapes whose weights e >= 0 are fitted beside the spectrum.

    rho = (the part in the IR basis) + sum_k e_k shape_k(omega)

lambda does not act on e, so a component can hold what is too sharp for the basis.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.physics.kernels.kernel import Kernel, KernelType

from .base import Component, Curve, Term, evaluate


@dataclass(frozen=True, eq=False)
class Constant(Term):
    """A zero mode, or the constant of a self-energy. It does not appear in rho.

    Its weight is added to G(tau), or to the integral of rho / (i omega_n - omega) at Matsubara
    frequencies. If `negative`, it is subtracted.

    Parameters
    ----------
    negative : bool

    Examples
    --------
    >>> term = cvxspm.terms.Constant()
    """

    _: KW_ONLY
    negative: bool = False

    def _level(self, tau: Array, kind: KernelType) -> Array:
        sign = -1.0 if self.negative else 1.0
        # Only the real parts get it, and the kernels have omega - i omega_n.
        return -sign * (tau >= 0) if kind.matsubara else np.full(len(tau), sign)

    def _components(self, kernel: Kernel) -> list[Component]:
        level = self._level(kernel.tau, kernel.kind)
        return [Component(self._name, np.zeros(len(kernel.omega)), level)]


@dataclass(frozen=True, eq=False)
class Transport(Term):
    """Lorentzians in rho / omega, one for each width. A weight is its integral over omega > 0.

    Parameters
    ----------
    widths : list of float
        The half widths, in lattice units.

    Examples
    --------
    >>> term = cvxspm.terms.Transport(widths=[0.006, 0.012])
    """

    widths: Sequence[float]

    def _components(self, kernel: Kernel) -> list[Component]:
        widths, omega = np.atleast_1d(self.widths), kernel.omega
        if not (widths.size and widths.dtype.kind in "if"):
            raise InputError("give one or more widths, as numbers.")
        for width in widths:
            if not width >= (least := 2 * kernel.cell_at([0.0, width]).max()):
                raise InputError(f"each width must be at least two grid steps, {least:g}.")
        if not np.isfinite(kernel.to_slope).all():
            raise InputError(
                f"the kernel {kernel.kind.name} has no transport peak. Use k0 or boson."
            )
        shapes = [2 / np.pi * width / (omega**2 + width**2) / kernel.to_slope for width in widths]
        return [
            Component(f"{self._name} {width:g}", shape, kernel.matrix @ (shape * kernel.trapezoid))
            for width, shape in zip(widths, shapes, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Tail(Term):
    """From `start` on, rho is a free multiple of omega^power, or of the curve `shape` if given.

    Parameters
    ----------
    start : float or str
        In lattice units, or text such as "3.1GeV".
    power : float
    shape : curve, optional
        A number, a function of omega, a file of two columns, or "free:CHANNEL".

    Examples
    --------
    >>> term = cvxspm.terms.Tail(start="20GeV", shape="free:vector")
    """

    start: float
    _: KW_ONLY
    power: float = 2.0
    shape: Curve = None

    def _support(self, omega: Array) -> Mask:
        return omega < self.start

    def _components(self, kernel: Kernel) -> list[Component]:
        tail, rho = ~self._support(kernel.omega), np.zeros(len(kernel.omega))
        if self.start <= 0 or not tail.any():
            raise InputError(f"start must lie in 0..{kernel.omega[-1]:g}, the range of the grid.")
        if self.shape is not None and self.power != Tail.power:
            raise InputError("power does not apply with a shape. Drop one of the two.")
        omega = kernel.omega[tail]
        rho[tail] = omega**self.power if self.shape is None else evaluate(self.shape, omega)
        if rho.min() < 0 or not rho.any():
            raise InputError("the shape must be non-negative and not all zero.")
        shape = kernel.reduce(rho)
        return [Component(self._name, shape, kernel.matrix @ shape)]


@dataclass(frozen=True, eq=False)
class Background(Term):
    """A free multiple of the curve `shape`, up to `stop`. Unlike a tail, it rules nothing out.

    In a profile it is the part of the rest whose form is known.

    Parameters
    ----------
    shape : curve
        A number, a function of omega, a file of two columns, or "free:CHANNEL".
    stop : float or str, optional
        In lattice units, or text such as "3.1GeV".

    Examples
    --------
    >>> term = cvxspm.terms.Background("free:vector", stop="8GeV")
    """

    shape: Curve
    _: KW_ONLY
    stop: float | None = None

    def _components(self, kernel: Kernel) -> list[Component]:
        inside = kernel.omega < (np.inf if self.stop is None else self.stop)
        rho = np.zeros(len(kernel.omega))
        if inside.any():
            rho[inside] = evaluate(self.shape, kernel.omega[inside])
        shape = kernel.reduce(rho)
        if shape.min() < 0 or not shape.any():
            raise InputError("below stop, the shape must be non-negative and not all zero.")
        return [Component(self._name, shape, kernel.matrix @ (shape * kernel.trapezoid))]
