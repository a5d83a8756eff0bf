"""The user's own kernel, and spectra that change sign."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats
from support import holds, public

import cvxspm
from cvxspm import InputError, functionals, terms

SMALL = {"omega_points": 401, "lambda_points": 10, "draws": 0}
P = np.linspace(-3, 8, 23)
SOURCE = "import numpy as np\ndef kl(p, omega):\n    return omega / (np.pi * (omega**2 + p**2))\n"


def propagator(p, omega):
    return 1 / (omega**2 + (p + 3.2) ** 2)


def measured(exact, x, size=None):
    errors = 1e-4 * np.abs(exact if size is None else size)
    noisy = exact + errors * np.random.default_rng(0).standard_normal(len(x))
    return cvxspm.Correlator.from_mean(noisy, x, covariance=np.diag(errors**2))


@pytest.mark.slow
def test_the_public_propagator_from_the_command_line_and_its_run_file(
    command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    flags = ["--columns", "tau,value", "--kernel", "mine:kl", "--relative-noise", 1e-6]
    assert command("fit", public("kl/True_D.txt"), *flags, "--out", "a")[0] == 0
    first = cvxspm.load("a")
    assert holds(first.summary["multiscale"]["peak"], 2.52)
    assert first.summary["peak"]["position"] == pytest.approx(2.52, abs=0.06)
    monkeypatch.chdir(tmp_path / "a")
    assert command("fit", "--run", "run.toml", "--allow-code", "--out", "../b")[0] == 0
    assert cvxspm.load("../b").summary["peak"] == first.summary["peak"]


def test_a_copy_of_a_built_in_kernel_gives_its_bounds_and_its_mass():
    tau, wanted = np.arange(1, 17), functionals.gaussian(0.5, 0.2)
    data = measured(np.exp(-0.5123 * tau) + 2 * np.exp(-1.3 * tau), tau)
    built_in, own = (
        cvxspm.bounds(data, wanted, kernel=kernel, omega_min=0.05, **SMALL).tables["bounds"]
        for kernel in ("exp", lambda x, omega: np.exp(-x * omega))
    )
    for end in ("lower", "upper"):
        assert own[end][0] == pytest.approx(built_in[end][0], rel=2e-3)
    fit = cvxspm.reconstruct(
        data, kernel=lambda x, w: np.exp(-x * w), gap=2, errors="none", **SMALL
    )
    state = fit.summary["states"][0]
    assert state["low95"] - 1e-4 < 0.5123 < state["high95"] + 1e-4 < 0.514


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_any_abscissae_in_any_units(unit):
    def kernel(x, omega):
        return propagator(x / unit, omega / unit)

    data = measured(propagator(P, 1.5), P * unit)
    grid = {"omega_max": 6 * unit, "errors": "none", "omega_points": 601, "draws": 10}
    result = cvxspm.reconstruct(data, kernel=kernel, **grid)
    assert result.summary["multiscale"]["peak"]["position"] == pytest.approx(1.5 * unit, rel=0.02)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda x: x, "failed \\(TypeError"),
        (lambda x, omega: 1j * x * omega, "Give a real function"),
        (lambda x, omega: omega * np.exp(-x), "the same shape in x"),
        (lambda x, omega: np.exp(-omega * x) / x, "at which it diverges"),
        (lambda x, omega: np.exp(-omega * x) / np.sqrt(2 - omega), "at omega = 2"),
        ("no_such_module:kernel", "cannot be loaded"),
        ("kernel", "Choose from"),
    ],
)
def test_a_faulty_kernel_is_named(kernel, message):
    x = np.arange(8.0)
    with pytest.raises(InputError, match=message):
        cvxspm.reconstruct(measured(np.exp(-0.5 * x), x), kernel=kernel, **SMALL)


OMEGA, TAU = np.linspace(0.1, 2.1, 101), np.arange(1, 13)
SIGNED = stats.norm.pdf(OMEGA, 0.5, 0.1) - 2 * stats.norm.pdf(OMEGA, 1.2, 0.2)
MATRIX = 0.02 * np.exp(-np.outer(TAU, OMEGA))
ANY_SIGN = {"kernel": "exp", "positivity": "none", "omega_min": 0.1, "omega_max": 2.1}


def signed_result(**settings):
    data = measured(MATRIX @ SIGNED, TAU, MATRIX @ np.abs(SIGNED))
    wanted = functionals.gaussian(0.5, 0.25)
    result = cvxspm.bounds(data, wanted, omega_points=101, **ANY_SIGN | settings)
    return data, 0.02 * wanted[0].weight(OMEGA), result


def test_with_no_limit_on_its_size_there_is_only_the_linear_estimate():
    _, weight, result = signed_result()
    row = result.tables["bounds"].iloc[0]
    assert row["linear"] == pytest.approx(weight @ SIGNED, rel=0.05)
    assert (row["status"], row["lower"], row["bias_high"]) == ("unbounded", -np.inf, np.inf)
    assert "--term envelope" in result.warnings[0]
    partly = signed_result(terms=[terms.Envelope(lower=-6, stop=1.0)], draws=0)[2]
    assert "from omega = 1.02 to 2.1" in partly.warnings[0]


def test_within_an_envelope_it_has_the_bounds_of_a_direct_transcription_and_a_band():
    data, weight, result = signed_result(terms=[terms.Envelope(lower=-6, upper=6)])
    row, rho = result.tables["bounds"].iloc[0], cp.Variable(101)
    misfit = cp.norm2((MATRIX @ rho - data.mean) / data.errors)
    allowed = [cp.abs(rho) <= 6, misfit <= stats.chi.ppf(0.95, len(TAU))]
    ends = [
        cp.Problem(sense(weight @ rho), allowed).solve("CLARABEL")
        for sense in (cp.Minimize, cp.Maximize)
    ]
    assert [row["lower"], row["upper"]] == pytest.approx(ends, abs=0.03 * np.ptp(ends))
    truth = weight @ SIGNED
    assert row["bias_low"] < truth - row["linear"] < row["bias_high"]
    assert row["lower"] < row["low95"] < truth < row["high95"] < row["upper"]


def test_a_lattice_kernel_of_ones_own_finds_the_ground_state_below_a_rising_continuum():
    def periodic(tau, omega):
        return (np.exp(-omega * tau) + np.exp(-omega * (64 - tau))) / -np.expm1(-64 * omega)

    data = cvxspm.mock_correlator("tower", nt=64, noise=1e-3, correlation=0.95).window(2)
    result = cvxspm.reconstruct(data, kernel=periodic, errors="none", draws=40, lambda_points=20)
    peak = result.summary["multiscale"]["peak"]
    assert holds(peak, 3.1 / 6) and peak["high95"] < 0.6


def test_a_file_may_have_negative_and_uneven_abscissae(tmp_path):
    x = np.array([-1.5, -0.7, 0, 0.3, 0.45, 1, 2.2, 3, 5, 8, 13, 21])
    exact = propagator(x, 1.3)
    np.savetxt(tmp_path / "g.txt", np.column_stack([x, exact, 1e-4 * exact]))
    data = cvxspm.read(tmp_path / "g.txt")
    assert data.tau == pytest.approx(x) and data.errors == pytest.approx(1e-4 * exact)
