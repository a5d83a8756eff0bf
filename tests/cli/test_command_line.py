import json
import shlex
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import QUICK_FLAGS

import cvxspm
from cvxspm.solvers import Admm


@pytest.fixture
def file(command, tmp_path):
    assert (
        command(
            "mock",
            "below",
            "--noise",
            1e-4,
            "--samples",
            60,
            "--seed",
            3,
            "--out",
            tmp_path / "mock",
        )[0]
        == 0
    )
    return tmp_path / "mock" / "correlator.txt"


def test_mock_writes_the_papers_noise_and_the_truth(file):
    data = cvxspm.read(file)
    np.testing.assert_array_equal(
        data.samples, cvxspm.mock_correlator("below", noise=1e-4, samples=60, seed=3).samples
    )
    assert np.mean(data.samples.std(axis=0)[1:] / (data.tau * data.mean)[1:]) == pytest.approx(
        1e-4, rel=0.05
    )
    truth = pd.read_csv(file.with_name("truth.csv"))[1:]
    assert (truth["rho"] / np.sinh(24 * truth["omega"])).sum() * 5e-4 == pytest.approx(
        data.mean[-1], rel=2e-3
    )


def test_demo(command, tmp_path):
    status, out, _ = command("demo", "--out", tmp_path / "demo")
    summary = json.loads((tmp_path / "demo" / "summary.json").read_text())
    assert (status, summary["status"], summary["format_version"], summary["warnings"]) == (
        0,
        "optimal",
        1,
        [],
    )
    assert {
        "solver",
        "positivity",
        "lambda",
        "modes",
        "objective",
        "chi2",
        "n_data",
        "settings",
        "versions",
    } <= summary.keys()
    assert summary["peak"]["position"] == pytest.approx(0.1555, rel=0.02)
    assert {"omega", "rho", "rho_error", "rho_true"} <= set(
        pd.read_csv(tmp_path / "demo" / "spectrum.csv")
    )
    assert (tmp_path / "demo" / "overview.png").read_bytes().startswith(b"\x89PNG")
    assert "GeV" in out


def test_inspect_ends_with_a_command_that_works(command, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = command("inspect", file, "--out", "look")
    assert status == 0
    assert "60 samples of 25 times" in out
    assert "rank 24 of 24" in out
    assert command(*shlex.split(out.splitlines()[-1])[1:], *QUICK_FLAGS)[0] == 0
    assert cvxspm.load("result").status == "optimal"


def test_effective_mass_of_a_single_state():
    samples = np.cosh(0.4 * (np.arange(16) - 8)) * np.random.default_rng(0).normal(1, 0.1, (50, 1))
    table = cvxspm.inspect(cvxspm.Correlator(samples, nt=16)).tables["correlator"]
    np.testing.assert_allclose(table["effective_mass"].dropna(), 0.4, rtol=1e-10)
    assert table["effective_mass_error"].max() < 1e-8


@pytest.mark.parametrize(
    ("flags", "table"),
    [
        ("fit --low-omega 0.1 --errors bootstrap --bootstrap-samples 10 --refits 2", "spectrum"),
        ("fit --preset paper --max-steps 50 --mu 1e3,1e4 --errors none", "systematics"),
        (
            "bounds --gaussian 0.2:0.6:4,0.1 --transport 0.1 --window 0.1,0.3 --functional "
            "numpy:sin",
            "bounds",
        ),
        ("compare --errors none", "mem_spectrum"),
        ("closure --trial below --ensembles 2", "ensembles"),
    ],
)
def test_each_command_writes_a_folder_that_prints_the_same(command, file, tmp_path, flags, table):
    status, out, _ = command(*flags.split(), file, *QUICK_FLAGS, "--out", tmp_path / "out")
    result = cvxspm.load(tmp_path / "out")
    assert status == 0
    assert len(result.tables[table]) > 0
    assert out.startswith(str(result))


def test_an_unconverged_fit_writes_its_summary_and_fails(command, file, tmp_path, monkeypatch):
    honest = Admm.solve
    monkeypatch.setattr(
        Admm,
        "solve",
        lambda *a: replace(s := honest(*a), certificate=replace(s.certificate, gap=1e-3)),
    )
    status, out, _ = command("fit", file, *QUICK_FLAGS, "--refits", 2, "--out", tmp_path / "out")
    assert (status, cvxspm.load(tmp_path / "out").status) == (4, "not_converged")
    for words in (
        "has not converged",
        "20 points of the lambda scan did not",
        "resamples did not converge",
    ):
        assert words in " ".join(out.split())


@pytest.mark.parametrize(
    "flags",
    [
        "fit --out x",
        "fit absent.txt --out x",
        "fit FILE",
        "fit FILE --kernel k7 --out x",
        "fit FILE --lambda nan --out x",
        "fit FILE --out FILE",
        "bounds FILE --out x",
        "bounds FILE --gaussian 0.2 --out x",
        "bounds FILE --gaussian 0.2,-1 --out x",
        "mock --nt 7 --out x",
        "fit --run FILE --out x",
    ],
)
def test_bad_usage_is_one_line(command, file, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, error = command(*(file if word == "FILE" else word for word in flags.split()))
    assert (status, error.count("\n")) == (2, 1)
    assert not (tmp_path / "x").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--help", "fit FILE --omega-points 401 --sum-rule 3 --positivity strict --out x"]
)
def test_cvxpy_is_not_imported(file, flags, tmp_path):
    script = (
        "import contextlib, sys; from cvxspm_cli.main import main\n"
        "with contextlib.suppress(SystemExit): main(sys.argv[1:])\n"
        "sys.exit('cvxpy' in sys.modules)"
    )
    words = [file if word == "FILE" else word for word in flags.split()]
    assert (
        subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, check=False).returncode
        == 0
    )
    assert (tmp_path / "x" / "summary.json").exists() == ("--out" in words)
