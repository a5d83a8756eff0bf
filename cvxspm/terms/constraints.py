"""Linear constraints on a quantity q, which is rho, rho / omega or rho / omega^2.

SumRule     integral of omega^power rho = value
ZeroBelow   rho = 0 below a threshold
Envelope    lower(omega) <= q <= upper(omega)
Monotonic   q' >= 0, or <= 0
Convex      q'' >= 0, or <= 0
"""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError
from cvxspm.convex.problem import Declared, Rows

from .base import Curve, RangedTerm, Term, evaluate
from .space import Space, grouped


@dataclass(frozen=True, eq=False)
class SumRule(Term):
    """The integral of omega^power rho over the range is `value`, exactly or within `error`.

    Parameters
    ----------
    value : float
        In lattice units.
    power : float
    error : float, optional
        The standard error of `value`, which then counts as a measurement.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.

    Examples
    --------
    >>> term = cvxspm.terms.SumRule(1.0, error=0.01)
    """

    value: float
    _: KW_ONLY
    power: float = 0.0
    error: float | None = None
    start: float | None = None
    stop: float | None = None

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        if space.kernel.is_subset:  # the range may end between two points of the adapted grid
            fine, lift, nodes = space.refined()
            return [
                grouped(rows, nodes, lift) for rows in self._pieces(fine) if isinstance(rows, Rows)
            ]
        factor = np.where(space.within(self.start, self.stop), space.factor(-self.power), 0.0)
        if not np.isfinite(factor).all():
            raise InputError(f"omega^{self.power:g} rho is not finite at omega <= 0. Give a start.")
        integral = space.integral(factor)
        if self.error is None:
            return [integral.rows(self._name, "zero", self.value)]
        rows = integral.scaled(1 / self.error).rows(self._name, "square", self.value / self.error)
        return [replace(rows, measured=True)]


@dataclass(frozen=True, eq=False)
class ZeroBelow(Term):
    """rho vanishes below `threshold`, apart from any components.

    Parameters
    ----------
    threshold : float or str
        In lattice units, or text such as "3.1GeV".

    Examples
    --------
    >>> term = cvxspm.terms.ZeroBelow("2GeV")
    """

    threshold: float

    def _support(self, omega: Array) -> Mask:
        return omega >= self.threshold


@dataclass(frozen=True, eq=False, kw_only=True)
class Envelope(RangedTerm):
    """The quantity lies above the curve `lower`, below the curve `upper`, or both.

    Parameters
    ----------
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.
    lower, upper : curve, optional
        A number, a function of omega, a file of two columns, or "free:CHANNEL".

    Examples
    --------
    >>> term = cvxspm.terms.Envelope(upper=0.2, of="rho/omega^2", start=0.4)
    """

    lower: Curve = None
    upper: Curve = None

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        if self.lower is None and self.upper is None:
            raise InputError("give lower, upper or both.")
        values, omega = self._quantity(space)
        return [
            values.scaled(sign).rows(self._name, "nonnegative", sign * evaluate(curve, omega))
            for sign, curve in ((1.0, self.lower), (-1.0, self.upper))
            if curve is not None
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Monotonic(RangedTerm):
    """The quantity never falls over the range, or with `decreasing` never rises.

    Parameters
    ----------
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.
    decreasing : bool

    Examples
    --------
    >>> term = cvxspm.terms.Monotonic(of="rho/omega", stop=0.05, decreasing=True)
    """

    decreasing: bool = False

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        slope = self._derivative(space, 1)[0].scaled(-1.0 if self.decreasing else 1.0)
        return [slope.rows(self._name, "nonnegative")]


@dataclass(frozen=True, eq=False, kw_only=True)
class Convex(RangedTerm):
    """The quantity curves upward over the range, or with `concave` downward.

    Parameters
    ----------
    of : {"rho", "rho/omega", "rho/omega^2"}
        The quantity q.
    start, stop : float or str, optional
        The range of omega, in lattice units or as text such as "3GeV". By default all of
        it.
    concave : bool

    Examples
    --------
    >>> term = cvxspm.terms.Convex(start=0.4, stop=1.0)
    """

    concave: bool = False

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        curvature = self._derivative(space, 2)[0].scaled(-1.0 if self.concave else 1.0)
        return [curvature.rows(self._name, "nonnegative")]


# -------------------------------------------------------------------------------------------------
# The assumption without which rho / omega at zero has no bound: no structure is too narrow.


@dataclass(frozen=True, eq=False)
class SmoothAtZero(Term):
    """Up to `stop`, rho / omega changes by a factor e at most over a distance `width`.

    Any sum of Lorentzians that are at least so wide does that.
    """

    width: float
    stop: float

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        values, omega = space.quantity("rho/omega", None, self.stop)
        if omega[0] != 0 or (step := omega[1]) > self.width / 2:
            raise InputError(
                f"the grid must start at 0, in steps below {self.width / 2:.3g}. Raise "
                "--omega-points, and drop --omega-min."
            )
        # The model counts the cell at zero in full, which would make a peak half a step wider.
        factors = np.exp(-np.diff(omega) / (self.width - step / 2))
        ones, shape = np.ones(len(factors)), (len(factors), len(omega))
        falls, rises = (
            sparse.diags_array(pair, offsets=(0, 1), shape=shape)
            for pair in ([-factors, ones], [ones, -factors])
        )
        return [values.then(limit).rows(self._name, "nonnegative") for limit in (falls, rises)]
