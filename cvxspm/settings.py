"""The keywords of an analysis: one flat list for the user, and a small group for each stage.

A group is a dataclass of `Options`, declared beside the code that uses it. Each of its fields is a
keyword of `Model`, a flag of `cvxspm fit` and a key of a run file. `Settings.of` checks the user's
keywords, converts them to lattice units, and hands each to its group.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from .common.errors import InputError
from .common.options import (
    Option,
    Options,
    as_table,
    by_name,
    flag,
    has_unit,
    in_lattice_units,
    option,
)
from .common.user_code import anchored
from .data.correlator import Correlator, CorrelatorMatrix, Data
from .functionals import Functional
from .inference.draws.sample import DrawOptions, usual_count
from .inference.lambda_path import ScanOptions
from .inference.resampling import ResamplingOptions
from .methods import METHODS
from .methods.method import Method
from .model.window import DataOptions, period_of
from .physics.free_spectra import FreeOptions, FreeSpectrum, names_free_spectrum
from .physics.grid import GridOptions
from .physics.kernels.kernel import Kernel
from .physics.units import ScaleOptions, normalisation
from .readers.options import ReadOptions
from .solvers import label_of
from .terms import SumRule
from .terms.base import CURVE_FIELDS, FREQUENCY_FIELDS, Term, plain
from .terms.catalogue import LIMIT_THE_SIZE, as_term, limits_from_below

Keywords = dict[str, Any]
# These keywords may name the user's own Python code.
USER_CODE = ("solver", "kernel")
_OF_THE_LAMBDA_SCAN = ("reselect_lambda", "lambda_rule", "lambda_min", "lambda_max")


def _choice_of(chooser: str, default: str | None) -> Any:
    """The option `method` or `preset`, with the methods that it chooses among."""
    kinds = {kind.chosen_by[1]: kind for kind in METHODS if kind.chosen_by[0] == chooser}
    text = " ".join(
        f"{name}: {kind.title}{', which does not converge' if kind.unconverged else ''}."
        for name, kind in kinds.items()
    )
    return option(default, str, text, choices=tuple(kinds))


@dataclass(frozen=True, kw_only=True)
class ProblemOptions(Options):
    """Which problem is posed, and who solves it."""

    method: str = _choice_of("method", "sparse")
    preset: str | None = _choice_of("preset", None)
    sum_rule: float | None = option(None, float, "Fix the integral of rho to this value.")
    solver: Any = option(
        "admm",
        str,
        "admm (ADMM, then an exact method), admm-plain (the iteration alone), clarabel, osqp, scs, "
        "another CVXPY solver, or your own as MODULE:NAME.",
        metavar="NAME",
        or_object=True,
    )


@dataclass(frozen=True, kw_only=True)
class ReportOptions(Options):
    """What is reported beside the spectrum and its peak."""

    systematics: bool = option(False, bool, "Add the peak's spread over lambda, cut and window.")
    gap: float | None = option(
        None,
        float,
        "Assume that no other state lies between a state's energy E and RATIO times E. Default: a "
        "third of the way to where the next could lie, and 2 at most.",
        metavar="RATIO",
    )
    low_omega: float | None = option(
        None,
        float,
        "Tabulate G_low/G, the share of G from below this frequency.",
        positive=True,
        is_energy=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gap is not None and not self.gap > 1:
            raise InputError("--gap is a ratio of two energies. Give one above 1, such as 1.3.")


@dataclass(frozen=True)
class Settings:
    """All keywords of one analysis, checked and in lattice units.

    A keyword that would have no effect is an error, so that nobody relies on a setting that was
    ignored.
    """

    data: DataOptions  # the window of times, and the covariance
    grid: GridOptions  # the kernel and the frequencies
    problem: ProblemOptions
    method: Method
    scan: ScanOptions  # of lambda
    resampling: ResamplingOptions
    drawing: DrawOptions
    report: ReportOptions
    scale: ScaleOptions
    free: FreeOptions  # the spectrum of free quarks
    terms: tuple[Any, ...]

    # From keywords to settings.

    @classmethod
    def of(cls, keywords: Mapping[str, Any], data: Data | None = None) -> "Settings":
        """The settings that the user's keywords, or a run file's table, give for these data.

        Without `data` this is only a first check. Energies in GeV are then left out, since a
        temperature sets the scale only together with Ntau.
        """
        given = _by_known_name(keywords)
        in_gev = {name: given.pop(name) for name in _energies() if has_unit(given.get(name))}
        if data is None:
            return cls._grouped(given)
        if isinstance(data, Correlator) and data.origin.get("kernel"):
            given.setdefault("kernel", data.origin["kernel"])  # the file names its channel
        nt = period_of(data)
        scale = given["inverse_spacing"] = cls._grouped(given).scale.per_step(nt)
        given |= {name: in_lattice_units(value, scale) for name, value in in_gev.items()}
        settings = cls._grouped(given)
        terms = tuple(settings._resolved(as_term(term), nt) for term in settings.terms)
        return replace(settings, terms=terms, method=settings._resolved(settings.method, nt))

    @classmethod
    def _grouped(cls, keywords: Keywords) -> "Settings":
        declared, terms = cls.declared(), keywords.get("terms", ())
        terms = tuple(terms) if isinstance(terms, list | tuple) else (terms,)
        checked = {k: declared[k].checked(k, v) for k, v in keywords.items() if k != "terms"}
        given = {name: value for name, value in checked.items() if value != declared[name].default}
        method = next(kind for kind in METHODS if kind.is_chosen_in(_defaults() | given))
        _refuse_ignored([*given, "terms"] if terms else list(given), method)
        values = _defaults() | method.own_defaults(_defaults() | given) | given
        groups = _groups() | {"method": method}
        return cls(**{name: group.among(values) for name, group in groups.items()}, terms=terms)

    def _resolved(self, group: Any, nt: float | None) -> Any:
        """A term or a method, with frequencies in lattice units and "free:CHANNEL" as a curve."""
        values = {item.name: getattr(group, item.name) for item in fields(group)}
        for name, value in values.items():
            if name in FREQUENCY_FIELDS:
                values[name] = in_lattice_units(value, self.scale.inverse_spacing)
            elif name in CURVE_FIELDS and names_free_spectrum(value):
                values[name] = self.free_spectrum(FreeSpectrum.channel_in(value), nt)
        return replace(group, **values)

    def __post_init__(self) -> None:
        """Refuse the keywords of different groups that contradict each other."""
        draws, reports_draws = self.drawing.draws, self.method.reports_draws
        if reports_draws and draws == 0:
            raise InputError(
                "--draws 0 does not apply with --method multiscale. Drop one of the two."
            )
        if self.report.low_omega and self.grid.kind.partner:
            raise InputError("--low-omega does not apply to two spectra. Drop it.")
        if (draws or reports_draws) and not self._has_a_band:
            raise InputError(
                f"With --positivity none, the spectrum has no band. Drop it, or {LIMIT_THE_SIZE}."
            )

    @staticmethod
    @cache
    def declared() -> dict[str, Option]:
        """Every keyword but `terms`, with its type, its range and its help."""
        groups = (one for g in _groups().values() for one in (METHODS if g is Method else [g]))
        return {name: option for group in groups for name, option in group.declared().items()}

    # From settings back to keywords, and to other settings.

    def keywords(self) -> Keywords:
        """What `Model` takes to have these settings. Those of other methods have their defaults."""
        values = _defaults()
        for name in _groups():
            values |= getattr(self, name).values()
        return values | {"terms": self.terms}

    def table(self) -> Keywords:
        """The keywords but `terms` as plain data, with paths that hold from any folder."""
        values = self.keywords()
        del values["terms"]
        for name, value in values.items():
            if name in USER_CODE:
                is_text = isinstance(value, str)
                values[name] = anchored(value, Path.cwd()) if is_text else label_of(value)
            elif value and self.declared()[name].is_file:
                values[name] = plain(value)
        return as_table(values)

    def changed(self, **changes: Any) -> "Settings":
        return self._grouped(self.keywords() | _by_known_name(changes))

    def without_errors(self, draws: int = 0) -> "Settings":
        """Turn off the resampling of the IR curve, and set the number of draws."""
        return self.changed(errors="none", reselect_lambda=False, draws=draws)

    def with_range_of(self, kernel: Kernel) -> "Settings":
        """With the range and the number of the frequencies in this kernel's tables."""
        omega = kernel.fine
        return replace(self, grid=replace(self.grid, omega_max=omega[-1], omega_points=len(omega)))

    # What follows from several groups together.

    def all_terms(self) -> tuple[Term, ...]:
        """The user's terms, and that of the keyword `sum_rule`."""
        sum_rule = self.problem.sum_rule
        return (*map(as_term, self.terms), *([] if sum_rule is None else [SumRule(sum_rule)]))

    @property
    def _has_a_band(self) -> bool:
        """Without a limit from below, spectra of any size fit the data."""
        return self.method.assumptions.positive or limits_from_below(self.terms)

    def count_of_draws(self, data: Data, usual: int | None = None) -> int:
        """As many as were asked for; or else the usual number, wherever they make sense."""
        if self.drawing.draws is not None:
            return self.drawing.draws
        are_needed = isinstance(data, CorrelatorMatrix) or self.method.reports_draws
        has_errors = isinstance(data, Correlator) and data.errors is not None
        wants_errors = "none" not in (self.data.covariance, self.resampling.errors)
        are_possible = has_errors and self._has_a_band and self.problem.preset is None
        return (usual or usual_count(data)) if are_needed or (wants_errors and are_possible) else 0

    def free_spectrum(self, channel: str, nt: float | None) -> FreeSpectrum:
        """That of free quarks, in the convention and the units of this analysis."""
        kind = self.grid.kind
        if kind.two_sided or kind.runs_both_ways:
            raise InputError(
                f"The free spectra are those of mesons. Drop them, or --kernel {kind.name}."
            )
        options, period = replace(self.free, free=channel), nt if kind.thermal else None
        return FreeSpectrum(options, period, self.scale.anisotropy, kind.divisor, is_named=True)

    def functionals(self, given: Any) -> list[Functional]:
        """One flat list, in lattice units and with the normalisation of the currents."""
        groups = given if isinstance(given, Iterable) else [given]
        items = [one for group in groups for one in (group if isinstance(group, list) else [group])]
        if not all(isinstance(item, Functional) for item in items):
            raise InputError(
                "`functionals` holds something else. Give a list of those of cvxspm.functionals."
            )
        scale, kind = self.scale.inverse_spacing, self.grid.kind
        items = [
            one for item in items for one in (item.at_scale(scale) if item.at_scale else [item])
        ]
        if any(item.spectrum for item in items) and not kind.partner:
            raise InputError(
                "There is a partner only with --oscillating or --kernel baryon. Give one of them, "
                "or drop --partner."
            )
        divisor = normalisation("current", self.scale.anisotropy, kind.divisor)
        return [replace(item, divisor=divisor) if item.is_of_a_current else item for item in items]


