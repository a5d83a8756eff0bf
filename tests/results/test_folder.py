import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, QUICK, distance, hot, refused

import cvxspm
from cvxspm import InputError
from cvxspm.results.text import with_error


@pytest.fixture(scope="module")
def result():
    return cvxspm.reconstruct(hot(noise=1e-4, samples=60), **QUICK | {"errors": "jackknife"})


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_folder_loads_back_exactly(result, tmp_path):
    result.save(tmp_path / "out")
    loaded = cvxspm.load(tmp_path / "out")
    assert loaded.summary == {"program": "cvxspm", "format_version": 1} | result.summary
    assert str(loaded) == str(result)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)


def test_nothing_is_replaced_unasked(result, tmp_path):
    out = tmp_path / "out"
    result.save(out)
    with refused("--overwrite"):
        result.save(out)
    result.save(out, overwrite=True)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt would be lost"):
        result.save(out, overwrite=True)
    (out / "summary.json").write_text("{}")
    before = content(out)
    with pytest.raises(InputError, match="did not write"):
        result.save(out, overwrite=True)
    assert content(out) == before


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
@pytest.mark.parametrize("step", ["write_text", "rename"])
def test_a_failed_write_leaves_the_old_result(result, tmp_path, monkeypatch, failure, step):
    result.save(tmp_path / "out")
    before, original = content(tmp_path / "out"), getattr(Path, step)

    def failing(path, *arguments, **keywords):
        if ".partial-" in str(path):
            raise failure
        return original(path, *arguments, **keywords)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(type(failure)):
        result.save(tmp_path / "out", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert content(tmp_path / "out") == before


@pytest.mark.slow
def test_a_kill_leaves_no_half_folder(tmp_path):
    script = (
        "import os, sys, cvxspm; os.fsync = lambda _: os.kill(os.getpid(), 9); "
        "cvxspm.load(sys.argv[1]).save(sys.argv[2])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, FIXTURES / "format-1" / "result", tmp_path / "out"],
        check=False,
    )
    assert done.returncode == -9
    assert not (tmp_path / "out").exists()


def test_format_1_still_opens_and_repeats(command, tmp_path):
    old = cvxspm.load(FIXTURES / "format-1" / "result")
    assert set(old.tables) == {"spectrum", "lambda_path", "correlator", "singular_values"}
    assert "first peak  0.238(94)" in str(old)
    old.save(tmp_path / "copy")
    assert (
        command("fit", "--run", FIXTURES / "format-1" / "run.toml", "--out", tmp_path / "new")[0]
        == 0
    )
    new = cvxspm.load(tmp_path / "new")
    assert distance(new.spectrum["rho"], old.spectrum["rho"]) < 1e-3
    assert new.verdict == old.verdict


def cut_lines(text):
    return "".join(text.splitlines(keepends=True)[:-3])


DAMAGE = {
    "rows lost": ("spectrum.csv", cut_lines),
    "cut in a number": ("spectrum.csv", lambda text: text[:-3]),
    "emptied": ("correlator.csv", lambda text: ""),
    "text in a cell": ("lambda_path.csv", lambda text: text.replace("\n", "\nx", 1)),
    "cut summary": ("summary.json", cut_lines),
    "key renamed": ("summary.json", lambda text: text.replace('"chi2"', '"chi"')),
}
EDITS = {
    "cell": ("spectrum.csv", lambda text: text.replace("\n0.0,", "\n0.1,")),
    "key": ("summary.json", lambda text: text.replace('"optimal"', '"perfect"')),
}


@pytest.mark.parametrize(
    ("release", "damage"),
    [*(("now", name) for name in DAMAGE | EDITS), *(("1", name) for name in DAMAGE)],
)
def test_a_damaged_folder_is_refused(result, tmp_path, release, damage):
    if release == "now":
        result.save(tmp_path / "out")
    else:
        shutil.copytree(FIXTURES / "format-1" / "result", tmp_path / "out")
    name, change = (DAMAGE | EDITS)[damage]
    (tmp_path / "out" / name).write_text(change((tmp_path / "out" / name).read_text()))
    with pytest.raises(InputError, match=rf"{name}|'chi2'"):
        cvxspm.load(tmp_path / "out")


def test_other_line_endings_are_no_damage(result, tmp_path):
    result.save(tmp_path / "out")
    for file in [*(tmp_path / "out").glob("*.csv"), tmp_path / "out" / "summary.json"]:
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    pd.testing.assert_frame_equal(cvxspm.load(tmp_path / "out").spectrum, result.spectrum)


def test_a_later_format_is_refused(result, tmp_path):
    result.save(tmp_path / "out")
    file = tmp_path / "out" / "summary.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        cvxspm.load(tmp_path / "out")


@pytest.mark.slow
def test_run_file_repeats_a_run_and_loading_runs_no_code(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("$a^$.txt", hot(samples=60).samples)
    Path("mine.py").write_text(
        "open('ran', 'w').close()\ndef cap(s):\n    return s.rho[40] <= 0.04\n"
    )
    flags = (
        "--nt 48 --tau-min 2 --omega-points 401 --lambda 50 --bin-size 2 --refits 2 --term "
        "mine:cap --term zero_below:threshold=0.01"
    )
    assert command("fit", "$a^$.txt", *flags.split(), "--out", "first")[0] == 0
    Path("ran").unlink()
    first = cvxspm.load("first")
    assert first.spectrum["rho"][40] == pytest.approx(0.04)
    assert not Path("ran").exists()
    monkeypatch.chdir(tmp_path.parent)
    assert (
        command(
            "fit",
            "--run",
            tmp_path / "first" / "run.toml",
            "--allow-code",
            "--out",
            tmp_path / "again",
        )[0]
        == 0
    )
    pd.testing.assert_frame_equal(cvxspm.load(tmp_path / "again").spectrum, first.spectrum)
    np.savetxt(tmp_path / "$a^$.txt", hot(1, samples=60).samples)
    assert (
        "input differs"
        in command(
            "fit",
            "--run",
            tmp_path / "first" / "run.toml",
            "--allow-code",
            "--errors",
            "none",
            "--out",
            tmp_path / "changed",
        )[1]
    )


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.02093, 0.0024, "1.0209(24)"),
        (3080.4, 8.2, "3080.4(8.2)"),
        (0.5, 0.0996, "0.50(10)"),
        (2.5e-6, 1.2e-7, "2.50(12)e-6"),
        (1234.0, 56.0, "1234(56)"),
        (0.25, None, "0.25"),
    ],
)
def test_value_with_error(value, error, text):
    assert with_error(value, error) == text
