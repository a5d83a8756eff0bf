"""The paper's problem for one correlator: its arrays, its lambda path, and the way back to rho."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import (
    Certificate,
    Solution,
    judge_unknowns,
    require_checkable,
    split_unknowns,
)
from cvxspm.convex.problem import Problem
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.solvers import Admm, solver_for

from .lambda_path import Path, follow_path

if TYPE_CHECKING:
    from cvxspm.convex.reference.solver import OpenStatement


class OpenRows(NamedTuple):
    """A term in t = grid @ r + extra @ e - offset. `kind` says what is asked of t."""

    name: str
    kind: str
    grid: Any
    extra: Array
    offset: Array


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SpectralProblem(Problem):
    """The LASSO in the whitened IR basis, with positivity and any terms::

        minimise  |y - s x - extra e|^2 / 2 + |y_beyond - beyond e|^2 / 2 + lam |x|_1 + rows

    If `positivity` is "strict", r = v x >= 0, and if it is "none", r = v x. A *point* is then x.
    If it is "relaxed", x = v^T r with r >= 0, ``gamma |r - v x|^2 / 2`` is added, and a point is
    r. With components, their weights e >= 0 follow at the end of the point.

    Attributes
    ----------
    s, v : ndarray
        The singular values and the right singular vectors of the whitened kernel.
    y : ndarray
        The whitened data in the IR basis.
    lam : float
        The strength of the L1 norm: the one that was given, or else the one that a fit chooses.
    extra, beyond, y_beyond : ndarray
        The whitened correlators of the components within and beyond the basis, and the data there.
    rows : tuple
        The linear terms, each with a `name`, a `kind`, and the arrays `grid`, `extra` and `offset`.
    omega, d_omega : ndarray
        The frequencies at which rho is given, and their weights in an integral.
    warnings : list of str
        What is doubtful about the data.
    """

    expansion: Expansion
    target: Array  # the whitened correlator, of which y is a part
    lambdas: Array  # the usual scan
    rule: str
    on_table_grid: bool = False  # rho is given at the frequencies of a fit's tables
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, expansion: Expansion, lambdas: Array, rule: str) -> Self:
        """At the first of the `lambdas`."""
        base, target = expansion.problem(float(lambdas[0])), expansion.whitened.target
        return cls(**vars(base), expansion=expansion, target=target, lambdas=lambdas, rule=rule)

    def __repr__(self) -> str:
        points, modes = self.structure.v.shape
        return f"<cvxspm problem: {self.positivity}, {modes} modes, {points} frequencies>"

    @property
    def positivity(self) -> str:
        return self.structure.positivity

    # The arrays are copies, so that changing them cannot change what `check` judges by.
    @cached_property
    def s(self) -> Array:
        return self.structure.s.copy()

    @cached_property
    def v(self) -> Array:
        return self.structure.v.copy()

    @cached_property
    def extra(self) -> Array:
        return self.structure.extra.reshape(len(self.y), -1).copy()

    @cached_property
    def beyond(self) -> Array:
        return self.structure.beyond.copy()

    @cached_property
    def rows(self) -> tuple[OpenRows, ...]:
        return tuple(
            OpenRows(rows.name, rows.kind, rows.grid.copy(), rows.extra.copy(), rows.offset.copy())
            for rows in self.structure.rows
        )

    @property
    def omega(self) -> Array:
        kernel = self.expansion.space.kernel
        return kernel.fine.copy() if self.on_table_grid else kernel.nodes

    @property
    def d_omega(self) -> Array:
        return (
            np.gradient(self.omega)
            if self.on_table_grid
            else self.expansion.space.kernel.cells.copy()
        )

    def at(self, lam: float) -> Self:
        """The same problem at another lambda. Its warm start can be an answer to this one."""
        return replace(self, lam=Option(float, "", positive=True).checked("lam", lam))

    def path(self, lambdas: Any = None, solver: Any = None, *, progress: Progress = silent) -> Path:
        """Solve for many lambdas, each from the answer at the next larger one.

        Parameters
        ----------
        lambdas : array_like, optional
            Positive numbers, in any order. By default, the scan of a fit: from where the spectrum
            all but vanishes to where it follows the noise.
        solver : Admm, Cvxpy, str or callable, optional
            By default our ADMM, or Clarabel under a non-linear term.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.

        Returns
        -------
        Path
            With the spectrum and chi^2 at each lambda, and the index that a fit would choose.
            Under a penalty, that choice comes from a second scan without it.
        """
        lambdas = self.lambdas.copy() if lambdas is None else _checked(lambdas)
        free, chosen_by = self.without_penalties(), None
        with single_thread():
            if free is not self and len(lambdas) > 1:
                chosen_by = free.path(lambdas, solver, progress=progress)._scan
            return follow_path(
                self, lambdas, solver_for(self.structure, solver), progress, chosen_by
            )

    def check(self, point: Any) -> Certificate:
        """The `objective` at a point, its duality `gap` and `violation`, and if it is `optimal`."""
        require_checkable(self)
        return judge_unknowns(self, point, self._own_solution).certificate

    def rho(self, point: Any) -> Array:
        """The spectral function of a point, at each `omega`."""
        unknown, e = split_unknowns(self, point)
        return self.spectrum(
            unknown if self.positivity == "relaxed" else self.structure.v @ unknown, e
        )

    def cvxpy(self, *, scaled: bool = False) -> "OpenStatement":
        """The problem in CVXPY: as written above, or `scaled` as we hand it to the back ends."""
        from cvxspm.convex.reference.solver import OpenStatement

        return OpenStatement(self, scaled)

    def spectrum(self, r: Array, e: Array) -> Array:
        kernel, reduced = self.expansion.space.kernel, self.expansion.space.reduced(r, e)
        if self.on_table_grid:
            return np.asarray(kernel.to_fine @ (kernel.to_rho * reduced))
        return kernel.to_rho_at_nodes * reduced

    def for_data(self, target: Array, expansion: Expansion | None = None) -> Self:
        """The problem for another whitened correlator, perhaps in the basis of its covariance."""
        expansion = expansion or self.expansion
        base = expansion.problem(self.lam, target)
        return replace(self, **vars(base), expansion=expansion, target=target)

    def without_penalties(self) -> Self:
        """With only its constraints and components; itself if there is nothing else."""
        free = self.structure.without_penalties
        if free is self.structure:
            return self
        return replace(self, structure=free, expansion=replace(self.expansion, structure=free))

    @cached_property
    def _own_solution(self) -> Solution:
        return Admm().solve(self)


def _checked(lambdas: Any) -> Array:
    try:
        values = np.array(lambdas, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim > 1 or not values.size or not np.all((values > 0) & np.isfinite(values)):
        raise InputError("`lambdas` must be a list of one or more positive, finite numbers.")
    return values


# -------------------------------------------------------------------------------------------------
# Whether two answers to one problem are the same answer.
#
# The objective rises at least quadratically away from the optimum. So two points whose duality gaps
# are g1 and g2, in absolute terms, cannot lie further apart than
#
#     sqrt( |s dx + E de|^2 + |E' de|^2 + gamma |dr - V dx|^2 )  <=  sqrt(2 g1) + sqrt(2 g2).
#
# Beyond that, one of the two certificates is false. Within it, rho is free to differ.

# A gap is itself only known to the rounding of the objective.
_LEAST_GAP = 1e-13
# Two certified points agree in the objective to twice that.
OBJECTIVE_AGREEMENT = 1e-6
# Two spectra that differ by less than this share look the same in any figure.
SPECTRUM_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Difference:
    """Relative differences of the objective and of rho (L2, as far as the data reach).

    `over_gaps` is the left side of the inequality above, divided by the right.
    """

    objective: float
    spectrum: float
    over_gaps: float

    @property
    def is_dispute(self) -> bool:
        return self.objective > OBJECTIVE_AGREEMENT or (self.is_visible and self.over_gaps > 1)

    @property
    def is_visible(self) -> bool:
        return self.spectrum > SPECTRUM_AGREEMENT


def spectrum_distance(whitened: WhitenedData, one: Array, other: Array) -> float:
    """The relative L2 distance of rho, as far as the data reach, for two reduced spectra."""
    kernel = whitened.kernel
    to_norm = (
        kernel.to_rho * np.sqrt(kernel.relative_cells) * (kernel.omega <= whitened.resolution.reach)
    )
    size = np.linalg.norm([to_norm * one, to_norm * other], axis=1).max() + 1e-300
    return float(np.linalg.norm(to_norm * (one - other)) / size)


def difference(expansion: Expansion, lam: float, one: Solution, other: Solution) -> Difference:
    """A draw has NaN as its `lam`, and the objectives alone can then be in dispute."""
    structure = expansion.structure
    dr, de = one.r - other.r, one.e - other.e
    dx = dr @ structure.v
    parts = [structure.s * dx + structure.extra @ de, structure.beyond @ de]
    if structure.positivity == "relaxed":
        parts.append(np.sqrt(expansion.problem(lam).gamma) * (dr - structure.v @ dx))
    allowed = sum(
        np.sqrt(2 * max(s.certificate.gap, _LEAST_GAP) * abs(s.objective)) for s in (one, other)
    )
    return Difference(
        abs(one.objective / other.objective - 1),
        spectrum_distance(expansion.whitened, expansion.reduced(one), expansion.reduced(other)),
        0.0 if np.isnan(lam) else float(np.linalg.norm(np.concatenate(parts)) / allowed),
    )
