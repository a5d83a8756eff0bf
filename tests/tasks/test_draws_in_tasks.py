"""The draws as each command shows them."""

import itertools

import numpy as np
import pytest
from support import QUICK, QUICK_FLAGS, hot

import cvxspm
from cvxspm import functionals, terms
from cvxspm.convex.positive.solver import own_backend, solve

FEW = QUICK | {"draws": 40}


def cold(**recipe):
    return cvxspm.mock_correlator("below", nt=64, noise=1e-4, **recipe)


def legend_of(result):
    figure = result.plot(verbose=True)
    legend = figure.axes[0].get_legend() or figure.legends[0]
    return {text.get_text() for text in legend.get_texts()}


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, 40),
        ({"method": "mem"}, 40),
        ({"errors": "none"}, 0),
        ({"preset": "paper", "max_steps": 20}, 0),
        ({"positivity": "none"}, 0),
        ({"covariance": "none"}, 0),
        ({"covariance": "none", "draws": 3}, 3),
    ],
)
def test_they_are_on_wherever_there_are_errors(settings, count):
    fit = cvxspm.reconstruct(hot(samples=60), omega_points=201, lambda_points=10, **settings)
    assert len(fit.tables.get("draws", ())) == count
    assert any("too few for a 95 % band" in warning for warning in fit.warnings) == (count == 3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"draws": 1}, "gives no band"),
        ({"method": "multiscale", "draws": 0}, "does not apply"),
        ({"method": "multiscale", "systematics": True}, "does not apply"),
        ({"draws": 10, "positivity": "none"}, "limit its size"),
        ({"draws": 0, "functionals": functionals.window(0, 1)}, "comes from the draws"),
        ({"covariance": "none", "functionals": functionals.window(0, 1)}, "comes from the draws"),
        ({"functionals": [np.sin]}, "cvxspm.functionals"),
    ],
)
def test_contradictory_choices_are_refused(settings, words):
    with pytest.raises(cvxspm.InputError, match=words):
        cvxspm.reconstruct(hot(), **settings)


def test_the_method_reports_their_mean():
    data, settings = cold(), FEW | {"kernel": "k1"}
    usual, fit = (
        cvxspm.reconstruct(data, method=name, **settings) for name in ("sparse", "multiscale")
    )
    assert fit.status == "optimal"
    assert fit.spectrum["rho"].equals(usual.spectrum["rho_multiscale"])
    assert fit.spectrum["rho_ir"].equals(usual.spectrum["rho"])
    omega, table = fit.spectrum["omega"].to_numpy()[1:], fit.tables["correlator"]
    kernel = np.cosh(np.outer(table["tau"] - 32, omega)) / np.sinh(32 * omega)
    assert kernel @ fit.spectrum["rho"][1:] * 0.005 == pytest.approx(table["G_fit"], rel=1e-9)
    assert fit.summary["chi2"] == pytest.approx(usual.summary["multiscale"]["chi2"])
    assert fit.summary["peak"]["position"] == pytest.approx(
        0.155, abs=2 * fit.summary["peak"]["error"]
    )


def test_the_method_says_that_it_ignores_a_penalty():
    fit = cvxspm.reconstruct(hot(), method="multiscale", terms=terms.Ridge(1.0), **FEW)
    assert any("not shaped by ridge" in warning for warning in fit.warnings)


def test_a_draw_that_is_not_certified_is_replaced_and_reported(monkeypatch):
    gaps = itertools.cycle([1e-4, 0.0, 0.0])

    def spoilt(*given):
        point, verdict, proven = solve(*given)
        return point, type(verdict)(verdict.objective, next(gaps), 0.0), proven

    monkeypatch.setattr("cvxspm.inference.draws.sample.solve", spoilt)
    fit = cvxspm.reconstruct(hot(), **FEW)
    assert (fit.tables["draws"]["draw"] % 3 > 0).sum() == 40
    assert any("20 of 60 draws were left out" in warning for warning in fit.warnings)
    gaps = itertools.repeat(1e-4)
    with pytest.raises(cvxspm.SolverError, match="Too few"):
        cvxspm.reconstruct(hot(), method="multiscale", **FEW)


