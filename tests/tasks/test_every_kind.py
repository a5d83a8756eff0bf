"""Every task on every kind of data: it gives the true answer, or one line on why there is none."""

from dataclasses import dataclass, field

import numpy as np
import pytest

import cvxspm
from cvxspm import InputError, functionals
from cvxspm.common.progress import silent
from cvxspm.inference.thermal.heated import HeatedLine
from cvxspm.inference.thermal.pair import Pair
from cvxspm.physics.features import FEATURES
from cvxspm.settings import Settings
from cvxspm.tasks.heated_state import ColdState
from cvxspm.toolkit.preparation import prepare

pytestmark = pytest.mark.slow

MASSES, OVERLAPS = np.array([0.5, 1.1]), np.array([[1.0, 0.7], [1.0, -0.6]])
PARTNER = 0.75


def periodic(tau, nt, mass):
    return np.cosh(mass * (tau - nt / 2)) / np.sinh(mass * nt / 2)


def decaying(tau, nt, mass):
    return np.exp(-mass * tau)


@dataclass(frozen=True)
class Kind:
    """Two states of weight 1, less any `shift`; and perhaps a partner."""

    line: object
    settings: dict
    partner: object = None
    is_matrix: bool = False
    shift: float = 0.0
    refused: dict = field(default_factory=dict)

    @property
    def mass(self):
        return MASSES[0] - self.shift

    def data(self, nt=24, change=0.0, seed=0):
        tau, random = np.arange(nt), np.random.default_rng([seed, nt])
        lines = [self.line(tau, nt, mass) for mass in MASSES - self.shift + [change, 0]]
        exact = np.einsum("nt,na,nb->tab", lines, OVERLAPS, OVERLAPS)
        size = np.abs(exact[:, :1, :1]) + 1e-3 * np.abs(np.roll(exact[:, :1, :1], 1, axis=0))
        if self.partner:
            exact += self.partner(tau, nt)[:, None, None] * np.outer([0.8, 0.3], [0.8, 0.3])
            size = size + np.abs(self.partner(tau, nt))[:, None, None]
        noise = random.normal(0, 0.004, (150, nt, 2, 2))
        samples = exact + size * (noise + noise.mT)
        if self.is_matrix:
            return cvxspm.read(samples, matrix=True, nt=nt)
        return cvxspm.Correlator(samples[:, :, 0, 0], nt=nt)

    def given(self, **more):
        of_the_curve = {} if self.is_matrix else {"lambda_points": 15}
        return (
            {"omega_points": 401, "omega_max": 3.0, "draws": 0, **of_the_curve}
            | self.settings
            | more
        )


def oscillating(tau, nt):
    return -((-1.0) ** tau) * periodic(tau, nt, PARTNER)


def backward(tau, nt):
    return -np.exp(-PARTNER * (nt - tau))


def own_kernel(x, omega):
    return (1 + omega * x / 8) ** -8.0


NO_KUBO = {"transport": "takes the kernel k0"}
NO_CURVE = {"compare": "for a single correlator", "problem": "for a single correlator"}
NRQCD = {"kernel": "exp", "omega_min": -0.4}
KINDS = {
    "meson": Kind(periodic, {}),
    "antisymmetric": Kind(
        lambda tau, nt, m: np.sinh(m * (nt / 2 - tau)) / np.sinh(m * nt / 2),
        {"kernel": "sinh", "tau_max": 7},
        refused=NO_KUBO,
    ),
    "NRQCD": Kind(decaying, NRQCD, shift=0.6, refused=NO_KUBO),
    "staggered": Kind(periodic, {"oscillating": True}, oscillating),
    "baryon": Kind(decaying, {"kernel": "baryon"}, backward, refused=NO_KUBO),
    "fermion": Kind(
        lambda tau, nt, m: np.exp(-m * tau) / (1 + np.exp(-m * nt)),
        {"kernel": "fermion"},
        refused=NO_KUBO | {"heated_state": "no lowest state"},
    ),
    "own kernel": Kind(
        lambda tau, nt, m: own_kernel(tau, m), {"kernel": own_kernel}, refused=NO_KUBO
    ),
    "own kernel matrix": Kind(
        lambda tau, nt, m: own_kernel(tau, m),
        {"kernel": own_kernel},
        is_matrix=True,
        refused=NO_KUBO | NO_CURVE,
    ),
    "matrix": Kind(periodic, {}, is_matrix=True, refused=NO_CURVE),
    "NRQCD matrix": Kind(decaying, NRQCD, is_matrix=True, shift=0.6, refused=NO_KUBO | NO_CURVE),
    "staggered matrix": Kind(periodic, {"oscillating": True}, oscillating, True, refused=NO_CURVE),
    "baryon matrix": Kind(
        decaying, {"kernel": "baryon"}, backward, True, refused=NO_KUBO | NO_CURVE
    ),
}


def around_the_state(kind):
    return functionals.window(kind.mass - 0.25, kind.mass + 0.3)


def fit(kind):
    result = cvxspm.reconstruct(kind.data(), **kind.given(draws=12, errors="none"))
    peaks = result.summary["multiscale"]
    found = [peak["position"] for peak in (peaks["peak"], *peaks["further_peaks"])]
    assert np.abs(np.subtract(found, kind.mass)).min() < 0.02
    if kind.partner:
        assert result.summary["partner"]["multiscale"]["peak"]["position"] == pytest.approx(
            PARTNER, abs=0.05
        )
    return result


