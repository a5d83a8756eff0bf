"""Several correlators of one ensemble, which have their energies in common."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, listing

from .correlator import Correlator, flattened

MOST_CORRELATORS = 16
ONLY_STATES = "Several correlators have no spectrum in common, but only the energies of states."


@dataclass(frozen=True, eq=False)
class JointCorrelators:
    """What `read` gives with ``combine="joint"``.

    Attributes
    ----------
    parts : dict of Correlator
        By name. Row n of each must come from the same configuration.
    signed : frozenset of str
        Those whose source and sink are known to differ, so that amplitudes may have either sign.
    covariance : ndarray or None
        For means: the covariance of all their times, one correlator after the other.
    """

    parts: dict[str, Correlator]
    signed: frozenset[str] = frozenset()
    covariance: Array | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not 1 <= len(self.parts) <= MOST_CORRELATORS:
            raise InputError(
                f"There are {len(self.parts)} correlators to fit jointly ({listing(self.parts)}). "
                f"Choose from 1 to {MOST_CORRELATORS}, with --key or --element."
            )
        (first_name, first), *others = self.parts.items()
        for name, other in others:
            if (len(other.samples), other.resampled) != (len(first.samples), first.resampled):
                raise InputError(
                    f"{name} has {len(other.samples)} samples and {first_name} has "
                    f"{len(first.samples)}, or they are resampled differently. A joint fit needs "
                    "the same configurations, in the same order."
                )
        if others and len(first.samples) == 1 and self.covariance is None:
            raise InputError(
                f"{listing(self.parts)}: the correlations between these means are not known. Give "
                "their samples, or in Python a dict of correlated gvars."
            )

    @property
    def _first(self) -> Correlator:
        return next(iter(self.parts.values()))

    @cached_property
    def _whole(self) -> Correlator:
        """All times of all parts, as the columns of one correlator."""
        first, each = self._first, self.parts.values()
        if len(each) == 1:
            return first
        plain = replace(first, covariance=None, _error_factors=None, _gaps={}, notes=())
        whole = flattened(plain, np.hstack([one.samples for one in each]))
        whole = replace(whole, covariance=self.covariance, name=listing(self.parts, most=4))
        if all(one._error_factors is None for one in each):
            return whole
        return whole._with_errors(np.concatenate([one.errors for one in each]))
