"""`Model`: the data, their covariance, the kernel and the grid, where every analysis starts."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, Self, TypeVar, Unpack

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic
from cvxspm.common.arrays import Array, as_vectors, single_thread
from cvxspm.common.errors import InputError, listing
from cvxspm.common.options import CONFIDENCE, in_lattice_units
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import CorrelatorMatrix, Data
from cvxspm.data.covariance import FEWEST_SAMPLES
from cvxspm.data.joint import ONLY_STATES, JointCorrelators
from cvxspm.inference.band import Band
from cvxspm.inference.bounded import Bounds
from cvxspm.inference.curves import (
    Curve,
    IrFit,
    Observables,
    at_chosen_lambda,
    best_on_grid,
    observables_of,
    with_errors,
)
from cvxspm.inference.draws.sample import UNMET, run_draws, usual_count
from cvxspm.inference.draws.statistics import PeakStatistics
from cvxspm.inference.lambda_path import lambdas_of
from cvxspm.inference.matrix_states import tower_of_matrix
from cvxspm.inference.spectral_problem import SpectralProblem
from cvxspm.inference.stated.feature import FeatureProfile, ProfileOptions
from cvxspm.inference.stated.stable import StableState, may_have_states
from cvxspm.inference.states import States, states_in
from cvxspm.inference.thermal.pair import Pair
from cvxspm.keywords import FitKeywords
from cvxspm.model.effective_mass import effective_masses
from cvxspm.model.expansion import Expansion
from cvxspm.model.misfit import DO_NOT_USE
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.readers.reading import as_data
from cvxspm.settings import Settings
from cvxspm.solvers import backends_for, solver_for

from .export import record
from .joint import SIZE, Joint, NoFit, keywords_of_parts, with_a_quick_grid
from .preparation import NoDraws, data_diagnostics, expansion_of, feasible_spectrum, prepare

if TYPE_CHECKING:
    from .variable import SpectrumVariable

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class IrBasis(NamedTuple):
    """The singular value decomposition  whitening @ kernel @ diag(weights) = u @ diag(s) @ v.T.

    It has only the modes that the data can see. A spectrum with the coefficients x is
    ``rho * d_omega = weights * (v @ x)``. With a partner, its frequencies follow in `v`.
    """

    u: Array
    s: Array
    v: Array
    weights: Array


def _on_one_thread(method: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Our matrices are so small that BLAS loses time by sharing them out."""

    @wraps(method)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        with single_thread():
            return method(*arguments, **keywords)

    return limited


