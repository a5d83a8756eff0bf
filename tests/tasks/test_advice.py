"""The last line of `inspect` is a command that gives the right answer, for less usual data."""

import shlex

import numpy as np
import pytest
from support import holds, integral, public

import cvxspm

pytestmark = pytest.mark.slow

SMALL = ["--omega-points", 801, "--lambda-points", 20, "--refits", 0]


@pytest.fixture
def advised(command, tmp_path, monkeypatch):
    """The advised command for some arguments, and its result."""
    monkeypatch.chdir(tmp_path)

    def follow(*arguments, flags=SMALL):
        status, printed, error = command("inspect", *arguments)
        assert status == 0, error
        words = shlex.split(last := printed.splitlines()[-1])
        assert command(*words[1:], *flags)[0] == 0
        result = cvxspm.load(words[-1])
        assert result.verdict == "quote", result.warnings
        return last, result

    return follow


def noisy(exact, noise, seed, count=150):
    return exact * np.random.default_rng(seed).normal(1, noise, (count, *np.shape(exact)))


def peaks_of(result):
    found = result.summary["multiscale"]
    return sorted([found["peak"], *found["further_peaks"]], key=lambda peak: peak["position"])


@pytest.mark.parametrize(("nt", "lowest"), [(64, -0.05), (24, -0.15), (32, -0.5)])
@pytest.mark.parametrize("knows_the_period", [False, True])
def test_nrqcd_is_no_baryon(nt, lowest, knows_the_period, advised):
    energies = lowest + np.array([0, 0.35, 0.9])
    np.savetxt("g.dat", noisy(np.exp(-np.outer(range(nt), energies)) @ [1, 2, 9], 0.02, nt))
    last, result = advised("g.dat", *["--nt", nt] * knows_the_period, flags=SMALL[2:])
    assert "--kernel exp" in last and "--omega-min -" in last
    peak = result.summary["multiscale"]["peak"]
    assert holds(peak, lowest) and holds(peak["weight"], 1)


def test_a_fit_without_negative_energies_asks_for_them():
    samples = noisy(np.exp(-np.outer(range(40), [-0.1, 0.6])) @ [1, 9], 0.01, 0)
    for settings in ({"kernel": "exp"}, {"kernel": "k0"}, {"kernel": "exp", "omega_min": -0.02}):
        data = cvxspm.Correlator(samples, nt=40)
        result = cvxspm.reconstruct(data, **settings, omega_points=401, errors="none")
        assert result.verdict == "do_not_quote"
        assert "--kernel exp --omega-min -0.3" in result.warnings[0]


def test_a_wall_at_each_end(advised):
    tau = np.arange(26)
    exact = np.exp(-0.3 * tau) * (1 - 0.5 * np.exp(-0.9 * tau) - 0.4 * np.exp(-1.2 * (25 - tau)))
    np.savetxt("g.dat", noisy(exact, 0.01, 4))
    last, result = advised("g.dat")
    assert 4 <= result.summary["tau_min"] <= 12 and 15 <= result.summary["tau_max"] <= 22, last
    assert holds(result.summary["multiscale"]["peak"], 0.3)


@pytest.mark.parametrize("constant", [5.0, -0.7])
@pytest.mark.parametrize("suffix", ["dat", "npy"])
def test_the_constant_of_a_self_energy(constant, suffix, advised, command):
    omega_n, omega = np.pi * (2 * np.arange(70) + 1) / 15, np.linspace(-4, 4, 1601)
    rho = sum(np.exp(-(((omega - at) / 0.4) ** 2) / 2) for at in (-1.5, 1.5))
    sigma = constant + 1 / (1j * omega_n[:, None] - omega) @ (3 * rho / rho.sum())
    sigma += np.random.default_rng(5).normal(0, 2e-4, (70, 2)) @ [1, 1j]
    np.save("g.npy", sigma)
    np.savetxt("g.dat", np.column_stack([omega_n, sigma.real, sigma.imag]))
    last, result = advised(f"g.{suffix}", "--nt", 15)
    assert result.summary["components"][0]["weight"] == pytest.approx(abs(constant), abs=1e-3)
    assert abs(result.summary["peak"]["position"]) == pytest.approx(1.5, abs=0.15)
    assert integral(result, result.spectrum["omega"] > 0) == pytest.approx(1.5, rel=0.02)

    words = shlex.split(last)[1:-2]
    term = words[words.index("--term") + 1]
    printed = command(*words[: words.index("--term")], *SMALL, "--out", "without")[1]
    assert printed.startswith("DO NOT USE") and f"--term {term}." in " ".join(printed.split())


def write_alf(path, channel, has_covariance):
    """Bands of weight 0.5 at -1 and 1, at beta 8."""
    tau, omega = np.linspace(0, 8, 33), np.linspace(-3, 3, 601)
    rho = sum(np.exp(-(((omega - at) / 0.25) ** 2) / 2) for at in (-1, 1))
    exact = np.exp(-np.outer(tau, omega)) / (1 + np.exp(-8 * omega)) @ (rho / rho.sum())
    bins = np.random.default_rng(6).normal(exact, 2e-3, (300, 33))
    bins[:, -1] = 1 - bins[:, 0]
    bins = bins if channel == "P" else bins[:, :17]
    covariance = np.cov(bins.T) / 300
    columns = zip(tau, bins.mean(axis=0), np.sqrt(covariance.diagonal()), strict=False)
    lines = [f"{bins.shape[1]} 300 8.0 1 {channel}", *(f"{t} {g} {e}" for t, g, e in columns)]
    path.write_text("\n".join(lines + list(map(str, covariance.ravel())) * has_covariance))
    return bins.mean(axis=0) - exact[: bins.shape[1]], covariance, exact


