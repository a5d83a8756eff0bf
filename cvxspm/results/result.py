"""`Result`: what all analyses return, and what a result folder holds."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from cvxspm.answers.correlated import Response
from cvxspm.answers.diagnostics import Diagnostic, judgement, verdict_of
from cvxspm.common.errors import InputError
from cvxspm.runs.migration import migrated

from . import folder
from .figures.page import draw
from .figures.spectrum import Spectrum
from .figures.view import View
from .report import for_a_notebook, report_of
from .text import labelled
from .verdict import diagnostics_in
from .writing import write_whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The base of every result. Each analysis has a subclass, whose attributes are its answers.

    ``print(result)`` gives the verdict, the answer and its assumption. An answer that the verdict
    forbids is None or empty.

    Attributes
    ----------
    summary : dict
        All that was found and set, as in ``summary.json``.
    tables : dict of pandas.DataFrame
        The CSV files of the result folder, by name.
    """

    summary: dict[str, Any]
    tables: dict[str, "DataFrame"]
    # Its name beside other results, if that is not the name of its data.
    _label: str | None = None
    _classes: ClassVar[dict[str, type["Result"]]] = {}

    def __init_subclass__(cls, kind: str) -> None:
        Result._classes[kind] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", _plain(self.summary))

    @property
    def verdict(self) -> str:
        """What may be stated.

        "quote": everything. "recipe": everything, as the result of the paper's recipe.
        "only_bounds": bounds and p-values alone. "do_not_quote": nothing.
        """
        return verdict_of(self.diagnostics)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """What is wrong or doubtful, the worst first. The verdict follows from these alone."""
        return diagnostics_in(self.summary)

    @property
    def warnings(self) -> list[str]:
        """The messages of the diagnostics. Read them before you quote anything."""
        return list(self.summary["warnings"])

    @property
    def status(self) -> str:
        """The solvers' status. It is "optimal" only if they passed the optimality check."""
        return str(self.summary["status"])

    @property
    def spectrum(self) -> "DataFrame":
        """The table ``spectrum``, with the columns omega and rho in lattice units."""
        return self.tables["spectrum"]

    def details(self) -> str:
        """The full text, as with ``--verbose``.

        >>> "duality gap" in cvxspm.reconstruct(cvxspm.mock_correlator("above")).details()
        True
        """
        return self._text(verbose=True)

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
        truth: str | os.PathLike[str] | Callable[..., Any] | None = None,
        verbose: bool = False,
    ) -> "Figure":
        """Draw the result. The figure is not managed by pyplot: save it, or show it in a notebook.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw the spectrum alone on these axes.
        beside : Result or list of Result
            Overlay their spectra.
        quantity, units : str, optional
            The vertical and the horizontal axis. The quantity is always in lattice units.
        inverse_spacing : float, optional
            1/a in GeV, for a result that has none.
        xlim, ylim : (float, float), optional
        log : {"x", "y", "xy"}, optional
        title, xlabel, ylabel, label : str, optional
            ``$...$`` is typeset. `label` names the spectrum, or is a list with a name for each.
        spectrum_only : bool
            Draw the spectrum alone, as wide as a journal's column.
        width : float, optional
            Draw the spectrum alone, this many millimetres wide.
        ir_curve : bool
            Add the IR curve to a spectrum that is drawn alone.
        normalise : bool
            Divide each spectrum by its own height.
        truth : str, path or callable, optional
            Also draw this spectrum: a mock's name, a table of omega and rho, or rho(omega).
        verbose : bool
            Add the panels that check a fit: its residuals, lambda scan and singular values.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result = cvxspm.reconstruct(cvxspm.mock_correlator("above"), inverse_spacing=20)
        >>> result.plot(spectrum_only=True, xlim=(0, 10), label="$1.5 T_c$").savefig("hot.pdf")
        """
        view = View.among(locals())
        others = beside if isinstance(beside, Sequence) else [beside]
        if not all(isinstance(other, Result) for other in others):
            raise InputError("`beside` takes results. Open a folder with cvxspm.load first.")
        return draw([self, *others], view, ax)

    def report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one HTML file with the verdict, figures, tables, settings and what to cite.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Replace that file, if cvxspm wrote it and it is unchanged.

        Examples
        --------
        >>> cvxspm.reconstruct(cvxspm.mock_correlator("above")).report("hot.html")
        """
        write_whole_file(Path(path), report_of([self], View()), overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a result folder, whole or not at all.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Replace an earlier result. Even then, a folder is refused if it holds an input of this
            result, or a file that you have changed or added.

        Examples
        --------
        >>> cvxspm.reconstruct(cvxspm.mock_correlator("above")).save("hot", overwrite=True)
        """
        folder.write_result(Path(path), self.summary, self.tables, self.plot(), overwrite)

    def __str__(self) -> str:
        return self._text(verbose=False)

    def __repr__(self) -> str:
        return f"<cvxspm {self.summary['kind']}: {self.verdict}, tables {list(self.tables)}>"

    def _repr_html_(self) -> str:
        return for_a_notebook(self)

    def _text(self, verbose: bool) -> str:
        first = self._verdict_line()
        warnings = (("WARNING", text) for text in self._warnings(verbose) if text != first[1])
        parts = labelled(first), self._answer(verbose), labelled(*warnings), self._next_step()
        return "\n".join(filter(None, parts))

    def _warnings(self, verbose: bool) -> list[str]:
        return self.warnings

    # What each kind of result provides.

    def _verdict_line(self) -> tuple[str, str]:
        raise NotImplementedError

    def _answer(self, verbose: bool) -> str:
        raise NotImplementedError

    def _next_step(self) -> str:
        """It comes last, where it is easily copied."""
        return ""

    def _draw(self, figure: "Figure", view: View) -> None:
        raise NotImplementedError

    def _spectra(self) -> list[Spectrum]:
        """What is drawn of it alone, or beside other results."""
        return []

    def _row_counts(self) -> dict[str, int]:
        """The lengths of its tables, by which loading finds damage."""
        return {}

    @property
    def _scale(self) -> float | None:
        scale: float | None = self.summary["settings"]["inverse_spacing"]
        return scale

    @cached_property
    def _responses(self) -> dict[str, Response]:
        if (table := self.tables.get("responses")) is None:
            return {}
        elements = tuple(dict.fromkeys(zip(table["row"], table["column"], strict=True)))
        return {
            name: Response(table[name].to_numpy(float).reshape(len(elements), -1), elements, mean)
            for name, mean in self.summary["responses"].items()
        }


