"""The spectrum as CVXPY expressions, for a convex problem of one's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxspm.answers.diagnostics import Diagnostic, diagnostic
from cvxspm.common.arrays import Array, basis_of
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import Certificate, Solution
from cvxspm.data.covariance import draw_noise
from cvxspm.inference.curves import Curve, observables_of
from cvxspm.inference.resampling import Resamples, Scatter
from cvxspm.model.whitened_data import POOR_FIT
from cvxspm.results.curves import OwnResult
from cvxspm.results.result import build_result
from cvxspm.terms.custom import Spectrum
from cvxspm.terms.space import QUANTITIES

from .export import correlator_table, peak_summary, record, spectrum_table

if TYPE_CHECKING:
    from .model import Model

_UNCHECKED = Certificate(np.nan, np.nan, np.nan)
_CHI2_LIMIT_HINT = (
    "If you limit chi^2, loosen that limit: a resample has about twice the data's chi^2."
)


class SpectrumVariable(Spectrum):
    """The unknown spectrum of a model. Every expression is affine, and in its true units.

    The solver's own variables are scaled by the norms of their whitened columns, without which
    solvers fail on precise data.

    Attributes
    ----------
    omega, d_omega, tau : ndarray
        Those of the model. The frequencies are uneven, so use `derivative` and `integral`.
    rho, rho_over_omega, rho_partner : cvxpy.Expression
        At each `omega`. Of a matrix, `rho` is the chosen element; see also `element`.
    correlator : cvxpy.Expression
        The fitted G at each `tau`.
    residual : cvxpy.Expression
        The whitened difference between the data and the fit. The sum of its squares is chi^2.
    coefficients : cvxpy.Expression
        The IR coefficients, whose L1 norm the paper penalises.
    positive : list of cvxpy.Constraint
        rho >= 0; or for a matrix, that it is positive semidefinite. For a single correlator, the
        last constraint is a redundant cone. It makes CVXPY choose Clarabel, since OSQP with its
        default settings stops far from the optimum. Drop it to use a solver that has no cones.

    Examples
    --------
    >>> import cvxpy as cp
    >>> spectrum = cvxspm.Model(cvxspm.mock_correlator("above", noise=1e-2)).variable()
    >>> cost = cp.sum(cp.huber(spectrum.residual)) + 1e3 * cp.norm1(spectrum.coefficients)
    >>> problem = cp.Problem(cp.Minimize(cost), spectrum.positive)
    >>> _ = problem.solve()
    >>> spectrum.result(problem, resamples=0).verdict
    'quote'
    """

    def __init__(self, model: "Model") -> None:
        self._model, self._expansion = model, (expansion := model._expansion)
        whitened, space = expansion.whitened, expansion.space
        entries, size = whitened.entries, space.spectra.size
        matrix = space.spectra.matrix.times(space.weights)
        columns = np.hstack([matrix.left @ matrix.right, space.responses])
        target, count = entries.mean.target, len(entries.chosen)
        norms = np.linalg.norm(whitened.whitening(columns), axis=0).clip(1e-300)
        units = np.linalg.norm(whitened.target) / np.sqrt(len(norms)) / norms

        # A row for each frequency and component, and a column for each entry of a matrix.
        scaled = cp.Variable((len(units), count))
        self._amplitudes = sparse.diags_array(units) @ scaled
        self._data = _Data(len(target), value=target)
        self._data.spectrum = self
        whitening = entries.whitening(np.eye(entries.count))
        if count == 1:
            self.residual = self._data - (whitening @ (columns * units)) @ scaled[:, 0]
            self.positive = [scaled[:, 0] >= 0, cp.SOC(1 + scaled[0, 0], scaled[:1, 0])]
        else:
            fitted = cp.vec((columns * units) @ scaled, order="C")
            self.residual = self._data - whitening @ fitted
            shape, basis = (entries.size, entries.size), basis_of(entries.size)
            self.positive = [cp.reshape(row @ basis, shape, order="C") >> 0 for row in scaled]
        unknowns = self._amplitudes @ entries.chosen
        super().__init__(
            space, unknowns[:size], None, unknowns[size:] if len(units) > size else None
        )
        self.omega = model.omega

    @property
    def rho(self) -> Any:
        return self._space.times(self._space.kernel.to_rho_at_nodes)(self._r, self._e)

    def element(self, a: int, b: int) -> Any:
        """rho_ab of a matrix, at each `omega`."""
        entries, size = self._expansion.whitened.entries, self._space.spectra.size
        unknowns = self._amplitudes @ entries.entry(a, b)
        to_rho = self._space.times(self._space.kernel.to_rho_at_nodes)
        return to_rho(unknowns[:size], None if self._e is None else unknowns[size:])

    def derivative(self, order: int = 1, of: str = "rho") -> Any:
        """A derivative with respect to omega, by divided differences on the uneven grid.

        Parameters
        ----------
        order : int
            The result has this many values fewer than `omega`. Each belongs half way between the
            frequencies of the two values that it is the difference of.
        of : {"rho", "rho/omega", "rho/omega^2"}
            Where the quantity has no finite limit at omega = 0, its next value stands in.
        """
        Option(int, "", least=0, most=len(self.omega) - 1).checked("order", order)
        power = QUANTITIES[Option(str, "", choices=tuple(QUANTITIES)).checked("of", of)]
        factor = self._space.factor(power)
        known = np.flatnonzero(np.isfinite(factor))
        nearest = known[np.searchsorted(known, np.arange(len(factor))).clip(max=len(known) - 1)]
        rows, where = sparse.eye_array(len(factor), format="csr")[nearest], self.omega
        for _ in range(order):
            rows = sparse.diags_array(1 / np.diff(where)) @ (rows[1:] - rows[:-1])
            where = (where[1:] + where[:-1]) / 2
        return self._space.times(np.nan_to_num(factor)).then(rows)(self._r, self._e)

    def result(
        self,
        problem: cp.Problem,
        *,
        resamples: int = 50,
        solve: Callable[[], Any] | None = None,
        same_ensemble: bool = False,
        progress: Progress = silent,
    ) -> OwnResult:
        """The answer to a solved problem, with bootstrap errors, as a result to draw and save.

        The data of every model in the problem are resampled. Afterwards the data and the variables
        have their old values again.

        Parameters
        ----------
        problem : cvxpy.Problem
            It must have been solved.
        resamples : int
            The number of further solves. With 0 there are no errors.
        solve : callable, optional
            It is called without arguments for each resample. Give it to pass solver options, or
            for a method that solves several times. By default, the last solver is run again.
        same_ensemble : bool
            The models have the same configurations, which are then resampled together.
        progress : callable, optional
        """
        Option(int, "", least=0, most=100_000).checked("resamples", resamples)
        if problem.status not in cp.settings.SOLUTION_PRESENT or self._amplitudes.value is None:
            raise InputError(
                f"The problem has no answer for this spectrum (its status is {problem.status}). "
                "Call problem.solve() first, on a problem that holds this spectrum."
            )
        model, whitened, status = self._model, self._expansion.whitened, problem.status
        amplitudes, solution, objective = self._amplitudes.value, self._solution(), problem.value
        low_omega, scale = model.settings.report.low_omega, model.settings.scale.inverse_spacing
        observables, _ = observables_of(self._expansion, solution, [], low_omega)
        chi2 = float(np.sum(self.residual.value**2))
        curve = Curve(
            observables=observables,
            solution=solution,
            amplitudes=amplitudes,
            chi2=chi2,
            inverse_spacing=scale,
        )
        if resamples > 1 and whitened.has_errors:
            solver = problem.solver_stats.solver_name
            again = solve or (lambda: problem.solve(solver))
            curve = self._resampled(curve, problem, again, resamples, same_ensemble, progress)
        summary = {
            "kind": "spectrum",
            "status": "optimal"
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
            else "not_converged",
            "solver": problem.solver_stats.solver_name.lower(),
            "solver_status": status,
            "objective": objective,
            "chi2": chi2,
            "peak": peak_summary(curve, "peak") if whitened.has_ir_curve else None,
            "errors": curve.resamples.kind if curve.resamples else "none",
            "n_resamples": resamples if curve.resamples else 0,
        }
        tables = {
            "spectrum": spectrum_table(model.settings, curve),
            "correlator": correlator_table(curve),
        }
        found = [*model.diagnostics, *_diagnostics(curve, status)]
        return build_result(summary | record(whitened, model.settings), tables, found)

    def _solution(self) -> Solution:
        unknowns = self._amplitudes.value @ self._expansion.whitened.entries.chosen
        r, e = np.split(unknowns, [self._space.spectra.size])
        return self._expansion.as_solution(r, e, _UNCHECKED, "your own problem")

    def _resampled(
        self,
        curve: Curve,
        problem: cp.Problem,
        solve: Callable[[], Any],
        count: int,
        same_ensemble: bool,
        progress: Progress,
    ) -> Curve:
        each = [one.spectrum for one in problem.parameters() if isinstance(one, _Data)]
        targets = _bootstrap([one._model for one in each], count, same_ensemble)
        kept = [(leaf, leaf.value) for leaf in (*problem.variables(), *problem.parameters())]
        central, failed = curve.observables(curve.solution), 0
        scatter = Scatter.empty(len(central))
        try:
            for done in range(count):
                for one, own in zip(each, targets, strict=True):
                    one._data.value = own[done]
                try:
                    solve()
                    solution = (
                        self._solution() if problem.status in cp.settings.SOLUTION_PRESENT else None
                    )
                except cp.SolverError:
                    solution = None
                if solution is None:
                    failed += 1
                else:
                    scatter.record(solution, curve.observables(solution) - central)
                progress("bootstrap", done + 1, count)
        finally:
            for leaf, value in kept:
                leaf.project_and_assign(value) if value is not None else None
        if failed > count - 2:
            raise SolverError(
                f"{failed} of the {count} resamples have no answer. {_CHI2_LIMIT_HINT}"
            )
        scatter.unconverged = failed
        resamples = Resamples("bootstrap", targets[0], count / (count - 1))
        return replace(curve, resamples=resamples, scatter=scatter)


class _Data(cp.Parameter):
    """The whitened mean of a model. A problem's spectra are found by these."""

    spectrum: SpectrumVariable


