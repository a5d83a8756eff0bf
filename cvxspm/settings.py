"""The settings of a fit: flat for the user, and in small groups for the stages.

Each group is declared beside the stage that uses it. Every field of every group is a keyword of
`reconstruct`, a flag of `cvxspm fit` and a key of a run file.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from cvxspm.inference.draws.sample import usual_count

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
from .common.user_code import anchored, source_file
from .data.correlator import Correlator, CorrelatorMatrix, Data
from .functionals import Functional
from .inference.draws.sample import DrawOptions
from .inference.lambda_path import ScanOptions
from .inference.resampling import ResamplingOptions
from .methods import METHODS, PaperRecipe, SparseModeling
from .methods.method import Method
from .model.window import DataOptions, period_of
from .physics.free_spectra import FreeOptions, FreeSpectrum, names_free_spectrum
from .physics.grid import GridOptions
from .physics.kernels.kernel import Kernel
from .physics.units import ScaleOptions, normalisation
from .readers.curves import curve_file
from .readers.options import ReadOptions
from .solvers import is_backend, label_of
from .terms import SumRule
from .terms.base import CURVE_FIELDS, FREQUENCY_FIELDS, Term, plain
from .terms.catalogue import LIMIT_THE_SIZE, as_term, files_of, limits_from_below

# These may be the user's own Python objects.
USER_CODE = ("solver", "kernel")
_WITHOUT_IR_CURVE = ("solver", "seed", "jobs", "errors", "sum_rule", "gap")
# Groups of settings that several commands have no use for.
PRESET = ("preset", *(PaperRecipe.declared().keys() - SparseModeling.declared().keys()))
RESAMPLING = (*(ResamplingOptions.declared().keys() - {"seed"}), "systematics", "low_omega", "gap")
CONFIDENCE = Option(float, "", positive=True, most=1 - 1e-12)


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
        "For the stable states: nothing else lies below this multiple of each. Default: a third "
        "of the way to where the next could lie, and 2 at most.",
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
    """All keywords of one analysis, checked, and sorted by the stage that uses them.

    `for_data` makes them from the user's keywords. A keyword that would have no effect is an
    error, so that nobody believes in a setting that was ignored.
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
    free: FreeOptions  # the free quarks' spectrum, for comparison or as a curve
    terms: tuple[Any, ...]

    def __post_init__(self) -> None:
        _refuse_contradictions(self)

    @staticmethod
    @cache
    def declared() -> dict[str, Option]:
        """Every keyword, with its type, its range and its help."""
        groups: tuple[type[Options], ...] = (DataOptions, GridOptions, ProblemOptions, *METHODS)
        groups += (ScanOptions, ResamplingOptions, DrawOptions, ReportOptions)
        groups += (ScaleOptions, FreeOptions)
        return {name: option for group in groups for name, option in group.declared().items()}

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Settings":
        """From keywords or a run file's table, with all frequencies in lattice units."""
        for name in sorted(given.keys() & ReadOptions.declared().keys() - cls.declared().keys()):
            raise InputError(
                f"There is no option {name!r}. It describes the data, so give it to read()."
            )
        declared, given = cls.declared(), by_name(given, [*cls.declared(), "terms"])
        terms = given.pop("terms", ())
        terms = tuple(terms) if isinstance(terms, list | tuple) else (terms,)
        given = {name: declared[name].checked(name, value) for name, value in given.items()}
        given = {name: value for name, value in given.items() if value != declared[name].default}
        defaults = {name: option.default for name, option in declared.items()}

        method = next(kind for kind in METHODS if kind.is_chosen_in(defaults | given))
        _refuse_ignored([*given, "terms"] if terms else list(given), method)
        values = defaults | method.own_defaults(defaults | given) | given
        types: Any = {item.name: item.type for item in fields(cls)[:-1]} | {"method": method}
        return cls(**{name: group.among(values) for name, group in types.items()}, terms=terms)

    @classmethod
    def before_data(cls, given: Mapping[str, Any]) -> "Settings":
        """For a first check. What is in GeV is left out, since the scale may depend on Ntau."""
        return cls.of({k: v for k, v in given.items() if not (_is_energy(k) and has_unit(v))})

    @classmethod
    def for_data(cls, data: Data, given: Mapping[str, Any]) -> "Settings":
        """With every frequency converted to lattice units, and every free:CHANNEL made a curve.

        Where a file names its channel, that sets the kernel, unless the user does.
        """
        if isinstance(data, Correlator) and data.origin.get("kernel"):
            given = {"kernel": data.origin["kernel"], **given}
        nt = period_of(data)
        scale = cls.before_data(given).scale.per_step(nt)
        energies = {k: in_lattice_units(v, scale) for k, v in given.items() if _is_energy(k)}
        settings = cls.of({**given, **energies, "inverse_spacing": scale})

        def resolved(name: str, value: Any) -> Any:
            if name in CURVE_FIELDS and names_free_spectrum(value):
                return settings.free_spectrum(FreeSpectrum.channel_in(value), nt)
            return in_lattice_units(value, scale) if name in FREQUENCY_FIELDS else value

        def each_resolved(group: Any) -> Any:
            values = {item.name: getattr(group, item.name) for item in fields(group)}
            return replace(group, **{name: resolved(name, v) for name, v in values.items()})

        terms = tuple(each_resolved(as_term(term)) for term in settings.terms)
        return replace(settings, terms=terms, method=each_resolved(settings.method))

    # Other settings, and the way back to keywords.

    def changed(self, **changes: Any) -> "Settings":
        return self.of(self.keywords() | changes)

    def without_errors(self, draws: int = 0) -> "Settings":
        return self.changed(errors="none", reselect_lambda=False, draws=draws)

    def with_range_of(self, kernel: Kernel) -> "Settings":
        """With the range and the number of the frequencies in the tables."""
        omega = kernel.fine
        return replace(self, grid=replace(self.grid, omega_max=omega[-1], omega_points=len(omega)))

    def keywords(self) -> dict[str, Any]:
        """What `Model` takes to have these settings."""
        return self._values() | {"terms": self.terms}

    def table(self) -> dict[str, Any]:
        """As plain data for a summary or a run file, which mean the same from any folder."""
        values, declared = self._values(), self.declared()
        for name, value in values.items():
            if name in USER_CODE:
                is_text = isinstance(value, str)
                values[name] = anchored(value, Path.cwd()) if is_text else label_of(value)
            if value and declared[name].is_file:
                values[name] = plain(value)
        return as_table(values)

    def _values(self) -> dict[str, Any]:
        """The keywords without the terms. Those of other methods have their defaults."""
        values = {name: option.default for name, option in self.declared().items()}
        for group in vars(self).values():
            values |= group.values() if isinstance(group, Options) else {}
        return values

    # What follows from the settings.

    def all_terms(self) -> tuple[Term, ...]:
        sum_rule = self.problem.sum_rule
        return (*map(as_term, self.terms), *([] if sum_rule is None else [SumRule(sum_rule)]))

    def files(self) -> list[Path]:
        """The files that a fit reads beside its data."""
        table = self.table()
        named = [table[name] for name, option in self.declared().items() if option.is_file]
        named += [source_file(table[name]) for name in USER_CODE]
        paths = [
            name for name in named if isinstance(name, str | Path) and not names_free_spectrum(name)
        ]
        return [*(curve_file(Path(name)) for name in paths), *files_of(self.all_terms())]

    def count_of_draws(self, data: Data, usual: int | None = None) -> int:
        """As many as were asked for; or else the usual number, wherever there are errors."""
        if self.drawing.draws is not None:
            return self.drawing.draws
        has_errors = isinstance(data, Correlator) and data.errors is not None
        wants_errors = "none" not in (self.data.covariance, self.resampling.errors)
        suits = _limits_the_spectrum(self) and self.problem.preset is None
        needs_them = isinstance(data, CorrelatorMatrix) or self.method.reports_draws
        return (usual or usual_count(data)) * (
            needs_them or (has_errors and wants_errors and suits)
        )

    def free_spectrum(self, channel: str, nt: float | None) -> FreeSpectrum:
        kind = self.grid.kind
        if kind.two_sided or kind.runs_both_ways:
            raise InputError(
                f"The free spectra are those of mesons. Drop them, or --kernel {kind.name}."
            )
        period = nt if kind.thermal else None
        options = replace(self.free, free=channel)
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