def result_from(summary: dict[str, Any], tables: dict[str, Any]) -> Any:
    """An instance of the class that has registered this kind of summary."""
    return Result._classes[summary["kind"]](summary, tables)


def build_result(
    summary: dict[str, Any],
    tables: dict[str, Any],
    found: Iterable[Diagnostic],
    responses: Mapping[str, Response | None] | None = None,
    tau: Any = None,
) -> Any:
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
    return result_from(summary, {name: pd.DataFrame(table) for name, table in tables.items()})


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result folder of any release. This reads JSON and CSV only, and never runs code.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Result
        Of the same class, and with the same estimates, as the one that was saved.

    Examples
    --------
    >>> cvxspm.reconstruct(cvxspm.mock_correlator("above"), errors="none").save("hot")
    >>> cvxspm.load("hot").status
    'optimal'
    """
    summary, tables = folder.read_result(path := Path(path))
    if not {"kind", "status", "warnings"} <= summary.keys():
        raise InputError(f"{path}: this folder holds no result. Give one that a fit wrote.")
    try:
        result: Result = result_from(*migrated(summary, tables))
        folder.require_rows(path, result.tables, result._row_counts())
        result.details()  # touches all that a result is expected to have
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        folder.refuse(path, f"a key or a column is missing or damaged ({error!r})")
    return result


def _plain(value: Any) -> Any:
    """Strict JSON: no NumPy types, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
