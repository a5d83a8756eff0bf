"""The effective mass: the energy of the one state that has the same ratio of G at two times."""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.data.correlator import Correlator
from cvxspm.physics.kernels.kernel import KernelType

_MASSES = 2000
# Beyond this over the step in tau, a frequency is seen by a single time, like all higher ones.
HIGHEST_FREQUENCY = 10.0


class EffectiveMass:
    """Of folded data, or of the forward half of a baryon's."""

    def __init__(self, data: Correlator, kind: KernelType) -> None:
        self._data = data
        highest = HIGHEST_FREQUENCY / np.diff(data.tau).min()
        omega = np.linspace(0 if kind.symmetric else -highest, highest, _MASSES + 1)[1:]
        self._omega, self._logs = omega, -np.outer(data.tau, omega)
        if kind.symmetric:
            backward = np.exp(-np.outer((data.nt or 0) - 2 * data.tau, omega))
            self._logs += np.log1p(-backward if kind.antisymmetric else backward)

    def between(self, first: int, second: int) -> tuple[float, Array]:
        """Its value, and its derivative with respect to G."""
        mean, falls = self._data.mean, self._logs[first] - self._logs[second]
        fall, derivative = np.log(mean[first] / mean[second]), np.zeros(len(mean))
        per_fall = np.interp(fall, falls, np.gradient(self._omega) / np.gradient(falls))
        derivative[[first, second]] = per_fall / mean[first], -per_fall / mean[second]
        return float(np.interp(fall, falls, self._omega)), derivative


def effective_masses(data: Correlator, kind: KernelType) -> list[dict[str, float]]:
    """Rows of `tau`, `mass` and `error`. They span two steps if the data oscillate.

    There is none where G changes sign, and none for the user's own kernel.
    """
    if kind.own:
        return []
    forward, span = kind.seen_at(data.tau, data.nt)[0], 1 + kind.is_staggered
    mass, rows = EffectiveMass(data, kind), []
    for first, second in zip(forward, forward[span:], strict=False):
        if data.mean[first] * data.mean[second] > 0:
            value, derivative = mass.between(first, second)
            middle = data.tau[[first, second]].mean()
            rows.append({"tau": middle, "mass": value, "error": data._error_of(derivative)})
    return rows
