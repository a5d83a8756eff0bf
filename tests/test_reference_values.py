"""Values computed outside the project."""

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, public

import cvxspm
from cvxspm.physics.mocks import exact_correlator


@pytest.mark.parametrize(
    ("case", "rows"),
    list(pd.read_csv(FIXTURES / "mock_correlators.csv").groupby(["spectrum", "nt"])),
    ids=lambda x: str(x) if isinstance(x, tuple) else "",
)
def test_mock_correlators(case, rows):
    exact = exact_correlator(cvxspm.mock_spectrum(*case), case[1])
    np.testing.assert_allclose(exact[rows["tau"]], rows["G"], rtol=1e-3)


@pytest.mark.parametrize(
    "row",
    pd.read_csv(FIXTURES / "optima.csv").to_dict("records"),
    ids=lambda r: f"{r['file']}-{r['kernel']}-{r['lambda']}",
)
def test_optima_with_both_solvers(row):
    correlator = cvxspm.read(public(f"../reference/{row['file']}"), nt=row["nt"])
    settings = {
        "kernel": row["kernel"],
        "sv_cut": row["sv_cut"],
        "lam": row["lambda"],
        "errors": "none",
    }
    of_the_paper, ours, reference = (
        cvxspm.reconstruct(correlator, positivity="strict", **settings, **more).summary
        for more in ({"omega_points": 8001}, {}, {"solver": "clarabel"})
    )
    for summary in (of_the_paper, ours, reference):
        assert (summary["status"], summary["modes"]) == ("optimal", row["modes"])
    assert of_the_paper["objective"] == pytest.approx(row["objective"], rel=1e-4)
    assert ours["objective"] == pytest.approx(row["objective"], rel=1e-3)  # on the adapted grid
    assert ours["objective"] == pytest.approx(reference["objective"], rel=1e-6)


@pytest.mark.parametrize("solver", ["admm", "clarabel"])
def test_qmc_optimum_from_the_command_line(solver, command, tmp_path):
    file = public("qmc/Gtau.in")
    total = -np.loadtxt(file)[[0, -1], 1].sum()
    flags = (
        "--kernel fermion --columns tau,value --covariance none --omega-points 1001 --positivity "
        f"strict --sv-cut 1e-12 --lambda {10**-1.8} --sum-rule {total}"
    )
    assert (
        command("fit", file, *flags.split(), "--solver", solver, "--out", tmp_path / "out")[0] == 0
    )
    result = cvxspm.load(tmp_path / "out")
    assert (result.status, result.summary["modes"]) == ("optimal", 50)
    np.testing.assert_allclose(
        result.tables["singular_values"]["s"][:3], [107.898, 97.5830, 69.3652], rtol=1e-5
    )
    assert result.summary["objective"] == pytest.approx(1.406113e-3, rel=1e-6)
    assert result.spectrum["rho"].max() == pytest.approx(0.899, abs=1e-3)
    assert result.spectrum["rho"].sum() * 0.008 == pytest.approx(total, rel=1e-8)


def fit_of(file, reading, **fitting):
    result = cvxspm.reconstruct(cvxspm.read(public(file), **reading), refits=4, **fitting)
    assert result.status == "optimal"
    assert result.spectrum["rho"].min() >= 0
    return result


@pytest.mark.parametrize(
    ("file", "reading", "fitting", "mass", "tolerance"),
    [
        *(
            (
                f"jpsi/matrix_correlator_V{i}V{i}.json.gz",
                {"element": (0, 0), "nt": 64},
                {"tau_min": 4},
                1.0209,
                0.02,
            )
            for i in (1, 2, 3)
        ),
        ("hpqcd/etas.data", {"nt": 64}, {"tau_min": 5}, 0.4162, 0.005),
        (
            "hpqcd/etab.h5",
            {"key": "1s0.ll", "tau_first": 1},
            {"tau_min": 3, "kernel": "exp"},
            0.2562,
            0.015,
        ),
        ("bielefeld/corr_pure.dat", {"nt": 64}, {}, 0.2940, 0.015),
    ],
)
def test_real_masses(file, reading, fitting, mass, tolerance):
    result = fit_of(file, reading, **fitting)
    assert result.summary["chi2"] < 2 * result.summary["n_data"]
    assert result.summary["peak"]["position"] == pytest.approx(mass, rel=tolerance)
    assert 0 < result.summary["peak"]["error"] < tolerance * mass
    warnings = " ".join(result.warnings)
    assert ("autocorrelation" in warnings) == ("bielefeld" in file)
    assert ("shrunk" in warnings) == ("jpsi" in file)
    if "etas" in file:
        assert result.summary["peak"]["weight"] == pytest.approx(0.21836**2, rel=0.05)


def test_oscillating_correlator_is_called_out():
    result = fit_of("hpqcd/etas-Ds.h5", {"key": "Ds", "nt": 64}, tau_min=5, errors="none")
    assert result.warnings[0].startswith("No positive spectrum fits")