def _bootstrap(models: list["Model"], count: int, same_ensemble: bool) -> list[Array]:
    """For each model, its whitened bootstrap means. Two spectra of one model share them."""
    distinct = list(dict.fromkeys(models))
    sizes = {len(model._whitened.entries.flat.samples) for model in distinct}
    if same_ensemble and (len(sizes) > 1 or sizes == {1}):
        raise InputError(
            "`same_ensemble` needs the same samples in every model, and these have "
            f"{' and '.join(map(str, sorted(sizes)))} independent ones. Give all the same bin_size."
        )
    found = {}
    for number, model in enumerate(distinct):
        entries, seed = model._whitened.entries, distinct[0].settings.resampling.seed
        flat, random = entries.flat, np.random.default_rng([seed, 0 if same_ensemble else number])
        if (size := len(flat.samples)) == 1:
            noise = draw_noise(flat, count, random)
        else:
            deviations = flat._deviations() * (-1 if flat.resampled == "jackknife" else 1)
            noise = random.multinomial(size, np.full(size, 1 / size), count) @ deviations
        found[model] = entries.whitening((flat.mean + noise).T).T
    return [found[model] for model in models]


def _diagnostics(curve: Curve, status: str) -> list[Diagnostic]:
    whitened, found = curve.expansion.whitened, []
    if status != cp.OPTIMAL:
        code = "inaccurate" if status == cp.OPTIMAL_INACCURATE else "not_converged"
        found.append(
            diagnostic(code, f"The solver's status is {status}. No check of ours applies.")
        )
    if whitened.fit_test.exceeds(curve.chi2, POOR_FIT):
        message = (
            f"Poor fit: chi^2 = {curve.chi2:.4g} for {whitened.entries.count} points. Weaken the "
            "penalties, or loosen the constraints."
        )
        found.append(diagnostic("poor_fit", message))
    if curve.scatter and curve.scatter.unconverged:
        failed = curve.scatter.unconverged
        message = (
            f"{failed} resamples were infeasible or not solved, and are left out, so the errors "
            f"may be too small. {_CHI2_LIMIT_HINT}"
        )
        found.append(diagnostic("resamples", message))
    return found
