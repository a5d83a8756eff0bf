"""Run files and campaigns as people save them give the same result, or name the cause."""

from pathlib import Path

import numpy as np
import pytest

import cvxspm

RUN = """[input]
files = ["données/g.txt"]
nt = 16
[fit]
omega_points = 101
lambda = 0.5
errors = "none"
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("données").mkdir()
    samples = cvxspm.mock_correlator("above", nt=16, samples=40, seed=4).samples
    np.savetxt("données/g.txt", samples)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read(command, encoding):
    Path("run.toml").write_text(RUN, encoding=encoding, newline="\r\n")
    assert command("fit", "--run", "run.toml", "--out", "out")[0] == 0
    summary = cvxspm.load("out").summary
    assert (summary["nt"], summary["lambda"], summary["n_samples"]) == (16, 0.5, 40)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"none"', "\u201cnone\u201d", "left double quotation mark"),
        ("nt = ", "nt =\xa0", "no-break space"),
        ("0.5", "0,5", "`lambda = 0,5`"),
        ('"none"', "none", 'name = "text"'),
        ("/g", "\\g", "with /"),
        ("/g", "\\\\g", "with /"),
        ("/g", "\\t", "with /"),
        ("nt = 16", "noise_file = 'a\\b.txt'", "with /"),
        ("[fit]", "[[terms]]\nkind = 'envelope'\nupper = 'a\\b.txt'\n[fit]", "with /"),
        ("[input]", 'format_version = "1"\n[input]', "format_version is '1'"),
    ],
)
@pytest.mark.parametrize("task", ["fit --run", "batch"])
def test_a_slip_is_named(command, task, old, new, words):
    text = RUN.replace(old, new) + "[[runs]]\n" * (task == "batch")
    Path("a.toml").write_text(text, encoding="utf-8")
    status, _, error = command(*task.split(), "a.toml", "--out", "out")
    assert status == 2 and "a.toml" in error and words in error
