"""The correlators from which a model takes its states: one or several, positive or signed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cvxspm.answers.diagnostics import Diagnostic, diagnostics
from cvxspm.common.errors import InputError, listing, suggest
from cvxspm.common.options import Option, flag
from cvxspm.data.joint import JointCorrelators
from cvxspm.inference.joint import SIZE_LIMIT, JointLines, joint_entries
from cvxspm.inference.lines import LinesOfData
from cvxspm.model.entries import Entries
from cvxspm.model.whitened_data import NO_FIT, WhitenedData
from cvxspm.model.window import DataOptions

from .preparation import data_diagnostics

SIZE = Option(float, "", least=1, most=1000)
# The keywords in which joint correlators may differ.
_OF_EACH = ("positivity", "kernel", "oscillating", "tau_min", "tau_max", "omega_min", "terms")
# Amplitudes that cancel to less than one part in so many are fitting a fault, and not a spectrum.
_MOST_CANCELLATION = 30.0
_LIKELY_CAUSES = "Check --kernel, --nt and --oscillating, or raise --tau-min."


class NoFit(InputError):
    """No spectrum that the model allows fits the data."""


def with_a_quick_grid(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """States are sought at every frequency, so for them alone the grid need not be adapted."""
    has_grid = any(keywords.get(name) is not None for name in ("grid", "grid_file", "omega_points"))
    return {**keywords, **({} if has_grid else {"grid": "log"})}


def keywords_of_parts(
    data: Any, shared: Mapping[str, Any], each: Mapping[str, Mapping[str, Any]]
) -> dict[str, dict[str, Any]]:
    """For each of several joint correlators. Empty for any other data."""
    if not isinstance(data, JointCorrelators):
        if each:
            raise InputError("--each is for several correlators. Give --combine joint, or drop it.")
        return {}
    for name, own in each.items():
        if name not in data.parts:
            raise InputError(f"--each names no correlator {name!r}. {suggest(name, data.parts)}")
        for keyword in own.keys() - set(_OF_EACH):
            raise InputError(
                f"{flag(keyword)} must be the same for all correlators. They may differ in "
                f"{listing(_OF_EACH)}."
            )
    shared = with_a_quick_grid(shared)
    signed = {name: {"positivity": "none"} for name in data.signed}
    return {name: {**shared, **signed.get(name, {}), **each.get(name, {})} for name in data.parts}


@dataclass(frozen=True, eq=False)
class Joint:
    """The `parts` by name. `whole` has all their times as given, with the correlations."""

    parts: dict[str, WhitenedData]
    whole: Any
    options: DataOptions

    @property
    def name(self) -> str:
        return listing(dict.fromkeys(part.data.name for part in self.parts.values()), most=2)

    @cached_property
    def entries(self) -> Entries:
        return joint_entries(self.whole, list(self.parts.values()), self.options)

    def lines(self, size_limit: float | None) -> LinesOfData:
        """Raises NoFit unless the parts, and any limit on their size, allow a good fit."""
        first, *others = parts = list(self.parts.values())
        if first.positive and not others:
            return LinesOfData(first)
        lines = JointLines(parts, self.entries, size_limit or SIZE_LIMIT)
        for number, size in lines.least_sizes.items():
            if not size < _MOST_CANCELLATION:
                raise NoFit(
                    f"{list(self.parts)[number] or self.name}: a spectrum of either sign fits only "
                    f"if its amplitudes cancel to one part in {size:.2g}. {_LIKELY_CAUSES}"
                )
        if lines.free_fit.proven > (limit := self.entries.law.limit(NO_FIT)):
            raise NoFit(
                f"{self.name}: no spectra fit these data. The best have chi^2 = "
                f"{lines.free_fit.chi2:.4g} for {self.entries.count} points, where noise explains "
                f"{limit:.3g} at most. {_LIKELY_CAUSES} If source and sink differ, give "
                "--positivity none."
            )
        return lines

    def diagnostics(self) -> list[Diagnostic]:
        """Those of the parts, and of their joint covariance."""
        each = {name: data_diagnostics(part) for name, part in self.parts.items()}
        if len(each) == 1:
            return next(iter(each.values()))
        # A part's own covariance is not used, so nothing need be said of it.
        unused = {note for part in self.parts.values() for note in part.assumed_noise.notes}
        found = [
            one if all(one in others for others in each.values()) else one.about(name)
            for name, own in each.items()
            for one in own
            if one.message not in unused
        ]
        notes = list(self.entries.flat.notes)
        if self.entries.whitening.description == "modelled":
            notes.append(
                f"{len(self.entries.flat.samples)} samples give no reliable covariance of "
                f"{self.entries.count} points, so it was modelled. The intervals are calibrated "
                "with held-out samples."
            )
        return list(dict.fromkeys([*found, *diagnostics("data", notes)]))

    def record(self) -> dict[str, Any]:
        """The entries of a summary in which the whole differs from its first part."""
        return {
            "n_data": self.entries.count,
            "n_independent": len(self.entries.flat.samples),
            "covariance": self.entries.whitening.description,
            "chi2_expected": self.entries.law.scale,
        }