def bounds(kind):
    result = cvxspm.bounds(kind.data(), around_the_state(kind), **kind.given())
    row = result.tables["bounds"].iloc[0]
    assert 0.7 < row["lower"] < 1 < row["upper"] < 1.5
    margin = 3 * row["linear_error"]
    assert row["bias_low"] - margin < 1 - row["linear"] < row["bias_high"] + margin
    linear = result.bounds[0].linear
    assert linear.low < 1 < linear.high and linear.correlated(kind.data()) is not None
    return result


def thermal(kind):
    same, changed = (
        cvxspm.thermal(
            kind.data(32),
            kind.data(16, change),
            around_the_state(kind),
            **kind.given(errors="none"),
        )
        for change in (0.0, -0.03)
    )
    assert changed.summary["p_same"] < 1e-6 < 0.05 < same.summary["p_same"]
    row, ratios = same.tables["bounds"].iloc[0], same.tables["ratios"]
    assert row["lower"] < 0 < row["upper"]
    assert np.median(np.abs(ratios["ratio"] - 1)) < 0.01
    return same


def heated_state(kind):
    """Only its first stage and the truth's point, since two whole regions take long."""
    given = kind.given()
    # Room for a zero mode would absorb most of the difference.
    settings = Settings.of(given | ({"kernel": "k1"} if given.get("kernel", "k0") == "k0" else {}))
    pair = Pair(prepare(kind.data(32), settings), prepare(kind.data(16, -0.03), settings))
    cold = ColdState.of(pair.cold, settings, None, 0.95, silent)
    state = HeatedLine(pair, cold.ends, cold.rest_above, None, FEATURES["line"], 0.1, 0.0)
    assert kind.mass - 0.05 < state.ends[0] < kind.mass < state.ends[1] < state.rest_above
    assert state.rest_above < kind.mass + np.ptp(MASSES)
    free = pair.cold.best_fit.chi2 + pair.hot.best_fit.chi2
    fit, columns = state.problem(is_tied=True)
    true, unchanged = (fit(columns({"shift": shift, "width": 0.0})) for shift in (-0.03, 0.0))
    assert true.chi2 - free < 30 < 300 < unchanged.proven - free
    assert true.residue @ pair.cold.entries.chosen == pytest.approx(1, abs=0.02)


def closure(kind):
    def trial(omega):
        return np.exp(-(((omega - kind.mass - 0.1) / 0.03) ** 2) / 2)

    result = cvxspm.closure(kind.data(), trial, ensembles=2, **kind.given(draws=4))
    assert result.summary["true_peak"] == pytest.approx(kind.mass + 0.1, abs=0.01)
    assert result.summary["mean_peak"] == pytest.approx(kind.mass + 0.1, abs=0.03)
    assert result.summary["mean_weight"] == pytest.approx(0.03 * np.sqrt(2 * np.pi), rel=0.1)
    return result


def crosscheck(kind):
    result = cvxspm.crosscheck(kind.data(), solvers=["admm", "clarabel"], **kind.given(draws=2))
    assert result.summary["draws"] == {"tried": 2, "compared": 2, "disputed": 0}
    return result


def transport(kind):
    result = cvxspm.transport(kind.data(), **kind.given(omega_points=None))
    row = result.tables["transport"].set_index("quantity").loc["weight"]
    assert row["lower"] == 0 < row["upper"] < 0.01
    return result


def profile(kind):
    scan = {"position": (kind.mass - 0.1, kind.mass + 0.15, 3)}
    result = cvxspm.profile(
        kind.data(), "line", scan, rest_above=kind.mass + 0.5, confidence=0.99, **kind.given()
    )
    found = result.summary["parameters"]["position"]
    assert kind.mass - 0.01 < found["low"] < kind.mass < found["high"] < kind.mass + 0.01
    assert result.summary["weight"] == pytest.approx(1, abs=0.03)
    return result


def compare(kind):
    result = cvxspm.compare(kind.data(), **kind.given(errors="none"))
    assert result.summary["fits"]["mem"]["chi2"] < 60
    return result


def problem(kind):
    lasso = cvxspm.problem(kind.data(), **kind.given(draws=None))
    assert lasso.v.shape[1] == len(lasso.y) > 3


def inspect(kind):
    kernel = kind.settings.get("kernel")
    result = cvxspm.inspect(kind.data(), kernel=kernel if callable(kernel) else None)
    assert result.summary["advice"]["fits"]
    return result


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    "task",
    [
        fit,
        bounds,
        profile,
        thermal,
        heated_state,
        closure,
        crosscheck,
        transport,
        compare,
        problem,
        inspect,
    ],
)
def test_a_task_on_a_kind_of_data(task, name):
    kind = KINDS[name]
    if reason := kind.refused.get(task.__name__):
        with pytest.raises(InputError, match=reason):
            task(kind)
    elif result := task(kind):
        assert result.status in ("optimal", "read")
        assert "nan" not in str(result)
        assert "operators" not in result.summary or "IR curve" not in str(result)