def _is_energy(name: str) -> bool:
    return name in Settings.declared() and Settings.declared()[name].is_energy


def _limits_the_spectrum(settings: Settings) -> bool:
    return settings.method.assumptions.positive or limits_from_below(settings.terms)


# -------------------------------------------------------------------------------------------------
# The combinations of keywords that are refused.


def foreign_to(kind: type[Method]) -> set[str]:
    """The settings that a method would ignore: other methods' own, and those that it excludes."""
    of_any = {name for other in METHODS for name in other.declared()}
    return (of_any - kind.declared().keys()) | set(kind.excludes)


def _refuse_ignored(given: list[str], kind: type[Method]) -> None:
    of_the_scan = ("reselect_lambda", "lambda_rule", "lambda_min", "lambda_max")
    for name in given:
        if name in of_the_scan and "lam" in given:
            raise InputError(f"{flag(name)} does not apply with --lambda. Drop one of the two.")
        if name in foreign_to(kind):
            what = "A term" if name == "terms" else flag(name)
            if kind.chosen_by[0] in given:
                reason = "--{} {}. Drop one of the two.".format(*kind.chosen_by)
            else:
                owner = next(other for other in METHODS if name not in foreign_to(other))
                reason = "{}. Drop it, or give --{} {}.".format(kind.title, *owner.chosen_by)
            raise InputError(f"{what} does not apply with {reason}")


def _refuse_contradictions(settings: Settings) -> None:
    draws, reports_draws = settings.drawing.draws, settings.method.reports_draws
    if reports_draws and draws == 0:
        raise InputError("--draws 0 does not apply with --method multiscale. Drop one of the two.")
    if settings.report.low_omega and settings.grid.kind.partner:
        raise InputError("--low-omega does not apply to two spectra. Drop it.")
    if (draws or reports_draws) and not _limits_the_spectrum(settings):
        raise InputError(
            f"With --positivity none, the spectrum has no band. Drop it, or {LIMIT_THE_SIZE}."
        )


def refuse_those_of_the_ir_curve(settings: Settings) -> None:
    """For a matrix, which has no IR curve."""
    values, declared = settings.keywords(), settings.declared()
    groups = settings.problem, settings.method, settings.scan, settings.resampling, settings.report
    names = [item.name for group in groups for item in fields(group)]
    for name in (name for name in names if name not in _WITHOUT_IR_CURVE):
        if values[name] not in (declared[name].default, "multiscale"):
            raise InputError(
                f"{flag(name)} does not apply with --matrix, which has no IR curve. Drop one of "
                "the two."
            )
    if label_of(values["solver"]) != "admm" and not is_backend(values["solver"]):
        raise InputError(
            "That solver has no semidefinite cones. For a matrix, drop --solver, or give clarabel "
            "or scs."
        )
