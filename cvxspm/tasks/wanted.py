"""The functionals that a user asks for, made ready for the lattice of the data."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from cvxspm.common.errors import InputError
from cvxspm.functionals import Functional
from cvxspm.physics.units import normalisation
from cvxspm.settings import Settings


def wanted_functionals(functionals: Any, settings: Settings) -> list[Functional]:
    """One flat list, with frequencies in lattice units and the normalisation of the currents."""
    groups = functionals if isinstance(functionals, Iterable) else [functionals]
    items = [one for group in groups for one in (group if isinstance(group, list) else [group])]
    if not all(isinstance(item, Functional) for item in items):
        raise InputError(
            "`functionals` holds something else. Give a list of those of cvxspm.functionals."
        )
    scale = settings.scale.inverse_spacing
    items = [one for item in items for one in (item.at_scale(scale) if item.at_scale else [item])]
    if any(item.spectrum for item in items) and not settings.grid.kind.partner:
        raise InputError(
            "There is a partner only with --oscillating or --kernel baryon. Give one of them, or "
            "drop --partner."
        )
    divisor = normalisation("current", settings.scale.anisotropy, settings.grid.kind.divisor)
    return [replace(item, divisor=divisor) if item.is_of_a_current else item for item in items]
