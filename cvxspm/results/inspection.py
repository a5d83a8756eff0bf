"""The result of `inspect`: what was understood of the data, and how to fit them."""

from typing import TYPE_CHECKING, Any

from cvxspm.common.errors import InputError, listing

from .figures import panels
from .figures.view import View
from .result import Result
from .text import Summary, labelled, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class InspectionResult(Result, kind="inspection"):
    """What `inspect` returns."""

    @property
    def advice(self) -> dict[str, Any] | None:
        """The `kernel`, `tau_min` and `tau_max` to start from, and whether a spectrum `fits`."""
        return self.summary.get("advice")

    @property
    def command(self) -> str | None:
        """The command line that follows the advice."""
        return self.summary.get("command")

    def _row_counts(self) -> dict[str, int]:
        return {"correlator": self.summary["times_used"][0]}

    def _next_step(self) -> str:
        return f"Start from:\n{self.command}" if self.command else ""

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        return "advice", _advice(
            self.advice, s["matsubara"], s["error_inflation"]
        ) if self.advice else ""

    def _answer(self, verbose: bool) -> str:
        s = self.summary
        kind = f"{s['resampled']} means" if s["resampled"] else "samples"
        kind = "mean" if s["n_samples"] == 1 else kind
        rank = (
            f"rank {s['covariance_rank']} of {s['times_used'][0]}"
            if s["covariance_rank"]
            else "not available"
        )
        rank += (
            f"; condition number of the correlations {s['correlation_condition']:.2g}"
            if s["correlation_condition"]
            else ""
        )
        inflation = s["error_inflation"]
        widened = ", once those are widened for autocorrelation" if inflation > 1 else ""
        if s["covariance_rank"] and s["n_independent"] not in (None, s["n_samples"]):
            rank += f"; as of {s['n_independent']} independent samples"
        has_history = s["n_samples"] > 1 and s["resampled"] != "bootstrap"
        unseen = "none seen" if has_history else "cannot be seen without the samples"
        return labelled(
            ("data", s["name"]),
            ("keys", listing(s["keys"], most=40)),
            ("shape", f"{s['n_samples']} {kind} of {_times(s, 'times_read')}"),
            ("beta" if s["matsubara"] else "Ntau", number(s["nt"], "g") if s["nt"] else "unknown"),
            ("usable", _times(s, "times_used")),
            (
                "signal",
                "{} errors at the first time, {} at the last".format(
                    *(number(v, ".3g") for v in s["signal_to_noise"])
                )
                + widened,
            ),
            ("covariance", rank),
            (
                "autocorr.",
                f"raises the errors by a factor of {inflation:.2f}" if inflation > 1 else unseen,
            ),
        )

    def _draw(self, figure: "Figure", view: View) -> None:
        s, tables = self.summary, self.tables
        if view.units or view.inverse_spacing:
            raise InputError(
                "`inspect` draws the data as they are. Drop --units and --inverse-spacing."
            )
        figure.set_size_inches(12, 5)
        panels.title(figure, s, f"{s['n_samples']} samples" if s["n_samples"] > 1 else "one mean")
        if s["matsubara"]:
            _draw_parts(figure.subplots(), tables["correlator"])
            return
        (left, right), table = figure.subplots(1, 2), tables["correlator"]
        for sign, label in ((1, "G"), (-1, "-G")):
            if len(part := table[sign * table["G"] > 0]):
                left.errorbar(
                    part["tau"],
                    sign * part["G"],
                    part["G_error"],
                    fmt="o",
                    markersize=4,
                    label=label,
                )
        left.set(xlabel="τ", ylabel="correlator")
        left.legend()
        panels.logarithmic(left, "y")
        right.errorbar(
            table["tau"],
            table["effective_mass"],
            table["effective_mass_error"],
            fmt="o",
            markersize=4,
        )
        right.set(xlabel="τ", ylabel="effective mass")
        if (
            len(masses := table["effective_mass"].dropna()) > 1
            and (span := masses.max() - masses.min()) > 0
        ):
            right.set_ylim(masses.min() - 0.2 * span, masses.max() + 0.2 * span)


def _times(s: Summary, key: str) -> str:
    if s["matsubara"]:
        return "{} real numbers, at Matsubara frequencies up to {:g}".format(*s[key][::2])
    return "{} times, tau {:g}..{:g}".format(*s[key])


def _advice(advice: Summary, matsubara: bool, inflation: float) -> str:
    partner = " with an oscillating partner" if advice.get("oscillating") else ""
    text = f"kernel {advice['kernel']}{partner}, {'omega_n' if matsubara else 'tau'} "
    text += "{tau_min:g}..{tau_max:g}".format(**advice)
    text += ", with amplitudes of either sign" * advice.get("either_sign", False)
    if advice["chi2_floor"] is not None:
        quality = "chi^2 = {chi2_floor:.4g} for {n_data} points".format(**advice)
        text += f"; the best positive spectrum has {quality}"
        covariance = advice.get("covariance", "full")
        changes = ["the errors widened"] * (inflation > 1)
        changes += [f"the covariance {covariance.removeprefix('full, ')}"] * (covariance != "full")
        text += f", with {' and '.join(changes)}" if changes else ""
    return text if advice["fits"] else f"{text}, which does NOT fit"


def _draw_parts(axes: Any, table: Any) -> None:
    for label, part in (("Re G", table[table["tau"] >= 0]), ("Im G", table[table["tau"] < 0])):
        axes.errorbar(
            part["tau"].abs(), part["G"], part["G_error"], fmt="o", markersize=4, label=label
        )
    axes.set(xlabel="ωₙ", ylabel="G, with the sign that is fitted")
    axes.legend()
