"""A project folder that is moved can repeat its runs."""

import numpy as np
from support import QUICK_FLAGS, hot

import cvxspm

TERM = "def capped(spectrum):\n    return spectrum.rho[spectrum.omega < 0.5] <= 0.1\n"


def test_every_file_of_a_run_is_found_again(command, tmp_path, monkeypatch):
    (project := tmp_path / "project [1]").mkdir()
    monkeypatch.chdir(project)
    data, omega = hot().fold(), np.linspace(0, 4, 201)
    np.savetxt("mean.txt", data.mean)
    np.savetxt("noise.txt", data.errors + 1e-9)
    np.savetxt("grid.txt", omega)
    np.savetxt("top.txt", np.column_stack([omega, 1 + omega**2]))
    (project / "own.py").write_text(TERM)
    given = "mean.txt --nt 48 --noise-file noise.txt --grid-file grid.txt --errors none"
    given += " --term envelope:upper=top.txt --term own.py:capped --out results/first"
    assert command("fit", *given.split(), *QUICK_FLAGS[2:])[0] == 0

    monkeypatch.chdir(tmp_path)
    moved = project.rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "results/first/run.toml").read_text()
    assert (
        command("fit", "--run", "moved/results/first/run.toml", "--allow-code", "--out", "again")[0]
        == 0
    )
    first, again = cvxspm.load(moved / "results/first"), cvxspm.load("again")
    assert again.spectrum.equals(first.spectrum)
    assert again.warnings == first.warnings


def test_a_result_folder_may_also_move_alone(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("g.txt", hot().samples)
    assert (
        command("fit", "g.txt", "--nt", 48, "--errors", "none", *QUICK_FLAGS, "--out", "first")[0]
        == 0
    )
    (tmp_path / "archive").mkdir()
    (tmp_path / "first").rename("archive/first")
    assert command("fit", "--run", "archive/first/run.toml", "--out", "again")[0] == 0
    assert cvxspm.load("again").spectrum.equals(cvxspm.load("archive/first").spectrum)
    np.savetxt("g.txt", hot(seed=1).samples)
    assert "The input differs" in command("fit", "--run", "archive/first/run.toml", "--out", "b")[1]
