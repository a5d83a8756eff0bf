"""What bounds cost, also under constraints, in multiples of a plain default fit.

Each job is whole, with the reconstruction, the draws and the linear estimates. Run it on an idle
machine.
"""

from functools import partial
from typing import Any

import numpy as np

import cvxspm
from cvxspm import functionals

from .constrained import limited_norm, linear_terms, time_of
from .report import publish

_CONSTRAINTS = (
    ("sum_rule",),
    ("monotonic",),
    ("convex",),
    ("envelope",),
    ("monotonic", "convex"),
    ("monotonic", "envelope"),
    ("transport", "envelope"),
)


def _jobs(data: Any, settings: dict[str, Any], start: float, total: float) -> dict[str, Any]:
    bounds, linear = partial(cvxspm.bounds, data, **settings), linear_terms(start, total)
    many, one = functionals.gaussian(np.linspace(0.1, 1.5, 50), 0.1), functionals.gaussian(0.5, 0.1)
    jobs = {"50 bounds": partial(bounds, many)} | {
        f"50 bounds, {' and '.join(names)}": partial(bounds, many, terms=[linear[n] for n in names])
        for names in _CONSTRAINTS
    }
    non_linear = partial(bounds, one, terms=limited_norm, solver="clarabel")
    return jobs | {"One bound, a user's limit on a norm": non_linear}


def main() -> None:
    publish("constrained-bounds", time_of(_jobs))


if __name__ == "__main__":
    main()
