"""The search along one parameter, on curves whose answers are known."""

import numpy as np
import pytest

from cvxspm.inference.stated.scan import Cut

CURVES = {
    "a thin valley": (lambda x: ((x - 0.37) / 1e-7) ** 2, (0.37 - 2e-7, 0.37 + 2e-7)),
    "a well in a plateau": (
        lambda x: 1e6 * (x - 0.37) ** 2 / ((x - 0.37) ** 2 + 0.01),
        (0.3698, 0.3702),
    ),
    "a flat floor": (lambda x: 1e4 * max(0.3 - x, x - 0.4, 0) ** 2, (0.28, 0.42)),
    "a valley by the end": (lambda x: ((x - 0.001) / 1e-3) ** 2, (0.0, 0.003)),
    "a dip far finer than the range": (
        lambda x: 1e6 * (u := (x - 1.9e-12) / 1e-12) ** 2 / (u**2 + 1e6),
        (0.0, 3.9e-12),
    ),
    "a lopsided valley": (
        lambda x: (max(x - 0.37, 0) / 1e-5) ** 2 + 4 * (max(0.37 - x, 0) / 1e-3) ** 3,
        (0.369, 0.37002),
    ),
    "a wall": (lambda x: np.inf if x > 0.38 else ((x - 0.37) / 0.01) ** 2, (0.35, 0.38)),
}


@pytest.mark.parametrize("first", [[0.0], [1e-12], [0.0, 1.0], [0.1, 0.11], np.linspace(0, 1, 7)])
@pytest.mark.parametrize("name", CURVES)
def test_the_least_value_and_both_ends_are_found_from_any_start(name, first):
    curve, ends = CURVES[name]
    cut = Cut(lambda x: 5 + curve(x), 0.0, 1.0, first)
    assert cut.least(of_interest=35) == pytest.approx(5, abs=0.1)
    assert [cut.end(9, -1), cut.end(9, 1)] == pytest.approx(ends, abs=np.ptp(ends) / 100)