@pytest.mark.slow
def test_a_folder_keeps_them_and_its_run_file_repeats_them(command, tmp_path):
    np.savetxt(tmp_path / "g.txt", cold(samples=80).samples)
    flags = ["--nt", 64, "--draws", 40, "--seed", 7, "--gaussian", "0.2,0.1", *QUICK_FLAGS]
    status, out, _ = command("fit", tmp_path / "g.txt", *flags, "--out", tmp_path / "a")
    command("fit", "--run", tmp_path / "a/run.toml", "--out", tmp_path / "b")
    first, again = cvxspm.load(tmp_path / "a"), cvxspm.load(tmp_path / "b")
    assert status == 0
    assert "gaussian at 0.2, width 0.1: " in out
    assert first.summary["multiscale"] == again.summary["multiscale"]
    assert {"68 % band", "single draws", "IR curve", "the data say nothing"} <= legend_of(first)


def test_their_intervals_lie_within_the_bounds():
    wanted = functionals.gaussian([0.2, 0.5], 0.1) + functionals.transport_weight(0.075)
    table = cvxspm.bounds(hot(noise=1e-4), wanted, **FEW).tables["bounds"]
    assert (np.diff(table[["lower", "low68", "median", "high68", "upper"]], axis=1) >= 0).all()


def test_compare_shows_one_band():
    result = cvxspm.compare(cold(), **FEW)
    assert "95 % band" in legend_of(result)
    assert str(result).count("to quote") == 1


def test_closure_counts_how_often_the_band_holds_the_trial():
    result = cvxspm.closure(cold(), "below", ensembles=4, **FEW)
    found = result.summary["multiscale"]
    assert 0.5 < found["inside68"] < found["inside95"] <= 1
    assert found["true_peak"] == pytest.approx(0.156, abs=0.003)
    assert found["peaks_inside"] >= 3
    assert "95 % band" in legend_of(result)


def test_a_campaign_lists_their_intervals(tmp_path):
    np.savetxt(tmp_path / "g.txt", cold(samples=80).samples)
    (tmp_path / "c.toml").write_text(
        '[input]\nfiles = "g.txt"\nnt = 64\n[fit]\nomega_points = 801\nerrors = "none"\n'
        "[[runs]]\nvary = { draws = [0, 40] }\n"
    )
    result = cvxspm.run_campaign(tmp_path / "c.toml", tmp_path / "out", jobs=1)
    without, with_draws = result.tables["peaks"].to_dict("records")
    assert np.isnan(without["peak_probability"])
    assert with_draws["peak_low95"] < 0.155 < with_draws["peak_high95"]
    assert "in 100 %" in str(result)


def test_crosscheck_solves_them_twice_and_notices_a_difference(monkeypatch):
    settings = FEW | {"draws": 2, "solvers": ["admm", "clarabel"]}
    result = cvxspm.crosscheck(hot(), **settings)
    assert result.summary["draws"] == {"tried": 2, "compared": 2, "disputed": 0}
    assert result.tables["draws"]["distance"].max() < 1e-4

    def of_another_problem(problem, first, backend):
        return solve(
            problem.priced(problem.capacity * (1 + (backend is own_backend))), first, backend
        )

    monkeypatch.setattr("cvxspm.inference.agreement.solve", of_another_problem)
    assert cvxspm.crosscheck(hot(), **settings).status == "disagree"


@pytest.mark.slow
def test_a_run_file_repeats_the_functionals(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("g.txt", hot().samples, header="Ntau=48")
    (tmp_path / "own.py").write_text("def weight(omega):\n    return omega * (omega < 1)\n")
    wanted = ["--gaussian", "0.2:0.4:3,0.1", "--lorentzian", "6GeV,2GeV", "--window", "0.1,0.3"]
    wanted += ["--transport", 0.05, "--functional", "own.py:weight", "--inverse-spacing", 20]
    assert command("fit", "g.txt", *wanted, *QUICK_FLAGS, "--out", "first")[0] == 0
    monkeypatch.chdir(tmp_path / "first")
    assert command("fit", "--run", "run.toml", "--allow-code", "--out", "../second")[0] == 0
    first, second = ((tmp_path / n / "functionals.csv").read_text() for n in ("first", "second"))
    assert first == second and len(first.splitlines()) == 8


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("kind = 'gausian'", "Did you mean 'gaussian'"),
        ("kind = 'window'\nstart = 0.1", "takes the keys start, stop"),
        ("kind = 'custom'\nweight = {python = 'f'}", "a file cannot hold"),
    ],
)
def test_a_faulty_functional_in_a_run_file(table, words, command, tmp_path):
    (tmp_path / "run.toml").write_text(f"[[functionals]]\n{table}\n")
    status, _, error = command("fit", "--run", tmp_path / "run.toml", "--out", tmp_path / "out")
    assert status == 2 and "run.toml" in error and words in error