@pytest.mark.parametrize("channel", ["P", "P_PH"])
@pytest.mark.parametrize("has_covariance", [True, False])
def test_alf_names_its_kernel(channel, has_covariance, tmp_path):
    write_alf(tmp_path / "g_dat", channel, has_covariance)
    data, small = cvxspm.read(tmp_path / "g_dat"), {"omega_points": 401, "refits": 0}
    result = cvxspm.reconstruct(data, **small)
    assert (result.summary["kernel"], result.verdict) == ("fermion", "quote")
    for peak, at in zip(peaks_of(result), (-1, 1), strict=True):
        assert holds(peak, at) and not holds(peak, 0)
        assert peak["weight"]["median"] == pytest.approx(0.5, abs=0.02)
    other = cvxspm.reconstruct(data, kernel="k0", errors="none", **small)
    assert any("takes the kernel fermion, but k0" in warning for warning in other.warnings)


def test_mirroring_half_a_period_keeps_chi2(tmp_path):
    residual, covariance, exact = write_alf(tmp_path / "g_dat", "P_PH", True)
    data = cvxspm.read(tmp_path / "g_dat")
    chi2 = (data.mean - exact) @ np.linalg.solve(data.covariance, data.mean - exact)
    assert chi2 == pytest.approx(residual @ np.linalg.solve(covariance, residual))


def test_half_a_period_of_a_fermion_is_warned_of():
    tau = np.linspace(0, 5, 11)
    data = cvxspm.Correlator(noisy(np.cosh(tau - 5) / np.cosh(5) / 2, 0.01, 0), tau, nt=10)
    result = cvxspm.reconstruct(data, kernel="fermion", omega_points=201, errors="none")
    assert any("do not pass beta/2" in warning for warning in result.warnings)


@pytest.mark.parametrize("is_a_matrix", [True, False])
def test_mesons_of_several_masses_are_no_matrix(is_a_matrix, tmp_path):
    tau, lines = np.arange(24), []
    for seed, (a, b) in enumerate([(0, 0), (0, 1), (1, 1)]):
        masses = [0.4, 0.9] if is_a_matrix else np.sqrt([0.16 + 0.05 * (a + b), 0.8])
        weights = np.array([1, 0.7]) * np.array([0.8, -0.5]) ** ((a + b) * is_a_matrix)
        exact = (np.exp(-np.outer(tau, masses)) + np.exp(-np.outer(24 - tau, masses))) @ weights
        rows = noisy(exact, 0.01, seed, 60).tolist()
        lines += [f"pi_{'ls'[a]}{'ls'[b]} {' '.join(map(str, row))}" for row in rows]
    (tmp_path / "g.data").write_text("\n".join(lines))
    warnings = cvxspm.inspect(cvxspm.read(tmp_path / "g.data", key="pi_ll")).warnings
    assert any("--matrix" in warning for warning in warnings) == is_a_matrix


@pytest.mark.parametrize("backward", [False, True])
def test_each_parity_of_a_baryon_matrix(backward, advised):
    tau, overlaps = np.arange(40), np.array([[1.0, 0.8], [0.7, -0.3]])
    forward, other = [0.45, 0.95], [0.65, 1.2]
    decay = np.exp(-np.outer(tau, forward)) + np.exp(-np.outer(40 - tau, other))
    samples = noisy(np.einsum("tn,na,nb->tab", decay, overlaps, overlaps), 0.01, 7)
    np.save("g.npy", (samples + samples.swapaxes(2, 3)) / 2)
    _, result = advised("g.npy", *["--nt", 40, "--backward"] * backward, flags=["--draws", 40])
    found = [state["position"] for state in result.summary["states"]]
    assert found == pytest.approx(other if backward else forward, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "position"),
    [
        ("alf/g_dat", 0.75),
        ("sf/f_P.json.gz", 0.2),
        ("hadron/pscor.sample.RData", 0.1366),
        ("g2/phi_vector.txt", 0.63429),
    ],
)
def test_public_files(arguments, position, advised):
    _, result = advised(public(arguments), flags=["--refits", 0, "--lambda-points", 20])
    assert any(holds(peak, position) for peak in peaks_of(result))
    assert result.summary["kernel"] != "boson"


def test_the_self_energy_of_srvo3(advised):
    given = [public("anacont/siw.npy"), "--nt", 38, "--noise-file", public("anacont/siw_err.npy")]
    _, result = advised(*given, flags=[*SMALL, "--errors", "none"])
    assert result.summary["components"][0]["weight"] == pytest.approx(2.9169, abs=1e-4)


@pytest.mark.parametrize("is_a_propagator", [True, False])
def test_a_smooth_misfit_is_not_taken_for_noise(is_a_propagator):
    x = np.arange(1, 61) / 4
    exact = 1 / (x**2 + 5) if is_a_propagator else noisy(np.exp(-x / 3), 0.03, 0, 1)[0]
    data = cvxspm.Correlator(exact, x)
    remarks = " ".join(cvxspm.inspect(data).warnings)
    assert ("that the kernel suits them" in remarks) == is_a_propagator
    result = cvxspm.reconstruct(data, kernel="exp", covariance="none", omega_points=401)
    assert result.verdict == ("do_not_quote" if is_a_propagator else "quote")


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_all_frequencies_share_is_no_constant(seed):
    omega_n, random = np.pi * (2 * np.arange(40) + 1) / 10, np.random.default_rng(seed)
    noise = random.normal(size=(400, 40, 2)) @ [1, 1j] + 20 * random.normal(size=(400, 1))
    data = cvxspm.read(1 / (1j * omega_n - 0.6) + 1e-3 * noise, matsubara=True, nt=10)
    assert "--term" not in cvxspm.inspect(data).summary["command"]