class Model:
    """A correlator as a linear model of its spectral function rho::

        chi^2 = |whitening @ (mean - kernel @ (rho * d_omega))|^2

    The window, the covariance, the kernel and the grid are set up once. Each method then makes one
    analysis, and computes only what that needs. Everything is in lattice units.

    Parameters
    ----------
    data : Correlator, matrix of them, pyerrors.Corr or array of gvar
        As `cvxspm.read` returns them. A list or a dict of correlators of one ensemble, or what
        ``read(..., combine="joint")`` gives, has only `states` and `parts`.
    each : dict, optional
        For such joint correlators: by name, the keywords in which one differs from the others, as
        in ``{"SL": {"positivity": "none", "tau_min": 3}}``.
    **keywords
        Those of `reconstruct`. The usual ones are `tau_min`, `tau_max`, `kernel`, `oscillating`,
        `covariance`, `bin_size`, `omega_min`, `omega_max` and `inverse_spacing`. Constraints among
        the `terms` apply to `problem`, `ir_curve`, `draws`, `bounds` and `profile`, and penalties
        only to the first two. Other keywords, such as `seed`, become the methods' defaults.

    Attributes
    ----------
    tau, mean : ndarray
        The times in the window, and the mean correlator there, after folding. Of a matrix, `mean`
        has the shape (times, n, n).
    omega, d_omega : ndarray
        The frequencies, and the width that each stands for. By default there are a few hundred,
        unevenly spaced. Where rho(0) must vanish, the first is a tiny number in the place of zero,
        so that a zero mode is kept.
    kernel : ndarray, shape (times, frequencies)
    partner_kernel : ndarray or None
        That of an oscillating or backward partner, whose correlator adds to the first.
    whitening : ndarray
        W, with W.T @ W the inverse covariance. Of a matrix, it acts on the raveled residuals.
    diagnostics : list of Diagnostic
        What is wrong or doubtful about the data.
    parts : dict of Model
        Of joint correlators: the model of each alone. Otherwise it is empty.
    settings : Settings
        The keywords, checked and in lattice units. ``settings.keywords()`` lists them all.

    Examples
    --------
    >>> model = cvxspm.Model(cvxspm.mock_correlator("above"), tau_min=2)
    >>> path = model.problem().path()
    >>> rho = path.rho[path.chosen]
    >>> residual = model.whitening @ (model.mean - model.kernel @ (rho * model.d_omega))
    >>> bool(abs(residual @ residual - path.chi2[path.chosen]) < 1e-3)
    True
    """

    @_on_one_thread
    def __init__(
        self,
        data: Data | JointCorrelators | Any,
        *,
        each: Mapping[str, Mapping[str, Any]] | None = None,
        **keywords: Unpack[FitKeywords],
    ) -> None:
        self.data: Any = as_data(data)
        self._keywords: dict[str, Any] = dict(keywords)
        self._found: dict[Any, Any] = {}  # the analyses that others build on
        self._each = each or {}
        own = keywords_of_parts(self.data, keywords, self._each)
        self.parts: dict[str, Model] = {
            name: Model(self.data.parts[name], **one) for name, one in own.items()
        }
        self.settings: Settings = Settings.of(keywords, self._single_data)
        self._prepared = None if self.parts else prepare(self.data._traced(), self.settings)

    def __repr__(self) -> str:
        if self.parts:
            return f"<cvxspm model of the joint correlators {listing(self.parts)}>"
        return (
            f"<cvxspm model of {self._whitened.data.name}: {len(self.tau)} times, "
            f"{len(self.omega)} frequencies, kernel {self.settings.grid.kind.name}>"
        )

    @property
    def _single_data(self) -> Data:
        data: Data = self.data._first if self.parts else self.data
        return data

    @property
    def _whitened(self) -> WhitenedData:
        if self._prepared is None:
            raise InputError(f"{ONLY_STATES} Use `states`, or one of the model's `parts`.")
        return self._prepared

    @property
    def _joint(self) -> Joint:
        """The correlators as `states` takes them. A single one is the only part."""
        if "joint" not in self._found:
            parts = {name: part._whitened for name, part in self.parts.items()}
            whole = self.data._whole if parts else self.data
            self._found["joint"] = Joint(parts or {"": self._whitened}, whole, self.settings.data)
        joint: Joint = self._found["joint"]
        return joint

    @property
    def tau(self) -> Array:
        return self._whitened.data.tau.copy()

    @property
    def mean(self) -> Array:
        selected = self._whitened.selected
        return (
            selected._samples().mean(axis=0)
            if isinstance(selected, CorrelatorMatrix)
            else selected.mean
        )

    @property
    def omega(self) -> Array:
        return self._whitened.kernel.nodes

    @property
    def d_omega(self) -> Array:
        return self._whitened.kernel.cells.copy()

    @property
    def kernel(self) -> Array:
        return self._whitened.kernel.at_nodes()

    @property
    def partner_kernel(self) -> Array | None:
        return next((kernel.at_nodes() for kernel in self._whitened.spectra.kernels[1:]), None)

    @cached_property
    def whitening(self) -> Array:
        entries = self._whitened.entries
        mixed = as_vectors(np.einsum("ai,bj->abij", entries.mixing, entries.mixing))
        to_entries = np.kron(np.eye(len(self.tau)), mixed.reshape(entries.size**2, -1).T)
        return entries.whitening(to_entries)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return self._joint.diagnostics() if self.parts else data_diagnostics(self._whitened)

    @property
    def may_have_states(self) -> bool:
        """Whether `states` applies: the noise is known, and the spectrum has a lowest state."""
        return all(map(may_have_states, self._joint.parts.values()))

    def record(self) -> dict[str, Any]:
        """The data, the settings and the software versions, as a result's summary lists them."""
        if not self.parts:
            return record(self._whitened, self.settings)
        each = {name: part.record() for name, part in self.parts.items()}
        return next(iter(each.values())) | self._joint.record() | {"correlators": each}

    def effective_masses(self) -> list[dict[str, Any]]:
        """Rows of `tau`, `mass` and `error`, and of joint correlators the `correlator`."""
        return [
            ({"correlator": name} if name else {}) | row
            for name, part in self._joint.parts.items()
            for row in effective_masses(part.entries.matrix._chosen, part.kernel.kind)
        ]

    def on_table_grid(self, rho: Array) -> Array:
        """Interpolate rho from `omega` (its last axis) to the frequencies of a result's tables.

        Parameters
        ----------
        rho : ndarray

        Returns
        -------
        ndarray
        """
        return np.asarray((self._whitened.kernel.to_fine @ rho.T).T)

    def beside(self, hot: "Model") -> Pair:
        """This cold model and a hot one, on which `thermal` makes its comparisons.

        Parameters
        ----------
        hot : Model

        Raises
        ------
        InputError
            If no positive spectrum fits the data of either.
        """
        for model in (self, hot):
            model._require_a_fit()
        return Pair(self._whitened, hot._whitened)

    @_on_one_thread
    def best_fit(self) -> Curve:
        """The positive spectrum on the grid with the least chi^2, under the constraints.

        It has no regulariser, so it is a few spikes. Use it for its `chi2`.
        """
        solution, amplitudes, chi2 = best_on_grid(expansion := self._expansion)
        observables = Observables(expansion, [None] * len(expansion.whitened.spectra))
        return Curve(observables=observables, solution=solution, amplitudes=amplitudes, chi2=chi2)

    @_on_one_thread
    def ir_basis(self, **keywords: Unpack[FitKeywords]) -> IrBasis:
        """The intermediate representation in which `problem` is stated.

        Parameters
        ----------
        **keywords
            Those of `problem`, such as `positivity`, `weights` and `sv_cut`.

        Returns
        -------
        IrBasis
            With `u`, `s`, `v` and `weights`.
        """
        expansion = self._changed(keywords)._expansion
        basis, spaces = expansion.basis, expansion.space.each()
        size, weights = len(self.omega), np.zeros(len(spaces) * len(self.omega))
        free = np.concatenate([size * n + one.support for n, one in enumerate(spaces)])
        to_amount = np.concatenate([one.kernel.to_rho_at_nodes * self.d_omega for one in spaces])
        weights[free] = to_amount[free] * expansion.space.weights
        v = np.zeros((len(weights), len(basis.s)))
        v[free] = basis.v
        return IrBasis(basis.u.copy(), basis.s.copy(), v, weights)

    @_on_one_thread
    def problem(self, **keywords: Unpack[FitKeywords]) -> SpectralProblem:
        """The paper's problem: the LASSO in the whitened IR basis, with positivity.

        Parameters
        ----------
        positivity : {"auto", "strict", "relaxed", "none"}
            "strict" is the paper's. "auto" takes it where it changes little, and else "relaxed".
        terms : list
            Constraints, penalties and components, in the place of the model's own. The grid stays.
        lam : float
            By default, the lambda that a fit chooses.
        **keywords
            Also `weights`, `sv_cut`, `kappa`, `sum_rule`, and those that begin with `lambda_`.

        Returns
        -------
        SpectralProblem
            Solve it with ``problem.path()``, or hand it to one of `cvxspm.solvers`.
        """
        model = self._changed(keywords)
        problem = model._problem
        lam = (
            model.settings.scan.lam or at_chosen_lambda(problem.without_penalties())[0].problem.lam
        )
        return replace(problem, lam=lam, warnings=[one.message for one in model.diagnostics])

    def variable(self) -> "SpectrumVariable":
        """The spectrum as CVXPY expressions, from which to state any convex problem of one's own.

        Each call gives new unknowns. The model's constraints and penalties are not imposed.

        Returns
        -------
        SpectrumVariable
            Its expressions are in lattice units.
        """
        from .variable import SpectrumVariable

        with single_thread():
            return SpectrumVariable(self)

    @_on_one_thread
    def ir_curve(
        self,
        *,
        band: Band | None = None,
        progress: Progress = silent,
        **keywords: Unpack[FitKeywords],
    ) -> IrFit:
        """The paper's result: its problem solved at the chosen lambda, with statistical errors.

        Parameters
        ----------
        band : Band, optional
            The result of `draws`. A peak of the curve that most draws lack is then passed over.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.
        **keywords
            Those of `problem`; `solver` and `method`; and `errors`, `refits`, `seed` and `jobs`.

        Returns
        -------
        IrFit
        """
        model = self._changed(keywords)
        settings, problem = model.settings, model._problem
        choice = settings.method.solver(settings.problem.solver)
        solution, path = at_chosen_lambda(problem, choice, progress)
        draws, low_omega = band.statistics if band else [], settings.report.low_omega
        observables, doubts = observables_of(problem.expansion, solution, draws, low_omega)
        fit = IrFit(
            observables=observables,
            solution=solution,
            amplitudes=np.r_[solution.r, solution.e][:, None],
            chi2=problem.expansion.chi2(solution),
            inverse_spacing=settings.scale.inverse_spacing,
            peak_doubts=doubts,
            solver=solver_for(problem.structure, choice),
            path=path,
        )
        return with_errors(fit, settings.resampling, settings.data.covariance, progress)

    @_on_one_thread
    def draws(
        self, count: int | None = None, *, seed: int | None = None, progress: Progress = silent
    ) -> Band:
        """A band on rho, its peaks, and intervals for integrals, from many fitted spectra.

        The draws obey the model's constraints. Its penalties play no part.

        Parameters
        ----------
        count : int, optional
            By default 200, or 80 for a matrix.
        seed : int, optional
        progress : callable, optional

        Returns
        -------
        Band

        Raises
        ------
        InputError
            If no positive spectrum fits the data, or the draws cannot meet the constraints.
        """
        if count == 0:
            raise InputError("`count` is 0. Give at least 1, and 39 or more for a 95 % band.")
        given = {"draws": count, "seed": seed}
        model = self._changed({name: value for name, value in given.items() if value is not None})
        settings, whitened = model.settings, self._whitened
        usual = usual_count(self.data)
        settings = settings.changed(draws=settings.drawing.draws or usual)  # this checks the sign
        options, count = settings.resampling, settings.drawing.draws or usual
        if (key := ("draws", count, options.seed)) not in self._found:
            self._require_a_fit()
            # `solver` applies to the draws only for a matrix, which has no IR curve.
            backend = backends_for(None if whitened.has_ir_curve else settings.problem.solver)[0]
            start = self._expansion, feasible_spectrum(self._expansion)
            draws = run_draws(*start, count, options.seed, progress, backend, options.jobs)
            if not draws.are_enough:
                raise NoDraws(
                    f"{UNMET} So there is no band: only {len(draws)} of {draws.n_attempted} did."
                )
            self._found[key] = draws, PeakStatistics.of_each(draws)
        # The band refers to the model. If the model kept the band, neither would be freed in time.
        lines, scale = partial(model._lines, count), settings.scale.inverse_spacing
        draws, statistics = self._found[key]
        return Band(draws, statistics, scale, lines, settings.functionals)

    @_on_one_thread
    def states(
        self,
        *,
        gap: float | None = None,
        size_limit: float | None = None,
        partner: bool = False,
        progress: Progress = silent,
    ) -> States:
        """The energies and weights of the lowest states.

        Each state has a `window` that is proven to hold one, and a sharp `energy`. For the energy,
        it is modelled as one isolated delta function, and above a gap rho may be anything.
        Constraints are ignored. A matrix finds its states in its draws, and takes none as isolated
        if there are constraints.

        Parameters
        ----------
        gap : float, optional
            The rest of the spectrum begins at this multiple of a state's energy E0. The data give
            an upper limit E1 on the next state's energy, and by default the rest begins at
            E0 + (E1 - E0) / 3, within a ratio of 1.02 to 2. Above a further state, it begins after
            half the last level spacing. Near or below zero energy, as in NRQCD, the ratio is
            measured from below the range of frequencies; see each state's `rest_above`.
        size_limit : float, optional
            With ``positivity="none"``: how far amplitudes may cancel. Each counts with its largest
            share of G, and their sum may be this multiple of the least that fits. By default 2.
        partner : bool
            Give those of the oscillating or backward partner.
        progress : callable, optional

        Returns
        -------
        States
            A list of `State` from the lowest up, as far as the data fix them. It is empty if the
            data exclude a delta function; its `gap_free` holds even then.

        Raises
        ------
        InputError
            If no spectrum fits the data, or its range of frequencies is too short.

        Examples
        --------
        >>> data = cvxspm.mock_correlator("tower", nt=64, noise=1e-4)
        >>> lowest = cvxspm.Model(data).states()[0]
        >>> lowest.window.low < lowest.energy.low < 3.1 / 6 < lowest.energy.high
        True
        """
        model, each = self._changed({} if gap is None else {"gap": gap}), self._joint.parts.values()
        if partner and all(len(one.spectra) == 1 for one in each):
            raise InputError("There is a partner only with `oscillating`, or the kernel 'baryon'.")
        if size_limit is not None and all(one.positive for one in each):
            raise InputError(
                "--size-limit is for amplitudes of either sign. Give --positivity none, or drop it."
            )
        if not isinstance(self.data, CorrelatorMatrix):
            require_states(self, "Use `draws` or `profile`.")
        self._require_a_fit("short_range")
        limit = None if size_limit is None else SIZE.checked("size_limit", size_limit)
        return model._states(int(partner), size_limit=limit, progress=progress)

    def energy_against_first_time(self, states: States, count: int = 3) -> list[dict[str, Any]]:
        """The lowest of this model's `states`, and the same from `count` later first times.

        The gap and the calibration stay the same, and so does a matrix's combination of operators.
        The later times are spread over the first half of the window.

        Parameters
        ----------
        states : list of State
            As `states` returns them.
        count : int

        Returns
        -------
        list of dict
            With `tau_min`, which is that of the first correlator, and the columns of ``gaps.csv``.
        """
        each = [part.kernel.times for part in self._joint.parts.values()]
        steps = np.unique(np.linspace(0, min(map(len, each)) // 2, count + 1).round().astype(int))
        data, keywords = self.data, with_a_quick_grid(self._keywords)
        if isinstance(data, CorrelatorMatrix):
            data, keywords = states.correlator, keywords | {"bin_size": 1}
        rows = [{"tau_min": each[0][0]} | states.with_gap(states.lines[0].gap)]
        for step in steps[1:]:
            own = zip(self.parts, each, strict=False)
            later = {name: {**self._each.get(name, {}), "tau_min": at[step]} for name, at in own}
            with suppress(InputError):  # too few times are left
                model = Model(data, each=later, **keywords | {"tau_min": each[0][step]})
                lines = model._joint.lines(states.size_limit)
                rows.append({"tau_min": each[0][step]} | states.in_other_data(lines))
        return rows

    @_on_one_thread
    def bounds(
        self,
        functionals: Any,
        *,
        confidence: float = 0.95,
        held_out: bool = False,
        progress: Progress = silent,
    ) -> Bounds:
        """The least and the most of each integral, over all positive spectra that fit the data.

        They assume nothing else but the model's constraints, and use no lambda and no IR basis.

        Parameters
        ----------
        functionals : list
            Those of `cvxspm.functionals`.
        confidence : float
            The probability that all the bounds hold.
        held_out : bool
            Use held-out samples, so that the bounds are valid with fewer samples than times. The
            confidence then applies to each interval separately.
        progress : callable, optional

        Returns
        -------
        Bounds
            A list of `Bound`, which are estimates. They are NaN if no spectrum fits.
        """
        settings, confidence = self.settings, CONFIDENCE.checked("confidence", confidence)
        if not (wanted := settings.functionals(functionals)):
            raise InputError("Nothing to bound. Give a functional, such as a gaussian or a window.")
        require_noise(settings)
        if held_out and not self._whitened.positive:
            raise InputError(
                "--held-out does not apply with --positivity none. Drop one of the two."
            )
        solver = settings.problem.solver
        found = Bounds(self._whitened, wanted, confidence, held_out, solver, progress)
        found.diagnostics += self.diagnostics
        return found

    @_on_one_thread
    def profile(
        self,
        feature: str | Callable[..., Any],
        scan: Mapping[str, Any] | Iterable[str],
        *,
        rest_above: float | str,
        rest_below: float | str | None = None,
        weight: float | None = None,
        confidence: float = 0.95,
        progress: Progress = silent,
    ) -> FeatureProfile:
        """The parameters of one feature that the data allow, by profile likelihood.

        Parameters
        ----------
        feature : str or callable
            "line", "gaussian", "breit-wigner", "cut-lorentzian", "transport", or a function of
            omega and of its parameters. A line has a `position`, a transport peak a `width`, and
            the others both.
        scan : dict
            For each parameter: (first, last, count), an array of values, or one value to hold.
        rest_above, rest_below : float or str
            Beyond these frequencies rho is free but positive. Text such as "3.6GeV" is taken too.
        weight : float, optional
            Hold the feature's weight at this value.
        confidence : float
        progress : callable, optional

        Returns
        -------
        FeatureProfile
            Its `parameters` are estimates.
        """
        settings, confidence = self.settings, CONFIDENCE.checked("confidence", confidence)
        scale = settings.scale.inverse_spacing
        above, below = (in_lattice_units(value, scale) for value in (rest_above, rest_below))
        given = ProfileOptions(rest_above=above, rest_below=below, weight=weight)
        solver, seed = settings.problem.solver, settings.resampling.seed
        found = FeatureProfile(
            self._whitened, feature, scan, given, confidence, scale, solver, seed, progress
        )
        found.diagnostics[:0] = self.diagnostics
        return found

    def _changed(self, keywords: Mapping[str, Any]) -> Self:
        """The same data and grid under other settings."""
        if not keywords:
            return self
        other, old = copy(self), self.settings
        other._keywords = self._keywords | dict(keywords)
        new = other.settings = Settings.of(other._keywords, self._single_data)
        for name in sorted(keywords.keys() & (old.data.declared() | old.grid.declared()).keys()):
            raise InputError(f"`{name}` describes the data or the grid, so give it to Model().")
        positive = new.method.assumptions.positive
        if keywords.keys() & {"terms", "sum_rule"} or positive != old.method.assumptions.positive:
            other._prepared = self._whitened.with_terms(new.all_terms(), positive)
        if other._prepared is not self._prepared or new.method != old.method:
            other._found = {}
        return other

    @property
    def _expansion(self) -> Expansion:
        """The unknowns and the terms, in the IR basis of the method."""
        if "expansion" not in self._found:
            self._found["expansion"] = expansion_of(self._whitened, self.settings)
        return self._found["expansion"]

    @property
    def _problem(self) -> SpectralProblem:
        """At the first lambda of its scan."""
        require_ir_curve(self.data, "The paper's problem")
        expansion, settings = self._expansion, self.settings
        rule = settings.scan.lambda_rule or settings.method.lambda_rule(expansion)
        return SpectralProblem.of(expansion, lambdas_of(expansion, settings.scan), rule)

    def _states(
        self,
        spectrum: int,
        count: int | None = None,
        size_limit: float | None = None,
        progress: Progress = silent,
    ) -> States:
        """Of the main spectrum (0) or the partner (1). `count` is that of a matrix's draws."""
        gap, options = self.settings.report.gap, self.settings.resampling
        scale, seed = self.settings.scale.inverse_spacing, options.seed
        is_matrix = isinstance(self.data, CorrelatorMatrix)
        band = self.draws(count, progress=progress) if is_matrix else None
        if (key := ("states", spectrum, gap, size_limit, seed, band and len(band))) in self._found:
            return self._found[key]
        if band:
            statistics = band.statistics[spectrum]
            found = tower_of_matrix(statistics, gap, seed, options.jobs, scale, progress)
        else:
            main = self._states(0, size_limit=size_limit) if spectrum else None
            progress("states", 0, 1)
            found = states_in(
                self._joint.lines(size_limit), list(self.parts), gap, seed, scale, main
            )
            progress("states", 1, 1)
        self._found[key] = found
        return found

    @_on_one_thread
    def _lines(self, count: int, spectrum: int) -> list[StableState]:
        return (
            self._states(spectrum, count).lines
            if self._whitened.positive and self.may_have_states
            else []
        )

    def _require_a_fit(self, *codes: str) -> None:
        for found in self.diagnostics:
            if found.code in ("unusable_data", *codes):
                reason = found.message.replace(DO_NOT_USE + " ", "")
                raise NoFit(f"{self._joint.name}: {reason}")


def require_states(model: Model, remedy: str) -> None:
    if not model.may_have_states:
        raise InputError(
            f"{model._joint.name}: stable states need a one-sided "
            f"spectrum, and errors or at least {FEWEST_SAMPLES} samples. {remedy}"
        )


def require_ir_curve(data: Data, what: str) -> None:
    if isinstance(data, CorrelatorMatrix):
        raise InputError(
            f"{what} is for a single correlator. Drop --matrix, and choose one with --element."
        )


def require_noise(settings: Settings) -> None:
    if settings.data.covariance == "none":
        raise InputError(
            "Bounds rest on the noise. Drop --covariance none, and state the noise if the file "
            "has none, such as with --relative-noise."
        )


def require_noise_and_positivity(settings: Settings) -> None:
    require_noise(settings)
    if not settings.method.assumptions.positive:
        raise InputError("These bounds rest on positivity. Drop --positivity none.")
