"""A user's non-linear term, which is written for an even grid, on an adapted subset of that grid.

As with rows (`space.py`), the entries of a long vector are averaged in groups. A sum, a norm
or an inequality over the grid then becomes one over the groups. Whatever is not recognised stays as
long as it is, which is as right, but slower.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from scipy import sparse

from cvxspm.common.arrays import Indices
from cvxspm.convex.problem import Declared
from cvxspm.convex.reference.affine import Affine, affine_form

from .space import adder

_ENTRY_BY_ENTRY = (Elementwise, AddExpression, NegExpression, cp.multiply, DivExpression)


class StatedTerm:
    """The term as the user stated it on the even grid, with each affine part as a matrix."""

    def __init__(self, term: Declared, unknowns: int, components: int) -> None:
        self._term, self.r = term, cp.Variable(unknowns)
        self.e = cp.Variable(components) if components else None
        self._items = term.build(self.r, None, self.e)
        self.forms: dict[int, Affine] = {}
        for item in (*self._items[0], *self._items[1]):
            self._find_forms(item)

    def _find_forms(self, item: Any) -> None:
        if isinstance(item, cp.Expression) and item.is_constant():
            return
        if isinstance(item, cp.Expression) and (form := affine_form(item, self.r, self.e)):
            self.forms[id(item)] = form
            return
        for part in item.args:
            self._find_forms(part)

    def banded_parts(self) -> Iterator[Any]:
        return (form.grid for form in self.forms.values() if form.is_banded)

    def on(self, nodes: Indices, lift: Any) -> Declared:
        def build(r: Any, x: Any, e: Any) -> tuple[list[Any], list[Any]]:
            shortened = _Shortener(self.forms, nodes, lift, r, e).whole
            return list(map(shortened, self._items[0])), list(map(shortened, self._items[1]))

        return replace(self._term, build=build)


class _Shortener:
    def __init__(self, forms: dict[int, Affine], nodes: Indices, lift: Any, r: Any, e: Any) -> None:
        self._forms, self._nodes, self._lift, self._r, self._e = forms, nodes, lift, r, e

    def whole(self, item: Any) -> Any:
        """An expression or a constraint, in the unknowns of the adapted grid."""
        if form := self._forms.get(id(item)):
            return cp.reshape(self._affine(form, sparse.eye_array(item.size)), item.shape, "F")
        if not item.args:
            return item
        if (short := self._over_groups(item)) is not None:
            return short
        arguments = [self.whole(part) for part in item.args]
        if isinstance(item, cp.Constraint):  # a copy would share the original's identity
            return type(item)(*arguments, *item.get_data()[:-1])
        return item.copy(arguments)

    def _over_groups(self, item: Any) -> Any:
        """The item, if it is a sum, a norm or an inequality over a long vector; else None."""
        is_inequality = isinstance(item, cp.constraints.Inequality)
        is_weighted_sum = type(item) is MulExpression and item.args[0].is_constant()
        vector = item.expr if is_inequality else item.args[-1 if is_weighted_sum else 0]
        if vector.ndim != 1 or not (is_inequality or item.shape == ()):
            return None
        if not (grids := self._grids_in(vector, vector.shape)):
            return None
        is_extreme = isinstance(item, cp.max | cp.min | cp.norm_inf)
        add = adder(grids[0], self._nodes, is_inequality or is_extreme)
        count = add.sum(axis=1)
        means = self._means(vector, sparse.diags_array(1 / count) @ add)
        if is_inequality:
            return means <= 0
        if is_weighted_sum:
            return (add @ item.args[0].value) @ means
        if is_extreme:
            return item.copy([means])
        if isinstance(item, Sum):
            return count @ means
        if isinstance(item, cp.norm1 | cp.Pnorm | cp.quad_over_lin):
            power = 1 if isinstance(item, cp.norm1) else float(getattr(item, "p", 2))
            others = map(self.whole, item.args[1:])
            return item.copy([cp.multiply(count ** (1 / power), means), *others])
        return None

    def _grids_in(self, vector: Any, shape: tuple[int, ...]) -> list[Any] | None:
        """The banded parts of a vector that is made entry by entry; None of any other."""
        if vector.is_constant() or vector.is_scalar() or isinstance(vector, Promote):
            return None if vector.parameters() else []
        if form := self._forms.get(id(vector)):
            return [form.grid] if form.is_banded and vector.shape == shape else None
        if not isinstance(vector, _ENTRY_BY_ENTRY):
            return None
        parts = [self._grids_in(part, shape) for part in vector.args]
        return None if None in parts else [grid for part in parts for grid in part or ()]

    def _means(self, vector: Any, average: Any) -> Any:
        if isinstance(vector, Promote):
            return cp.promote(self.whole(vector.args[0]), average.shape[:1])
        if vector.is_scalar():
            return self.whole(vector)
        if vector.is_constant():
            return cp.Constant(average @ np.ravel(vector.value))
        if form := self._forms.get(id(vector)):
            return self._affine(form, average)
        return vector.copy([self._means(part, average) for part in vector.args])

    def _affine(self, form: Affine, left: Any) -> Any:
        value = (left @ form.grid @ self._lift) @ self._r + left @ form.constant
        return value + (left @ form.extra) @ self._e if form.extra.shape[1] else value
