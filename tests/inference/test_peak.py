import numpy as np
import pytest
from support import whitened_of

import cvxspm
from cvxspm.inference.curves import first_peak_window


def bump(omega, centre, width):
    return np.exp(-0.5 * ((omega - centre) / width) ** 2)


def peak_of(rho):
    whitened = whitened_of(cvxspm.mock_correlator(rho, nt=64, noise=1e-4), omega_points=2001)
    reduced = whitened.kernel.reduce(rho(whitened.kernel.omega))
    window, _ = first_peak_window(whitened, reduced)
    return window and window.measure(reduced)


def test_position_width_and_weight_between_grid_points():
    centre, width = 0.3011, 0.02
    position, full_width, weight = peak_of(lambda w: w**2 * bump(w, centre, width))
    assert position == pytest.approx(centre, abs=2e-5)
    assert full_width == pytest.approx(2 * np.sqrt(2 * np.log(2)) * width, rel=2e-3)
    assert weight == pytest.approx(np.sqrt(2 * np.pi) * width * (centre**2 + width**2), rel=1e-4)


@pytest.mark.parametrize(
    "distraction",
    [
        lambda w: 1e-4 * w * 0.01 / (w**2 + 0.01**2),
        lambda w: 1e-5 * w**2 * bump(w, 0.15, 0.01),
        lambda w: 2 * w**2 * bump(w, 0.02, 0.004) + 1e-3 * w**2 * (w > 0.02) * (w < 0.3),
        lambda w: 100 * w**2 * bump(w, 3.0, 0.1),
    ],
    ids=["rise at zero", "negligible bump", "bump near zero", "higher peak later"],
)
def test_it_is_not_fooled(distraction):
    assert peak_of(lambda w: w**2 * bump(w, 0.3, 0.02) + distraction(w))[0] == pytest.approx(
        0.3, abs=1e-3
    )


@pytest.mark.parametrize(("name", "nt"), [("below-peakless", 96), ("above-peakless", 48)])
@pytest.mark.parametrize("seed", range(3))
def test_peakless_mocks_give_no_peak(name, nt, seed):
    correlator = cvxspm.mock_correlator(name, nt=nt, noise=1e-5, seed=seed)
    assert cvxspm.reconstruct(correlator, errors="none", draws=40).summary["peak"] is None


def test_a_broad_peak_on_a_continuum_is_still_required():
    def rho(w):
        band = 1 / (1 + np.exp((0.2 - w) / 0.04)) / (1 + np.exp((w - 3.0) / 0.25))
        return band * w**2 * (0.15 + 0.1 * bump(w, 0.5, 0.15))

    data = cvxspm.mock_correlator(rho, nt=64, noise=5e-3)
    result = cvxspm.reconstruct(data, errors="none", omega_points=2001)
    assert result.summary["peak"]["position"] == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("centre", "width"), [(0.3, 0.06), (0.5, 0.12), (0.2, 0.045)])
def test_a_true_peak_does_not_vouch_for_the_ripple_before_it(seed, centre, width):
    data = cvxspm.mock_correlator(
        lambda w: w**2 * bump(w, centre, width), nt=64, noise=1e-5, seed=seed
    )
    peak = cvxspm.reconstruct(data, errors="none", draws=40).summary["peak"]
    assert peak["position"] == pytest.approx(centre, abs=width / 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_ripple_on_a_continuum_is_no_peak(seed):
    def rho(w):
        threshold = np.sqrt(np.clip(1 - (0.25 / np.maximum(w, 1e-9)) ** 2, 0, None))
        return w**2 * threshold / (1 + np.exp((w - 2.6) / 0.3))

    data = cvxspm.mock_correlator(rho, nt=64, noise=5e-3, seed=seed)
    result = cvxspm.reconstruct(data, errors="none", draws=100)
    assert result.summary["peak"] is None or "do not require" in result.warnings[0]


def test_a_weak_state_before_a_strong_one_is_the_first():
    def rho(w):
        return w**2 * (0.4 * bump(w, 0.2, 0.01) + bump(w, 0.45, 0.05))

    curve = cvxspm.Model(cvxspm.mock_correlator(rho, nt=64, noise=1e-5)).ir_curve(errors="none")
    assert curve.peak.position.value == pytest.approx(0.2, abs=0.005)
