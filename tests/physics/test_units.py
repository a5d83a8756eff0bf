"""The free spectra, the scale, and the conventions."""

import numpy as np
import pytest
from support import QUICK, distance, hot, refused

import cvxspm
from cvxspm import functionals, terms

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([*(np.kron(_PAULI[1], sigma) for sigma in _PAULI), np.kron(_PAULI[2], np.eye(2))])
GAMMA_5 = np.kron(_PAULI[0], np.eye(2))
CURRENTS = {
    "pseudoscalar": [GAMMA_5],
    "scalar": [np.eye(4)],
    "vector": GAMMA[:3],
    "axial": GAMMA[:3] @ GAMMA_5,
    "axial-time": [GAMMA[3] @ GAMMA_5],
}


def wilson_correlator(channel, mass, anisotropy, nt=12, size=32):
    """By inverting the Dirac operator at each momentum of a small lattice."""
    axis = 2 * np.pi * (np.arange(size) + 0.5) / size
    k = np.stack(np.meshgrid(*[axis[: size // 2]] * 3), axis=-1).reshape(-1, 1, 3)
    energy = np.pi * (2 * np.arange(nt) + 1) / nt
    scalar = np.expm1(mass) + 1 - np.cos(energy) + (1 - np.cos(k)).sum(axis=-1) / anisotropy
    dirac = scalar[..., None, None] * np.eye(4) + 1j * np.sin(energy)[:, None, None] * GAMMA[3]
    dirac = dirac + 1j * np.tensordot(np.sin(k), GAMMA[:3], 1) / anisotropy
    quark = np.einsum(
        "te,keab->ktab", np.exp(1j * np.outer(np.arange(nt), energy)) / nt, np.linalg.inv(dirac)
    )
    back = GAMMA_5 @ quark.conj().transpose(0, 1, 3, 2) @ GAMMA_5
    loops = (np.einsum("ktab,ktba->t", g @ quark @ g.conj().T, back) for g in CURRENTS[channel])
    return 3 * sum(loops).real / len(k)


@pytest.mark.parametrize("channel", CURRENTS)
@pytest.mark.parametrize(("mass", "anisotropy"), [(0.3, 1.0), (0.15, 3.0)])
def test_wilson_spectra_give_the_correlator_of_the_dirac_operator(channel, mass, anisotropy):
    omega, tau = np.arange(2.5e-4, 4.5, 5e-4), np.arange(1, 6)
    rho = cvxspm.free_spectrum(channel, quark_mass=mass, nt=12, anisotropy=anisotropy)(omega)
    ours = np.cosh(np.outer(tau - 6, omega)) / np.sinh(6 * omega) @ rho * 5e-4
    # Differences are free of the zero mode. The sign is that of the current's convention.
    expected = np.abs(np.diff(wilson_correlator(channel, mass, anisotropy)[1:6]))
    np.testing.assert_allclose(-np.diff(ours), expected, rtol=0.005)


@pytest.mark.parametrize("channel", CURRENTS)
def test_the_continuum_is_the_limit_of_a_fine_lattice(channel):
    settings = {"quark_mass": 0.002, "nt": 500, "anisotropy": 2.0}
    lattice, continuum = (
        cvxspm.free_spectrum(channel, quarks=quarks, **settings)([0.003, 0.006, 0.012])
        for quarks in ("wilson", "continuum")
    )
    assert continuum[0] == 0 < continuum[1]
    np.testing.assert_allclose(lattice, continuum, rtol=0.03)


@pytest.mark.slow
def test_a_free_spectrum_as_a_tail_a_default_model_and_a_curve(command, tmp_path):
    rho = cvxspm.free_spectrum("vector", quark_mass=0.1, nt=32)
    data = cvxspm.mock_correlator(lambda w: 0.7 * rho(w), nt=32, noise=1e-3)
    np.savetxt(tmp_path / "g", data.samples)
    common = [tmp_path / "g", "--nt", 32, "--quark-mass", "1GeV", "--inverse-spacing", 10]
    common += ["--omega-points", 801, "--errors", "none"]
    tail = ["--term", "tail:start=6GeV,shape=free:vector", "--free", "vector"]
    assert command("fit", *common, *tail, "--out", tmp_path / "a")[0] == 0
    assert command("fit", "--run", tmp_path / "a/run.toml", "--out", tmp_path / "b")[0] == 0
    for result in map(cvxspm.load, (tmp_path / "a", tmp_path / "b")):
        assert result.summary["components"][0]["weight"] == pytest.approx(0.7, rel=0.01)
        np.testing.assert_allclose(result.spectrum["rho_free"], rho(result.spectrum["omega"]))
    assert "free quarks" in [text.get_text() for text in result.plot().axes[0].get_legend().texts]
    entropy = ["--method", "mem", "--default-model", "free:vector"]
    assert command("fit", *common, *entropy, "--out", tmp_path / "c")[0] == 0
    assert command("fit", "--run", tmp_path / "c/run.toml", "--out", tmp_path / "d")[0] == 0
    spectrum = cvxspm.load(tmp_path / "d").spectrum
    assert distance(spectrum["rho"], 0.7 * rho(spectrum["omega"])) < 0.02


@pytest.mark.parametrize(
    "scale",
    [
        {"inverse_spacing": 7.893},
        {"spacing": 0.1, "anisotropy": 4},
        {"temperature": 164.44},
        {"spacing": 0.025, "temperature": 165},
    ],
)
def test_frequencies_in_gev_are_those_in_lattice_units(scale):
    def bounded(unit, **settings):
        wanted = functionals.gaussian([unit(0.3), unit(0.5)], unit(0.1))
        wanted += functionals.window(unit(0.101), unit(0.401)) + functionals.transport_weight(
            unit(0.071)
        )
        assumed = [terms.ZeroBelow(unit(0.021)), terms.Transport([unit(0.02)])]
        return cvxspm.bounds(
            hot(), wanted, omega_max=unit(3.9), terms=assumed, draws=0, omega_points=801, **settings
        )

    plain, physical = bounded(float), bounded(lambda value: f"{7893 * value} MeV", **scale)
    for column in ("centre", "lower", "upper"):
        np.testing.assert_allclose(
            physical.tables["bounds"][column], plain.tables["bounds"][column], rtol=2e-3, atol=1e-9
        )
    assert physical.summary["scale"]["temperature_mev"] == pytest.approx(164.44, rel=1e-3)
    assert "T = 164.4 MeV" in physical.details()


@pytest.mark.parametrize(("convention", "factor"), [("pi", np.pi), ("2pi", 2 * np.pi)])
def test_a_convention_scales_rho_and_what_speaks_of_it(convention, factor):
    settings = QUICK | {"draws": 6, "free": "vector"}
    plain = cvxspm.reconstruct(hot(), sum_rule=8.0, **settings)
    other = cvxspm.reconstruct(hot(), sum_rule=8.0 * factor, convention=convention, **settings)
    for column in ("rho", "rho_over_omega_t", "rho_free"):
        assert distance(other.spectrum[column], factor * plain.spectrum[column]) < 1e-5
    assert (
        distance(other.spectrum["rho_multiscale"], factor * plain.spectrum["rho_multiscale"]) < 1e-3
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"omega_max": "10GeV"}, "needs the scale"),
        ({"terms": "zero_below:threshold=1GeV"}, "needs the scale"),
        ({"spacing": 0.1, "inverse_spacing": 7.9}, "Check --anisotropy"),
        ({"terms": "tail:start=1,shape=free:tensor"}, "no spectrum free:tensor"),
        ({"omega_max": "10 eV", "spacing": 0.1}, "finite number"),
    ],
)
def test_what_has_no_meaning_is_refused(settings, cause):
    with refused(cause):
        cvxspm.reconstruct(hot(), **QUICK | settings)
