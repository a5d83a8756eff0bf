"""What a method is: a frozen set of its own options, and the steps in which methods differ.

`Model` calls these steps and knows no method by name. A subclass gives `chosen_by`, `title`
and `expand`. Each of its fields becomes a keyword, a flag and a run-file key.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from cvxspm.common.options import Options, option
from cvxspm.model.expansion import Expansion
from cvxspm.model.noise import Assumptions
from cvxspm.model.whitened_data import WhitenedData


@dataclass(frozen=True, kw_only=True)
class Method(Options, ABC):
    chosen_by: ClassVar[tuple[str, str]]  # ("method", its name) or ("preset", its name)
    title: ClassVar[str]
    excludes: ClassVar[tuple[str, ...]] = ()  # general settings that it could not honour
    # Set if its answers are not meant to be optimal: what they depend on instead.
    unconverged: ClassVar[str] = ""
    reports_draws: ClassVar[bool] = False  # rho is their mean, and not the answer of `expand`

    sv_cut: float | None = option(
        None,
        float,
        "Keep the modes with s/s1 above this. Default: from the data; 1e-10 if strict.",
        positive=True,
        most=1,
    )

    @classmethod
    def is_chosen_in(cls, settings: Mapping[str, Any]) -> bool:
        """Whether the flat `settings` ask for this method. A preset goes before `method`."""
        chooser = "preset" if settings.get("preset") else "method"
        return cls.chosen_by == (chooser, settings[chooser])

    @classmethod
    def own_defaults(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Values for settings that the user has left alone, given all the flat `settings`."""
        return {}

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions()

    @abstractmethod
    def expand(self, whitened: WhitenedData) -> Expansion:
        """The model to solve."""

    def held_to(self, expansion: Expansion) -> Self:
        """This method, with no choice left that `expansion` has made."""
        return self

    def solver(self, choice: Any) -> Any:
        """The user's choice, unless the method has a solver of its own."""
        return choice

    def lambda_rule(self, expansion: Expansion) -> str:
        """The rule for lambda, unless the user names one."""
        return "averaged"

    def variations(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Named changes of settings, over which the peak gets a systematic error."""
        yield from ()

    def summary(self, expansion: Expansion, lam: float) -> dict[str, Any]:
        """Further keys for the summary of a fit."""
        return {}
