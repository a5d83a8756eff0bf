"""A user's own term: a function that states constraints and penalties in CVXPY."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.user_code import anchored, load_function
from cvxspm.convex.problem import Declared, Rows

from .base import Term
from .space import Space, grouped

_MOST_DENSE_ROWS = 100


class Spectrum:
    """What a user's term receives: arrays for the axes, and CVXPY expressions for the unknowns."""

    def __init__(self, space: Space, r: Any, x: Any, e: Any) -> None:
        self._space, self._r, self._x, self._e = space, r, x, e
        self.omega: Array = space.kernel.omega
        self.d_omega: Array = space.kernel.cells
        self.tau: Array = space.tau

    @property
    def rho(self) -> Any:
        """rho at each `omega`."""
        return self._space.times(self._space.factor(0))(self._r, self._e)

    @property
    def rho_partner(self) -> Any:
        """The oscillating or the backward spectrum, at each `omega`."""
        if len(self._space.spectra) == 1:
            raise ValueError("there is a partner only with --oscillating or --kernel baryon.")
        partner = self._space.in_focus(1)
        return partner.times(partner.factor(0))(self._r, self._e)

    @property
    def rho_over_omega(self) -> Any:
        """rho / omega, with its limit at omega = 0; zero there if the kernel has no such limit."""
        return self._space.times(np.nan_to_num(self._space.factor(1)))(self._r, self._e)

    @property
    def coefficients(self) -> Any:
        """The IR coefficients x."""
        in_grid = self._space.coefficients()
        return in_grid(self._r, self._e) if self._x is None else self._x

    @property
    def correlator(self) -> Any:
        """The fitted G at each `tau`."""
        return self._space.correlator(self._r, self._e)

    def integral(self, values: Any) -> Any:
        """The integral over omega of values on the grid, or on a stretch of an even one."""
        if self._space.kernel.is_even:
            return values.sum() * self.d_omega[0]
        if values.shape != self.omega.shape:
            raise ValueError(
                "on an uneven grid, integral() needs a value at every omega. For a stretch, write "
                "spectrum.d_omega[inside] @ values."
            )
        return self.d_omega @ values


@dataclass(frozen=True, eq=False)
class Custom(Term):
    """`function` is a callable, or the text `module:function` or `path/to/file.py:function`.

    Parameters
    ----------
    function : callable or str
        It gets a `Spectrum`, and returns CVXPY constraints, a convex penalty, or a list of
        both.

    Examples
    --------
    >>> term = cvxspm.terms.Custom(lambda spectrum: [spectrum.rho_over_omega[0] <= 1e-3])
    """

    function: Callable[[Spectrum], Any] | str

    @property
    def _name(self) -> str:
        if isinstance(self.function, str):
            return self.function
        return str(getattr(self.function, "__name__", "custom"))

    def _table(self) -> dict[str, Any]:
        if not isinstance(self.function, str):
            return super()._table()
        return {"kind": "custom", "function": anchored(self.function, Path.cwd())}

    def _pieces(self, space: Space) -> list[Rows | Declared]:
        """The function sees the even grid, where `cp.diff` and `cp.sum` mean what they say."""
        if not space.kernel.is_subset:
            return self._pieces_on(space)
        from .expression_groups import StatedTerm

        fine, lift, nodes = space.refined()
        return [
            grouped(piece, nodes, lift)
            if isinstance(piece, Rows)
            else StatedTerm(piece, fine.spectra.size, space.shapes.shape[1]).on(nodes, lift)
            for piece in self._pieces_on(fine)
        ]

    def _pieces_on(self, space: Space) -> list[Rows | Declared]:
        import cvxpy as cp

        from cvxspm.convex.reference.affine import unfolded

        function = load_function(self.function) if isinstance(self.function, str) else self.function
        count = space.shapes.shape[1]
        r, e = cp.Variable(space.spectra.size), cp.Variable(count) if count else None
        pieces: list[Rows | Declared] = []
        remaining, is_constraint = [], []
        for position, item in enumerate(_call(function, Spectrum(space, r, None, e))):
            _require_convex(item, position)
            # As rows, a linear constraint is scaled for the user, and ADMM can take it.
            found = [_as_rows(self._name, part, r, e) for part in unfolded(item)]
            if all(found):
                pieces += filter(None, found)
            else:
                remaining.append(position)
                is_constraint.append(isinstance(item, cp.Constraint))

        def build(r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
            items = _call(function, Spectrum(space, r, x, e))
            kept = [items[position] for position in remaining]
            penalties = [item for item in kept if isinstance(item, cp.Expression)]
            return penalties, [item for item in kept if isinstance(item, cp.Constraint)]

        declared = Declared(self._name, build, not all(is_constraint), any(is_constraint))
        return [*pieces, declared] if remaining else pieces


def _call(function: Callable[[Spectrum], Any], spectrum: Spectrum) -> list[Any]:
    try:
        returned = function(spectrum)
    except Exception as error:  # so can the user's function
        raise InputError(f"it raised {type(error).__name__}: {error}") from error
    items = list(returned) if isinstance(returned, list | tuple) else [returned]
    if not items:
        raise InputError("it returned nothing. Return constraints or penalties.")
    return items


def _require_convex(item: Any, position: int) -> None:
    import cvxpy as cp

    which = f"item {position + 1} of what it returns"
    if isinstance(item, cp.Constraint):
        convex = item.is_dcp()
    elif isinstance(item, cp.Expression) and item.is_scalar():
        convex = item.is_convex()
    else:
        raise InputError(f"{which} is neither a CVXPY constraint nor a scalar CVXPY penalty.")
    if not convex or any(
        any(v.attributes[a] for a in ("boolean", "integer")) for v in item.variables()
    ):
        raise InputError(
            f"{which} is not convex by CVXPY's rules (DCP). Restate it in convex form."
        )


def _as_rows(name: str, item: Any, r: Any, e: Any) -> Rows | None:
    """A linear constraint as banded or as few dense rows; None for anything else."""
    import cvxpy as cp

    from cvxspm.convex.reference.affine import affine_form

    equality = isinstance(item, cp.constraints.Equality)
    if not (equality or isinstance(item, cp.constraints.Inequality)):
        return None
    form = affine_form(-item.expr, r, e)
    if form is None or (not form.is_banded and item.size > _MOST_DENSE_ROWS):
        return None
    grid = form.grid if form.is_banded else form.grid.toarray()
    return Rows(name, "zero" if equality else "nonnegative", grid, form.extra, -form.constant)
