"""The result folders and run files of every release still open, whole.

Each folder of RELEASES was written by its release; see the README there.
"""

import json
import shutil

import pandas as pd
import pytest
from support import FIXTURES

import cvxspm

RELEASES = [FIXTURES / name for name in ("format-1", "release-2", "release-3")]


def each(pattern):
    return sorted(path for release in RELEASES for path in release.glob(pattern))


def named(path):
    return str(path.relative_to(FIXTURES))


def is_within(written, loaded):
    """The migration may add keys, but must change no value."""
    if isinstance(written, dict):
        return all(key in loaded and is_within(one, loaded[key]) for key, one in written.items())
    if isinstance(written, list):
        return len(written) == len(loaded) and all(map(is_within, written, loaded))
    return written == loaded


RESULTS = [path.parent for path in each("**/summary.json") if path.parent.name != "mock"]


@pytest.mark.parametrize("folder", RESULTS, ids=named)
def test_every_kind_of_folder_loads_whole_and_prints(folder):
    old = cvxspm.load(folder)
    written = json.loads((folder / "summary.json").read_text())
    manifest = ("files", "tables", "checksums")
    assert is_within({k: v for k, v in written.items() if k not in manifest}, old.summary)
    assert old.tables.keys() == {path.stem for path in folder.glob("*.csv")}
    for name, table in old.tables.items():
        stored = pd.read_csv(folder / f"{name}.csv")
        assert len(table) == len(stored) and set(table) >= set(stored)
    assert old.verdict == written.get("verdict", old.verdict)
    assert len(old.details()) >= len(str(old)) > 0
    assert len(str(old).partition("WARNING")[0].splitlines()) <= 13  # half a screen


@pytest.mark.parametrize("folder", RESULTS, ids=named)
@pytest.mark.slow
def test_every_kind_of_folder_is_drawn_reported_and_saved_again(folder, tmp_path):
    old = cvxspm.load(folder)
    old.save(tmp_path / "copy")  # which draws its overview
    assert cvxspm.load(tmp_path / "copy").details() == old.details()
    old.report(tmp_path / "report.html")
    assert 'alt="The overview of' in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("marker", each("*/cvxspm-campaign.txt"), ids=named)
@pytest.mark.slow
def test_a_campaign_can_be_resumed(marker, tmp_path):
    folder = marker.parent
    copy = shutil.copytree(folder.parent, tmp_path / "copy") / folder.name
    result = cvxspm.run_campaign(copy.with_suffix(".toml"), copy, jobs=1)
    old = cvxspm.load(folder / "comparison")
    assert result.status == "optimal"
    # Its figure has no checksum, and might have been edited.
    figure = "comparison/overview.png"
    assert (copy / f"earlier-{figure}").read_bytes() == (folder / figure).read_bytes()
    assert list(result.tables["peaks"]["folder"]) == list(old.tables["peaks"]["folder"])


@pytest.mark.parametrize("run", each("*/run.toml"), ids=named)
@pytest.mark.slow
def test_the_run_file_of_a_result_repeats_its_fit(run, command, tmp_path):
    status, _, error = command("fit", "--run", run, "--allow-code", "--out", tmp_path / "again")
    old = cvxspm.load(run.parent)
    assert status in ((0,) if old.verdict == "quote" else (0, 4)), error
    new = cvxspm.load(tmp_path / "again").summary
    assert new["chi2_floor"] == pytest.approx(old.summary["chi2_floor"], rel=0.01)
    assert (new["kind"], new["n_data"]) == (old.summary["kind"], old.summary["n_data"])
    for term, was in zip(new["terms"], old.summary["terms"], strict=True):
        assert term.items() >= was.items()
    if asked := old.summary.get("functionals"):
        assert [one["kind"] for one in new["functionals"]] == [one["kind"] for one in asked]