def _groups() -> dict[str, Any]:
    """The class of each group, by its field in `Settings`."""
    return {item.name: item.type for item in fields(Settings) if item.name != "terms"}


def _defaults() -> Keywords:
    return {name: option.default for name, option in Settings.declared().items()}


def _energies() -> list[str]:
    return [name for name, option in Settings.declared().items() if option.is_energy]


def _by_known_name(keywords: Mapping[str, Any]) -> Keywords:
    known = [*Settings.declared(), "terms"]
    for name in sorted(keywords.keys() & ReadOptions.declared().keys() - {*known}):
        raise InputError(
            f"There is no option {name!r}. It describes the data, so give it to read()."
        )
    return by_name(keywords, known)


def ignored_by(method: type[Method]) -> set[str]:
    """The keywords of other methods, and the general ones that this method cannot honour."""
    of_any = {name for other in METHODS for name in other.declared()}
    return (of_any - method.declared().keys()) | set(method.excludes)


def _refuse_ignored(given: list[str], method: type[Method]) -> None:
    for name in given:
        if name in _OF_THE_LAMBDA_SCAN and "lam" in given:
            raise InputError(f"{flag(name)} does not apply with --lambda. Drop one of the two.")
        if name not in ignored_by(method):
            continue
        if method.chosen_by[0] in given:
            remedy = "--{} {}. Drop one of the two.".format(*method.chosen_by)
        else:
            owner = next(other for other in METHODS if name not in ignored_by(other))
            remedy = "{}. Drop it, or give --{} {}.".format(method.title, *owner.chosen_by)
        what = "A term" if name == "terms" else flag(name)
        raise InputError(f"{what} does not apply with {remedy}")
