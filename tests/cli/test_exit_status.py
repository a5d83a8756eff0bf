"""Status 4 for a result that must not be used, and status 0 for the paper's recipe."""

import re
from pathlib import Path

import numpy as np
import pytest

import cvxspm

SMALL = ["--nt", 16, "--omega-points", 201, "--lambda-points", 10]
RECIPE = [*SMALL, "--preset", "paper", "--max-steps", 100]
CAMPAIGN = """
[input]
nt = 16
[fit]
omega_points = 201
lambda_points = 10
errors = "none"
[[runs]]
input.files = "good.txt"
[[runs]]
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = cvxspm.mock_correlator("above", nt=16, noise=1e-3, samples=40, seed=5).samples
    np.savetxt("good.txt", samples)
    np.savetxt("bad.txt", samples * (1 + 0.3 * (np.arange(9) == 4)))  # no positive spectrum


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    "task",
    [
        "fit",
        "fit --preset paper --max-steps 100",
        *(
            pytest.param(task, marks=pytest.mark.slow)
            for task in (
                "compare",
                "compare --preset paper --max-steps 100",
                "bounds --gaussian 0.5,0.2",
                "transport --susceptibility 2e-4 --narrowest 0.1",
                "closure --trial above --ensembles 2",
            )
        ),
    ],
)
def test_a_result_that_must_not_be_used_is_written_and_ends_with_4(command, task):
    status, out, _ = command(*task.split(), "bad.txt", *SMALL, "--draws", 0, "--out", "out")
    assert (status, cvxspm.load("out").verdict) == (4, "do_not_quote")
    assert out.startswith("DO NOT USE") and "RECIPE" not in out


def test_a_result_that_keeps_its_bounds_ends_with_0(command):
    flags = ["--gaussian", "0.5,0.2", "--draws", 5, "--out", "out"]
    assert command("bounds", "good.txt", *SMALL, *flags)[0] == 0
    assert cvxspm.load("out").verdict == "only_bounds"


@pytest.mark.parametrize(
    ("run", "status", "verdict"),
    [
        ('input.files = "bad.txt"', 4, "do_not_quote"),
        ('input.files = "absent.txt"', 3, "do_not_quote"),
        ('input.files = "good.txt"\nfit = { preset = "paper", max_steps = 100 }', 0, "recipe"),
    ],
)
@pytest.mark.slow
def test_a_campaign_ends_with_the_status_of_its_worst_run(command, run, status, verdict):
    Path("all.toml").write_text(CAMPAIGN + run)
    found, out, _ = command("batch", "all.toml", "--jobs", 1)
    result = cvxspm.load("all-results/comparison")
    assert (found, result.verdict) == (status, verdict)
    assert result.tables["peaks"]["verdict"][0] == "quote"
    assert ("the paper's recipe" in out) == (verdict == "recipe")


@pytest.mark.parametrize("task", ["fit", pytest.param("compare", marks=pytest.mark.slow)])
def test_the_recipe_gives_its_lambda_peak_and_errors(command, task):
    status, out, _ = command(task, "good.txt", *RECIPE, "--out", "out")
    result = cvxspm.load("out")
    fit = result.summary["fits"]["sparse"] if task == "compare" else result.summary
    assert (status, result.verdict) == (0, "recipe")
    printed = re.search(r"peak ([\d.]+)\(\S+\) in the IR curve of the paper's recipe", words(out))
    assert float(printed[1]) == pytest.approx(fit["peak"]["position"], abs=fit["peak"]["error"])
    printed = re.search(r"lambda (\S+), the strength of the recipe's penalty", words(out))
    assert float(printed[1]) == pytest.approx(fit["lambda"], rel=1e-3)
    assert "(jackknife, 40 samples)" in words(out)
    assert "the paper's recipe" in result.plot().get_suptitle()
    result.report("report.html")
    assert "<strong>Recipe: The paper's recipe" in (report := Path("report.html").read_text())
    assert "do not use" not in (out + report).lower()


def test_without_draws_the_peak_is_called_that_of_the_ir_curve(command):
    out = command("fit", "good.txt", *SMALL, "--draws", 0, "--refits", 2, "--out", "out")[1]
    assert re.search(r"first peak \S+ in the IR curve", words(out))


def test_a_poor_chi2_of_the_recipe_is_only_a_warning(command):
    flags = ["--lambda", 1e7, "--errors", "none", "--out", "out"]
    status, out, _ = command("fit", "good.txt", *RECIPE, *flags)
    assert (status, cvxspm.load("out").verdict) == (0, "recipe")
    assert "WARNING Poor fit" in words(out)
