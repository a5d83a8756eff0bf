"""Results that consist of single curves: two methods side by side, or a problem of one's own."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from cvxspm.answers.quantities import Peak
from cvxspm.results.fit import errors_of_the_curve

from .figures import panels
from .figures.frame import frames_in
from .figures.panels import COLOURS
from .figures.spectrum import Spectrum, spectrum_in
from .figures.view import View
from .fit import FitResult, part_of
from .result import Result
from .text import Lines, curve_peak, data_lines, labelled, number
from .verdict import may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"sparse": "sparse modeling", "mem": "maximum entropy"}


class ComparisonResult(Result, kind="comparison"):
    """What `compare` returns."""

    @cached_property
    def sparse(self) -> FitResult:
        """The fit by sparse modeling, with the draws."""
        return part_of(self, "sparse")

    @cached_property
    def maximum_entropy(self) -> FitResult:
        """The fit by maximum entropy."""
        return part_of(self, "mem")

    @property
    def _fits(self) -> dict[str, FitResult]:
        return {"sparse": self.sparse, "mem": self.maximum_entropy}

    def _row_counts(self) -> dict[str, int]:
        return {
            f"{name}_{table}": rows
            for name, fit in self._fits.items()
            for table, rows in fit._row_counts().items()
        }

    def _verdict_line(self) -> tuple[str, str]:
        return verdict_line(self.summary, "both optima are certified")

    def _answer(self, verbose: bool) -> str:
        if verbose:
            each = self._fits.items()
            return "".join(f"\n{_TITLES[k].capitalize()}\n{fit._answer(True)}\n" for k, fit in each)
        lines = Lines()
        if may_quote(self.summary):
            lines = self.sparse._draw_lines(verbose=False)
            lines += [(name, _curve_of(fit)) for name, fit in self._fits.items()]
            lines += self.sparse._recipe_lines()
            lines.append(("errors", errors_of_the_curve(self.sparse.summary)))
        return labelled(*lines, *data_lines(self.sparse.summary, verbose=False))

    def _spectra(self) -> list[Spectrum]:
        """The draws, if there are any, and the curve of each method."""
        found = []
        for name, fit in self._fits.items():
            one = spectrum_in(fit.summary, fit.spectrum)
            if one.ir_curve is not None:
                found.append(replace(one, name=one.meaning, ir_curve=None))
                one = replace(one, rho=one.ir_curve, bands=(), ir_curve=None)
            found.append(replace(one, name=_TITLES[name]))
        return found

    def _draw(self, figure: "Figure", view: View) -> None:
        every, has_draws = self._spectra(), bool(self.sparse.summary["multiscale"])
        figure.set_size_inches(11, 6)
        frames = frames_in(figure, figure.add_gridspec(1, 1)[0], view, every)
        curves = list(enumerate(zip(every[-2:], self._fits.values(), strict=True), has_draws))
        for frame in frames:
            if has_draws:
                frame.whole(every[0])
                self.sparse._draw_marks(frame, replace(every[0], ir_curve=every[1].rho))
            for index, (one, fit) in curves:
                frame.curve(one, label=f"{one.name}: {_curve_of(fit, 'χ²')}", **panels.style(index))
                if not has_draws:
                    frame.bands(one, COLOURS[index], labelled=False)
        panels.legend_below(figure, frames[0].axes)
        panels.title(figure, self.summary | {"name": self.sparse.summary["name"]}, "two methods")


def _curve_of(fit: FitResult, symbol: str = "chi^2") -> str:
    s = fit.summary
    peak = f"peak {curve_peak(s['peak'])}" if s["peak"] else "no peak"
    return (
        f"{peak} in the {fit._curve_name}, " * may_quote(s) + f"{symbol} {number(s['chi2'], '.3g')}"
    )


class OwnResult(Result, kind="spectrum"):
    """The answer to a problem of your own, from ``variable.result(problem)``."""

    @property
    def curve_peak(self) -> Peak | None:
        """The first peak of the curve. Its errors are statistical, and leave out any bias."""
        peak = self.summary["peak"]
        return Peak._of_a_curve(peak, self._scale) if peak and may_quote(self.summary) else None

    def _row_counts(self) -> dict[str, int]:
        s = self.summary
        return {"spectrum": s["settings"]["omega_points"], "correlator": s["n_data"]}

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        fits = f"chi^2 = {s['chi2']:.4g} for {s['n_data']} points"
        fits += f", and {s['solver']} calls its answer {s['solver_status']}"
        return verdict_line(s, fits, "quote it only as the output of your own method")

    def _answer(self, verbose: bool) -> str:
        s = self.summary
        peak = f"{curve_peak(s['peak'])}, which is not a measurement" if self.curve_peak else ""
        errors = (
            f"are statistical ({s['n_resamples']} resamples), and leave out the curve's bias, "
            "which can be far larger"
        )
        return labelled(
            ("objective", f"{s['objective']:.6g}"),
            ("curve peak", peak),
            ("errors", errors if s["n_resamples"] else "none"),
            *data_lines(s, verbose),
        )

    def _spectra(self) -> list[Spectrum]:
        return [spectrum_in(self.summary, self.spectrum, meaning="your own problem")]

    def _draw(self, figure: "Figure", view: View) -> None:
        (one,), grid = self._spectra(), figure.add_gridspec(2, 1, height_ratios=[2.5, 1])
        figure.set_size_inches(10, 7.5)
        frames = frames_in(figure, grid[0], view, [one])
        for frame in frames:
            frame.whole(one)
        frames[0].axes.legend()
        panels.pulls(figure.add_subplot(grid[1]), self.tables["correlator"], self.summary)
        panels.title(figure, self.summary, panels.chi2_of(self.summary))
