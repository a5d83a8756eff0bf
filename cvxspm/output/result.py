"""What every task returns: a summary and tables, which is also all that a result folder holds."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cvxspm.answers.correlated import Response
from cvxspm.answers.diagnostics import Diagnostic, verdict_of
from cvxspm.common.errors import InputError
from cvxspm.output import folder

from .atomic import write_whole_file
from .figures.view import View
from .integrity import refuse, require_whole
from .linear_objects import applied
from .migration import migrated
from .overview import Content, describe, draw
from .report import for_a_notebook, report_of
from .verdict import diagnostics_in, judgement

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`summary` is summary.json, and `tables` are the CSV files by name. `print` describes it."""

    summary: dict[str, Any]
    tables: dict[str, "DataFrame"]

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", _plain(self.summary))

    @property
    def status(self) -> str:
        """`optimal` only if the optimality check passed."""
        return str(self.summary["status"])

    @property
    def verdict(self) -> str:
        """What may be stated: `quote`, `recipe`, `only_bounds` or `do_not_quote`."""
        return verdict_of(self.diagnostics)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """What is wrong or doubtful, the worst first. The verdict follows from these alone."""
        return diagnostics_in(self.summary)

    @property
    def warnings(self) -> list[str]:
        """Read them before you quote anything."""
        return list(self.summary["warnings"])

    @property
    def peak(self) -> dict[str, Any] | None:
        """The first peak of the IR curve, in lattice units. The one to quote is in `multiscale`.

        It is None if there is none, or if the fit must not be used.
        """
        return self.summary.get("peak")

    @property
    def spectrum(self) -> "DataFrame":
        """omega, rho and their companions."""
        return self.tables["spectrum"]

    def linear(self, data: Any) -> Any:
        """The linear estimates of `bounds`, one for each row, as objects of the kind of `data`.

        Give the same data again. A pyerrors `Corr` gives `Obs`, and gvar variables give such, all
        correlated with the data. A `Correlator` or an array gives a row of values for each sample.
        None of them holds the bias, which lies between the columns `bias_low` and `bias_high`.

        >>> data = cvxspm.mock_correlator("above", samples=200)
        >>> result = cvxspm.bounds(data, cvxspm.functionals.gaussian([0.3, 0.5], 0.1), draws=0)
        >>> result.linear(data).shape
        (200, 2)
        """
        return applied(self.summary, self.tables, data)

    def details(self) -> str:
        """What `print` shows; and of a fit, the IR curve's peak, lambda and the solver's check.

        >>> "duality gap" in cvxspm.reconstruct(cvxspm.mock_correlator("above")).details()
        True
        """
        return describe(self.summary, self.tables)

    def __str__(self) -> str:
        return describe(self.summary, self.tables, in_brief=True)

    def __repr__(self) -> str:
        return f"<cvxspm {self.summary['kind']}: {self.status}, tables {list(self.tables)}>"

    def _repr_html_(self) -> str:
        return for_a_notebook(self._content())

    def _content(self) -> Content:
        return Content.of(self.summary, self.tables)

    def plot(
        self,
        *,
        ax: "Axes | None" = None,
        beside: "Result | Sequence[Result]" = (),
        quantity: Literal["rho", "rho/omega", "rho/omega^2", "rho/(omega T)"] | None = None,
        units: Literal["lattice", "GeV", "MeV", "T"] | None = None,
        inverse_spacing: float | None = None,
        xlim: Sequence[float] | None = None,
        ylim: Sequence[float] | None = None,
        log: Literal["x", "y", "xy"] | None = None,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        label: str | Sequence[str] = (),
        spectrum_only: bool = False,
        width: float | None = None,
        ir_curve: bool = False,
        normalise: bool = False,
    ) -> "Figure":
        """The overview figure. It belongs to no window: save it, or let a notebook show it.

        The spectrum is drawn alone on your own `ax`, and when other results are `beside` it.

        >>> result = cvxspm.reconstruct(cvxspm.mock_correlator("above"), inverse_spacing=20)
        >>> result.plot(spectrum_only=True, xlim=(0, 10), label="$1.5 T_c$").savefig("hot.pdf")
        """
        view = View.among(locals())
        others = beside if isinstance(beside, Sequence) else [beside]
        if not all(isinstance(other, Result) for other in others):
            raise InputError("`beside` takes results. Open a folder with cvxspm.load first.")
        return draw([result._content() for result in (self, *others)], view, ax)

    def report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one HTML file with the verdict, figures, tables, settings and what to cite.

        >>> cvxspm.reconstruct(cvxspm.mock_correlator("above")).report("hot.html")
        """
        write_whole_file(Path(path), report_of([self._content()], View()), overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a result folder, whole or not at all. Only `overwrite` replaces an earlier one.

        Even then, a folder is refused if it holds an input of this result, or a file that you have
        changed or added.

        >>> cvxspm.reconstruct(cvxspm.mock_correlator("above")).save("hot", overwrite=True)
        """
        folder.write_result(Path(path), self.summary, self.tables, self.plot(), overwrite)


def finished(
    summary: dict[str, Any],
    tables: dict[str, Any],
    found: Iterable[Diagnostic],
    responses: Mapping[str, Response | None] | None = None,
    tau: Any = None,
) -> Result:
    """A task's result, with its verdict. A table may be given by its rows or by its columns.

    The `responses` of its estimates are on the data at the times `tau`.
    """
    import pandas as pd

    summary = summary | judgement(found)
    if known := {name: one for name, one in (responses or {}).items() if one}:
        elements = np.repeat(next(iter(known.values())).elements, len(tau), axis=0)
        places = {
            "row": elements[:, 0],
            "column": elements[:, 1],
            "tau": np.resize(tau, len(elements)),
        }
        tables = tables | {
            "responses": places | {k: one.coefficients.ravel() for k, one in known.items()}
        }
        summary["responses"] = {name: one.mean for name, one in known.items()}
    return Result(summary, {name: pd.DataFrame(table) for name, table in tables.items()})


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result folder. This reads JSON and CSV only, and never runs code.

    >>> cvxspm.reconstruct(cvxspm.mock_correlator("above"), errors="none").save("hot")
    >>> cvxspm.load("hot").status
    'optimal'
    """
    summary, tables = folder.read_result(Path(path))
    if not {"kind", "status", "warnings"} <= summary.keys():
        raise InputError(f"{path}: this folder holds no result. Give one that a fit wrote.")
    try:
        summary, tables = migrated(summary, tables)
        require_whole(Path(path), summary, tables)
        describe(summary, tables)  # touches all that a result is expected to have
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        refuse(Path(path), f"a key or a column is missing or damaged ({error!r})")
    return Result(summary, tables)


def _plain(value: Any) -> Any:
    """Strict JSON: no NumPy types, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
